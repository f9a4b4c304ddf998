"""Counts that arrive by quarter or late are added to the stored ones."""

from datetime import UTC, datetime

import pandas as pd
import pytest
from office import empty_office, small_files
from registers import deaths_by_month, one_row_per_death, registered_in

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

HEADER = "region,year,sex,age,deaths\n"


def totals(office, kind="deaths", by="region", where="year == 2018"):
    rows = office.export("inputs", "--kind", kind).query(where)
    return rows.groupby(by)["births" if kind == "births" else "deaths"].sum().to_dict()


@pytest.fixture(scope="module")
def register():
    """The synthetic country's deaths of 2020, with no regions below it."""
    return one_row_per_death(small_files()["next deaths"].query("region == 'X'").reset_index(drop=True))


def test_quarters_add_up_and_only_four_make_a_year(either, register):
    either("withdraw", "vintage-4", "--reason", "the register has the months")
    delivered = register.head(0)
    for quarter in ("2020Q1", "2020Q2"):
        rows = registered_in(register, quarter)
        delivered = pd.concat([delivered, rows])
        receipt = either.ingest("deaths", rows, "--add").out
    assert "the additions cover months 1 to 6" in receipt
    assert list(totals(either, "monthly-deaths", "month", "year == 2020").values()) == [
        *deaths_by_month(delivered).values()
    ]
    assert "deaths for 2020 (the additions cover months 1 to 6)" in either("run", "2018-2020", code=2).err
    assert "deaths for 2020: the additions cover months 1 to 6" in either("status").out
    assert totals(either, where="year == 2020") == {}

    either.ingest("deaths", register.drop(delivered.index), "--add")
    assert totals(either, where="year == 2020") == {"X": len(register)}
    assert either.run("2018-2020", "--stage", "national")["publishable"]


def test_a_quarter_that_is_not_added_is_refused_with_the_three_ways_out(small, register):
    small("withdraw", "vintage-4", "--reason", "the register has the months")
    small.ingest("deaths", registered_in(register, "2020Q1"))
    before = totals(small, "monthly-deaths", "month", "year == 2020")
    error = small.ingest("deaths", registered_in(register, "2020Q2"), code=2).err
    assert "late registrations" in error and "--add" in error and "correct" in error and "--whole-blocks" in error
    assert totals(small, "monthly-deaths", "month", "year == 2020") == before

    small.ingest("deaths", registered_in(register, "2020Q2"), "--add")
    after = totals(small, "monthly-deaths", "month", "year == 2020")
    assert list(after) == [1, 2, 3, 4, 5, 6] and after[1] > before[1]


@pytest.mark.parametrize("flags", [[], ["--add"]])
def test_files_by_year_of_registration(shared, tmp_path, flags):
    folder = shared / "formats/reported"
    office = empty_office(tmp_path)
    office.ingest("regions", folder / "regions-pt.csv")
    assert "--add" in office.ingest("deaths", folder / "registered-in-2019.csv", code=2).err
    office.ingest("deaths", folder / "registered-in-2018.csv", *flags)
    receipt = office.ingest("deaths", folder / "registered-in-2019.csv", "--add").out
    assert "deaths 2018   3,000  3,090     +90" in receipt
    for kind in ("deaths", "monthly-deaths"):
        assert totals(office, kind, "year", "year > 0") == {2018: 3090, 2019: 3000}
    assert "deaths for 2016: the additions cover no month" in office("status").out


def test_a_late_death_counts_at_every_level_that_is_stored(either):
    before = totals(either)
    said = either.ingest("deaths", HEADER + "X111,2018,male,82,2\nX211,2018,female,103,1\n", "--add")
    assert "also added to the stored rows of X, X11, X21" in said.out
    changes = {region: total - before[region] for region, total in totals(either).items()}
    assert changes == {"X": 3, "X11": 2, "X111": 2, "X112": 0, "X12": 0, "X121": 0, "X21": 1, "X211": 1}
    # The sums keep the stored age groups.
    rows = either.export("inputs", "--kind", "deaths", "--region", "X111").query("year == 2018 and sex == 'male'")
    assert "80-84" in set(rows["age"]) and "82" not in set(rows["age"])


def test_an_addition_is_in_the_ledger_and_the_trace_and_can_be_withdrawn(small):
    old = small.export("life-expectancy")
    before = datetime.now(UTC).isoformat()
    late = small.write(HEADER + "X111,2018,male,82,40\n", "late.csv")
    assert "added as vintage-5" in small.ingest("deaths", late, "--add").out
    assert "already stored as vintage-5" in small.ingest("deaths", late, "--add").out

    small.run()
    ledger = small.export("ledger").query("sex == 'male'").set_index("region")["added"]
    assert ledger[["X", "X1", "X11", "X111", "X112", "X2"]].tolist() == [40, 40, 40, 40, 0, 0]
    trace = small("trace", "2017-2019", "X111", "male", "80").out
    assert "late.csv" in trace and "40 from additions" in trace and "synthetic-deaths.csv" in trace
    assert not small.export("life-expectancy").equals(old)
    small("publish", "run-2")
    small("bundle", "release-1", "-o", small.folder / "release.zip")
    assert "identical" in small("verify", small.folder / "release.zip").out

    small.run("2017-2019", "--as-of", before)
    assert small.export("life-expectancy").equals(old)
    assert "release-1" in small("withdraw", "vintage-5", "--reason", "sent twice").out
    small.run()
    assert small.export("life-expectancy").equals(old)


def test_a_whole_file_replaces_the_additions_before_it_and_not_those_after(small):
    whole = totals(small)
    small.ingest("deaths", HEADER + "X111,2018,male,82,4\nunknown,2018,male,50,1\nX111,2018,unknown,60,1\n", "--add")
    said = small.ingest("deaths", small_files()["deaths"].query("year == 2018"))
    assert totals(small) == whole
    assert "-6" in said.out and "It lowers the stored deaths of X, 2018, male" in said.err
    small.ingest("deaths", HEADER + "X111,2018,male,82,1\n", "--add")
    assert totals(small)["X"] == whole["X"] + 1


def test_deaths_of_unknown_sex_or_residence_are_counted_once(small):
    before = small.export("ledger").query("sex == 'total'").set_index("region")["in_files"]
    rows = "X111,2018,male,82,1\nunknown,2018,male,50,10\nX11:unknown,2018,male,50,100\nX121,2018,unknown,60,1000\n"
    small.ingest("deaths", HEADER + rows, "--add")
    small("run", "2017-2019", "--json", code=None)
    added = small.export("ledger").query("sex == 'total'").set_index("region")["in_files"] - before
    assert added[["X", "X1", "X11", "X111", "X12", "X2"]].tolist() == [1111, 1101, 101, 1, 1000, 0]


def test_withdrawing_an_added_register_takes_out_all_its_counts(small, register):
    before = totals(small, "monthly-deaths", "month", "year == 2020")
    small.ingest("deaths", register.head(50), "--add")
    assert sum(totals(small, "monthly-deaths", "month", "year == 2020").values()) > sum(before.values())
    assert small("withdraw", "vintage-5", "--reason", "a draft").out.count("is withdrawn") == 3
    assert totals(small, "monthly-deaths", "month", "year == 2020") == before


def test_a_table_with_no_dates_says_what_it_covers(small):
    def births(count):
        return f"region,year,sex,births\nX,2020,male,{count}\nX,2020,female,{count}\n"

    assert "--covers" in small.ingest("births", births(3), "--add").err
    small.ingest("births", births(1000), "--add", "--covers", "2020-Q1..2020-Q3")
    assert totals(small, "births", where="year == 2020") == {}
    assert "same counts as vintage-6" in small.ingest("births", births(1000) + "\n", "--add", code=2).err
    assert "no rows for 2021" in small.ingest("births", births(400), "--add", "--covers", "2021-Q4", code=2).err
    small.ingest("births", births(400), "--add", "--covers", "2020-Q4")
    assert totals(small, "births", where="year == 2020") == {"X": 2806}


def test_a_region_that_has_not_delivered_keeps_the_year_incomplete(small):
    def deliver(regions, months):
        rows = "".join(f"{region},2020,{sex},{500 + len(months)}\n" for region in regions for sex in ("male", "female"))
        small.ingest("births", "region,year,sex,births\n" + rows, "--add", "--covers", months)

    deliver(["X11", "X12"], "2020")
    deliver(["X21"], "2020-Q1")
    assert set(totals(small, "births", where="year == 2020")) == {"X11", "X12"}


def test_the_inbox_can_be_set_to_add(small):
    small.write("add = true", "inbox/births/options.toml")
    for half, months in enumerate(["2020-01..2020-06", "2020-07..2020-12"]):
        small.write(f'covers = "{months}"', f"inbox/births/{half}.csv.toml")
        small.write(f"region,year,sex,births\nX,2020,total,{100 + half}\n", f"inbox/births/{half}.csv")
    small("tick", "--today", "2100-01-01", "--direct")
    assert totals(small, "births", where="year == 2020") == {"X": 201}
    assert [path.name for path in (small.folder / "inbox/births").iterdir()] == ["options.toml"]


@pytest.mark.parametrize(
    ("kind", "text", "flags", "message"),
    [
        ("deaths", HEADER + "X1,2018,male,82,2\n", [], "X1:unknown"),
        ("deaths", HEADER + "X111,2018,total,82,2\n", [], "Give them by sex"),
        ("deaths", HEADER + "X111,2018,male,80-84,2\n", [], "wider than those stored"),
        ("deaths", HEADER + "X111,2018,male,82,2\n", ["--cells"], "Choose one"),
        ("deaths", HEADER + "X111,2018,male,82,2\n", ["--covers", "spring"], "2020-Q1"),
        ("population", "region,date,sex,age,population\n", [], "--add is for events"),
    ],
)
def test_an_addition_that_cannot_be_counted_is_refused(small, kind, text, flags, message):
    assert message in small.ingest(kind, text, "--add", *flags, code=2).err
    assert small.sql("SELECT count(*) FROM vintages") == [(4,)]


def test_the_cut_off_leaves_out_late_registrations_and_the_delays_show_them(small, register):
    small("withdraw", "vintage-4", "--reason", "the register has the months")
    small.set('registration.cut_off="03-31"')
    on_time = (register["date_of_registration"] <= "2021-03-31").sum()
    assert f"left out: {len(register) - on_time}" in small.ingest("deaths", register).err
    assert totals(small, where="year == 2020") == {"X": on_time}

    delays = small.export("registration-delays")
    months = [pd.PeriodIndex(register[name], freq="M").asi8 for name in ("date_of_death", "date_of_registration")]
    expected = pd.Series(months[1] - months[0]).value_counts().sort_index()
    assert delays.set_index("delay_months")["deaths"].to_dict() == expected.to_dict()
    assert delays["cumulative_share"].tolist() == pytest.approx((expected.cumsum() / len(register)).tolist())

    small.set('registration.cut_off=""').run("2018-2020", "--stage", "national")
    assert "cut-off" in set(small.export("checks")["check"])
    small.ingest("deaths", register)
    assert totals(small, where="year == 2020") == {"X": len(register)}


def test_a_registration_before_the_death_is_refused_without_quoting_the_row(small, register):
    error = small.ingest("deaths", register.head(3).assign(date_of_registration="2019-01-01"), "--add", code=2).err
    assert "row 2: its registration is before its death" in error and "2019" not in error


def test_new_data_name_the_release_that_they_change(small):
    small("publish", "run-1")
    named = "release-1 (2017-2019, regional)"
    assert named not in small.ingest("deaths", small_files()["next deaths"]).err
    assert named not in small.ingest("deaths", small_files()["deaths"].query("year == 2018")).err
    assert named not in small("status").out

    assert named in small.ingest("deaths", HEADER + "X111,2018,unknown,82,1\n", "--add").err
    assert f"{named} rests on data that have changed, by vintage-7" in small("status").out
    assert named in small("tick", "--today", "2100-01-01", "--direct").out
    small("withdraw", "vintage-7", "--reason", "sent twice")
    assert named not in small("status").out


def test_a_run_from_before_an_addition_needs_a_reason_to_be_published(small):
    small.ingest("deaths", HEADER + "X111,2018,male,82,1\n", "--add")
    said = small("publish", "run-1", code=None)
    assert said.code and "vintage-5" in said.err


def test_each_sex_and_each_large_region_must_be_covered_by_itself(small):
    def deliver(regions, sexes, months):
        rows = "".join(f"{region},2020,{sex},{500 + len(months)}\n" for region in regions for sex in sexes)
        small.ingest("births", "region,year,sex,births\n" + rows, "--add", "--covers", months)

    deliver(["X112"], ["male", "female"], "2020-Q1")
    deliver(["X111", "X211"], ["male"], "2020")  # the smallest region that contains these two is the country
    deliver(["X111"], ["female"], "2020-Q1")
    assert set(totals(small, "births", ["region", "sex"], "year == 2020")) == {("X111", "male"), ("X211", "male")}


def test_a_small_region_with_no_deaths_in_a_covered_year_has_zero(small):
    small.ingest("deaths", HEADER + "X112,2018,male,80,1\n", "--add")
    small("withdraw", "vintage-2", "--reason", "only the additions are wanted")
    rows = "X111,2030,male,80,5\nX111,2030,female,80,4\nX121,2030,male,80,3\n"
    small.ingest("deaths", HEADER + rows, "--add", "--covers", "2030")
    assert totals(small, by=["region", "sex"], where="year == 2030 and region != 'X111'") == {
        ("X112", "female"): 0,
        ("X112", "male"): 0,
        ("X121", "female"): 0,
        ("X121", "male"): 3,
    }


def test_a_file_that_was_not_added_the_first_time_says_how_to_put_that_right(small):
    births = "region,year,sex,births\nX,2020,total,500\n"
    small.ingest("births", births)
    assert "withdraw vintage-5 and add the file again" in small.ingest("births", births, "--add").err


def test_sums_can_be_exported_and_corrected_and_a_correction_keeps_their_additions(small):
    small.ingest("deaths", HEADER + "X111,2018,male,82,4\n", "--add")  # the country's stored deaths have triangles
    before = totals(small)
    exported = small("export", "inputs", "--kind", "deaths", "--period", "2018").out
    assert "It lowers" not in small.ingest("deaths", exported, "--dry-run").err

    cell = small_files()["deaths"].query("region == 'X' and year == 2018 and sex == 'male' and age == '70'").head(1)
    small.ingest("deaths", cell.assign(deaths=cell["deaths"] + 1), "--cells", "--reason", "a typing error")
    assert totals(small)["X"] == before["X"] + 1
    assert "replaced, by vintage-6" in small("withdraw", "vintage-5", "--reason", "sent twice").err
