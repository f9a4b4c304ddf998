"""Deleting the results of runs that were never approved or released."""

import pytest
import sqlalchemy as sa
from office import scaled, unguard
from tabua import Workspace
from tabua.engine.runner import Runner
from tabua.flows.computation import prepare
from tabua.flows.run import make_requests
from tabua.schemas.errors import InputError, Refused
from tabua.sql import steps
from tabua.tasks.release import publishing

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

NATIONAL = ("2016-2018", "--stage", "national")


def rerun(office, factor):
    """Make a national run from a changed population, and return its name."""
    office.ingest("population", scaled("population", "region == 'X'", factor))
    return office.run(*NATIONAL)["run"]


def count(office, table):
    return office.sql(f"SELECT count(*) FROM {table}")[0][0]


def test_only_runs_that_nobody_approved_or_released_go_and_every_release_still_verifies(either, as_user):
    of_another_period = either.run("2015-2017", "--stage", "national")["run"]
    released = either.run(*NATIONAL)["run"]
    either("publish", released)
    cancelled = rerun(either, 1.001)
    either("publish", cancelled, "--reason", "Recount", "--at", "2190-01-01")
    either("cancel", "release-2", "--reason", "A draft")
    approved = rerun(either, 1.002)
    as_user("director")
    either("approve", approved)
    abandoned = rerun(either, 1.003)
    abandoned_figures = either.export("life-expectancy", "--run", abandoned)
    latest = rerun(either, 1.004)
    frames_before = count(either, "frames")

    listed = either("prune").out.splitlines()
    assert len(listed) == 2 and listed[0].startswith(f"{abandoned}: 2016-2018, national.") and "--yes" in listed[1]
    assert "nothing to prune" in either("prune", "--before", "2001-01-01", "--yes").out
    for kept, reason in ((released, "behind release-1"), (cancelled, "behind release-2"), (approved, "been approved")):
        assert reason in either("prune", abandoned, kept, "--yes", code=2).err
    assert count(either, "frames") == frames_before

    assert "Deleted" in either("prune", "--yes").out
    assert count(either, "frames") < frames_before
    assert "prune" in either("log").out
    assert "pruned it on" in either("export", "life-tables", "--run", abandoned, code=2).err
    assert "pruned it on" in either("publish", abandoned, code=2).err
    for kept in (of_another_period, released, cancelled, approved, latest):
        assert len(either.export("life-tables", "--run", kept))
    either("verify")
    either("status")
    either("bundle", "release-1", "-o", either.folder / "bundle.zip")
    either("verify", either.folder / "bundle.zip")

    # The deleted steps are no longer taken for cached ones, and a pruned run's number is never used again.
    either("withdraw", f"vintage-{count(either, 'vintages')}", "--reason", "A draft")
    again = either.run(*NATIONAL)["run"]
    assert again == "run-7"
    assert either.export("life-expectancy", "--run", again).equals(abandoned_figures)


def test_pruning_the_only_run_leaves_no_result_and_the_guards_stay(either):
    either.run()
    is_sqlite = (either.folder / "tabua.sqlite").exists()
    size_before = (either.folder / "tabua.sqlite").stat().st_size if is_sqlite else 0
    either("prune", "run-1", "--yes")
    emptied = ["frames", "steps", "run_steps", "edges", "prune_in_progress"]
    if is_sqlite:
        assert (either.folder / "tabua.sqlite").stat().st_size < size_before
    else:
        emptied += ["run_life_tables", "life_table_rows", "rate_rows", "finding_rows", "result_frames", "run_regions"]
    assert [count(either, table) for table in emptied] == [0] * len(emptied)
    assert "There is no run yet" in either("export", "life-tables", code=2).err
    either("rebuild-views")
    either("verify")

    either.run(*NATIONAL)
    for table in ("frames", "steps", "run_steps", "edges", "pruned_runs"):
        with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
            either.sql(f"DELETE FROM {table}")


def test_the_latest_run_is_kept_although_the_plan_has_changed_since(small):
    small.set("closure.omega=114")
    assert "nothing to prune" in small("prune", "--yes").out
    assert len(small.export("life-tables", "--run", "run-1"))


def test_a_damaged_store_is_not_pruned(small):
    small("publish", "run-1")
    unguard(small, "run_steps")
    small.sql("DELETE FROM run_steps WHERE position > 3")
    frames_before = count(small, "frames")
    assert "run-1 has been altered" in small("prune", "--yes", code=1).err
    assert count(small, "frames") == frames_before


def test_a_run_that_is_pruned_after_it_was_loaded_is_not_published(small, monkeypatch):
    monkeypatch.setattr(publishing, "require_intact_release_records", lambda store: small("prune", "run-1", "--yes"))
    with Workspace(small.folder) as workspace, pytest.raises(InputError, match="pruned it on"):
        workspace.publish("run-1")
    assert count(small, "releases") == 0


def test_a_run_in_progress_is_not_recorded_without_its_steps(small):
    with Workspace(small.folder) as workspace:
        (request,) = make_requests(workspace.opened, "2016-2018", "national")
        computation = prepare(workspace.opened.store, request)
        Runner().finish([(computation.graph, computation.cache)])
        workspace.prune()
        with pytest.raises(Refused, match="tabua prune"):
            computation.record(Runner())
    small("verify")


def test_a_step_keeps_a_frame_that_is_pruned_just_before_the_step_is_stored(small, monkeypatch):
    encode_new_frames = steps.encode_new_frames

    def encode_and_then_prune(store, frames):
        encoded = encode_new_frames(store, frames)
        small("prune", "run-1", "--yes")
        return encoded

    with Workspace(small.folder) as workspace:
        store = workspace.opened.store
        digest = steps.all_frame_digests(store)[0]
        frame = steps.load_frame(store, digest)
        monkeypatch.setattr(steps, "encode_new_frames", encode_and_then_prune)
        steps.save_step(store, steps.StepRecord("key", "name", "code", {}, {}, {"rows": digest}), {digest: frame})
        assert steps.load_frame(store, digest).equals(frame)
