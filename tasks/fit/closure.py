"""Carry each schedule by single age to omega."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...methods import closure
from ...methods.arrays import Array, MethodError
from ...methods.closure import Closure
from ...methods.life_table import life_expectancy
from ...methods.rates import central_m
from ...schemas.findings import Notes, sentence
from ...schemas.frames import Findings, Frame, Parameters, Roster, Schedule, stack
from ...schemas.grids import Grid, Who, grids, parameter_rows, parents_of, populations
from ...schemas.plan import Closure as ClosureSettings
from ..lineage.step import step


@dataclass(frozen=True)
class _Case:
    """Schedules to close. `qx` leaves out the open group."""

    schedule: Grid
    settings: ClosureSettings
    parents: list[Grid | None]
    qx: Array
    omega: int
    cut: int

    def standard_mx(self) -> Array:
        mx = np.full((len(self.qx), self.omega + 1), np.nan)
        if file := self.settings.standard:
            rows = Frame(file.columns)
            rows = rows[rows["sex"] == self.schedule.sex] if "sex" in rows else rows
            rows = rows[rows["age"] <= self.omega]
            mx[:, rows["age"].to_numpy(int)] = rows["mx"].to_numpy()
        else:
            for row, parent in enumerate(self.parents):
                if parent and parent.is_single:
                    known = central_m(parent["qx"][0, :-1], 0.5)[: self.omega + 1]
                    mx[row, : len(known)] = known
        if not np.isfinite(mx).any():
            raise MethodError(
                "Himes, Preston and Condran's closure has no standard for this sex, and no parent's table by single "
                "age. Name a file in closure.standard"
            )
        return mx


def _logistic(case: _Case) -> Closure:
    grid = case.schedule
    ex = life_expectancy(grid["qx"], grid["ax"], grid.ages)[:, case.cut + 1]
    return closure.logistic(case.qx, case.omega, case.cut + 1, ex)


def _blend(method: str) -> Callable[[_Case], Closure]:
    """IBGE's mixed models: the table's own q to 79, then the model as applied to Heligman and Pollard's curve."""

    def close(case: _Case) -> Closure:
        own, joined = closure.BLEND_AGES
        law = closure.heligman_pollard(case.qx, case.omega, own)
        if method == "heligman-pollard":
            return law
        model = CLOSURES[method](replace(case, qx=law.qx[:, :-1], cut=joined))
        return Closure(model.qx, law.cut, law.parameters | model.parameters)

    return close


CLOSURES: dict[str, Callable[[_Case], Closure]] = {
    "denuit-goderniaux": lambda c: closure.denuit_goderniaux(
        c.qx, c.omega, None if c.settings.cut_age == "best-fit" else c.cut, c.settings.fit_from
    ),
    "kannisto": lambda c: closure.kannisto(c.qx, c.omega, c.cut, c.settings.fit_from),
    "coale-kisker": lambda c: closure.coale_kisker(c.qx, c.omega, closure.M110[c.schedule.sex]),
    "himes-preston-condran": lambda c: closure.himes_preston_condran(
        c.qx, c.standard_mx(), c.omega, c.cut, c.settings.fit_from
    ),
    "heligman-pollard": lambda c: closure.heligman_pollard(c.qx, c.omega, c.cut),
    "blend-heligman-pollard": _blend("heligman-pollard"),
    "blend-coale-kisker": _blend("coale-kisker"),
    "blend-himes-preston-condran": _blend("himes-preston-condran"),
    "logistic": _logistic,
    "geometric": lambda c: closure.geometric(c.qx, c.omega, c.cut),
}


def close_grid(
    schedule: Grid, settings: ClosureSettings, parents: list[Grid | None], method: str
) -> tuple[Grid, dict[str, Array]]:
    """Give the closed schedules and the closure's parameters. Those by age group keep their open group."""
    if settings.method == "none" or not schedule.is_single:
        return schedule, {}
    qx, omega = schedule["qx"][:, :-1], settings.omega_of(schedule.sex)
    cut = min(99 if settings.cut_age == "best-fit" else settings.cut_age, qx.shape[-1] - 1)
    if cut < 70:
        raise MethodError(f"a closure needs single ages up to 70 at least, and they end at {cut}")
    if method in settings.inherited_by:
        closed = closure.follow_standard(qx, np.concatenate([parent["qx"] for parent in parents if parent]), cut)
    else:
        closed = CLOSURES[settings.method](_Case(schedule, settings, parents, qx, omega, cut))
    ax = np.full(closed.qx.shape, 0.5)
    ax[:, :5] = schedule["ax"][:, :5]
    grid = schedule.on(np.arange(omega + 1), is_open=False).holding(qx=closed.qx, ax=ax)
    return grid, {"cut_age": closed.cut, **closed.parameters}


def methods_of(schedule: Frame) -> dict[Who, str]:
    first = schedule[schedule["age"] == 0]
    return dict(zip(zip(first["region"], first["sex"], strict=True), first["method"], strict=True))


@step(Schedule, Roster, Schedule, returns=(Schedule, Parameters, Findings))
def close(schedule: Frame, roster: Frame, parents: Frame, settings: ClosureSettings) -> tuple[Frame, Frame, Frame]:
    """Replace the oldest ages by the closure's curve. A population that it cannot close gets an error and no rows."""
    above, tables = parents_of(roster), populations(parents)
    methods, notes, closed, parameters = methods_of(schedule), Notes(), [], []
    for grid in grids(schedule):
        try:
            leaned_on = [tables.get((above[region], grid.sex)) for region in grid.regions]
            result, values = close_grid(grid, settings, leaned_on, methods[grid.regions[0], grid.sex])
        except MethodError as error:
            for region in grid.regions:
                notes.error(region, grid.sex, "no-closure", sentence(error))
            continue
        done = np.isfinite(result["qx"][:, -2:]).all(-1) | (not values)
        for row in np.flatnonzero(~done):
            message = f"The {settings.method} closure finds no curve that rises with age: old ages have too few deaths."
            notes.error(grid.regions[row], grid.sex, "no-closure", message)
        labels = np.array([[methods[region, grid.sex]] for region in grid.regions])
        closed.append(result.take(done).frame(method=labels[done]))
        parameters.append(parameter_rows(grid, values))
    return stack(closed), stack(parameters), notes.frame()
