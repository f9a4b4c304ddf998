"""Check for a year whose deaths, or a date whose population, is far from the others of the period.

A jump is reported only if it passes its limit and is also beyond chance. Each check takes `n_populations`, the number
of populations that it is applied to in the whole level, and allows for that many tests.
"""

from itertools import pairwise

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.chance import beyond_chance, ratio_tail
from ...methods.data_quality import rough_expectancy
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid
from ...schemas.periods import Period, decimal_year
from ...schemas.settings.checks import CheckSettings
from .count_arrays import CountArrays

# A jump by more than this ratio can only be a fault in the data, so it is an error.
_IMPOSSIBLE_RATIO = 1.75
# A jump in deaths is an error only in a population that has more than this many deaths a year.
_MANY_DEATHS = 200
# Between dates that are more than this many years apart, a population can change by any amount.
_MOST_YEARS_APART = 2.0
# The ratio by which a five-year group may change. A small cohort that enters it makes about half this change.
_LARGEST_GROUP_RATIO = 1.3
# Five-year groups are compared only below this age.
_GROUPS_COMPARED_BELOW = 90


def _larger_over_smaller(first: Array, second: Array) -> Array:
    """Return the ratio of the larger count to the smaller. It is infinite where either is zero."""
    return np.maximum(divide(first, second, np.inf), divide(second, first, np.inf))


def _most_unusual_year(yearly_deaths: Array) -> Array:
    """Return the position of each region's year that is furthest from its median, on a square-root scale."""
    median = np.median(yearly_deaths, -1, keepdims=True)
    return np.abs(np.sqrt(yearly_deaths) - np.sqrt(median)).argmax(-1)


def _effect_on_e0(ages: Array, deaths: Array, person_years: Array, usual_total: float) -> Array:
    """Return roughly how much higher e0 is than if the period had `usual_total` deaths.

    `deaths` are by year and age.
    """
    rates = divide(deaths.sum(0), person_years)
    usual_rates = rates * divide(usual_total, deaths.sum(-1).sum())
    return rough_expectancy(ages, rates) - rough_expectancy(ages, usual_rates)


def check_year_jumps(
    counts: CountArrays,
    person_years: Array,
    period: Period,
    *,
    limits: CheckSettings,
    n_populations: int,
    findings: FindingsCollector,
) -> None:
    """Report a year whose deaths are far from the mean of the period's other years."""
    if period.length < 2:
        return
    grid = counts.grid
    deaths = counts.deaths.sum(2)  # by region, year and age
    yearly_deaths = deaths.sum(-1)
    # Only one year is judged, since a faulty year makes the others look odd too.
    judged_year = _most_unusual_year(yearly_deaths)
    in_year = yearly_deaths[np.arange(len(yearly_deaths)), judged_year]
    in_other_years = yearly_deaths.sum(-1) - in_year
    n_other_years = period.length - 1
    usual = in_other_years / n_other_years

    ratio = _larger_over_smaller(in_year, usual)
    p_values = ratio_tail(in_year, in_other_years, 1 / n_other_years)
    is_jump = (ratio > 1 + limits.year_jump) & beyond_chance(p_values, n_populations * period.length)
    is_impossible = (ratio > _IMPOSSIBLE_RATIO) & (np.maximum(in_year, usual) > _MANY_DEATHS)
    for row in np.flatnonzero(is_jump):
        severity = "error" if is_impossible[row] else "warning"
        message = (
            f"The deaths of {period.years[judged_year[row]]} are {in_year[row]:,.0f}, against {usual[row]:,.0f} a year "
            f"in the rest of {period}. Is that year missing, doubled or in other units?"
        )
        effect = _effect_on_e0(grid.ages, deaths[row], person_years[row], usual[row] * period.length)
        series = [EvidenceSeries("Deaths", yearly_deaths[row], "bars")]
        evidence = Evidence("Deaths by year", ("Year", "Deaths"), list(period.years), series)
        findings.add(severity, (grid.regions[row], grid.sex), "year-jump", message, effect=effect, evidence=evidence)


def _compare_two_dates(
    grid: Grid, first: str, second: str, *, limits: CheckSettings, n_populations: int, findings: FindingsCollector
) -> None:
    """Report a jump in the whole population, or else in some age groups. The grid has a column for each date."""
    before = grid[first]
    after = grid[second]
    total_before = before.sum(-1)
    total_after = after.sum(-1)
    total_ratio = _larger_over_smaller(total_before, total_after)
    total_jumps = total_ratio > 1 + limits.year_jump
    total_jumps &= beyond_chance(ratio_tail(total_before, total_after, 1), n_populations)

    group_jumps = _larger_over_smaller(before, after) > _LARGEST_GROUP_RATIO
    group_jumps &= beyond_chance(ratio_tail(before, after, 1), n_populations * len(grid.ages))
    group_jumps &= grid.ages < _GROUPS_COMPARED_BELOW

    for row in np.flatnonzero(total_jumps | group_jumps.any(-1)):
        if total_jumps[row]:
            severity = "error" if total_ratio[row] > _IMPOSSIBLE_RATIO else "warning"
            subject = "The population"
            groups = slice(None)
        else:
            severity = "warning"
            groups = group_jumps[row]
            subject = f"The population at age {format_marked_ages(grid, groups)}"
        message = (
            f"{subject} goes from {before[row, groups].sum():,.0f} on {first} "
            f"to {after[row, groups].sum():,.0f} on {second}."
        )
        series = [EvidenceSeries(first, before[row]), EvidenceSeries(second, after[row])]
        evidence = Evidence("Population by age", ("Age", "People"), grid.labels, series)
        findings.add(severity, (grid.regions[row], grid.sex), "population-jump", message, evidence=evidence)


def check_population_jumps(
    counts: CountArrays, *, limits: CheckSettings, n_populations: int, findings: FindingsCollector
) -> None:
    """Report a population that changes too much from one date to the next, in all or in a five-year age group."""
    ages = counts.grid.ages
    group_starts = ages[ages % 5 == 0]
    by_date = {date: regroup(people, ages, group_starts) for date, people in counts.population_by_date.items()}
    grid = counts.grid.with_ages(group_starts).with_columns(**by_date)
    for first, second in pairwise(counts.dates):
        if decimal_year(second) - decimal_year(first) <= _MOST_YEARS_APART:
            _compare_two_dates(grid, first, second, limits=limits, n_populations=n_populations, findings=findings)
