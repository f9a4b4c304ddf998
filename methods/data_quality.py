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
