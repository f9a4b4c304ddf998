"""The ways to smooth probabilities of dying by age, and the tests of their fit."""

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
# The parameters of the true model, GM(1,2).
THETA = np.array([3e-4, -6.0, 5.0])


def simulated(people, n_populations=1, seed=1):
    """Return binomial deaths at ages 1 to 99, ready for graduation, and the true q."""
    exposure = np.full((n_populations, 99), float(people))
    qx = gm_q(THETA, 1, experience(exposure, exposure, BOUNDS).basis)
    deaths = np.random.default_rng(seed).binomial(people, qx, exposure.shape)
    return experience(deaths, exposure, BOUNDS), qx


@pytest.mark.parametrize("s", range(2, 8))
def test_gm_0_s_is_the_binomial_glm(s):
    data, _ = simulated(20_000)
    fit = graduate(data)[MODELS.index((0, s))]
    outcome = np.stack([data.deaths[0], data.exposure[0] - data.deaths[0]], -1)
    glm = sm.GLM(outcome, data.basis[:, :s], sm.families.Binomial()).fit(tol=1e-12)
    np.testing.assert_allclose(fit.theta[0], glm.params, atol=1e-7)
    np.testing.assert_allclose(fit.standard_errors[0], glm.bse, rtol=1e-4)
    assert fit_tests(data.deaths, data.exposure, fit.qx, s).deviance[0] == pytest.approx(glm.deviance)


def test_simulated_deaths_recover_their_model_and_its_parameters():
    fits = graduate(simulated(500_000, n_populations=40)[0])
    true_model = fits[MODELS.index((1, 2))]
    assert len(fits) == 30
    assert (choose(fits) == MODELS.index((1, 2))).mean() > 0.8
    assert 0.8 < ((true_model.theta - THETA) / true_model.standard_errors).std() < 1.2


def test_five_year_groups_recover_single_ages():
    _, qx = simulated(10)
    starts = np.array([1, *range(5, 101, 5)])
    grouped = experience(np.add.reduceat(1e6 * qx, starts[:-1] - 1), 1e6 * np.diff(starts), starts)
    np.testing.assert_allclose(graduate(grouped)[MODELS.index((1, 2))].qx[0], qx, rtol=1e-5)


def test_a_fit_does_not_depend_on_its_batch():
    data, _ = simulated(3000, n_populations=5)
    for together, alone in zip(graduate(data), graduate(data.take(np.array([3]))), strict=True):
        np.testing.assert_array_equal(together.theta[3], alone.theta[0])


def test_with_no_deaths_no_model_is_chosen():
    assert choose(graduate(experience(np.zeros(99), np.full(99, 50.0), BOUNDS))).tolist() == [-1]


def test_ages_are_joined_until_five_deaths_are_expected():
    assert pool(np.array([1.0, 3, 2, 9, 4, 2, 1]), 5).tolist() == [0, 0, 0, 1, 2, 2, 2]


def test_the_tests_of_fit_agree_with_other_libraries():
    data, qx = simulated(100_000)
    z = (data.deaths[0] - 1e5 * qx) / np.sqrt(1e5 * qx * (1 - qx))
    tests = fit_tests(data.deaths, data.exposure, qx[None], 3)
    other = acorr_ljungbox(z, [10], boxpierce=True).iloc[0]
    assert tests.chi_square_p[0] == pytest.approx(stats.chi2.sf((z**2).sum(), 96))
    assert tests.signs_p[0] == pytest.approx(stats.binomtest(int((z > 0).sum()), 99).pvalue)
    assert (tests.ljung_box_p[0], tests.portmanteau_p[0]) == pytest.approx((other["lb_pvalue"], other["bp_pvalue"]))
    assert tests.runs_p[0] == pytest.approx(stats.norm.cdf(sm.stats.runstest_1samp(z, 0, correction=False)[0]))
    tilted = fit_tests(data.deaths, data.exposure, (qx * np.linspace(0.7, 1.1, 99))[None], 3)
    assert tilted.kolmogorov_smirnov_p[0] < 0.001 < tests.kolmogorov_smirnov_p[0]


@pytest.mark.parametrize("constant", [0.0, 7e-4])
def test_gompertz_and_makeham_recover_their_law(constant):
    law = LawFit(A=np.array([constant]), B=np.array([4e-5]), c=np.array([1.1]))
    deaths = -1e5 * np.log1p(-law.qx(np.arange(30, 95)))
    fit = fit_law(deaths, np.full((1, 65), 1e5), np.arange(30, 96), makeham=constant > 0)
    np.testing.assert_allclose([fit.A, fit.B, fit.c], [law.A, law.B, law.c], rtol=1e-6, atol=1e-10)


def test_king_is_exact_for_a_cubic_and_karup_for_a_quadratic():
    x = np.arange(60.0)
    np.testing.assert_allclose(king_pivots(x**3 - 9 * x**2)[7:-7], (x**3 - 9 * x**2)[7:-7], atol=1e-7)
    np.testing.assert_allclose(karup(x**2)[5:50], x[5:50] ** 2)
    deaths = 100 + x**2
    np.testing.assert_allclose(king_karup(deaths, 1e5 - deaths / 2)[12:47], deaths[12:47] / 1e5)


def womens_pivots_for_1949_1952(shared):
    """Read table IV, which prints age, men and women twice on each line."""
    pivots = np.full(95, np.nan)
    for line in lines(shared, "ine-tables-1949-1952.txt", 301, 347):
        cells = line.split("\t")
        if len(cells) != 6:
            continue
        for age, _men, women in (cells[:3], cells[3:]):
            if age.isdigit():
                pivots[int(age)] = fifths(women)
    return pivots


def test_karup_turns_table_iv_into_table_v(shared):
    """For women aged 17 to 49. The men's column, and the older ages, have misread digits in the text that we have."""
    printed_by_age = {}
    for line in lines(shared, "ine-tables-1949-1952.txt", 453, 492):
        cells = line.split("\t")
        if len(cells) == 7 and cells[0].isdigit() and 17 <= int(cells[0]) <= 49:
            printed_by_age[int(cells[0])] = fifths(cells[-1])
    assert len(printed_by_age) == 33
    interpolated = karup(womens_pivots_for_1949_1952(shared))
    np.testing.assert_allclose(interpolated[list(printed_by_age)], list(printed_by_age.values()), atol=5e-6)


@pytest.mark.parametrize(
    ("abridged_line", "complete_line"),
    [(2105, 11036), (2133, 11097), (2161, 11158), (2189, 11758), (2217, 11819), (2245, 11880)],
)
def test_heligman_pollard_fits_ibges_groups_at_least_as_closely_as_ibge(shared, abridged_line, complete_line):
    """IBGE's curve is recovered from its complete tables, since rounding moves the misfit more than the fits differ."""
    rows = [numbers(line) for line in lines(shared, "ibge-previc.txt", abridged_line + 3, abridged_line + 27)]
    observed_nqx = np.array([row[1] for row in rows if len(row) == 5])
    bounds = abridged_ages(80)

    def misfit(qx):
        nqx = 1 - np.multiply.reduceat(1 - qx[:80], bounds[:-1])
        return ((nqx / observed_nqx - 1) ** 2).sum()

    def curve(log_parameters):
        return HeligmanPollardFit(np.exp(log_parameters), 0).qx(np.arange(80))

    our_log_parameters = np.log(fit_heligman_pollard(observed_nqx[None], bounds).parameters[0])
    printed_qx = ibge_complete(shared, complete_line)[0][:80]
    recovered = least_squares(lambda log_parameters: 1e5 * (curve(log_parameters) - printed_qx), our_log_parameters)
    ibges_curve = curve(recovered.x)
    np.testing.assert_allclose(ibges_curve, printed_qx, atol=1e-5)
    assert misfit(curve(our_log_parameters)) <= misfit(ibges_curve)
