"""The life table's functions, from probabilities of dying."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from .arrays import Array, divide, regroup, sum_from

RADIX = 100_000.0


@dataclass(frozen=True)
class LifeTable:
    """A table whose groups begin at `ages`. Everyone dies in the last one."""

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
    """Give each group's width. Nobody survives the last group, so its width, given as 1, never counts."""
    return np.append(np.diff(ages), 1).astype(float)


def survivors(qx: Array) -> Array:
    """Give the share alive at the start of each group, and at the end of the last."""
    return np.concatenate([np.ones((*qx.shape[:-1], 1)), np.cumprod(1 - qx, axis=-1)], axis=-1)


def life_expectancy(qx: Array, ax: Array, ages: Array) -> Array:
    """Give ex by recursion from the oldest age, so that it is defined even where lx is 0."""
    survive = np.ascontiguousarray(np.moveaxis(1 - qx, -1, 0))
    ex = np.ascontiguousarray(np.moveaxis(ax * qx + (1 - qx) * widths_of(ages), -1, 0))
    if ex.size == len(ages):  # for one table, plain numbers are far quicker than arrays
        onward = zip(ex.ravel().tolist()[-2::-1], survive.ravel().tolist()[-2::-1], strict=True)
        found = accumulate(onward, lambda after, own: own[0] + own[1] * after, initial=ex.ravel()[-1].item())
        return np.array([*found][::-1]).reshape(np.moveaxis(ex, 0, -1).shape)
    for group in range(len(ages) - 2, -1, -1):
        ex[group] += survive[group] * ex[group + 1]
    return np.moveaxis(ex, 0, -1)


def life_table(qx: Array, ax: Array, ages: Array) -> LifeTable:
    """Build the table. The last qx is 1; an open group has ax = 1 / mx, which makes L = l / m.

    INE methodology, equations 14 to 21.
    """
    ax = np.broadcast_to(ax, qx.shape)
    lx = RADIX * survivors(qx)[..., :-1]
    lived = ax * qx + (1 - qx) * widths_of(ages)
    Lx = lx * lived
    return LifeTable(ages, divide(qx, lived), qx, ax, lx, lx * qx, Lx, sum_from(Lx), life_expectancy(qx, ax, ages))


def abridged_ages(last: int) -> Array:
    """Give 0, 1, 5, 10, ... up to `last`."""
    return np.array([0, 1, *range(5, last + 1, 5)])


def abridge(table: LifeTable, starts: Array) -> LifeTable:
    """Join a table's groups into those that begin at `starts`, keeping lx, Tx and ex at those ages."""
    at = np.searchsorted(table.ages, starts)
    qx = 1 - np.multiply.reduceat(1 - table.qx, at, axis=-1)
    widths = widths_of(starts)
    since_start = table.ages - np.repeat(starts, np.diff(at, append=len(table.ages)))
    dx = regroup(table.dx, table.ages, starts)
    ax = np.where(dx > 0, divide(regroup(table.dx * (since_start + table.ax), table.ages, starts), dx), widths / 2)
    ax[..., -1] = table.ex[..., at[-1]]
    return life_table(qx, ax, starts)


def group_rates(ages: Array, dx: Array, Lx: Array, starts: Array) -> Array:
    """Give a table's death rates in the coarser groups that begin at `starts`. With nobody left, it is 0."""
    return divide(regroup(dx, ages, starts), regroup(Lx, ages, starts), 0.0)
