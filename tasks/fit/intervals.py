"""The standard error of life expectancy at every age."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.intervals import bootstrap_error, chiang_error, generator
from ...methods.life_table import group_rates, life_expectancy, life_table
from ...schemas.frames import Draws, Errors, Frame, Parameters, Rates, Roster, Schedule, stack
from ...schemas.grids import Grid, Who, grids, populations, values_by_name
from ...schemas.plan import Closure, Intervals
from ..lineage.step import step
from ..rates.crude import rates_of
from .closure import close_grid
from .curves import STANDARD_AGES, Standard
from .steps import Leaning, fitter


def _chiang(schedule: Grid, rates: list[Grid]) -> Array:
    table = life_table(schedule["qx"].clip(0, 1), schedule["ax"], schedule.ages)  # any q beyond fails a check later
    deaths = np.zeros(table.qx.shape)
    for row, crude in enumerate(rates):
        seen = regroup(crude["deaths"][0], crude.ages, crude.ages[crude.ages <= schedule.ages[-1]])
        # Past the data's last single age, a closed table shares the open group's deaths as its own dx does.
        tail = table.dx[row, len(seen) - 1 :]
        deaths[row] = np.append(seen[:-1], seen[-1] * divide(tail, tail.sum(), 0.0))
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


@step(Schedule, Schedule, Rates, Roster, Parameters, Schedule, Rates, Parameters, Draws, returns=(Errors, Draws))
def estimate_errors(
    schedules: Frame,
    unclosed: Frame,
    rates: Frame,
    roster: Frame,
    parameters: Frame,
    parents: Frame,
    parent_rates: Frame,
    prior: Frame,
    parent_draws: Frame,
    method: str,
    settings: Any,
    closure: Closure,
    intervals: Intervals,
) -> tuple[Frame, Frame]:
    """Use Chiang and Silcocks for crude tables. For fitted ones, draw deaths, refit and close again.

    A child's nth draw leans on its parent's nth, which carries the parent's uncertainty down.
    """
    leaning, crude, starts = (
        Leaning(roster, parents, parent_rates, prior),
        populations(rates),
        values_by_name(parameters),
    )
    leaned_on = set(roster.loc[roster["leaned_on"], "region"])
    inherited = {(region, sex): qx for region, sex, qx in parent_draws.itertuples(index=False)}
    fitted, errors, kept = populations(unclosed), [], []

    def draw(who: Who) -> Grid:
        parent, random = (leaning.parent[who[0]], who[1]), generator(intervals.seed, *who)
        context = leaning.context(crude[who], settings)
        standard = Standard(*(np.repeat(v, intervals.draws, axis=0) for v in vars(context.standard).values()))
        if parent in inherited:
            standard.qx[:] = np.frombuffer(inherited[parent], "<f4").reshape(intervals.draws, STANDARD_AGES)
        redrawn = _redraw(crude[who], fitted[who], intervals.draws, random)
        with np.errstate(all="ignore"):  # a draw that fails is NaN, and is left out
            curve = fitter(method, settings)(
                redrawn, replace(context, standard=standard, start=starts.get(who), random=random)
            )
            parents = [leaning.tables.get(parent)] * intervals.draws
            return close_grid(curve.schedule(redrawn), closure, parents, method)[0]

    for grid in grids(schedules):
        is_crude = method == "crude"
        error = _chiang(grid, [crude[r, grid.sex] for r in grid.regions]) if is_crude else np.empty(grid["qx"].shape)
        for row, region in enumerate(grid.regions):
            is_standard = region in leaned_on and grid.is_single and len(grid.ages) > STANDARD_AGES
            if is_standard or not is_crude:
                drawn = draw((region, grid.sex))
                if is_standard:
                    kept.append((region, grid.sex, drawn["qx"][:, :STANDARD_AGES].astype("<f4").tobytes()))
                if not is_crude:
                    error[row] = bootstrap_error(life_expectancy(drawn["qx"], drawn["ax"], drawn.ages))
        errors.append(grid.on(grid.ages).frame(error=error))
    return stack(errors), Frame(kept, columns=["region", "sex", "qx"])
