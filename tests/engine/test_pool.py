"""The pool of local processes: the same results from every kind of caller, and no worker left behind."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from office import BIN, background, small_office, wait_for
from tabua.engine.executors import Job
from tabua.engine.pool import ProcessPool
from tabua.outputs.site import build
from tabua.outputs.site.writer import SiteWriter
from tabua.schemas.errors import InputError

pytestmark = pytest.mark.system


@pytest.fixture
def unrun(made_once, tmp_path):
    return made_once("unrun", small_office).copy(tmp_path / "unrun").set("scale.workers=2")


def workers_of(process_id):
    children = psutil.Process(process_id).children(recursive=True)
    return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_compute_every_step_and_change_no_bit(unrun, small, monkeypatch):
    monkeypatch.setattr(Job, "run", lambda job: pytest.fail("A step was computed in the calling process."))
    assert unrun.run()["steps_reused"] == 0
    frames = "SELECT results FROM runs"
    assert unrun.sql(frames) == small.sql(frames)
    assert not workers_of(os.getpid())


def test_a_program_with_no_file_and_no_main_guard_can_use_the_pool(unrun):
    """A notebook is such a program. It also has an event loop running, as this one has."""
    program = f"""
import asyncio, tabua
from tabua.engine.executors import Job
del Job.run  # so that only a worker can compute a step
print("started")
async def cell():
    print(tabua.Workspace({str(unrun.folder)!r}).run("2017-2019", stage="national").publishable)
asyncio.run(cell())
"""
    done = subprocess.run([sys.executable, "-P", "-"], input=program, capture_output=True, text=True)
    assert done.stdout == "started\nTrue\n", done.stderr


def test_a_worker_helps_with_a_large_site_and_changes_no_page(small, tmp_path, monkeypatch, only_csv_downloads):
    def pages_in(folder):
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.html")}

    written_here = []
    write_pages = SiteWriter.write_pages

    def write_and_count(writer, pages, folder):
        written_here.extend(page for page in pages if page.address.endswith(".html"))
        write_pages(writer, pages, folder)

    small.set("scale.workers=2", 'office.languages=["en"]')("publish", "run-1")
    monkeypatch.setattr(build, "_PAGES_WORTH_A_POOL", 1)
    monkeypatch.setattr(build, "_PAGES_AT_ONCE", 2)
    monkeypatch.setattr(SiteWriter, "write_pages", write_and_count)
    small("site", "-o", tmp_path / "shared")
    assert pages_in(tmp_path / "shared") == pages_in(small.folder / "site")
    assert 0 < len(written_here) < len(pages_in(tmp_path / "shared" / "en"))
    assert not workers_of(os.getpid())


def test_closing_the_pool_while_work_is_shared_out_ends_the_workers_quietly(caplog):
    pool = ProcessPool(1)
    own_items = pool.share_out([3600] * 20, time.sleep)
    assert next(own_items) == 3600
    workers = wait_for(lambda: workers_of(os.getpid()))
    pool.close()
    assert all(map(has_ended, workers))
    assert not caplog.text


def test_a_worker_that_dies_is_an_error_with_advice():
    pool = ProcessPool(2)
    try:
        with pytest.raises(InputError, match=r"A worker process stopped.*Finished steps are kept"):
            pool.call(os._exit, 1)
    finally:
        pool.close()


# `verify` is made to last an hour, so an interrupt that waited for the work in progress could not pass. The code is
# loaded by every Python that starts, which includes the workers. Each worker also marks when it has finished starting.
NEVER_FINISH = """
import os, pathlib, time
from tabua.engine import pool
from tabua.engine.executors import Job

exit_with_parent = pool._exit_with_parent

def mark_as_started(parent_id):
    pathlib.Path(__file__).with_name(f"{os.getpid()}.started").touch()
    exit_with_parent(parent_id)

pool._exit_with_parent = mark_as_started

def run(job):
    pathlib.Path(__file__).with_name(f"{os.getpid()}.busy").touch()
    time.sleep(3600)

Job.run = run
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has neither process groups nor these signals")
@pytest.mark.parametrize(
    ("periods", "signals"),
    [
        ("2017-2019", ["SIGINT"]),
        ("2014-2016..2017-2019", ["SIGINT"]),
        ("2014-2016..2017-2019", ["SIGINT", "SIGINT"]),
        ("2014-2016..2017-2019", ["SIGKILL"]),
    ],
    ids=["steps on workers", "periods on workers", "twice", "killed"],
)
def test_an_interrupted_verify_exits_and_leaves_no_worker(small, tmp_path, periods, signals):
    runs = small("run", periods, "--stage", "national", "--json").json
    small("publish", *(run["run"] for run in (runs if isinstance(runs, list) else [runs])))
    small.set("scale.workers=2")
    (tmp_path / "sitecustomize.py").write_text(NEVER_FINISH)
    log = tmp_path / "verify.log"
    command = [BIN / "tabua", "-w", small.folder, "verify"]
    with background(
        command,
        log,
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        # A shell's background jobs, such as these tests may be, inherit an order to ignore Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as verify:
        wait_for(lambda: list(tmp_path.glob("*.busy")))
        wait_for(lambda: len(list(tmp_path.glob("*.started"))) == 2)
        workers = workers_of(verify.pid)
        assert len(workers) == 2
        for name in signals:
            # Ctrl-C goes to every process in the terminal, and a kill to only one.
            send = os.killpg if name == "SIGINT" else os.kill
            send(verify.pid, signal.Signals[name])
            time.sleep(0.01)
        assert verify.wait(timeout=60) != 0
        wait_for(lambda: all(map(has_ended, workers)), 60)
    assert "Traceback" not in log.read_text(encoding="utf-8")
