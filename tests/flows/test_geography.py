import pandas as pd
import pytest
from office import REGIONS, Office, tabua
from real_data import municipal_workspace
from tabua.api.publishing import freeze_runs

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

# The same four leaves. The coast and the south are joined, and the island has a new code.
HEALTH = pd.DataFrame(
    [
        ("X", "Synthetic country", "", 0),
        ("H1", "Lowlands", "X", 1),
        ("H2", "Highlands", "X", 1),
        ("H3", "Island", "X", 1),
        *((code, name, parent, 2) for code, name, parent in [("X111", "Coast", "H1"), ("X121", "South", "H1")]),
        *((code, name, parent, 2) for code, name, parent in [("X112", "Hills", "H2"), ("X211", "Island", "H3")]),
    ],
    columns=REGIONS.columns[:4],
)


def with_health_regions(office):
    office.ingest("regions", HEALTH, "--classification", "health", "--level-names", "Country,Health regions,Districts")
    return office.set('levels.methods_by_name={"Health regions" = "topals", Districts = "eb-topals"}')


@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_a_grouping_of_ones_own_stands_beside_the_default(either, tmp_path):
    first = either.run()
    either("publish", first["run"])
    second = with_health_regions(either).run("2017-2019", "--classification", "health")
    assert second["steps_reused"] > 0
    either("publish", second["run"])
    assert [each["status"] for each in either("releases", "--json").json] == ["definitive"] * 2
    current = either.sql("SELECT DISTINCT classification, region FROM current_life_expectancy")
    assert {("default", "X11"), ("health", "H1")} <= set(current) and ("health", "X11") not in current
    assert "H1" not in set(either.export("deaths", "--period", "2017-2019")["region"])
    deaths = either.export("deaths", "--classification", "health").groupby("region")["registered"].sum()
    assert deaths["H1"] == pytest.approx(deaths["X111"] + deaths["X121"])
    methods = either.export("life-tables", "--classification", "health").groupby("region")["method"].first()
    assert (methods["H1"], methods["X111"]) == ("topals", "eb-topals")
    assert "synthetic-deaths.csv" in either("trace", "2017-2019", "H1", "male", "65").out
    site = either.folder / "site/en"
    listed = (site / "regions/index.html").read_text(encoding="utf-8")
    assert "Health regions (health)" in listed and listed.count(">Coast<") == listed.count(">Island<") == 1
    assert (
        "Lowlands" in (site / "regions/health/r-H1.html").read_text(encoding="utf-8")
        and (site / "regions/r-X11.html").exists()
    )
    either("bundle", "release-2", "-o", tmp_path / "health.zip")
    assert "identical" in tabua("verify", tmp_path / "health.zip").out


@pytest.mark.parametrize("named", [(), ("--classification", "health")], ids=["new version", "new name"])
def test_a_recoded_region_keeps_its_series(small, named):
    small("publish", "run-1")
    small.ingest("regions", HEALTH, *named)
    small("publish", small.set('levels.methods=["crude", "graduate", "brass"]').run("2016-2018", *named)["run"])
    pages = small.folder.joinpath("site/en/regions", *named[1:])
    island, lowlands = ((pages / f"r-{code}.html").read_text(encoding="utf-8") for code in ("H3", "H1"))
    # The new tree gives the island only its rows by age group, so its rates have another form.
    assert "Not comparable with 2016-2018" in island and "follow birth cohorts in 2017-2019" in island
    assert "In 2016-2018" in lowlands and "releases/release-1" not in lowlands
    assert (small.folder / "site/en/regions/index.html").read_text(encoding="utf-8").count(">Island<") == 1


def test_an_area_that_is_fitted_once_has_one_table_in_every_tree(small):
    def coast(*arguments):
        run = small.run("2017-2019", *arguments)["run"]
        return small.export("life-tables", "--run", run, "--region", "X111")[["ex", "ex_lower"]]

    with_health_regions(small)
    assert not coast("--classification", "health").equals(coast())
    small.set("levels.fitted_in=default")
    assert coast("--classification", "health").equals(coast())


def test_the_calendar_releases_each_classification(small):
    with_health_regions(small).set('calendar.classifications=["default", "health"]')
    small("tick", "--today", "2020-11-30", "--direct")
    made = [
        each
        for each in small("releases", "--json").json
        if (each["period"], each["stage"]) == ("2017-2019", "regional")
    ]
    assert [each["classification"] for each in made] == ["default", "health"]


def test_an_unknown_classification_is_named(small):
    said = with_health_regions(small)("run", "2017-2019", "--classification", "helth", code=2)
    assert "health" in said.err


def test_differences_are_against_the_country_and_the_parent(small):
    rows = small.export("differences")
    figures = small.export("life-expectancy").set_index(["region", "sex", "age"])["ex"]
    assert set(rows.query("region == 'X111'")["against"]) == {"X", "X11"}
    for row in rows.itertuples():
        assert row.difference == pytest.approx(
            figures[row.region, row.sex, row.age] - figures[row.against, row.sex, row.age]
        )


def test_a_verdict_follows_the_size_and_the_sign_of_the_difference(small):
    rows = small.export("differences")
    standard_errors = (rows["upper"] - rows["difference"]) / 1.96
    z = rows["difference"] / standard_errors
    # No level has more than four regions. Holm's procedure then rejects at p < 0.05 / 4, which is z > 2.5, and it
    # never rejects at p > 0.05. Each of these sets must have rows.
    assert set(rows["verdict"][z > 2.5]) == {"higher"}
    assert set(rows["verdict"][z < -2.5]) == {"lower"}
    assert set(rows["verdict"][z.abs() < 1.96]) == {"not distinguishable"}
    assert set(rows.query("region == 'X21' and against == 'X2'")["verdict"]) == {"not distinguishable"}


def test_pooling_says_when_there_are_no_earlier_years(small):
    small.set('levels.methods=["crude", "crude", "graduate", "pooled-topals"]')
    small.run("2011-2013")
    assert "no-earlier-years" in set(small.export("checks")["check"])
    small.run("2014-2016")
    assert "no-earlier-years" not in set(small.export("checks")["check"])
    assert "between_periods" in set(small.export("parameters")["name"])
    assert "pool" in small("trace", "2014-2016", "X112", "male", "0").out


@pytest.mark.system
def test_both_nuts_trees_are_published_from_the_real_municipalities(shared, tmp_path):
    settings = ("intervals.draws=20", "levels.fitted_in=nuts2024", 'levels.methods=["crude", "pooled-topals"]')
    with municipal_workspace(tmp_path, *settings) as workspace:
        runs = [workspace.run("2021-2023", classification=name) for name in ("nuts2024", "nuts2013")]
        assert runs[1].steps_reused > runs[1].steps_computed
        freeze_runs(workspace.opened, runs, at=None, reason="", waive=None)
        # Vila de Rei moved from Médio Tejo to Beira Baixa.
        assert runs[0].export("life-tables", region="0510").equals(runs[1].export("life-tables", region="0510"))
    counts = Office(tmp_path).sql("SELECT COUNT(DISTINCT region) FROM current_life_expectancy GROUP BY classification")
    assert sorted(counts) == [(344,), (347,)]
