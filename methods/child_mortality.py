"""Estimate mortality under five from mothers' reports of their children ever born and surviving."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, MethodError, divide, weighted_line

# The first age of each group of mothers, from 15-19 to 45-49.
MOTHERS = np.arange(15, 50, 5)
# Each group of mothers yields the probability that a child dies before this age.
CHILD_AGES = np.array([1, 2, 3, 5, 10, 15, 20])

# Trussell's coefficients for the West family. The rows are a, b and c, with a column for each group of mothers.
# United Nations, Manual X, table 47.
_MULTIPLIER_COEFFICIENTS = np.array(
    [
        [1.1415, 1.2563, 1.1851, 1.1720, 1.1865, 1.1746, 1.1639],
        [-2.7070, -0.5381, 0.0633, 0.2341, 0.3080, 0.3314, 0.3190],
        [0.7663, -0.2637, -0.4177, -0.4272, -0.4452, -0.4537, -0.4435],
    ]
)
# United Nations, Manual X, table 48.
_DATE_COEFFICIENTS = np.array(
    [
        [1.0970, 1.3062, 1.5305, 1.9991, 2.7632, 4.3468, 7.5242],
        [5.5628, 5.5677, 2.5528, -2.4261, -8.4065, -13.2436, -14.2013],
        [-1.9956, 0.2962, 4.8962, 10.4282, 16.1787, 20.1990, 20.0162],
    ]
)


@dataclass(frozen=True)
class Trussell:
    """The result of `trussell`: one dated estimate of child mortality from each group of mothers.

    Attributes
    ----------
    dead : ndarray, shape (..., 7)
        The probability of dying before each of `CHILD_AGES`.
    years_before : ndarray, shape (..., 7)
        How many years before the survey each estimate applies.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.child_mortality import trussell
    >>> born = np.array([200, 1200, 2400, 3400, 4200, 4700, 5000])
    >>> estimates = trussell(women=np.full(7, 1000), born=born, surviving=0.92 * born)
    >>> (2010 - estimates.years_before).round(1)
    array([2009. , 2007.6, 2005.6, 2003.2, 2000.5, 1997.8, 1994.8])
    """

    dead: Array
    years_before: Array


def trussell(women: Array, born: Array, surviving: Array) -> Trussell:
    """Estimate child mortality by Trussell's variant of Brass's method, with the West coefficients.

    The share of each group's children who have died is turned into a probability of dying by a multiplier. With P1,
    P2 and P3 the mean numbers of children born to women aged 15-19, 20-24 and 25-29, both the multiplier and the
    estimate's date have the form ``a + b P1/P2 + c P2/P3``.

    Parameters
    ----------
    women : ndarray, shape (..., 7)
        Women in the age groups 15-19 to 45-49.
    born : ndarray, shape (..., 7)
        The children ever born to them.
    surviving : ndarray, shape (..., 7)
        Those children who are still alive.

    Returns
    -------
    Trussell
        The probabilities of dying, with their dates.

    References
    ----------
    .. [1] United Nations, Manual X, tables 47 and 48.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.child_mortality import trussell
    >>> born = np.array([200, 1200, 2400, 3400, 4200, 4700, 5000])
    >>> surviving = np.array([190, 1130, 2240, 3140, 3830, 4230, 4430])
    >>> trussell(np.full(7, 1000), born, surviving).dead.round(3)
    array([0.054, 0.06 , 0.066, 0.076, 0.089, 0.1  , 0.113])
    """
    parity = divide(born, women)
    p1_over_p2 = divide(parity[..., 0:1], parity[..., 1:2])
    p2_over_p3 = divide(parity[..., 1:2], parity[..., 2:3])

    def evaluate(coefficients: Array) -> Array:
        a, b, c = coefficients
        return a + b * p1_over_p2 + c * p2_over_p3

    share_dead = divide(born - surviving, born)
    return Trussell(dead=evaluate(_MULTIPLIER_COEFFICIENTS) * share_dead, years_before=evaluate(_DATE_COEFFICIENTS))


def logistic_trend(dates: Array, q0: Array, at: float, window: int, floor: float, ceiling: float) -> float:
    """Return infant mortality at a date, from a logistic trend through dated estimates.

    The estimates are first smoothed by a moving mean.

    Parameters
    ----------
    dates : ndarray, shape (n_estimates,)
        The date of each estimate, in years, in any order.
    q0 : ndarray, shape (n_estimates,)
        The estimates of the probability of dying before age 1.
    at : float
        The date at which to read the trend. It may lie outside `dates`.
    window : int
        The number of estimates in the moving mean.
    floor, ceiling : float
        The lower and upper asymptotes of the logistic curve.

    Returns
    -------
    float
        The trend's q0 at that date.

    Raises
    ------
    MethodError
        If there are no more estimates than `window`, or a smoothed estimate is not between the asymptotes.

    References
    ----------
    .. [1] IBGE's method, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.child_mortality import logistic_trend
    >>> dates = np.array([1990, 1993, 1996, 1999])
    >>> q0 = np.array([0.050, 0.044, 0.038, 0.033])
    >>> round(logistic_trend(dates, q0, at=2002, window=3, floor=0.003, ceiling=0.4), 4)
    0.0291
    """
    if len(dates) <= window:
        raise MethodError(f"the trend needs more than {window} dated estimates, and there are {len(dates)}")

    by_date = np.argsort(dates)
    equal_weights = np.ones(window) / window
    smooth_dates = np.convolve(dates[by_date], equal_weights, "valid")
    smooth_q0 = np.convolve(q0[by_date], equal_weights, "valid")
    if not ((smooth_q0 > floor) & (smooth_q0 < ceiling)).all():
        raise MethodError(f"the estimates of q0 do not all lie between the trend's asymptotes, {floor} and {ceiling}")

    # Time is counted from `at`, so the line's intercept is its value at that date.
    logits = special.logit((smooth_q0 - floor) / (ceiling - floor))
    intercept, _ = weighted_line(smooth_dates - at, logits, np.ones(len(smooth_dates)))
    return float(floor + (ceiling - floor) * special.expit(intercept))
