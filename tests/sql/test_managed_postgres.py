"""A Postgres that someone else runs: an ordinary role, its own schema, other applications, and a connection pooler."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from office import ROOT, background, empty_office, small_files, small_office, tabua, wait_for
from postgres import PASSWORD, Postgres, binaries, free_port
from tabua.sql.store import Store, database_url

pytestmark = [pytest.mark.xdist_group("managed"), pytest.mark.usefixtures("only_csv_downloads")]
MANUAL = (ROOT / "docs/postgres.md").read_text(encoding="utf-8")
ROLE = "life_tables"


@dataclass
class Database:
    server: Postgres
    name: str

    def url(self, role=ROLE):
        return self.server.url(self.name, role)

    def run(self, statements, role=""):
        """Run statements, by default as the administrator, and return the first one's rows."""
        with psycopg.connect(self.url(role), autocommit=True) as connection:
            cursor = connection.execute(statements)
            return cursor.fetchall() if cursor.description else None

    def follow(self, message):
        """Run the statements that a message advises."""
        assert PASSWORD not in message
        self.run(message.partition(" run: ")[2].partition("\n")[0])

    def store_count(self):
        return self.run("SELECT count(*) FROM pg_tables WHERE tablename = 'vintages'")[0][0]


@pytest.fixture
def new_database(postgres, monkeypatch):
    """Return a function that makes a database as the manual says, with no other rights, and points tabua at it."""

    def new_database():
        database = Database(postgres, postgres.new_database().rpartition("/")[2])
        database.run(f"REVOKE ALL ON DATABASE {database.name} FROM PUBLIC")
        for statement in re.search(r"```sql(.*?)```", MANUAL, re.DOTALL)[1].split(";"):
            try:
                database.run(statement.replace("statistics", database.name))
            except psycopg.errors.DuplicateObject:  # a role belongs to the whole server
                continue
        database.run(f"ALTER ROLE {ROLE} PASSWORD '{PASSWORD}'")
        monkeypatch.setenv("TABUA_DATABASE_URL", database.url())
        return database

    return new_database


@pytest.fixture
def managed(new_database):
    return new_database()


@pytest.fixture
def pooled(managed, monkeypatch, tmp_path):
    """Put PgBouncer in front of a database whose defaults are unhelpful. It wipes a session after each transaction."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("PgBouncer is not installed")
    for setting in ("default_transaction_isolation = serializable", "DateStyle = German", "extra_float_digits = -5"):
        managed.run(f"ALTER DATABASE {managed.name} SET {setting}")
    port = free_port()

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "users").write_text(f'"{ROLE}" "{PASSWORD}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n{managed.name} = host=127.0.0.1 port={managed.server.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users\npool_mode = transaction\nserver_reset_query_always = 1\n"
        )
        user = "nobody" if os.geteuid() == 0 else None  # PgBouncer refuses to run as root
        if user:
            shutil.chown(folder, user)
        with background([program, "pgbouncer.ini"], tmp_path / "pgbouncer.log", cwd=folder, user=user):
            wait_for(is_listening, 20)
            monkeypatch.setenv("TABUA_DATABASE_URL", managed.url().replace(f":{managed.server.port}/", f":{port}/"))
            yield managed


def run_manuals_command(program, database, folder):
    command = re.search(rf"^{program} .*", MANUAL, re.MULTILINE)[0]
    environment = os.environ | {"SERVER_URL": database.url()}
    subprocess.run(f"{binaries()}/{command}", shell=True, cwd=folder, env=environment, check=True)


def test_an_ordinary_role_behind_a_pooler_goes_from_init_to_a_restored_backup(pooled, new_database, tmp_path):
    office = small_office(tmp_path / "office")
    office("publish", office.run("2017-2019", "--stage", "national")["run"])
    assert "identical" in office("verify").out
    pooled.run(f"CREATE ROLE reader LOGIN PASSWORD '{PASSWORD}' IN ROLE tabua_analyst; CREATE ROLE press")
    assert office("grant").err == ""
    office("grant", "--staff")
    office("grant", "press")
    query = "SELECT count(*) FROM mortality.current_life_expectancy"
    assert pooled.run(query, "reader") == [(6,)]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        pooled.run("SELECT * FROM mortality.release_figures", "reader")

    run_manuals_command("pg_dump", pooled, tmp_path)
    pooled.run("DROP OWNED BY press; DROP ROLE press")
    restored = new_database()
    run_manuals_command("pg_restore", restored, tmp_path)
    assert "identical" in office("verify").out
    office("grant")
    assert restored.run(query, "reader") == [(6,)]


def test_behind_a_pooler_a_writer_sees_what_was_committed_while_it_waited(pooled, tmp_path):
    pooled.run("CREATE TABLE counter (number float8)", ROLE)
    is_waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"

    def read_in_turn():
        with second.write() as connection:
            return connection.scalars(sa.text("SELECT number FROM counter")).all()

    url = database_url(tmp_path)
    with closing(Store(url)) as first, closing(Store(url)) as second, ThreadPoolExecutor() as threads:
        with first.write() as connection:
            connection.execute(sa.text("INSERT INTO counter VALUES (1 / 3.0)"))
            seen = threads.submit(read_in_turn)
            wait_for(lambda: pooled.run(is_waiting) == [(1,)], 20)
        assert seen.result() == [1 / 3]


def test_what_a_pooler_refuses_is_not_taken_for_an_outage(pooled, tmp_path, monkeypatch):
    pooled.run(f"REVOKE CONNECT ON DATABASE {pooled.name} FROM {ROLE}")
    assert "lacks the right CONNECT" in tabua("init", tmp_path, code=2).err
    monkeypatch.setenv("PGOPTIONS", "-csearch_path=mortality")
    assert "The connection pooler does not pass options on" in tabua("init", tmp_path, code=2).err


def test_each_missing_right_is_named_with_the_statement_that_gives_it(managed, tmp_path):
    managed.run(f"ALTER SCHEMA mortality OWNER TO CURRENT_USER; REVOKE CONNECT ON DATABASE {managed.name} FROM {ROLE}")
    for missing in (f"CONNECT on the database {managed.name}", "USAGE on the schema", "CREATE on the schema mortality"):
        said = tabua("init", tmp_path, code=2).err
        assert f"The role {ROLE} lacks the right {missing}" in said
        assert managed.store_count() == 0
        managed.follow(said)
    office = empty_office(tmp_path)

    # The rows of regions go in by COPY, and the others by statements.
    needed = {"INSERT": ["regions", "log"], "SELECT": ["regions", "vintages"], "DELETE": ["blocks_in_use"]}
    expected = {f"{right} on the table mortality.{table}" for right in needed for table in needed[right]}
    for right, tables in needed.items():
        managed.run(f"REVOKE {right} ON {', '.join(tables)} FROM {ROLE}", ROLE)
    named = set()
    for _ in expected:
        said = office.ingest("regions", small_files()["regions"], code=2).err
        named.add(re.search(rf"The role {ROLE} lacks the right (.*?)\. ", said)[1])
        managed.follow(said)
    assert named == expected
    office.ingest("regions", small_files()["regions"])

    for missing in ("CREATEROLE", "USAGE on the schema mortality"):
        said = office("grant", "economists", code=2).err
        assert f"lacks the right {missing}" in said
        managed.follow(said)
    managed.follow(office("grant", "economists").err)  # it only warns of CONNECT
    assert office("grant", "economists").err == ""


def test_only_the_owner_upgrades_a_store_or_grants_its_views(managed, tmp_path, monkeypatch):
    with closing(Store(database_url(tmp_path))) as store:
        store.migrate("0014")
    managed.run(
        f"CREATE ROLE deputy LOGIN PASSWORD '{PASSWORD}'; ALTER ROLE deputy SET search_path = mortality;"
        f"GRANT CONNECT ON DATABASE {managed.name} TO deputy; GRANT ALL ON SCHEMA mortality TO deputy;"
        "GRANT ALL ON ALL TABLES IN SCHEMA mortality TO deputy"
    )
    monkeypatch.setenv("TABUA_DATABASE_URL", managed.url("deputy"))
    said = tabua("init", tmp_path, code=2).err
    assert f"only its owner, {ROLE}, can upgrade the store" in said
    managed.follow(said)
    office = empty_office(tmp_path)
    managed.run(f"REVOKE {ROLE} FROM deputy")
    assert "deputy does not own mortality.public_releases" in office("grant", code=2).err


def test_a_wrong_search_path_starts_no_second_store(managed, tmp_path):
    office = empty_office(tmp_path / "office")
    office.ingest("regions", small_files()["regions"])
    managed.run(f"CREATE SCHEMA other AUTHORIZATION {ROLE}; CREATE TABLE other.vintages (year int)")
    set_path = f"ALTER ROLE {ROLE} IN DATABASE {managed.name} SET search_path ="
    for path in ("other", "misspelt"):
        managed.run(f"{set_path} {path}")
        said = office("status", code=2).err
        assert "has its tabua store in the schema mortality" in said
        assert "No second store" in tabua("init", tmp_path / "second", code=2).err
        managed.follow(said)
        assert "vintage-1" in office("status").out
    managed.run(f"{set_path} other, mortality")
    assert "vintage-1" in office("status").out


@pytest.mark.parametrize("revision", [None, "3f9a1c27be04"])
def test_another_applications_alembic_version_is_left_alone(managed, tmp_path, revision):
    rows = [(revision,)] if revision else []
    managed.run("CREATE TABLE alembic_version (version_num varchar(32) PRIMARY KEY)", ROLE)
    if revision:
        managed.run(f"INSERT INTO alembic_version VALUES ('{revision}')", ROLE)
    said = tabua("init", tmp_path, code=2).err
    assert "another application's table alembic_version" in said
    assert managed.store_count() == 0

    managed.follow(said)
    managed.run(f"ALTER ROLE {ROLE} IN DATABASE {managed.name} SET search_path = tabua, mortality")
    empty_office(tmp_path)("status")
    assert managed.run("SELECT * FROM mortality.alembic_version") == rows


def test_another_applications_table_or_revision_is_not_blamed_on_tabua(managed, tmp_path):
    managed.run("CREATE TABLE runs (id int)", ROLE)
    assert "has a name that tabua needs" in tabua("init", tmp_path, code=2).err
    managed.run("DROP TABLE runs", ROLE)
    office = empty_office(tmp_path)
    managed.run("UPDATE alembic_version SET version_num = '3f9a1c27be04'", ROLE)
    assert "Another application has written" in office("status", code=2).err
