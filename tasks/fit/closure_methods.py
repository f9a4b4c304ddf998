"""Declare a closure, which replaces a schedule's oldest ages with a curve, with the type that it receives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...methods.arrays import Array, MethodError
from ...methods.closure import Closure
from ...methods.rates import central_m
from ...schemas.grids import Grid
from ...schemas.registry import CLOSURES, Declaration
from ...schemas.rows import Frame
from ...schemas.settings.tables import ClosureSettings


@dataclass(frozen=True)
class ClosureInput:
    """The schedules that a closure is to close: those of some regions, for one sex, by single age.

    Attributes
    ----------
    qx : ndarray, shape (n_regions, n_ages)
        The probability of dying at each single age from 0, without the open group. Old ages may be NaN.
    cut : int
        The last age whose `qx` is trusted. It is the plan's `closure.cut_age`, or the last single age if that is lower.
    omega : int
        The last age of the closed table.
    schedule : Grid
        The same schedules with their open group, in the columns `qx` and `ax`. It also has the regions and the sex.
    settings : ClosureSettings
        The plan's section `closure`.
    parent_tables : list of Grid or None
        For a closure that declares `needs_standard`: the closed table of each region's parent, if there is one.
    counts : Grid or None
        For a closure that declares `needs_counts`: `deaths`, `person_years`, and `fewest_deaths`, which is the smaller
        of the two sexes' deaths at each age. It is None if the counts are by age group.
    """

    qx: Array
    cut: int
    omega: int
    schedule: Grid
    settings: ClosureSettings
    parent_tables: list[Grid | None]
    counts: Grid | None = None

    def standard_mx(self) -> Array:
        """Return the standard's death rates for each region, at ages 0 to omega, with NaN where it has none.

        The standard is the plan's `closure.standard`, or else the parent's table. If there is neither, this raises
        `MethodError`.
        """
        mx = np.full((len(self.qx), self.omega + 1), np.nan)
        if self.settings.standard:
            rows = Frame(self.settings.standard.columns)
            if "sex" in rows:
                rows = rows[rows["sex"] == self.schedule.sex]
            rows = rows[rows["age"] <= self.omega]
            mx[:, rows["age"].to_numpy(int)] = rows["mx"].to_numpy()
        else:
            for row, table in enumerate(self.parent_tables):
                if table and table.has_single_ages:
                    parent_mx = central_m(table["qx"][0, :-1], 0.5)[: self.omega + 1]
                    mx[row, : len(parent_mx)] = parent_mx
        if not np.isfinite(mx).any():
            raise MethodError(
                "the closure has no standard for this sex, and no parent's table by single age. "
                "Name a file in closure.standard"
            )
        return mx


@dataclass(frozen=True, kw_only=True)
class ClosureMethod(Declaration):
    """A declared closure. `closure` describes the fields."""

    title: str
    needs_standard: bool
    needs_counts: bool
    finds_cut: bool
    keeps_open_group: bool


ClosureFunction = TypeVar("ClosureFunction", bound=Callable[[ClosureInput], Closure | None])


def closure(
    name: str,
    *,
    title: str = "",
    needs_standard: bool = False,
    needs_counts: bool = False,
    finds_cut: bool = False,
    keeps_open_group: bool = False,
) -> Callable[[ClosureFunction], ClosureFunction]:
    """Declare a closure, by decorating its function.

    The function takes a `ClosureInput` and returns a `Closure`, whose `qx` run from age 0 to omega and end in 1.
    A row's result must not depend on the other rows, and is NaN if that row cannot be closed. The function is called
    again for the standard errors, with a row for each draw. It raises `MethodError` if it can close none of the rows,
    and each region then gets an error.

    Parameters
    ----------
    name : str
        The name by which a plan chooses the closure, in `closure.method`.
    title : str, optional
        What the published note on methods calls the closure. By default this is made from its name.
    needs_standard : bool, default False
        Whether the function calls `ClosureInput.standard_mx`.
    needs_counts : bool, default False
        Whether the curve is fitted to `ClosureInput.counts`, and not to the schedule.
    finds_cut : bool, default False
        Whether the function can choose its own cut age, so that a plan may set `closure.cut_age = "best-fit"`.
    keeps_open_group : bool, default False
        Whether tables end in their open group, with no curve. The function is then never called.

    Examples
    --------
    This closure keeps the probability of dying constant above the cut age.

    >>> @closure("plateau", title="a plateau")  # doctest: +SKIP
    ... def plateau(data: ClosureInput) -> Closure:
    ...     ages = np.arange(data.omega + 1)
    ...     qx = data.qx[:, np.minimum(ages, data.cut)]
    ...     qx[:, -1] = 1.0
    ...     return Closure(qx, cut=np.full(len(qx), data.cut), parameters={"level": qx[:, data.cut]})
    """

    def declare(function: ClosureFunction) -> ClosureFunction:
        method = ClosureMethod(
            name,
            function,
            title=title,
            needs_standard=needs_standard,
            needs_counts=needs_counts,
            finds_cut=finds_cut,
            keeps_open_group=keeps_open_group,
        )
        CLOSURES.add(name, method, declared=function)
        return function

    return declare
