"""Each age's share of a difference in life expectancy (Andreev, Shkolnikov and Begun, 2002)."""

import numpy as np

from .arrays import Array


def decompose(lx_before: Array, ex_before: Array, lx_after: Array, ex_after: Array) -> Array:
    """Split ex_after - ex_before at the first age among the age groups, as the mean of both directions.

    The shares sum to the difference, whatever the grouping.
    """
    alive = (lx_before / lx_before[..., :1] + lx_after / lx_after[..., :1]) / 2
    return -np.diff(alive * (ex_after - ex_before), axis=-1, append=0.0)
