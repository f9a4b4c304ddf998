"""Spread grouped counts over single ages."""

import numpy as np

from .arrays import Array


def ungroup(counts: Array, bounds: Array) -> Array:
    """Give counts at each age from bounds[0] to bounds[-1] - 1, by a monotone cubic through the running total.

    Each group keeps its sum, and no count is negative.
    """
    if (np.diff(bounds) == 1).all():
        return counts
    from scipy.interpolate import PchipInterpolator  # slow to import

    running = np.concatenate([np.zeros((*counts.shape[:-1], 1)), np.cumsum(counts, axis=-1)], axis=-1)
    curve = PchipInterpolator(bounds, running, axis=-1)
    return np.maximum(np.diff(curve(np.arange(bounds[0], bounds[-1] + 1)), axis=-1), 0.0)
