"""Gather what a region's fit borrows from its parent: the parent's table, its crude rates, and any prior."""

from typing import Any

import numpy as np

from ...methods.arrays import divide
from ...methods.life_table import life_expectancy
from ...schemas.grids import Grid, RegionSex, grid_by_population, parameters_by_population, parent_by_region
from ...schemas.rows import Frame
from .fit_methods import PARENT_AGES, FitContext, ParentSchedule

# The names of the empirical-Bayes prior's two parameters, in the order of `FitContext.spreads`.
SPREAD_NAMES = ("level_spread", "shape_spread")


def can_serve_as_parent(table: Grid) -> bool:
    """Tell whether a closed table has the single ages that its sub-regions' fits need."""
    return table.has_single_ages and len(table.ages) > PARENT_AGES


def parent_schedule(table: Grid | None, crude: Grid | None, open_age: int) -> ParentSchedule:
    """Describe one parent, from its closed table and crude rates, for sub-regions whose open group is at `open_age`."""
    if table is None or not can_serve_as_parent(table):
        unknown = np.full(1, np.nan)
        return ParentSchedule(np.full((1, PARENT_AGES), np.nan), a0=unknown, e100=unknown, open_mx=unknown)
    ex = life_expectancy(table["qx"], table["ax"], table.ages)
    open_mx = 1 / ex[:, min(open_age, PARENT_AGES)]
    if crude is not None and open_age in crude.ages:
        is_old = crude.ages >= open_age
        open_mx[0] = divide(crude["deaths"][0, is_old].sum(), crude["person_years"][0, is_old].sum())
    return ParentSchedule(table["qx"][:, :PARENT_AGES], table["ax"][:, 0], ex[:, PARENT_AGES], open_mx)


class ParentInputs:
    """The results of other regions that a batch's fits use. Each frame is None where the method does not need it."""

    def __init__(
        self,
        regions: Frame,
        parents: Frame | None = None,
        parent_rates: Frame | None = None,
        prior: Frame | None = None,
        offsets: Frame | None = None,
    ) -> None:
        self.tables = grid_by_population(parents)
        self.rates = grid_by_population(parent_rates)
        self._parent_by_region = parent_by_region(regions)
        self._priors = parameters_by_population(prior)
        self._offsets: dict[RegionSex, Grid] = {}
        if offsets is not None:
            self._offsets = grid_by_population(offsets.rename(columns={"knot": "age"}))

    def parent_of(self, region: str, sex: str) -> RegionSex:
        return self._parent_by_region[region], sex

    def table_for(self, region: str, sex: str) -> Grid | None:
        """Return the closed table of a region's parent, if it has one."""
        return self.tables.get(self.parent_of(region, sex))

    def schedule_for(self, rates: Grid) -> ParentSchedule:
        """Return the parent's mortality for each row of a grid."""
        parents = [self.parent_of(region, rates.sex) for region in rates.regions]
        by_parent = {
            parent: parent_schedule(self.tables.get(parent), self.rates.get(parent), open_age=rates.ages[-1])
            for parent in set(parents)
        }
        rows = [by_parent[parent] for parent in parents]
        return ParentSchedule(
            qx=np.concatenate([row.qx for row in rows]),
            a0=np.concatenate([row.a0 for row in rows]),
            e100=np.concatenate([row.e100 for row in rows]),
            open_mx=np.concatenate([row.open_mx for row in rows]),
        )

    def context_for(self, rates: Grid, settings: Any) -> FitContext:
        """Return the context in which a method fits a grid."""
        spreads = []
        for region in rates.regions:
            prior = self._priors.get(self.parent_of(region, rates.sex), {})
            spreads.append([prior.get(name, 1.0) for name in SPREAD_NAMES])
        offsets = [self._offsets.get((region, rates.sex)) for region in rates.regions]
        return FitContext(settings, self.schedule_for(rates), np.array(spreads), offsets=offsets)
