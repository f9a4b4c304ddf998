"""The array type, the error and the few operations over age that all the methods use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class MethodError(ValueError):
    """The error that a method raises when it does not apply to these ages or settings.

    Where a method applies but fails for some populations of a batch, their results are NaN instead.

    The message is a clause with no full stop, because callers put it in a sentence that names the region or the file.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.arrays import MethodError
    >>> from tabua.methods.king_karup import king_pivots
    >>> try:
    ...     king_pivots(np.ones(20))
    ... except MethodError as error:
    ...     print(error)
    King and Karup's method needs at least 35 single ages, and there are 20
    """


def divide(top: Array | float, bottom: Array | float, otherwise: float = np.nan) -> Array:
    """Divide where the divisor is positive, with no warning where it is not.

    Parameters
    ----------
    top, bottom : ndarray or float
        The numerator and the divisor, which are broadcast together.
    otherwise : float, optional
        The result where `bottom` is zero, negative or NaN.

    Returns
    -------
    ndarray
        The quotient, as floats.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.arrays import divide
    >>> divide(np.array([1, 2]), np.array([4, 0]))
    array([0.25,  nan])
    >>> divide(np.array([1, 2]), np.array([4, 0]), otherwise=0.0)
    array([0.25, 0.  ])
    """
    numerator = np.asarray(top, float)
    divisor = np.asarray(bottom, float)
    is_positive = divisor > 0
    if is_positive.all():  # the usual case, in which plain division is quicker
        return np.asarray(numerator / divisor)
    quotient = np.full(np.broadcast(numerator, divisor).shape, otherwise)
    return np.divide(numerator, divisor, out=quotient, where=is_positive)


def sum_from(values: Array) -> Array:
    """Sum each age and all the ages above it.

    Parameters
    ----------
    values : ndarray, shape (..., n_ages)
        Values by age.

    Returns
    -------
    ndarray, shape (..., n_ages)
        At age x, the total for ages x and over.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.arrays import sum_from
    >>> sum_from(np.array([1, 2, 3]))
    array([6, 5, 3])
    """
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def regroup(values: Array, ages: Array, starts: Array) -> Array:
    """Sum counts into coarser age groups.

    Parameters
    ----------
    values : ndarray, shape (..., n_ages)
        Counts by age or age group.
    ages : ndarray, shape (n_ages,)
        The first age of each present group, in rising order.
    starts : ndarray, shape (n_groups,)
        The first age of each new group. Each must be one of `ages`. The last group takes all the ages that remain.

    Returns
    -------
    ndarray, shape (..., n_groups)
        The counts in the new groups.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.arrays import regroup
    >>> regroup(np.array([10, 4, 2, 3]), ages=np.array([0, 1, 5, 10]), starts=np.array([0, 5]))
    array([14,  5])
    """
    return np.add.reduceat(values, np.searchsorted(ages, starts), axis=-1)


def weighted_line(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """Fit ``y = intercept + slope * x`` by weighted least squares.

    Parameters
    ----------
    x, y : ndarray, shape (..., n_points)
        The points. A point whose weight is zero is ignored, and may be NaN.
    weights : ndarray, shape (..., n_points)
        Each point's weight. The three arrays are broadcast together.

    Returns
    -------
    intercept, slope : ndarray, shape (...)
        Both are NaN where fewer than two points have a positive weight.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.arrays import weighted_line
    >>> intercept, slope = weighted_line(np.arange(3), np.array([1, 3, np.nan]), weights=np.array([1, 1, 0]))
    >>> print(intercept, slope)
    1.0 2.0
    """
    is_used = weights > 0
    x = np.where(is_used, x, 0.0)
    y = np.where(is_used, y, 0.0)
    share = divide(weights, weights.sum(-1, keepdims=True))

    mean_x = (share * x).sum(-1)
    mean_y = (share * y).sum(-1)
    centred_x = x - mean_x[..., None]
    covariance = (share * centred_x * y).sum(-1)
    variance = (share * centred_x**2).sum(-1)

    n_points = np.broadcast_to(is_used, centred_x.shape).sum(-1)
    slope = np.where(n_points >= 2, divide(covariance, variance), np.nan)
    return mean_y - slope * mean_x, slope
