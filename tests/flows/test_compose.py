"""The compose file, its database roles, and the manual's backup. test_prefect.py runs its services."""

import os
import re
import shutil
import subprocess

import psycopg
import pytest
import yaml
from compose import COMPOSE_FILE, PASSWORDS, Compose
from office import ROOT, small_files, small_office
from postgres import PASSWORD, Postgres, binaries

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("only_csv_downloads")]
# Prefect's own migrations make objects of these sorts.
LIKE_PREFECT = """
    CREATE EXTENSION pg_trgm;
    CREATE TYPE state_type AS ENUM ('RUNNING');
    CREATE TABLE flow_run (id serial PRIMARY KEY, state state_type);
"""


def run_sql(url, statements):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statements)
        return cursor.fetchall() if cursor.description else None


@pytest.fixture
def new_server(request):
    """Return a function that starts a server of the test's own, since these tests change its roles."""
    if not binaries():
        pytest.skip("Postgres is not installed")

    def new_server(superuser):
        server = Postgres(superuser)
        request.addfinalizer(server.close)
        return Compose(server)

    return new_server


def assert_roles_are_apart(compose):
    for role, other in (("tabua", "prefect"), ("prefect", "tabua")):
        powers = "SELECT rolsuper, rolcreaterole, rolcreatedb FROM pg_roles WHERE rolname = current_user"
        assert run_sql(compose.url(role, role), powers) == [(False, False, False)]
        with pytest.raises(psycopg.OperationalError, match="permission denied for database"):
            psycopg.connect(compose.url(role, other))


def run_manuals_command(compose, program, folder):
    """Run what the manual runs in the container postgres. There, a local connection needs no password."""
    manual = (ROOT / "docs/operations.md").read_text(encoding="utf-8")
    command = re.search(rf"^docker compose exec -T postgres ({program} .*)", manual, re.MULTILINE)[1]
    server = {"PGHOST": "127.0.0.1", "PGPORT": str(compose.postgres.port)}
    environment = os.environ | server | {"PGPASSWORD": PASSWORDS["TABUA_DATABASE_PASSWORD"]}
    subprocess.run(f"{binaries()}/{command}", shell=True, cwd=folder, env=environment, check=True)


def test_the_compose_file_is_valid_builds_one_image_and_binds_to_loopback():
    program = shutil.which("docker-compose") or pytest.skip("docker-compose is not installed")
    command = [program, "--env-file", ROOT / ".env.example", "--file", COMPOSE_FILE, "--profile", "dask", "config"]
    for name in PASSWORDS:
        refused = subprocess.run(command, capture_output=True, text=True, env=os.environ | PASSWORDS | {name: ""})
        assert f"Set {name}" in refused.stderr
        assert f"\n{name}=\n" in (ROOT / ".env.example").read_text()
    services = yaml.safe_load(subprocess.check_output(command, env=os.environ | PASSWORDS))["services"]
    ports = [str(port) for service in services.values() for port in service.get("ports", [])]
    assert len(ports) == 3 and all("127.0.0.1" in port for port in ports)

    (built,) = [service["image"] for service in services.values() if "build" in service]
    assert {service["image"] for service in services.values()} == {built, "postgres:15"}
    assert [name for name in services if "healthcheck" not in services[name]] == ["databases"]
    knowing_admin = {name for name in services if PASSWORD in services[name].get("environment", {}).values()}
    assert knowing_admin == {"postgres", "databases"}


def test_an_older_volume_is_upgraded_and_its_backup_restores_on_a_new_server(new_server, tmp_path, monkeypatch):
    old = new_server("tabua")
    monkeypatch.setenv("TABUA_DATABASE_URL", old.postgres.new_database("tabua"))
    run_sql(old.postgres.new_database("prefect"), LIKE_PREFECT)
    office = small_office(tmp_path / "office")
    office("publish", office.run("2017-2019", "--stage", "national")["run"])
    office("grant", "economists")
    run_sql(old.postgres.url("tabua"), f"CREATE ROLE maria LOGIN PASSWORD '{PASSWORD}' IN ROLE economists")

    for _ in range(2):
        old.set_up_databases()
    assert_roles_are_apart(old)
    assert run_sql(old.postgres.url("tabua", "maria"), "SELECT count(*) FROM current_life_expectancy") == [(6,)]
    later_migration = "ALTER TYPE state_type ADD VALUE 'PAUSED'; ALTER TABLE flow_run ADD name text"
    run_sql(old.url("prefect", "prefect"), f"{later_migration}; INSERT INTO flow_run DEFAULT VALUES")
    owners = """SELECT relowner::regrole::text FROM pg_class WHERE relnamespace = 'public'::regnamespace
        UNION SELECT proowner::regrole::text FROM pg_proc WHERE pronamespace = 'public'::regnamespace"""
    assert run_sql(old.url("tabua", "tabua"), owners) == [("tabua",)]
    monkeypatch.setenv("TABUA_DATABASE_URL", old.url("tabua", "tabua"))
    office.ingest("births", small_files()["births"])
    office("grant", "--staff")

    run_manuals_command(old, "pg_dump", tmp_path)
    new = new_server("postgres")
    new.set_up_databases()
    assert_roles_are_apart(new)
    run_manuals_command(new, "psql", tmp_path)
    monkeypatch.setenv("TABUA_DATABASE_URL", new.url("tabua", "tabua"))
    assert "identical" in office("verify").out
    office("grant")
    run_sql(new.postgres.url("tabua"), f"CREATE ROLE maria LOGIN PASSWORD '{PASSWORD}' IN ROLE tabua_analyst")
    assert run_sql(new.postgres.url("tabua", "maria"), "SELECT count(*) FROM current_life_expectancy") == [(6,)]
