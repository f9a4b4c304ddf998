"""Each age's share of a difference in life expectancy (Andreev, Shkolnikov and Begun, 2002)."""

import numpy as np

from .arrays import Array
from .life_table import LifeTable


def decompose(lx_before: Array, ex_before: Array, lx_after: Array, ex_after: Array) -> Array:
    """Split ex_after - ex_before at the first age among the age groups, as the mean of both directions.

    The shares sum to the difference, whatever the grouping.
    """
    alive = (lx_before / lx_before[..., :1] + lx_after / lx_after[..., :1]) / 2
    return -np.diff(alive * (ex_after - ex_before), axis=-1, append=0.0)


def decompose_by_cause(before: LifeTable, after: LifeTable, shares_before: Array, shares_after: Array) -> Array:
    """Split each age group's part in a difference in life expectancy among causes. Both tables have the same groups.

    Shares are of each group's deaths, by cause and then by age. A cause gets its own change in rate, times the
    sensitivity of life expectancy to that group's rate (Pollard, 1982). What little that leaves of the group's part
    goes by the causes' mean shares. So the parts are steady where causes cancel, and they always sum to the whole.
    """
    parts = decompose(before.lx, before.ex, after.lx, after.ex)
    alive_before, alive_after = (table.lx / table.lx[..., :1] for table in (before, after))
    at_stake = (alive_before * after.ex + alive_after * before.ex) / 2
    sensitivity = np.empty(parts.shape)
    sensitivity[..., :-1] = -np.diff(before.ages) * (at_stake[..., :-1] + at_stake[..., 1:]) / 2
    # In the open group e = 1 / m, so this is exact.
    sensitivity[..., -1] = -((alive_before + alive_after) / 2 * before.ex * after.ex)[..., -1]
    own = sensitivity * (after.mx * shares_after - before.mx * shares_before)
    return own + (parts - own.sum(-2)) * (shares_before + shares_after) / 2
