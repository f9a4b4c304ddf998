import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tabua.methods.contrasts import error_against_whole, stands_out
from tabua.methods.decomposition import decompose_by_cause
from tabua.methods.life_table import abridged_ages, life_table
from tabua.methods.standardisation import EUROPEAN_2013, standardised_rate

AGES = abridged_ages(85)
WIDTHS = np.diff(AGES)


def table_of(by_cause):
    """The hazard is constant within each group."""
    mx = by_cause.sum(0)
    qx = -np.expm1(-WIDTHS * mx[:-1])
    ax = WIDTHS + 1 / mx[:-1] - WIDTHS / qx
    return life_table(np.append(qx, 1.0), np.append(ax, 1 / mx[-1]), AGES)


def split(before, after):
    return decompose_by_cause(table_of(before), table_of(after), before / before.sum(0), after / after.sum(0))


def rates(seed):
    random = np.random.default_rng(seed)
    before = (2e-4 + 3e-5 * np.exp(0.1 * AGES)) * random.dirichlet([3, 3, 3], len(AGES)).T
    return before, before * np.exp(random.normal(-0.15, 0.2, before.shape))


@given(st.integers(0, 10**6))
def test_parts_sum_to_the_difference_and_swapping_changes_only_the_signs(seed):
    before, after = rates(seed)
    after[:, 12] *= before[:, 12].sum() / after[:, 12].sum()  # its causes move, and its total does not
    parts = split(before, after)
    assert parts.sum() == pytest.approx(table_of(after).ex[0] - table_of(before).ex[0], abs=1e-9)
    assert abs(parts[:, 12].sum()) < 1e-9 < np.abs(parts[:, 12]).max() < 1
    np.testing.assert_allclose(split(after, before), -parts, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_decomposition_agrees_with_a_numerical_line_integral(seed):
    """Horiuchi, Wilmoth and Pletcher (2008): move one rate at a time, in small steps along the straight path."""
    before, after = rates(seed)
    integral, steps = np.zeros(before.shape), 20
    for step in range(steps):
        middle = before + (after - before) * (step + 0.5) / steps
        for cell in np.ndindex(before.shape):
            half = np.zeros(before.shape)
            half[cell] = (after - before)[cell] / steps / 2
            integral[cell] += table_of(middle + half).ex[0] - table_of(middle - half).ex[0]
    # The two are different paths between the same tables, so they agree only to second order in the change.
    np.testing.assert_allclose(split(before, after), integral, atol=0.02 * np.abs(integral).max())


def test_a_standardised_rate_meets_the_worked_example_of_fay_and_feuer():
    """Down syndrome in Michigan, fifth and later births, as the vignette of Michael Nelson's dsrTest gives it."""
    found = standardised_rate(
        np.array([0, 8, 63, 112, 262, 295.0]),
        np.array([327, 30666, 123419, 149919, 104088, 34392.0]),
        np.array([319933, 931318, 786511, 488235, 237863, 61313.0]),
    )
    published = [75.52901, 67.63284, 83.86703]
    assert [round(1e5 * float(value), 5) for value in (found.rate, found.lower, found.upper)] == published


def test_dobsons_limits_are_poissons_where_the_weights_are_even_and_they_cover():
    even = standardised_rate(np.array([4.0, 6.0]), np.array([500.0, 500.0]), np.ones(2))
    assert (1000 * even.lower, 1000 * even.upper) == pytest.approx((4.795, 18.390), abs=1e-3)  # Garwood's, for 10
    truth, lived = 1e-4 * np.exp(0.08 * abridged_ages(95)), np.linspace(4000, 300, len(EUROPEAN_2013))
    found = standardised_rate(np.random.default_rng(0).poisson(truth * lived, (4000, len(lived))), lived, EUROPEAN_2013)
    true = truth @ EUROPEAN_2013 / 100_000
    assert ((found.lower <= true) & (true <= found.upper)).mean() == pytest.approx(0.95, abs=0.012)


def test_a_difference_from_the_whole_allows_for_the_deaths_that_they_share():
    part, rest = np.random.default_rng(0).normal(0, [[0.3], [0.25]], (2, 100_000))
    whole = 0.4 * part + 0.6 * rest
    error = error_against_whole(np.array(0.3), whole.std(), np.array(0.4), shrunk=np.zeros((), bool))
    assert error == pytest.approx((part - whole).std(), rel=0.02)


def test_among_many_regions_that_are_all_alike_one_seldom_stands_out():
    draws = np.random.default_rng(0).normal(size=(2000, 300))
    assert np.mean([stands_out(row, np.ones(300)).any() for row in draws]) == pytest.approx(0.05, abs=0.015)
    assert stands_out(np.array([2.3, 0.0]), np.ones(2)).tolist() == [True, False]
    assert not stands_out(np.array([2.3, 0.0, 0.0]), np.ones(3)).any()
