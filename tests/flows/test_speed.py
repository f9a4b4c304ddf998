"""What is done for speed changes no figure."""

import subprocess
import sys

import numpy as np
import pytest
from office import small_files, unguard
from tabua import Workspace
from tabua.engine.executors import Job
from tabua.engine.progress import PROGRESS
from tabua.sql import parquet_pages, vintages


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


def test_a_paged_file_gives_the_same_run_and_an_altered_page_is_found(either, monkeypatch, tmp_path):
    before = either.export("life-tables", "--run", either.run("2017-2019", "--stage", "national")["run"])
    monkeypatch.setattr(vintages, "PAGED_ABOVE", 1000)
    monkeypatch.setattr(parquet_pages, "_ROWS_IN_A_PAGE", 1000)
    either.ingest("population", small_files()["population"].iloc[::-1])
    assert either.sql("SELECT COUNT(*) FROM pages")[0][0] > 2 and not either.sql(
        "SELECT 1 FROM population WHERE vintage = 5"
    )
    either("publish", either.set("assembly.unknown_age=omit").run("2017-2019", "--stage", "national")["run"])
    assert either.export("life-tables").equals(before)
    either("bundle", "release-1", "-o", tmp_path / "paged.zip")
    assert "identical" in either("verify", tmp_path / "paged.zip").out
    unguard(either, "pages")
    either.sql("UPDATE pages SET parquet = :junk WHERE first_region = 'X'", junk=b"junk")
    assert "vintage-5" in (said := either("verify", code=1)).out + said.err
    assert "not those that were ingested" in either("run", "2016-2018", "--stage", "national", code=1).err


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
