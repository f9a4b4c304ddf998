"""Figures that are read off a finished life table."""

import numpy as np

from .arrays import Array, MethodError, divide
from .life_table import LifeTable, life_table, widths_of


def force_of_mortality(lx: Array) -> Array:
    """Give mu from survivors at single ages: a quartic through five ages, or a cubic at ages 1 and 2.

    INE, tables for 1949-1952, part II. It has no value (NaN) at age 0 and at the last two ages.
    """
    fall = np.full(lx.shape, np.nan)
    fall[..., 2:-2] = (8 * (lx[..., 1:-3] - lx[..., 3:-1]) - (lx[..., :-4] - lx[..., 4:])) / 12
    fall[..., 1:3] = (2 * lx[..., 0:2] + 3 * lx[..., 1:3] - 6 * lx[..., 2:4] + lx[..., 3:5]) / 6
    return divide(fall, lx)


def survival_ratios(Lx: Array, Tx: Array, radix: Array | float, width: int) -> Array:
    """Give the ratios that project a population `width` years on, from groups of that width and an open one.

    The first is for births, then one for each group; the last carries the two oldest groups into the open one.
    Carrilho and Patrício's Px.
    """
    births = divide(Lx[..., :1], width * np.asarray(radix)[..., None])
    return np.concatenate([births, divide(Lx[..., 1:-1], Lx[..., :-2]), divide(Tx[..., -1:], Tx[..., -2:-1])], -1)


def male_excess(male_qx: Array, female_qx: Array) -> Array:
    """Give men's probability of dying as a multiple of women's. It has no value (NaN) where no woman dies."""
    return divide(male_qx, female_qx)


def merge_sexes(male: LifeTable, female: LifeTable, ratio_at_birth: float) -> LifeTable:
    """Give the table of a cohort born with `ratio_at_birth` boys to each girl. INE, tables for 1949-1952, part III."""
    if not np.array_equal(male.ages, female.ages):
        raise MethodError("the two sexes' tables have different ages")
    dx = ratio_at_birth * male.dx + female.dx
    qx = divide(dx, ratio_at_birth * male.lx + female.lx, 1.0)
    ax = divide(ratio_at_birth * male.dx * male.ax + female.dx * female.ax, dx)
    return life_table(qx, np.where(dx > 0, ax, widths_of(male.ages) / 2), male.ages)
