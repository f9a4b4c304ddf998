"""Years whose deaths, and dates whose population, stand apart from the others of the period."""

from itertools import pairwise

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.chance import beyond_chance, ratio_tail
from ...methods.data_quality import rough_expectancy
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid
from ...schemas.periods import Period, decimal_year
from ...schemas.settings.checks import CheckSettings

# Beyond this ratio, in a population with this many deaths a year, only a fault in the data will do as a cause.
_IMPOSSIBLE, _LARGE = 1.75, 200
# Between dates further apart than this, in years, a population can change by any amount.
_NEAR = 2.0
# A five-year group's change in a year. A small cohort that enters it makes about half this.
_GROUP_JUMP = 1.3


def _factor_apart(first: Array, second: Array) -> Array:
    return np.maximum(divide(first, second, np.inf), divide(second, first, np.inf))


def check_years(
    grid: Grid,
    *,
    deaths: Array,
    person_years: Array,
    period: Period,
    limits: CheckSettings,
    cells: int,
    notes: FindingsCollector,
) -> None:
    """`deaths` are by region, year and age group."""
    if period.length < 2:
        return
    yearly = deaths.sum(-1)
    # Only the year furthest from the middle one is judged, since it makes the others look odd too.
    worst = np.abs(np.sqrt(yearly) - np.sqrt(np.median(yearly, -1, keepdims=True))).argmax(-1)
    own = yearly[np.arange(len(yearly)), worst]
    others = yearly.sum(-1) - own
    usual = others / (period.length - 1)
    apart = _factor_apart(own, usual)
    odd = (apart > 1 + limits.year_jump) & beyond_chance(
        ratio_tail(own, others, 1 / (period.length - 1)), cells * period.length
    )
    for row in np.flatnonzero(odd):
        rates = divide(deaths[row].sum(0), person_years[row])
        as_usual = rates * divide(usual[row] * period.length, yearly[row].sum())
        lines = [EvidenceSeries("Deaths", yearly[row], "bars")]
        notes.add(
            "error" if apart[row] > _IMPOSSIBLE and max(own[row], usual[row]) > _LARGE else "warning",
            (grid.regions[row], grid.sex),
            "year-jump",
            f"The deaths of {period.years[worst[row]]} are {own[row]:,.0f}, against {usual[row]:,.0f} a year in the "
            f"rest of {period}. Is that year missing, doubled or in other units?",
            effect=rough_expectancy(grid.ages, rates) - rough_expectancy(grid.ages, as_usual),
            evidence=Evidence("Deaths by year", ("Year", "Deaths"), list(period.years), lines),
        )


def check_dates(
    grid: Grid, people: dict[str, Array], *, limits: CheckSettings, cells: int, notes: FindingsCollector
) -> None:
    """`people` are by date, and then by region and age group."""
    fives = grid.with_ages(grid.ages[grid.ages % 5 == 0])
    counted = {date: regroup(counts, grid.ages, fives.ages) for date, counts in people.items()}
    for (first, before), (second, after) in pairwise(counted.items()):
        if decimal_year(second) - decimal_year(first) > _NEAR:
            continue
        were, are = before.sum(-1), after.sum(-1)
        whole = (_factor_apart(were, are) > 1 + limits.year_jump) & beyond_chance(ratio_tail(were, are, 1), cells)
        groups = (_factor_apart(before, after) > _GROUP_JUMP) & beyond_chance(
            ratio_tail(before, after, 1), cells * len(fives.ages)
        )
        groups &= fives.ages < 90
        for row in np.flatnonzero(whole | groups.any(-1)):
            part = slice(None) if whole[row] else groups[row]
            which = "" if whole[row] else f" at age {format_marked_ages(fives, groups[row])}"
            counts = f"{before[row, part].sum():,.0f} on {first} to {after[row, part].sum():,.0f} on {second}"
            lines = [EvidenceSeries(first, before[row]), EvidenceSeries(second, after[row])]
            notes.add(
                "error" if whole[row] and _factor_apart(were, are)[row] > _IMPOSSIBLE else "warning",
                (grid.regions[row], grid.sex),
                "population-jump",
                f"The population{which} goes from {counts}.",
                evidence=Evidence("Population by age", ("Age", "People"), fives.labels, lines),
            )
