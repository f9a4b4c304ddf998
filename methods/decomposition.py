"""Split a difference in life expectancy among age groups, and among causes of death."""

import numpy as np

from .arrays import Array
from .life_table import LifeTable


def decompose(lx_before: Array, ex_before: Array, lx_after: Array, ex_after: Array) -> Array:
    """Return each age group's contribution to a difference in life expectancy.

    The contributions are the mean of two decompositions: from the first table to the second, and back. They sum to the
    difference at the first age, whatever the age groups.

    Parameters
    ----------
    lx_before, ex_before : ndarray, shape (..., n_ages)
        The survivors and the life expectancy of the first table.
    lx_after, ex_after : ndarray, shape (..., n_ages)
        The same for the second table, at the same ages.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The years that each age group contributes to ``ex_after - ex_before`` at the first age.

    References
    ----------
    .. [1] Andreev, Shkolnikov and Begun (2002).

    Examples
    --------
    Life expectancy at birth rises from 70 to 73.

    >>> import numpy as np
    >>> from tabua.methods.decomposition import decompose
    >>> lx_before, ex_before = np.array([1000, 800]), np.array([70.0, 18.0])
    >>> lx_after, ex_after = np.array([1000, 840]), np.array([73.0, 20.0])
    >>> decompose(lx_before, ex_before, lx_after, ex_after).round(2)
    array([1.36, 1.64])
    """
    mean_alive = (lx_before / lx_before[..., :1] + lx_after / lx_after[..., :1]) / 2
    contribution_from_age_on = mean_alive * (ex_after - ex_before)
    return -np.diff(contribution_from_age_on, axis=-1, append=0.0)


def decompose_by_cause(before: LifeTable, after: LifeTable, shares_before: Array, shares_after: Array) -> Array:
    """Return the contribution of each cause of death, in each age group, to a difference in life expectancy.

    A cause contributes the change in its own death rate, times the sensitivity of life expectancy to that age group's
    rate [1]_. The little that this leaves of the group's contribution is divided by the causes' mean shares of deaths.
    So the results are stable even where the causes' changes cancel, and they always sum to the whole difference.

    Parameters
    ----------
    before, after : LifeTable
        One population's two tables, with the same age groups.
    shares_before, shares_after : ndarray, shape (n_causes, n_ages)
        Each cause's share of each age group's deaths.

    Returns
    -------
    ndarray, shape (n_causes, n_ages)
        The years contributed to the difference in life expectancy at the first age.

    References
    ----------
    .. [1] Pollard (1982).

    Examples
    --------
    Mortality before age 60 falls, through the first cause alone. With such wide groups, the remainder shows.

    >>> import numpy as np
    >>> from tabua.methods.decomposition import decompose_by_cause
    >>> from tabua.methods.life_table import life_table
    >>> ages, ax = np.array([0, 60]), np.array([30.0, 20.0])
    >>> before = life_table(np.array([0.20, 1.0]), ax, ages)
    >>> after = life_table(np.array([0.15, 1.0]), ax, ages)
    >>> shares_before = np.array([[0.5, 0.5], [0.5, 0.5]])
    >>> shares_after = np.array([[0.315, 0.5], [0.685, 0.5]])
    >>> decompose_by_cause(before, after, shares_before, shares_after).sum(axis=1).round(1)
    array([ 2.6, -0.1])
    """
    by_age = decompose(before.lx, before.ex, after.lx, after.ex)
    change_in_rate = after.mx * shares_after - before.mx * shares_before
    by_cause = _sensitivity_to_rates(before, after) * change_in_rate
    remainder = by_age - by_cause.sum(-2)
    return by_cause + remainder * (shares_before + shares_after) / 2


def _sensitivity_to_rates(before: LifeTable, after: LifeTable) -> Array:
    """Return the change in life expectancy at the first age for a unit rise in each age group's death rate."""
    alive_before = before.lx / before.lx[..., :1]
    alive_after = after.lx / after.lx[..., :1]
    # Pollard's weight: the years of life, for each person born, that depend on surviving this age.
    years_at_stake = (alive_before * after.ex + alive_after * before.ex) / 2

    # A closed group integrates that weight by the trapezoid rule.
    sensitivity = np.empty(years_at_stake.shape)
    widths = np.diff(before.ages)
    sensitivity[..., :-1] = -widths * (years_at_stake[..., :-1] + years_at_stake[..., 1:]) / 2
    # In the open group e = 1 / m, so this is exact.
    mean_alive = (alive_before + alive_after) / 2
    sensitivity[..., -1] = -(mean_alive * before.ex * after.ex)[..., -1]
    return sensitivity
