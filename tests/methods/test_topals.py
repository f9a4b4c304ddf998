"""TOPALS, and its empirical-Bayes prior."""

import numpy as np
import pytest
from scipy.optimize import minimize
from tabua.methods.topals import BASIS, fit_topals, learn_spreads, prior_covariance

STANDARD_MX = 3e-4 + 2e-5 * 1.1 ** np.arange(100)


@pytest.mark.parametrize("starts", [np.arange(100), np.arange(0, 90, 5)])
def test_topals_is_the_maximum_of_the_penalised_likelihood(starts):
    expected = 800 * STANDARD_MX
    deaths = np.add.reduceat(np.random.default_rng(2).poisson(1.2 * expected), starts)

    def loss(alpha):
        fitted = np.add.reduceat(expected * np.exp(BASIS @ alpha), starts)
        return (fitted - deaths * np.log(fitted)).sum() + (np.diff(alpha) ** 2).sum()

    best_alpha = minimize(loss, np.zeros(7), tol=1e-10).x
    np.testing.assert_allclose(fit_topals(deaths[None], expected[None], starts).alpha[0], best_alpha, atol=2e-3)


@pytest.mark.parametrize("level", [0.05, 0.3])
def test_siblings_show_how_far_they_spread(level):
    random = np.random.default_rng(3)
    expected = np.tile(3000 * STANDARD_MX, (300, 1))
    alpha = random.multivariate_normal(np.zeros(7), prior_covariance(level, 0.05), 300)
    deaths = random.poisson(expected * np.exp(alpha @ BASIS.T))
    learnt_level, learnt_shape = learn_spreads(deaths, expected, np.arange(100))
    assert learnt_level == pytest.approx(level, abs=0.04)
    assert learnt_shape < 0.1
