"""Spread grouped counts over single ages."""

import numpy as np

from .arrays import Array

_PASSES = 8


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


def single_age_q(nqx: Array, bounds: Array) -> Array:
    """Give q at each age from bounds[0] to bounds[-1] - 1, such that each group keeps its own nqx.

    The log hazard is drawn straight between the groups' middles, and each group is scaled back to its total. Doing so
    a few times leaves only small steps at the groups' edges.
    """
    widths, starts = np.diff(bounds), bounds[:-1] - bounds[0]
    middles, ages = bounds[:-1] + (widths - 1) / 2, np.arange(bounds[0], bounds[-1])
    below = np.clip(np.searchsorted(middles, ages, side="right") - 1, 0, len(middles) - 2)
    along = (ages - middles[below]) / (middles[below + 1] - middles[below])
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = -np.log1p(-nqx)
    usable = np.where(np.isfinite(totals), totals, 0.0)
    # A group with no deaths bends its neighbours no more than one with very few would.
    targets = np.maximum(usable, 1e-5 * widths)
    heights = np.log(targets / widths)
    for _ in range(_PASSES):
        hazard = np.exp(heights[..., below] * (1 - along) + heights[..., below + 1] * along)
        heights = heights + 0.5 * np.log(targets / np.add.reduceat(hazard, starts, axis=-1))
    hazard = np.exp(heights[..., below] * (1 - along) + heights[..., below + 1] * along)
    return -np.expm1(-hazard * np.repeat(totals / np.add.reduceat(hazard, starts, axis=-1), widths, axis=-1))
