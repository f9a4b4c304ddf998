"""The standard error of life expectancy at every age."""

from dataclasses import dataclass, replace

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...methods.intervals import bootstrap_error, chiang_error, generator, simulation_error
from ...methods.life_table import group_rates, life_expectancy, life_table
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, RegionSex, aligned_grids, grid_by_population, parameters_by_population
from ...schemas.registry import LEVEL_METHODS
from ...schemas.settings.tables import IntervalSettings
from ...schemas.stages import (
    BatchRegions,
    BootstrapDraws,
    ClosedSchedule,
    Findings,
    FitParameters,
    FittedSchedule,
    Offsets,
    Prior,
    Rates,
    StandardErrors,
)
from ..rates.crude import rates_from_counts
from ..runs.explanations import Facts, StepView, explains
from .closing import close_grid, counts_to_close
from .closure_methods import ClosureMethod
from .fit_methods import PARENT_AGES, FitMethod, is_as_observed
from .laplace import Laplace
from .parent_inputs import ParentInputs

# Populations in one set of arrays. More would not fit the processor's cache.
_AT_ONCE = 32


def _chiang(schedule: Grid, rates: list[Grid]) -> Array:
    table = life_table(schedule["qx"], schedule["ax"], schedule.ages)
    deaths = np.zeros(table.qx.shape)
    for row, crude in enumerate(rates):
        starts = crude.ages[crude.ages <= schedule.ages[-1]]
        # Where the table has finer ages than the data, it shares each group's deaths as its own dx does.
        group = np.searchsorted(starts, schedule.ages, side="right") - 1
        share = divide(table.dx[row], regroup(table.dx[row], schedule.ages, starts)[group], 0.0)
        deaths[row] = regroup(crude["deaths"][0], crude.ages, starts)[group] * share
    return chiang_error(table, deaths, schedule.ends_open)


def _redraw(rates: Grid, schedule: Grid, draws: int, random: np.random.Generator) -> Array:
    """Draw Poisson deaths from the fitted schedule, before its closure, for the population's own person-years."""
    table = life_table(np.nan_to_num(schedule["qx"]).clip(0, 1), schedule["ax"], schedule.ages)
    starts = rates.ages[rates.ages <= table.ages[-1]]
    mx = group_rates(table.ages, table.dx, table.Lx, starts)[0]
    if len(starts) < len(rates.ages):  # ages that the schedule does not reach keep their crude rates
        mx = np.append(mx[:-1], rates["mx"][0, len(starts) - 1 :])
    return random.poisson(np.nan_to_num(mx * rates["person_years"]), (draws, len(rates.ages))).astype(float)


@dataclass(frozen=True)
class Refit:
    """Fits and closes one population again, for many sets of deaths at once."""

    method: FitMethod
    closure: ClosureMethod
    leaning: ParentInputs
    crude: dict[RegionSex, Grid]
    starts: dict[RegionSex, dict[str, float]]

    def closed(
        self,
        who: RegionSex,
        deaths: Array,
        lived: Array,
        *,
        parent_qx: Array | None = None,
        random: np.random.Generator | None = None,
    ) -> Grid:
        """Give a closed schedule for each row of deaths. One that fails is NaN."""
        rates, count = self.crude[who], len(deaths)
        others = rates_from_counts(replace(rates, regions=rates.regions * count), deaths, lived, rates["ax"])
        context = self.leaning.context_for(rates, self.method.settings)
        standard = context.parent.repeat(count)
        if parent_qx is not None:
            standard.qx[:] = parent_qx
        counts = counts_to_close(self.crude, rates.regions, rates.sex) if self.closure.needs_counts else None
        if counts:  # the cut age stays as it was
            counts = counts.take([0] * count).with_columns(deaths=deaths, person_years=lived)
        parents = [self.leaning.tables.get((self.leaning._parent_by_region[who[0]], who[1]))] * count
        inherited = self.method.inherits(self.closure.settings)
        with np.errstate(all="ignore"):
            context = replace(context, parent=standard, start=self.starts.get(who), random=random)
            schedule = self.method.function(others, context).to_schedule(others)
            return close_grid(schedule, parents, self.closure, inherited=inherited, counts=counts)[0]


def _bootstrap(
    refit: Refit, who: RegionSex, fitted: Grid, parent_draws: dict[RegionSex, Array], settings: IntervalSettings
) -> Grid:
    """Draw deaths, refit and close again. A child's nth draw leans on its parent's nth."""
    random, rates = generator(settings.seed, *who), refit.crude[who]
    parent_qx = parent_draws.get((refit.leaning._parent_by_region[who[0]], who[1]))
    deaths = _redraw(rates, fitted, settings.draws, random)
    lived = np.broadcast_to(rates["person_years"], deaths.shape)
    return refit.closed(who, deaths, lived, parent_qx=parent_qx, random=random)


@dataclass(frozen=True)
class Uncertainty:
    errors: Output[StandardErrors]
    draws: Output[BootstrapDraws]
    findings: Output[Findings]


@step
def estimate_errors(
    *,
    closed: DataFrame[ClosedSchedule],
    fitted: DataFrame[FittedSchedule],
    rates: DataFrame[Rates],
    regions: DataFrame[BatchRegions],
    parameters: DataFrame[FitParameters] | None = None,
    parents: DataFrame[ClosedSchedule] | None = None,
    parent_rates: DataFrame[Rates] | None = None,
    parent_draws: DataFrame[BootstrapDraws] | None = None,
    prior: DataFrame[Prior] | None = None,
    offsets: DataFrame[Offsets] | None = None,
    method: FitMethod,
    closure: ClosureMethod,
    settings: IntervalSettings,
) -> Uncertainty:
    """Use Chiang and Silcocks for crude tables, and a bootstrap or the Laplace approximation for fitted ones.

    The draws of a table that others lean on are kept, to carry its uncertainty down to them.
    """
    inherited = [] if parent_draws is None else parent_draws.itertuples(index=False)
    of_parents = {(r, sex): np.frombuffer(qx, "<f4").reshape(settings.draws, -1) for r, sex, qx in inherited}
    crude, schedules, starts = (
        grid_by_population(rates),
        grid_by_population(fitted),
        parameters_by_population(parameters),
    )
    leaning = ParentInputs(regions, parents, parent_rates, prior, offsets)
    refit, laplace = (
        Refit(method, closure, leaning, crude, starts),
        Laplace(method, closure, leaning, starts, of_parents),
    )
    is_approximated = method.uses_laplace(settings) and (method.inherits(closure.settings) or not closure.needs_counts)
    leaned_on = set(regions.loc[regions["has_dependants"], "region"])
    errors, draws, notes = [], [], FindingsCollector()
    for grid, seen in aligned_grids(closed, rates):
        everyone = [(region, grid.sex) for region in grid.regions]
        simulated = np.zeros((len(everyone), 1))
        if is_approximated:
            parts = [seen.take(slice(at, at + _AT_ONCE)) for at in range(0, len(everyone), _AT_ONCE)]
            error = np.concatenate([laplace.errors(part) for part in parts])
            simulated += (2 * settings.draws) ** -0.5  # the parent's part of it comes from draws
        else:
            error = np.full(grid["qx"].shape, np.nan) if method.smooths else _chiang(grid, [crude[w] for w in everyone])
        for row, who in enumerate(everyone):
            is_standard = who[0] in leaned_on and grid.has_single_ages and len(grid.ages) > PARENT_AGES
            is_lacking = method.smooths and not np.isfinite(error[row]).all()
            if is_standard or is_lacking:
                drawn = (
                    laplace.draws(crude[who], settings)
                    if is_approximated
                    else _bootstrap(refit, who, schedules[who], of_parents, settings)
                )
                if is_standard:
                    draws.append((*who, drawn["qx"][:, :PARENT_AGES].astype("<f4").tobytes()))
                if is_lacking:
                    ex = life_expectancy(drawn["qx"], drawn["ax"], drawn.ages)
                    error[row], simulated[row] = bootstrap_error(ex), simulation_error(ex[:, : PARENT_AGES + 1 : 5])
            if not np.isfinite(error[row]).all():
                notes.error(*who, "no-interval", "Most bootstrap draws could not be fitted: the deaths are too few.")
        errors.append(
            grid.select_columns()
            .with_columns(error=error, simulation_error=simulated)
            .take(np.isfinite(error).all(-1))
            .to_frame()
        )
    return Uncertainty(StandardErrors.coerce(*errors), BootstrapDraws.from_tuples(draws), notes.to_frame())


@explains(estimate_errors)
def _explain(view: StepView) -> Facts:
    name = view.settings["method"]["name"]
    is_approximated = name in LEVEL_METHODS and LEVEL_METHODS[name].uses_laplace(
        IntervalSettings(**view.settings["settings"])
    )
    drawn = "Laplace approximation" if is_approximated else "parametric bootstrap"
    method = "Chiang and Silcocks" if is_as_observed(name) else drawn
    return {"summary": f"limits: {method}", "method": method, "after": view.at_age(view.output("errors"), "error")}
