import numpy as np
import pandas as pd
import pytest
from tabua.methods.arrays import MethodError
from tabua.methods.intervals import chiang_error
from tabua.methods.life_table import life_table
from tabua.methods.sullivan import healthy_years, mortality_variance

# The tolerance that the reference's README states. It holds from age 1, since the guide's q0 does not follow from m0.
TOLERANCE = 0.00001


@pytest.fixture
def guide(shared):
    """Return the guide's abridged example, and its life table as tabua builds it from the guide's q and a."""
    rows = pd.read_csv(shared / "peers/sullivan/expected-abridged.csv")
    ages = rows["age"].str.extract(r"(\d+)")[0].astype(int).to_numpy()
    qx = np.append(rows["qx"][:-1], 1.0)
    ax = np.array([0.2, *np.diff(ages)[1:] / 2, rows["ex"].iloc[-1]])
    return rows, life_table(qx, ax, ages)


def test_the_guides_abridged_example_is_met_with_both_parts_of_its_variance(guide):
    rows, table = guide
    healthy = healthy_years(table, table.ages, rows["prevalence"].to_numpy(), rows["survey_n"].to_numpy())
    np.testing.assert_allclose(healthy.years[1:], rows["dfle"][1:], atol=TOLERANCE, rtol=0)
    np.testing.assert_allclose(np.sqrt(healthy.survey_variance)[1:], rows["se_prevalence"][1:], atol=TOLERANCE, rtol=0)

    # The guide treats 85+ as a closed group with q = 0.96, where tabua uses Silcocks's term. So each side's term for
    # that group is taken out before the others are compared.
    variance = mortality_variance(table, healthy, rows["deaths"].to_numpy())
    reaching_85 = (table.lx[-1] / table.lx) ** 2
    own = variance - reaching_85 * variance[-1]
    guides = rows["var_mortality"] - reaching_85 * rows["var_mortality"].iloc[-1]
    np.testing.assert_allclose(own[1:], guides[1:], atol=TOLERANCE, rtol=0)


def test_with_nobody_ill_the_result_and_its_variance_are_those_of_life_expectancy(guide):
    rows, table = guide
    deaths = rows["deaths"].to_numpy()
    healthy = healthy_years(table, np.array([0]), np.zeros(1), np.array([100]))
    np.testing.assert_allclose(healthy.years, table.ex)
    np.testing.assert_allclose(mortality_variance(table, healthy, deaths), chiang_error(table, deaths) ** 2)


def constant_hazard_table(rate, ages):
    widths = np.diff(ages)
    qx = -np.expm1(-rate * widths)
    ax = 1 / rate - widths * (1 - qx) / qx
    return life_table(np.append(qx, 1), np.append(ax, 1 / rate), ages)


@pytest.mark.parametrize("ages", [np.arange(101), np.array([0, 30, 70]), np.array([0, 10])])
def test_any_age_groups_give_the_closed_form_and_one_sample_for_each_survey_group(ages):
    healthy = healthy_years(constant_hazard_table(0.02, ages), np.array([0, 50]), np.array([0.1, 0.4]), np.full(2, 200))
    years_after_50 = np.exp(-1) / 0.02
    years = np.array([50 - years_after_50, years_after_50])
    assert healthy.years[0] == pytest.approx(years @ [0.9, 0.6])
    assert healthy.survey_variance[0] == pytest.approx(years**2 @ [0.09, 0.24] / 200)


def test_a_survey_that_leaves_out_the_young_is_refused():
    with pytest.raises(MethodError, match="begins at age 16"):
        healthy_years(constant_hazard_table(0.02, np.arange(9)), np.array([16]), np.array([0.1]), np.zeros(1))
