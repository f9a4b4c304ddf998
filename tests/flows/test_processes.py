"""Real processes: Postgres going away, ticks at once, and kills."""

import subprocess
import sys

import pytest
from office import small_files, small_office, wait_for
from postgres import PASSWORD, binaries, free_port

pytestmark = pytest.mark.system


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


def test_a_kill_at_any_write_leaves_a_store_that_the_next_command_finishes(either):
    national = ("2017-2019", "--stage", "national")
    killed(
        either, "tabua.sql.vintages.write_rows", 1, "ingest", "births", path := either.write(small_files()["births"])
    )
    assert either.sql("SELECT count(*) FROM births") == [(0,)]
    either.ingest("births", path)
    killed(either, "tabua.sql.steps.insert_frames", 4, "run", *national)
    assert either.run(*national)["steps_reused"] == 3
    killed(either, "tabua.sql.releases.write_rows", 2, "publish", "run-1")
    assert either.sql("SELECT count(*) FROM release_figures") == [(0,)]
    either("publish", "run-1")
    assert "identical" in either("verify").out


def test_two_ticks_at_once_publish_once(either, database, tmp_path):
    # On Postgres they are in two workspaces, as on two machines, so only the database stands between them.
    either.set('calendar.regional=""')
    other = either.copy(tmp_path / "other") if database == "postgres" else either
    ticks = [office.start("tick", "--today", "2020-05-31") for office in (either, other)]
    said = "".join(each.communicate()[0] for each in ticks)
    assert [each.returncode for each in ticks] == [0, 0]
    assert said.count("published as") == len(either("releases", "--json").json) == 1


def test_postgres_stopping_loses_nothing_and_a_dump_restores(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("TABUA_DATABASE_URL", url := postgres.new_database())
    office = small_office(tmp_path).set('calendar.provisional=""')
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
    assert len(releases) == 2 and PASSWORD.encode() not in dump
    monkeypatch.setenv("TABUA_DATABASE_URL", restored := postgres.new_database())
    subprocess.run(
        [binaries() / "psql", "--set=ON_ERROR_STOP=1", restored], input=dump, check=True, capture_output=True
    )
    assert office("releases", "--json").json == releases and office("verify").out.count("identical") == 2


@pytest.mark.parametrize(
    "url",
    ["postgresql://u:hunter2@127.0.0.1:{}/d", "postgresql://u:x@hunter2@127.0.0.1:{}/d", "postgresql://u:hunter2"],
)
def test_no_message_holds_the_password(small, monkeypatch, url):
    monkeypatch.setenv("TABUA_DATABASE_URL", url.format(free_port()))
    assert "hunter2" not in small("status", code=2).err


def test_a_scheduler_that_cannot_be_reached_is_named(small, monkeypatch):
    monkeypatch.setattr("tabua.engine.dask_executor._CONNECT_SECONDS", 0.2)
    assert "cannot be reached" in small("run", "2019", "--scheduler", f"tcp://127.0.0.1:{free_port()}", code=2).err
