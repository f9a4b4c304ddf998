"""Wrong figures are stopped, right ones are not, and what is found can be read."""

import re

import numpy as np
import pandas as pd
import planted
import pytest
from office import empty_office, scaled, small_files, tabua
from real_data import PORTUGAL

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

# A seeded sample that has every way, every part and every file. `benchmarks/planted.py` tries them all.
FAULTS = planted.every_fault(0)[1::13]


def findings(office, check):
    return office.export("check-details").query("check == @check")


@pytest.mark.system
@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_a_planted_fault_that_matters_is_named(shared, made_once, tmp_path, fault):
    verdict = planted.try_fault(made_once("planted", planted.make_clean).folder, tmp_path / "faulty", fault)
    assert verdict.outcome != "missed", verdict


@pytest.mark.system
def test_municipal_data_alone_give_levels_that_agree(shared, tmp_path):
    office, folder = empty_office(tmp_path), PORTUGAL / "municipal"
    office.ingest("regions", folder / "regions-nuts2013.csv")
    for kind in ("deaths", "population"):
        office.ingest(kind, folder / f"{kind}.csv.gz")
    office.run()
    to_read = office.export("checks").set_index("check")
    assert len(to_read) <= 15 and to_read["count"].sum() == len(office.export("check-details")) > 500
    assert to_read.loc["closure", "severity"] == "note" and "PT11" in to_read.loc["closure", "regions"].split()
    office("publish", "run-1")
    rows = (
        office.export("life-expectancy", "--release", "release-1")
        .query("sex == 'total' and age == '0'")
        .set_index("region")
    )
    regions = rows["ex"][["PT11", "PT15", "PT16", "PT17", "PT18", "PT20", "PT30"]]
    assert regions.min() < rows["ex"]["PT"] < regions.max() and rows["ex"]["PT"] == pytest.approx(
        80.93, abs=0.2
    )  # INE's
    assert findings(office, "sex-ratio").empty and "Corvo" in set(findings(office, "few-deaths")["name"])
    assert "few-deaths" in rows["flag"]["4901"]


def test_nobody_dying_at_110_blocks_nothing_and_a_census_that_reached_only_the_country_is_named(portugal):
    portugal.ingest("population", PORTUGAL / "population-national-revised.csv")
    portugal.run("2007-2009", "--stage", "national")
    portugal.run("2006-2008", "--stage", "national")
    portugal.run("2017-2019")
    assert "PT" in set(findings(portugal, "population-vintages")["region"])


def test_levels_that_differ_only_by_their_form_in_a_pandemic_are_a_warning(portugal):
    portugal.run("2018-2020")
    assert findings(portugal, "parent-range")["message"].str.contains("The cohort form").tolist() == [True] * 3
    assert "PT11" in set(findings(portugal, "partly-summed")["region"])
    portugal.set("assembly.form=central").run("2018-2020")
    assert findings(portugal, "parent-range").empty


def test_a_place_too_small_for_a_table_blocks_nothing(small):
    for kind, factor in (("deaths", 0), ("population", 0.001)):
        small.ingest(kind, scaled(kind, "region == 'X112'", factor), "--whole-blocks")
    small.set("checks.children_deaths=0.5").run()
    assert set(findings(small, "no-fit")["severity"]) == {"warning"}
    small("publish", "run-2")
    assert "X112" not in set(small.export("life-expectancy", "--release", "release-1")["region"])


def test_the_closure_is_held_against_the_data(portugal):
    assert "Ages from 86 are modelled" in findings(portugal, "closure").query("region == 'PT'")["message"].iloc[0]
    portugal("publish", "run-1")
    rows = portugal.export("life-tables", "--release", "release-1", "--region", "PT", "--sex", "male")
    notes = rows.set_index("age")["note"]
    # q88 is 0.193 where 0.147 was observed, which as rates are 0.214 and 0.159.
    assert (
        pd.isna(notes["85"])
        and 30 <= int(re.fullmatch(r"modelled; (\d+)% above the observed rate", notes["88"])[1]) <= 40
    )


def test_a_fit_is_judged_on_the_ages_that_the_table_keeps(portugal):
    report = portugal.report("2017-2019", "--region", "PT17", "--region", "PT111")
    largest = [float(text) for text in re.findall(r"The largest residual is ([-+][\d.]+\d)", report)]
    assert len(largest) == 6 and max(map(abs, largest)) < 5
    assert "Brass's alpha is" in report and "implausible: " in portugal.report("2017-2019", "--region", "PT20")


def test_awkward_tables(shared):
    folder = shared / "formats" / "awkward"
    said = tabua("table", folder / "table-one-death-in-open-group.csv", code=2)
    assert "e90 is 120" in said.err
    first, second = (tabua("table", folder / f"table-high-rate-{name}.csv").rows["lx"] for name in "ab")
    assert first.tolist() == pytest.approx(second.tolist(), rel=0.01)


def test_rates_that_fall_at_old_ages_are_named_by_table(tmp_path):
    deaths = {50: 500, 55: 800, 60: 1300, 65: 2000, 70: 3200, 75: 5000, 80: 2500, "85+": 16000}
    rows = [("0", 400), ("1-4", 20), *((f"{age}-{age + 4}", 30 + 6 * age) for age in range(5, 50, 5))]
    rows += [(age if age == "85+" else f"{age}-{age + 4}", count) for age, count in deaths.items()]
    pd.DataFrame(rows, columns=["age", "deaths"]).assign(population=100_000).to_csv(tmp_path / "in.csv", index=False)
    assert "0.50 times from 75-79 to 80-84" in tabua("table", tmp_path / "in.csv").err


def test_a_figure_from_too_few_deaths_is_flagged_or_withheld(small):
    small.set("checks.least_deaths=5000").run()
    few = set(findings(small, "few-deaths")[["region", "sex"]].itertuples(index=False, name=None))
    assert ("X112", "male") in few and ("X112", "total") not in few
    male = "region == 'X112' and sex == 'male'"
    small("publish", "run-2")
    assert set(small.export("life-expectancy", "--release", "release-1").query(male)["flag"]) == {"few-deaths"}
    small("publish", small.set("publication.too_few=withhold").run()["run"], "--reason", "Too few")
    assert small.export("life-expectancy", "--release", "release-2").query(male).empty


def test_a_figure_with_few_deaths_and_a_wide_interval_has_both_flags(small):
    small.set("checks.least_deaths=5000", "publication.widest_interval=0.7", "publication.too_wide=flag")
    small("publish", small.run()["run"])
    published = small.export("life-expectancy", "--release", "release-1")
    flags = published.query("region == 'X112' and sex == 'male'")["flag"]
    assert set(flags) == {"few-deaths wide-interval"}
    in_view = small.sql("SELECT DISTINCT flag FROM current_life_expectancy WHERE region = 'X112' AND sex = 'male'")
    assert in_view == [("few-deaths wide-interval",)]
    assert "identical" in small("verify").out


def test_each_warning_has_a_picture_and_a_link_to_its_own_sex(small):
    small.ingest("population", scaled("population", "region == 'X111' and sex == 'male' and date >= '2019'", 1.2))
    small.run()
    page = small.report("2017-2019")
    attention = page[page.index('id="attention"') : page.index('id="figures"')]
    assert attention.count("<svg") == small.export("checks")["count"].clip(upper=3).sum()
    assert "The table of cases" in attention
    assert 'href="#r-X111-male"' in attention and 'id="r-X111-male"' in page and "Population by age" in attention
    assert re.search(r"On 20\d\d-01-01 its sub-regions' population is [\d,]+, and its own is [\d,]+", attention)


def test_an_acknowledged_warning_is_quiet_while_its_data_stand(either):
    def warned():
        return "[year-jump]" in either("run", "2017-2019", "--stage", "national", "--direct").err

    either.ingest("deaths", scaled("deaths", "region == 'X' and year == 2018", 1.2))
    assert warned()
    assert "needs a reason" in either("acknowledge", "year-jump", "--reason", " ", code=2).err
    either("acknowledge", "year-jump", "--reason", "A hard winter")
    either.ingest("deaths", scaled("deaths", "year == 2012", 1.1))
    assert not warned() and "A hard winter" in either.report("2017-2019")
    either.ingest("deaths", scaled("deaths", "region == 'X' and year == 2018", 1.3))
    assert warned()


def test_an_error_cannot_be_acknowledged(small):
    small.ingest("deaths", scaled("deaths", "region == 'X111' and year == 2018", 0.9))
    small.run(code=1)
    assert "is an error" in small("acknowledge", "children-deaths", "--reason", "Seen", code=2).err


@pytest.mark.parametrize("where", ["region == 'PT30' and sex == 'male'", "region == 'PT15'"])
@pytest.mark.parametrize(("years", "side"), [(1, "older"), (-1, "younger")])
def test_ingest_names_a_population_that_is_shifted_by_a_year_of_age(shared, tmp_path, where, years, side):
    office, rows = empty_office(tmp_path), planted.clean_rows("population", "nuts2")
    office.ingest("regions", PORTUGAL / "regions.csv")
    assert "shifted" not in office.ingest("population", rows, "--dry-run").err
    moved = rows.query(where).groupby(["date", "sex"])["population"].shift(years)
    said = office.ingest("population", rows.assign(population=moved.combine_first(rows["population"])), "--dry-run").err
    assert where[11:15] in said and f"are a year {side} than" in said


def test_belgiums_provinces_have_no_shifted_ages(shared, tmp_path):
    office, folder = empty_office(tmp_path), shared / "data" / "eurostat"
    office.ingest("regions", folder / "regions.csv")
    assert "shifted" not in office.ingest("population", folder / "population.csv.gz", "--dry-run").err


def test_a_year_without_deaths_blocks_even_a_small_place(small):
    small.ingest("population", scaled("population", "region == 'X112'", 0.04), "--whole-blocks", "--override", "A test")
    deaths = scaled("deaths", "region == 'X112'", 0.04)
    assert deaths.query("year == 2017")["deaths"].sum() < 120
    small.ingest("deaths", deaths.assign(deaths=deaths["deaths"] * (deaths["year"] != 2018)), "--whole-blocks")
    small.set("checks.children_deaths=0.5").run(code=1)
    jumps = findings(small, "year-jump")
    assert set(jumps["region"]) == {"X112"} and set(jumps["severity"]) == {"error"} and (jumps["effect"] > 3).all()


@pytest.mark.parametrize(("ratio", "severity", "words"), [(1.25, "note", "epidemic"), (2, "error", "doubled")])
def test_a_rise_that_every_region_shares_is_one_finding(small, ratio, severity, words):
    small.ingest("deaths", scaled("deaths", "year == 2018", ratio), "--override", "It is a test")
    small.run(code=int(severity == "error"))
    jumps = findings(small, "year-jump")
    assert set(jumps["region"]) == {"X"} and set(jumps["severity"]) == {severity}
    assert jumps["message"].str.contains(words).all()


def test_a_shrunk_fit_is_not_charged_for_parameters_that_it_does_not_use(small):
    """X112 has about 90 deaths here, drawn at its true rates, which leave fewer cells than TOPALS has offsets."""
    rows = small_files()["deaths"].query("region == 'X112'")
    thinned = rows.assign(deaths=np.random.default_rng(0).binomial(rows["deaths"].astype(int), 0.025))
    small.ingest("deaths", thinned, "--whole-blocks")
    small.ingest("population", scaled("population", "region == 'X112'", 0.025), "--whole-blocks")
    small.set('levels.methods=["crude", "crude", "graduate", "eb-topals"]', "checks.children_deaths=0.5").run()
    freedoms = re.findall(r"on (\d+) degrees", small.report("2017-2019", "--region", "X112"))
    assert len(freedoms) == 3 and min(map(int, freedoms)) >= 3


def test_an_islands_doubled_population_blocks_and_its_missing_year_is_named(portugal):
    portugal("withdraw", "vintage-3", "--reason", "It is sent again without a year")
    portugal.ingest("deaths", planted.clean_rows("deaths", "nuts2").query("region != 'PT20' or year != 2018"))
    people = planted.clean_rows("population", "nuts2").query("region == 'PT20'")
    portugal.ingest("population", people.assign(population=2 * people["population"]))
    portugal.run(code=1)
    assert set(findings(portugal, "sources-differ")["severity"]) == {"error"}
    assert "except for 2018" in findings(portugal, "partly-summed")["message"].item()


@pytest.mark.parametrize(("kind", "region"), [("population", "PT15"), ("deaths", "PT18")])
def test_a_region_that_its_levels_file_leaves_out_is_named(portugal, kind, region):
    assert findings(portugal, "partly-summed").empty
    vintage = 2 + planted.FILES.index((kind, "nuts2"))
    portugal("withdraw", f"vintage-{vintage}", "--reason", "It is sent again without a region")
    portugal.ingest(kind, planted.clean_rows(kind, "nuts2").query("region != @region"))
    portugal.run()
    assert findings(portugal, "partly-summed")["region"].tolist() == [region]


def test_a_setting_that_has_no_effect_is_named(small):
    assert findings(small, "unused-setting").empty
    small.set("graduation.law_from=40", "brass.last_age=80", "under_five.window=5").run()
    messages = " ".join(findings(small, "unused-setting")["message"])
    assert "graduation.law_from has no effect on any figure, because graduation.method is gm" in messages
    assert "under_five.window" in messages and "brass" not in messages


@pytest.mark.parametrize(("fault", "where"), [("years", "year 2018, 2019"), ("ages", "age ")])
def test_a_region_that_disagrees_with_its_only_sub_region_is_named(portugal, fault, where):
    assert findings(portugal, "sources-differ").empty
    rows = planted.clean_rows("deaths", "nuts2")
    if fault == "years":
        rows = rows.query("region == 'PT20'").replace({"year": {2018: 2019, 2019: 2018}})
    else:
        rows = rows.query("region == 'PT15'")
        rows = rows.assign(deaths=rows.groupby(["year", "sex"])["deaths"].shift(1).fillna(rows["deaths"]))
    portugal.ingest("deaths", rows, "--whole-blocks")
    portugal.run()
    assert findings(portugal, "sources-differ")["message"].str.contains(f"differ at {where}").any()


def test_of_two_years_it_is_the_later_that_jumps(small):
    small.ingest("deaths", scaled("deaths", "year == 2019", 1.25))
    small.run("2018-2019")
    assert findings(small, "year-jump")["message"].str.contains("The deaths of 2019 .* epidemic").tolist() == [True] * 2
