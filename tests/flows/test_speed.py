"""What is done for speed changes no figure."""

import subprocess
import sys

import numpy as np
import pytest
from tabua import Workspace
from tabua.engine.executors import Job
from tabua.engine.progress import PROGRESS

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


@pytest.mark.system
def test_a_rerun_loads_no_library_that_it_does_not_need(small):
    command = [sys.executable, "-X", "importtime", "-m", "tabua.cli", "-w", small.folder, "run", "2017-2019"]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("| ")[2].strip() for line in said.stderr.splitlines()}
    assert "pandas" in imported
    assert not imported & {"scipy", "numba", "statsmodels", "dask", "prefect", "shapely"}


def test_the_laplace_approximation_gives_the_bootstraps_limits_and_the_same_figures(small):
    small.set('levels.methods=["graduate", "eb-topals"]', "intervals.draws=2000")
    found = []
    for method in ("laplace", "bootstrap"):
        # With these methods the small country fails the check `parent-range`, which has no bearing on the limits.
        small.set(f"intervals.method={method}").run(code=1)
        found.append(small.export("life-expectancy", "--age", "0,40,65,80"))
    assert found[0]["ex"].equals(found[1]["ex"])
    laplace, bootstrap = (rows["upper"] - rows["ex"] for rows in found)
    assert not laplace.equals(bootstrap)
    np.testing.assert_allclose(laplace, bootstrap, rtol=0.07)  # 2,000 draws err by 1.6%


def test_long_work_says_how_far_it_is(small):
    told = []
    token = PROGRESS.set(lambda _, done: told.append(done))
    with Workspace(small.folder) as workspace:
        workspace.run("2016-2018", stage="national")
    PROGRESS.reset(token)
    assert told[0] == 0 and told[:-1] == sorted(told[:-1]) and 0.8 < max(told) < 1


def test_verify_computes_what_a_revision_shares_with_its_release_once(small, monkeypatch):
    def computed_by_verify():
        names.clear()
        assert small("verify").out.count("identical") == len(small.sql("SELECT id FROM releases"))
        return list(names)

    def counted(job):
        names.append(job.step.name)
        return run_job(job)

    names = []
    run_job = Job.run
    monkeypatch.setattr(Job, "run", counted)
    small.set("scale.workers=1")("publish", "run-1")
    alone = computed_by_verify()
    small.set("closure.omega=118")("revise", "--reason", "another closure", "--publish")
    both = computed_by_verify()
    assert both.count("assemble") == alone.count("assemble") > 0
    assert both.count("close") == 2 * alone.count("close") > 0
