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
    short = abridge(table, starts)
    np.testing.assert_allclose(short.lx, table.lx[starts], rtol=1e-9)
    np.testing.assert_allclose(short.ex, table.ex[starts], rtol=1e-9)


@given(tables, tables)
def test_the_ages_shares_sum_to_the_difference_and_reverse_with_it(one, other):
    shares = decompose(one.lx, one.ex, other.lx, other.ex)
    assert shares.sum() == pytest.approx(other.ex[0] - one.ex[0], abs=1e-9)
    np.testing.assert_allclose(shares, -decompose(other.lx, other.ex, one.lx, one.ex), atol=1e-9)


def test_a_change_at_one_age_is_put_down_to_that_age():
    qx = np.append(np.full(40, 0.05), 1.0)
    one, other = (life_table(q, np.array(0.5), AGES) for q in (qx, np.where(AGES == 12, 0.01, qx)))
    assert np.flatnonzero(np.abs(decompose(one.lx, one.ex, other.lx, other.ex)) > 1e-12).tolist() == [12]


@given(tables, tables)
def test_the_merged_sexes_life_expectancy_is_the_mean_by_births(male, female):
    assert merge_sexes(male, female, 1.06).ex[0] == pytest.approx((1.06 * male.ex[0] + female.ex[0]) / 2.06)


def test_a_constant_rate_gives_its_inverse_as_life_expectancy():
    ax = np.append(np.full(40, 0.5), 1 / 0.02)
    qx = np.append(rates.central_q(np.full(40, 0.02), ax[:-1], 1.0), 1.0)
    np.testing.assert_allclose(life_table(qx, ax, AGES).ex, 50)


def test_the_force_of_mortality_is_that_of_the_law():
    ages = np.arange(100.0)
    mu = force_of_mortality(np.exp(-1e-4 / 0.08 * np.expm1(0.08 * ages)))
    np.testing.assert_allclose(mu[1:-2], 1e-4 * np.exp(0.08 * ages[1:-2]), rtol=1e-4)


def test_reed_and_merrell_gives_its_closed_form():
    mx, widths = np.array([0.001, 0.02, 0.15]), np.full(3, 5.0)
    qx = rates.central_q(mx, rates.reed_merrell_a(mx, widths), widths)
    np.testing.assert_allclose(qx, 1 - np.exp(-5 * mx - 0.008 * 125 * mx**2))


def test_person_years_are_the_area_under_the_population():
    assert rates.date_weights(np.arange(2017.0, 2021), 2017, 2020).tolist() == [0.5, 1, 1, 0.5]
    assert rates.date_weights(np.array([2000.6]), 2000, 2001).tolist() == pytest.approx([1])
    assert rates.date_weights(np.array([2000.0, 2010]), 2002, 2003).tolist() == pytest.approx([0.75, 0.25])


def test_births_give_back_the_cohorts_probabilities():
    qx, separation, births = (
        np.array([0.1, 0.03, 0.014, 0.007, 0.004]),
        np.array([0.70, 0.60, 0.53, 0.50, 0.50]),
        np.full(9, 1e5),
    )
    deaths = np.tile(1e5 * np.append(1, np.cumprod(1 - qx)[:-1]) * qx, (9, 1))
    np.testing.assert_allclose(rates.rates_from_births(births, deaths, 4, separation).qx, qx)


@given(arrays(float, 8, elements=st.integers(0, 10**6)))
def test_ungrouping_keeps_each_groups_sum(counts):
    single = ungroup(counts, np.arange(0, 45, 5))
    assert (single >= 0).all()
    np.testing.assert_allclose(single.reshape(8, 5).sum(-1), counts, atol=1e-6)


def test_chiangs_error_is_the_spread_of_simulated_tables():
    random, qx = np.random.default_rng(1), np.append(0.002 * 1.12 ** np.arange(40), 1.0)
    drawn = random.binomial(3000, qx, (4000, 41)) / 3000
    spread = bootstrap_error(life_table(drawn, np.array(0.5), AGES).ex)
    np.testing.assert_allclose(
        chiang_error(life_table(qx, np.array(0.5), AGES), 3000 * qx, open_ended=False)[:30], spread[:30], rtol=0.05
    )


@pytest.mark.parametrize(("first", "e0"), [(828, 73.99562), (850, 80.57016)])
def test_the_tables_for_2002_03_and_their_survival_ratios(shared, first, e0):
    rows = [numbers(line) for line in lines(shared, "ine-tables-1990-2003.txt", first, first + 18)]
    qx, died, lived = (np.array([row[at] for row in rows[:-1]]) for at in (1, 3, 5))
    ax = np.append([1 - (1e5 - lived[0]) / died[0], 2.0], [*[2.5] * 16, rows[-1][-1]])
    table = life_table(np.append(qx, 1.0), ax, abridged_ages(85))
    assert table.ex[0] == pytest.approx(e0, abs=0.002)  # its T0, against q that it prints to five places
    five = np.array([lived[0] + lived[1], *lived[2:], rows[-1][4]])
    ratios = survival_ratios(five, np.cumsum(five[::-1])[::-1], 1e5, 5)
    np.testing.assert_allclose(ratios, [row[6] for row in rows[:-1]], atol=6e-6)  # Lx is printed to the unit
