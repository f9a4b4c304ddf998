"""Sampling error in life expectancy."""

import hashlib

import numpy as np

from .arrays import Array, divide, sum_from
from .life_table import LifeTable, widths_of

Z95 = 1.959963984540054


def chiang_error(table: LifeTable, deaths: Array, open_ended: bool = True) -> Array:
    """Give the standard error of ex: Chiang's variance, with Silcocks's l^2 / (D m^2) for an open group."""
    variance_q = divide(table.qx**2 * (1 - table.qx), deaths, 0.0)
    after = np.concatenate([table.ex[..., 1:], np.zeros((*deaths.shape[:-1], 1))], axis=-1)
    terms = table.lx**2 * (widths_of(table.ages) - table.ax + after) ** 2 * variance_q
    if open_ended:
        terms[..., -1] = divide(table.lx[..., -1] ** 2, deaths[..., -1] * table.mx[..., -1] ** 2, 0.0)
    return np.sqrt(divide(sum_from(terms), table.lx**2, 0.0))


def generator(seed: int, *names: str) -> np.random.Generator:
    """Give a population its own stream of random numbers, so that its draws do not depend on its batch."""
    return np.random.default_rng([seed, int.from_bytes(hashlib.sha256("\0".join(names).encode()).digest()[:16])])


def bootstrap_error(draws: Array) -> Array:
    """Give the standard deviation over the second-last axis. Failed draws (NaN) are left out, unless most fail."""
    good = np.isfinite(draws).all(-1, keepdims=True)
    count = good.sum(-2)
    mean = divide(np.where(good, draws, 0.0).sum(-2), count)
    variance = divide((np.where(good, draws - mean[..., None, :], 0.0) ** 2).sum(-2), count - 1)
    return np.where(2 * count >= draws.shape[-2], np.sqrt(variance), np.nan)


def simulation_error(draws: Array) -> float:
    """Give the standard error of the draws' standard deviation, as a share of it, in the column where it is largest.

    It is sqrt((kurtosis - 1) / 4n), and is taken as no less than for normal draws.
    """
    good = draws[np.isfinite(draws).all(-1)]
    if len(good) < 2:
        return np.nan
    squares = (good - good.mean(0)) ** 2
    kurtosis = divide((squares**2).mean(0), squares.mean(0) ** 2, 0.0)
    return float(np.sqrt((max(kurtosis.max(), 3.0) - 1) / (4 * len(good))))
