from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from tabua.methods.cause_deletion import without_cause
from tabua.methods.life_table import abridged_ages, life_table


def table_from(survival, ages):
    """Build the exact life table of a survival curve."""
    bounds = [*ages, 130]
    lived = np.array([quad(survival, start, end)[0] for start, end in pairwise(bounds)])
    alive = np.append([survival(age) for age in ages], 0.0)
    died = -np.diff(alive)
    return life_table(died / alive[:-1], (lived - np.diff(bounds) * alive[1:]) / died, ages)


@pytest.mark.parametrize("ages", [np.arange(101), abridged_ages(85)])
def test_a_constant_hazard_has_the_closed_form(ages):
    rate = 0.3
    table = table_from(lambda age: np.exp(-rate * age), ages)
    shares = np.array([[0.0], [0.25], [0.9]]) * np.ones(len(ages))
    np.testing.assert_allclose(without_cause(table, shares).ex[:, 0], 1 / (rate * (1 - shares[:, 0])), rtol=1e-5)


@pytest.mark.parametrize(("ages", "tolerance"), [(np.arange(111), 0.001), (abridged_ages(100), 0.02)])
def test_two_causes_with_their_own_age_patterns_agree_with_a_numerical_integral(ages, tolerance):
    def cancer(age):
        """The cumulative hazard of the cause that is removed."""
        return 2e-4 / 0.06 * np.expm1(0.06 * age)

    def others(age):
        return 5e-4 * age + 1e-5 / 0.11 * np.expm1(0.11 * age)

    def survival(age):
        return np.exp(-cancer(age) - others(age))

    table = table_from(survival, ages)
    bounds = pairwise([*ages, 130])
    cancer_deaths = [quad(lambda age: 2e-4 * np.exp(0.06 * age) * survival(age), *each)[0] for each in bounds]
    deleted = without_cause(table, np.array(cancer_deaths) / (table.dx / table.lx[0]))
    for age in (0, 65):
        exact = quad(lambda later, age=age: np.exp(others(age) - others(later)), age, 130)[0]
        assert deleted.ex[ages == age].item() == pytest.approx(exact, abs=tolerance)


def test_removing_nothing_changes_nothing_and_removing_more_gains_more():
    random = np.random.default_rng(1)
    ages = abridged_ages(85)
    qx = np.append(random.uniform(0, 0.3, len(ages) - 1), 1)
    table = life_table(qx, random.uniform(0.1, 0.9, len(ages)) * np.append(np.diff(ages), 9), ages)
    shares = np.array([[0.0], [0.5], [1.0]]) * random.uniform(0, 0.9, len(ages))
    none, some, more = without_cause(table, shares).ex
    np.testing.assert_allclose(none, table.ex)
    assert (none < some).all() and (some < more).all()
    assert np.isnan(without_cause(table, np.ones(len(ages))).ex).all()
