"""The slope index of inequality, which sums up a gradient across ordered groups in one number."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError

_FEWEST_GROUPS = 2


@dataclass(frozen=True)
class SlopeIndex:
    """The result of `slope_index`.

    Attributes
    ----------
    slope : ndarray, shape (...)
        The fitted value for the very last person in the order, minus that for the very first.
    intercept : ndarray, shape (...)
        The fitted value for the very first person.
    error : ndarray, shape (...)
        The standard error of the slope.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.inequality import slope_index
    >>> index = slope_index(np.array([78.0, 82.0]), errors=np.array([0.3, 0.4]), populations=np.ones(2))
    >>> np.round([index.intercept, index.slope, index.error], 2)
    array([76.,  8.,  1.])
    """

    slope: Array
    intercept: Array
    error: Array


def slope_index(values: Array, errors: Array, populations: Array) -> SlopeIndex:
    """Regress a figure on each group's midpoint in the cumulative population, weighted by population.

    The slope is a weighted sum of the groups' figures, so its standard error has a closed form. It is the value that
    a simulation of independent normal figures converges to.

    Parameters
    ----------
    values, errors : ndarray, shape (..., n_groups)
        Each group's figure and its standard error, from the most deprived group to the least.
    populations : ndarray, shape (n_groups,)
        The size of each group.

    Returns
    -------
    SlopeIndex
        The slope, which is positive if the figure is higher among the less deprived.

    Raises
    ------
    MethodError
        If fewer than two groups have any people.

    References
    ----------
    .. [1] Pamuk (1985). Social class inequality in mortality from 1921 to 1972 in England and Wales.

    Examples
    --------
    Life expectancy rises by a year from each fifth to the next, so by five years from one end to the other.

    >>> import numpy as np
    >>> from tabua.methods.inequality import slope_index
    >>> index = slope_index(np.array([78.0, 79, 80, 81, 82]), errors=np.full(5, 0.1), populations=np.ones(5))
    >>> round(float(index.slope), 2)
    5.0
    """
    if np.count_nonzero(populations) < _FEWEST_GROUPS:
        raise MethodError("a slope needs at least two groups")
    shares = populations / populations.sum()
    midpoints = np.cumsum(shares) - shares / 2
    # The mean of the midpoints, weighted by population, is always a half.
    from_middle = midpoints - 0.5
    coefficients = shares * from_middle / (shares @ from_middle**2)

    slope = values @ coefficients
    intercept = values @ shares - slope / 2
    error = np.sqrt(errors**2 @ coefficients**2)
    return SlopeIndex(slope, intercept, error)
