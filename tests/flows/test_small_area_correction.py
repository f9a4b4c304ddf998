"""Missing deaths in small areas are not read as long life. Only the totals of these deaths are real."""

import numpy as np
import pandas as pd
import pytest
import thinning
from office import Office, empty_office
from real_data import BRAZIL, brazil_workspace

# Turiaçu registers few of its deaths.
TURIACU = "2112407"


def read(name):
    return pd.read_csv(BRAZIL / "municipal" / name, dtype={"region": str, "parent": str})


def e0(office):
    rows = office.export("life-expectancy").query("age == '0' and sex == 'total'")
    return rows.set_index("region")


def run_maranhao(folder):
    office = empty_office(folder, "brazil").set("correction.choices=[]", "small_areas.from_level=1")
    office.set('levels.methods=["crude"]', 'levels.publish=["tables", "life-expectancy"]')
    regions = read("regions.csv").query("region == 'BR21' or parent == 'BR21'").drop(columns="level")
    office.ingest("regions", regions.replace({"parent": {"BR2": ""}}))
    office.ingest("deaths", read("deaths-age-imputed.csv.gz").query("year == 2010 and region.str.startswith('21')"))
    office.ingest("population", read("population.csv.gz").query("region.str.startswith('21')"))
    office.ingest("factors", "region,year,sex,factor\nBR21,2010,total,1.55\n")
    office.ingest("child-mortality", BRAZIL / "published" / "child-mortality-2010.csv", "--skip-unknown-regions")
    office.run("2010")


@pytest.fixture
def maranhao(shared, made_once, tmp_path):
    """Maranhão as a country of its own, with its municipalities below it and a given factor. 2010 has been run."""
    return made_once("maranhao", run_maranhao).copy(tmp_path / "office")


def test_one_factor_for_the_state_is_blocked_and_the_joint_model_is_published(maranhao):
    maranhao.set("small_areas.from_level=0", 'levels.methods=["crude", "pooled-topals"]')
    maranhao.set('correction.methods=["given", "none"]').run("2010", code=1)
    (error,) = maranhao.export("checks").query("severity == 'error'").itertuples()
    assert error.check == "sub-region-spread" and "small_areas.from_level" in error.message
    assert e0(maranhao)["ex"][TURIACU] > 82

    run = maranhao.set("small_areas.from_level=1").run("2010")["run"]
    figures = e0(maranhao)
    assert figures["ex"].max() < 78 and figures["lower"][TURIACU] < 71.5 < figures["upper"][TURIACU]  # the Atlas's
    deaths = maranhao.export("deaths").query("sex == 'male' and age == '60-64'").set_index("region")["compatibilised"]
    assert deaths.drop("BR21").sum() == pytest.approx(deaths["BR21"])

    own = maranhao.export("completeness").query("region == @TURIACU and sex == 'total'").iloc[0]
    assert own["method"] == "small-areas" and own["lower"] < own["completeness"] < own["upper"] < 0.6
    assert f"completeness {own['completeness']:.0%}" in maranhao("trace", "2010", TURIACU, "total", "0").out
    maranhao("publish", run)
    page = (maranhao.folder / "site" / "en" / "regions" / f"r-{TURIACU}.html").read_text(encoding="utf-8")
    assert f"An estimated {own['completeness']:.0%} of deaths here are registered" in page
    assert "more than chance would explain" not in page and "identical" in maranhao("verify").out
    maranhao.ingest("boundaries", BRAZIL / "municipal" / "boundaries.geojson.gz", "--skip-unknown-regions")
    assert "Per cent of deaths registered" in maranhao.report("2010", "--region", TURIACU)


def test_an_age_group_with_no_deaths_has_its_exposure_corrected_too(maranhao):
    rates = maranhao.export("rates").query("region == @TURIACU and sex == 'female' and deaths == 0")
    people = read("population.csv.gz").merge(rates, on=["region", "sex", "age"])
    assert len(people) and (people["person_years"] < 0.8 * people["population"]).all()


@pytest.mark.parametrize(
    ("kind", "rows"),
    [
        ("factors", "region,year,sex,factor\n{},2010,total,2\n"),
        ("child-mortality", "region,year,sex,age,qx\n{0},2010,total,0,0.012\n{0},2010,total,1-4,0.001\n"),
    ],
    ids=["factors", "child-mortality"],
)
def test_what_is_given_for_an_area_moves_its_estimate(maranhao, kind, rows):
    def completeness():
        return maranhao.export("completeness").query("region == @TURIACU and sex == 'total'")["completeness"].item()

    alone = completeness()
    maranhao.ingest(kind, rows.format(TURIACU))
    maranhao.run("2010")
    assert completeness() > 1.05 * alone
    assert "also uses" in maranhao.export("factors").query("region == @TURIACU")["note"].iloc[0]


@pytest.mark.system
def test_thinned_municipalities_are_recovered_and_complete_ones_are_left_alone(shared, tmp_path):
    sample = thinning.read_sample(("BR42",))
    reference = thinning.life_expectancy(sample, sample.deaths, tmp_path / "reference", joint=False)
    whole = thinning.life_expectancy(sample, sample.deaths, tmp_path / "whole", joint=True)
    assert thinning.score(whole, reference).error < 0.05

    kept = thinning.thin(sample, 0.77, seed=0)
    one_factor = thinning.score(thinning.life_expectancy(sample, kept, tmp_path / "one", joint=False), reference)
    joint = thinning.score(thinning.life_expectancy(sample, kept, tmp_path / "joint", joint=True), reference)
    assert joint.error <= one_factor.error / 2 and one_factor.coverage < 0.7 and joint.coverage >= 0.9


@pytest.mark.system
def test_all_of_brazils_municipalities_are_plausible_and_have_few_findings(shared, tmp_path):
    with brazil_workspace(tmp_path, "intervals.draws=40", municipal=True):
        office = Office(tmp_path)
    office.run("2010")
    both = e0(office).merge(read("published-atlas.csv"), on="region")
    assert len(both) == 5565 and both["ex_x"].max() <= 82 and np.corrcoef(both["ex_x"], both["ex_y"])[0, 1] > 0
    assert len(office.export("checks")) <= 50
