"""Share each population's registered deaths among the plan's groups of causes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...schemas.causes import ALL_CAUSES, CHAPTERS, OTHER_CAUSES, code_range, is_within
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, RegionSex, grid_by_population
from ...schemas.kinds import Causes
from ...schemas.periods import Period
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import AnyCounts, CauseCounts, Findings, RunRegions
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age

# The deaths by which rounding in doubles may take a sum above its total.
_ROUNDING_ERROR = 1e-6


class DeathsByCause(NamedTuple):
    """One population's deaths, with a row for each cause and a column for each age group."""

    causes: list[str]
    # The age at which each group begins.
    ages: Array
    deaths: Array


def causes_by_population(counts: Frame) -> dict[RegionSex, DeathsByCause]:
    """Split a frame of `CauseCounts` by population."""
    by_population = {}
    for (region, sex), rows in counts.groupby(["region", "sex"]):
        causes = list(rows["cause"].unique())
        deaths = rows["deaths"].to_numpy().reshape(len(causes), -1)
        by_population[str(region), str(sex)] = DeathsByCause(causes, np.unique(rows["age"]), deaths)
    return by_population


def rows_by_cause(population: Grid, causes: list[str], column: str, values: Array) -> Frame:
    """Return a row for each cause and age. `population` has one region, and `values` has a row for each cause."""
    repeated = replace(population, regions=population.regions * len(causes), columns={column: values})
    return repeated.to_frame(cause=np.array(causes)[:, None])


def _width(codes: tuple[str, str]) -> int:
    """Measure a range of codes. A code is made of letters and digits, so it can be read as a number in base 36."""
    return int(codes[1], 36) - int(codes[0], 36)


def _enclosing_causes(causes: Iterable[str]) -> dict[str, list[str]]:
    """Map each cause to the others that contain it, the narrowest first. A file may list cancer and lung cancer.

    The causes are visited in the order of their codes, so each is compared only with the few that have not yet ended.
    """
    enclosing: dict[str, list[str]] = {cause: [] for cause in causes}
    ranges = {cause: codes for cause in enclosing if (codes := code_range(cause))}
    not_ended: list[str] = []
    for cause in sorted(ranges, key=lambda cause: (ranges[cause][0], -_width(ranges[cause]))):
        first, last = ranges[cause]
        not_ended = [other for other in not_ended if ranges[other][1] >= first]
        wider = [other for other in not_ended if ranges[other][1] >= last and ranges[other] != ranges[cause]]
        enclosing[cause] = sorted(wider, key=lambda other: (_width(ranges[other]), other))
        not_ended.append(cause)
    return enclosing


def _is_single_code(cause: str) -> bool:
    codes = code_range(cause)
    return codes is not None and codes[0][:3] == codes[1][:3]


def _group_in_plan(cause: str, groups: dict[str, list[str]]) -> str:
    """Return the first of the plan's groups that contains a cause."""
    for name, members in groups.items():
        if any(is_within(cause, member) for member in members):
            return name
    return OTHER_CAUSES


def _default_group(cause: str, enclosing: list[str]) -> str:
    """Return a cause's group when the plan has none.

    A cause goes with the widest one that contains it. A single code then goes to its chapter of ICD-10, and a range or
    a name is a group by itself.
    """
    widest = enclosing[-1] if enclosing else cause
    if _is_single_code(widest):
        return next((chapter for chapter in CHAPTERS.values() if is_within(widest, chapter)), OTHER_CAUSES)
    return OTHER_CAUSES if widest.casefold() == OTHER_CAUSES else widest


def _sum_by_cause(rows: Frame, ages: Array) -> dict[str, Array]:
    """Return one population's deaths of each cause in these age groups, with the deaths of unknown age spread."""
    cause_of_row, causes = pd.factorize(rows["cause"], sort=True)
    by_single_age = spread_unknown(sum_by_age(rows, "deaths", cause_of_row, len(causes)))
    return dict(zip(causes, regroup(by_single_age, AGES, ages), strict=True))


def _sum_by_group(deaths_by_cause: dict[str, Array], groups: dict[str, list[str]]) -> dict[str, Array]:
    """Sum the causes into their groups, counting only once the deaths of a cause that lies within another."""
    enclosing = _enclosing_causes(deaths_by_cause)

    def group_of(cause: str) -> str:
        return _group_in_plan(cause, groups) if groups else _default_group(cause, enclosing[cause])

    totals: dict[str, Array] = {}
    for cause, deaths in deaths_by_cause.items():
        if cause == ALL_CAUSES:
            continue
        group = group_of(cause)
        totals[group] = totals.get(group, 0.0) + deaths
        if enclosing[cause]:
            wider_group = group_of(enclosing[cause][0])
            totals[wider_group] = totals.get(wider_group, 0.0) - deaths
    return totals


def _has_total_in_every_year(rows: Frame) -> bool:
    return rows.loc[rows["cause"] == ALL_CAUSES, "year"].nunique() == rows["year"].nunique()


def _share_out(rows: Frame, counts: Grid, groups: dict[str, list[str]], findings: FindingsCollector) -> Frame:
    """Share one population's registered deaths among the groups, in the proportions of its `rows` of causes.

    If the causes add up to more than their total, report an error and return no rows.
    """
    begins_group = group_boundaries(rows, np.zeros(len(rows), int), 1)[0]
    grid = counts.with_ages(counts.ages[begins_group[counts.ages]])
    registered = regroup(counts["registered"][0], counts.ages, grid.ages)
    by_cause = _sum_by_cause(rows, grid.ages)
    by_group = _sum_by_group(by_cause, groups)
    total = by_cause[ALL_CAUSES] if _has_total_in_every_year(rows) else registered

    # The row of zeros keeps this a table even if there is no cause but the total.
    listed = np.array([*by_group.values(), np.zeros(len(registered))])
    # Spreading the unknown ages cause by cause may move any cell by as many deaths as they are.
    tolerance = _ROUNDING_ERROR + rows.loc[rows["age"] < 0, "deaths"].sum()
    is_impossible = (listed.sum(0) > total + tolerance) | (listed.min(0) < -tolerance)
    if is_impossible.any():
        ages = format_marked_ages(grid, is_impossible)
        message = f"Its causes add up to more than their total at age {ages}. Do some overlap?"
        findings.error(grid.regions[0], grid.sex, "causes-exceed", message)
        return Frame()

    scale = divide(registered, np.maximum(total, listed.clip(0).sum(0)), 0.0)
    shared = {name: deaths.clip(0) * scale for name, deaths in by_group.items() if name != OTHER_CAUSES}
    shared[OTHER_CAUSES] = np.maximum(registered - sum(shared.values()), 0.0)
    return rows_by_cause(grid, list(shared), "deaths", np.array(list(shared.values())))


def _with_zeros(counts: Frame, layout: Frame, always_listed: list[str]) -> Frame:
    """Give a population 0 deaths in each group that it lacks, but that another population of its level has.

    Files leave out the causes of which nobody died. But each level may come from a file with other causes, so only
    those of the same level are added, with any in `always_listed`. A population that has no causes at all gets none.
    """
    named = counts[counts["cause"] != OTHER_CAUSES]
    cells = named[["region", "sex", "age", "age_end"]].drop_duplicates()
    levels = dict(zip(layout["region"], layout["level"], strict=True))
    frames = [counts]
    for level, listed in named["cause"].groupby(named["region"].map(levels)):
        of_level = cells[cells["region"].map(levels) == level]
        frames += [of_level.assign(cause=cause, deaths=0.0) for cause in {*listed.unique(), *always_listed}]
    return concat_rows(frames).drop_duplicates(CauseCounts.key_columns())


def _groups_known_in_full(causes: Iterable[str], groups: dict[str, list[str]]) -> list[str]:
    """Return the plan's groups that would have rows if anyone had died of them.

    That is known for a group of codes, if the data are by single code. A chapter could hide a group's deaths.
    """
    if not all(cause == ALL_CAUSES or _is_single_code(cause) for cause in causes):
        return []
    # A category such as C34 would likewise hide the deaths of a subcategory such as C340.
    return [name for name, members in groups.items() if all(map(_is_whole_categories, members))]


def _is_whole_categories(member: str) -> bool:
    codes = code_range(member)
    return codes is not None and codes[0][3] == "0" and codes[1][3] == "9"


@dataclass(frozen=True)
class GroupedCauses:
    """A batch's deaths by group of causes, with any errors in the causes."""

    counts: Output[CauseCounts]
    findings: Output[Findings]


@step
def group_causes(
    *,
    by_sex: DataFrame[Causes] | None,
    together: DataFrame[Causes] | None,
    counts: AnyCounts,
    layout: DataFrame[RunRegions],
    period: Period,
    groups: dict[str, list[str]],
) -> GroupedCauses:
    """Share each population's registered deaths among groups of causes. Those that are left over go to "other".

    `by_sex` has the men's and the women's rows of causes, and `together` those of both sexes. A population is left out
    unless it has rows for every year of the period.
    """
    counts_of = grid_by_population(counts)
    given = concat_rows(rows for rows in (by_sex, together) if rows is not None)
    frames = []
    findings = FindingsCollector()
    if not given.empty:
        for (region, sex), rows in given.groupby(["region", "sex"]):
            own_counts = counts_of.get((str(region), str(sex)))
            if own_counts and rows["year"].nunique() >= period.length:
                frames.append(_share_out(rows, own_counts, groups, findings))
    grouped = CauseCounts.coerce(*frames)
    if not grouped.empty:
        always_listed = _groups_known_in_full(given["cause"].unique(), groups)
        grouped = CauseCounts.coerce(_with_zeros(grouped, layout, always_listed))
    return GroupedCauses(grouped, findings.to_frame())
