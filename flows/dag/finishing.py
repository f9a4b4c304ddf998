"""The last two steps for every population, whether its schedule was fitted in this classification or in another."""

from ...engine.builder import GraphBuilder
from ...engine.references import Ref, ResultRefs
from ...schemas.plan import Plan
from ...schemas.stages import ClosedSchedule, ClosureParameters, FitParameters, FittedSchedule, Rates, StandardErrors
from ...tasks.select.levels import RegionGroup
from ...tasks.tables.fit_diagnostics import examine
from ...tasks.tables.tabulate import tabulate


def finish_tables(run: GraphBuilder, group: RegionGroup, plan: Plan, rates: Ref[Rates], fit: ResultRefs) -> ResultRefs:
    """Compute the life tables from the closed schedules in `fit`, and compare them with the observed rates."""
    tables = run(tabulate, closed=fit[ClosedSchedule], errors=fit[StandardErrors], settings=plan.tables)
    examined = run(
        examine,
        tables=tables.complete,
        rates=rates,
        fitted=fit[FittedSchedule],
        parameters=fit[FitParameters],
        closure=fit[ClosureParameters],
        limits=plan.checks,
        peers=group.level_size,
    )
    return ResultRefs(tables, examined)
