import numpy as np
import pytest
from scipy.optimize import minimize
from tabua.methods import topals
from tabua.methods.brass import BrassFit, fit_brass, greenwood_weights, logit
from tabua.methods.life_table import survivors

STANDARD = 3e-4 + 2e-5 * 1.1 ** np.arange(100)


@pytest.mark.parametrize("ends", [np.arange(1, 86), np.arange(5, 90, 5)])
def test_brass_gives_back_alpha_and_beta_from_single_or_grouped_ages(ends):
    alive = 1 / (1 + np.exp(2 * (0.2 + 1.15 * logit(survivors(STANDARD)[1:]))))
    fit = fit_brass(alive[ends - 1], survivors(STANDARD)[ends], np.ones(len(ends)))
    assert (fit.alpha, fit.beta) == pytest.approx((0.2, 1.15))
    np.testing.assert_allclose(survivors(BrassFit(fit.alpha, fit.beta).qx(STANDARD))[1:], alive)


def test_greenwoods_weights_are_the_inverse_of_the_logits_variance():
    drawn = np.random.default_rng(1).binomial(200_000, STANDARD, (3000, 100)) / 200_000
    variance = logit(survivors(drawn)[:, 1:]).var(0)
    np.testing.assert_allclose(greenwood_weights(STANDARD, 200_000 * STANDARD) * variance, 1, rtol=0.1)


def test_brass_gives_nothing_where_nobody_dies():
    assert np.isnan(fit_brass(np.ones(17), survivors(STANDARD)[5:90:5], np.ones(17)).alpha)


@pytest.mark.parametrize("starts", [np.arange(100), np.arange(0, 90, 5)])
def test_topals_is_the_maximum_of_the_penalised_likelihood(starts):
    expected = 800 * STANDARD
    deaths = np.add.reduceat(np.random.default_rng(2).poisson(1.2 * expected), starts)

    def loss(alpha):
        fitted = np.add.reduceat(expected * np.exp(topals.BASIS @ alpha), starts)
        return (fitted - deaths * np.log(fitted)).sum() + (np.diff(alpha) ** 2).sum()

    found = minimize(loss, np.zeros(7), tol=1e-10).x
    np.testing.assert_allclose(topals.fit_topals(deaths[None], expected[None], starts).alpha[0], found, atol=2e-3)


@pytest.mark.parametrize("level", [0.05, 0.3])
def test_siblings_show_how_far_they_spread(level):
    random, expected = np.random.default_rng(3), np.tile(3000 * STANDARD, (300, 1))
    alpha = random.multivariate_normal(np.zeros(7), topals.prior_covariance(level, 0.05), 300)
    found = topals.learn_spreads(random.poisson(expected * np.exp(alpha @ topals.BASIS.T)), expected, np.arange(100))
    assert found[0] == pytest.approx(level, abs=0.04) and found[1] < 0.1
