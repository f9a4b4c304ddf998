"""TOPALS (Schmertmann and Gonzaga, 2018), and an empirical-Bayes prior for it.

ln m = ln m(standard) + B alpha, where B is a linear spline in age.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide

KNOTS = np.array([0, 1, 10, 20, 40, 70, 99])
# Row x holds each knot's weight at age x.
BASIS = np.stack([np.interp(np.arange(KNOTS[-1] + 1), KNOTS, unit) for unit in np.eye(len(KNOTS))], axis=1)
_DIFFERENCES = np.diff(np.eye(len(KNOTS)), axis=0)
# The second derivative of the paper's penalty, the sum of squared differences of neighbouring knots.
ROUGHNESS = 2 * _DIFFERENCES.T @ _DIFFERENCES

# The prior's form. Regions differ less, in proportion, as age rises, and neighbouring ages differ alike.
# These were chosen on Portugal's regions of 2008-2010, which the simulation in benchmarks/ does not score on.
_SIZE = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 0.7, 0.3])
_LEVEL = np.outer(_SIZE, _SIZE)
_SHAPE = _LEVEL * np.exp(-np.abs(KNOTS[:, None] - KNOTS) / 40)
# Before any sibling is seen, each of the two spreads is half-normal with this scale.
_HYPER_SCALE = 0.2
_SPREADS = np.geomspace(0.02, 1.0, 14)


@dataclass(frozen=True)
class TopalsFit:
    """`alpha` is NaN where there is no maximum. `information` is the likelihood's curvature, without the penalty."""

    alpha: Array
    information: Array

    def mx(self, standard_mx: Array) -> Array:
        ages = standard_mx.shape[-1]
        return standard_mx * np.exp(_times(self.alpha, BASIS[:ages].T))


def _times(rows: Array, matrix: Array) -> Array:
    """Multiply row by row, so that rounding does not depend on the size of the batch."""
    return (rows[..., None, :] @ matrix)[..., 0, :]


def fit_topals(
    deaths: Array,
    expected: Array,
    starts: Array,
    precision: Array = ROUGHNESS,
    centre: Array | float = 0.0,
    start: Array | None = None,
) -> TopalsFit:
    """Maximise the Poisson likelihood less (alpha - centre)' precision (alpha - centre) / 2, for each row.

    `deaths` are in groups that begin at `starts`. `expected` are person-years times the standard's m, by single
    age from 0. Each Newton step first shares a group's deaths among its ages as the current fit does. `start` is for
    bootstrap draws, which begin near their answer and need fewer of its digits.
    """
    rows, ages, size = len(deaths), expected.shape[-1], len(KNOTS)
    basis, widths = BASIS[:ages], np.diff(starts, append=ages)
    products = (basis[:, :, None] * basis[:, None, :]).reshape(ages, -1)
    precision, centre = np.broadcast_to(precision, (rows, size, size)), np.broadcast_to(centre, (rows, size))
    alpha, information = np.zeros((rows, size)), np.zeros((rows, size, size))
    usable = np.isfinite(expected).all(-1) & (expected.sum(-1) > 0)
    alpha += 0.0 if start is None else start
    alpha[~usable] = np.nan
    active = np.flatnonzero(usable)
    for _ in range(200):
        fitted, died = expected[active] * np.exp(_times(alpha[active], basis.T)), deaths[active]
        if len(starts) < ages:
            died = fitted * np.repeat(divide(died, np.add.reduceat(fitted, starts, axis=-1), 0.0), widths, axis=-1)
        information[active] = curvature = _times(fitted, products).reshape(-1, size, size)
        score = _times(died - fitted, basis) - _times(alpha[active] - centre[active], precision[active])
        step = np.linalg.solve(curvature + precision[active] + 1e-9 * np.eye(size), score[..., None])[..., 0]
        length = np.abs(step).max(-1, initial=0.0)
        alpha[active] += step / np.maximum(length, 1.0)[:, None]
        active = active[length > (1e-6 if start is None else 1e-2)]
        if not len(active):
            break
    alpha[active] = np.nan
    alpha[np.abs(alpha).max(-1) > 15] = np.nan  # with no deaths at all, alpha runs off to minus infinity
    return TopalsFit(alpha, information)


def prior_covariance(level: Array | float, shape: Array | float) -> Array:
    """Give alpha's covariance among siblings whose level and age pattern spread this far around their parent's."""
    return np.square(level)[..., None, None] * _LEVEL + np.square(shape)[..., None, None] * _SHAPE


def learn_spreads(deaths: Array, expected: Array, starts: Array) -> tuple[float, float]:
    """Estimate from siblings (rows) how far their level and their age pattern spread. The prior's mean is the parent.

    Each likelihood is taken as normal around a loosely penalised fit. The two spreads are root posterior mean squares
    over a grid, so that few or small siblings give a cautious prior and never a spread of zero.
    """
    loose = np.linalg.inv(prior_covariance(2 * _HYPER_SCALE, _HYPER_SCALE))
    pilot = fit_topals(deaths, expected, starts, loose)
    seen = np.isfinite(pilot.alpha).all(-1)
    information = pilot.information[seen]
    pull = _times(pilot.alpha[seen], information + loose)[..., None]
    level, shape = (grid.ravel() for grid in np.meshgrid(_SPREADS, _SPREADS))
    log_weight = np.log(level * shape) - (level**2 + shape**2) / (2 * _HYPER_SCALE**2)
    covariances = prior_covariance(level, shape)
    log_weight -= len(pull) * np.linalg.slogdet(covariances)[1] / 2
    # Cholesky's steps, for all siblings and all points of the grid at once. With the pull as a last row and column,
    # they leave minus its square in the corner.
    size = len(KNOTS)
    matrix = np.zeros((size + 1, size + 1, len(pull), len(level)))
    matrix[:size, :size] = information.T[..., None] + np.linalg.inv(covariances).T[:, :, None]
    matrix[size, :size] = pull.transpose(1, 0, 2)
    for at in range(size):
        pivot = matrix[at, at]
        log_weight -= np.log(pivot).sum(0) / 2
        for row in range(at + 1, size + 1):
            matrix[row, at + 1 : row + 1] -= matrix[row, at] / pivot * matrix[at + 1 : row + 1, at]
    log_weight -= matrix[size, size].sum(0) / 2
    weight = np.exp(log_weight - log_weight.max())
    return float(np.average(level**2, weights=weight)) ** 0.5, float(np.average(shape**2, weights=weight)) ** 0.5
