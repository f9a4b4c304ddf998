"""Preparing a delivery ahead of its day, and a tick that goes on whatever one part of it does."""

import pytest
from office import Clock, scaled, small_files
from tabua.flows import tick as tick_flow

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

ONLY_NATIONAL = ('calendar.provisional=""', 'calendar.regional=""')


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch, "2020-05-21T06:00Z")


@pytest.fixture
def office(small, clock):
    """The country's table for 2017-2019 is due on 28 May 2020 at 11:00 in Lisbon, which is 10:00 UTC."""
    return small.set("approval.required=1", "calendar.hour=11:00", "calendar.lead_days=7", *ONLY_NATIONAL)


@pytest.fixture
def told(small, monkeypatch):
    """The lines that ticks have handed over for notification."""
    lines = []
    small.set('calendar.notify=["custom-webhook/desk"]')
    monkeypatch.setattr(tick_flow, "notify", lambda _, alerts: lines.extend(alerts) or [])
    return lines


def publish_last_years(office):
    office("publish", office.run("2016-2018", "--stage", "national")["run"])


@pytest.fixture
def prepared(small, clock, request):
    """The same office, with last year's delivery made, and this year's prepared as run-3."""
    publish_last_years(small)
    office = request.getfixturevalue("office")
    office("tick", "--today", "2020-05-20")
    assert office.sql("SELECT max(id) FROM runs") == [(2,)]
    assert "run-3 is waiting for approval" in office("tick", "--today", "2020-05-21").out
    return office


def is_on_site(office, release):
    office("site")
    return (office.folder / f"site/en/releases/{release}.html").exists()


@pytest.mark.parametrize("approved_at", ["2020-05-22T15:00Z", "2020-05-28T08:00Z"])
def test_an_approved_run_goes_out_at_its_hour_with_no_further_tick(prepared, clock, as_user, approved_at):
    clock.set(approved_at)
    as_user("director")
    said = prepared("approve", "run-3").out
    assert "it goes out at 2020-05-28 10:00 UTC" in said and "under embargo until 2020-05-28 10:00 UTC" in said
    clock.set("2020-05-28T09:59Z")
    assert not is_on_site(prepared, "release-2")
    clock.set("2020-05-28T10:00Z")
    assert is_on_site(prepared, "release-2")


def test_an_approval_after_the_hour_says_that_it_publishes_at_once(prepared, clock, as_user):
    clock.set("2020-05-28T12:00Z")
    as_user("director")
    assert "at once" in prepared("approve", "run-3").out
    assert (prepared.folder / "site/en/releases/release-2.html").exists()


def test_a_person_who_publishes_ahead_of_the_day_gets_the_calendars_hour(small, clock):
    small.set("calendar.lead_days=7", "calendar.approval=true", *ONLY_NATIONAL)
    said = small("publish", small.run("2017-2019", "--stage", "national")["run"]).out
    assert "under embargo until 2020-05-27 23:00 UTC" in said  # with no hour, it is the start of the day in Lisbon


def test_a_pretended_day_before_the_due_date_publishes_nothing(small):
    publish_last_years(small)
    assert "run-3 is prepared" in small.set("calendar.lead_days=7", *ONLY_NATIONAL)("tick", "--today", "2020-05-25").out
    assert "published as release-2" in small("tick", "--today", "2020-05-28").out


def test_approvers_are_told_of_new_data_before_and_after_the_release_is_scheduled(told, prepared, as_user):
    maker = prepared.sql("SELECT who FROM runs WHERE id = 3")[0][0]
    prepared.ingest("population", scaled("population", "region == 'X' and date >= '2020'", 1.002))
    prepared("tick", "--today", "2020-05-22")
    assert any("The data have changed since run-3 was made, so run-4 replaces it" in line for line in told)
    as_user("director")
    said = prepared("approve", "run-3").out
    assert "Its data have changed" in said and "Published" not in said
    assert "Published release-2" in prepared("approve", "run-4").out

    as_user(maker)
    prepared.ingest("population", scaled("population", "region == 'X' and date >= '2020'", 1.004))
    told.clear()
    prepared("tick", "--today", "2020-05-23")
    (line,) = told
    assert line.startswith("release-2") and "It still goes out at 2020-05-28 10:00 UTC" in line


def test_a_notification_quotes_nothing_from_a_file_or_from_a_reason(told, small):
    small.set("approval.required=1", *ONLY_NATIONAL)("tick", "--today", "2020-05-31")
    small("return", "run-2", "--reason", "An e0 of 81.23 is too high")
    rows = small_files()["deaths"].head(3).assign(deaths=[-4321, 1, 1])
    small.write(rows, "inbox/deaths/bad.csv")
    said = small("tick", "--today", "2020-05-31", code=1)
    assert "4321" in said.err and "81.23" in said.out
    text = "\n".join(told)
    assert "bad.csv was rejected" in text and "run-2 was returned" in text
    assert "4321" not in text and "81.23" not in text


def test_an_internal_error_in_one_delivery_stops_no_other_nor_the_site_nor_the_notification(told, small, monkeypatch):
    run_for_delivery = tick_flow.run_for_delivery

    def broken(calendar, delivery, get_runner):
        if delivery.stage == "national":
            raise KeyError("a count of 4321")
        return run_for_delivery(calendar, delivery, get_runner)

    monkeypatch.setattr(tick_flow, "run_for_delivery", broken)
    said = small.set('calendar.provisional=""')("tick", "--today", "2020-11-30", code=1)
    assert "national: failed. This is a fault in tabua" in said.err and "regional: published as release-1" in said.out
    assert (small.folder / "site/en/releases/release-1.html").exists()
    assert told == ["2017-2019 national: failed. Run `tabua tick` to see why."]
