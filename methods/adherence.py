"""Whether a pension fund's deaths follow a table, by the three tests in Previc's collection."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, MethodError
from .goodness_of_fit import pool, sum_cells


@dataclass(frozen=True)
class Adherence:
    observed: float
    expected: float
    chi_square: float
    degrees_of_freedom: int
    p_value: float
    mean_deviation: float
    mean_squared_deviation: float


def adherence(deaths: Array, expected: Array, least: float = 5) -> Adherence:
    """Compare one experience's deaths with those expected, by age.

    Chi-square is Pearson's, on ages joined until `least` deaths are expected. Nothing is estimated from the
    experience, so there are as many degrees of freedom as cells.
    """
    if expected.sum() < least:
        raise MethodError(f"the table expects {expected.sum():.1f} deaths in all, and the test needs {least:g}")
    cell = pool(expected, least)
    cells = int(cell[-1]) + 1
    seen, foreseen = (sum_cells(values, cell)[:cells] for values in (deaths, expected))
    chi_square, deviation = float(((seen - foreseen) ** 2 / foreseen).sum()), np.abs(deaths - expected)
    p_value = float(special.chdtrc(cells, chi_square))
    return Adherence(deaths.sum(), expected.sum(), chi_square, cells, p_value, deviation.mean(), (deviation**2).mean())
