"""`status --json`, and what `status --check` does and does not take to need a person."""

import re
import shutil

import pytest
from office import REGIONS, ROOT, Clock, empty_office, scaled
from tabua import Workspace

pytestmark = pytest.mark.usefixtures("only_csv_downloads")
NATIONAL = ("2017-2019", "--stage", "national")
MANUAL = (ROOT / "docs/operations.md").read_text(encoding="utf-8")


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, "2020-05-20T12:00Z")


@pytest.fixture
def office(small, clock, as_user):
    """An office whose only outstanding delivery is 2017-2019 national. That is due in eight days, on 28 May."""
    small.set('calendar.provisional=""', 'calendar.regional=""', "calendar.national=05-28")
    small("publish", small.run("2016-2018", "--stage", "national")["run"])
    as_user("maker")
    return small


def alerts(office, *flags):
    said = office("status", "--check", "--json", *flags, code=None)
    found = {(alert["kind"], alert["subject"]) for alert in said.json["needs_person"]}
    assert said.code == (1 if found else 0)
    assert all(f"| `{kind}` |" in MANUAL for kind, _ in found)
    return found


def keys_in(value):
    if isinstance(value, list):
        return set().union(*map(keys_in, value))
    return set(value) | keys_in(list(value.values())) if isinstance(value, dict) else set()


def test_late_deliveries_fail_only_the_check(small):
    day = ("--today", "2021-06-01")
    assert "`tabua status --check` says what" in small("status", *day).out
    lines = small("status", "--check", *day, code=1).out.splitlines()
    assert len(lines) == 3
    assert lines[-1].startswith("2018-2020 national was due on 2021-05-28. It is waiting for deaths")

    status = small("status", "--json", *day).json
    with Workspace(small.folder) as workspace:
        assert workspace.status(today="2021-06-01") == status
    assert [alert["message"] for alert in status["needs_person"]] == lines
    assert [delivery["state"] for delivery in status["deliveries"]] == ["late", "late", "late", "waiting"]
    assert status["latest_run"]["run"] == "run-1"
    assert status["classifications"][0]["complete_periods"][-1] == "2017-2019"
    assert keys_in(status) <= set(re.findall(r"`(\w+)`", MANUAL.partition("| Key | Value |")[2]))


def test_a_new_workspace_has_a_status_too(tmp_path):
    office = empty_office(tmp_path)
    assert office("status", "--json").json["classifications"] == []
    assert "It is waiting for regions" in office("status", "--check", code=1).out


def test_a_delivery_needs_a_person_once_it_is_late_or_its_review_cannot_begin(office):
    assert office("status", "--check").out == "Nothing needs a person.\n"
    assert alerts(office, "--today", "2020-05-28") == set()
    assert alerts(office, "--today", "2020-05-29") == {("late-delivery", "2017-2019 national")}
    office.set("calendar.lead_days=10")
    assert ("missing-data", "2018-2020 national") in alerts(office, "--today", "2021-05-20")

    (office.folder / "inbox/deaths/bad.csv").write_text("nonsense")
    office.set("calendar.approval=true")("tick", "--today", "2020-05-20", code=1)
    assert alerts(office) == {("rejected-file", "inbox/rejected/deaths/bad.csv"), ("unpublished-run", "run-3")}
    (office.folder / "inbox/rejected/deaths/bad.csv").unlink()
    office("publish", "run-3")
    assert alerts(office) == set()

    office.ingest("population", scaled("population", "region == 'X' and date >= '2020'", 1.01))
    assert alerts(office) == {("changed-under-embargo", "release-2")}
    office("cancel", "release-2", "--reason", "A recount")
    assert alerts(office.set("calendar.approval=false")) == {("unpublished-run", "run-3")}


def test_a_run_needs_a_person_until_someone_has_decided(office, as_user):
    office("return", "run-1", "--reason", "Only a try")
    office.set("approval.required=1").run(*NATIONAL)
    assert alerts(office) == {("approval-needed", "run-3")}
    as_user("director")
    office("return", "run-3", "--reason", "81.2 is too high")
    assert alerts(office) == set()
    assert alerts(office, "--today", "2020-05-28") == {("returned-run", "run-3")}
    assert "81.2" not in office("status", "--check", "--today", "2020-05-28", code=1).out
    office("approve", "run-3")
    assert alerts(office) == set()  # tick will publish it on its day
    assert alerts(office.set('calendar.national=""')) == {("unpublished-run", "run-3")}
    assert ("unapproved-rule", "approval") in alerts(office.set("approval.required=0"))


def test_a_failed_run_needs_a_person_only_if_a_delivery_waits_for_it(office):
    office.ingest("deaths", scaled("deaths", "region == 'X111' and year == 2018", 0.9))
    office.run(code=1)
    assert alerts(office) == set()
    # The delivery is of the default classification, so it does not wait for this run.
    office.ingest("regions", REGIONS, "--classification", "health")
    office.run("2017-2019", "--classification", "health", code=1)
    found = alerts(office.set("calendar.regional=05-20"))
    assert [subject for kind, subject in found if kind == "blocked-run"] == ["run-3"]


def test_a_public_release_must_reach_the_site(office, clock):
    clock.set("2020-05-20T13:00Z")
    assert alerts(office) == set()
    shutil.rmtree(office.folder / "site")
    assert alerts(office) == {("stale-site", "release-1")}
    clock.set("2020-05-20T12:01Z")  # it may still be being built
    assert alerts(office) == set()
