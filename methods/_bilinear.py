"""Fit ``ln m(x, t) = a(x) + b(x) k(t)`` by Poisson likelihood. Both Lee-Carter's and Li-Lee's models are made of this.

Arrays have a row for each year and a column for each age.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array, MethodError, divide

_MOST_ROUNDS = 5000
# The fit stops when no fitted log rate moves by more than the first of these in a round. Where the counts are mostly
# noise, several fits are about equally good and progress is slow, so the second is enough after the last round.
_TOLERANCE = 1e-10
_LOOSE_TOLERANCE = 1e-3
# At an age that has a year with no deaths, the likelihood may have no maximum. There b has a normal prior around the
# mean of all ages, with this standard deviation. It is about the size of b itself over thirty years.
_PRIOR_DEVIATION = 0.25
# An age with no deaths in any year is given this many in all, so that its rate is not zero.
_DEATHS_IF_NONE = 0.5


class Bilinear(NamedTuple):
    """The parameters, scaled so that k has a mean of 0 and a variance of 1, and the sum of b is not negative."""

    a: Array
    b: Array
    k: Array

    @property
    def log_rates(self) -> Array:
        return self.a + np.outer(self.k, self.b)


def _usable_deaths(deaths: Array, exposure: Array) -> Array:
    """Drop the deaths of cells in which nobody lives, and give a few to any age that has none."""
    if not (exposure.sum(0) > 0).all():
        raise MethodError("an age group has no population in any year")
    deaths = np.where(exposure > 0, deaths, 0.0)
    if not (deaths.sum(1) > 0).all():
        raise MethodError("a year has no deaths at any age")
    return np.where(deaths.sum(0) > 0, deaths, _DEATHS_IF_NONE * exposure / exposure.sum(0))


def _standardised(a: Array, b: Array, k: Array) -> Bilinear:
    """Return the same rates, with the parameters scaled as `Bilinear` says."""
    scale = k.std() or 1.0
    if b.sum() < 0:
        scale = -scale
    return Bilinear(a + b * k.mean(), b * scale, (k - k.mean()) / scale)


def _first_guess(deaths: Array, exposure: Array) -> Bilinear:
    """Start from each age's mean rate, and the first singular vector of the residuals from it."""
    mean_rates = deaths.sum(0) / exposure.sum(0)
    expected = exposure * mean_rates
    residuals = divide(deaths - expected, np.sqrt(expected), 0.0)
    by_year = np.linalg.svd(residuals, full_matrices=False).U[:, 0]
    return _standardised(np.log(mean_rates), np.zeros(len(mean_rates)), by_year)


def _newton_step(score: Array, information: Array) -> Array:
    """Return Newton's step, shortened so that a poor start cannot overshoot."""
    return divide(score, information, 0.0).clip(-1, 1)


def _improve(fit: Bilinear, deaths: Array, exposure: Array, prior_precision: Array) -> Bilinear:
    """Update b, then k, then a, each with the other two held fixed."""
    a, b, k = fit
    expected = exposure * np.exp(a + np.outer(k, b))
    score = k @ (deaths - expected) - prior_precision * (b - b.mean())
    b = b + _newton_step(score, k**2 @ expected + prior_precision)

    expected = exposure * np.exp(a + np.outer(k, b))
    k = k + _newton_step((deaths - expected) @ b, expected @ b**2)

    expected = exposure * np.exp(a + np.outer(k, b))
    a = a + np.log(deaths.sum(0) / expected.sum(0))
    return _standardised(a, b, k)


def fit_bilinear(deaths: Array, exposure: Array) -> Bilinear:
    """Maximise the likelihood, by the alternating steps of Brouhns, Denuit and Vermunt."""
    has_empty_cell = ((deaths == 0) | (exposure == 0)).any(0)
    prior_precision = has_empty_cell / _PRIOR_DEVIATION**2
    deaths = _usable_deaths(deaths, exposure)
    fit = _first_guess(deaths, exposure)
    change = np.inf
    for _ in range(_MOST_ROUNDS):
        previous = fit
        fit = _improve(fit, deaths, exposure, prior_precision)
        change = np.abs(fit.log_rates - previous.log_rates).max()
        if change < _TOLERANCE:
            break
    if not change < _LOOSE_TOLERANCE:
        raise MethodError("the fit does not converge")
    return fit
