"""How complete death registration is at adult ages.

Counts are in five-year groups from age 0, the last of them open. Deaths are those of one year, or a yearly mean.
`fitted` marks the groups whose starting ages are used.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, divide, regroup, sum_from
from .life_table import LifeTable

# IBGE's multipliers begin with the group 35-39 (its table 6).
REDUCTION_FROM = 35


@dataclass(frozen=True)
class Completeness:
    """`factor` is 1 / completeness, or NaN where the data give none. `x` and `y` are the method's plot, by age."""

    factor: Array
    x: Array
    y: Array
    intercept: Array


def fitted_groups(groups: int, first: int, last: int) -> Array:
    """Mark the closed groups that begin at ages `first` to `last`."""
    ages = 5 * np.arange(groups)
    fitted = (ages >= max(first, 5)) & (ages <= last) & (ages < ages[-1])
    if fitted.sum() < 3:
        raise MethodError(f"it needs 3 closed five-year groups from {first} to {last}, and there are {fitted.sum()}")
    return fitted


def _birthdays(younger: Array, older: Array) -> Array:
    entries = np.sqrt(younger[..., :-1] * older[..., 1:]) / 5
    entries[..., -1] = np.nan  # the open group is not five years wide
    return np.concatenate([np.full((*entries.shape[:-1], 1), np.nan), entries], axis=-1)


def _balance(x: Array, y: Array, fitted: Array) -> Completeness:
    """Fit the line whose slope is the ratio of the standard deviations, which treats both axes as measured."""
    xs, ys = x[..., fitted], y[..., fitted]
    rises = ((xs - xs.mean(-1, keepdims=True)) * ys).sum(-1) > 0
    slope = np.where(rises, divide(ys.std(-1), xs.std(-1)), np.nan)
    return Completeness(slope, x, y, ys.mean(-1) - slope * xs.mean(-1))


def growth_balance(deaths: Array, population: Array, fitted: Array) -> Completeness:
    """Brass: in a stable population, N(x) / N(x+) = r + factor * D(x+) / N(x+)."""
    above = sum_from(population)
    return _balance(divide(sum_from(deaths), above), divide(_birthdays(population, population), above), fitted)


def _growth(first: Array, second: Array, years: Array) -> Array:
    return np.log(np.where(second > 0, divide(second, first), np.nan)) / years[..., None]


def ggb(deaths: Array, first: Array, second: Array, years: Array, fitted: Array) -> Completeness:
    """Hill's general growth balance, between censuses `years` apart.

    The intercept is the yearly drift in the censuses' coverage. The factor is relative to their mean coverage.
    """
    above = np.sqrt(sum_from(first) * sum_from(second))
    entries = divide(_birthdays(first, second), above) - _growth(sum_from(first), sum_from(second), years)
    return _balance(divide(sum_from(deaths), above), entries, fitted)


def _extinct_generations(deaths: Array, population: Array, growth: Array, fitted: Array) -> Completeness:
    """Rebuild each group from the deaths above it (Bennett and Horiuchi), and compare it with the census."""
    ages = np.broadcast_to(5.0 * np.arange(deaths.shape[-1]), deaths.shape)
    rebuilt, factor = np.zeros(deaths.shape), np.ones(deaths.shape[:-1])
    ratio = np.full(deaths.shape, np.nan)
    for _ in range(6):  # life expectancy in the open group depends, slightly, on the factor itself
        ex = np.fmin(divide(population[..., -1], deaths[..., -1] * factor), 20.0)
        reach = growth[..., -1] * ex
        rebuilt[..., -1] = deaths[..., -1] * (np.exp(reach) - reach**2 / 6)
        for group in range(deaths.shape[-1] - 2, -1, -1):
            half = np.exp(2.5 * growth[..., group])
            rebuilt[..., group] = rebuilt[..., group + 1] * half**2 + deaths[..., group] * half
        ratio[..., :-1] = divide(2.5 * (rebuilt[..., :-1] + rebuilt[..., 1:]), population[..., :-1])
        factor = divide(1.0, ratio[..., fitted].mean(-1))
    return Completeness(factor, ages, ratio, np.full(factor.shape, np.nan))


def preston_coale(deaths: Array, population: Array, fitted: Array) -> Completeness:
    """Preston and Coale's method, with the stable growth rate that growth balance gives."""
    growth = growth_balance(deaths, population, fitted).intercept
    return _extinct_generations(deaths, population, np.broadcast_to(growth[..., None], deaths.shape), fitted)


def seg(deaths: Array, first: Array, second: Array, years: Array, fitted: Array) -> Completeness:
    """Synthetic extinct generations, with each age's growth between the censuses."""
    return _extinct_generations(deaths, np.sqrt(first * second), _growth(first, second, years), fitted)


def ggb_seg(deaths: Array, first: Array, second: Array, years: Array, fitted: Array) -> Completeness:
    """SEG, once the change in census coverage that GGB finds is taken out of the growth rates."""
    drift = ggb(deaths, first, second, years, fitted).intercept
    growth = _growth(first, second, years) + drift[..., None]
    return _extinct_generations(deaths, np.sqrt(first * second), growth, fitted)


def courbage_fargues(deaths: Array, population: Array, models: LifeTable, old_age: int = 50) -> Completeness:
    """Find the model level at which this population would have its share of deaths 5+ at `old_age` and over.

    `models` has a row for each level, from the highest mortality. The factor is that level's deaths 5+ over the
    registered ones, or NaN if the share lies outside the family.
    """
    ages = 5 * np.arange(deaths.shape[-1])
    ages = ages[ages <= models.ages[-1]]
    if ages[-1] < old_age + 10:
        raise MethodError(f"it needs five-year groups up to {old_age + 10}+, and they end at {ages[-1]}+")
    died, people = (regroup(counts, 5 * np.arange(counts.shape[-1]), ages)[..., 1:] for counts in (deaths, population))
    mx = (regroup(models.dx, models.ages, ages) / regroup(models.Lx, models.ages, ages))[:, 1:]
    old = ages[1:] >= old_age
    expected = people[..., None, :] * mx
    shares, share = divide(expected[..., old].sum(-1), expected.sum(-1)), divide(died[..., old].sum(-1), died.sum(-1))
    between = (shares[..., :-1] <= share[..., None]) & (share[..., None] <= shares[..., 1:])
    below = between.argmax(-1)[..., None]
    low, high = (np.take_along_axis(shares, below + i, -1) for i in (0, 1))
    part = np.where(between.any(-1, keepdims=True), divide(share[..., None] - low, high - low), np.nan)
    model = people * (mx[below[..., 0]] * (1 - part) + mx[below[..., 0] + 1] * part)
    ratio = np.full(deaths.shape, np.nan)
    ratio[..., 1 : len(ages)] = divide(died, model)
    factor = divide(model.sum(-1), died.sum(-1))
    x = np.broadcast_to(5.0 * np.arange(deaths.shape[-1]), deaths.shape)
    return Completeness(factor, x, ratio, np.full(factor.shape, np.nan))


def reduce_factor(factor: Array, ages: Array, reduction: Array) -> Array:
    """Give the factor at each age: whole from 5, reduced group by group from 35, and never below 1."""
    multipliers = np.concatenate([np.ones((*reduction.shape[:-1], 1)), reduction], axis=-1)
    group = np.clip((ages - REDUCTION_FROM) // 5 + 1, 0, reduction.shape[-1])
    return np.where(ages >= 5, np.maximum(factor[..., None] * multipliers[..., group], 1.0), 1.0)
