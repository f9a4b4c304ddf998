"""Embargoes, waivers and errata."""

import re
from datetime import UTC, datetime

import pytest
from office import scaled, small_files, tabua, unguard
from tabua.schemas.periods import release_time_warnings

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

NATIONAL = ("2017-2019", "--stage", "national")
LATER = "2190-01-01T11:00Z"


def releases(office):
    return office("releases", "--json").json


def shown(office):
    return [number for (number,) in office.sql("SELECT DISTINCT release FROM life_expectancy_versions ORDER BY 1")]


def recount(office, factor=1.01):
    office.ingest("population", scaled("population", "region == 'X'", factor))


def test_nothing_of_a_period_comes_out_before_a_release_that_is_held(either):
    assert "more than a year ahead" in either("publish", either.run(*NATIONAL)["run"], "--at", LATER).err
    assert "under embargo until 2190" in either("publish", either.run()["run"]).out
    recount(either, 1.002)
    assert (
        "cannot come out sooner"
        in either("revise", "--reason", "Census", "--publish", "--at", "2189-01-01", code=1).err
    )
    either("revise", "--reason", "Census", "--publish")
    assert len(releases(either)) == 4 and shown(either) == [] and not (either.folder / "site").exists()


def test_a_release_is_moved_or_cancelled_only_before_its_hour(either):
    either("publish", either.run(*NATIONAL)["run"], "--at", LATER)
    assert "reschedule" in either("publish", "run-1", "--at", "2191-01-01", code=1).err
    either("cancel", "release-1", "--reason", "A draft")
    assert "was cancelled" in either("export", "life-tables", "--release", "release-1", code=2).err
    either.set('calendar.provisional=""', 'calendar.regional=""')
    assert "was cancelled, so a person" in either("tick", "--today", "2020-05-31").out
    recount(either)
    either("publish", either.run(*NATIONAL)["run"], "--at", LATER)
    assert [(each["status"], each["cancelled"]) for each in releases(either)] == [
        ("definitive", True),
        ("definitive", False),
    ]
    assert "in the past" in either("reschedule", "release-2", "--at", "2020-01-01", "--reason", "Leaked").err
    assert shown(either) == [2] and (either.folder / "site/en/releases/release-2.html").exists()
    assert "can only be revised" in either("cancel", "release-2", "--reason", "Too late", code=1).err
    either("bundle", "release-2", "-o", either.folder / "2.zip")
    assert either("verify").code == tabua("verify", either.folder / "2.zip").code == 0
    unguard(either, "desk_entries")
    either.sql("DELETE FROM desk_entries WHERE action = 'cancel'")
    assert "the chain is broken" in either("verify", code=1).out


def test_an_hour_in_a_clock_change_is_doubted():
    now = datetime(2027, 1, 1, tzinfo=UTC)
    for hour, count in (
        ("2027-03-28T01:30", 1),
        ("2027-10-31T01:30", 1),
        ("2027-10-31T01:30Z", 0),
        ("2027-05-28T11:00", 0),
    ):
        assert len(release_time_warnings(hour, "Europe/Lisbon", now)) == count


def test_a_delivery_with_an_hour_is_held_until_then(small, monkeypatch):
    monkeypatch.setattr(
        "tabua.sql.store.datetime", type("Clock", (), {"now": lambda _: datetime(2020, 5, 28, 6, tzinfo=UTC)})
    )
    small.set("calendar.hour=11:00", 'calendar.provisional=""', 'calendar.regional=""')
    assert "under embargo until 2020-05-28 10:00 UTC" in small("tick", "--today", "2020-05-28").out
    assert "DTSTART:20200528T100000Z" in small("calendar", 2020, "--ics", "-").out


def test_a_waiver_marks_only_the_run_that_needed_it(small):
    small.ingest("deaths", scaled("deaths", "region == 'X111' and year == 2019", 0.9))
    small("publish", small.run("2016-2018")["run"], small.run(code=1)["run"], "--waive", "Late registrations")
    marks = [(each["waiver"], each["waived_checks"]) for each in releases(small)]
    assert marks == [("", ""), ("Late registrations", "children-deaths in X11")]


def test_tick_never_revises_and_an_old_run_cannot_quietly_undo_a_census(small):
    small("publish", "run-1")
    recount(small, 1.002)
    assert "which tick never does" in small.set('calendar.provisional=""')("tick", "--today", "2020-11-30").out
    assert len(releases(small)) == 1
    small("revise", "--reason", "Census", "--publish")
    assert "--reason" in small("publish", "run-1", code=1).err
    small.run("2016-2018", "--stage", "national")
    recount(small, 1.004)
    assert "have since been replaced, by vintage-6" in small("publish", "run-4", code=1).err
    assert "release-2" in small("withdraw", "vintage-5", "--reason", "A draft").out


def test_a_revision_explains_itself(small):
    for period in ("2015-2017", "2016-2018", "2017-2019"):
        small("publish", small.run(period, "--stage", "national")["run"])
    small("publish", "run-1")
    recount(small, 1.004)
    small("revise", "--reason", "The <census>", "--period", "2016-2018..2017-2019", "--publish")
    assert [each["period"] for each in releases(small)[4:]] == ["2016-2018", "2017-2019", "2017-2019"]
    history = small.export("revisions", "--region", "X", "--sex", "total").query("age == '0'")
    assert history["revision"].count() == 2 and history["mean_revision"].iloc[0] == pytest.approx(
        history["revision"].mean()
    )
    old, new = history.query("period == '2017-2019'")["ex"]
    page = (small.folder / "site/en/releases/release-6.html").read_text(encoding="utf-8")
    assert f"is revised from {old:.2f} to {new:.2f} years</h1>" in page and "The &lt;census&gt;" in page
    superseded = (small.folder / "site/en/releases/release-3.html").read_text(encoding="utf-8")
    assert "release-2.html" in superseded and "release-5.html" not in superseded and "break in" not in superseded
    assert "did not change this region" in (small.folder / "site/en/regions/r-X2.html").read_text(encoding="utf-8")
    assert "did not change this region" not in (small.folder / "site/en/regions/r-X.html").read_text(encoding="utf-8")
    small("compare", "release-2,release-3", "release-5,release-6", "-o", small.folder / "note.html")
    note = (small.folder / "note.html").read_text(encoding="utf-8")
    assert (
        f"goes from {old:.2f} to {new:.2f} years" in note
        and "Due to population" in note
        and "Due to deaths" not in note
    )
    assert note.count("<svg") == 3 and "The &lt;census&gt;" in note and "not public" not in note


def test_a_revision_note_is_asked_for_by_any_part_of_its_revision(small):
    def compared(revision):
        small("revision-note", revision, "-o", small.folder / "note.html")
        return re.findall(r"(release-\d+) → (\w+-\d+)", (small.folder / "note.html").read_text(encoding="utf-8"))

    small("publish", *(each["run"] for each in small.run("2016-2018..2017-2019", "--stage", "national")))
    assert "There has been no revision" in small("revision-note", "latest", code=2).err
    small.ingest("population", scaled("population", "region == 'X'", 1.01), "--label", "New <count> [pt] Recontagem")
    small("revise", "--reason", "A census [pt] Um censo")
    assert compared("run-4") == [("release-1", "run-4"), ("release-2", "run-5")]
    english, portuguese = ((small.folder / name).read_text(encoding="utf-8") for name in ("note.html", "note.pt.html"))
    assert "Reason: A census<" in english and "“New &lt;count&gt;” (input.csv)" in english and "not public" in english
    assert "Motivo: Um censo<" in portuguese and "“Recontagem”" in portuguese and re.search(r"\+0,\d\d", portuguese)

    small("publish", "run-4", "--reason", "A census [pt] Um censo")
    assert compared("run-5") == [("release-1", "release-3"), ("release-2", "run-5")]

    # A second revision with the same reason is not mixed up with the first.
    small("publish", "run-5", "--reason", "A census [pt] Um censo")
    small.ingest("population", scaled("population", "region == 'X'", 1.02))
    small("revise", "--reason", "A census [pt] Um censo", "--publish")
    assert compared("release-4") == compared("run-4") == [("release-1", "release-3"), ("release-2", "release-4")]
    assert compared("latest") == [("release-3", "release-5"), ("release-4", "release-6")]
    assert "not part of a revision" in small("revision-note", "release-1", code=2).err
    assert "not one of the office's languages" in small("revision-note", "--language", "es", code=2).err


@pytest.mark.parametrize("kind", ["deaths", "population"])
def test_single_cells_are_corrected_and_named(small, kind):
    cell = small_files()[kind].query("region == 'X112' and sex == 'male' and age == '70-74'").iloc[[-2]].dropna(axis=1)
    wrong, more = cell[kind].item(), {"deaths": 20, "population": 500}[kind]
    cell = cell.assign(**{kind: wrong + more})
    refusal = small.ingest(kind, cell, code=2).err
    assert kind != "deaths" or "only some of the ages" in refusal
    assert "needs a reason" in small.ingest(kind, cell, "--cells", code=2).err
    assert (
        "does not divide that age"
        in small.ingest(kind, cell.assign(age="72"), "--cells", "--reason", "Typo", code=2).err
    )
    before = small.export("inputs", "--kind", kind)[kind]
    small.ingest(kind, cell, "--cells", "--reason", "Typo")
    after = small.export("inputs", "--kind", kind)[kind]
    assert len(after) == len(before) and after.sum() == before.sum() + more and "Typo" in small("status").out
    small.run()
    said = small("compare", "run-1", "run-2").out
    assert (
        f"age 70-74: from {wrong:,.0f} to {wrong + more:,.0f}" in said and "X112, by age" in said and "X121" not in said
    )
    small("verify")


WITH_DECOMPOSITION = 'analysis.in_release=["decomposition"]'


def test_a_decomposition_waits_for_the_period_that_it_would_reveal(small):
    small.set(WITH_DECOMPOSITION)("publish", small.run("2016-2018", "--stage", "national")["run"], "--at", LATER)
    later = small.run(*NATIONAL)["run"]
    assert "this decomposition reveals" in small("publish", later, "--at", "2189-01-01", code=1).err
    assert "under embargo until 2190" in small("publish", later).out
    assert shown(small) == [] and not (small.folder / "site").exists()
    for release, time in (("release-2", "2189-01-01"), ("release-1", "2191-01-01")):
        assert "cannot come out first" in small("reschedule", release, "--at", time, "--reason", "Why", code=1).err
    assert "Cancel that one first" in small("cancel", "release-1", "--reason", "A draft", code=1).err
    small("cancel", "release-2", "--reason", "A draft")
    small("cancel", "release-1", "--reason", "A draft")


def test_a_figure_that_a_public_decomposition_reveals_cannot_be_put_under_embargo(small):
    small.set(WITH_DECOMPOSITION)("publish", small.run(*NATIONAL)["run"])
    earlier = small.run("2016-2018", "--stage", "national")["run"]
    assert (
        "can be worked out from the decomposition in release-1" in small("publish", earlier, "--at", LATER, code=1).err
    )
    small("publish", earlier)
    # The regions add nothing to what is known of the country, and nor does an old decomposition reveal a revision.
    small("publish", small.run("2016-2018")["run"], "--at", LATER)
    assert "embargo" not in small("publish", small.run()["run"]).out
    recount(small, 1.004)
    small("revise", "--reason", "Census", "--period", "2016-2018", "--publish", "--at", LATER)
    assert "under embargo until 2190" in small("revise", "--reason", "Census", "--period", "2017-2019", "--publish").out


@pytest.mark.parametrize(
    ("reason", "english", "portuguese"),
    [
        ("Deaths [sic] for 2019 were counted twice", "Deaths [sic] for 2019 were counted twice", None),
        ("See [ine] and [no] other [pt] Ver [sic] isto", "See [ine] and [no] other", "Ver [sic] isto"),
    ],
)
def test_only_a_language_of_the_site_marks_a_translation(small, reason, english, portuguese):
    small("publish", small.run(*NATIONAL)["run"])
    recount(small)
    small("revise", "--reason", reason, "--publish")
    for language, expected in {"en": english, "pt": portuguese or english}.items():
        assert f"{expected}</p>" in (small.folder / f"site/{language}/releases/release-2.html").read_text(
            encoding="utf-8"
        )
