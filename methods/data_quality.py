"""Signs of faults in counts by age."""

import numpy as np

from .arrays import Array, divide


def whipple(counts: Array) -> Array:
    """Give Whipple's index from single ages 23 to 62: 100 with no heaping on 0 and 5, and 500 with nothing else.

    Each round age is compared with the five ages around it, so the slope of the counts with age cancels out.
    """
    return 500 * divide(counts[..., 25:61:5].sum(-1), counts[..., 23:63].sum(-1))


def neighbouring_rate(mx: Array) -> Array:
    """Give, at each age, the lower of the nearest positive rates on either side; 0 if there is none."""

    def before(rates: Array) -> Array:
        padded = np.concatenate([np.full((*rates.shape[:-1], 1), np.nan), rates[..., :-1]], axis=-1)
        latest = np.maximum.accumulate(np.where(padded > 0, np.arange(rates.shape[-1]), 0), axis=-1)
        return np.take_along_axis(padded, latest, axis=-1)

    return np.nan_to_num(np.fmin(before(mx), before(mx[..., ::-1])[..., ::-1]))


def rough_expectancy(ages: Array, mx: Array) -> Array:
    """Give e0 with a constant hazard in each group, to size the effect of a fault. The last group is open."""
    mx, widths = np.nan_to_num(mx), np.diff(ages)
    hazard = mx[..., :-1] * widths
    alive = np.exp(-np.cumsum(np.concatenate([np.zeros((*mx.shape[:-1], 1)), hazard], axis=-1), axis=-1))
    lived = alive[..., :-1] * widths * divide(-np.expm1(-hazard), hazard, 1.0)
    return lived.sum(-1) + divide(alive[..., -1], mx[..., -1])


def cohort_bumps(counts: Array) -> Array:
    """Give each single age's log count over the mean of the five around it. The two ages at each end have none."""
    logs = np.log(counts + 0.5)
    return logs[..., 2:-2] - np.lib.stride_tricks.sliding_window_view(logs, 5, axis=-1).mean(-1)


def misfit_by_shift(counts: Array, reference: Array) -> Array:
    """Give the sum of squares between two age profiles' bumps, which large and small cohorts leave in both.

    The last axis of the result is for `counts` taken as a year too young, as right, and as a year too old.
    """
    own, other = cohort_bumps(counts), cohort_bumps(reference)
    moved = np.stack([own[..., :-2], own[..., 1:-1], own[..., 2:]], axis=-2)
    return ((moved - other[..., None, 1:-1]) ** 2).sum(-1)
