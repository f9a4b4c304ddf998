"""`tabua project` on ten of Portugal's periods, in which each sex's own trend would take men's rates below women's."""

import numpy as np
import pytest
from office import empty_office, small_files
from tabua import Workspace


@pytest.fixture(scope="module")
def ten_periods(_portugal, made_once):
    def make(folder):
        with Workspace(_portugal.copy(folder).folder) as workspace:
            workspace.publish_all(workspace.run_all("2009-2011..2018-2020", stage="national", prefect=False))

    return made_once("ten-periods", make)


def qx_by_sex(said):
    return said.rows.astype({"age": int}).pivot(index="age", columns="sex", values="qx")


def test_the_estimated_scale_keeps_the_sexes_in_order_and_lets_no_rate_rise(ten_periods):
    base = qx_by_sex(ten_periods("project", "release-10", "--year", "2019", "--scale", "0"))
    said = ten_periods("project", "release-10", "--year", "2060")
    qx = qx_by_sex(said)
    assert list(qx.index[qx["male"] < qx["female"]]) == list(base.index[base["male"] < base["female"]])
    assert (qx.loc[20:100, "male"] > qx.loc[20:100, "female"]).all()
    assert (np.median(qx, axis=1) == qx["total"]).all()
    assert (qx <= base).all(axis=None) and (qx.loc[70] < 0.7 * base.loc[70]).all()
    assert said.err == ""


def test_a_users_own_scale_is_applied_and_its_faults_are_named(ten_periods, tmp_path):
    scale = tmp_path / "scale.csv"
    scale.write_text(
        "sex,age,improvement\nfemale,0+,0.01\ntotal,0+,0\nmale,0,-0.01\nmale,1-49,0.01\nmale,50-59,0.06\nmale,60+,0.01\n"
    )
    said = ten_periods("project", "release-10", "--year", "2060", "--scale", scale)
    assert qx_by_sex(said).loc[55].idxmin() == "male"
    assert "Men die less than women at ages 50 to 59" in said.err
    assert "both sexes together is not between" in said.err
    assert "male: The death rate goes" in said.err and "from 45-49 to 50-54" in said.err
    assert "male: Mortality rises every year at age 0" in said.err


def test_a_generation_with_an_implausible_life_expectancy_is_warned_of(ten_periods):
    assert "which no country has had" in ten_periods("project", "release-10", "--born", "2020", "--scale", "0.05").err
    assert ten_periods("project", "release-10", "--born", "1960").err == ""


def test_an_open_group_improves_with_a_given_scale_and_with_an_estimated_one(tmp_path, only_csv_downloads):
    office = empty_office(tmp_path, "eurostat")
    office.ingest("regions", small_files()["regions"])
    office.ingest("population", small_files()["population"].query("region == 'X'"))
    deaths = small_files()["deaths"].query("region == 'X'")
    # This adds a fall of 5% a year, which is far more than chance or the synthetic country's own trend.
    office.ingest("deaths", deaths.assign(deaths=deaths["deaths"] * 0.95 ** (deaths["year"] - 2017)))
    office("run", "2017..2019", "--stage", "national", "--direct")
    office("publish", "run-1..run-3")

    def rate_from_85(*flags):
        return office("project", "release-3", *flags).rows.query("age == '85+' and sex == 'total'")["mx"].item()

    base = rate_from_85("--year", 2019, "--scale", 0)
    assert rate_from_85("--year", 2029, "--scale", 0.02) == pytest.approx(base * 0.98**10)
    assert rate_from_85("--born", 1954, "--scale", 0.02) == pytest.approx(base * 0.98**20)
    assert rate_from_85("--year", 2029) < base * 0.97**10
