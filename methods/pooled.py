"""Pooled TOPALS: one normal prior for an area's offsets from its parent, in both sexes and two periods.

The prior's covariance is a kernel in age, times a correlation between the sexes, times one between the periods. An
area's offsets are in slots of seven knots: each sex in this period, and then each sex in the one before.
"""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from . import _special as special
from .arrays import Array, divide
from .topals import BASIS, KNOTS, prior_covariance

_SIZE = len(KNOTS)
# Before any area is seen: each spread is half-normal with this scale, and each correlation Beta(4, 1.5).
_SPREAD_SCALE, _CORRELATION_SHAPE = 0.2, (4.0, 1.5)


@dataclass(frozen=True)
class PooledPrior:
    level_spread: float = 0.15
    shape_spread: float = 0.1
    between_sexes: float = 0.7
    between_periods: float = 0.7

    def covariance(self, sexes: int, periods: int) -> Array:
        def correlation(value: float, size: int) -> Array:
            return np.where(np.eye(size), 1.0, value)

        slots = np.kron(correlation(self.between_periods, periods), correlation(self.between_sexes, sexes))
        return np.kron(slots, prior_covariance(self.level_spread, self.shape_spread))


class Series(NamedTuple):
    """Some areas' deaths in one slot, in groups that begin at `starts`, with those expected by single age."""

    areas: Array
    slot: int
    deaths: Array
    expected: Array
    starts: Array


class Posterior(NamedTuple):
    """By area. The log-likelihood near `mean` is `pull` times the offsets, less half their square in `information`."""

    mean: Array
    covariance: Array
    information: Array
    pull: Array


def group_slopes(fitted: Array, starts: Array) -> tuple[Array, Array]:
    """Give the deaths fitted in each group, and the slopes of their logarithm in each offset."""
    means, basis = np.add.reduceat(fitted, starts, axis=-1), BASIS[: fitted.shape[-1]]
    return means, divide(np.add.reduceat(fitted[..., None] * basis, starts, axis=1), means[..., None], 0.0)


def _curvature(data: list[Series], alpha: Array) -> tuple[Array, Array]:
    """Give the Poisson likelihood's score and Fisher's information, for deaths that are known only by group."""
    score, information = np.zeros(alpha.shape), np.zeros((*alpha.shape, alpha.shape[-1]))
    for series in data:
        own, basis = slice(_SIZE * series.slot, _SIZE * (series.slot + 1)), BASIS[: series.expected.shape[-1]]
        fitted = series.expected * np.exp((alpha[series.areas, None, own] @ basis.T)[:, 0])
        means, slopes = group_slopes(fitted, series.starts)
        score[series.areas, own] = ((series.deaths - means)[:, None] @ slopes)[:, 0]
        information[series.areas, own, own] = (slopes * means[..., None]).swapaxes(1, 2) @ slopes
    return score, information


def fit_pooled(data: list[Series], areas: int, covariance: Array) -> Posterior:
    """Give the Laplace approximation to each area's posterior. A slot with no data follows the others."""
    precision, alpha = np.linalg.inv(covariance), np.zeros((areas, len(covariance)))
    moving = np.ones((areas, 1), bool)
    for _ in range(100):
        score, information = _curvature(data, alpha)
        step = np.linalg.solve(information + precision, score[..., None] - precision @ alpha[..., None])[..., 0]
        length = np.abs(step).max(-1, keepdims=True)
        # An area stops by itself, so that its result does not depend on the others in its batch.
        alpha += moving * step / np.maximum(length, 1.0)
        if not (moving := moving & (length > 1e-8)).any():
            break
    score, information = _curvature(data, alpha)
    pull = score + (information @ alpha[..., None])[..., 0]
    return Posterior(alpha, np.linalg.inv(information + precision), information, pull)


def _prior_at(free: Array) -> PooledPrior:
    return PooledPrior(*np.exp(free[:2]), *special.expit(free[2:]))


def _loss(free: Array, fit: Posterior, slots: tuple[int, int]) -> tuple[float, Array]:
    """Give minus the log of the marginal likelihood times the constants' own prior, with its gradient."""
    prior = _prior_at(free)
    covariance = prior.covariance(*slots)
    precision = np.linalg.inv(covariance)
    posterior = np.linalg.inv(fit.information + precision)
    mean = (posterior @ fit.pull[..., None])[..., 0]
    occam = len(mean) * np.linalg.slogdet(covariance)[1] - np.linalg.slogdet(posterior)[1].sum()
    slope = precision @ (mean.T @ mean + posterior.sum(0) - len(mean) * covariance) @ precision / 2
    steps = 1e-6 * np.eye(len(free))
    gradient = [
        (slope * (_prior_at(free + h).covariance(*slots) - _prior_at(free - h).covariance(*slots))).sum() / 2e-6
        for h in steps
    ]
    spreads, correlations = np.split(np.array(astuple(prior)), 2)
    (a, b), squares = _CORRELATION_SHAPE, (spreads / _SPREAD_SCALE) ** 2
    own = (np.log(spreads) - squares / 2).sum() + (a * np.log(correlations) + b * np.log1p(-correlations)).sum()
    own_gradient = np.append(1 - squares, a - (a + b) * correlations)
    return -((mean * fit.pull).sum() / 2 - occam / 2 + own), -(gradient + own_gradient)


def learn_pooled(data: list[Series], areas: int, *, sexes: int, periods: int) -> PooledPrior:
    """Choose the prior's four constants by the Laplace approximation to all the areas' marginal likelihood."""
    from scipy.optimize import minimize  # slow to import

    start = np.array(astuple(PooledPrior()))
    free, bounds = np.append(np.log(start[:2]), special.logit(start[2:])), [(-5.0, 1.0)] * 2 + [(-3.0, 6.0)] * 2
    for _ in range(3):  # the approximation is taken again around the fits that the new constants give
        fit = fit_pooled(data, areas, _prior_at(free).covariance(sexes, periods))
        free = minimize(
            _loss, free, (fit, (sexes, periods)), "L-BFGS-B", jac=True, bounds=bounds, options={"ftol": 1e-12}
        ).x
    # Rounded, so that the search's last digits, which differ between machines, move no figure.
    return PooledPrior(*(round(float(value), 4) for value in astuple(_prior_at(free))))
