"""Carry each schedule by single age to omega, and keep only those that make a sound table."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, MethodError
from ...methods.closure import follow_standard
from ...schemas.findings import Notes, ages_where, sentence
from ...schemas.grids import Grid, grids, methods_of, parameter_rows, parents_of, populations
from ...schemas.plan import Closure
from ...schemas.stages import ClosedSchedule, ClosureParameters, Findings, FittedSchedule, Roster
from ..lineage.step import step
from ..lineage.view import Facts, View
from .closures import Case, ClosureMethod

# Nobody has yet seen a population die out before this age.
_EARLIEST_END = 70


def close_grid(
    schedule: Grid, parents: list[Grid | None], closure: ClosureMethod, *, inherited: bool
) -> tuple[Grid, dict[str, Array]]:
    """Give the closed schedules and the closure's parameters. Those by age group keep their open group.

    `inherited` ones follow their parent's closed table, in place of a curve of their own.
    """
    if closure.keeps_open_group or not schedule.is_single:
        return schedule, {}
    settings: Closure = closure.settings
    qx, omega = schedule["qx"][:, :-1], settings.omega_of(schedule.sex)
    cut = min(99 if settings.cut_age == "best-fit" else settings.cut_age, qx.shape[-1] - 1)
    if cut < 70:
        raise MethodError(f"a closure needs single ages up to 70 at least, and they end at {cut}")
    if inherited:
        closed = follow_standard(qx, np.concatenate([parent["qx"] for parent in parents if parent]), cut)
    else:
        closed = closure.function(Case(schedule, settings, parents, qx, omega, cut))
    ax = np.full(closed.qx.shape, 0.5)
    ax[:, :5] = schedule["ax"][:, :5]
    grid = schedule.on(np.arange(omega + 1), is_open=False).holding(qx=closed.qx, ax=ax)
    return grid, {"cut_age": closed.cut, **closed.parameters}


def _sound(grid: Grid, sound: Array, notes: Notes) -> Array:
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
            notes.error(grid.regions[row], grid.sex, check, message.format(ages_where(grid, bad[row])))
        sound = sound & ~bad.any(-1)
    return sound


class Closed(NamedTuple):
    schedule: DataFrame[ClosedSchedule]
    parameters: DataFrame[ClosureParameters]
    findings: DataFrame[Findings]


@step
def close(
    *,
    schedule: DataFrame[FittedSchedule],
    roster: DataFrame[Roster],
    parents: DataFrame[ClosedSchedule] | None = None,
    closure: ClosureMethod,
    inherited: bool = False,
) -> Closed:
    """Replace the oldest ages by the closure's curve. A population that it cannot close gets an error and no rows."""
    parent_of, tables, methods = parents_of(roster), populations(parents), methods_of(schedule)
    schedules, parameters, notes = [], [], Notes()
    for grid in grids(schedule):
        try:
            leaned_on = [tables.get((parent_of[region], grid.sex)) for region in grid.regions]
            closed, values = close_grid(grid, leaned_on, closure, inherited=inherited)
        except MethodError as error:
            for region in grid.regions:
                notes.error(region, grid.sex, "no-closure", sentence(error))
            continue
        has_curve = np.asarray(np.isfinite(closed["qx"][:, -2:]).all(-1) | (not values))
        for row in np.flatnonzero(~has_curve):
            message = f"The {closure.name} closure finds no curve that rises with age: old ages have too few deaths."
            notes.error(grid.regions[row], grid.sex, "no-closure", message)
        sound = _sound(closed, has_curve, notes)
        labels = np.array([[methods[region, grid.sex]] for region in grid.regions])
        schedules.append(closed.take(sound).frame(method=labels[sound]))
        parameters.append(parameter_rows(grid, values))
    return Closed(ClosedSchedule.of(*schedules), ClosureParameters.of(*parameters), notes.frame())


@close.explained_by
def _explain(view: View) -> Facts:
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
