"""Fit and close a population again with other deaths, as a bootstrap and a provisional table's limits need."""

from dataclasses import dataclass, replace

import numpy as np

from ...methods.arrays import Array
from ...schemas.grids import Grid, RegionSex
from ..rates.crude import rates_from_counts
from .closing import close_grid, counts_for_closure
from .closure_methods import ClosureMethod
from .fit_methods import FitMethod
from .parent_inputs import ParentInputs


@dataclass(frozen=True)
class Refit:
    """What is needed to repeat a batch's fits: the methods, the real crude rates, and the first fits' parameters."""

    method: FitMethod
    closure: ClosureMethod
    parent_inputs: ParentInputs
    crude: dict[RegionSex, Grid]
    parameters: dict[RegionSex, dict[str, float]]

    def closed(
        self,
        population: RegionSex,
        deaths: Array,
        person_years: Array,
        *,
        parent_qx: Array | None = None,
        random: np.random.Generator | None = None,
    ) -> Grid:
        """Return one population's closed schedule for each row of deaths. A row that cannot be fitted is NaN.

        `parent_qx` has a row for each row of deaths, which takes the place of the parent's own table in that fit.
        """
        region, sex = population
        real_rates = self.crude[population]
        n_rows = len(deaths)
        rates = rates_from_counts(
            replace(real_rates, regions=[region] * n_rows), deaths, person_years, real_rates["ax"]
        )

        context = self.parent_inputs.context_for(real_rates, self.method.settings)
        parent = context.parent.repeat(n_rows)
        if parent_qx is not None:
            parent.qx[:] = parent_qx
        context = replace(context, parent=parent, start=self.parameters.get(population), random=random)

        counts = counts_for_closure(self.crude, [region], sex) if self.closure.needs_counts else None
        if counts:
            # `fewest_deaths` keeps its real values, so that the cut age stays as it was.
            counts = counts.take([0] * n_rows).with_columns(deaths=deaths, person_years=person_years)
        parent_tables = [self.parent_inputs.table_for(region, sex)] * n_rows
        inherited = self.method.inherits(self.closure.settings)
        with np.errstate(all="ignore"):
            schedule = self.method.function(rates, context).to_schedule(rates)
            closed, _ = close_grid(schedule, parent_tables, self.closure, inherited=inherited, counts=counts)
        return closed
