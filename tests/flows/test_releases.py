import icalendar
import pytest
import sqlalchemy as sa
from office import scaled, small_files

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


def listed(office):
    return [
        (each["period"], each["stage"], each["status"], each["supersedes"])
        for each in office("releases", "--json").json
    ]


def tick(office, today, code=0):
    return office("tick", "--today", today, "--direct", code=code)


def test_a_year_on_the_calendar(either):
    tick(either, "2020-11-30")
    assert listed(either) == [
        ("2017-2019", "national", "definitive", None),
        ("2017-2019", "regional", "definitive", None),
        ("2018-2020", "provisional", "provisional", None),
    ]
    log = either("log").out
    assert "Nothing was published" in tick(either, "2020-11-30").out and either("log").out == log
    assert "2018-2020 national: waiting for deaths for 2020" in tick(either, "2021-05-31").out
    assert either.sql("SELECT region, sex, age, status FROM current_life_expectancy WHERE period = '2018-2020'") == [
        ("X", "total", 65, "provisional")
    ]
    either.write(small_files()["next deaths"], "inbox/deaths/2020.csv")
    either.write("region,year,sex,age,deaths\nX,2020,male,0,-1\n", "inbox/deaths/bad.csv")
    assert "bad.csv, row 2" in tick(either, "2021-05-31", code=1).err
    assert listed(either)[3:] == [("2018-2020", "national", "definitive", "release-3")]
    assert "negative" in (either.folder / "inbox/rejected/deaths/bad.csv.error.txt").read_text(encoding="utf-8")
    assert (either.folder / "inbox/done/deaths/2020.csv").exists() and not any(
        (either.folder / "inbox/deaths").iterdir()
    )
    assert either.sql("SELECT DISTINCT status FROM current_life_expectancy WHERE period = '2018-2020'") == [
        ("definitive",)
    ]
    assert either.sql(
        "SELECT count(*) FROM life_expectancy_versions WHERE period = '2018-2020' AND age = 65 AND sex = 'total'"
    ) == [(2,)]
    assert either.sql(
        "SELECT count(*), max(level) FROM current_life_tables WHERE period = '2017-2019' AND series = 'complete'"
    ) == [(6 * 3 * 101, 2)]
    assert "no provisional ones can follow" in either("publish", "run-3", code=1).err


def test_the_database_refuses_to_change_a_release(either):
    either("publish", either.run("2017-2019", "--stage", "national")["run"])
    for statement in (
        "UPDATE releases SET status = 'x'",
        "DELETE FROM releases",
        "UPDATE release_figures SET ex = 1",
        "DELETE FROM release_figures",
        "DELETE FROM release_regions",
        "INSERT INTO release_figures SELECT * FROM release_figures",
        "DELETE FROM log",
    ):
        with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
            either.sql(statement)


def test_an_embargo_keeps_a_release_out_of_every_view_and_file(either):
    either("publish", either.run("2016-2018", "--stage", "national")["run"])
    either("publish", either.run("2017-2019", "--stage", "national")["run"], "--at", "2190-01-01")
    for view in (
        "public_releases",
        "current_life_tables",
        "current_life_expectancy",
        "life_table_versions",
        "life_expectancy_versions",
    ):
        assert either.sql(f"SELECT DISTINCT period FROM {view}") == [("2016-2018",)]
    for command in (
        ["export", "life-tables", "--release", "release-2"],
        ["bundle", "release-2", "-o", either.folder / "b"],
        ["project", "release-2", "--year", "2030"],
    ):
        assert "under embargo" in either(*command, code=2).err
    assert set(either.export("revisions")["period"]) == {"2016-2018"}
    either("site")
    assert not any(
        b"2017-2019" in path.read_bytes() or "2017-2019" in path.name
        for path in (either.folder / "site").rglob("*.*")
        if path.is_file()
    )


def test_the_site_shows_a_release_once_its_embargo_ends(small, monkeypatch):
    from datetime import UTC, datetime

    small("publish", "run-1", "--at", "2190-01-01")
    assert not (small.folder / "site").exists()
    monkeypatch.setattr("tabua.sql.releases.now", lambda: datetime(2190, 1, 2, tzinfo=UTC))
    assert "The site is rebuilt" in tick(small, "2100-01-01").out


def test_a_release_holds_what_its_stage_publishes_rounded_once(small):
    small("publish", "run-1")
    assert "Nothing new" in small("publish", small.run()["run"]).out
    published, full = (small.export("life-expectancy", *source) for source in (["--release", "release-1"], []))
    assert published["ex"].tolist() == full["ex"].round(2).tolist() and "X111" in set(published["region"])
    assert set(small.export("life-tables", "--release", "release-1")["region"]) == {
        "X",
        "X1",
        "X2",
        "X11",
        "X12",
        "X21",
    }
    assert "only its published figures" in small("export", "fits", "--release", "release-1", code=2).err


@pytest.mark.parametrize(("action", "flags"), [("flag", {"wide-interval"}), ("withhold", set())])
def test_a_wide_interval_is_flagged_or_withheld(small, action, flags):
    small.set("publication.widest_interval=0.7", f"publication.too_wide={action}")
    small("publish", small.run()["run"])
    rows = small.export("life-expectancy", "--release", "release-1").astype({"flag": object}).fillna("")
    assert set(rows.query("region == 'X112' and sex == 'male'")["flag"]) == flags and set(
        rows.query("region == 'X'")["flag"]
    ) == {""}


def test_a_failed_check_needs_a_waiver_and_holds_up_no_other_delivery(small):
    small.ingest("deaths", scaled("deaths", "region == 'X111' and year == 2018", 0.9))
    assert "2017-2019 regional: failed" in tick(small, "2020-11-30", code=1).err
    assert [stage for _, stage, _, _ in listed(small)] == ["national", "provisional"]
    tick(small, "2020-11-30", code=1)
    assert small.sql("SELECT count(*) FROM runs") == [(4,)]
    small("publish", "run-3", "--waive", " ", code=2)
    small("publish", "run-3", "--waive", "late registrations")
    assert small("releases", "--json").json[-1]["waiver"] == "late registrations"


def test_regions_that_move_the_countrys_figures_are_a_revision(small):
    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    small.ingest("population", scaled("population", "region == 'X'", 1.005))
    assert "Give the public the reason" in small("publish", small.run()["run"], code=1).err
    small("publish", "run-3", "--reason", "A new estimate")
    assert listed(small)[1] == ("2017-2019", "regional", "revised", "release-1")


def test_approval_leaves_publication_to_a_person(small):
    assert "waiting for approval" in tick(small.set("calendar.approval=true"), "2020-05-31").out
    assert listed(small) == []


def test_catching_up_skips_a_provisional_figure_that_is_not_needed(small):
    small.ingest("deaths", small_files()["next deaths"])
    tick(small, "2021-05-31")
    assert [stage for period, stage, _, _ in listed(small) if period == "2018-2020"] == ["national"]


def test_the_calendar_shows_each_state_and_exports_icalendar(small):
    def states(year, today):
        return [(row["state"], row["detail"]) for row in small("calendar", year, "--today", today, "--json").json]

    ready = "its data are there"
    assert states(2020, "2020-06-15") == [
        ("late", ready),
        ("ready", ready),
        ("waiting", "waiting for monthly-deaths to 2020-10"),
    ]
    tick(small, "2020-06-15")
    assert states(2020, "2020-06-15")[0][0] == "published"
    events = icalendar.Calendar.from_ical(small("calendar", "2021", "--ics", "-").out).walk("VEVENT")
    assert [str(event.decoded("dtstart")) for event in events] == ["2021-05-28", "2021-11-27", "2021-11-27"]


@pytest.mark.parametrize(("method", "least"), [("annual-total", 1.5), ("weighted-months", 1.0)])
def test_the_forecasts_interval_widens_with_the_months_to_come(small, method, least):
    """Weighted, the late months count for little, and in a small country the other errors are the larger."""
    small.set(f"provisional.method={method}")
    widths = []
    for months in ("10", "4"):
        small.run("2018-2020", "--stage", "provisional", "--through-month", months)
        row = small.export("life-expectancy").query("sex == 'total' and age == '65'").iloc[0]
        assert row["lower"] < row["ex"] < row["upper"]
        widths.append(row["upper"] - row["lower"])
    assert widths[1] > least * widths[0] and "4 months known" in small("trace", "2018-2020", "X", "total", "65").out


def test_a_gap_or_a_short_series_gives_no_figure(small):
    command = ["run", "2018-2020", "--stage", "provisional", "--direct"]
    assert (
        "at least 36 months"
        in small.set("provisional.training_years=[2018, 2019]", "provisional.method=annual-total")(*command, code=1).err
    )
    small.set("provisional.training_years=[]", "provisional.method=weighted-months").ingest(
        "deaths", scaled("deaths", "region == 'X'", 0), "--whole-blocks"
    )
    assert "one of the two has no deaths" in small(*command, code=2).err
    small.ingest(
        "monthly-deaths", small_files()["monthly-deaths"].query("year == 2018 and month != 7"), "--whole-blocks"
    )
    assert "gap: 2018-07" in small(*command, code=2).err
    assert small.sql("SELECT count(*) FROM runs") == [(1,)]
