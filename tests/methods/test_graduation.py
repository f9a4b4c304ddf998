import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.optimize import least_squares
from sources import fifths, ibge_complete, lines, numbers
from statsmodels.stats.diagnostic import acorr_ljungbox
from tabua.methods.goodness_of_fit import fit_tests, pool
from tabua.methods.graduation import MODELS, choose, experience, gm_q, graduate
from tabua.methods.heligman_pollard import HeligmanPollardFit, fit_heligman_pollard
from tabua.methods.king_karup import karup, king_karup, king_pivots
from tabua.methods.laws import LawFit, fit_law
from tabua.methods.life_table import abridged_ages

BOUNDS = np.arange(1, 101)
THETA = np.array([3e-4, -6.0, 5.0])


def simulated(people, rows=1, seed=1):
    exposure = np.full((rows, 99), float(people))
    qx = gm_q(THETA, 1, experience(exposure, exposure, BOUNDS).basis)
    return experience(np.random.default_rng(seed).binomial(people, qx, exposure.shape), exposure, BOUNDS), qx


@pytest.mark.parametrize("s", range(2, 8))
def test_gm_0_s_is_the_binomial_glm(s):
    data, _ = simulated(20_000)
    fit = graduate(data)[MODELS.index((0, s))]
    outcome = np.stack([data.deaths[0], data.exposure[0] - data.deaths[0]], -1)
    glm = sm.GLM(outcome, data.basis[:, :s], sm.families.Binomial()).fit(tol=1e-12)
    np.testing.assert_allclose(fit.theta[0], glm.params, atol=1e-7)
    np.testing.assert_allclose(fit.standard_errors[0], glm.bse, rtol=1e-4)
    assert fit_tests(data.deaths, data.exposure, fit.qx, s).deviance[0] == pytest.approx(glm.deviance)


def test_simulated_deaths_give_back_their_model_and_its_parameters():
    fits = graduate(simulated(500_000, rows=40)[0])
    true = fits[MODELS.index((1, 2))]
    assert len(fits) == 30 and (choose(fits) == MODELS.index((1, 2))).mean() > 0.8
    assert 0.8 < ((true.theta - THETA) / true.standard_errors).std() < 1.2


def test_five_year_groups_give_back_single_ages():
    _, qx = simulated(10)
    starts = np.array([1, *range(5, 101, 5)])
    grouped = experience(np.add.reduceat(1e6 * qx, starts[:-1] - 1), 1e6 * np.diff(starts), starts)
    np.testing.assert_allclose(graduate(grouped)[MODELS.index((1, 2))].qx[0], qx, rtol=1e-5)


def test_a_fit_does_not_depend_on_its_batch():
    data, _ = simulated(3000, rows=5)
    for together, alone in zip(graduate(data), graduate(data.take(np.array([3]))), strict=True):
        np.testing.assert_array_equal(together.theta[3], alone.theta[0])


def test_no_deaths_give_no_model():
    assert choose(graduate(experience(np.zeros(99), np.full(99, 50.0), BOUNDS))).tolist() == [-1]


def test_ages_are_joined_until_five_deaths_are_expected():
    assert pool(np.array([1.0, 3, 2, 9, 4, 2, 1]), 5).tolist() == [0, 0, 0, 1, 2, 2, 2]


def test_the_battery_agrees_with_other_libraries():
    data, qx = simulated(100_000)
    z = (data.deaths[0] - 1e5 * qx) / np.sqrt(1e5 * qx * (1 - qx))
    tests, other = fit_tests(data.deaths, data.exposure, qx[None], 3), acorr_ljungbox(z, [10], boxpierce=True).iloc[0]
    assert tests.chi_square_p[0] == pytest.approx(stats.chi2.sf((z**2).sum(), 96))
    assert tests.signs_p[0] == pytest.approx(stats.binomtest(int((z > 0).sum()), 99).pvalue)
    assert (tests.ljung_box_p[0], tests.portmanteau_p[0]) == pytest.approx((other["lb_pvalue"], other["bp_pvalue"]))
    assert tests.runs_p[0] == pytest.approx(stats.norm.cdf(sm.stats.runstest_1samp(z, 0, correction=False)[0]))
    tilted = fit_tests(data.deaths, data.exposure, (qx * np.linspace(0.7, 1.1, 99))[None], 3)
    assert tilted.kolmogorov_smirnov_p[0] < 0.001 < tests.kolmogorov_smirnov_p[0]


@pytest.mark.parametrize("constant", [0.0, 7e-4])
def test_gompertz_and_makeham_give_back_their_law(constant):
    ages, law = np.arange(30, 95), LawFit(*np.array([[constant], [4e-5], [1.1]]))
    fit = fit_law(-1e5 * np.log1p(-law.qx(ages)), np.full((1, 65), 1e5), np.arange(30, 96), makeham=constant > 0)
    np.testing.assert_allclose([fit.A, fit.B, fit.c], [law.A, law.B, law.c], rtol=1e-6, atol=1e-10)


def test_king_is_exact_for_a_cubic_and_karup_for_a_quadratic():
    x = np.arange(60.0)
    np.testing.assert_allclose(king_pivots(x**3 - 9 * x**2)[7:-7], (x**3 - 9 * x**2)[7:-7], atol=1e-7)
    np.testing.assert_allclose(karup(x**2)[5:50], x[5:50] ** 2)
    deaths = 100 + x**2
    np.testing.assert_allclose(king_karup(deaths, 1e5 - deaths / 2)[12:47], deaths[12:47] / 1e5)


def test_karup_turns_table_iv_into_table_v(shared):
    """For women aged 17 to 49. The men's column, and the older ages, have misread digits in the text that we have."""
    name, pivots = "ine-tables-1949-1952.txt", np.full(95, np.nan)
    for cells in (line.split("\t") for line in lines(shared, name, 301, 347)):
        for age, _, women in (cells[:3], cells[3:]) if len(cells) == 6 else []:
            pivots[int(age) if age.isdigit() else 0] = fifths(women)
    rows = [line.split("\t") for line in lines(shared, name, 453, 492)]
    printed = {
        int(row[0]): fifths(row[-1]) for row in rows if len(row) == 7 and row[0].isdigit() and 17 <= int(row[0]) <= 49
    }
    assert len(printed) == 33
    np.testing.assert_allclose(karup(pivots)[list(printed)], list(printed.values()), atol=5e-6)


@pytest.mark.parametrize(
    ("table", "complete"), [(2105, 11036), (2133, 11097), (2161, 11158), (2189, 11758), (2217, 11819), (2245, 11880)]
)
def test_heligman_pollard_fits_ibges_groups_at_least_as_closely_as_ibge(shared, table, complete):
    """IBGE's curve is recovered from its complete tables, since rounding moves the misfit more than the fits differ."""
    observed = np.array(
        [row[1] for row in map(numbers, lines(shared, "ibge-previc.txt", table + 3, table + 27)) if len(row) == 5]
    )
    bounds = abridged_ages(80)

    def misfit(qx):
        return (((1 - np.multiply.reduceat(1 - qx[:80], bounds[:-1])) / observed - 1) ** 2).sum()

    def curve(logs):
        return HeligmanPollardFit(np.exp(logs), 0).qx(np.arange(80))

    ours, printed = (
        np.log(fit_heligman_pollard(observed[None], bounds).parameters[0]),
        ibge_complete(shared, complete)[0][:80],
    )
    theirs = curve(least_squares(lambda logs: 1e5 * (curve(logs) - printed), ours).x)
    np.testing.assert_allclose(theirs, printed, atol=1e-5)
    assert misfit(curve(ours)) <= misfit(theirs)
