"""Declare a method that fits a curve to crude rates, with the types that it receives and returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from ...methods.arrays import Array
from ...methods.rates import central_m
from ...schemas.grids import Grid
from ...schemas.registry import GRADUATIONS, LEVEL_METHODS, RELATIONAL_METHODS, Declaration
from ...schemas.rows import Frame
from ...schemas.settings.tables import ClosureSettings, IntervalSettings

# A parent's schedule and its bootstrap draws cover this many single ages: 0 to 99.
PARENT_AGES = 100
# The label of a crude table whose age groups have been divided into single ages, so that it can be closed.
INTERPOLATED = "interpolated"


@dataclass(frozen=True)
class ParentSchedule:
    """The mortality of each region's parent, from the parent's finished table.

    A row is NaN if the region has no parent, or if the parent has no table by single age up to 100.

    Attributes
    ----------
    qx : ndarray, shape (n_regions, 100)
        The probability of dying at each age from 0 to 99.
    a0 : ndarray, shape (n_regions,)
        The mean age at death of those who die in their first year.
    e100 : ndarray, shape (n_regions,)
        Life expectancy at age 100.
    open_mx : ndarray, shape (n_regions,)
        The parent's death rate at the ages of the region's open group. It is the parent's crude rate if the method
        declares `needs_parent_rates` and the parent has a group that begins at that age. Otherwise it is its table's.
    """

    qx: Array
    a0: Array
    e100: Array
    open_mx: Array

    @property
    def ax(self) -> Array:
        """Return the part of each year of age from 0 to 99 that is lived by those who die in it."""
        return np.where(np.arange(PARENT_AGES) == 0, self.a0[:, None], 0.5)

    @property
    def mx(self) -> Array:
        """Return the death rate at each age from 0 to 99."""
        return central_m(self.qx, self.ax)

    def repeat(self, times: int) -> "ParentSchedule":
        """Return a copy in which each row appears several times in succession."""
        return ParentSchedule(
            qx=np.repeat(self.qx, times, axis=0),
            a0=np.repeat(self.a0, times),
            e100=np.repeat(self.e100, times),
            open_mx=np.repeat(self.open_mx, times),
        )


@dataclass(frozen=True)
class FitContext:
    """Everything that a fitting method may use, besides the crude rates.

    Attributes
    ----------
    settings : plan section or None
        The section of the plan that the method names in `section`.
    parent : ParentSchedule
        The mortality of each region's parent. Only a method that declares `uses_parent` can rely on it.
    spreads : ndarray, shape (n_regions, 2)
        For a method that declares `needs_prior`: how far the sub-regions of each region's parent vary around it, in
        the level and in the shape of their log rates. In a bootstrap it has one row, which serves every draw.
    start : dict of str to float, or None
        In a bootstrap, the parameters of the fit to the real deaths, as starting values. Otherwise None.
    random : numpy.random.Generator or None
        In a bootstrap, the source of any random numbers, seeded so that a run can be repeated. Otherwise None.
    offsets : list of Grid or None
        For a method that declares `pools`: each region's offsets from its parent, with the knots of TOPALS as ages.
    """

    settings: Any
    parent: ParentSchedule
    spreads: Array
    start: dict[str, float] | None = None
    random: np.random.Generator | None = None
    offsets: list[Grid | None] = field(default_factory=list)


@dataclass(frozen=True)
class FittedCurve:
    """What a fitting method returns: probabilities of dying by single age, followed by an open group.

    Attributes
    ----------
    qx : ndarray, shape (n_regions, n_ages)
        The probability of dying at each single age from 0. A region that could not be fitted has NaN.
    a0 : ndarray, shape (n_regions,)
        The mean age at death of those who die in their first year.
    open_ex : ndarray, shape (n_regions,)
        Life expectancy in the open group, which begins at age `n_ages`.
    label : str or list of str
        What the tables' column `method` says: one text for all regions, or one for each.
    parameters : dict of str to ndarray of shape (n_regions,), optional
        The fitted parameters, which `tabua export parameters` lists.
    notes : list of str, optional
        A remark on each region's fit. For a region that could not be fitted, it gives the cause.
    candidates : DataFrame, optional
        The Gompertz-Makeham models that were compared, in the columns of `tabua export fits`.
    """

    qx: Array
    a0: Array
    open_ex: Array
    label: str | list[str]
    parameters: dict[str, Array] = field(default_factory=dict)
    notes: list[str] | None = None
    candidates: Frame | None = None

    def to_schedule(self, rates: Grid) -> Grid:
        """Return a grid of `qx` and `ax` that includes the open group, for the regions of `rates`."""
        qx = np.append(self.qx, np.ones((len(self.qx), 1)), axis=-1)
        ax = np.full(qx.shape, 0.5)
        ax[:, 0] = self.a0
        ax[:, -1] = self.open_ex
        return rates.with_ages(np.arange(qx.shape[-1])).with_columns(qx=qx, ax=ax)


@dataclass(frozen=True, kw_only=True)
class FitMethod(Declaration):
    """A declared fitting method. `fit_method` describes the fields."""

    section: str
    smooths: bool
    uses_parent: bool
    needs_parent_rates: bool
    needs_prior: bool
    pools: bool

    @property
    def shrinks(self) -> bool:
        """Tell whether the method pulls its estimates towards the parent's, by means of a prior."""
        return self.needs_prior or self.pools

    def uses_laplace(self, intervals: IntervalSettings) -> bool:
        """Tell whether standard errors come from the Laplace approximation, and not from a bootstrap."""
        if self.pools:
            return True
        return self.needs_prior and intervals.method == "laplace"

    def inherits(self, closure: ClosureSettings) -> bool:
        """Tell whether the oldest ages follow the parent's closed table, in place of a closure of their own."""
        return self.pools or self.name in closure.inherited_by


FitFunction = TypeVar("FitFunction", bound=Callable[[Grid, FitContext], FittedCurve])


def fit_method(
    name: str,
    *,
    graduates: bool = False,
    section: str = "",
    smooths: bool = True,
    uses_parent: bool = False,
    needs_parent_rates: bool = False,
    needs_prior: bool = False,
    pools: bool = False,
) -> Callable[[FitFunction], FitFunction]:
    """Declare a method that fits a curve to crude rates, by decorating its function.

    The function takes a `Grid` of crude rates and a `FitContext`, and returns a `FittedCurve`. The grid has the
    columns `deaths`, `person_years`, `mx`, `qx` and `ax`, with a row for each region. Its last age group is open.
    A row's result must not depend on the other rows. The function is called again for the bootstrap, with a row for
    each draw. It raises `MethodError` if it can fit none of the rows, and each region then gets an error.

    Parameters
    ----------
    name : str
        The name by which a plan chooses the method.
    graduates : bool, default False
        Whether the plan names the method in `graduation.method`. Otherwise it names it in `levels.methods`.
    section : str, optional
        The section of the plan, such as "graduation", that the function receives as `context.settings`.
    smooths : bool, default True
        Whether the curve differs from the observed rates. If not, the limits are Chiang's, with no bootstrap.
    uses_parent : bool, default False
        Whether the method takes its age pattern from the parent's table. Its limits then include the parent's error.
    needs_parent_rates : bool, default False
        Whether `context.parent.open_mx` must come from the parent's crude rates.
    needs_prior : bool, default False
        Whether the method needs `context.spreads`. Under `intervals.method = "laplace"`, such a method must return
        the offsets of TOPALS as its parameters, since the limits are computed from them.
    pools : bool, default False
        Whether the method needs `context.offsets`, which pool a level's regions, both sexes and the previous period.
        It must return those offsets as its parameters. Its oldest ages always follow the parent's closed table.

    Examples
    --------
    This method, for data by single age, scales the parent's mortality to match the region's deaths below age 80.

    >>> @fit_method("scaled-parent", uses_parent=True)  # doctest: +SKIP
    ... def scaled_parent(rates: Grid, context: FitContext) -> FittedCurve:
    ...     parent = context.parent
    ...     expected = rates["person_years"][:, :80] * parent.mx[:, :80]
    ...     ratio = rates["deaths"][:, :80].sum(axis=1) / expected.sum(axis=1)
    ...     qx = 1 - (1 - parent.qx) ** ratio[:, None]
    ...     return FittedCurve(qx, parent.a0, parent.e100 / ratio, "scaled-parent", {"ratio": ratio})
    """

    def declare(function: FitFunction) -> FitFunction:
        method = FitMethod(
            name,
            function,
            section=section,
            smooths=smooths,
            uses_parent=uses_parent,
            needs_parent_rates=needs_parent_rates,
            needs_prior=needs_prior,
            pools=pools,
        )
        registry = GRADUATIONS if graduates else LEVEL_METHODS
        registry.add(name, method, declared=function)
        if uses_parent:
            RELATIONAL_METHODS.add(name, method, declared=function)
        return function

    return declare


def is_as_observed(label: str) -> bool:
    """Tell from a schedule's column `method` whether it holds the observed rates."""
    if label == INTERPOLATED:
        return True
    return label in LEVEL_METHODS and not LEVEL_METHODS[label].smooths
