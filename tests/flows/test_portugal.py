import pandas as pd
import pytest
from office import assert_life_table, empty_office
from published import portugal_differences
from real_data import PORTUGAL, PORTUGAL_FILES
from small_area_samples import TrueMortality
from small_areas import held_out_deviance, real_results, score_simulation
from tabua import Workspace
from tabua.outputs.site.decomposition import _change_by_age
from tabua.outputs.site.old_age import percent_reaching
from tabua.outputs.site.published_releases import PublishedReleases

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


def test_every_published_figure_is_met(portugal):
    assert portugal.export("life-tables")["region"].nunique() == 36
    assert_life_table(portugal.export("life-tables"))
    with Workspace(portugal.folder) as workspace:
        rows = portugal_differences(workspace)
    assert len(rows) == len(pd.read_csv(PORTUGAL / "published" / "life-expectancy.csv"))
    # These are the README's figures, which it gives to two decimals.
    largest = rows["difference"].abs().groupby(rows["level"]).max().round(2)
    assert (largest <= pd.Series({0: 0.16, 2: 0.22, 3: 0.45})).all(), largest


def test_the_faulty_files_are_not_publishable(portugal):
    for kind in ("deaths", "population"):
        portugal("ingest", kind, *(PORTUGAL / "faulty").glob(f"{kind}*"))
    said = portugal("run", "2012-2014", "--direct", code=1)
    assert any("PT111" in line and "those of PT11 in 2014" in line for line in said.err.splitlines())
    assert "not publishable" in portugal("publish", "run-2", code=1).err


def test_november_is_provisional_and_may_is_definitive(shared, tmp_path):
    office = empty_office(tmp_path).set("office.synthetic=false")
    office.write(
        office.folder.joinpath("tabua.toml").read_text(encoding="utf-8").replace("\norder =", "\n# order ="),
        "tabua.toml",
    )
    deaths, months = (pd.read_csv(PORTUGAL_FILES[kind][0]) for kind in ("deaths", "monthly-deaths"))
    for kind in ("regions", "population"):
        office.ingest(kind, PORTUGAL_FILES[kind][0])
    office.ingest("deaths", deaths.query("year <= 2019"))
    office.ingest("monthly-deaths", months.query("12 * year + month <= 12 * 2020 + 10"))
    office("tick", "--today", "2020-11-30", "--direct")
    office.write(deaths.query("year == 2020"), "inbox/deaths/2020.csv")
    office("tick", "--today", "2021-05-31", "--direct")
    provisional, definitive = (each for each in office("releases", "--json").json if each["period"] == "2018-2020")
    assert (provisional["status"], definitive["status"], definitive["supersedes"]) == (
        "provisional",
        "definitive",
        provisional["release"],
    )
    first, second = (
        office.export("life-expectancy", "--release", each["release"]) for each in (provisional, definitive)
    )
    assert first[["region", "sex", "age"]].to_numpy().tolist() == [["PT", "total", "65"]]
    final = second.query("sex == 'total' and age == '65'")["ex"].item()
    assert first["lower"].item() <= final <= first["upper"].item()
    # The README claims at most 0.025 years in any one year. test_other_offices.py holds the 0.012 of all seven years.
    # Published figures have two decimals, so the runs are compared.
    early, late = (
        office.export("life-expectancy", "--run", each["run"], "--sex", "total", "--age", 65)["ex"].item()
        for each in (provisional, definitive)
    )
    assert early == pytest.approx(late, abs=0.025)


def test_the_census_revises_the_series_and_the_page_is_near_ines(portugal):
    made = portugal.run("2008-2010..2018-2020", "--stage", "national")
    portugal("publish", *(each["run"] for each in made))
    with Workspace(portugal.folder) as workspace:
        first, *_, last = PublishedReleases.public_now(workspace.opened.store).all
    e0 = portugal.export("life-expectancy", "--period", "2008-2010..2018-2020", "--region", "PT", "--age", 0)
    e0 = e0.set_index(["period", "sex"])["ex"]
    for sex, age, published in (("male", 85, 38.3), ("female", 85, 59.1), ("total", 80, 66.2)):
        assert percent_reaching(last.tables["PT", sex], age) == pytest.approx(published, abs=1)
    assert last.country_figure("female", 0).ex - last.country_figure("male", 0).ex == pytest.approx(5.60, abs=0.2)
    for sex in ("male", "female", "total"):
        assert _change_by_age(first, last, sex).years.sum() == pytest.approx(
            e0["2018-2020", sex] - e0["2008-2010", sex], abs=1e-9
        )
    before = [
        portugal("export", "life-tables", "--release", "release-11", "--format", name).raw for name in ("csv", "xlsx")
    ]

    portugal.ingest("population", pd.read_csv(PORTUGAL / "population-national-revised.csv").query("date >= '2012'"))
    assert (
        "2008-2010 national (release-1): its inputs and plan are unchanged"
        in portugal("revise", "--reason", "census", "--publish", "--direct").out
    )
    revised = {each["period"]: each for each in portugal("releases", "--json").json if each["status"] == "revised"}
    assert "2008-2010" not in revised and revised["2018-2020"]["supersedes"] == "release-11"
    (change,) = (
        row
        for row in portugal("compare", "release-11", revised["2018-2020"]["release"], "--json").json["by_cause"]
        if (row["sex"], row["age"]) == ("total", 65)
    )
    assert 0.07 <= change["change"] <= 0.27 and change["population"] == pytest.approx(change["change"])
    assert before == [
        portugal("export", "life-tables", "--release", "release-11", "--format", name).raw for name in ("csv", "xlsx")
    ]


@pytest.fixture(scope="module")
def results(shared):
    return real_results("portugal", "2017-2019")


def test_empirical_bayes_predicts_held_out_real_deaths_best(results):
    deviance = held_out_deviance(results, 0.05, seed=1)
    assert deviance["eb-topals"] < 0.9 * min(deviance["brass"], deviance["topals"])


def test_pooling_and_then_empirical_bayes_err_least_and_their_intervals_cover(results):
    scores = score_simulation(TrueMortality.from_results(results), 2_500, replicates=25, draws=100)
    assert scores["rmse"].nsmallest(2).index.tolist() == ["pooled-topals", "eb-topals"] and not scores["failed"].any()
    assert scores["coverage"][["pooled-topals", "eb-topals"]].between(0.92, 0.98).all()
