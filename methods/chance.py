"""Whether counts are further apart than chance would put them."""

import numpy as np

from . import _special as special
from .arrays import Array, divide

# The chance of any false alarm from one check, over all the cells that it looks at.
FALSE_ALARM = 0.01


def poisson_tail(observed: Array | float, expected: Array | float) -> Array:
    """Give the Poisson chance of a count this far out, on its own side. Counts may be fractional."""
    observed, expected = np.broadcast_arrays(np.asarray(observed, float), np.asarray(expected, float))
    at_least = special.gammainc(np.maximum(observed, 1e-12), expected)
    return np.where(observed > expected, at_least, special.gammaincc(observed + 1, expected))


def ratio_tail(first: Array | float, second: Array | float, ratio: Array | float) -> Array:
    """Give the chance of two Poisson counts this far from the ratio of their means, on their own side of it."""
    first, second, ratio = np.broadcast_arrays(*(np.asarray(values, float) for values in (first, second, ratio)))
    share = divide(ratio, 1 + ratio, 0.5)
    at_least = special.betainc(np.maximum(first, 1e-12), second + 1, share)
    at_most = special.betainc(np.maximum(second, 1e-12), first + 1, 1 - share)
    return np.where(first > ratio * second, at_least, at_most)


def beyond_chance(tail: Array, cells: float) -> Array:
    """Judge one-sided chances by Bonferroni's rule, for this many cells looked at from both sides."""
    return np.asarray(tail < FALSE_ALARM / (2 * cells))
