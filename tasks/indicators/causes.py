"""Share each population's registered deaths among the plan's groups of causes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, RegionSex, grid_by_population
from ...schemas.kinds import Causes
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import AnyCounts, CauseCounts, Findings, RunRegions
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .cause_groups import Groups, causes_across_a_group, enclosing_causes, group_of, groups_where_absent_means_zero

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


def _sum_by_cause(rows: Frame, ages: Array) -> dict[str, Array]:
    """Return one population's deaths of each cause in these age groups, with the deaths of unknown age spread."""
    cause_of_row, causes = pd.factorize(rows["cause"], sort=True)
    by_single_age = spread_unknown(sum_by_age(rows, "deaths", cause_of_row, len(causes)))
    return dict(zip(causes, regroup(by_single_age, AGES, ages), strict=True))


def _without_parts(by_cause: dict[str, Array], enclosing: dict[str, list[str]]) -> dict[str, Array]:
    """Take from each cause the deaths of the narrower causes that lie within it, so that no death counts twice."""
    remainders = {cause: deaths for cause, deaths in by_cause.items() if cause != ALL_CAUSES}
    for cause, wider in enclosing.items():
        if wider:
            remainders[wider[0]] = remainders[wider[0]] - by_cause[cause]
    return remainders


def _has_total_in_every_year(rows: Frame) -> bool:
    return rows.loc[rows["cause"] == ALL_CAUSES, "year"].nunique() == rows["year"].nunique()


def _describe_excess(remainders: dict[str, Array], total: Array, tolerance: float, grid: Grid) -> str:
    """Say where some causes have more deaths than the cause or the total that contains them. It may be nowhere."""
    for cause, deaths in remainders.items():
        if (deaths < -tolerance).any():
            return (
                f"The causes within {cause} add up to more than their total at age "
                f"{format_marked_ages(grid, deaths < -tolerance)}. The rows of {cause} must include their deaths. "
                "If those rows are only for deaths with no finer code, give them one, such as C349 for C34."
            )
    is_excess = sum(remainders.values()) > total + tolerance
    if is_excess.any():
        ages = format_marked_ages(grid, is_excess)
        return f"Its causes add up to more than their total at age {ages}. Do some overlap? Ingest corrected causes."
    return ""


def _share_out(rows: Frame, counts: Grid, groups: Groups, findings: FindingsCollector) -> Frame:
    """Share one population's registered deaths among the groups, in the proportions of its `rows` of causes.

    If the causes add up to more than their total, report an error and return no rows.
    """
    begins_group = group_boundaries(rows, np.zeros(len(rows), int), 1)[0]
    grid = counts.with_ages(counts.ages[begins_group[counts.ages]])
    registered = regroup(counts["registered"][0], counts.ages, grid.ages)
    by_cause = _sum_by_cause(rows, grid.ages)
    total = by_cause[ALL_CAUSES] if _has_total_in_every_year(rows) else registered
    enclosing = enclosing_causes(by_cause)
    remainders = _without_parts(by_cause, enclosing)

    # Deaths of unknown age are spread cause by cause, which can move any cell by up to their number.
    tolerance = _ROUNDING_ERROR + rows.loc[rows["age"] < 0, "deaths"].sum()
    excess = _describe_excess(remainders, total, tolerance, grid)
    if excess:
        findings.error(grid.regions[0], grid.sex, "causes-exceed", excess)
        return Frame()

    by_group: dict[str, Array] = {}
    for cause, deaths in remainders.items():
        group = group_of(cause, enclosing[cause], groups)
        by_group[group] = by_group.get(group, 0.0) + deaths
    listed = sum(deaths.clip(0) for deaths in by_group.values())
    scale = divide(registered, np.maximum(total, listed), 0.0)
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
    groups: Groups,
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
        causes = given["cause"].unique().tolist()
        grouped = CauseCounts.coerce(_with_zeros(grouped, layout, groups_where_absent_means_zero(causes, groups)))
        for group, partly_inside in causes_across_a_group(causes, groups).items():
            message = (
                f'The deaths from {format_list(partly_inside)} lie only partly in the group "{group}", so they are '
                'counted as "other". Ingest finer causes, or change the group in analysis.causes.'
            )
            findings.warn("", "", "cause-across-group", message)
    return GroupedCauses(grouped, findings.to_frame())
