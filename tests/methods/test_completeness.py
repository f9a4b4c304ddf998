"""The methods that correct incomplete registration: for adults, for children, and across regions."""

import numpy as np
import pandas as pd
import pytest
from completeness import estimate_completeness
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sources import lines, numbers
from tabua.methods.child_mortality import logistic_trend, trussell
from tabua.methods.compatibilisation import scale_to_parent
from tabua.methods.completeness import reduce_factor
from tabua.methods.model_tables import west
from tabua.schemas.plan_file import preset


@pytest.mark.parametrize("level", [13, 17, 21])
@pytest.mark.parametrize("completeness", [0.5, 0.75, 1.0])
def test_every_method_finds_the_truth_in_a_stable_population(level, completeness):
    by_method = estimate_completeness(level, completeness, falling=False)
    assert len(by_method) == 6
    assert by_method == pytest.approx(dict.fromkeys(by_method, completeness), abs=0.03)


@pytest.mark.parametrize("completeness", [0.5, 1.0])
def test_two_censuses_find_the_truth_when_fertility_falls(completeness):
    by_method = estimate_completeness(17, completeness, falling=True)
    assert [by_method[name] for name in ("ggb", "seg", "ggb-seg")] == pytest.approx([completeness] * 3, abs=0.03)
    assert by_method["growth-balance"] < 0.96 * completeness


def test_the_reduction_matches_ibges_table_6(shared):
    """The table has a row for each age group from 5, and a column for each sex in each of five regions."""
    table_lines = [line for line in lines(shared, "ibge-previc.txt", 340, 366) if " anos" in line and "," in line]
    printed = np.array([numbers(line)[-10:] for line in table_lines])
    settings = preset("brazil").correction
    reductions = []
    for region in ["BR1", "BR2", "BR3", "BR4", "BR5"] * 2:
        regions_reduction = settings.choice(region, "male", "2000", "reduction")[0]
        reductions.append(regions_reduction or settings.reduction)
    factors = reduce_factor(printed[0], np.arange(5, 85, 5), np.array(reductions))
    np.testing.assert_allclose(factors.T, printed, atol=0.001)  # both the factor and the product are rounded


def test_trussell_matches_manual_xs_example_of_panama(shared):
    survey = pd.read_csv(shared / "peers" / "children-panama-1976.csv")
    result = trussell(survey["women"].to_numpy(), survey["born"].to_numpy(), survey["surviving"].to_numpy())
    assert result.dead[1:4] == pytest.approx([0.0514, 0.0652, 0.0718], abs=5e-5)
    assert result.years_before[1:4] == pytest.approx([2.36, 4.31, 6.64], abs=0.005)


def test_the_logistic_trend_is_read_beyond_its_dates():
    def curve(year):
        return 0.003 + 0.397 / (1 + np.exp(0.05 * (year - 1950)))

    years = np.arange(1980.0, 1998, 2)
    assert logistic_trend(years, curve(years), 2000.5, 1, 0.003, 0.4) == pytest.approx(curve(2000.5))


def test_the_west_tables_have_their_nominal_life_expectancy():
    np.testing.assert_allclose(west().table("female").ex[:, 0], np.arange(20, 82.5, 2.5), atol=0.25)


@given(arrays(float, (4, 3), elements=st.floats(1, 1e4)), arrays(float, 3, elements=st.floats(0.7, 2)))
def test_sub_regions_meet_their_parent_and_keep_their_floor(deaths, ratio):
    floor = deaths * np.array([[1.0], [0.5], [0.2], [0.0]])
    parent = np.maximum(deaths.sum(0) * ratio, floor.sum(0) + 1)
    scaled = scale_to_parent(deaths, parent, floor)
    np.testing.assert_allclose(scaled.sum(0), parent, rtol=1e-12)
    assert (scaled >= floor * (1 - 1e-12)).all()


def test_floors_above_the_parents_total_cannot_be_met():
    assert np.isnan(scale_to_parent(np.array([[5.0], [5.0]]), np.array([6.0]), np.array([[4.0], [4.0]]))).all()
