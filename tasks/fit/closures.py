"""The closures that a plan can name. Each carries schedules by single age to omega."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ...methods import closure as curves
from ...methods.arrays import Array, MethodError
from ...methods.closure import Closure
from ...methods.life_table import life_expectancy
from ...methods.rates import central_m
from ...schemas.grids import Grid
from ...schemas.registry import CLOSURES, Declaration
from ...schemas.rows import Frame
from ...schemas.settings.tables import ClosureSettings as ClosureSettings

_NEARLY_SINGLE = 110


@dataclass(frozen=True)
class ClosureInput:
    """Schedules to close. `qx` leaves out the open group."""

    schedule: Grid
    settings: ClosureSettings
    parents: list[Grid | None]
    qx: Array
    omega: int
    cut: int
    # For a closure that needs them: `deaths`, `person_years`, and `fewest`, the smaller of the two sexes' deaths.
    counts: Grid | None = None

    def standard_mx(self) -> Array:
        mx = np.full((len(self.qx), self.omega + 1), np.nan)
        if file := self.settings.standard:
            rows = Frame(file.columns)
            rows = rows[rows["sex"] == self.schedule.sex] if "sex" in rows else rows
            rows = rows[rows["age"] <= self.omega]
            mx[:, rows["age"].to_numpy(int)] = rows["mx"].to_numpy()
        else:
            for row, parent in enumerate(self.parents):
                if parent and parent.has_single_ages:
                    known = central_m(parent["qx"][0, :-1], 0.5)[: self.omega + 1]
                    mx[row, : len(known)] = known
        if not np.isfinite(mx).any():
            raise MethodError(
                "Himes, Preston and Condran's closure has no standard for this sex, and no parent's table by single "
                "age. Name a file in closure.standard"
            )
        return mx


@dataclass(frozen=True)
class ClosureMethod(Declaration):
    # What readers call it, where that is not its name.
    title: str = ""
    # It needs a standard: closure.standard, or else the parent's table.
    needs_standard: bool = False
    # It is fitted to deaths and person-years, and not to the schedule.
    needs_counts: bool = False
    # It can choose its own cut age.
    finds_cut: bool = False
    # The table ends in its open group, and not in a curve.
    keeps_open_group: bool = False


Close = TypeVar("Close", bound=Callable[[ClosureInput], Closure | None])


def closure(name: str, **traits: Any) -> Callable[[Close], Close]:
    """Declare a closure. `traits` are those of ClosureMethod."""

    def declare(function: Close) -> Close:
        CLOSURES.add(name, ClosureMethod(name, function, **traits), declared=function)
        return function

    return declare


@closure("none", keeps_open_group=True)
def open_group(case: ClosureInput) -> None:
    """L = l / m."""


@closure("denuit-goderniaux", finds_cut=True)
def denuit_goderniaux(case: ClosureInput) -> Closure:
    cut = None if case.settings.cut_age == "best-fit" else case.cut
    return curves.denuit_goderniaux(case.qx, case.omega, cut, case.settings.fit_from)


@closure("kannisto")
def kannisto(case: ClosureInput) -> Closure:
    return curves.kannisto(case.qx, case.omega, case.cut, case.settings.fit_from)


@closure("hmd", title="Kannisto", needs_counts=True)
def human_mortality_database(case: ClosureInput) -> Closure:
    """Its own rule gives the cut age, up to the plan's."""
    counts = case.counts
    if counts is None or not counts.has_single_ages:
        raise MethodError('the closure "hmd" needs deaths by single age. For age groups, use "kannisto"')
    # An open group is fitted as its first age only where hardly anyone outlives that.
    ages = slice(None if counts.ages[-1] >= _NEARLY_SINGLE else -1)
    first = curves.first_modelled_age(counts["fewest"][:, ages], last=case.cut + 1)
    deaths, lived = counts["deaths"][:, ages], counts["person_years"][:, ages]
    return curves.kannisto_from_counts(
        case.qx, deaths, lived, cut=first - 1, omega=case.omega, fit_from=case.settings.fit_from
    )


@closure("coale-kisker")
def coale_kisker(case: ClosureInput) -> Closure:
    return curves.coale_kisker(case.qx, case.omega, curves.M110[case.schedule.sex])


@closure("himes-preston-condran", needs_standard=True)
def himes_preston_condran(case: ClosureInput) -> Closure:
    return curves.himes_preston_condran(case.qx, case.standard_mx(), case.omega, case.cut, case.settings.fit_from)


@closure("heligman-pollard")
def heligman_pollard(case: ClosureInput) -> Closure:
    return curves.heligman_pollard(case.qx, case.omega, case.cut)


@closure("logistic")
def logistic(case: ClosureInput) -> Closure:
    grid = case.schedule
    ex = life_expectancy(grid["qx"], grid["ax"], grid.ages)[:, case.cut + 1]
    return curves.logistic(case.qx, case.omega, case.cut + 1, ex)


@closure("geometric")
def geometric(case: ClosureInput) -> Closure:
    return curves.geometric(case.qx, case.omega, case.cut)


@closure("blend-heligman-pollard")
def blend_heligman_pollard(case: ClosureInput) -> Closure:
    """IBGE's first mixed model: the table's own q to 79, then Heligman and Pollard's curve."""
    last_own, _ = curves.BLEND_AGES
    return curves.heligman_pollard(case.qx, case.omega, last_own)


def _blend(case: ClosureInput, model: Callable[[ClosureInput], Closure]) -> Closure:
    """IBGE's other mixed models apply theirs to the first one's curve."""
    law, (_, joined) = blend_heligman_pollard(case), curves.BLEND_AGES
    blended = model(replace(case, qx=law.qx[:, :-1], cut=joined))
    return Closure(blended.qx, law.cut, law.parameters | blended.parameters)


@closure("blend-coale-kisker")
def blend_coale_kisker(case: ClosureInput) -> Closure:
    return _blend(case, coale_kisker)


@closure("blend-himes-preston-condran", needs_standard=True)
def blend_himes_preston_condran(case: ClosureInput) -> Closure:
    return _blend(case, himes_preston_condran)
