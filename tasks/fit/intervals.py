"""The standard error of life expectancy at every age."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide, regroup
from ...methods.intervals import bootstrap_error, chiang_error, generator, simulation_error
from ...methods.life_table import group_rates, life_expectancy, life_table
from ...schemas.findings import Notes
from ...schemas.grids import Grid, Who, grids, populations, values_by_name
from ...schemas.plan import Intervals
from ...schemas.stages import (
    ClosedSchedule,
    Draws,
    Errors,
    Findings,
    FitParameters,
    FittedSchedule,
    Prior,
    Rates,
    Roster,
)
from ..lineage.step import step
from ..lineage.view import Facts, View
from ..rates.crude import rates_of
from .closing import close_grid
from .closures import ClosureMethod
from .curves import STANDARD_AGES, FitMethod, Standard, is_as_observed
from .fitting import Leaning


def _chiang(schedule: Grid, rates: list[Grid]) -> Array:
    table = life_table(schedule["qx"], schedule["ax"], schedule.ages)
    deaths = np.zeros(table.qx.shape)
    for row, crude in enumerate(rates):
        starts = crude.ages[crude.ages <= schedule.ages[-1]]
        # Where the table has finer ages than the data, it shares each group's deaths as its own dx does.
        group = np.searchsorted(starts, schedule.ages, side="right") - 1
        share = divide(table.dx[row], regroup(table.dx[row], schedule.ages, starts)[group], 0.0)
        deaths[row] = regroup(crude["deaths"][0], crude.ages, starts)[group] * share
    return chiang_error(table, deaths, schedule.is_open)


def _redraw(rates: Grid, schedule: Grid, draws: int, random: np.random.Generator) -> Grid:
    """Draw Poisson deaths from the fitted schedule, before its closure, for the population's own person-years."""
    table = life_table(np.nan_to_num(schedule["qx"]).clip(0, 1), schedule["ax"], schedule.ages)
    starts = rates.ages[rates.ages <= table.ages[-1]]
    mx = group_rates(table.ages, table.dx, table.Lx, starts)[0]
    if len(starts) < len(rates.ages):  # ages that the schedule does not reach keep their crude rates
        mx = np.append(mx[:-1], rates["mx"][0, len(starts) - 1 :])
    deaths = random.poisson(np.nan_to_num(mx * rates["person_years"]), (draws, len(rates.ages))).astype(float)
    lived = np.broadcast_to(rates["person_years"], deaths.shape)
    return rates_of(replace(rates, regions=rates.regions * draws), deaths, lived, rates["ax"])


@dataclass(frozen=True)
class _Bootstrap:
    """Draws deaths, refits and closes again. A child's nth draw leans on its parent's nth."""

    method: FitMethod
    closure: ClosureMethod
    intervals: Intervals
    leaning: Leaning
    parent_draws: dict[Who, bytes]

    def draw(self, rates: Grid, fitted: Grid, start: dict[str, float] | None) -> Grid:
        """Give one population's closed schedule in each draw. A draw that fails is NaN."""
        (region,), count = rates.regions, self.intervals.draws
        parent, random = (self.leaning.parent[region], rates.sex), generator(self.intervals.seed, region, rates.sex)
        context = self.leaning.context(rates, self.method.settings)
        standard = Standard(*(np.repeat(values, count, axis=0) for values in vars(context.standard).values()))
        if parent in self.parent_draws:
            standard.qx[:] = np.frombuffer(self.parent_draws[parent], "<f4").reshape(count, STANDARD_AGES)
        redrawn = _redraw(rates, fitted, count, random)
        with np.errstate(all="ignore"):
            curve = self.method.function(redrawn, replace(context, standard=standard, start=start, random=random))
            parents, inherited = [self.leaning.tables.get(parent)] * count, self.closure.settings.inherited_by
            closed, _ = close_grid(
                curve.schedule(redrawn), parents, self.closure, inherited=self.method.name in inherited
            )
        return closed


class Uncertainty(NamedTuple):
    errors: DataFrame[Errors]
    draws: DataFrame[Draws]
    findings: DataFrame[Findings]


@step
def estimate_errors(
    *,
    closed: DataFrame[ClosedSchedule],
    fitted: DataFrame[FittedSchedule],
    rates: DataFrame[Rates],
    roster: DataFrame[Roster],
    parameters: DataFrame[FitParameters] | None = None,
    parents: DataFrame[ClosedSchedule] | None = None,
    parent_rates: DataFrame[Rates] | None = None,
    parent_draws: DataFrame[Draws] | None = None,
    prior: DataFrame[Prior] | None = None,
    method: FitMethod,
    closure: ClosureMethod,
    settings: Intervals,
) -> Uncertainty:
    """Use Chiang and Silcocks for crude tables, and a parametric bootstrap for fitted ones.

    The draws of a table that others lean on are kept, to carry its uncertainty down to them.
    """
    inherited = [] if parent_draws is None else parent_draws.itertuples(index=False)
    bootstrap = _Bootstrap(
        method=method,
        closure=closure,
        intervals=settings,
        leaning=Leaning(roster, parents, parent_rates, prior),
        parent_draws={(region, sex): qx for region, sex, qx in inherited},
    )
    crude, schedules, starts = populations(rates), populations(fitted), values_by_name(parameters)
    leaned_on = set(roster.loc[roster["leaned_on"], "region"])
    errors, draws, notes = [], [], Notes()
    for grid in grids(closed):
        everyone = [(region, grid.sex) for region in grid.regions]
        error = np.empty(grid["qx"].shape) if method.smooths else _chiang(grid, [crude[who] for who in everyone])
        simulated = np.zeros((len(everyone), 1))
        for row, who in enumerate(everyone):
            is_standard = grid.regions[row] in leaned_on and grid.is_single and len(grid.ages) > STANDARD_AGES
            if is_standard or method.smooths:
                drawn = bootstrap.draw(crude[who], schedules[who], starts.get(who))
                if is_standard:
                    draws.append((*who, drawn["qx"][:, :STANDARD_AGES].astype("<f4").tobytes()))
                if method.smooths:
                    ex = life_expectancy(drawn["qx"], drawn["ax"], drawn.ages)
                    error[row], simulated[row] = bootstrap_error(ex), simulation_error(ex[:, : STANDARD_AGES + 1 : 5])
            if not np.isfinite(error[row]).all():
                notes.error(*who, "no-interval", "Most bootstrap draws could not be fitted: the deaths are too few.")
        errors.append(
            grid.only().holding(error=error, simulation_error=simulated).take(np.isfinite(error).all(-1)).frame()
        )
    return Uncertainty(Errors.of(*errors), Draws.from_tuples(draws), notes.frame())


@estimate_errors.explained_by
def _explain(view: View) -> Facts:
    method = "Chiang and Silcocks" if is_as_observed(view.settings["method"]["name"]) else "parametric bootstrap"
    return {"summary": f"limits: {method}", "method": method, "after": view.at_age(view.output("errors"), "error")}
