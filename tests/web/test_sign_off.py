"""Approving, returning and publishing from the sign-off page."""

import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from office import Clock, new_key, scaled
from staff import Visitor, error_beside
from tabua.sql.log import acting_as

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

RUN_1 = "/sign-off/run-1"
NEXT_WEEK = f"{datetime.now(UTC) + timedelta(days=7):%Y-%m-%d}T11:00"
IN_TWO_WEEKS = f"{datetime.now(UTC) + timedelta(days=14):%Y-%m-%d}T11:00"


def releases(office):
    return office("releases", "--json").json


def approvals(office):
    return office.sql("SELECT who FROM desk_entries WHERE action = 'approve' AND who = 'director'")


def text_of(markup):
    return " ".join(re.sub(r"<[^>]*>", " ", markup).split())


def write_commentary(office, text, run="run-1"):
    return office("commentary", run, office.write(text, "commentary.md"), "--language", "en")


def recount(office):
    office.ingest("population", scaled("population", "region == 'X'", 1.01))


def release_the_period_before(office):
    office.run("2016-2018", "--stage", "national")
    with acting_as("deputy"):
        office("approve", "run-2")
    office("publish", "run-2")


def test_the_bulletin_that_is_signed_is_the_page_that_is_published(office, director):
    write_commentary(office, "A **synthetic** remark.")
    page = director.get(RUN_1)
    shown = re.search(r"<article.*?>(.*)</article>", page.text, re.DOTALL)[1]
    director.decide(director.decide(page, "approve"), "publish", when="now")
    office("site")
    published = (office.folder / "site/en/releases/release-1.html").read_text(encoding="utf-8")
    assert "A synthetic remark" in text_of(shown) and "data/release-1" not in shown
    assert text_of(shown) == text_of(re.search(r"<main.*?>(.*)</main>", published, re.DOTALL)[1])
    assert office.sql("SELECT who FROM log WHERE action IN ('approve', 'publish')") == [("director",)] * 2


@pytest.mark.parametrize("action", ["approve", "publish"])
@pytest.mark.parametrize("change", ["commentary", "data", "return", "rule", "release"])
def test_a_page_that_is_out_of_date_decides_nothing(office, director, action, change):
    if action == "publish":
        director.decide(director.get(RUN_1), "approve")
    before = approvals(office)
    address = RUN_1
    if change == "rule":  # only a run that was made under the new rule proposes it
        office.set("approval.required=0").run("2017-2019", "--stage", "national")
        office.set("approval.required=1")
        address = "/sign-off/run-2" if action == "approve" else "/sign-off/run-1,run-2"
    page = director.get(address)
    changes = {
        "commentary": lambda: write_commentary(office, "A late remark."),
        "data": lambda: recount(office),
        "return": lambda: office("return", "run-1", "--reason", "Wait"),
        "release": lambda: release_the_period_before(office),
        "rule": lambda: office.set("approval.required=0"),
    }
    changes[change]()
    answer = director.decide(page, action, remark="My remark", when="now", reason="My remark")
    assert answer.status_code == 409 and "changed after you opened this page" in answer.text
    assert "My remark" in answer.text and approvals(office) == before
    assert "run-1" not in [release["run"] for release in releases(office)]


def test_one_runs_page_cannot_approve_another(office, director):
    office.run("2016-2018", "--stage", "national")
    seen = re.search(r'name="page_digest" value="(.*?)"', director.get(RUN_1).text)[1]
    for names in ("run-2", "run-1,run-2"):
        assert director.post(f"/sign-off/{names}/approve", page_digest=seen).status_code == 409
    assert not approvals(office)


def test_a_double_click_publishes_once(app, office, director):
    page = director.decide(director.get(RUN_1), "approve")
    tabs = [director, Visitor(app).log_in("director")]
    with ThreadPoolExecutor(2) as pool:
        answers = list(pool.map(lambda tab: tab.decide(page, "publish", when="later", at=NEXT_WEEK), tabs))
    assert all(answer.status_code == 200 and "Under embargo" in answer.text for answer in answers)
    for _ in range(2):
        director.decide(answers[0], "reschedule", at=IN_TWO_WEEKS, reason="A holiday")
    for _ in range(2):
        assert director.decide(answers[0], "cancel", reason="A draft").status_code == 200
    assert len(releases(office)) == 1
    assert office.sql("SELECT action FROM desk_entries WHERE release = 1") == [("reschedule",), ("cancel",)]


def test_a_release_never_goes_out_before_the_time_that_its_page_showed(office, director):
    office.run("2017-2019", "--stage", "national")
    director.decide(director.decide(director.get("/sign-off/run-2"), "approve"), "publish", when="later", at=NEXT_WEEK)
    page = director.decide(director.get(RUN_1), "approve")
    assert "At the time that is already set" in page.text
    already_set = re.search(r'id="when-1" value="(.*?)"', page.text)[1]
    office("cancel", "release-1", "--reason", "A draft")
    page = director.decide(page, "publish", when=already_set)
    assert page.status_code == 409 and " checked" not in page.text  # the first choice has become "Now"
    director.decide(page, "publish", when=already_set)
    assert releases(office)[1]["public_at"] == already_set


def test_a_decision_on_figures_that_someone_has_just_released_is_not_reported_as_made(office, director):
    page = director.decide(director.get(RUN_1), "approve")
    office("publish", "run-1", "--at", NEXT_WEEK)
    assert "already release-1" in director.decide(page, "publish", when="later", at=IN_TWO_WEEKS).text
    assert "nothing more was done" in director.decide(page, "approve").text
    assert "My long reason" in director.decide(page, "return", reason="My long reason").text


def test_nobody_approves_their_own_run_or_publishes_an_unapproved_one(office, analyst, director):
    office("users", "roles", "analyst", "--role", "analyst", "--role", "approver")
    page = analyst.get(RUN_1)
    assert "You made this run" in page.text
    assert "someone else must approve it" in analyst.decide(page, "approve").text
    assert "is waiting for approval" in director.decide(page, "publish", when="now").text
    assert not office.sql("SELECT * FROM desk_entries WHERE action = 'approve'") and not releases(office)


def test_a_rule_with_keys_cannot_be_met_by_a_login_alone(office, director, tmp_path):
    office.set(f'approval.keys={{director = "{new_key(tmp_path / "key")}"}}')
    page = director.get(RUN_1)
    assert "lists no passkey of yours" in page.text
    assert director.decide(page, "approve").status_code == 409 and not approvals(office)


def test_a_mistake_is_shown_beside_its_field_and_loses_nothing(office, director):
    assert error_beside(director.decide(director.get(RUN_1), "return", reason=" "), "return-reason")
    director.decide(director.get(RUN_1), "approve")
    recount(office)
    page = director.get(RUN_1)
    for fields, wrong_field in [
        ({}, "when"),
        ({"when": "later"}, "at"),
        ({"when": "later", "at": "soon"}, "at"),
        ({"when": "now", "at": NEXT_WEEK}, "at"),
        ({"when": "later", "at": "2001-01-01T11:00"}, "at"),
        # A tick for one doubtful time does not confirm another.
        (
            {"when": "later", "at": "2001-01-01T11:00", "questioned_time": "2190-01-01T11:00", "time_confirmed": "y"},
            "at",
        ),
        ({"when": "now", "waiver": "A\0B"}, "waiver"),
    ]:
        answer = director.decide(page, "publish", reason="<b>Mine</b>", **fields)
        assert error_beside(answer, f"publish-{wrong_field}") and "&lt;b&gt;Mine" in answer.text, fields
    assert "Give the reason" in error_beside(director.decide(page, "publish", when="now"), "publish-reason")
    assert not releases(office)
    far = "2190-01-01T11:00"
    director.decide(page, "publish", when="later", at=far, questioned_time=far, time_confirmed="y", reason="Mine")
    assert releases(office)[0]["public_at"].startswith(far)


def test_a_failed_check_needs_a_waiver_that_the_page_shows(office, director):
    office.run("2016-2018", "--stage", "national")
    office("withdraw", "vintage-2", "--reason", "A draft")
    page = director.decide(director.get("/sign-off/run-2"), "approve")
    assert "only with a waiver" in page.text and "vintage-2 is withdrawn" in page.text
    assert error_beside(director.decide(page, "publish", when="now"), "publish-waiver")
    answer = director.decide(page, "publish", when="now", waiver="It was final after all")
    assert "in spite of: vintage-2 is withdrawn" in answer.text
    assert releases(office)[0]["waiver"] == "It was final after all"


def test_a_revision_is_reviewed_and_scheduled_as_one(office, analyst, director, press):
    office("run", "2015-2017..2017-2019", "--stage", "national")
    page = director.decide(director.get("/sign-off/run-2..run-4"), "approve")
    director.decide(page, "publish", when="now")
    recount(office)
    assert director.get("/").text.count("input.csv") == 3

    analyst.when_finished(analyst.post("/runs/revision", **{"revision-reason": "The census"}))
    overview = director.get("/").text
    assert "Revision of 3 periods, from 2015-2017 to 2017-2019" in overview and "The census" not in press.get("/").text
    page = director.get("/sign-off/run-5,run-6,run-7")
    assert f'href="{page.request.path}"' in overview and "in 2017-2019 is revised from" in page.text
    assert "in 2015-2017 is revised from" in director.get(f"{page.request.path}?run=run-5").text
    assert f'href="{page.request.path}"' in analyst.get("/runs/run-6").text
    # A preview compares a period with the revised figures of those before it, and the log says so.
    bulletin = re.search(r"<article.*?>(.*)</article>", page.text, re.DOTALL)[1]
    assert text_of(bulletin) in text_of(press.post("/press/run-7/preview", open="en").text)
    assert "run-7: preview in en, with figures of run-5, run-6" in office("log").out
    page = director.decide(director.decide(page, "approve"), "publish", when="later", at=NEXT_WEEK, reason="The census")
    assert "only a part of a revision" in director.get("/sign-off/run-6").text and "only a part" not in page.text
    director.decide(page, "reschedule", at=IN_TWO_WEEKS, reason="A holiday")
    revised = [release for release in releases(office) if release["status"] == "revised"]
    assert [release["public_at"][:10] for release in revised] == [IN_TWO_WEEKS[:10]] * 3


def test_the_page_says_when_approving_will_itself_schedule_the_release(office, director, monkeypatch):
    Clock(monkeypatch, "2020-11-24T09:00Z")
    office.set("calendar.lead_days=7", 'calendar.hour="11:00"')
    page = director.get(RUN_1)
    assert "It will become public on 27 November 2020, 11:00" in page.text
    assert "It becomes public on 27 November 2020, 11:00" in director.decide(page, "approve").text
