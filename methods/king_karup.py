"""Graduate (smooth) probabilities of dying by King's pivots and Karup's interpolation, as INE did for 1949-1952.

A *pivot* is a smoothed value at one age, made from the counts of three five-year groups. Karup's formula fills in the
ages between pivots that are five years apart. Ages can be put into five-year groups in five ways, and the result is the
mean over those five *groupings*.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .arrays import Array, MethodError, divide

# A pivot uses seven ages on either side. So the first is at age 7, and the first interpolated age is 12.
FIRST_PIVOT = 7

# Karup's formula reaches at most this many ages from the age that it interpolates.
_KARUP_REACH = 10


def king_pivots(counts: Array) -> Array:
    """Return King's pivotal value at every age.

    With w(x) the sum of the five ages around x, the pivot is ``0.216 w(x) - 0.008 (w(x - 5) + w(x + 5))``.

    Parameters
    ----------
    counts : ndarray, shape (..., n_ages)
        Deaths or person-years at single ages.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The pivots. The seven ages at each end are NaN.

    Raises
    ------
    MethodError
        If there are fewer than 35 ages.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part I.A.

    Examples
    --------
    Heaping on every fifth age disappears.

    >>> import numpy as np
    >>> from tabua.methods.king_karup import king_pivots
    >>> counts = np.tile([140, 90, 90, 90, 90], 8)
    >>> king_pivots(counts)[5:11].round(1)
    array([ nan,  nan, 100., 100., 100., 100.])
    """
    if counts.shape[-1] < 35:
        raise MethodError(f"King and Karup's method needs at least 35 single ages, and there are {counts.shape[-1]}")
    w = sliding_window_view(counts, 5, axis=-1).sum(-1)
    pivots = np.full(counts.shape, np.nan)
    pivots[..., FIRST_PIVOT:-FIRST_PIVOT] = 0.216 * w[..., 5:-5] - 0.008 * (w[..., :-10] + w[..., 10:])
    return pivots


def karup(pivots: Array) -> Array:
    """Interpolate between pivots five ages apart by Karup's formula, and return the mean over the five groupings.

    Parameters
    ----------
    pivots : ndarray, shape (..., n_ages)
        The pivot at every single age, with NaN where there is none.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The mean of the groupings that reach each age, or NaN where none does.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part I.A.

    Examples
    --------
    The formula is exact for a quadratic.

    >>> import numpy as np
    >>> from tabua.methods.king_karup import karup
    >>> karup(np.arange(30.0) ** 2)[3:8].round(1)
    array([nan, nan, 25., 36., 49.])
    """
    n_ages = pivots.shape[-1]
    padding = [(0, 0)] * (pivots.ndim - 1) + [(_KARUP_REACH, _KARUP_REACH)]
    padded = np.pad(pivots, padding, constant_values=np.nan)

    # In the five groupings, an age lies 0, 1, 2, 3 and 4 years past a pivot.
    by_grouping = []
    for years_past_pivot in range(5):
        terms = []
        for offset, weight in _karup_weights(years_past_pivot).items():
            first = _KARUP_REACH + offset
            terms.append(weight * padded[..., first : first + n_ages])
        # A missing pivot makes the sum NaN even if its weight is 0. So, as in the source, a pivot itself is used only
        # where its grouping can interpolate onwards from it.
        by_grouping.append(sum(terms))

    interpolated = np.stack(by_grouping)
    return divide(np.nansum(interpolated, axis=0), np.isfinite(interpolated).sum(0))


def _karup_weights(t: int) -> dict[int, float]:
    """Return the weights of the four pivots around an age that is `t` years past one, by their offsets from the age."""
    s = 5 - t  # the years to the next pivot
    second_below = -s * s * t / 250
    below = (50 * s - t * t * s + 2 * s * s * t) / 250
    above = (50 * t - s * s * t + 2 * t * t * s) / 250
    second_above = -t * t * s / 250
    return {-t - 5: second_below, -t: below, s: above, s + 5: second_above}


def king_karup(deaths: Array, person_years: Array) -> Array:
    """Return probabilities of dying, graduated by King's pivots and Karup's interpolation.

    Parameters
    ----------
    deaths, person_years : ndarray, shape (..., n_ages)
        Counts at single ages from 0.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The graduated probabilities. They are NaN below age 12, and at the last 13 ages, which the pivots do not reach.

    Raises
    ------
    MethodError
        If there are fewer than 35 ages.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part I.A.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.king_karup import king_karup
    >>> deaths = np.round(5 * 1.08 ** np.arange(60))
    >>> king_karup(deaths, person_years=np.full(60, 10_000))[[11, 12, 30, 40]].round(4)
    array([   nan, 0.0013, 0.005 , 0.0108])
    """
    pivotal_deaths = king_pivots(deaths)
    pivotal_q = divide(pivotal_deaths, king_pivots(person_years) + pivotal_deaths / 2)

    # From ages 7 to 11, King's formula reaches into infancy, so the source uses other rates there. We use crude ones.
    crude_q = divide(deaths, person_years + deaths / 2)
    youngest_pivots = slice(FIRST_PIVOT, FIRST_PIVOT + 5)
    pivotal_q[..., youngest_pivots] = crude_q[..., youngest_pivots]
    return karup(pivotal_q)
