"""Healthy life expectancy by Sullivan's method, which combines a life table with a survey of ill health."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, divide, sum_from
from .life_table import LifeTable, survivors, widths_of


@dataclass(frozen=True)
class HealthyYears:
    """The result of `healthy_years`.

    Attributes
    ----------
    years : ndarray, shape (n_ages,)
        Healthy life expectancy at each age of the life table.
    survey_variance : ndarray, shape (n_ages,)
        The variance that comes from the survey's sampling.
    lost_by_dying : ndarray, shape (n_ages,)
        The healthy years that a person loses by dying in each age group rather than surviving it. The variance
        from mortality follows from this: see `mortality_variance`.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import life_table
    >>> from tabua.methods.sullivan import healthy_years
    >>> table = life_table(np.array([0.0, 1.0]), ax=np.array([30, 20]), ages=np.array([0, 60]))
    >>> healthy_years(table, np.array([0, 60]), np.array([0.1, 0.5]), sample_sizes=np.zeros(2)).lost_by_dying
    array([37.,  0.])
    """

    years: Array
    survey_variance: Array
    lost_by_dying: Array


def _share_lived_after(table: LifeTable, age: int) -> Array:
    """Return the share of each of a table's groups' person-years that is lived from an age on.

    Where the age is inside a group, the death rate is taken as constant within that group.
    """
    widths = np.append(np.diff(table.ages), np.inf)
    years_before = np.clip(age - table.ages, 0, widths)
    # A rate of zero would make the ratio below 0 / 0. A minute rate gives the right limit.
    rates = np.maximum(table.mx, 1e-12)
    return 1 - np.expm1(-rates * years_before) / np.expm1(-rates * widths)


def _person_years_by_survey_group(table: LifeTable, survey_ages: Array) -> Array:
    """Divide the person-years of each of a table's groups among a survey's, with a row for each survey group."""
    from_start = np.array([_share_lived_after(table, age) for age in survey_ages])
    from_end = np.vstack([from_start[1:], np.zeros(len(table.ages))])
    return table.Lx * (from_start - from_end)


def healthy_years(table: LifeTable, survey_ages: Array, prevalence: Array, sample_sizes: Array) -> HealthyYears:
    """Compute healthy life expectancy, by weighting each age's person-years with the share who are healthy.

    The survey may have other age groups than the table. Each of its groups is one sample, however many of the table's
    ages it covers.

    Parameters
    ----------
    table : LifeTable
        One population's table, with arrays of shape (n_ages,).
    survey_ages : ndarray, shape (n_groups,)
        The first age of each of the survey's groups. The last group is open.
    prevalence : ndarray, shape (n_groups,)
        The share of each group that is in ill health, from 0 to 1.
    sample_sizes : ndarray, shape (n_groups,)
        The people who were surveyed in each group. A group with 0 adds no variance.

    Returns
    -------
    HealthyYears
        Healthy life expectancy, with what is needed for its interval.

    Raises
    ------
    MethodError
        If the survey begins at a later age than the table.

    References
    ----------
    .. [1] Jagger, Van Oyen and Robine (2014). Health expectancy calculation by the Sullivan method: a practical guide.

    Examples
    --------
    Everyone lives 60 years, of which a tenth are in ill health, and then 20 more, of which half are.

    >>> import numpy as np
    >>> from tabua.methods.life_table import life_table
    >>> from tabua.methods.sullivan import healthy_years
    >>> table = life_table(np.array([0.0, 1.0]), ax=np.array([30, 20]), ages=np.array([0, 60]))
    >>> result = healthy_years(table, np.array([0, 60]), np.array([0.1, 0.5]), sample_sizes=np.array([900, 400]))
    >>> result.years, np.sqrt(result.survey_variance).round(2)
    (array([64., 10.]), array([0.78, 0.5 ]))
    """
    if survey_ages[0] > table.ages[0]:
        raise MethodError(f"the prevalence begins at age {survey_ages[0]}, and the table at {table.ages[0]}")
    person_years = _person_years_by_survey_group(table, survey_ages)
    # For someone who has reached each age, the years still to be lived in each of the survey's groups.
    years_ahead = divide(sum_from(person_years), table.lx, 0.0)
    years = (1 - prevalence) @ years_ahead

    variance_of_prevalence = divide(prevalence * (1 - prevalence), sample_sizes, 0.0)
    survey_variance = variance_of_prevalence @ years_ahead**2

    healthy_share = divide((1 - prevalence) @ person_years, table.Lx, 0.0)
    lost_within_group = (widths_of(table.ages) - table.ax) * healthy_share
    lost_by_dying = np.append(lost_within_group[:-1] + years[1:], 0.0)
    return HealthyYears(years, survey_variance, lost_by_dying)


def mortality_variance(table: LifeTable, healthy: HealthyYears, deaths: Array) -> Array:
    """Return the variance of healthy life expectancy that comes from the chance in the numbers of deaths.

    This is Chiang's formula, with healthy years in place of all years. The last group is taken as open, and adds
    Silcocks's term.

    Parameters
    ----------
    table : LifeTable
        One population's table, with arrays of shape (n_ages,).
    healthy : HealthyYears
        Its healthy life expectancy.
    deaths : ndarray, shape (n_ages,)
        The observed deaths from which the table was made. A group with none adds no variance.

    Returns
    -------
    ndarray, shape (n_ages,)
        The variance at each age, in squared years.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import life_table
    >>> from tabua.methods.sullivan import healthy_years, mortality_variance
    >>> table = life_table(np.array([0.0, 1.0]), ax=np.array([30, 20]), ages=np.array([0, 60]))
    >>> healthy = healthy_years(table, np.array([0, 60]), np.array([0.1, 0.5]), sample_sizes=np.zeros(2))
    >>> mortality_variance(table, healthy, deaths=np.array([0, 400]))
    array([0.25, 0.25])
    """
    variance_of_q = divide(table.qx**2 * (1 - table.qx), deaths, 0.0)
    by_group = healthy.lost_by_dying**2 * variance_of_q
    by_group[-1] = divide(healthy.years**2, deaths, 0.0)[-1]
    alive = survivors(table.qx)[:-1]
    return divide(sum_from(alive**2 * by_group), alive**2, 0.0)
