"""Significance tests for counts of deaths: are they further from what was expected than chance would explain?"""

import numpy as np

from . import _special as special
from .arrays import Array, divide

# The probability of any false alarm from one check, over all the cells that it looks at.
FALSE_ALARM = 0.01
# This stands in for a count of zero, at which the incomplete gamma and beta functions are not defined.
_NEARLY_ZERO = 1e-12


def poisson_tail(observed: Array | float, expected: Array | float) -> Array:
    """Return the one-sided p-value of a Poisson count.

    Parameters
    ----------
    observed : ndarray or float
        The counts, which may be fractional.
    expected : ndarray or float
        Their means. The two are broadcast together.

    Returns
    -------
    ndarray
        The probability of a count at least as large as `observed` where that is above `expected`, and otherwise of a
        count at least as small.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.chance import poisson_tail
    >>> poisson_tail(np.array([3, 18]), expected=10).round(4)
    array([0.0103, 0.0143])
    """
    observed, expected = np.broadcast_arrays(np.asarray(observed, float), np.asarray(expected, float))
    # The incomplete gamma function equals Poisson's tail at whole counts, and is defined between them too.
    p_at_least = special.gammainc(np.maximum(observed, _NEARLY_ZERO), expected)
    p_at_most = special.gammaincc(observed + 1, expected)
    return np.where(observed > expected, p_at_least, p_at_most)


def ratio_tail(first: Array | float, second: Array | float, ratio: Array | float) -> Array:
    """Return the one-sided p-value of two Poisson counts whose means should be in a known ratio.

    Given the sum of the two counts, the first is binomial. This is that exact test.

    Parameters
    ----------
    first, second : ndarray or float
        The counts, which may be fractional.
    ratio : ndarray or float
        The mean of `first` divided by the mean of `second`. All three are broadcast together.

    Returns
    -------
    ndarray
        The probability of a first count at least this large where it is above ``ratio * second``, and otherwise of
        one at least this small.

    Examples
    --------
    >>> from tabua.methods.chance import ratio_tail
    >>> print(ratio_tail(30, 15, ratio=1.0).round(4))
    0.0178
    """
    first, second, ratio = np.broadcast_arrays(
        np.asarray(first, float), np.asarray(second, float), np.asarray(ratio, float)
    )
    share_of_first = divide(ratio, 1 + ratio, 0.5)
    # The incomplete beta function equals the binomial tail at whole counts, and is defined between them too.
    p_at_least = special.betainc(np.maximum(first, _NEARLY_ZERO), second + 1, share_of_first)
    p_at_most = special.betainc(np.maximum(second, _NEARLY_ZERO), first + 1, 1 - share_of_first)
    return np.where(first > ratio * second, p_at_least, p_at_most)


def beyond_chance(tail: Array, cells: float) -> Array:
    """Return which p-values are significant, after Bonferroni's correction for the number of tests.

    Each test is two-sided, and the probability of any false alarm among them is at most `FALSE_ALARM`.

    Parameters
    ----------
    tail : ndarray
        One-sided p-values, as `poisson_tail` and `ratio_tail` return.
    cells : float
        The number of cells that the check tests in all.

    Returns
    -------
    ndarray of bool
        True where chance does not explain the count.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.chance import beyond_chance
    >>> beyond_chance(np.array([0.001, 0.00001]), cells=100)
    array([False,  True])
    """
    return np.asarray(tail < FALSE_ALARM / (2 * cells))
