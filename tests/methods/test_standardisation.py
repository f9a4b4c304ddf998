"""Age-standardised rates and their intervals."""

import numpy as np
import pytest
from tabua.methods.life_table import abridged_ages
from tabua.methods.standardisation import EUROPEAN_2013, standardised_rate


def test_a_standardised_rate_matches_the_worked_example_of_fay_and_feuer():
    """Down syndrome in Michigan, fifth and later births, from the vignette of Michael Nelson's dsrTest."""
    result = standardised_rate(
        deaths=np.array([0, 8, 63, 112, 262, 295.0]),
        person_years=np.array([327, 30666, 123419, 149919, 104088, 34392.0]),
        standard=np.array([319933, 931318, 786511, 488235, 237863, 61313.0]),
    )
    per_100_000 = [round(1e5 * float(value), 5) for value in (result.rate, result.lower, result.upper)]
    assert per_100_000 == [75.52901, 67.63284, 83.86703]


def test_dobsons_limits_are_poissons_where_the_weights_are_even():
    result = standardised_rate(np.array([4.0, 6.0]), np.array([500.0, 500.0]), np.ones(2))
    garwoods_limits_for_ten = (4.795, 18.390)
    assert (1000 * result.lower, 1000 * result.upper) == pytest.approx(garwoods_limits_for_ten, abs=1e-3)


def test_dobsons_limits_cover_the_true_rate():
    true_mx = 1e-4 * np.exp(0.08 * abridged_ages(95))
    true_rate = true_mx @ EUROPEAN_2013 / 100_000
    person_years = np.linspace(4000, 300, len(EUROPEAN_2013))
    deaths = np.random.default_rng(0).poisson(true_mx * person_years, (4000, len(person_years)))
    result = standardised_rate(deaths, person_years, EUROPEAN_2013)
    covers = (result.lower <= true_rate) & (true_rate <= result.upper)
    assert covers.mean() == pytest.approx(0.95, abs=0.012)
