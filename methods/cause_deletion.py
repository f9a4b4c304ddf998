"""Life tables from which a cause of death has been removed."""

import numpy as np

from .arrays import Array, divide
from .life_table import LifeTable, life_table, widths_of

# Below this cumulative hazard, the exact formula for the time of death loses its digits, and its series is used.
_SMALL_HAZARD = 1e-4


def _share_lived_by_the_dying(hazard: Array) -> Array:
    """Return the share of an age group that those who die in it live, if its hazard is constant and adds up to this."""
    large_hazard = np.maximum(hazard, _SMALL_HAZARD)
    exact = 1 / large_hazard - 1 / np.expm1(large_hazard)
    return np.where(hazard < _SMALL_HAZARD, 0.5 - hazard / 12, exact)


def without_cause(table: LifeTable, shares: Array) -> LifeTable:
    """Return the life table that would hold if a cause killed nobody, and the other causes acted as they do now.

    Within each age group, the probability of surviving is raised to the power of the other causes' share of the
    deaths. With less mortality, those who still die in a group do so a little later, and `ax` is moved by as much as it
    would be under a constant hazard. In the last group, the death rate is multiplied by the other causes' share.

    Parameters
    ----------
    table : LifeTable
        The table for all causes, with arrays of shape (..., n_ages).
    shares : ndarray, shape (..., n_ages)
        The cause's share of the deaths in each age group. Give a row for each cause to remove each in its turn.

    Returns
    -------
    LifeTable
        The table without the cause. If the cause has all the deaths of the last group, nobody would ever die there, so
        life expectancy is NaN.

    References
    ----------
    .. [1] Chiang (1968). Introduction to Stochastic Processes in Biostatistics, chapter 11.

    Examples
    --------
    With a death rate of 0.02 at every age, life expectancy is 50 years. Removing a fifth of the deaths leaves 0.016.

    >>> import numpy as np
    >>> from tabua.methods.cause_deletion import without_cause
    >>> from tabua.methods.life_table import life_table
    >>> table = life_table(np.array([1.0]), ax=np.array([50.0]), ages=np.array([0]))
    >>> without_cause(table, shares=np.array([0.2])).ex
    array([62.5])
    """
    remaining = 1 - shares
    # Nobody survives the last group. Its values here are replaced below.
    hazard = -np.log1p(-np.where(table.qx < 1, table.qx, 0.0))
    qx = np.where(table.qx < 1, -np.expm1(-remaining * hazard), 1.0)

    later_by = _share_lived_by_the_dying(remaining * hazard) - _share_lived_by_the_dying(hazard)
    widths = widths_of(table.ages)
    ax = np.minimum(table.ax + widths * later_by, widths)
    ax[..., -1] = divide(table.ax, remaining)[..., -1]
    return life_table(qx, ax, table.ages)
