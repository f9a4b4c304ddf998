"""What a fitting method takes and gives, and how one is declared."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ...methods.arrays import Array, MethodError, divide
from ...methods.life_table import life_expectancy
from ...methods.model_tables import west
from ...methods.rates import central_m, coale_demeny_a
from ...schemas.grids import Grid
from ...schemas.registry import GRADUATIONS, LEVEL_METHODS, RELATIONAL_METHODS, Declaration
from ...schemas.rows import Frame
from ...schemas.settings.tables import ClosureSettings, IntervalSettings

# A standard, and a parent's bootstrap draws, hold q at the ages below this.
STANDARD_AGES = 100
# The method of a crude table whose age groups have been divided into single ages, so that it can be closed.
INTERPOLATED = "interpolated"


@dataclass(frozen=True)
class ParentSchedule:
    """Each population's parent: q at ages 0 to 99, its a0 and e100, and its crude rate in the child's open group."""

    qx: Array
    a0: Array
    open_ex: Array
    open_mx: Array

    def repeated(self, times: int) -> "ParentSchedule":
        return ParentSchedule(*(np.repeat(values, times, axis=0) for values in vars(self).values()))

    @property
    def mx(self) -> Array:
        return central_m(self.qx, np.where(np.arange(STANDARD_AGES) == 0, self.a0[:, None], 0.5))


@dataclass(frozen=True)
class FitContext:
    """All that a method may use besides the rates. In a bootstrap, `start` has the parameters of the first fit."""

    settings: Any
    standard: ParentSchedule
    # Empirical Bayes: how far each population's siblings spread, in level and in shape.
    spreads: Array
    start: dict[str, float] | None = None
    random: np.random.Generator | None = None
    # Pooled TOPALS: each population's row of Offsets, with the knots as its ages.
    offsets: list[Grid | None] = field(default_factory=list)


@dataclass(frozen=True)
class FittedCurve:
    """q by single age from 0, and life expectancy at the age after the last. A failed fit has NaN."""

    qx: Array
    a0: Array
    open_ex: Array
    labels: list[str] | str
    parameters: dict[str, Array] = field(default_factory=dict)
    notes: list[str] | None = None
    candidates: Frame | None = None

    def schedule(self, grid: Grid) -> Grid:
        qx = np.append(self.qx, np.ones((len(self.qx), 1)), axis=-1)
        ax = np.full(qx.shape, 0.5)
        ax[:, 0], ax[:, -1] = self.a0, self.open_ex
        return grid.with_ages(np.arange(qx.shape[-1])).with_columns(qx=qx, ax=ax)


@dataclass(frozen=True)
class FitMethod(Declaration):
    # The section of the plan that it gets as `context.settings`.
    section: str = ""
    # False where the table is the observed rates, with Chiang's interval in place of a bootstrap.
    smooths: bool = True
    # It takes its age pattern from the parent's table, and so from the parent's bootstrap draws.
    uses_parent: bool = False
    needs_parent_rates: bool = False
    # It needs to know how far all the parent's children spread.
    needs_prior: bool = False
    # It pools a level's areas, their sexes and the years before. It always follows the parent's closure.
    pools: bool = False

    @property
    def shrinks(self) -> bool:
        return self.needs_prior or self.pools

    def uses_laplace(self, intervals: IntervalSettings) -> bool:
        return self.pools or (self.shrinks and intervals.method == "laplace")

    def inherits(self, closure: ClosureSettings) -> bool:
        return self.pools or self.name in closure.inherited_by


Fit = TypeVar("Fit", bound=Callable[[Grid, FitContext], FittedCurve])


def fit_method(name: str, *, graduates: bool = False, **traits: Any) -> Callable[[Fit], Fit]:
    """Declare a method for `levels.methods`, or else for `graduation.method`. `traits` are those of FitMethod."""

    def declare(function: Fit) -> Fit:
        method = FitMethod(name, function, **traits)
        (GRADUATIONS if graduates else LEVEL_METHODS).add(name, method, declared=function)
        if method.uses_parent:
            RELATIONAL_METHODS.add(name, method, declared=function)
        return function

    return declare


def is_as_observed(label: str) -> bool:
    """Tell from a schedule's `method` whether it is the observed rates."""
    return label == INTERPOLATED or (label in LEVEL_METHODS and not LEVEL_METHODS[label].smooths)


def standard_of(rates: Grid, tables: list[Grid | None], crude: list[Grid | None]) -> ParentSchedule:
    """A parent with no table by single age to 100 gives NaN."""
    rows, last = len(tables), rates.ages[-1]
    standard = ParentSchedule(np.full((rows, STANDARD_AGES), np.nan), *np.full((3, rows), np.nan))
    children: dict[int, list[int]] = {}
    for row, table in enumerate(tables):
        children.setdefault(id(table), []).append(row)
    for own in children.values():
        table, seen = tables[own[0]], crude[own[0]]
        if table and table.has_single_ages and len(table.ages) > STANDARD_AGES:
            ex = life_expectancy(table["qx"], table["ax"], table.ages)[0]
            standard.qx[own], standard.a0[own] = table["qx"][0, :STANDARD_AGES], table["ax"][0, 0]
            standard.open_ex[own], standard.open_mx[own] = ex[STANDARD_AGES], 1 / ex[min(last, STANDARD_AGES)]
            if seen and last in seen.ages:
                old = seen.ages >= last
                standard.open_mx[own] = divide(seen["deaths"][0, old].sum(), seen["person_years"][0, old].sum())
    return standard


def split_infants(rates: Grid, standard: ParentSchedule) -> Grid:
    """Divide a first group of 0-4 into 0 and 1-4, as the parent's table does, or else the West table."""
    if rates.ends[0] == 1:
        return rates
    if rates.ends[0] != 5:
        raise MethodError("the first age group must be 0 or 0-4")
    dead = rates["qx"][:, 0]
    share = divide(standard.qx[:, 0], 1 - (1 - standard.qx[:, :5]).prod(-1))
    share = np.where(np.isfinite(share), share, west().infant_share(dead, rates.sex))
    q0 = share * dead
    halves = {
        "deaths": rates["deaths"][:, :1] * np.stack([share, 1 - share], -1),
        "person_years": rates["person_years"][:, :1] * np.array([0.2, 0.8]),
        "qx": np.stack([q0, 1 - divide(1 - dead, 1 - q0)], -1),
        "ax": np.stack(coale_demeny_a(q0, rates.sex), -1),
    }
    columns = {name: np.concatenate([half, rates[name][:, 1:]], axis=-1) for name, half in halves.items()}
    return rates.with_ages(np.insert(rates.ages, 1, 1)).with_columns(**columns)
