"""Test whether a pension fund's deaths follow a life table."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, MethodError
from .goodness_of_fit import pool, sum_cells


@dataclass(frozen=True)
class Adherence:
    """The result of `adherence`: how closely observed deaths follow those that a table expects.

    Attributes
    ----------
    observed, expected : float
        Total deaths over all ages.
    chi_square : float
        Pearson's statistic.
    degrees_of_freedom : int
        The number of cells in the chi-square test.
    p_value : float
        The probability of a chi-square at least this large, if the table is right.
    mean_deviation : float
        The mean over ages of the absolute difference between observed and expected deaths.
    mean_squared_deviation : float
        The mean over ages of the square of that difference.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.adherence import adherence
    >>> result = adherence(np.array([8.0, 15.0]), np.array([10.0, 12.0]))
    >>> print(result.observed, result.expected, result.mean_deviation)
    23.0 22.0 2.5
    """

    observed: float
    expected: float
    chi_square: float
    degrees_of_freedom: int
    p_value: float
    mean_deviation: float
    mean_squared_deviation: float


def adherence(deaths: Array, expected: Array, least: float = 5) -> Adherence:
    """Compare one population's deaths by age with those that a life table expects.

    The three measures are Pearson's chi-square, the mean absolute deviation and the mean squared deviation. Nothing is
    estimated from the deaths, so chi-square has as many degrees of freedom as it has cells.

    Parameters
    ----------
    deaths : ndarray, shape (n_ages,)
        Observed deaths.
    expected : ndarray, shape (n_ages,)
        Expected deaths: the exposure times the table's probability of dying.
    least : float, optional
        For chi-square, neighbouring ages are joined into cells that each expect at least this many deaths.

    Returns
    -------
    Adherence
        The three measures, with the totals.

    Raises
    ------
    MethodError
        If fewer than `least` deaths are expected in all.

    References
    ----------
    .. [1] Previc, collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.adherence import adherence
    >>> result = adherence(deaths=np.array([8.0, 15, 19, 33]), expected=np.array([10.0, 12, 22, 30]))
    >>> round(result.chi_square, 2), result.degrees_of_freedom, round(result.p_value, 2)
    (1.86, 4, 0.76)
    """
    if expected.sum() < least:
        raise MethodError(f"the table expects {expected.sum():.1f} deaths in all, and the test needs {least:g}")

    cell_of_age = pool(expected, least)
    n_cells = int(cell_of_age[-1]) + 1
    observed_by_cell = sum_cells(deaths, cell_of_age)[:n_cells]
    expected_by_cell = sum_cells(expected, cell_of_age)[:n_cells]
    chi_square = float(((observed_by_cell - expected_by_cell) ** 2 / expected_by_cell).sum())

    deviation = np.abs(deaths - expected)
    return Adherence(
        observed=deaths.sum(),
        expected=expected.sum(),
        chi_square=chi_square,
        degrees_of_freedom=n_cells,
        p_value=float(special.chdtrc(n_cells, chi_square)),
        mean_deviation=deviation.mean(),
        mean_squared_deviation=(deviation**2).mean(),
    )
