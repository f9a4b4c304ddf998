"""The measures that reveal faults in counts by age, on counts with known faults."""

import numpy as np
import pytest
from tabua.methods.data_quality import cohort_bumps, misfit_by_shift, neighbouring_rate, rough_expectancy, whipple

AGES = np.arange(100)


def test_whipples_index_runs_from_100_with_no_heaping_to_500_with_nothing_else():
    sloping = 1000.0 - 9 * AGES
    only_round_ages = np.where(AGES % 5 == 0, sloping, 0)
    assert whipple(np.stack([sloping, only_round_ages])) == pytest.approx([100, 500])


def test_the_neighbouring_rate_skips_zeros_and_never_uses_the_age_itself():
    rates = np.array([[0.05, 0.0, 0.02, 0.0, 0.09], [0.0, 0.0, 0.3, 0.0, 0.0]])
    assert neighbouring_rate(rates).tolist() == [[0.02, 0.02, 0.05, 0.02, 0.02], [0.3, 0.3, 0.0, 0.3, 0.3]]


def test_rough_expectancy_is_exact_for_constant_hazards():
    ages = np.array([0, 1, 5, 60])
    rates = np.array([[0.02, 0.02, 0.02, 0.02], [0.0, np.nan, 0.0, 0.05]])
    assert rough_expectancy(ages, rates) == pytest.approx([50, 80])
    assert np.isnan(rough_expectancy(ages, np.array([0.02, 0.02, 0.02, 0.0])))


def test_a_steady_slope_has_no_bumps_and_a_large_cohort_has_one():
    counts = 1e9 * 0.97**AGES
    counts[40] *= 1.5
    expected = np.zeros(100)
    expected[38:43] = np.log(1.5) * np.array([-0.2, -0.2, 0.8, -0.2, -0.2])
    np.testing.assert_allclose(cohort_bumps(counts), expected[2:-2], atol=1e-8)


@pytest.mark.parametrize(("years_too_old", "best_position"), [(-1, 0), (0, 1), (1, 2)])
def test_ages_that_are_a_year_out_fit_best_when_moved_back(years_too_old, best_position):
    reference = np.random.default_rng(1).uniform(800, 1200, 100)
    misfit = misfit_by_shift(np.roll(reference, years_too_old), reference)
    assert misfit[best_position] == pytest.approx(0, abs=1e-12)
    assert np.delete(misfit, best_position).min() > 0.5
