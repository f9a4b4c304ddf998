"""Standard errors of life expectancy: by formula for crude tables, and from bootstrap draws for fitted ones."""

import hashlib

import numpy as np

from .arrays import Array, divide, sum_from
from .life_table import LifeTable, widths_of

# The 97.5th percentile of the normal distribution. A 95% interval is this many standard errors on either side.
Z95 = 1.959963984540054

_KURTOSIS_OF_NORMAL = 3.0


def chiang_error(table: LifeTable, deaths: Array, open_ended: bool = True) -> Array:
    """Return the standard error of life expectancy in a crude table, by Chiang's formula.

    An open last group adds Silcocks's term ``l^2 / (D m^2)``, where l is its survivors, D its deaths and m its rate.

    Parameters
    ----------
    table : LifeTable
        The table, with arrays of shape (..., n_ages).
    deaths : ndarray, shape (..., n_ages)
        The observed deaths from which the table was made. A group with none adds no variance.
    open_ended : bool, optional
        Whether the last group is open. If not, everyone dies in it by assumption, and it adds no variance.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The standard error of life expectancy at each age, in years.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.intervals import chiang_error
    >>> from tabua.methods.life_table import life_table
    >>> table = life_table(np.array([0.02, 0.2, 1.0]), ax=np.array([20, 20, 14]), ages=np.array([0, 40, 70]))
    >>> chiang_error(table, deaths=np.array([25, 300, 900])).round(2)
    array([0.5 , 0.45, 0.47])
    """
    variance_of_q = divide(table.qx**2 * (1 - table.qx), deaths, 0.0)
    after_last_group = np.zeros((*deaths.shape[:-1], 1))
    next_ex = np.concatenate([table.ex[..., 1:], after_last_group], axis=-1)
    years_lost_by_a_death = widths_of(table.ages) - table.ax + next_ex

    # Each group's contribution to the variance of the years lived by the whole cohort.
    contributions = table.lx**2 * years_lost_by_a_death**2 * variance_of_q
    if open_ended:
        contributions[..., -1] = divide(table.lx[..., -1] ** 2, deaths[..., -1] * table.mx[..., -1] ** 2, 0.0)
    return np.sqrt(divide(sum_from(contributions), table.lx**2, 0.0))


def generator(seed: int, *names: str) -> np.random.Generator:
    """Return a stream of random numbers that depends only on a seed and some names.

    Each population takes its own stream, so its draws are the same however the populations are divided into batches.

    Parameters
    ----------
    seed : int
        The seed of the whole calculation.
    *names : str
        What identifies the stream, such as a region and a sex.

    Returns
    -------
    numpy.random.Generator
        A new generator.

    Examples
    --------
    >>> from tabua.methods.intervals import generator
    >>> generator(1, "PT11", "female").random() == generator(1, "PT11", "female").random()
    True
    >>> generator(1, "PT11", "female").random() == generator(1, "PT11", "male").random()
    False
    """
    digest = hashlib.sha256("\0".join(names).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest[:16])])


def bootstrap_error(draws: Array) -> Array:
    """Return the standard deviation of bootstrap draws, leaving out the draws that failed.

    Parameters
    ----------
    draws : ndarray, shape (..., n_draws, n_ages)
        A figure such as life expectancy, in each draw. A draw has failed if it is NaN or infinite at any age.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The standard error, or NaN if more than half of the draws failed.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.intervals import bootstrap_error
    >>> bootstrap_error(np.array([[79.0, 19.5], [80.0, 20.0], [81.0, 20.5], [np.nan, 30.0]]))
    array([1. , 0.5])
    """
    succeeded = np.isfinite(draws).all(-1, keepdims=True)
    n_succeeded = succeeded.sum(-2)
    mean = divide(np.where(succeeded, draws, 0.0).sum(-2), n_succeeded)
    deviations = np.where(succeeded, draws - mean[..., None, :], 0.0)
    variance = divide((deviations**2).sum(-2), n_succeeded - 1)
    return np.where(2 * n_succeeded >= draws.shape[-2], np.sqrt(variance), np.nan)


def simulation_error(draws: Array) -> float:
    """Return how uncertain `bootstrap_error` is because the number of draws is finite.

    For n draws, the relative standard error of a standard deviation is ``sqrt((kurtosis - 1) / (4 n))``. The kurtosis
    is that of the age where it is highest, and is taken as no less than that of normal draws.

    Parameters
    ----------
    draws : ndarray, shape (n_draws, n_ages)
        One population's draws. Those that are NaN or infinite at any age are left out.

    Returns
    -------
    float
        The standard error of the draws' standard deviation, as a share of it. It is NaN with fewer than two draws.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.intervals import simulation_error
    >>> round(simulation_error(np.linspace(79, 81, 200)[:, None]), 3)
    0.05
    """
    good_draws = draws[np.isfinite(draws).all(-1)]
    if len(good_draws) < 2:
        return np.nan
    squared_deviations = (good_draws - good_draws.mean(0)) ** 2
    kurtosis = divide((squared_deviations**2).mean(0), squared_deviations.mean(0) ** 2, 0.0)
    highest_kurtosis = max(kurtosis.max(), _KURTOSIS_OF_NORMAL)
    return float(np.sqrt((highest_kurtosis - 1) / (4 * len(good_draws))))
