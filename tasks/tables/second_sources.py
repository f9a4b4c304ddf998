"""Check that a region's counts agree with those of its only sub-region, where both have rows.

The two are one population, and its table is made from the more detailed rows. The others are a second source.
"""

from typing import Any, NamedTuple

import numpy as np

from ...methods.arrays import Array, regroup
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid, RegionSex, grid_by_population
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ..counts.jump_checks import IMPOSSIBLE_RATIO, larger_over_smaller
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .additivity import AGE_GROUP_LIMIT

# Two sources count the same deaths, so chance does not separate them. But a gap within this many of the count's Poisson
# errors cannot matter to its table.
_POISSON_ERRORS = 1.0
_POISSON_ERRORS_BY_AGE = 3.0
# Estimates of one population from before and after a census may differ by this share.
_POPULATION_LIMIT = 0.1


class _Comparison(NamedTuple):
    """One population's counts in two sources, by year, date or age."""

    axis: str
    labels: list[Any]
    used: Array
    second: Array
    differs: Array


def _report(population: RegionSex, what: str, comparison: _Comparison, findings: FindingsCollector) -> None:
    """Report a difference. It is an error if the totals are so far apart that one source must be wrong."""
    axis, labels, used, second, differs = comparison
    worst = int(np.argmax(np.abs(used - second) * differs))
    message = (
        f"Its {what} are stored under two codes, and the two differ at {axis.lower()} "
        f"{format_list(np.array(labels)[differs])}. For {labels[worst]} the table uses {used[worst]:,.0f}, and the "
        f"other rows have {second[worst]:,.0f}. Is one of the files wrong, or out of date?"
    )
    severity = "error" if larger_over_smaller(used.sum(), second.sum()) > IMPOSSIBLE_RATIO else "warning"
    series = [EvidenceSeries("Under the other code, less those in use", second - used, "bars")]
    evidence = Evidence(
        f"The difference between the two sources of its {what}", (axis, what.capitalize()), labels, series
    )
    findings.add(severity, population, "sources-differ", message, evidence=evidence)


def _differs(used: Array, second: Array, limit: float, poisson_errors: float) -> Array:
    gap = np.abs(used - second)
    return (gap > limit * used) & (gap > poisson_errors * np.sqrt(used + 1))


def _by_age(rows: Frame, used: Grid) -> tuple[list[str], Array, Array]:
    """Return the age groups that two sources share, with each one's deaths over the whole period."""
    one_block = np.zeros(len(rows), int)
    ages = used.ages[group_boundaries(rows, one_block, 1)[0][used.ages]]
    second = regroup(spread_unknown(sum_by_age(rows, "deaths", one_block, 1))[0], AGES, ages)
    return used.with_ages(ages).labels, regroup(used["deaths"][0], used.ages, ages), second


def check_deaths(
    second_sources: Frame, totals: Frame, counts: Frame, limit: float, findings: FindingsCollector
) -> None:
    """Report where a second source's deaths differ from those in use, in some year or else in some age group."""
    counts_in_use = grid_by_population(counts[counts["region"].isin(second_sources["region"].unique())])
    yearly_in_use = totals.set_index(["region", "sex", "year"])["deaths"].sort_index()
    for (region, sex), grid in counts_in_use.items():
        rows = second_sources[(second_sources["region"] == region) & (second_sources["sex"] == sex)]
        by_year = rows.groupby("year")["deaths"].sum()
        all_years = yearly_in_use[region, sex]
        axis = "Year"
        labels = by_year.index.tolist()
        used = all_years.reindex(labels).to_numpy()
        second = by_year.to_numpy()
        differs = _differs(used, second, limit, _POISSON_ERRORS)
        if not differs.any() and len(by_year) == len(all_years):
            axis = "Age"
            labels, used, second = _by_age(rows, grid)
            differs = _differs(used, second, AGE_GROUP_LIMIT, _POISSON_ERRORS_BY_AGE)
        if differs.any():
            _report((region, sex), "deaths", _Comparison(axis, labels, used, second, differs), findings)


def check_population(second_sources: Frame, headcounts: Frame, findings: FindingsCollector) -> None:
    """Report where a second source's population differs from that in use, on some date."""
    keys = ["region", "sex", "date"]
    second_totals = second_sources.groupby(keys)[["population"]].sum().reset_index()
    both = headcounts.merge(second_totals, on=keys, how="inner", validate="1:1", suffixes=("", "_second"))
    for (region, sex), rows in both.groupby(["region", "sex"]):
        used = rows["population"].to_numpy()
        second = rows["population_second"].to_numpy()
        differs = _differs(used, second, _POPULATION_LIMIT, _POISSON_ERRORS)
        if differs.any():
            comparison = _Comparison("Date", rows["date"].tolist(), used, second, differs)
            _report((str(region), str(sex)), "people", comparison, findings)
