"""Real processes: Prefect, Dask, Postgres going away, and kills."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from datetime import date, timedelta

import pytest
import yaml
from office import BIN, ROOT, background, empty_office, small_files, small_office, wait_for
from postgres import PASSWORD, binaries, free_port
from servers import prefect_api

pytestmark = pytest.mark.system
COMPOSE = ROOT / "docker-compose.yml"


def killed(office, where, calls, *arguments):
    """Run a command that is killed just after the nth call of one of its functions."""
    module, name = where.rsplit(".", 1)
    script = f"""import os, importlib, itertools
module, calls = importlib.import_module({module!r}), itertools.count(1)
real = getattr(module, {name!r})
def dying(*args, **options):
    real(*args, **options)
    next(calls) == {calls} and os.kill(os.getpid(), 9)
setattr(module, {name!r}, dying)
from tabua.cli.main import main
main()"""
    assert (
        subprocess.run(
            [sys.executable, "-c", script, "-w", office.folder, *map(str, arguments)], capture_output=True
        ).returncode
        == -9
    )


def test_a_kill_at_any_write_leaves_a_store_that_the_next_command_finishes(database, tmp_path, small_digest):
    office = empty_office(tmp_path)
    for kind in ("regions", "population"):
        office.ingest(kind, small_files()[kind])
    killed(
        office, "tabua.sql.vintages.write_rows", 1, "ingest", "deaths", path := office.write(small_files()["deaths"])
    )
    assert office.sql("SELECT count(*) FROM deaths") == [(0,)]
    office.ingest("deaths", path)
    killed(office, "tabua.sql.runs._insert_frames", 9, "run", "2017-2019", "--direct")
    finished = office.run()
    assert (finished["steps_reused"], finished["digest"]) == (8, small_digest)
    killed(office, "tabua.sql.releases.write_rows", 2, "tick", "--today", "2020-05-31", "--direct")
    assert office.sql("SELECT count(*) FROM release_figures") == [(0,)]
    assert "published as release-1" in office("tick", "--today", "2020-05-31", "--direct").out


def test_two_ticks_at_once_publish_once(either, database, tmp_path):
    # On Postgres they are in two workspaces, as on two machines, so only the database stands between them.
    other = either.copy(tmp_path / "other") if database == "postgres" else either
    ticks = [office.start("tick", "--today", "2020-05-31", "--direct") for office in (either, other)]
    said = "".join(each.communicate()[0] for each in ticks)
    assert [each.returncode for each in ticks] == [0, 0]
    assert said.count("published as") == len(either("releases", "--json").json) == 2


def test_postgres_stopping_loses_nothing_and_a_dump_restores(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("TABUA_DATABASE_URL", url := postgres.new_database())
    office = small_office(tmp_path)
    tick = office.start("tick", "--today", "2020-11-30", "--direct")
    wait_for(lambda: office.sql("SELECT count(*) FROM steps")[0][0] > 10)
    postgres.stop()
    try:
        said = "".join(tick.communicate())
    finally:
        postgres.start()
    assert (
        tick.returncode == 2 and "Nothing is half stored" in said and "Traceback" not in said and PASSWORD not in said
    )
    office("tick", "--today", "2020-11-30", "--direct")
    releases, dump = office("releases", "--json").json, subprocess.check_output([binaries() / "pg_dump", url])
    assert len(releases) == 3 and PASSWORD.encode() not in dump
    monkeypatch.setenv("TABUA_DATABASE_URL", restored := postgres.new_database())
    subprocess.run(
        [binaries() / "psql", "--set=ON_ERROR_STOP=1", restored], input=dump, check=True, capture_output=True
    )
    assert office("releases", "--json").json == releases and office("verify").out.count("identical") == 3


@pytest.mark.parametrize(
    "url",
    ["postgresql://u:hunter2@127.0.0.1:{}/d", "postgresql://u:x@hunter2@127.0.0.1:{}/d", "postgresql://u:hunter2"],
)
def test_no_message_holds_the_password(small, monkeypatch, url):
    monkeypatch.setenv("TABUA_DATABASE_URL", url.format(free_port()))
    assert "hunter2" not in small("status", code=2).err


def test_the_compose_file_is_valid_and_binds_to_loopback(tmp_path):
    program = shutil.which("docker-compose") or pytest.skip("docker-compose is not installed")
    command = [program, "--env-file", ROOT / ".env.example", "--file", COMPOSE, "--profile", "dask", "config"]
    assert "Set POSTGRES_PASSWORD" in subprocess.run(command, capture_output=True, text=True).stderr
    services = yaml.safe_load(subprocess.check_output(command, env=os.environ | {"POSTGRES_PASSWORD": "x"}))["services"]
    ports = [str(port) for service in services.values() for port in service.get("ports", [])]
    assert len(services) == 5 and len(ports) == 2 and all("127.0.0.1" in port for port in ports)


def test_the_compose_services_run_natively_and_publish_on_schedule(postgres, tmp_path, monkeypatch):
    """The database is also stopped for a moment under a flow run, which must then try again."""
    services, port = yaml.safe_load(COMPOSE.read_text())["services"], free_port()
    swaps = {
        "postgres:5432": f"127.0.0.1:{postgres.port}",
        "prefect:4200": f"127.0.0.1:{port}",
        "4200": str(port),
        "0.0.0.0": "127.0.0.1",
        "$$": "$",
    }

    def native(name):
        def here(text):
            text = re.sub(r"\$\{POSTGRES_PASSWORD.*\}", PASSWORD, re.sub(r"\$\{\w+:-(\w+)\}", r"\1", text))
            return re.sub("|".join(map(re.escape, swaps)), lambda match: swaps[match[0]], text)

        environment = os.environ | {key: here(value) for key, value in services[name]["environment"].items()}
        environment |= {
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "PREFECT_HOME": str(tmp_path / name),
            "PREFECT_UI_STATIC_DIRECTORY": str(tmp_path / "ui"),
        }
        environment["PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS"] = "2"
        return background(
            [here(word) for word in services[name]["command"]],
            tmp_path / f"{name}.log",
            env=environment,
            cwd=office.folder,
        )

    api = prefect_api(port)
    postgres.new_database(re.search(r"CREATE DATABASE (\w+);", (ROOT / "docker/prefect-database.sql").read_text())[1])
    monkeypatch.setenv("TABUA_DATABASE_URL", postgres.new_database("tabua"))
    # A delivery that fell due a month or two ago is due whatever the clock says, even if the year turns meanwhile.
    due = (date.today() - timedelta(30)).replace(day=1)
    office = small_office(tmp_path / "office", due.year - 1)
    office.set(
        "calendar.cron=* * * * *", f"calendar.national={due:%m-%d}", 'calendar.regional=""', 'calendar.provisional=""'
    )
    with ExitStack() as stack:
        stack.enter_context(native("prefect"))
        wait_for(lambda: api("deployments/count") == 0)
        stack.enter_context(native("tabua"))
        (summary,) = wait_for(
            lambda: [a for a in api("artifacts/filter") if "published as release-1" in a["data"]], 300
        )
        (flow_run,) = api("flow_runs/filter", flow_runs={"id": {"any_": [summary["flow_run_id"]]}})
        deployments = {each["name"]: each for each in api("deployments/filter")}
        assert flow_run["auto_scheduled"] and set(deployments) == {"tick", "run", "revise", "ingest"}
        assert deployments["tick"]["schedules"][0]["schedule"]["timezone"] == "Europe/Lisbon"
        api(f"deployments/{deployments['tick']['id']}/pause_deployment")
        admit = "ALTER DATABASE tabua ALLOW_CONNECTIONS {}"
        subprocess.run([binaries() / "psql", postgres.url("postgres"), "-qc", admit.format("false")], check=True)
        started = api(
            f"deployments/{deployments['run']['id']}/create_flow_run",
            parameters={"period": str(due.year - 1), "stage": "national"},
        )
        wait_for(
            lambda: any(
                "Retry 1/3" in log["message"]
                for log in api("logs/filter", logs={"flow_run_id": {"any_": [started["id"]]}})
            ),
            300,
        )
        subprocess.run([binaries() / "psql", postgres.url("postgres"), "-qc", admit.format("true")], check=True)
        wait_for(
            lambda: any(
                "Publishable" in a["data"] and a["flow_run_id"] == started["id"] for a in api("artifacts/filter")
            )
        )
        assert PASSWORD not in json.dumps([api("logs/filter"), deployments]) + (tmp_path / "tabua.log").read_text()
    assert len(office("releases", "--json").json) == 1


@pytest.mark.parametrize("where", ["--prefect", "--direct"])
def test_dask_gives_the_same_figures_though_a_worker_is_killed(small, tmp_path, where):
    address = f"tcp://127.0.0.1:{free_port()}"
    office, quiet = (
        small_office(tmp_path / "dask").set("scale.batch_size=1"),
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    with ExitStack() as stack:
        stack.enter_context(
            background(
                [BIN / "dask", "scheduler", "--port", address.split(":")[-1], *quiet], tmp_path / "scheduler.log"
            )
        )
        command = [BIN / "dask", "worker", address, "--nthreads", "1", "--no-nanny", *quiet]
        workers = [stack.enter_context(background(command, tmp_path / f"{n}.log", cwd=tmp_path)) for n in range(2)]
        wait_for(lambda: (tmp_path / "scheduler.log").read_text().count("Register worker") == 2)
        run = office.start("run", "2017-2019", "--scheduler", address, where)
        wait_for(lambda: run.poll() is not None or office.sql("SELECT count(*) FROM steps")[0][0] > 12)
        assert run.poll() is None, run.communicate()
        workers[0].kill()
        err = run.communicate(timeout=300)[1]
    assert run.returncode == 0 and "Traceback" not in err, err
    assert office("export", "life-tables").out == small("export", "life-tables").out


def test_a_scheduler_that_cannot_be_reached_is_named(small, monkeypatch):
    monkeypatch.setattr("tabua.flows.runner._CONNECT_SECONDS", 0.2)
    assert "cannot be reached" in small("run", "2019", "--scheduler", f"tcp://127.0.0.1:{free_port()}", code=2).err
