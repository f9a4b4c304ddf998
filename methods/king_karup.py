"""King's pivots and Karup's interpolation. INE, tables for 1949-1952, part I.A."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Array, MethodError, divide

# The source's first pivot is at age 7, so its first interpolated age is 12.
FIRST_PIVOT = 7


def king_pivots(counts: Array) -> Array:
    """Give 0.216 w(x) - 0.008 (w(x-5) + w(x+5)), where w sums the five ages around x. NaN within 7 of either end."""
    if counts.shape[-1] < 35:
        raise MethodError(f"King and Karup's method needs at least 35 single ages, and there are {counts.shape[-1]}")
    w = sliding_window_view(counts, 5, axis=-1).sum(-1)
    pivots = np.full(counts.shape, np.nan)
    pivots[..., FIRST_PIVOT:-7] = 0.216 * w[..., 5:-5] - 0.008 * (w[..., :-10] + w[..., 10:])
    return pivots


def karup(pivots: Array) -> Array:
    """Interpolate between pivots five ages apart, in each of the five groupings, and give the mean at each age.

    Ages that no grouping reaches are NaN.
    """
    ages = pivots.shape[-1]
    padded = np.pad(pivots, [(0, 0)] * (pivots.ndim - 1) + [(10, 10)], constant_values=np.nan)
    # Like the source, use a pivot itself only where its grouping can interpolate onwards from it.
    values = []
    for t in range(5):
        s = 5 - t
        weights = (-s * s * t, 50 * s - t * t * s + 2 * s * s * t, 50 * t - s * s * t + 2 * t * t * s, -t * t * s)
        values.append(sum(w / 250 * padded[..., 5 - t + 5 * i :][..., :ages] for i, w in enumerate(weights)))
    stacked = np.stack(values)
    return divide(np.nansum(stacked, axis=0), np.isfinite(stacked).sum(0))


def king_karup(deaths: Array, person_years: Array) -> Array:
    """Graduate single-age counts from age 0. Ages below 12, and the last 13, are NaN."""
    died = king_pivots(deaths)
    pivots = divide(died, king_pivots(person_years) + died / 2)
    # King's formula reaches into infancy from ages 7 to 11, so the source uses other rates there. Ours are crude.
    young = slice(FIRST_PIVOT, FIRST_PIVOT + 5)
    pivots[..., young] = divide(deaths, person_years + deaths / 2)[..., young]
    return karup(pivots)
