"""Carry each schedule by single age to omega, and keep only those that make a sound table."""

from dataclasses import dataclass, replace

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide
from ...methods.closure import Closure as Curve
from ...methods.closure import follow_standard
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import (
    Grid,
    RegionSex,
    grid_by_population,
    method_by_population,
    parameter_rows,
    parent_by_region,
    split_into_grids,
)
from ...schemas.messages import as_sentence
from ...schemas.settings.tables import ClosureSettings
from ...schemas.stages import BatchRegions, ClosedSchedule, ClosureParameters, Findings, FittedSchedule, Rates
from ..runs.explanations import Facts, StepView, explains
from .closure_methods import ClosureInput, ClosureMethod

# Nobody has yet seen a population die out before this age.
_EARLIEST_END = 70


def counts_to_close(crude: dict[RegionSex, Grid], regions: list[str], sex: str) -> Grid | None:
    """Give what a closure that is fitted to counts needs of some populations. Both sexes must begin it together."""
    own = [crude[region, sex] for region in regions if (region, sex) in crude]
    if len(own) < len(regions) or not all(grid.has_single_ages for grid in own):
        return None
    longest = max(own, key=lambda grid: len(grid.ages))
    columns = {name: np.zeros((len(own), len(longest.ages))) for name in ("deaths", "person_years", "fewest_deaths")}
    for row, grid in enumerate(own):
        # An earlier open group than the others' is no single age.
        ages = len(grid.ages) if len(grid.ages) == len(longest.ages) else len(grid.ages) - 1
        sexes = [crude.get((regions[row], each), grid)["deaths"][0, :ages] for each in ("male", "female")]
        columns["fewest_deaths"][row, :ages] = np.minimum(*sexes)
        for name in ("deaths", "person_years"):
            columns[name][row, :ages] = grid[name][0, :ages]
    return Grid(sex, regions, longest.ages, longest.ends, columns)


def _inherit(qx: Array, parents: list[Grid], cut: int) -> Curve:
    closed = follow_standard(qx, np.concatenate([parent.columns["qx"] for parent in parents]), cut)
    if not parents[0].ends_open:
        return closed
    open_ex = np.concatenate([parent["ax"][:, -1] for parent in parents])
    return replace(closed, open_mx=closed.parameters["hazard_ratio"] / open_ex)


def close_grid(
    schedule: Grid, parents: list[Grid | None], closure: ClosureMethod, *, inherited: bool, counts: Grid | None = None
) -> tuple[Grid, dict[str, Array]]:
    """Give the closed schedules and the closure's parameters. Those by age group keep their open group.

    `inherited` ones follow their parent's closed table, in place of a curve of their own.
    """
    if closure.keeps_open_group or not schedule.has_single_ages:
        return schedule, {}
    settings: ClosureSettings = closure.settings
    qx, omega = schedule["qx"][:, :-1], settings.omega_of(schedule.sex)
    cut = min(99 if settings.cut_age == "best-fit" else settings.cut_age, qx.shape[-1] - 1)
    if cut < 70:
        raise MethodError(f"a closure needs single ages up to 70 at least, and they end at {cut}")
    if inherited:
        closed = _inherit(qx, [parent for parent in parents if parent], cut)
    else:
        closed = closure.function(ClosureInput(qx, cut, omega, schedule, settings, parents, counts))
    ax = np.full(closed.qx.shape, 0.5)
    ax[:, :5] = schedule["ax"][:, :5]
    if closed.open_mx is not None:
        ax[:, -1] = divide(1.0, closed.open_mx)
    grid = schedule.with_ages(np.arange(omega + 1), is_open=closed.open_mx is not None).with_columns(
        qx=closed.qx, ax=ax
    )
    return grid, {"cut_age": closed.cut, **closed.parameters}


def _sound(grid: Grid, sound: Array, notes: FindingsCollector) -> Array:
    """Mark the populations that have a probability at every age, among those that are `sound` so far."""
    qx, ax, early = grid["qx"], grid["ax"], grid.ages < min(_EARLIEST_END, grid.ages[-1])
    faults = {
        "not-finite": (
            ~np.isfinite(qx + ax) | ((qx == 1) & (ax == 0)),
            "There is no rate at age {}: nobody lives there, or nobody dies in the open group. "
            "Use wider age groups, or a method that leans on the parent.",
        ),
        "q-range": (
            (qx < 0) | (qx > 1) | ((qx == 1) & early),
            "q is outside 0 to 1, or leaves nobody alive, at age {}. Check deaths against population there.",
        ),
    }
    for check, (bad, message) in faults.items():
        for row in np.flatnonzero(bad.any(-1) & sound):
            notes.error(grid.regions[row], grid.sex, check, message.format(format_marked_ages(grid, bad[row])))
        sound = sound & ~bad.any(-1)
    return sound


@dataclass(frozen=True)
class Closed:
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
) -> Closed:
    """Replace the oldest ages by the closure's curve. A population that it cannot close gets an error and no rows."""
    parent_of, tables, methods = parent_by_region(regions), grid_by_population(parents), method_by_population(schedule)
    schedules, parameters, notes, crude = [], [], FindingsCollector(), grid_by_population(rates)
    for grid in split_into_grids(schedule):
        try:
            leaned_on = [tables.get((parent_of[region], grid.sex)) for region in grid.regions]
            counts = counts_to_close(crude, grid.regions, grid.sex)
            closed, values = close_grid(grid, leaned_on, closure, inherited=inherited, counts=counts)
        except MethodError as error:
            for region in grid.regions:
                notes.error(region, grid.sex, "no-closure", as_sentence(error))
            continue
        has_curve = np.asarray(np.isfinite(closed["qx"][:, -2:]).all(-1) | (not values))
        for row in np.flatnonzero(~has_curve):
            message = f"The {closure.name} closure finds no curve that rises with age: old ages have too few deaths."
            notes.error(grid.regions[row], grid.sex, "no-closure", message)
        sound = _sound(closed, has_curve, notes)
        labels = np.array([[methods[region, grid.sex]] for region in grid.regions])
        schedules.append(closed.take(sound).to_frame(method=labels[sound]))
        parameters.append(parameter_rows(grid, values))
    return Closed(ClosedSchedule.coerce(*schedules), ClosureParameters.coerce(*parameters), notes.to_frame())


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
