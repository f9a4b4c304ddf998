"""What users stored with commit 2fbdcdf, in format 0007, opens whole.

The archive holds the same synthetic office on SQLite and on Postgres. It has two classifications, causes of death,
boundaries, a withdrawn file and a file large enough to be paged. Its four releases each have a signed approval, and the
last was cancelled. The archive also holds a bundle, and some exports as that commit wrote them.
"""

import json
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa
from office import Office, tabua, unguard
from views import assert_views_equal_exports

# On another processor the last bits of a figure may differ, which leaves every published digit as it was.
REPRODUCED = {"identical", "same as published"}


@pytest.fixture
def released(unpack):
    return unpack("0007-released")


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.system)])
def office(request, released, restore_on_postgres):
    if request.param == "postgres":
        restore_on_postgres(released / "postgres.sql")
    return Office(released / request.param)


def test_every_release_verifies_and_exports_as_it_did(office, released):
    plan = (office.folder / "tabua.toml").read_bytes()
    verified = office("verify", "--json").json
    assert verified["passed"] and len(verified["releases"]) == 4
    assert {release["verdict"] for release in verified["releases"]} <= REPRODUCED

    exports = sorted((released / "exports").iterdir())
    assert len(exports) == 12
    for path in exports:
        source, what, _ = path.name.split(".")
        flag = "--run" if source.startswith("run-") else "--release"
        assert office("export", what, flag, source).raw == path.read_bytes(), path.name

    population = office.export("inputs", "--kind", "population", "--region", "X")
    assert len(population) == 51_712
    assert office.sql("SELECT count(*) FROM population")[0][0] >= 51_712  # they were in Parquet pages
    assert (office.folder / "tabua.toml").read_bytes() == plan


def test_its_releases_can_be_traced_and_reported_and_need_no_revision(released):
    office = Office(released / "sqlite")
    trace = office("trace", "2017-2019", "X111", "male", "65", "--release", "release-2").out
    for part in ("pooled-topals", "synthetic-deaths.csv", "director", "signed with"):
        assert part in trace
    assert "looked into" in office.report("--run", "run-1")
    assert office("revise", "--reason", "upgrade").out.count("its inputs and plan are unchanged") == 3


def test_its_plan_gives_its_figures_again(released):
    office = Office(released / "sqlite")
    again = office.run("2017-2019", "--classification", "health")["run"]
    before = pd.read_csv(released / "exports/run-2.life-expectancy.csv")
    after = office.export("life-expectancy", "--run", again)
    columns = ["region", "sex", "ex", "lower", "upper"]
    pd.testing.assert_frame_equal(after[columns], before[columns], rtol=1e-9)
    changes = office("compare", "release-2", again, "--json").json["by_cause"]
    assert max(abs(row["change"]) for row in changes) < 1e-7


def test_its_bundle_verifies_and_a_new_one_can_be_made(released):
    verified = tabua("verify", released / "release-2.zip")
    assert "Approved by director" in verified.out and "signed with" in verified.out
    Office(released / "sqlite")("bundle", "release-3", "-o", released / "new.zip")
    assert tabua("verify", released / "new.zip", "--json").json["passed"]


@pytest.mark.system
def test_the_sql_views_keep_their_columns(released, restore_on_postgres):
    restore_on_postgres(released / "postgres.sql")
    office = Office(released / "postgres")
    office("status")  # any command brings the store to the current format
    views = json.loads(Path(__file__).with_name("0007-surface.json").read_text(encoding="utf-8"))["views"]
    for view, columns in views.items():
        assert office.sql(f"SELECT {', '.join(columns)} FROM {view}"), view


def test_rows_that_leave_their_pages_are_sealed_again(office):
    office("status")
    with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
        office.sql("INSERT INTO population SELECT * FROM population LIMIT 1")


def test_a_damaged_page_does_not_lock_the_store_and_is_reported(released):
    office = Office(released / "sqlite")
    unguard(office, "pages")
    office.sql("UPDATE pages SET parquet = :junk", junk=b"junk")
    office("releases")
    said = office("verify", code=1)
    assert "its stored rows differ from those that were ingested" in said.out + said.err


def test_the_staffs_views_are_filled_from_what_it_stored(office, request):
    office("status")
    assert {"deaths", "population", "causes"} <= set(assert_views_equal_exports(office))
    if request.node.callspec.params["office"] == "postgres":
        in_view = office.sql("SELECT count(*) FROM run_life_tables WHERE run = 2 AND series = 'complete'")
        assert in_view == [(len(office.export("life-tables", "--run", "run-2")),)]


def test_its_approval_rule_is_taken_over_and_cannot_be_edited_away(released):
    office = Office(released / "sqlite").set("approval.required=0", "approval.keys={}")
    run = office.run("2015-2017", "--stage", "national")["run"]
    assert "waiting for approval" in office("publish", run, code=1).err
    office("verify", "release-1")
