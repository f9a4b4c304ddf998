"""Make children's deaths add up to their parent's, as IBGE does."""

import numpy as np

from .arrays import Array, divide


def scale_to_parent(children: Array, parent: Array, floor: Array) -> Array:
    """Scale the children (rows) to the parent's total at each age.

    A child that would fall below its `floor` is held there, and the rest are scaled again. An age at which no such
    scaling meets the total is NaN.
    """
    held = np.zeros(children.shape, bool)
    while True:
        free = divide(parent - (floor * held).sum(0), (children * ~held).sum(0), 0.0)
        scaled = np.where(held, floor, children * free)
        below = ~held & (scaled < floor * (1 - 1e-13))
        if not below.any():
            return np.where(np.isclose(scaled.sum(0), parent, rtol=1e-12, atol=1e-12), scaled, np.nan)
        held |= below
