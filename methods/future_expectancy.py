"""Turn forecast death rates into life expectancy, with its limits.

*Period* life expectancy uses one year's rates at every age. *Cohort* life expectancy follows those who reach an age in
a year through the rates of the later years in which they reach each older age.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, divide
from .lee_carter import RatePaths
from .rates import andreev_kingkade_a0

# The years lived in the groups 0-4 and 1-4 by those who die in them. They are near those of Coale and Demeny's tables.
_YEARS_LIVED_BY_CHILDREN = {(0, 5): 0.8, (1, 5): 1.5}


@dataclass(frozen=True)
class FutureExpectancy:
    """A population's forecast by year and age. Make one with `future_expectancy`.

    Attributes
    ----------
    mx : ndarray, shape (n_years, n_ages)
        The central death rates.
    period, cohort : ndarray, shape (n_years, n_ages)
        Period and cohort life expectancy on the central path.
    period_quantiles, cohort_quantiles : ndarray, shape (n_quantiles, n_years, n_ages)
        Their quantiles over the paths.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.future_expectancy import future_expectancy
    >>> from tabua.methods.lee_carter import RatePaths
    >>> steady = RatePaths(np.log([0.02]), loadings=np.ones((1, 1)), changes=np.zeros((1, 3, 1)))
    >>> future_expectancy([steady], np.array([0]), n_years=1).period.round(1)
    array([[50.]])
    """

    mx: Array
    period: Array
    cohort: Array
    period_quantiles: Array
    cohort_quantiles: Array


def _expectancy_before(mx: Array, age: int, next_age: int, next_expectancy: Array) -> Array:
    """Return life expectancy at the start of a closed age group, from its rate and the expectancy at its end."""
    width = next_age - age
    ax = _YEARS_LIVED_BY_CHILDREN.get((age, next_age), width / 2)
    if next_age == 1:
        ax = andreev_kingkade_a0(mx, "total")
    # These are the years lived in the group by each who enters it. At a very high rate all die in it, and live 1 / m.
    years_in_group = width / np.maximum(1 + (width - ax) * mx, width * mx)
    return years_in_group + (1 - mx * years_in_group) * next_expectancy


def period_expectancy(mx: Array, ages: Array) -> Array:
    """Return life expectancy from death rates, by the same rules as `future_expectancy`.

    Deaths fall in the middle of each age group on average, except under age five.

    Parameters
    ----------
    mx : ndarray, shape (..., n_ages)
        Central death rates. The last group is open.
    ages : ndarray, shape (n_ages,)
        The first age of each group.

    Returns
    -------
    ndarray, shape (..., n_ages)
        Life expectancy at the start of each group. It is NaN if the open group has no deaths.

    References
    ----------
    .. [1] Human Mortality Database, Methods Protocol, version 6.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.future_expectancy import period_expectancy
    >>> period_expectancy(np.array([0.001, 0.01, 0.1]), ages=np.array([0, 40, 70])).round(1)
    array([71.4, 33.5, 10. ])
    """
    ex = np.empty(mx.shape)
    ex[..., -1] = divide(1.0, mx[..., -1])
    for group in reversed(range(len(ages) - 1)):
        ex[..., group] = _expectancy_before(mx[..., group], ages[group], ages[group + 1], ex[..., group + 1])
    return ex


def _mixed_rates(paths: Sequence[RatePaths], shares: Array, group: int, n_years: int) -> Array:
    rates = shares[0, group] * paths[0].rates(group, n_years)
    for each, share in zip(paths[1:], shares[1:, group], strict=True):
        rates += share * each.rates(group, n_years)
    return rates


def future_expectancy(
    paths: Sequence[RatePaths],
    ages: Array,
    n_years: int,
    *,
    shares: Array | None = None,
    quantiles: Sequence[float] = (0.025, 0.975),
) -> FutureExpectancy:
    """Compute period and cohort life expectancy on every path of a forecast, and summarise them.

    A cohort passes through each age group at the rate of the middle year of its stay. In the open group it keeps the
    rate of the year in which it enters.

    Parameters
    ----------
    paths : sequence of RatePaths
        One population's future rates, or those of several that are to be taken together. To follow the youngest cohort
        to the open group, they must cover ``n_years + ages[-1]`` years.
    ages : ndarray of int, shape (n_ages,)
        The first age of each group, from 0. The last group is open.
    n_years : int
        The number of years to return.
    shares : ndarray, shape (n_populations, n_ages), optional
        Each population's share of the people in each age group. The default is equal shares.
    quantiles : sequence of float, optional
        The quantiles to return. The default is the limits of a 95% interval.

    Returns
    -------
    FutureExpectancy
        The rates and the life expectancies.

    Raises
    ------
    MethodError
        If the paths are too short.

    References
    ----------
    .. [1] Lee and Carter (1992), "Modeling and forecasting U.S. mortality", Journal of the American Statistical
       Association 87.

    Examples
    --------
    Where mortality falls, a cohort lives longer than the period's table says.

    >>> import numpy as np
    >>> from tabua.methods.future_expectancy import future_expectancy
    >>> from tabua.methods.lee_carter import lee_carter_paths
    >>> deaths = np.outer([1.0, 0.99, 0.985, 0.97, 0.96], [100, 1000, 10_000])
    >>> paths = lee_carter_paths(np.arange(2015, 2020), deaths, np.full((5, 3), 1e5), n_years=71)
    >>> forecast = future_expectancy([paths], np.array([0, 40, 70]), n_years=1)
    >>> print(forecast.period[0, 0].round(), forecast.cohort[0, 0].round())
    72.0 84.0
    """
    years_needed = n_years + ages[-1]
    if any(each.changes.shape[-1] < years_needed for each in paths):
        raise MethodError(f"the paths must cover {years_needed} years, to follow each cohort to the last age")
    if shares is None:
        shares = np.full((len(paths), len(ages)), 1 / len(paths))

    mx = np.empty((n_years, len(ages)))
    # The first row of each of these is the central path, and the others are the quantiles.
    periods = np.empty((1 + len(quantiles), *mx.shape))
    cohorts = np.empty(periods.shape)

    def record(group: int, rates: Array, period: Array, cohort: Array) -> None:
        mx[:, group] = rates[0, :n_years]
        for summary, by_path in ((periods, period), (cohorts, cohort[:, :n_years])):
            summary[0, :, group] = by_path[0]
            # Sorting first is several times quicker than leaving it to `quantile`.
            summary[1:, :, group] = np.quantile(np.sort(by_path.T), quantiles, axis=1)

    # Work from the oldest age down, so that only one age's paths are in memory at a time.
    rates = _mixed_rates(paths, shares, -1, years_needed)
    cohort = 1 / rates
    period = cohort[:, :n_years]
    record(-1, rates, period, cohort)
    for group in reversed(range(len(ages) - 1)):
        age = ages[group]
        next_age = ages[group + 1]
        years_to_middle = (next_age - age - 1) // 2
        rates = _mixed_rates(paths, shares, group, n_years + age + years_to_middle)
        period = _expectancy_before(rates[:, :n_years], age, next_age, period)
        # A cohort meets a group's rate in the year when it is halfway through, and enters the next a width later.
        cohort = _expectancy_before(rates[:, years_to_middle:], age, next_age, cohort[:, next_age - age :])
        record(group, rates, period, cohort)
    return FutureExpectancy(mx, periods[0], cohorts[0], periods[1:], cohorts[1:])
