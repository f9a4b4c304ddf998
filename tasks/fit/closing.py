"""Extend each schedule by single age to the table's last age, and keep only those that make a valid life table."""

from dataclasses import dataclass, replace

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.closure import Closure, follow_standard
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import (
    Grid,
    RegionSex,
    grid_by_population,
    method_by_population,
    parameter_rows,
    split_into_grids,
)
from ...schemas.messages import as_sentence
from ...schemas.settings.tables import ClosureSettings
from ...schemas.stages import BatchRegions, ClosedSchedule, ClosureParameters, Findings, FittedSchedule, Rates
from ..runs.explanations import Facts, StepView, explains
from .closure_methods import ClosureInput, ClosureMethod
from .parent_inputs import ParentInputs

# No population has been seen to die out before this age.
_EARLIEST_END = 70
# A closure describes old ages, so it may not begin below this one.
_LOWEST_CUT = 70
# A closure that chooses its own cut age may choose any up to this one.
_HIGHEST_CUT = 99
# Below this age a closed schedule keeps its own ax. From it on, deaths are taken to fall at mid-year.
_OWN_AX_BELOW = 5


def counts_for_closure(crude: dict[RegionSex, Grid], regions: list[str], sex: str) -> Grid | None:
    """Return `ClosureInput.counts` for some populations, or None unless all have counts by single age.

    The smaller of the two sexes' deaths is included so that both sexes' closures begin at the same age.
    """
    grids = [crude[region, sex] for region in regions if (region, sex) in crude]
    if len(grids) < len(regions) or not all(grid.has_single_ages for grid in grids):
        return None
    longest = max(grids, key=lambda grid: len(grid.ages))
    shape = (len(grids), len(longest.ages))
    deaths = np.zeros(shape)
    person_years = np.zeros(shape)
    fewest_deaths = np.zeros(shape)
    for row, (region, grid) in enumerate(zip(regions, grids, strict=True)):
        n_ages = len(grid.ages)
        if n_ages < len(longest.ages):
            n_ages -= 1  # its open group begins earlier than the others', and cannot stand for a single age
        male = crude.get((region, "male"), grid)
        female = crude.get((region, "female"), grid)
        deaths[row, :n_ages] = grid["deaths"][0, :n_ages]
        person_years[row, :n_ages] = grid["person_years"][0, :n_ages]
        fewest_deaths[row, :n_ages] = np.minimum(male["deaths"][0, :n_ages], female["deaths"][0, :n_ages])
    columns = {"deaths": deaths, "person_years": person_years, "fewest_deaths": fewest_deaths}
    return Grid(sex, regions, longest.ages, longest.ends, columns)


def _follow_parents(qx: Array, parent_tables: list[Grid], cut: int) -> Closure:
    """Close schedules by their parents' closed tables. If those end in an open group, so do the results."""
    parent_qx = np.concatenate([table["qx"] for table in parent_tables])
    closed = follow_standard(qx, parent_qx, cut)
    if not parent_tables[0].ends_open:
        return closed
    parent_open_ex = np.concatenate([table["ax"][:, -1] for table in parent_tables])
    return replace(closed, open_mx=closed.parameters["hazard_ratio"] / parent_open_ex)


def _cut_age(settings: ClosureSettings, last_single_age: int) -> int:
    wanted = _HIGHEST_CUT if settings.cut_age == "best-fit" else settings.cut_age
    cut = min(wanted, last_single_age)
    if cut < _LOWEST_CUT:
        raise MethodError(f"a closure needs single ages up to {_LOWEST_CUT} at least, and they end at {cut}")
    return cut


def close_grid(
    schedule: Grid,
    parent_tables: list[Grid | None],
    closure: ClosureMethod,
    *,
    inherited: bool,
    counts: Grid | None = None,
) -> tuple[Grid, dict[str, Array]]:
    """Return the closed schedules and the closure's parameters. Schedules by age group keep their open group.

    If `inherited`, the schedules follow their parents' closed tables, in place of a curve of their own.
    """
    if closure.keeps_open_group or not schedule.has_single_ages:
        return schedule, {}
    settings: ClosureSettings = closure.settings
    qx = schedule["qx"][:, :-1]
    omega = settings.omega_of(schedule.sex)
    cut = _cut_age(settings, last_single_age=qx.shape[-1] - 1)
    if inherited:
        closed = _follow_parents(qx, [table for table in parent_tables if table], cut)
    else:
        closed = closure.function(ClosureInput(qx, cut, omega, schedule, settings, parent_tables, counts))

    ax = np.full(closed.qx.shape, 0.5)
    ax[:, :_OWN_AX_BELOW] = schedule["ax"][:, :_OWN_AX_BELOW]
    if closed.open_mx is not None:
        ax[:, -1] = divide(1.0, closed.open_mx)
    grid = schedule.with_ages(np.arange(omega + 1), is_open=closed.open_mx is not None)
    return grid.with_columns(qx=closed.qx, ax=ax), {"cut_age": closed.cut, **closed.parameters}


def _check_closed(closed: Grid, closure_name: str, findings: FindingsCollector, *, has_curve: bool) -> Array:
    """Report each population's first fault, and return a mask of the populations that have none."""
    qx = closed["qx"]
    ax = closed["ax"]
    has_no_rate = ~np.isfinite(qx + ax) | ((qx == 1) & (ax == 0))
    ends_too_early = (qx == 1) & (closed.ages < min(_EARLIEST_END, closed.ages[-1]))
    is_out_of_range = (qx < 0) | (qx > 1) | ends_too_early
    curve_failed = np.asarray(has_curve & ~np.isfinite(qx[:, -2:]).all(-1))

    is_faulty = curve_failed | has_no_rate.any(-1) | is_out_of_range.any(-1)
    for row in np.flatnonzero(is_faulty):
        if curve_failed[row]:
            check = "no-closure"
            message = f"The {closure_name} closure finds no curve that rises with age: old ages have too few deaths."
        elif has_no_rate[row].any():
            check = "not-finite"
            message = (
                f"There is no rate at age {format_marked_ages(closed, has_no_rate[row])}: nobody lives there, or "
                "nobody dies in the open group. Use wider age groups, or a method that borrows from the parent region."
            )
        else:
            check = "q-range"
            message = (
                "q is outside 0 to 1, or leaves nobody alive, at age "
                f"{format_marked_ages(closed, is_out_of_range[row])}. Check deaths against population there."
            )
        findings.error(closed.regions[row], closed.sex, check, message)
    return ~is_faulty


@dataclass(frozen=True)
class ClosureOutputs:
    schedule: Output[ClosedSchedule]
    parameters: Output[ClosureParameters]
    findings: Output[Findings]


@step
def close(
    *,
    schedule: DataFrame[FittedSchedule],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None = None,
    rates: DataFrame[Rates] | None = None,
    closure: ClosureMethod,
    inherited: bool = False,
) -> ClosureOutputs:
    """Replace the oldest ages by the closure's curve. A population that it cannot close gets an error and no rows.

    With `inherited`, the oldest ages follow the parent's table instead.
    """
    parent_inputs = ParentInputs(regions, parents)
    methods = method_by_population(schedule)
    crude = grid_by_population(rates)
    schedules = []
    parameters = []
    findings = FindingsCollector()
    for grid in split_into_grids(schedule):
        parent_tables = [parent_inputs.table_for(region, grid.sex) for region in grid.regions]
        counts = counts_for_closure(crude, grid.regions, grid.sex)
        try:
            closed, values = close_grid(grid, parent_tables, closure, inherited=inherited, counts=counts)
        except MethodError as error:
            for region in grid.regions:
                findings.error(region, grid.sex, "no-closure", as_sentence(error))
            continue
        is_valid = _check_closed(closed, closure.name, findings, has_curve=bool(values))
        labels = np.array([methods[region, grid.sex] for region in grid.regions])
        schedules.append(closed.take(is_valid).to_frame(method=labels[is_valid, None]))
        parameters.append(parameter_rows(grid, values))
    return ClosureOutputs(ClosedSchedule.coerce(*schedules), ClosureParameters.coerce(*parameters), findings.to_frame())


@explains(close)
def _explain(view: StepView) -> Facts:
    parameters = view.parameters(view.output("parameters"))
    if not parameters:
        method = "the open group, L = l / m"
    elif view.settings["inherited"]:
        method = "that of the parent's table"
    else:
        method = view.settings["closure"]["name"]
    return {
        "summary": f"closure: {method}",
        "method": method,
        "before": view.at_age(view.input("schedule"), "qx"),
        "after": view.at_age(view.output("schedule"), "qx"),
        **parameters,
    }
