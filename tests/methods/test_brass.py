"""Brass's relational model."""

import numpy as np
import pytest
from tabua.methods.brass import BrassFit, fit_brass, greenwood_weights, logit
from tabua.methods.life_table import survivors

STANDARD_QX = 3e-4 + 2e-5 * 1.1 ** np.arange(100)
STANDARD_LX = survivors(STANDARD_QX)


@pytest.mark.parametrize("ages", [np.arange(1, 86), np.arange(5, 90, 5)])
def test_brass_recovers_alpha_and_beta_from_single_or_grouped_ages(ages):
    alive_from_age_1 = 1 / (1 + np.exp(2 * (0.2 + 1.15 * logit(STANDARD_LX[1:]))))
    fit = fit_brass(alive_from_age_1[ages - 1], STANDARD_LX[ages], np.ones(len(ages)))
    assert (fit.alpha, fit.beta) == pytest.approx((0.2, 1.15))
    fitted_qx = BrassFit(fit.alpha, fit.beta).qx(STANDARD_QX)
    np.testing.assert_allclose(survivors(fitted_qx)[1:], alive_from_age_1)


def test_greenwoods_weights_are_the_inverse_of_the_logits_variance():
    simulated_qx = np.random.default_rng(1).binomial(200_000, STANDARD_QX, (3000, 100)) / 200_000
    variance = logit(survivors(simulated_qx)[:, 1:]).var(0)
    np.testing.assert_allclose(greenwood_weights(STANDARD_QX, 200_000 * STANDARD_QX) * variance, 1, rtol=0.1)


def test_brass_has_no_fit_where_nobody_dies():
    assert np.isnan(fit_brass(np.ones(17), STANDARD_LX[5:90:5], np.ones(17)).alpha)
