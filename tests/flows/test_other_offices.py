"""Offices that publish both their inputs and their tables, which are met with nothing calibrated."""

import numpy as np
import pandas as pd
import pytest
from office import assert_life_table, empty_office, scaled, small_files
from published import against_published
from real_data import PORTUGAL
from scipy.optimize import minimize
from scipy.special import expit
from tabua import Workspace, life_table
from tabua.outputs.templating import TEMPLATES


def test_frances_24_tables_are_the_human_mortality_databases(shared, tmp_path):
    figures = against_published(tmp_path, "hmd")
    headline = figures.query("function == 'ex' and age in ['0', '65']")
    assert len(headline) == 48 and headline["agrees"].all()
    q = figures.query("function == 'qx'")
    assert len(q) == 24 * 111 and q["difference"].abs().max() < 0.00002


def test_england_and_wales_has_the_onss_q_and_nearly_its_life_expectancy(shared, tmp_path):
    figures = against_published(tmp_path, "ons")
    q = figures[(figures["function"] == "qx") & figures["age"].astype(int).between(1, 89)]
    assert len(q) == 26 * 89 and q["agrees"].all()
    headline = figures.query("function == 'ex' and age in ['0', '65']")
    assert len(headline) == 52 and headline["difference"].abs().max() < 0.015


@pytest.mark.filterwarnings("ignore::tabua.schemas.errors.TabuaWarning")
def test_belgium_has_eurostats_life_expectancy_at_every_age(shared, tmp_path):
    figures = against_published(tmp_path, "eurostat", ["2005", "2010", "2015", "2018"])
    assert len(figures) == 777
    assert figures["difference"].abs().max() < 0.06
    assert figures["agrees"].sum() == 769


def small_population(size):
    """Synthetic counts, in which men are the fewer at old ages."""
    ages, random, parts = np.arange(111), np.random.default_rng(3), []
    for sex, level in (("male", -2.6), ("female", -3.1)):
        mx = 0.0005 + expit(level + 0.11 * (ages - 80))
        lived = size * np.exp(-np.cumsum(mx))
        labels = [*map(str, ages[:-1]), "110+"]
        parts.append(pd.DataFrame({"sex": sex, "age": labels, "deaths": random.poisson(mx * lived), "exposure": lived}))
    return pd.concat(parts)


@pytest.mark.filterwarnings("ignore::tabua.schemas.errors.TabuaWarning")
@pytest.mark.parametrize(("size", "first"), [(2_000, range(80, 81)), (5_000, range(81, 95)), (10**6, range(95, 96))])
def test_both_sexes_are_modelled_from_the_first_age_at_which_either_has_few_deaths(size, first):
    counts = small_population(size)
    few = counts.assign(age=counts.index).query("age >= 80 and deaths <= 100")
    age_y = min([*few["age"], 95])
    assert age_y in first
    tables = life_table(counts, preset="hmd")
    for sex, own in counts.groupby("sex"):
        deaths, lived, x = own["deaths"].to_numpy(), own["exposure"].to_numpy(), np.arange(80, 111) + 0.5 - 80

        def loss(p, deaths=deaths[80:], lived=lived[80:], x=x):
            return (lived * expit(p[0] + p[1] * x) - deaths * np.log(expit(p[0] + p[1] * x))).sum() / deaths.sum()

        a, b = minimize(loss, [-3, 0.1], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}).x
        wanted = np.append((deaths / lived)[:age_y], expit(a + b * x)[age_y - 80 :])
        table = tables[tables["sex"] == sex]
        assert table["mx"].to_numpy() == pytest.approx(wanted, rel=1e-5) and table["age"].iloc[-1] == "110+"


def test_the_basic_preset_serves_an_office_from_exposures_to_a_site_in_its_own_language(tmp_path):
    office, files = empty_office(tmp_path, "basic"), small_files()
    people = files["population"].query("date >= '2017' and date < '2020'")
    office.ingest("regions", files["regions"])
    office.ingest("deaths", files["deaths"].query("year >= 2017"))
    exposures = people.assign(year=people["date"].str[:4]).rename(columns={"population": "exposure"})
    office.ingest("exposures", exposures.drop(columns="date"))
    assert "exposures for 2020" in office("run", "2018-2020", code=2).err
    office.run()
    tables = office.export("life-tables")
    assert_life_table(tables)
    assert (tables.groupby(["region", "sex"])["age"].last() == "100+").all()
    at_70 = "region == 'X' and sex == 'male' and age == '70'"
    observed = (
        files["deaths"].query(f"{at_70} and year >= 2017")["deaths"].sum() / exposures.query(at_70)["exposure"].sum()
    )
    assert tables.query(at_70)["mx"].item() == pytest.approx(observed)

    office.set('office.languages=["es", "en"]')
    assert "no such file" in office("site", code=2).err
    english = (TEMPLATES / "en.toml").read_text(encoding="utf-8")
    (tmp_path / "languages").mkdir()
    office.write(english.replace("{office}", "{oficina}"), "languages/es.toml")
    assert "It may use only {office}" in office("site", code=2).err
    office.write(english.replace('"Definitive"', '"Definitivo"'), "languages/es.toml")
    office("publish", "run-1")
    page = (tmp_path / "site/es/releases/release-1.html").read_text(encoding="utf-8")
    e0 = tables.query("region == 'X' and sex == 'total' and age == '0'")["ex"].item()
    assert "Definitivo" in page and f"{e0:.2f}".replace(".", ",") in page and not (tmp_path / "site/pt").exists()


def test_a_run_is_held_against_the_file_of_an_old_system(small):
    small.run()
    old = small.export("life-tables").query("region in ['X', 'X11']")[
        ["period", "region", "sex", "age", "lx", "Lx", "ex"]
    ]
    old = old.round(2).reset_index(drop=True)
    old.loc[65, "ex"] += 0.3
    old = pd.concat([old, old.head(2).assign(region="Elsewhere")]).replace({"region": {"X11": "North"}})
    path = small.write(old)
    found = small("compare", path, "run-1", "--json").json
    (differing,) = (row for row in found["figures"] if not row["agrees"])
    assert (differing["age"], differing["function"], differing["row"]) == ("65", "ex", 67)
    assert differing["difference"] == pytest.approx(-0.3, abs=0.005) and len(found["figures"]) == 2 * 3 * 101 * 3
    said = small("compare", "run-1", path).out
    assert "1 differ by more than the file's rounding" in said and "6 of other regions (Elsewhere)" in said
    assert "no column of mx" in small("compare", "run-1", small.write("sex,age,deaths\nmale,0,1"), code=2).err


@pytest.mark.parametrize(
    ("name", "error", "widest"), [("monthly-deaths", 0.012, 0.067), ("monthly-deaths-by-age", 0.006, 0.033)]
)
def test_portugals_provisional_figure_is_near_the_definitive_one_and_its_interval_holds(
    shared, tmp_path, name, error, widest
):
    """The limits are the figures in the manual, which gives them to three decimals."""
    with Workspace.create(tmp_path) as workspace:
        workspace.ingest("regions", PORTUGAL / "regions.csv")
        workspace.ingest("deaths", PORTUGAL / "deaths-national.csv")
        workspace.ingest("population", PORTUGAL / "population-national-revised.csv")
        workspace.ingest("monthly-deaths", PORTUGAL / f"{name}.csv")
        backtest = workspace.backtest("2013-2015..2019-2021")
    (found,) = backtest.summary.to_dict("records")
    assert backtest.figures["error"].abs().max() <= 0.025
    assert found["periods"] == found["inside"] == 7
    assert round(found["rms_error"], 3) <= error and round(found["widest"], 3) <= widest


def test_an_earlier_open_group_leaves_a_provisional_interval_as_wide_as_it_was(small):
    """The errors at single ages largely cancel in the open group, so one age's error must not stand for them all."""
    small.set("closure.method=none", 'levels.methods=["crude"]')
    widths = []
    for open_age in (100, 85):
        small.set(f"rates.open_age={open_age}").run("2018-2020", "--stage", "provisional")
        figures = small.export("life-expectancy", "--run", f"run-{len(widths) + 2}")
        widths.append((figures["upper"] - figures["lower"]).to_numpy())
    assert widths[1] == pytest.approx(widths[0], rel=0.1)


@pytest.mark.parametrize("form", ["cohort", "central"])
def test_a_provisional_figure_sees_no_later_data(small, form):
    small.set(f"assembly.form={form}")
    said = small("backtest", "2017-2019", "--through-month", "6", "--json").json
    small.ingest("deaths", scaled("deaths", "region == 'X' and year == 2019", 1.05))
    small.ingest("population", scaled("population", "region == 'X' and date == '2020-01-01'", 1.02))
    months = small_files()["monthly-deaths"].query("year >= 2019")
    small.ingest("monthly-deaths", months.assign(deaths=months["deaths"] * np.where(months["month"] > 6, 2, 1)))
    (before,), (after,) = (
        said["figures"],
        small("backtest", "2017-2019", "--through-month", "6", "--json").json["figures"],
    )
    assert after["definitive"] < before["definitive"] and before["inside"]
    assert [after[name] for name in ("provisional", "lower")] == [before[name] for name in ("provisional", "lower")]
