"""The indicators, from their input files to a release. test_analysis.py has standardised rates and decompositions."""

import html

import numpy as np
import pandas as pd
import psycopg
import pytest
from office import CAUSE_SHARES, empty_office, small_files, synthetic_causes, tabua
from tabua.schemas.periods import Period
from tabua.schemas.plan import Plan
from tabua.schemas.plan_file import load_plan
from tabua.schemas.settings.indicators import PensionSettings
from tabua.tasks.indicators.pension_age import pension_age
from views import assert_same_rows, read_view

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

PREVALENCE = "region,year,sex,age,prevalence,sample_size\n" + "".join(
    f"{region},2018,{sex},0-64,0.1,900\n{region},2018,{sex},65+,0.4,400\n"
    for region in ("X", "X111")
    for sex in ("male", "female")
)
# The small country's lowest level, as if it were ranked by deprivation.
GROUPS = ["X211", "X112", "X121", "X111"]
ORDERED = f"inequality.groups={{default = {GROUPS}}}"
IN_RELEASE = ["healthy-life-expectancy", "cause-deleted", "inequality", "standardised-rates"]


def page(office, address, language="en"):
    return html.unescape((office.folder / "site" / language / address).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("last_year", "e65", "official"),
    [
        (2014, 19.12, {"year": 2016, "age_years": 66, "age_months": 2, "sustainability_factor": 0.8698}),
        (2015, 19.19, {"year": 2017, "age_years": 66, "age_months": 3, "sustainability_factor": 0.8666}),
        (2020, 19.69, {"year": 2022, "age_years": 66, "age_months": 7, "factor_year": 2021}),
        (2021, 19.35, {"year": 2023, "age_years": 66, "age_months": 4, "factor_year": 2022}),
    ],
)
@pytest.mark.parametrize("unpublished_digits", [-0.004, 0.004])
def test_the_pension_rules_give_portugals_official_results(last_year, e65, official, unpublished_digits):
    rows = pd.DataFrame({"sex": ["male", "total"], "age": 65, "ex": [17.0, e65 + unpublished_digits]})
    period = Period(last_year - 2, last_year)
    result = pension_age(life_expectancy=rows, period=period, decimals=2, settings=PensionSettings())
    assert result[list(official)].to_dict("records") == [official]


@pytest.mark.parametrize(("e65", "age"), [(19.0, (66, 2)), (20.5, (67, 2)), (18.3, (65, 8))])
def test_half_a_month_is_rounded_up_and_twelve_months_are_a_year(e65, age):
    rows = pd.DataFrame({"sex": ["total"], "age": 65, "ex": e65})
    settings = PensionSettings(base_e65=18.8125)
    result = pension_age(life_expectancy=rows, period=Period(2020, 2022), decimals=2, settings=settings)
    assert (result["age_years"].item(), result["age_months"].item()) == age


def test_novembers_pension_age_stays_official_after_the_definitive_release(small):
    provisional = small.run("2018-2020", "--stage", "provisional")["run"]
    small("publish", provisional)
    e65 = small.export("life-expectancy", "--release", "release-1")["ex"].item()
    official = small.export("pension-age", "--release", "release-1")
    assert ",".join(official.columns[:6]) == "period,year,age_years,age_months,factor_year,sustainability_factor"
    months = 12 * official["age_years"].item() + official["age_months"].item()
    assert months == 12 * 66 + round(8 * (e65 - 18.84))
    assert f"a sustainability factor of {16.63 / e65:.4f} in 2021" in page(small, "releases/release-1.html")

    small.ingest("deaths", small_files()["next deaths"])
    definitive = small.run("2018-2020", "--stage", "national")["run"]
    small("publish", definitive)
    for selection in (["--published"], ["--period", "2018-2020"], []):
        pd.testing.assert_frame_equal(small.export("pension-age", *selection), official)
    assert_same_rows(read_view(small, "indicator_pension_age"), official.drop(columns="source"))
    assert "is not provisional" in small("export", "pension-age", "--run", definitive).err
    assert "Only a provisional release can" in small("export", "pension-age", "--release", "release-2", code=2).err
    assert "is not by sex" in small("export", "pension-age", "--sex", "male", code=2).err
    assert "No current release holds inequality" in small("export", "inequality", "--published", code=2).err
    for release in ("release-1", "release-2"):
        assert f"{16.63 / e65:.4f} in 2021, come from the provisional" in page(small, f"releases/{release}.html")
    traced = small("trace", "2018-2020", "X", "total", "65", "--indicator", "pension-age").out
    assert "base_e65 18.84" in traced and "synthetic-monthly-deaths.csv" in traced


def test_only_an_office_that_asks_for_portugals_preset_releases_its_pension_age(tmp_path):
    assert "without its pension rules" in tabua("init", tmp_path / "unnamed").err
    assert load_plan(tmp_path / "unnamed").analysis.in_release == []
    assert Plan.model_validate({"preset": "portugal", "version": 6}).analysis.in_release == []


def test_the_sullivan_guides_example_is_met_from_its_files(shared, tmp_path):
    office = empty_office(tmp_path, "eurostat")
    for kind in ("regions", "deaths", "population", "prevalence"):
        office.ingest(kind, shared / f"peers/sullivan/{kind}.csv")
    office.run("2004")
    said = office("export", "healthy-life-expectancy")
    assert "leave out the survey's error" in said.err
    expected = pd.read_csv(shared / "peers/sullivan/expected-complete.csv")
    np.testing.assert_allclose(said.rows[["ex", "healthy"]][1:], expected[["ex", "dfle"]][1:], atol=0.00001, rtol=0)

    # This table ends at 85+, where most women die, so it cannot tell their most common age at death.
    office("publish", "run-1")
    bulletin = page(office, "releases/release-1.html")
    assert "would reach 85" in bulletin and "most common age" not in bulletin


def test_healthy_life_expectancy_and_its_limits_follow_from_the_table_and_the_survey(small):
    assert "tabua ingest prevalence" in small("export", "healthy-life-expectancy", code=2).err
    small.ingest("prevalence", PREVALENCE)
    whose = ("--region", "X111", "--sex", "female", "--age", "0,65")
    rows = small.export("healthy-life-expectancy", *whose)
    assert ",".join(rows.columns[:8]) == "period,region,sex,age,ex,healthy,lower,upper"
    table = small.export("life-tables", *whose)
    after_65 = table["Tx"][1] / table["lx"][0]
    assert rows["healthy"].tolist() == pytest.approx([0.9 * table["ex"][0] - 0.3 * after_65, 0.6 * table["ex"][1]])
    # From 65 on there is one prevalence, so both parts of the error have a closed form.
    from_survey = 1.96 * table["ex"][1] * np.sqrt(0.4 * 0.6 / 400)
    from_mortality = 0.6 * (table["ex_upper"][1] - table["ex"][1])
    assert rows["upper"][1] - rows["healthy"][1] == pytest.approx(np.hypot(from_survey, from_mortality), rel=1e-4)

    small.ingest("prevalence", PREVALENCE.replace("2018", "2019").replace("0.4,", "0.2,"))
    two_years = small.export("healthy-life-expectancy", *whose)
    assert two_years["healthy"][1] == pytest.approx(0.7 * table["ex"][1])
    small.ingest("prevalence", PREVALENCE.replace("2018", "2017").replace("64", "69").replace("65+", "70+"))
    assert "different age groups" in small("export", "healthy-life-expectancy", code=2).err


@pytest.mark.parametrize(
    ("right", "wrong", "advice"),
    [
        ("0.4,", "40,", "row 3: the prevalence is above 1. If the file is in per cent"),
        ("0-64", "16-64", "row 2: the ages just below this one have no prevalence"),
        ("65+", "70+", "row 3: the ages just below this one have no prevalence"),
        ("65+", "65-84", "row 3: the ages end here"),
    ],
)
def test_a_prevalence_that_cannot_be_right_is_refused_with_its_row(small, right, wrong, advice):
    one_population = "".join(PREVALENCE.splitlines(keepends=True)[:3])
    assert advice in small.ingest("prevalence", one_population.replace(right, wrong), code=2).err


def test_removing_a_fixed_share_of_deaths_raises_survival_to_a_power(small):
    assert "tabua ingest causes" in small("export", "cause-deleted", code=2).err
    small.ingest("causes", synthetic_causes())
    whose = ("--region", "X111", "--sex", "male")
    rows = small.export("cause-deleted", *whose, "--age", 0).set_index("cause")
    assert ",".join(rows.columns[:6]) == "period,region,sex,age,ex,gain" and "other" not in rows.index
    small.set("tables.last_age=115").run()
    table = small.export("life-tables", *whose)
    ages = np.arange(0, len(table), 0.01)
    alive = np.interp(ages, np.arange(len(table)), table["lx"] / 100_000)
    for cause, share in CAUSE_SHARES.items():
        assert rows["ex"][cause] == pytest.approx(np.trapezoid(alive ** (1 - share), ages), abs=0.005)
    np.testing.assert_allclose(rows["ex"] - rows["gain"], table["ex"][0])


def test_a_cause_of_which_nobody_died_has_a_rate_of_zero_with_an_upper_limit(small):
    causes = synthetic_causes().replace({"A00-B99": "A15", "C00-D48": "C34", "I00-I99": "I21"})
    small.ingest("causes", causes.query("not (region == 'X211' and cause == 'A15')"))
    rates = small.export("standardised-rates", "--region", "X211", "--sex", "male").set_index("cause")
    assert rates.loc["A00-B99", ["rate", "lower"]].tolist() == [0, 0] and rates["upper"]["A00-B99"] > 0

    small.set('analysis.causes={Cancer = ["C00-C97"], Cholera = ["A00"], "Main bronchus" = ["C340"]}')
    rates = small.export("standardised-rates", "--region", "X", "--sex", "total").set_index("cause")
    # The data do not divide C34, so the deaths from C340 are unknown, and not zero.
    assert rates["rate"]["Cholera"] == 0 and "Main bronchus" not in rates.index


def test_the_slope_index_is_the_weighted_regression_on_rank(small):
    said = small.set(ORDERED)("export", "inequality", "--classification", "default", "--sex", "male", "--age", 0)
    assert ",".join(said.rows.columns[:6]) == "period,sex,age,sii,lower,upper"
    assert "towards their parent's" in said.err
    e0 = small.export("life-expectancy", "--sex", "male", "--age", 0).set_index("region")["ex"][GROUPS]
    men = small_files()["population"].query("sex == 'male' and date >= '2017'")
    by_date = men.pivot_table(values="population", index="region", columns="date", aggfunc="sum").loc[GROUPS]
    people = pd.Series(np.trapezoid(by_date), GROUPS)
    ranks = (people.cumsum() - people / 2) / people.sum()
    slope, _ = np.polyfit(ranks, e0, 1, w=np.sqrt(people))
    (row,) = said.rows.to_dict("records")
    assert row["lower"] < row["sii"] == pytest.approx(slope)


@pytest.mark.parametrize(
    ("groups", "advice"),
    [
        (None, 'groups of the classification "default" have no order'),
        (GROUPS[:3], "leaves out X111"),
        (["X1", *GROUPS], "different levels"),
        (["Q1", "Q2"], "has Q1, Q2, for which the run has no table"),
    ],
)
def test_groups_that_are_not_all_in_order_are_refused(small, groups, advice):
    if groups:
        small.set(f"inequality.groups={{default = {groups}}}")
    assert advice in small("export", "inequality", code=2).err


@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_indicators_reach_a_release_its_views_and_its_site_only_when_it_is_public(either, tmp_path):
    office = either.set(ORDERED, f"analysis.in_release={IN_RELEASE}", 'office.languages=["en", "pt"]')
    office.ingest("causes", synthetic_causes())
    office.ingest("prevalence", PREVALENCE)
    office("grant", "the_public")
    office("publish", office.run()["run"], "--at", "2190-01-01")
    views = {name: "indicator_" + name.replace("-", "_") for name in IN_RELEASE}
    assert all(read_view(office, view).empty for view in views.values())
    office("cancel", "release-1", "--reason", "It can go out now.")
    office("publish", "run-1")

    for name, view in views.items():
        released = office.export(name, "--release", "release-2").drop(columns="source")
        assert_same_rows(read_view(office, view), released)
        assert list((office.folder / "site/data/release-2").glob(f"{name}-*.csv"))
    with office.connection() as connection:
        driver = connection.connection.driver_connection
        driver.execute("SET LOCAL ROLE the_public")
        assert driver.execute("SELECT count(*) FROM indicator_inequality").fetchone() == (6,)
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            driver.execute("SELECT * FROM release_indicators")

    # The island's men have three deaths from this cause.
    gains = office.export("cause-deleted", "--release", "release-2")
    assert set(gains.query("cause == 'A00-B99'")["region"]) == {"X"} and set(gains["age"]) == {"0"}
    healthy = office.export("healthy-life-expectancy", "--published", "--region", "X111", "--age", 65)["healthy"][0]
    assert healthy == round(office.export("healthy-life-expectancy", "--region", "X111", "--age", 65)["healthy"][0], 2)
    assert f"{healthy:.2f} <small>" in page(office, "regions/r-X111.html")
    assert "Desigualdade na esperança de vida" in page(office, "releases/release-2.html", "pt")
    assert "input.csv" in office("trace", "2017-2019", "X111", "male", "65", "--indicator", IN_RELEASE[0]).out
    office("bundle", "release-2", "-o", tmp_path / "release.zip")
    assert "identical" in office("verify", tmp_path / "release.zip").out


def test_a_new_survey_revises_a_release_and_names_the_indicator(small):
    small.set(f"analysis.in_release={IN_RELEASE[:1]}").ingest("prevalence", PREVALENCE)
    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    small.ingest("prevalence", PREVALENCE.replace("0.4,", "0.5,"))
    said = small("revise", "--reason", "The survey was reweighted.", "--publish", "--direct").out
    assert "prevalence changed" in said and "These indicators change: healthy-life-expectancy." in said
    assert "changes these indicators: Healthy life expectancy." in page(small, "releases/release-2.html")
    assert set(read_view(small, "indicator_healthy_life_expectancy")["release"]) == {2}


def test_a_release_has_the_commands_forecast_with_its_fan_chart(small):
    assert "lower the plan's forecast.years_fitted" in small("export", "forecast", code=2).err
    small.set('analysis.in_release=["forecast"]', "forecast.years_fitted=6", "forecast.years_ahead=3")
    small("publish", small.run("2017-2019", "--stage", "national")["run"])
    assert "forecast-caution" in set(small.export("checks")["check"])
    by_command = small("forecast", "--fit", "2014..2019", "--to", 2022).rows
    assert_same_rows(small.export("forecast"), by_command)
    released = small.export("forecast", "--release", "release-1")
    assert released["ex"].tolist() == by_command.query("age in ['0', '65']")["ex"].round(2).tolist()
    bulletin = page(small, "releases/release-1.html")
    assert "fitted to the years 2014 to 2019" in bulletin and "80% interval" in bulletin
    assert "synthetic-deaths.csv" in small("trace", "2017-2019", "X", "male", "65", "--indicator", "forecast").out


def test_a_release_goes_out_with_a_warning_if_an_indicator_lacks_its_data(small):
    run = small.set(f"analysis.in_release={IN_RELEASE}").run()
    checks = set(small.export("checks").query("severity == 'warning'")["check"])
    assert run["publishable"] and {f"no-{name}" for name in IN_RELEASE[:3]} <= checks
