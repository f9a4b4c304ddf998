"""What users stored with commit 789f515, in format 0001, opens whole."""

import pandas as pd
import pytest
from office import Office, empty_office, tabua


@pytest.fixture
def released(unpack):
    """Two synthetic workspaces, a bundle, two exports and a dump of Postgres, all made by that commit."""
    return unpack("0001-released")


def test_a_workspace_and_its_bundle_open_verify_and_trace(released):
    office, plan = Office(released / "office"), (released / "office/tabua.toml").read_bytes()
    assert (
        office("export", "life-expectancy", "--release", "release-2").raw == (released / "release-2.csv").read_bytes()
    )
    assert office("export", "life-expectancy", "--run", "run-2").raw == (released / "run-2.csv").read_bytes()
    for verified in (office("verify", "--json").json, tabua("verify", released / "release-2.zip", "--json").json):
        assert verified["passed"] and {each["verdict"] for each in verified["releases"]} <= {
            "identical",
            "same as published",
        }
    trace = office("trace", "2017-2019", "X112", "male", "65", "--release", "release-2").out
    assert all(part in trace for part in ("gives the same figure", "learn prior", "synthetic-deaths.csv"))
    assert office("revise", "--reason", "upgrade").out.count("its inputs and plan are unchanged") == 3
    office("report", "--run", "run-2", "-o", released / "report.html")
    assert (released / "office/tabua.toml").read_bytes() == plan


def test_an_old_plan_gives_its_old_figures_and_its_release_can_be_bundled_anew(released):
    office = Office(released / "office")
    again = office.run()["run"]
    pd.testing.assert_series_equal(
        office.export("life-expectancy")["ex"], pd.read_csv(released / "run-2.csv")["ex"], rtol=1e-9
    )
    assert max(abs(row["change"]) for row in office("compare", "release-2", again, "--json").json["by_cause"]) < 1e-7
    office("bundle", "release-1", "-o", released / "new.zip")
    tabua("verify", released / "new.zip")


def test_a_release_that_a_mended_fault_moves_is_named_and_can_be_revised(released):
    office = Office(released / "early-ages")
    assert "moved by a mended fault. It was made with the fault early-ages-uncorrected" in office("verify", code=1).out
    office("revise", "--reason", "a fault in the program", "--publish")
    q0 = office.export("life-tables", "--release", "release-2").query("age == '0'")["qx"]
    assert q0.tolist() == pytest.approx([0.03] * 3, rel=0.2) and "It has been superseded" in office("verify").out


@pytest.mark.system
def test_a_postgres_store_migrates_and_verifies(released, restore_on_postgres):
    restore_on_postgres(released / "postgres.sql")
    office = empty_office(released / "postgres")
    verified = office("verify", "--json").json
    assert verified["passed"] and len(verified["releases"]) == 2
    assert office.sql("SELECT DISTINCT period FROM current_life_expectancy") == [("2016-2018",)]


def test_a_store_with_a_withdrawal_opens_whole(unpack, tmp_path):
    office = Office(unpack("0001-synthetic"))
    assert office("export", "life-tables", "--release", "release-1").raw == (tmp_path / "release-1.csv").read_bytes()
    assert (
        office("verify", "--json").json["passed"]
        and tabua("verify", tmp_path / "release-1.zip", "--json").json["passed"]
    )
    assert [entry["action"] for entry in office("log", "--json").json][-2:] == ["publish", "withdraw"]
