"""Build a life table from probabilities of dying, and join its ages into groups.

A *complete* table has single ages. An *abridged* one has age groups, usually 0, 1-4, 5-9 and so on.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide, regroup, sum_from

# The number of births with which a table begins, by convention.
RADIX = 100_000.0


@dataclass(frozen=True)
class LifeTable:
    """A life table for each population of a batch. Make one with `life_table`.

    Attributes
    ----------
    ages : ndarray, shape (n_ages,)
        The first age of each group. Everyone dies in the last group.
    mx : ndarray, shape (..., n_ages)
        The central death rate: deaths for each person-year lived in the group.
    qx : ndarray, shape (..., n_ages)
        The probability that someone who enters the group dies in it.
    ax : ndarray, shape (..., n_ages)
        The mean years lived in the group by those who die in it.
    lx : ndarray, shape (..., n_ages)
        The survivors who enter the group, out of `RADIX` births.
    dx : ndarray, shape (..., n_ages)
        The deaths in the group.
    Lx : ndarray, shape (..., n_ages)
        The person-years lived in the group.
    Tx : ndarray, shape (..., n_ages)
        The person-years lived in the group and all older ones.
    ex : ndarray, shape (..., n_ages)
        Life expectancy: the mean years left to someone who enters the group.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import life_table
    >>> table = life_table(np.array([0.02, 0.2, 1.0]), ax=np.array([20, 20, 14]), ages=np.array([0, 40, 70]))
    >>> table.lx.round(), table.dx.round()
    (array([100000.,  98000.,  78400.]), array([ 2000., 19600., 78400.]))
    """

    ages: Array
    mx: Array
    qx: Array
    ax: Array
    lx: Array
    dx: Array
    Lx: Array
    Tx: Array
    ex: Array


def widths_of(ages: Array) -> Array:
    """Return the width of each age group, in years.

    Parameters
    ----------
    ages : ndarray, shape (n_ages,)
        The first age of each group.

    Returns
    -------
    ndarray, shape (n_ages,)
        The widths. The last is returned as 1. Nobody survives that group, so its width never counts.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import widths_of
    >>> widths_of(np.array([0, 1, 5, 10]))
    array([1., 4., 5., 1.])
    """
    return np.append(np.diff(ages), 1).astype(float)


def survivors(qx: Array) -> Array:
    """Return the share alive at the start of each age group, and at the end of the last.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying.

    Returns
    -------
    ndarray, shape (..., n_ages + 1)
        The shares, which begin at 1.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import survivors
    >>> survivors(np.array([0.1, 0.5]))
    array([1.  , 0.9 , 0.45])
    """
    at_first_age = np.ones((*qx.shape[:-1], 1))
    return np.concatenate([at_first_age, np.cumprod(1 - qx, axis=-1)], axis=-1)


def life_expectancy(qx: Array, ax: Array, ages: Array) -> Array:
    """Return life expectancy at each age, without building the rest of the table.

    It is computed from the oldest age down, so it is defined even at ages that nobody reaches.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying. The last is 1.
    ax : ndarray
        The mean years lived in each group by those who die in it. It is broadcast against `qx`.
    ages : ndarray, shape (n_ages,)
        The first age of each group.

    Returns
    -------
    ndarray, shape (..., n_ages)
        Life expectancy at the start of each group.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import life_expectancy
    >>> life_expectancy(np.array([0.02, 0.2, 1.0]), ax=np.array([20, 20, 14]), ages=np.array([0, 40, 70])).round(1)
    array([78. , 39.2, 14. ])
    """
    # The recursion is e(x) = years lived in the group + p(x) e(next group). Age is moved to the first axis, so that
    # each step works on adjacent memory.
    years_in_group = _years_lived_in_group(qx, ax, ages)
    ex = np.ascontiguousarray(np.moveaxis(years_in_group, -1, 0))
    px = np.ascontiguousarray(np.moveaxis(1 - qx, -1, 0))
    oldest_first = reversed(range(len(ages) - 1))

    if ex.size == len(ages):  # for a single table, Python's own numbers are far quicker than arrays
        ex_list = ex.ravel().tolist()
        px_list = px.ravel().tolist()
        for group in oldest_first:
            ex_list[group] += px_list[group] * ex_list[group + 1]
        return np.array(ex_list).reshape(years_in_group.shape)

    for group in oldest_first:
        ex[group] += px[group] * ex[group + 1]
    return np.moveaxis(ex, 0, -1)


def _years_lived_in_group(qx: Array, ax: Array, ages: Array) -> Array:
    """Return the mean years lived in each age group by those who enter it, which is L / l."""
    return ax * qx + (1 - qx) * widths_of(ages)


def life_table(qx: Array, ax: Array, ages: Array) -> LifeTable:
    """Build a life table from probabilities of dying.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying. The last is 1.
    ax : ndarray
        The mean years lived in each group by those who die in it. It is broadcast to the shape of `qx`. For an open
        last group with the death rate m, pass 1 / m, which makes L = l / m.
    ages : ndarray, shape (n_ages,)
        The first age of each group.

    Returns
    -------
    LifeTable
        The table.

    References
    ----------
    .. [1] INE, methodological document for life tables, version 2.0, equations 14 to 21.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import life_table
    >>> table = life_table(np.array([0.02, 0.2, 1.0]), ax=np.array([20, 20, 14]), ages=np.array([0, 40, 70]))
    >>> table.ex.round(1)
    array([78. , 39.2, 14. ])
    """
    ax = np.broadcast_to(ax, qx.shape)
    lx = RADIX * survivors(qx)[..., :-1]
    years_in_group = _years_lived_in_group(qx, ax, ages)
    Lx = lx * years_in_group
    return LifeTable(
        ages=ages,
        mx=divide(qx, years_in_group),
        qx=qx,
        ax=ax,
        lx=lx,
        dx=lx * qx,
        Lx=Lx,
        Tx=sum_from(Lx),
        ex=life_expectancy(qx, ax, ages),
    )


def abridged_ages(last: int) -> Array:
    """Return the first ages of an abridged table's groups: 0, 1, 5, 10 and so on.

    Parameters
    ----------
    last : int
        The highest age at which a group may begin.

    Returns
    -------
    ndarray of int
        The ages.

    Examples
    --------
    >>> from tabua.methods.life_table import abridged_ages
    >>> abridged_ages(20)
    array([ 0,  1,  5, 10, 15, 20])
    """
    return np.array([0, 1, *range(5, last + 1, 5)])


def abridge(table: LifeTable, starts: Array) -> LifeTable:
    """Join a table's ages into wider groups, keeping lx, Tx and ex at the ages that remain.

    Parameters
    ----------
    table : LifeTable
        The table to abridge.
    starts : ndarray, shape (n_groups,)
        The first age of each new group. Each must be one of the table's ages, beginning with its first.

    Returns
    -------
    LifeTable
        The abridged table, whose last group is open.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import abridge, life_table
    >>> complete = life_table(np.append(np.full(10, 0.1), 1.0), ax=np.array(0.5), ages=np.arange(11))
    >>> abridged = abridge(complete, np.array([0, 1, 5]))
    >>> abridged.qx.round(3), abridged.ex.round(2)
    (array([0.1  , 0.344, 1.   ]), array([6.36, 6.01, 4.19]))
    """
    positions = np.searchsorted(table.ages, starts)
    qx = 1 - np.multiply.reduceat(1 - table.qx, positions, axis=-1)

    # A new group's ax is the mean time from its start to the deaths in it, or half its width if it has none.
    ages_in_group = np.diff(positions, append=len(table.ages))
    years_since_start = table.ages - np.repeat(starts, ages_in_group)
    years_lived_by_the_dead = regroup(table.dx * (years_since_start + table.ax), table.ages, starts)
    dx = regroup(table.dx, table.ages, starts)
    ax = np.where(dx > 0, divide(years_lived_by_the_dead, dx), widths_of(starts) / 2)
    ax[..., -1] = table.ex[..., positions[-1]]
    return life_table(qx, ax, starts)


def group_rates(ages: Array, dx: Array, Lx: Array, starts: Array) -> Array:
    """Return a table's death rates in wider age groups.

    Parameters
    ----------
    ages : ndarray, shape (n_ages,)
        The first age of each of the table's groups.
    dx, Lx : ndarray, shape (..., n_ages)
        The table's deaths and person-years.
    starts : ndarray, shape (n_groups,)
        The first age of each new group. Each must be one of `ages`.

    Returns
    -------
    ndarray, shape (..., n_groups)
        The death rates. A group that nobody reaches has a rate of 0.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import group_rates
    >>> group_rates(np.array([0, 1, 5]), np.array([8, 2, 990]), np.array([995, 4005, 66_000]), np.array([0, 5]))
    array([0.002, 0.015])
    """
    return divide(regroup(dx, ages, starts), regroup(Lx, ages, starts), 0.0)
