"""Mortality under five from children ever born and surviving."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, MethodError, divide, weighted_line

MOTHERS = np.arange(15, 50, 5)
# The child's age that each group of mothers speaks for.
CHILD_AGES = np.array([1, 2, 3, 5, 10, 15, 20])
# West coefficients for the multiplier and for the date. United Nations, Manual X, tables 47 and 48.
_MULTIPLIER = np.array(
    [
        [1.1415, 1.2563, 1.1851, 1.1720, 1.1865, 1.1746, 1.1639],
        [-2.7070, -0.5381, 0.0633, 0.2341, 0.3080, 0.3314, 0.3190],
        [0.7663, -0.2637, -0.4177, -0.4272, -0.4452, -0.4537, -0.4435],
    ]
)
_YEARS_BEFORE = np.array(
    [
        [1.0970, 1.3062, 1.5305, 1.9991, 2.7632, 4.3468, 7.5242],
        [5.5628, 5.5677, 2.5528, -2.4261, -8.4065, -13.2436, -14.2013],
        [-1.9956, 0.2962, 4.8962, 10.4282, 16.1787, 20.1990, 20.0162],
    ]
)


@dataclass(frozen=True)
class Trussell:
    """The share dead by each of CHILD_AGES, and how many years before the survey that was so."""

    dead: Array
    years_before: Array


def trussell(women: Array, born: Array, surviving: Array) -> Trussell:
    """Apply Trussell's variant of Brass's method to mothers aged 15-19 to 45-49."""
    parity = divide(born, women)
    first, second = divide(parity[..., :1], parity[..., 1:2]), divide(parity[..., 1:2], parity[..., 2:3])
    multiplier, years = (a + b * first + c * second for a, b, c in (_MULTIPLIER, _YEARS_BEFORE))
    return Trussell(multiplier * divide(born - surviving, born), years)


def logistic_trend(dates: Array, q0: Array, at: float, window: int, floor: float, ceiling: float) -> float:
    """Smooth one dated series by a moving mean, fit a logistic between the two asymptotes, and read it at `at`."""
    if len(dates) <= window:
        raise MethodError(f"the trend needs more than {window} dated estimates, and there are {len(dates)}")
    order, mean = np.argsort(dates), np.ones(window) / window
    years, smooth = (np.convolve(values[order], mean, "valid") for values in (dates, q0))
    if not ((smooth > floor) & (smooth < ceiling)).all():
        raise MethodError(f"the estimates of q0 do not all lie between the trend's asymptotes, {floor} and {ceiling}")
    level, _ = weighted_line(years - at, special.logit((smooth - floor) / (ceiling - floor)), np.ones(len(years)))
    return float(floor + (ceiling - floor) * special.expit(level))
