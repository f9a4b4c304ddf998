import numpy as np
import pandas as pd
import pytest
from office import CAUSE_SHARES, small_files, synthetic_causes
from real_data import PORTUGAL
from tabua import Workspace
from tabua.methods.standardisation import EUROPEAN_2013

pytestmark = pytest.mark.usefixtures("only_csv_downloads")


def e0(office, period):
    return office.export("life-expectancy", "--period", period, "--age", 0).set_index(["region", "sex"])["ex"]


def test_a_change_and_a_gap_are_split_whole_with_causes_or_without(small):
    small.run("2014-2016")
    now, then = e0(small, "2017-2019"), e0(small, "2014-2016")
    asked = ("decomposition", "--period", "2017-2019", "--against")
    assert set(small.export(*asked, "2014-2016")["cause"]) == {"all"}
    small.ingest("causes", synthetic_causes())
    for against, difference in {
        "2014-2016": now - then,
        "X12": now.drop("X12") - now["X12"],
        "male": now.loc[:, ["female"]] - now[:, "male"],
    }.items():
        rows = small.export(*asked, against)
        assert set(rows["cause"]) == {*CAUSE_SHARES, "A00-B99", "other"}
        assert (rows.groupby(["region", "sex"])["years"].sum() - difference).abs().max(skipna=False) < 1e-9
    back = small.export("decomposition", "--period", "2014-2016", "--against", "2017-2019")
    np.testing.assert_allclose(back["years"], -small.export(*asked, "2014-2016")["years"], atol=1e-12)
    assert "not a period, a sex, or a region" in small("export", *asked, "X9", code=2).err
    assert small.run()["run"] == "run-3" and e0(small, "2017-2019").equals(now)


def test_standardised_rates_are_the_weighted_rates_on_either_standard(small):
    small.ingest("causes", synthetic_causes())
    who = ("--region", "X111", "--sex", "male")
    mx, found = small.export("rates", *who)["mx"], small.export("standardised-rates", *who).set_index("cause")["rate"]
    weights = np.add.reduceat(EUROPEAN_2013, [0, *range(2, len(mx) + 1)])
    assert found["all"] == pytest.approx(mx @ weights) and found.drop("all").sum() == pytest.approx(found["all"])
    assert found["I00-I99"] == pytest.approx(0.4 * found["all"])
    oldest = small.write("age,population\n0-84,0\n85+,7\n", "standard.csv")
    own = small.export("standardised-rates", *who, "--standard", oldest).set_index("cause")["rate"]
    assert own["all"] == pytest.approx(1e5 * mx.iloc[-1])


def test_causes_that_exceed_the_deaths_are_refused(small):
    small.ingest("causes", synthetic_causes().assign(deaths=lambda rows: 2 * rows["deaths"]))
    assert "add up to more than their total" in small("export", "standardised-rates", code=2).err


def test_a_code_with_fewer_deaths_than_its_subcodes_is_refused(small):
    small.ingest("causes", synthetic_causes().replace({"C00-D48": "C34", "I00-I99": "C340"}))
    assert "The causes within C34 add up to more" in small("export", "standardised-rates", code=2).err


def test_a_cause_that_lies_partly_in_a_group_is_named(small):
    small.ingest("causes", synthetic_causes())
    said = small.set('analysis.causes={Cancer = ["C00-C97"], Heart = ["I00-I99"]}')("export", "standardised-rates")
    assert 'C00-D48 lie only partly in the group "Cancer"' in said.err and "Heart" not in said.err
    assert set(said.rows["cause"]) == {"all", "Heart", "other"}


@pytest.mark.parametrize("database", ["postgres"], indirect=True)
def test_a_release_shows_no_small_count_and_none_by_subtraction(either):
    either.ingest("causes", synthetic_causes())
    either.set('analysis.in_release=["standardised-rates", "decomposition"]', "analysis.years_back=3")
    either("publish", either.run()["run"])
    assert "A00-B99" in set(either.export("standardised-rates", "--region", "X211")["cause"])
    public = either.export("standardised-rates", "--release", "release-1")
    # The country less the mainland is the island, and both sexes less the women are its men.
    assert set(public.query("cause == 'A00-B99'")["region"]) == {"X"}
    assert set(public.query("region == 'X211'")["cause"]) == {*CAUSE_SHARES, "other", "all"}
    parts = either.export("decomposition", "--release", "release-1")
    assert (
        set(parts["region"]) == {"X"}
        and set(parts["against"]) == {"2014-2016"}
        and {*CAUSE_SHARES} < set(parts["cause"])
    )
    assert "identical" in either("verify", "release-1").out


def causes_with_the_countrys_own():
    causes = synthetic_causes()
    country = causes.groupby(["year", "sex", "age", "cause"], as_index=False)["deaths"].sum()
    return pd.concat([causes, country.assign(region="X")])


@pytest.mark.parametrize("lacking", ["year == 2018", "year > 0"])
def test_a_region_that_lacks_causes_cannot_have_its_small_count_found_by_subtraction(small, lacking):
    small.ingest("causes", causes_with_the_countrys_own().query(f"not (region == 'X211' and {lacking})"))
    small("publish", small.set('analysis.in_release=["standardised-rates"]').run()["run"])
    public = small.export("standardised-rates", "--release", "release-1")
    assert set(public.query("region == 'X211'")["cause"]) == {"all"}
    # The country less the mainland would be the three deaths of the island's men.
    assert set(public.query("cause == 'A00-B99'")["region"]) == {"X"}
    assert set(public.query("region == 'X111'")["cause"]) == {*CAUSE_SHARES, "other", "all"}


def test_a_period_with_no_causes_is_released_with_its_rates_for_all_causes(small):
    small("publish", small.set('analysis.in_release=["standardised-rates", "decomposition"]').run()["run"])
    assert set(small.export("standardised-rates", "--release", "release-1")["cause"]) == {"all"}


def test_a_base_period_that_lacks_births_costs_only_the_decomposition(small):
    small.ingest("births", small_files()["births"])
    small.set("rates.early_ages=births", 'analysis.in_release=["decomposition"]', "analysis.years_back=3")
    run = small.run("2017-2019", "--stage", "national")["run"]
    (message,) = small.export("checks", "--run", run).query("check == 'no-decomposition'")["message"]
    assert message == "The release has no decomposition: 2014-2016 needs births for 2009, 2010 in X."


def test_one_export_gives_a_span_at_any_age_and_the_api_gives_the_same(small):
    small.run("2015-2017..2016-2018", "--stage", "national")
    rows = small.export("life-expectancy", "--period", "2004-2006..2018-2020", "--age", 67, "--region", "X")
    assert rows["period"].unique().tolist() == ["2015-2017", "2016-2018", "2017-2019"] and set(rows["age"]) == {"67"}
    table = small.export("life-tables", "--period", "2016-2018", "--age", 67)
    assert rows.query("period == '2016-2018'")["ex"].tolist() == table["ex"].tolist()
    with Workspace(small.folder) as workspace:
        same = workspace.export("life-expectancy", period="2004-2006..2018-2020", age=67, region="X")
    assert same["ex"].tolist() == pytest.approx(rows["ex"].tolist(), abs=1e-12)
    assert "is not an age" in small("export", "life-expectancy", "--age", "old", code=2).err


def test_portugals_men_gained_most_from_circulatory_diseases(portugal):
    portugal.ingest("causes", PORTUGAL / "deaths-by-cause.csv.gz")
    portugal.run("2004-2006", "--stage", "national")
    rows = portugal.export("decomposition", "--run", "run-1", "--against", "2004-2006", "--sex", "male")
    by_cause = rows.groupby("cause")["years"].sum()
    gain = (e0(portugal, "2017-2019") - e0(portugal, "2004-2006"))["PT", "male"]
    assert by_cause.idxmax() == "I00-I99" and by_cause.sum() == pytest.approx(gain, abs=1e-9)
