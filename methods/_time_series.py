"""Estimate and simulate the two time series of a mortality forecast: a random walk, and a departure that fades.

The years need not be consecutive. A simulation returns the change in the series since its last year, with a row for
each path and a column for each year ahead. The first path has no shocks, and is the central forecast.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Array

# With this many random paths, the Monte Carlo error of a 95% limit is about 3% of its distance from the centre.
_RANDOM_PATHS = 2000
# The shares of a departure that may be left after a year. At the largest, it halves in 34 years. Li and Lee require
# only that it is below 1, and an estimate from a few decades often is not.
_PERSISTENCES = np.linspace(0.0, 0.98, 99)


class RandomWalk(NamedTuple):
    """A random walk's mean yearly change, and the variance of a year's change around it."""

    drift: float
    variance: float


def _shocks(random: np.random.Generator, n_years: int) -> Array:
    """Draw standard normal shocks in pairs of opposite sign, after a first path of zeros.

    They are drawn year by year, so a longer forecast begins with the same shocks.
    """
    half = random.standard_normal((n_years, _RANDOM_PATHS // 2)).T
    return np.vstack([np.zeros(n_years), half, -half])


def fit_random_walk(years: Array, k: Array) -> RandomWalk:
    """Estimate a random walk with drift. A change over a gap of n years has n times the mean and the variance."""
    gaps = np.diff(years)
    drift = (k[-1] - k[0]) / gaps.sum()
    squares = (np.diff(k) - drift * gaps) ** 2 / gaps
    return RandomWalk(float(drift), float(squares.sum() / (len(gaps) - 1)))


def simulate_random_walk(years: Array, k: Array, n_years: int, random: np.random.Generator) -> Array:
    """Continue a random walk. Each path has its own drift and variance, since both are only estimates."""
    walk = fit_random_walk(years, k)
    freedom = len(years) - 2
    variances = walk.variance * freedom / random.chisquare(freedom, _RANDOM_PATHS // 2)
    deviations = np.sqrt(np.concatenate([[0.0], variances, variances]))[:, None]
    drifts = walk.drift + deviations * _shocks(random, 1) / np.sqrt(years[-1] - years[0])
    return np.cumsum(drifts + deviations * _shocks(random, n_years), axis=1)


class Autoregression(NamedTuple):
    """The series ``k(t + 1) = persistence * k(t) + shock``, and the variance of its shocks."""

    persistence: float
    variance: float


def fit_autoregression(years: Array, k: Array) -> Autoregression:
    """Estimate an autoregression around zero, by its likelihood given the first year."""
    persistence = _PERSISTENCES[:, None]
    left_after_gap = persistence ** np.diff(years)
    shocks_in_gap = (1 - left_after_gap**2) / (1 - persistence**2)
    variances = np.mean((k[1:] - left_after_gap * k[:-1]) ** 2 / shocks_in_gap, axis=1)
    # The likelihood is highest where the geometric mean of the steps' variances is lowest.
    best = np.argmin(variances * np.exp(np.log(shocks_in_gap).mean(1)))
    return Autoregression(float(_PERSISTENCES[best]), float(variances[best]))


def simulate_autoregression(series: Autoregression, last: float, n_years: int, random: np.random.Generator) -> Array:
    """Continue an autoregression from its last value."""
    paths = np.sqrt(series.variance) * _shocks(random, n_years)
    paths[:, 0] += series.persistence * last
    for year in range(1, n_years):
        paths[:, year] += series.persistence * paths[:, year - 1]
    return paths - last
