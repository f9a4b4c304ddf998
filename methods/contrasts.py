"""Whether a region's life expectancy differs from that of a whole that it is a part of."""

import numpy as np

from . import _special as special
from .arrays import Array, divide


def error_against_whole(part: Array, whole: Array, share: Array, *, shrunk: Array) -> Array:
    """Give the standard error of a part's figure less the whole's, from theirs and the part's share of the people.

    The whole's figure is about `share` times the part's, plus the rest's. A `shrunk` fit is the whole's rates times
    offsets of its own, so the whole's error is in both figures, and drops out.
    """
    covariance = np.minimum(share * part**2, part * whole)
    return np.sqrt(np.where(shrunk, (1 - share) * part**2, part**2 + whole**2 - 2 * covariance).clip(0))


def stands_out(difference: Array, error: Array, level: float = 0.05) -> Array:
    """Mark the differences that Holm's procedure finds real: the chance of marking any in error is at most `level`."""
    p = 2 * special.ndtr(-divide(np.abs(difference), error, 0.0))
    order, marked = np.argsort(p), np.zeros(len(p), bool)
    marked[order] = np.logical_and.accumulate(p[order] <= level / np.arange(len(p), 0, -1))
    return marked
