"""The life table, the crude rates that go into it, and the figures that are derived from it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sources import lines, numbers
from tabua.methods import rates
from tabua.methods.decomposition import decompose
from tabua.methods.intervals import bootstrap_error, chiang_error
from tabua.methods.life_table import abridge, abridged_ages, life_table
from tabua.methods.table_functions import force_of_mortality, merge_sexes, survival_ratios
from tabua.methods.ungrouping import ungroup

AGES = np.arange(41)
tables = st.builds(
    lambda qx, ax: life_table(np.append(qx, 1.0), ax, AGES),
    arrays(float, 40, elements=st.floats(0, 0.5)),
    arrays(float, 41, elements=st.floats(0.05, 0.95)),
)


@given(tables)
def test_everyone_dies_once_and_ex_is_the_mean_of_the_years_left(table):
    assert table.dx.sum() == pytest.approx(100_000)
    assert table.ex[0] == pytest.approx((table.dx * (AGES + table.ax)).sum() / 100_000)
    np.testing.assert_allclose(table.Tx, table.ex * table.lx, atol=1e-7)
    assert (np.diff(table.lx) <= 0).all()


@given(tables)
def test_abridging_keeps_survivors_and_life_expectancy(table):
    starts = abridged_ages(30)
    abridged = abridge(table, starts)
    np.testing.assert_allclose(abridged.lx, table.lx[starts], rtol=1e-9)
    np.testing.assert_allclose(abridged.ex, table.ex[starts], rtol=1e-9)


@given(tables, tables)
def test_the_ages_shares_sum_to_the_difference_and_reverse_with_it(one, other):
    shares = decompose(one.lx, one.ex, other.lx, other.ex)
    assert shares.sum() == pytest.approx(other.ex[0] - one.ex[0], abs=1e-9)
    np.testing.assert_allclose(shares, -decompose(other.lx, other.ex, one.lx, one.ex), atol=1e-9)


def test_a_change_at_one_age_is_put_down_to_that_age():
    qx = np.append(np.full(40, 0.05), 1.0)
    one = life_table(qx, np.array(0.5), AGES)
    other = life_table(np.where(AGES == 12, 0.01, qx), np.array(0.5), AGES)
    assert np.flatnonzero(np.abs(decompose(one.lx, one.ex, other.lx, other.ex)) > 1e-12).tolist() == [12]


@given(tables, tables)
def test_the_merged_sexes_life_expectancy_is_the_mean_by_births(male, female):
    assert merge_sexes(male, female, 1.06).ex[0] == pytest.approx((1.06 * male.ex[0] + female.ex[0]) / 2.06)


def test_a_constant_rate_has_its_inverse_as_life_expectancy():
    ax = np.append(np.full(40, 0.5), 1 / 0.02)
    qx = np.append(rates.central_q(np.full(40, 0.02), ax[:-1], 1.0), 1.0)
    np.testing.assert_allclose(life_table(qx, ax, AGES).ex, 50)


def test_the_force_of_mortality_is_that_of_the_law():
    ages = np.arange(100.0)
    mu = force_of_mortality(np.exp(-1e-4 / 0.08 * np.expm1(0.08 * ages)))
    np.testing.assert_allclose(mu[1:-2], 1e-4 * np.exp(0.08 * ages[1:-2]), rtol=1e-4)


def test_reed_and_merrell_matches_its_closed_form():
    mx = np.array([0.001, 0.02, 0.15])
    widths = np.full(3, 5.0)
    qx = rates.central_q(mx, rates.reed_merrell_a(mx, widths), widths)
    np.testing.assert_allclose(qx, 1 - np.exp(-5 * mx - 0.008 * 125 * mx**2))


@pytest.mark.parametrize(("sex", "joints"), [("male", [0.0230, 0.08307]), ("female", [0.01724, 0.06891])])
def test_andreev_and_kingkades_three_lines_meet(sex, joints):
    below = rates.andreev_kingkade_a0(np.array(joints) - 1e-9, sex)
    above = rates.andreev_kingkade_a0(np.array(joints) + 1e-9, sex)
    assert below == pytest.approx(above, abs=2e-4)
    assert above[0] < 0.12
    assert above[1] > 0.29


def test_person_years_are_the_area_under_the_population():
    assert rates.date_weights(np.arange(2017.0, 2021), 2017, 2020).tolist() == [0.5, 1, 1, 0.5]
    assert rates.date_weights(np.array([2000.6]), 2000, 2001).tolist() == pytest.approx([1])
    assert rates.date_weights(np.array([2000.0, 2010]), 2002, 2003).tolist() == pytest.approx([0.75, 0.25])


def test_births_recover_the_cohorts_probabilities():
    qx = np.array([0.1, 0.03, 0.014, 0.007, 0.004])
    separation = np.array([0.70, 0.60, 0.53, 0.50, 0.50])
    births = np.full(9, 1e5)
    deaths = np.tile(1e5 * np.append(1, np.cumprod(1 - qx)[:-1]) * qx, (9, 1))
    np.testing.assert_allclose(rates.rates_from_births(births, deaths, 4, separation).qx, qx)


@given(arrays(float, 8, elements=st.integers(0, 10**6)))
def test_ungrouping_keeps_each_groups_sum(counts):
    single = ungroup(counts, np.arange(0, 45, 5))
    assert (single >= 0).all()
    np.testing.assert_allclose(single.reshape(8, 5).sum(-1), counts, atol=1e-6)


def test_chiangs_error_is_the_spread_of_simulated_tables():
    qx = np.append(0.002 * 1.12 ** np.arange(40), 1.0)
    simulated_qx = np.random.default_rng(1).binomial(3000, qx, (4000, 41)) / 3000
    spread = bootstrap_error(life_table(simulated_qx, np.array(0.5), AGES).ex)
    error = chiang_error(life_table(qx, np.array(0.5), AGES), 3000 * qx, open_ended=False)
    np.testing.assert_allclose(error[:30], spread[:30], rtol=0.05)


@pytest.mark.parametrize(("first_line", "e0"), [(828, 73.99562), (850, 80.57016)])
def test_the_tables_for_2002_03_and_their_survival_ratios(shared, first_line, e0):
    table_lines = lines(shared, "ine-tables-1990-2003.txt", first_line, first_line + 18)
    *closed_groups, open_group = [numbers(line) for line in table_lines]
    qx = np.array([row[1] for row in closed_groups])
    dx = np.array([row[3] for row in closed_groups])
    Lx = np.array([row[5] for row in closed_groups])
    printed_ratios = [row[6] for row in closed_groups]
    open_Lx = open_group[4]
    open_ex = open_group[-1]

    a0 = 1 - (1e5 - Lx[0]) / dx[0]
    ax = np.array([a0, 2.0, *[2.5] * 16, open_ex])
    table = life_table(np.append(qx, 1.0), ax, abridged_ages(85))
    assert table.ex[0] == pytest.approx(e0, abs=0.002)  # e0 is from its T0, and it prints q to five places

    five_year_Lx = np.array([Lx[0] + Lx[1], *Lx[2:], open_Lx])
    Tx = np.cumsum(five_year_Lx[::-1])[::-1]
    ratios = survival_ratios(five_year_Lx, Tx, 1e5, 5)
    np.testing.assert_allclose(ratios, printed_ratios, atol=6e-6)  # Lx is printed to the unit
