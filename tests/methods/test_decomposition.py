"""The split of a difference in life expectancy by cause. The split by age is tested in test_life_table.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tabua.methods.decomposition import decompose_by_cause
from tabua.methods.life_table import abridged_ages, life_table

AGES = abridged_ages(85)
WIDTHS = np.diff(AGES)


def table_of(rates_by_cause):
    """Return the life table in which the hazard is constant within each age group."""
    mx = rates_by_cause.sum(0)
    qx = -np.expm1(-WIDTHS * mx[:-1])
    ax = WIDTHS + 1 / mx[:-1] - WIDTHS / qx
    return life_table(np.append(qx, 1.0), np.append(ax, 1 / mx[-1]), AGES)


def contributions(before, after):
    """Decompose the change between two sets of death rates by cause and age."""
    return decompose_by_cause(table_of(before), table_of(after), before / before.sum(0), after / after.sum(0))


def random_rates(seed):
    """Return the death rates of three causes, before and after a general fall."""
    random = np.random.default_rng(seed)
    before = (2e-4 + 3e-5 * np.exp(0.1 * AGES)) * random.dirichlet([3, 3, 3], len(AGES)).T
    return before, before * np.exp(random.normal(-0.15, 0.2, before.shape))


@given(st.integers(0, 10**6))
def test_contributions_sum_to_the_difference_and_swapping_changes_only_the_signs(seed):
    before, after = random_rates(seed)
    after[:, 12] *= before[:, 12].sum() / after[:, 12].sum()  # this group's causes move, and its total does not
    parts = contributions(before, after)
    assert parts.sum() == pytest.approx(table_of(after).ex[0] - table_of(before).ex[0], abs=1e-9)
    assert abs(parts[:, 12].sum()) < 1e-9
    assert 1e-9 < np.abs(parts[:, 12]).max() < 1
    np.testing.assert_allclose(contributions(after, before), -parts, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_the_decomposition_agrees_with_a_numerical_line_integral(seed):
    """Horiuchi, Wilmoth and Pletcher (2008): move one rate at a time, in small steps along the straight path."""
    before, after = random_rates(seed)
    n_steps = 20
    integral = np.zeros(before.shape)
    for step in range(n_steps):
        middle = before + (after - before) * (step + 0.5) / n_steps
        for cell in np.ndindex(before.shape):
            half_step = np.zeros(before.shape)
            half_step[cell] = (after - before)[cell] / n_steps / 2
            integral[cell] += table_of(middle + half_step).ex[0] - table_of(middle - half_step).ex[0]
    # The two are different paths between the same tables, so they agree only to second order in the change.
    np.testing.assert_allclose(contributions(before, after), integral, atol=0.02 * np.abs(integral).max())
