"""Test whether a region's life expectancy differs from that of a larger region that contains it."""

import numpy as np

from . import _special as special
from .arrays import Array, divide


def error_against_whole(part: Array, whole: Array, share: Array, *, shrunk: Array) -> Array:
    """Return the standard error of the difference between a region's figure and that of a whole that contains it.

    The two figures rest partly on the same deaths, so their errors are not independent. The whole's figure is about
    `share` times the region's, plus a term for the other regions, and the covariance follows from that.

    A shrunk fit is the whole's rates times offsets for the region. The whole's error is then in both figures, and
    drops out of their difference.

    Parameters
    ----------
    part : ndarray
        The standard error of the region's figure.
    whole : ndarray
        The standard error of the whole's figure.
    share : ndarray
        The region's share of the whole's population.
    shrunk : ndarray of bool
        Whether the region's estimate was shrunk towards the whole's. All four are broadcast together.

    Returns
    -------
    ndarray
        The standard error of the region's figure minus the whole's.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.contrasts import error_against_whole
    >>> shrunk = np.array([False, True])
    >>> error_against_whole(part=np.array(0.3), whole=np.array(0.2), share=np.array(0.4), shrunk=shrunk).round(3)
    array([0.241, 0.232])
    """
    # The second term is the covariance at a correlation of 1, which it cannot exceed.
    covariance = np.minimum(share * part**2, part * whole)
    variance_if_unshrunk = part**2 + whole**2 - 2 * covariance
    variance_if_shrunk = (1 - share) * part**2
    variance = np.where(shrunk, variance_if_shrunk, variance_if_unshrunk)
    return np.sqrt(variance.clip(0))


def stands_out(difference: Array, error: Array, level: float = 0.05) -> Array:
    """Return which differences are significant, by Holm's procedure for many two-sided tests.

    Parameters
    ----------
    difference : ndarray, shape (n_regions,)
        The differences, which are taken to be normal.
    error : ndarray, shape (n_regions,)
        Their standard errors. A difference with no positive error is never significant.
    level : float, optional
        The highest acceptable probability of marking any difference wrongly.

    Returns
    -------
    ndarray of bool, shape (n_regions,)
        True where the difference is significant.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.contrasts import stands_out
    >>> stands_out(np.array([0.9, -0.6, 0.1]), error=np.full(3, 0.3))
    array([ True, False, False])
    """
    z = divide(np.abs(difference), error, 0.0)
    p_values = 2 * special.ndtr(-z)

    # Go from the smallest p-value up, with limits of level / n, level / (n - 1) and so on. Stop at the first failure.
    smallest_first = np.argsort(p_values)
    limits = level / np.arange(len(p_values), 0, -1)
    is_significant = np.zeros(len(p_values), bool)
    is_significant[smallest_first] = np.logical_and.accumulate(p_values[smallest_first] <= limits)
    return is_significant
