"""References to the results of the regions that a group depends on: its parents, and sometimes other ancestors."""

from collections.abc import Iterator
from typing import NamedTuple

from ...engine.graph import Regions
from ...engine.references import Model, Ref, ResultRefs
from ...schemas.kinds import REGIONS
from ...schemas.settings.tables import ClosureSettings
from ...schemas.stages import BatchRegions, BootstrapDraws, ClosedSchedule, Rates, RunRegions
from ...tasks.fit.fit_methods import FitMethod
from ...tasks.select.coverage import Coverage
from ...tasks.select.levels import RegionGroup


def run_regions(coverage: Coverage) -> Ref[RunRegions]:
    """Refer to the list of all the regions that a run covers."""
    return Ref.from_frame(RunRegions, coverage.run_regions(), kind=REGIONS)


def batch_regions(group: RegionGroup) -> Ref[BatchRegions]:
    """Refer to the frame that tells a step which regions it handles, and how they are related to others."""

    def rows_for(batch: Regions) -> Iterator[tuple[str, str, str, bool]]:
        for code in batch:
            setup = group.regions[code]
            yield code, setup.parent, setup.triangles_from, setup.has_dependants

    return Ref.from_function(BatchRegions, rows_for, kind=REGIONS)


def rows_of_parents(
    group: RegionGroup, rows: Ref[Model], role: str, *, only_for_age_groups: bool = False
) -> Ref[Model]:
    """Refer to the rows of each region's parent. `role` is how a trace describes them.

    A region whose data are by age group always needs its parent's table, for the pattern of deaths at ages 0 to 4.
    `only_for_age_groups` is for the steps that have no other use for it.
    """

    def parent_of(code: str) -> list[str]:
        setup = group.regions[code]
        is_needed = setup.has_age_groups or not only_for_age_groups
        return [setup.parent] if setup.parent and is_needed else []

    return rows.from_related_regions(parent_of, role)


def rows_of_triangle_sources(group: RegionGroup, rows: Ref[Model]) -> Ref[Model]:
    """Refer to the rows of the ancestor whose Lexis triangles stand in for each region's."""

    def source_of(code: str) -> list[str]:
        ancestor = group.regions[code].triangles_from
        return [ancestor] if ancestor else []

    return rows.from_related_regions(source_of, "the triangles of an ancestor")


class ParentResults(NamedTuple):
    """What a group's steps take from its parents. Anything that the method does not need is None."""

    tables_for_fit: Ref[ClosedSchedule] | None
    tables_for_closure: Ref[ClosedSchedule] | None
    tables_for_bootstrap: Ref[ClosedSchedule] | None
    rates: Ref[Rates] | None
    draws: Ref[BootstrapDraws] | None


def parent_results(
    group: RegionGroup, upstream: ResultRefs, method: FitMethod, closure: ClosureSettings
) -> ParentResults:
    """Refer to only what each step needs of the parents, so that a change in anything else recomputes nothing."""
    tables = upstream[ClosedSchedule]
    tables_for_fit = tables_for_closure = rates = draws = None
    if method.smooths or group.needs_single_ages:
        tables_for_fit = rows_of_parents(
            group, tables, "the parent's table", only_for_age_groups=not method.uses_parent
        )
    if closure.needs_parent or method.inherits(closure):
        tables_for_closure = rows_of_parents(group, tables, "the parent's table")
    if method.needs_parent_rates:
        rates = rows_of_parents(group, upstream[Rates], "the parent's rates")
    if method.uses_parent:
        draws = rows_of_parents(group, upstream[BootstrapDraws], "the parent's uncertainty")
    tables_for_bootstrap = tables_for_fit if tables_for_closure is None else tables_for_closure
    return ParentResults(tables_for_fit, tables_for_closure, tables_for_bootstrap, rates, draws)
