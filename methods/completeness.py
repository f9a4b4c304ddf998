"""Estimate how complete the registration of adults' deaths is, by comparing deaths with censuses.

Every method returns a *factor*, which is 1 / completeness: the number by which to multiply registered deaths.

Counts are in five-year age groups from age 0, and the last group is open. Deaths are those of one year, or a yearly
mean. In the formulas, N(x) is the number of people who reach age x in a year, N(x+) is the population aged x and over,
and D(x+) is its deaths. A *stable* population has had constant rates of birth and death, and no migration, for so long
that every age grows at the same rate.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, divide, regroup, sum_from
from .life_table import LifeTable

# IBGE's reduction of the factor begins with the age group 35-39 (its table 6).
REDUCTION_FROM = 35

# A cap on life expectancy in the open group, in years, for populations in which hardly any deaths are registered there.
_LONGEST_OPEN_EXPECTANCY = 20.0


@dataclass(frozen=True)
class Completeness:
    """An estimate of completeness, with the points of the plot from which a demographer judges it.

    Attributes
    ----------
    factor : ndarray, shape (...)
        1 / completeness, or NaN where the data yield no estimate.
    x, y : ndarray, shape (..., n_groups)
        The method's plot. For `growth_balance` and `ggb`, the points should lie on a line whose slope is the factor.
        For the other methods, `x` is age and `y` is the completeness at that age, which should be level.
    intercept : ndarray, shape (...)
        The intercept of that line, or NaN for a method that fits none.

    Examples
    --------
    In this stationary population, 80% of deaths are registered, so the true factor is 1.25.

    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups, seg
    >>> alive = np.exp(-0.001 * np.expm1(0.085 * np.arange(121)))
    >>> deaths = np.add.reduceat(-np.diff(alive), np.arange(0, 85, 5))
    >>> population = np.add.reduceat((alive[:-1] + alive[1:]) / 2, np.arange(0, 85, 5))
    >>> estimate = seg(0.8 * deaths, population, population, np.array(10.0), fitted_groups(17, 30, 65))
    >>> estimate.x[6:9], estimate.y[6:9].round(2)
    (array([30., 35., 40.]), array([0.8, 0.8, 0.8]))
    """

    factor: Array
    x: Array
    y: Array
    intercept: Array


def fitted_groups(groups: int, first: int, last: int) -> Array:
    """Return a mask of the five-year age groups to which a method is fitted.

    The group 0-4 and the open group are never fitted.

    Parameters
    ----------
    groups : int
        The number of age groups, with the open one.
    first, last : int
        The lowest and the highest age at which a fitted group may begin.

    Returns
    -------
    ndarray of bool, shape (groups,)
        True for the fitted groups.

    Raises
    ------
    MethodError
        If fewer than three groups would be fitted.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups
    >>> np.arange(0, 85, 5)[fitted_groups(17, first=30, last=65)]
    array([30, 35, 40, 45, 50, 55, 60, 65])
    """
    ages = 5 * np.arange(groups)
    is_closed = ages < ages[-1]
    fitted = (ages >= max(first, 5)) & (ages <= last) & is_closed
    if fitted.sum() < 3:
        raise MethodError(f"it needs 3 closed five-year groups from {first} to {last}, and there are {fitted.sum()}")
    return fitted


def growth_balance(deaths: Array, population: Array, fitted: Array) -> Completeness:
    """Estimate completeness from one census, by Brass's growth balance method.

    In a stable population that grows at the rate r, ``N(x) / N(x+) = r + factor * D(x+) / N(x+)`` at every age x.

    Parameters
    ----------
    deaths : ndarray, shape (..., n_groups)
        Registered deaths in a year.
    population : ndarray, shape (..., n_groups)
        The census.
    fitted : ndarray of bool, shape (n_groups,)
        The groups to which the line is fitted, from `fitted_groups`.

    Returns
    -------
    Completeness
        The estimate, whose intercept is r. The factor is NaN if the points do not rise.

    References
    ----------
    .. [1] IBGE's use of the method, in Previc's collection on life tables.

    Examples
    --------
    In this stationary population, 80% of deaths are registered, so the true factor is 1.25.

    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups, growth_balance
    >>> alive = np.exp(-0.001 * np.expm1(0.085 * np.arange(121)))
    >>> deaths = np.add.reduceat(-np.diff(alive), np.arange(0, 85, 5))
    >>> population = np.add.reduceat((alive[:-1] + alive[1:]) / 2, np.arange(0, 85, 5))
    >>> estimate = growth_balance(0.8 * deaths, population, fitted_groups(17, 30, 65))
    >>> print(estimate.factor.round(2))
    1.24
    """
    population_above = sum_from(population)
    death_rate = divide(sum_from(deaths), population_above)
    entry_rate = divide(_yearly_birthdays(population, population), population_above)
    return _fit_balance_line(death_rate, entry_rate, fitted)


def ggb(deaths: Array, first: Array, second: Array, years: Array, fitted: Array) -> Completeness:
    """Estimate completeness from two censuses, by Hill's general growth balance (GGB) method.

    With r(x+) the growth rate of the population aged x and over, the line is
    ``N(x) / N(x+) - r(x+) = intercept + factor * D(x+) / N(x+)``. The population need not be stable, but it must have
    no migration.

    Parameters
    ----------
    deaths : ndarray, shape (..., n_groups)
        The yearly mean of registered deaths between the censuses.
    first, second : ndarray, shape (..., n_groups)
        The earlier and the later census.
    years : ndarray, shape (...)
        The time between the censuses.
    fitted : ndarray of bool, shape (n_groups,)
        The groups to which the line is fitted, from `fitted_groups`.

    Returns
    -------
    Completeness
        The estimate. Its intercept is the yearly drift in the censuses' coverage, and its factor is relative to their
        mean coverage. The factor is NaN if the points do not rise.

    Examples
    --------
    In this stationary population, 80% of deaths are registered, so the true factor is 1.25.

    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups, ggb
    >>> alive = np.exp(-0.001 * np.expm1(0.085 * np.arange(121)))
    >>> deaths = np.add.reduceat(-np.diff(alive), np.arange(0, 85, 5))
    >>> population = np.add.reduceat((alive[:-1] + alive[1:]) / 2, np.arange(0, 85, 5))
    >>> estimate = ggb(0.8 * deaths, population, population, np.array(10.0), fitted_groups(17, 30, 65))
    >>> print(estimate.factor.round(2))
    1.24
    """
    first_above = sum_from(first)
    second_above = sum_from(second)
    population_above = np.sqrt(first_above * second_above)
    death_rate = divide(sum_from(deaths), population_above)
    entry_rate = divide(_yearly_birthdays(first, second), population_above)
    growth_rate = _growth_rate(first_above, second_above, years)
    return _fit_balance_line(death_rate, entry_rate - growth_rate, fitted)


def _yearly_birthdays(first: Array, second: Array) -> Array:
    """Return N(x), the people who reach each group's first age in a year. It is NaN for the first and last groups.

    It is a fifth of the geometric mean of the group below x in the first census and the group above x in the second.
    """
    birthdays = np.sqrt(first[..., :-1] * second[..., 1:]) / 5
    birthdays[..., -1] = np.nan  # the open group is not five years wide
    at_age_zero = np.full((*birthdays.shape[:-1], 1), np.nan)
    return np.concatenate([at_age_zero, birthdays], axis=-1)


def _growth_rate(first: Array, second: Array, years: Array) -> Array:
    """Return the yearly growth rate between two censuses, or NaN where either has nobody."""
    ratio = np.where(second > 0, divide(second, first), np.nan)
    return np.log(ratio) / years[..., None]


def _fit_balance_line(x: Array, y: Array, fitted: Array) -> Completeness:
    """Fit the line of a growth balance method, whose slope is the factor.

    The slope is the ratio of the standard deviations. Unlike least squares, this allows for error on both axes.
    """
    fitted_x = x[..., fitted]
    fitted_y = y[..., fitted]
    centred_x = fitted_x - fitted_x.mean(-1, keepdims=True)
    rises = (centred_x * fitted_y).sum(-1) > 0
    slope = np.where(rises, divide(fitted_y.std(-1), fitted_x.std(-1)), np.nan)
    intercept = fitted_y.mean(-1) - slope * fitted_x.mean(-1)
    return Completeness(slope, x, y, intercept)


def preston_coale(deaths: Array, population: Array, fitted: Array) -> Completeness:
    """Estimate completeness from one census, by Preston and Coale's method.

    Each age group is rebuilt from the deaths above it, and compared with the census. The population is taken to be
    stable, with the growth rate that `growth_balance` estimates.

    Parameters
    ----------
    deaths : ndarray, shape (..., n_groups)
        Registered deaths in a year.
    population : ndarray, shape (..., n_groups)
        The census.
    fitted : ndarray of bool, shape (n_groups,)
        The groups over which completeness is averaged, from `fitted_groups`.

    Returns
    -------
    Completeness
        The estimate, with the completeness at each age as `y`.

    References
    ----------
    .. [1] IBGE's use of the method, in Previc's collection on life tables.

    Examples
    --------
    In this stationary population, 80% of deaths are registered, so the true factor is 1.25.

    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups, preston_coale
    >>> alive = np.exp(-0.001 * np.expm1(0.085 * np.arange(121)))
    >>> deaths = np.add.reduceat(-np.diff(alive), np.arange(0, 85, 5))
    >>> population = np.add.reduceat((alive[:-1] + alive[1:]) / 2, np.arange(0, 85, 5))
    >>> estimate = preston_coale(0.8 * deaths, population, fitted_groups(17, 30, 65))
    >>> print(estimate.factor.round(2))
    1.24
    """
    stable_growth = growth_balance(deaths, population, fitted).intercept
    growth_by_age = np.broadcast_to(stable_growth[..., None], deaths.shape)
    return _extinct_generations(deaths, population, growth_by_age, fitted)


def seg(deaths: Array, first: Array, second: Array, years: Array, fitted: Array) -> Completeness:
    """Estimate completeness from two censuses, by Bennett and Horiuchi's synthetic extinct generations (SEG).

    This is `preston_coale` with each age group's own growth between the censuses. The population need not be stable,
    but it must have no migration, and the two censuses must be equally complete.

    Parameters
    ----------
    deaths : ndarray, shape (..., n_groups)
        The yearly mean of registered deaths between the censuses.
    first, second : ndarray, shape (..., n_groups)
        The earlier and the later census.
    years : ndarray, shape (...)
        The time between the censuses.
    fitted : ndarray of bool, shape (n_groups,)
        The groups over which completeness is averaged, from `fitted_groups`.

    Returns
    -------
    Completeness
        The estimate, with the completeness at each age as `y`.

    Examples
    --------
    In this stationary population, 80% of deaths are registered, so the true factor is 1.25.

    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups, seg
    >>> alive = np.exp(-0.001 * np.expm1(0.085 * np.arange(121)))
    >>> deaths = np.add.reduceat(-np.diff(alive), np.arange(0, 85, 5))
    >>> population = np.add.reduceat((alive[:-1] + alive[1:]) / 2, np.arange(0, 85, 5))
    >>> estimate = seg(0.8 * deaths, population, population, np.array(10.0), fitted_groups(17, 30, 65))
    >>> print(estimate.factor.round(2))
    1.25
    """
    return _extinct_generations(deaths, np.sqrt(first * second), _growth_rate(first, second, years), fitted)


def ggb_seg(deaths: Array, first: Array, second: Array, years: Array, fitted: Array) -> Completeness:
    """Estimate completeness by `seg`, after removing the change in census coverage that `ggb` finds.

    Parameters
    ----------
    deaths : ndarray, shape (..., n_groups)
        The yearly mean of registered deaths between the censuses.
    first, second : ndarray, shape (..., n_groups)
        The earlier and the later census.
    years : ndarray, shape (...)
        The time between the censuses.
    fitted : ndarray of bool, shape (n_groups,)
        The groups that both methods use, from `fitted_groups`.

    Returns
    -------
    Completeness
        The estimate, with the completeness at each age as `y`.

    Examples
    --------
    In this stationary population, 80% of deaths are registered, so the true factor is 1.25.

    >>> import numpy as np
    >>> from tabua.methods.completeness import fitted_groups, ggb_seg
    >>> alive = np.exp(-0.001 * np.expm1(0.085 * np.arange(121)))
    >>> deaths = np.add.reduceat(-np.diff(alive), np.arange(0, 85, 5))
    >>> population = np.add.reduceat((alive[:-1] + alive[1:]) / 2, np.arange(0, 85, 5))

    The second census misses 2% of the people.

    >>> estimate = ggb_seg(0.8 * deaths, population, 0.98 * population, np.array(10.0), fitted_groups(17, 30, 65))
    >>> print(estimate.factor.round(2))
    1.23
    """
    coverage_drift = ggb(deaths, first, second, years, fitted).intercept
    growth = _growth_rate(first, second, years) + coverage_drift[..., None]
    return _extinct_generations(deaths, np.sqrt(first * second), growth, fitted)


def _extinct_generations(deaths: Array, population: Array, growth: Array, fitted: Array) -> Completeness:
    """Rebuild each age group from the deaths above it, and compare it with the census (Bennett and Horiuchi).

    Everyone who reaches an age dies at that age or later. So N(x) is the sum of the deaths above x, once each of them
    is scaled up by the population's growth. If deaths are missing, the rebuilt population is too small by that share.
    """
    n_groups = deaths.shape[-1]
    birthdays = np.zeros(deaths.shape)
    completeness = np.full(deaths.shape, np.nan)
    factor = np.ones(deaths.shape[:-1])
    # Life expectancy in the open group depends, slightly, on the factor itself, so the calculation is repeated.
    for _ in range(6):
        open_ex = divide(population[..., -1], deaths[..., -1] * factor)
        open_growth = growth[..., -1] * np.fmin(open_ex, _LONGEST_OPEN_EXPECTANCY)
        birthdays[..., -1] = deaths[..., -1] * (np.exp(open_growth) - open_growth**2 / 6)
        for group in reversed(range(n_groups - 1)):
            growth_over_half = np.exp(2.5 * growth[..., group])
            from_older_groups = birthdays[..., group + 1] * growth_over_half**2
            birthdays[..., group] = from_older_groups + deaths[..., group] * growth_over_half

        rebuilt_population = 2.5 * (birthdays[..., :-1] + birthdays[..., 1:])
        completeness[..., :-1] = divide(rebuilt_population, population[..., :-1])
        factor = divide(1.0, completeness[..., fitted].mean(-1))
    return _estimate_by_age(factor, completeness)


def _estimate_by_age(factor: Array, completeness: Array) -> Completeness:
    """Return the result of a method whose plot is completeness against age."""
    ages = np.broadcast_to(5.0 * np.arange(completeness.shape[-1]), completeness.shape)
    return Completeness(factor, x=ages, y=completeness, intercept=np.full(factor.shape, np.nan))


def courbage_fargues(deaths: Array, population: Array, models: LifeTable, old_age: int = 50) -> Completeness:
    """Estimate completeness from one census and a family of model life tables, by Courbage and Fargues's method.

    Of the deaths at ages 5 and over, the share that falls at old ages does not depend on completeness. The method finds
    the model level at which this population would have its observed share. The factor is the deaths expected at that
    level divided by those registered, both at ages 5 and over.

    Parameters
    ----------
    deaths : ndarray, shape (..., n_groups)
        Registered deaths in a year.
    population : ndarray, shape (..., n_groups)
        The census.
    models : LifeTable
        Abridged model tables with a row for each level, from the highest mortality to the lowest.
    old_age : int, optional
        The age from which deaths count as old.

    Returns
    -------
    Completeness
        The estimate, with the completeness at each age as `y`. The factor is NaN if no level has the observed share.

    Raises
    ------
    MethodError
        If the open group begins less than ten years above `old_age`.

    References
    ----------
    .. [1] IBGE's use of the method, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.arrays import regroup
    >>> from tabua.methods.completeness import courbage_fargues
    >>> from tabua.methods.model_tables import west
    >>> models = west().table("female")
    >>> deaths = regroup(models.dx[16], models.ages, np.arange(0, 85, 5))
    >>> population = regroup(models.Lx[16], models.ages, np.arange(0, 85, 5))
    >>> print(courbage_fargues(0.8 * deaths, population, models).factor.round(2))
    1.25
    """
    data_ages = 5 * np.arange(deaths.shape[-1])
    ages = data_ages[data_ages <= models.ages[-1]]
    if ages[-1] < old_age + 10:
        raise MethodError(f"it needs five-year groups up to {old_age + 10}+, and they end at {ages[-1]}+")

    # Put the data and the models on the same age groups, and leave out the group 0-4.
    registered = regroup(deaths, data_ages, ages)[..., 1:]
    people = regroup(population, 5 * np.arange(population.shape[-1]), ages)[..., 1:]
    model_deaths = regroup(models.dx, models.ages, ages)
    model_person_years = regroup(models.Lx, models.ages, ages)
    mx_by_level = (model_deaths / model_person_years)[:, 1:]

    is_old = ages[1:] >= old_age
    expected_by_level = people[..., None, :] * mx_by_level
    share_by_level = divide(expected_by_level[..., is_old].sum(-1), expected_by_level.sum(-1))
    observed_share = divide(registered[..., is_old].sum(-1), registered.sum(-1))
    expected = people * _interpolate_levels(mx_by_level, share_by_level, observed_share[..., None])

    completeness = np.full(deaths.shape, np.nan)
    completeness[..., 1 : len(ages)] = divide(registered, expected)
    return _estimate_by_age(divide(expected.sum(-1), registered.sum(-1)), completeness)


def _interpolate_levels(mx_by_level: Array, share_by_level: Array, share: Array) -> Array:
    """Return the model rates at the fractional level that has this share of old deaths, or NaN if no level has."""
    encloses_share = (share_by_level[..., :-1] <= share) & (share <= share_by_level[..., 1:])
    lower_level = encloses_share.argmax(-1)
    lower_share = np.take_along_axis(share_by_level, lower_level[..., None], -1)
    upper_share = np.take_along_axis(share_by_level, lower_level[..., None] + 1, -1)
    fraction = divide(share - lower_share, upper_share - lower_share)
    fraction = np.where(encloses_share.any(-1, keepdims=True), fraction, np.nan)
    return mx_by_level[lower_level] * (1 - fraction) + mx_by_level[lower_level + 1] * fraction


def reduce_factor(factor: Array, ages: Array, reduction: Array) -> Array:
    """Return the correction factor at each age, reduced at older ages as IBGE does.

    The factor applies in full from age 5, is reduced group by group from age 35, and never goes below 1. Under age 5
    it is 1, because those deaths are corrected by other methods.

    Parameters
    ----------
    factor : ndarray, shape (...)
        The factor for ages 5 and over.
    ages : ndarray of int, shape (n_ages,)
        The ages, or the first ages of the groups, for which a factor is wanted.
    reduction : ndarray, shape (..., n_multipliers)
        The multipliers for the groups 35-39, 40-44 and so on. The last applies to all older ages too.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The factor at each age.

    References
    ----------
    .. [1] IBGE's table 6, in Previc's collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.completeness import reduce_factor
    >>> reduce_factor(np.array(1.2), ages=np.array([0, 5, 35, 40, 80]), reduction=np.array([0.95, 0.8])).round(2)
    array([1.  , 1.2 , 1.14, 1.  , 1.  ])
    """
    no_reduction = np.ones((*reduction.shape[:-1], 1))
    multipliers = np.concatenate([no_reduction, reduction], axis=-1)
    position = np.clip((ages - REDUCTION_FROM) // 5 + 1, 0, reduction.shape[-1])
    reduced = np.maximum(factor[..., None] * multipliers[..., position], 1.0)
    return np.where(ages >= 5, reduced, 1.0)
