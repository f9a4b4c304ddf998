"""`tabua forecast` and `tabua backtest-forecast`, as a user meets them."""

import numpy as np
import pandas as pd
import pytest
from office import small_files, small_office
from real_data import long_portugal_workspace
from tabua import Workspace
from tabua.methods.arrays import MethodError
from tabua.methods.lee_carter import lee_carter_paths
from tabua.outputs.graphics.fan_chart import fan_chart
from tabua.outputs.language import english
from tabua.schemas.errors import TabuaWarning
from tabua.tasks.indicators.forecast_cautions import forecast_cautions
from tabua.tasks.indicators.mortality_forecast import forecast_mortality

FIT = ("forecast", "--fit", "2015..2019", "--to", "2022")


@pytest.fixture
def office(made_once, tmp_path):
    """The small synthetic country, with the steps of `FIT` in its cache."""
    return made_once("forecast", lambda folder: small_office(folder)(*FIT)).copy(tmp_path / "office")


def made_up_history(ages_by_year, people=1e5):
    """Return women's counts with no noise. Their rates fall by 2% a year."""
    frames = []
    for year, ages in ages_by_year.items():
        single = np.arange(111)
        person_years = people * np.exp(-((single / 80) ** 6))
        deaths = person_years * 3e-5 * np.exp(0.095 * single) * 0.98 ** (year - 2000)
        counts = {"deaths": np.add.reduceat(deaths, ages), "person_years": np.add.reduceat(person_years, ages)}
        frames.append(pd.DataFrame({"year": year, "age": ages, "age_end": [*ages[1:], 999], **counts}))
    return pd.concat(frames).assign(region="X", sex="female")


def test_portugals_forecast_continues_its_past_and_keeps_the_sexes_in_order(shared, tmp_path):
    folder = shared / "data" / "portugal" / "long"
    with long_portugal_workspace(tmp_path / "office", first_year=2008) as workspace, pytest.warns(TabuaWarning):
        rows = workspace.forecast("2008..2019", to=2060, chart=tmp_path / "fan.html", language="pt")
    assert list(rows["age"].unique()) == [*map(str, range(100)), "100+"]
    mx = rows.pivot(index=["year", "age"], columns="sex", values="mx")
    ex = rows.pivot(index=["year", "age"], columns="sex", values="ex")
    assert ((mx["total"] - mx["male"]) * (mx["total"] - mx["female"]) <= 0).all()
    assert (mx["male"] > mx["female"]).unstack()[list(map(str, range(20, 96)))].all(axis=None)
    assert ((ex["male"] < ex["total"]) & (ex["total"] < ex["female"])).unstack()[["0", "65", "85"]].all(axis=None)

    deaths = pd.read_csv(folder / "deaths.csv.gz").query("year == 2019 and sex == 'male' and age == '80'")["deaths"]
    people = pd.read_csv(folder / "population.csv.gz").query("sex == 'male' and age == '80'").set_index("date")
    observed = deaths.item() / people.loc[["2019-01-01", "2020-01-01"], "population"].mean()
    assert 0.96 < mx.loc[(2020, "80"), "male"] / observed < 1

    at_65 = rows.query("age == '65' and sex == 'female'")
    assert (at_65["cohort_ex"] > at_65["ex"] + 1).all()
    assert (at_65["ex_upper"] - at_65["ex_lower"]).iloc[::10].is_monotonic_increasing
    page = (tmp_path / "fan.html").read_text(encoding="utf-8")
    assert (page.count("<figure"), page.count('<path class="band')) == (6, 18)
    assert "Projeção central" in page and "<script" not in page and 'href="http' not in page


def test_the_command_prints_the_methods_figures_and_labels_synthetic_data(office):
    said = office(*FIT, "--method", "lee-carter", "--chart", office.folder / "fan.html")
    rows = said.rows
    assert said.out.startswith("year,region,sex,age,mx,ex,ex_lower,ex_upper,cohort_ex,cohort_ex_lower,cohort_ex_upper")
    assert set(rows["source"]) == {"synthetic data"} and "Synthetic data" in (office.folder / "fan.html").read_text(
        encoding="utf-8"
    )
    assert set(rows["year"]) == {2020, 2021, 2022} and "Only 5 years are fitted" in said.err

    # The same figures follow from the files, with no store and no steps.
    open_age = int(rows["age"].iloc[-1].rstrip("+"))

    def by_age(kind, time):
        men = small_files()[kind].query("region == 'X' and sex == 'male'")
        ages = men["age"].astype(str).str.rstrip("+").astype(int).clip(upper=open_age)
        return men.groupby([men[time], ages])[kind].sum().unstack().to_numpy(float)

    people = by_age("population", "date")[-6:]
    paths = lee_carter_paths(np.arange(2015, 2020), by_age("deaths", "year")[-5:], (people[1:] + people[:-1]) / 2, 3)
    assert rows.query("sex == 'male' and age == '70'")["mx"].to_numpy() == pytest.approx(paths.rates(70)[0])


def test_a_second_forecast_computes_no_step_and_is_identical(office):
    steps = office.sql("SELECT count(*) FROM steps")
    assert office(*FIT).raw == office(*FIT).raw
    assert office.sql("SELECT count(*) FROM steps") == steps


def test_a_year_that_is_left_out_has_no_effect_and_need_not_have_data(office):
    with_2014 = ("forecast", "--fit", "2014..2020", "--to", "2022")
    assert "no death rates for 2020" in office(*with_2014, code=2).err
    office.set("forecast.leave_out=[2014, 2020]")
    after_2020 = office(*FIT).rows.query("year > 2020").reset_index(drop=True)
    pd.testing.assert_frame_equal(office(*with_2014).rows, after_2020)
    assert "has 4 besides those" in office("forecast", "--fit", "2014..2018", "--to", "2022", code=2).err


def test_a_summed_region_and_one_in_age_groups_follow_the_country(office):
    rows = office(*FIT, "--region", "X1", "--region", "X111", "--region", "X").rows
    assert list(rows.query("region == 'X111'")["age"].unique()[:2]) == ["0-4", "5-9"]
    pd.testing.assert_frame_equal(rows.query("region == 'X'"), office(*FIT).rows)
    e0 = rows[rows["age"].isin(["0", "0-4"])].query("sex == 'total'").pivot(index="year", columns="region", values="ex")
    assert (e0.sub(e0["X"], axis=0).abs() < 2).all(axis=None)


def test_the_plans_correction_raises_the_forecast_rates(office):
    registered = office(*FIT).rows.query("age == '70'")["mx"]
    office.set('correction.methods=["given"]', 'correction.unreduced=["given"]')
    factors = pd.MultiIndex.from_product(
        [["X"], range(2015, 2020), ["female", "male"]], names=["region", "year", "sex"]
    )
    office.ingest("factors", factors.to_frame().assign(factor=1.25))
    corrected = office(*FIT).rows.query("age == '70'")["mx"]
    assert (corrected / registered).to_numpy() == pytest.approx(1.25, rel=0.01)


def test_data_that_would_block_a_run_are_named(office):
    deaths = small_files()["deaths"].query("region == 'X' and year == 2017")
    of_unknown_age = deaths.groupby(["region", "year", "sex"], as_index=False)["deaths"].sum().assign(age="unknown")
    office.ingest("deaths", pd.concat([deaths, of_unknown_age.assign(deaths=2 * of_unknown_age["deaths"])]))
    assert "The data of 2017 fail checks that would block a run" in office(*FIT).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("forecast --fit 2017..2019 --to 2030", "at least 5 years"),
        ("forecast --fit 2005..2019 --to 2030", "no death rates for 2005, 2006"),
        ("forecast --fit 2011..2019 --to 2019", "Give a year from 2020 to 2119"),
        ("forecast --fit 2011..2019 --to 20600", "Give a year from 2020 to 2119"),
        ("forecast --fit 2019..2011 --to 2030", "not a span of years"),
        ("forecast --fit 2011..2019 --to 2030 --method lilee", 'Did you mean "li-lee"'),
        ("forecast --fit 2011..2019 --to 2030 --region Y", "not a region"),
        ("forecast --fit 2011..2019 --to 2030 --chart fan.png", "fan.png was not written"),
        ("forecast --fit 2011..2019 --to 2030 --format hmd", "not a format for a forecast"),
        ("backtest-forecast", "There are rates from 2011 to 2019. Lower --fit-years"),
        ("backtest-forecast --fit-years 5 --horizon 2 --origin 2018", "the latest is 2017"),
        ("backtest-forecast --horizon 0", "from 1 to 100"),
    ],
)
def test_a_mistake_is_explained(office, arguments, message):
    assert message in office(*arguments.split(), code=2).err


def test_the_backtest_scores_the_forecast_that_the_origin_would_have_given(office):
    result = office("backtest-forecast", "--fit-years", "5", "--horizon", "1", "--origin", "2018", "--json").json
    figure = pd.DataFrame(result["figures"]).query("sex == 'male' and age == 65").iloc[0]
    then = office("forecast", "--fit", "2014..2018", "--to", "2019").rows.query("sex == 'male' and age == '65'").iloc[0]
    assert (figure["forecast"], figure["lower"]) == pytest.approx((then["ex"], then["ex_lower"]))

    office.set('levels.methods=["crude"]', 'closure.method="kannisto"')
    with Workspace(office.folder) as workspace:
        table = workspace.run("2019", stage="national", prefect=False).life_expectancy
    assert figure["observed"] == pytest.approx(table.query("sex == 'male' and age == 65")["ex"].item(), abs=0.1)
    summary = pd.DataFrame(result["summary"]).query("sex == 'male' and age == 65").iloc[0]
    assert summary["mean_error"] == pytest.approx(figure["forecast"] - figure["observed"])
    assert summary["inside"] == (figure["lower"] <= figure["observed"] <= figure["upper"])
    assert result["synthetic"]


def test_years_with_different_open_groups_are_fitted_in_the_groups_that_they_share():
    history = made_up_history({year: np.arange(91 if year < 2003 else 111) for year in range(2000, 2008)})
    history.loc[history["year"] == 2007, "deaths"] *= 1.5
    rows = forecast_mortality(history=history, method="li-lee", last_year=2010, leave_out=[2007])
    assert (rows["age"].max(), set(rows["year"])) == (90, {2008, 2009, 2010})
    at_70 = rows.query("age == 70 and year == 2010")["mx"].item()
    assert at_70 == pytest.approx(3e-5 * np.exp(0.095 * 70) * 0.98**10)

    (few_years,) = forecast_cautions(rows, history.query("year < 2007"))
    assert "Only 7 years" in few_years

    # A site may have only the published columns, and no past.
    chart = fan_chart(rows[["year", "sex", "age", "ex", "ex_lower", "ex_upper"]], english())
    assert list(chart.legend.values()) == ["Central forecast", "95% interval"]


def test_an_early_open_group_rising_rates_and_crossing_sexes_are_warned_of():
    women = made_up_history({year: np.arange(86 if year == 2001 else 111) for year in range(2000, 2020)})
    women["deaths"] *= np.where(women["age"] == 30, 1.04 ** (women["year"] - 2000), 1)
    men = women.assign(sex="male", deaths=women["deaths"] * 1.5 * 0.985 ** (women["year"] - 2000))
    history = pd.concat([women, men])
    rows = forecast_mortality(history=history, method="lee-carter", last_year=2030, leave_out=[])
    open_group, rising, crossing = forecast_cautions(rows, history)
    assert "85+, because the data of 2001 end there" in open_group
    assert rising.endswith("at age 30.") and crossing.endswith("above women's in 2027.")


def test_too_many_centenarians_are_merged_with_younger_ages():
    history = made_up_history(dict.fromkeys(range(2000, 2008), np.arange(101)))
    arguments = {"method": "li-lee", "last_year": 2050, "leave_out": []}
    assert forecast_mortality(history=history, **arguments)["age"].max() == 100
    history["person_years"] *= np.where(history["age"] == 100, 1.15 ** (history["year"] - 2000), 1)
    assert forecast_mortality(history=history, **arguments)["age"].max() == 95


def test_the_step_refuses_a_population_that_is_too_small():
    history = made_up_history(dict.fromkeys(range(2000, 2008), np.arange(111)), people=20)
    with pytest.raises(MethodError, match="in X, a forecast needs 20 deaths a year"):
        forecast_mortality(history=history, method="li-lee", last_year=2010, leave_out=[])
