"""Spread the counts or the probabilities of dying of age groups smoothly over single ages."""

import numpy as np

from .arrays import Array

# How often `single_age_q` adjusts its curve to the groups' totals. This many leave only small steps between groups.
_ADJUSTMENTS = 8
# A group with no deaths is drawn at this yearly hazard, so that it bends its neighbours no more than one with very few.
_LOWEST_HAZARD = 1e-5


def ungroup(counts: Array, bounds: Array) -> Array:
    """Spread counts by age group over single ages, by a monotone cubic through their running total.

    Each group keeps its sum, and no count is negative.

    Parameters
    ----------
    counts : ndarray, shape (..., n_groups)
        Counts by age group.
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The counts at each age from ``bounds[0]`` to ``bounds[-1] - 1``. If every group is already a single age, this
        is `counts` itself.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.ungrouping import ungroup
    >>> ungroup(np.array([500, 400, 200]), bounds=np.array([70, 75, 80, 85]))[5:10].round()
    array([90., 89., 84., 75., 62.])
    """
    if (np.diff(bounds) == 1).all():
        return counts
    from scipy.interpolate import PchipInterpolator  # slow to import

    before_first_group = np.zeros((*counts.shape[:-1], 1))
    running_total = np.concatenate([before_first_group, np.cumsum(counts, axis=-1)], axis=-1)
    curve = PchipInterpolator(bounds, running_total, axis=-1)
    running_total_by_age = curve(np.arange(bounds[0], bounds[-1] + 1))
    return np.maximum(np.diff(running_total_by_age, axis=-1), 0.0)


def single_age_q(nqx: Array, bounds: Array) -> Array:
    """Split the probabilities of dying of age groups into single ages, so that each group keeps its own probability.

    The logarithm of the hazard is drawn as straight lines between the groups' middles. The heights at the middles are
    adjusted a few times to bring each group's total closer to its own, and then each group is scaled to match exactly.

    Parameters
    ----------
    nqx : ndarray, shape (..., n_groups)
        The probability of dying in each age group. There must be at least two groups.
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The probability of dying at each age from ``bounds[0]`` to ``bounds[-1] - 1``.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.ungrouping import single_age_q
    >>> qx = single_age_q(np.array([0.10, 0.16, 0.25]), bounds=np.array([70, 75, 80, 85]))
    >>> qx[5:10].round(3)
    array([0.028, 0.031, 0.034, 0.037, 0.041])
    >>> print((1 - np.prod(1 - qx[5:10])).round(3))
    0.16
    """
    widths = np.diff(bounds)
    group_positions = bounds[:-1] - bounds[0]
    middles = bounds[:-1] + (widths - 1) / 2
    ages = np.arange(bounds[0], bounds[-1])

    # Each age lies on the line from one group's middle to the next. The first and last lines go on to the ends.
    left = np.clip(np.searchsorted(middles, ages, side="right") - 1, 0, len(middles) - 2)
    right = left + 1
    fraction = (ages - middles[left]) / (middles[right] - middles[left])

    def hazard_by_age(log_heights: Array) -> Array:
        return np.exp(log_heights[..., left] * (1 - fraction) + log_heights[..., right] * fraction)

    def sum_by_group(by_age: Array) -> Array:
        return np.add.reduceat(by_age, group_positions, axis=-1)

    with np.errstate(divide="ignore", invalid="ignore"):
        group_hazard = -np.log1p(-nqx)
    finite_group_hazard = np.where(np.isfinite(group_hazard), group_hazard, 0.0)
    target_hazard = np.maximum(finite_group_hazard, _LOWEST_HAZARD * widths)

    log_heights = np.log(target_hazard / widths)
    for _ in range(_ADJUSTMENTS):
        shortfall = np.log(target_hazard / sum_by_group(hazard_by_age(log_heights)))
        log_heights = log_heights + 0.5 * shortfall

    hazard = hazard_by_age(log_heights)
    scale = group_hazard / sum_by_group(hazard)
    return -np.expm1(-hazard * np.repeat(scale, widths, axis=-1))
