"""The array types and the error that all methods share, and sums over age."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class MethodError(ValueError):
    """A method does not apply to these ages or settings.

    Where a method applies but fails for some populations of a batch, their results are NaN instead.
    """


def divide(top: Array | float, bottom: Array | float, otherwise: float = np.nan) -> Array:
    """Divide where the divisor is positive."""
    tops, bottoms = np.asarray(top, float), np.asarray(bottom, float)
    if (positive := bottoms > 0).all():
        return np.asarray(tops / bottoms)
    return np.divide(tops, bottoms, out=np.full(np.broadcast(tops, bottoms).shape, otherwise), where=positive)


def sum_from(values: Array) -> Array:
    """Sum each age and all above it."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def regroup(values: Array, ages: Array, starts: Array) -> Array:
    """Sum counts into coarser groups that begin at `starts`. The last takes all the ages that remain."""
    return np.add.reduceat(values, np.searchsorted(ages, starts), axis=-1)


def weighted_line(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """Fit y = intercept + slope * x by weighted least squares. Points of zero weight may be NaN."""
    used = weights > 0
    x, y = np.where(used, x, 0.0), np.where(used, y, 0.0)
    share = divide(weights, weights.sum(-1, keepdims=True))
    mean_x, mean_y = (share * x).sum(-1), (share * y).sum(-1)
    centred = x - mean_x[..., None]
    slope = divide((share * centred * y).sum(-1), (share * centred**2).sum(-1))
    slope = np.where(np.broadcast_to(used, centred.shape).sum(-1) >= 2, slope, np.nan)
    return mean_y - slope * mean_x, slope
