"""Pooled TOPALS, against its model written out directly, and against simulations with known truth."""

from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize
from tabua.methods.pooled import PooledPrior, Series, fit_pooled, group_slopes, learn_pooled
from tabua.methods.topals import BASIS, prior_covariance

SINGLE_AGES = np.arange(100)
FIVE_YEAR_GROUPS = np.arange(0, 90, 5)
STANDARD_MX = 3e-4 + 2e-5 * 1.1**SINGLE_AGES
# The four constants all differ, from each other and from the defaults, so that no mix-up goes unnoticed.
TRUE_PRIOR = PooledPrior(level_spread=0.25, shape_spread=0.06, between_sexes=0.9, between_periods=0.4)
COVARIANCE = TRUE_PRIOR.covariance(sexes=2, periods=2)


def simulate(n_areas, people_per_age, starts=FIVE_YEAR_GROUPS):
    """Draw offsets from the true prior and deaths from those. Return the offsets, and a series for each slot."""
    random = np.random.default_rng(1)
    offsets = random.standard_normal((n_areas, 28)) @ np.linalg.cholesky(COVARIANCE).T
    data = []
    for slot in range(4):
        expected = people_per_age * random.uniform(0.5, 1.5, (n_areas, 1)) * STANDARD_MX
        means = expected * np.exp(offsets[:, 7 * slot : 7 * slot + 7] @ BASIS.T)
        deaths = random.poisson(np.add.reduceat(means, starts, axis=-1))
        data.append(Series(np.arange(n_areas), slot, deaths, expected, starts))
    return offsets, data


def select_rows(series, rows, areas):
    return Series(np.array(areas), series.slot, series.deaths[rows], series.expected[rows], series.starts)


def mean_deaths(data, area, offsets):
    """Return one area's mean deaths in every group of every slot, as one vector."""
    means = []
    for series, slot_offsets in zip(data, offsets.reshape(4, 7), strict=True):
        means.append(np.add.reduceat(series.expected[area] * np.exp(BASIS @ slot_offsets), series.starts))
    return np.concatenate(means)


def log_likelihood(data, area, offsets):
    deaths = np.concatenate([series.deaths[area] for series in data])
    return stats.poisson.logpmf(deaths, mean_deaths(data, area, offsets)).sum()


def numerical_derivatives(function, point):
    """Return central differences, with the point's coordinates as the last axis."""
    steps = 1e-5 * np.eye(len(point))
    return np.stack([(function(point + step) - function(point - step)) / 2e-5 for step in steps], axis=-1)


def test_the_prior_correlates_the_sexes_within_a_period_and_the_periods_within_a_sex():
    # The slots are women now, men now, women before and men before.
    correlations = [[1, 0.9, 0.4, 0.36], [0.9, 1, 0.36, 0.4], [0.4, 0.36, 1, 0.9], [0.36, 0.4, 0.9, 1]]
    by_age = prior_covariance(0.25, 0.06)
    blocks = COVARIANCE.reshape(4, 7, 4, 7)
    for row, column in np.ndindex(4, 4):
        np.testing.assert_allclose(blocks[row, :, column], correlations[row][column] * by_age)
    np.testing.assert_allclose(TRUE_PRIOR.covariance(sexes=1, periods=1), by_age)
    np.testing.assert_allclose(TRUE_PRIOR.covariance(sexes=1, periods=2)[:7, 7:], 0.4 * by_age)


def test_group_slopes_are_the_derivatives_of_the_logarithm_of_grouped_deaths():
    def grouped_deaths(offsets):
        return np.add.reduceat(STANDARD_MX * np.exp(BASIS @ offsets), FIVE_YEAR_GROUPS)

    deaths, slopes = group_slopes(STANDARD_MX[None], FIVE_YEAR_GROUPS)
    derivatives = numerical_derivatives(lambda offsets: np.log(grouped_deaths(offsets)), np.zeros(7))
    np.testing.assert_allclose(deaths[0], grouped_deaths(np.zeros(7)))
    np.testing.assert_allclose(slopes[0], derivatives, atol=1e-8)


@pytest.mark.parametrize("starts", [SINGLE_AGES, FIVE_YEAR_GROUPS], ids=["single ages", "groups"])
def test_the_mean_is_the_mode_that_a_general_optimiser_finds(starts):
    _, data = simulate(2, people_per_age=300, starts=starts)
    root = np.linalg.cholesky(COVARIANCE)  # offsets are root @ z, where z is standard normal
    found = minimize(lambda z: z @ z / 2 - log_likelihood(data, 1, root @ z), np.zeros(28), jac="3-point")
    np.testing.assert_allclose(fit_pooled(data, 2, COVARIANCE).mean[1], root @ found.x, atol=1e-5)


def test_the_covariance_and_the_pull_are_those_of_a_dense_calculation():
    _, data = simulate(2, people_per_age=300)
    fit = fit_pooled(data, 2, COVARIANCE)
    mode = fit.mean[1]
    jacobian = numerical_derivatives(lambda offsets: mean_deaths(data, 1, offsets), mode)
    information = jacobian.T @ np.diag(1 / mean_deaths(data, 1, mode)) @ jacobian
    score = numerical_derivatives(lambda offsets: log_likelihood(data, 1, offsets), mode)

    np.testing.assert_allclose(fit.information[1], information, atol=1e-6)
    np.testing.assert_allclose(fit.covariance[1], np.linalg.inv(information + np.linalg.inv(COVARIANCE)), atol=1e-9)
    np.testing.assert_allclose(fit.pull[1], score + information @ mode, atol=1e-5)


def test_a_slot_with_no_data_follows_the_observed_slot_by_their_correlation():
    _, data = simulate(3, people_per_age=300)
    offsets = fit_pooled(data[:1], 3, COVARIANCE).mean.reshape(3, 4, 7)
    assert np.abs(offsets[:, 0]).max() > 0.05
    for slot, correlation in enumerate([1, 0.9, 0.4, 0.36]):
        np.testing.assert_allclose(offsets[:, slot], correlation * offsets[:, 0], atol=1e-9)


def test_an_areas_fit_does_not_depend_on_its_batch_and_an_area_with_no_data_keeps_the_prior():
    _, data = simulate(5, people_per_age=300)
    together = fit_pooled(data, 5, COVARIANCE)
    apart = fit_pooled([select_rows(series, rows=[3], areas=[1]) for series in data], 2, COVARIANCE)
    np.testing.assert_array_equal(apart.mean[1], together.mean[3])
    np.testing.assert_array_equal(apart.mean[0], 0)
    np.testing.assert_allclose(apart.covariance[0], COVARIANCE)


def test_the_posteriors_intervals_cover_the_true_offsets():
    truth, data = simulate(1000, people_per_age=100)
    fit = fit_pooled(data, 1000, COVARIANCE)
    z = (fit.mean - truth) / np.sqrt(np.diagonal(fit.covariance, axis1=1, axis2=2))
    assert (np.abs(z) < 1.96).mean() == pytest.approx(0.95, abs=0.015)


def test_many_areas_show_the_prior_that_they_were_drawn_from():
    _, data = simulate(600, people_per_age=3000)
    learnt = learn_pooled(data, 600, sexes=2, periods=2)
    assert astuple(learnt) == pytest.approx(astuple(TRUE_PRIOR), rel=0.12)


def test_with_no_data_the_constants_are_the_mode_of_the_hyperprior():
    """On the scale of the search, a half-normal peaks at its scale, and Beta(a, b) at a / (a + b)."""
    learnt = learn_pooled([], 3, sexes=2, periods=2)
    assert astuple(learnt) == (0.2, 0.2, round(4 / 5.5, 4), round(4 / 5.5, 4))


def test_the_learnt_constants_maximise_the_marginal_likelihood_times_the_hyperprior():
    """With few areas both matter. Here each area's data are a normal observation of its offsets, as Laplace has it."""
    _, data = simulate(6, people_per_age=20_000, starts=SINGLE_AGES)
    learnt = learn_pooled(data, 6, sexes=2, periods=2)
    fit = fit_pooled(data, 6, learnt.covariance(2, 2))

    def log_posterior(constants):
        covariance = PooledPrior(*constants).covariance(2, 2)
        spreads, correlations = np.split(constants, 2)
        total = (stats.halfnorm.logpdf(spreads, scale=0.2) + np.log(spreads)).sum()
        total += (stats.beta.logpdf(correlations, 4, 1.5) + np.log(correlations * (1 - correlations))).sum()
        for information, pull in zip(fit.information, fit.pull, strict=True):
            noise = np.linalg.inv(information)
            total += stats.multivariate_normal.logpdf(noise @ pull, cov=noise + covariance)
        return total

    limits = [(0.01, 0.99)] * 4
    found = minimize(lambda constants: -log_posterior(constants), astuple(TRUE_PRIOR), bounds=limits)
    assert astuple(learnt) == pytest.approx(found.x, abs=5e-4)
