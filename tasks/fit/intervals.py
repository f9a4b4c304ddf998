"""Estimate the standard error of life expectancy at every age."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...methods.intervals import bootstrap_error, chiang_error, generator, simulation_error
from ...methods.life_table import group_rates, life_expectancy, life_table
from ...schemas.findings import FindingsCollector
from ...schemas.grids import (
    Grid,
    RegionSex,
    aligned_grids,
    grid_by_population,
    group_containing,
    parameters_by_population,
)
from ...schemas.registry import LEVEL_METHODS
from ...schemas.rows import Frame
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
from ..runs.explanations import Facts, StepView, explains
from .closure_methods import ClosureMethod
from .fit_methods import PARENT_AGES, FitMethod, is_as_observed
from .laplace import Laplace
from .parent_inputs import ParentInputs, can_serve_as_parent
from .refit import Refit

# The Laplace approximation takes this many populations at once. More would not fit the processor's cache.
_POPULATIONS_AT_ONCE = 32
# `BootstrapDraws` stores little-endian 32-bit floats.
_STORED_FLOAT = "<f4"
# The Monte Carlo error is judged at every fifth age up to 100.
_AGES_JUDGED = slice(0, PARENT_AGES + 1, 5)


def _chiang_errors(schedule: Grid, crude: dict[RegionSex, Grid]) -> Array:
    """Return the standard errors of unsmoothed tables, by Chiang's formula with Silcocks's term for the open group."""
    table = life_table(schedule["qx"], schedule["ax"], schedule.ages)
    deaths = np.zeros(table.qx.shape)
    for row, region in enumerate(schedule.regions):
        rates = crude[region, schedule.sex]
        starts = rates.ages[rates.ages <= schedule.ages[-1]]
        # Where the table has finer ages than the data, each group's deaths are shared as the table's own dx are.
        group_of_age = group_containing(schedule.ages, starts)
        dx_by_group = regroup(table.dx[row], schedule.ages, starts)
        deaths_by_group = regroup(rates["deaths"][0], rates.ages, starts)
        deaths[row] = deaths_by_group[group_of_age] * divide(table.dx[row], dx_by_group[group_of_age], 0.0)
    return chiang_error(table, deaths, schedule.ends_open)


def _draw_deaths(rates: Grid, fitted: Grid, n_draws: int, random: np.random.Generator) -> Array:
    """Draw Poisson deaths from the fitted schedule, before its closure, for the population's own person-years."""
    table = life_table(np.nan_to_num(fitted["qx"]).clip(0, 1), fitted["ax"], fitted.ages)
    starts = rates.ages[rates.ages <= table.ages[-1]]
    mx = group_rates(table.ages, table.dx, table.Lx, starts)[0]
    if len(starts) < len(rates.ages):
        # Ages that the schedule does not reach keep their crude rates.
        mx = np.append(mx[:-1], rates["mx"][0, len(starts) - 1 :])
    expected = np.nan_to_num(mx * rates["person_years"])
    return random.poisson(expected, (n_draws, len(rates.ages))).astype(float)


class _ErrorEstimator:
    """Compute a batch's standard errors and draws, by whichever technique its method and the plan call for."""

    def __init__(
        self, refit: Refit, fitted: Frame, parent_draws: dict[RegionSex, Array], settings: IntervalSettings
    ) -> None:
        self._refit = refit
        self._fitted = grid_by_population(fitted)
        self._parent_draws = parent_draws
        self._settings = settings
        self._laplace = None
        method = refit.method
        closure = refit.closure
        # The approximation moves rates and draws no deaths, so it cannot serve a closure that is fitted to deaths.
        closes_from_counts = closure.needs_counts and not method.inherits(closure.settings)
        if method.uses_laplace(settings) and not closes_from_counts:
            self._laplace = Laplace(method, closure, refit.parent_inputs, refit.parameters, parent_draws)

    def by_formula(self, closed: Grid, rates: Grid) -> Grid:
        """Return the columns of `StandardErrors`. `error` is NaN for the populations that need draws instead."""
        n_populations = len(closed.regions)
        monte_carlo_error = np.zeros((n_populations, 1))
        if self._laplace:
            firsts = range(0, n_populations, _POPULATIONS_AT_ONCE)
            parts = [rates.take(slice(first, first + _POPULATIONS_AT_ONCE)) for first in firsts]
            error = np.concatenate([self._laplace.standard_errors(part) for part in parts])
            monte_carlo_error += (2 * self._settings.draws) ** -0.5  # the parent's part of the error comes from draws
        elif self._refit.method.smooths:
            error = np.full(closed["qx"].shape, np.nan)
        else:
            error = _chiang_errors(closed, self._refit.crude)
        return closed.select_columns().with_columns(error=error, simulation_error=monte_carlo_error)

    def draws(self, population: RegionSex) -> Grid:
        """Return a closed schedule for each of a population's draws. Its nth draw is fitted to its parent's nth."""
        rates = self._refit.crude[population]
        if self._laplace:
            return self._laplace.draws(rates, self._settings)
        random = generator(self._settings.seed, *population)
        deaths = _draw_deaths(rates, self._fitted[population], self._settings.draws, random)
        person_years = np.broadcast_to(rates["person_years"], deaths.shape)
        parent_qx = self._parent_draws.get(self._refit.parent_inputs.parent_of(*population))
        return self._refit.closed(population, deaths, person_years, parent_qx=parent_qx, random=random)


def _decode_draws(rows: Frame | None, n_draws: int) -> dict[RegionSex, Array]:
    """Return each population's stored draws of qx, with a row for each draw."""
    if rows is None:
        return {}
    return {
        (region, sex): np.frombuffer(qx, _STORED_FLOAT).reshape(n_draws, -1)
        for region, sex, qx in rows.itertuples(index=False)
    }


@dataclass(frozen=True)
class ErrorOutputs:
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
) -> ErrorOutputs:
    """Estimate errors by Chiang's formula for crude tables, and by a bootstrap or Laplace's method for fitted ones.

    The draws of a table that sub-regions borrow strength from are kept, to carry its uncertainty down to them.
    """
    parent_inputs = ParentInputs(regions, parents, parent_rates, prior, offsets)
    refit = Refit(method, closure, parent_inputs, grid_by_population(rates), parameters_by_population(parameters))
    estimator = _ErrorEstimator(refit, fitted, _decode_draws(parent_draws, settings.draws), settings)
    with_dependants = set(regions.loc[regions["has_dependants"], "region"])
    error_frames = []
    kept_draws = []
    findings = FindingsCollector()
    for tables, crude in aligned_grids(closed, rates):
        errors = estimator.by_formula(tables, crude)
        for row, region in enumerate(tables.regions):
            keeps_draws = region in with_dependants and can_serve_as_parent(tables)
            needs_draws = method.smooths and not np.isfinite(errors["error"][row]).all()
            if not keeps_draws and not needs_draws:
                continue
            drawn = estimator.draws((region, tables.sex))
            if keeps_draws:
                kept_draws.append((region, tables.sex, drawn["qx"][:, :PARENT_AGES].astype(_STORED_FLOAT).tobytes()))
            if needs_draws:
                ex = life_expectancy(drawn["qx"], drawn["ax"], drawn.ages)
                errors["error"][row] = bootstrap_error(ex)
                errors["simulation_error"][row] = simulation_error(ex[:, _AGES_JUDGED])

        has_error = np.isfinite(errors["error"]).all(-1)
        for row in np.flatnonzero(~has_error):
            message = "Most bootstrap draws could not be fitted: the deaths are too few."
            findings.error(tables.regions[row], tables.sex, "no-interval", message)
        error_frames.append(errors.take(has_error).to_frame())
    return ErrorOutputs(
        StandardErrors.coerce(*error_frames), BootstrapDraws.from_tuples(kept_draws), findings.to_frame()
    )


@explains(estimate_errors)
def _explain(view: StepView) -> Facts:
    name = view.settings["method"]["name"]
    if is_as_observed(name):
        technique = "Chiang and Silcocks"
    elif name in LEVEL_METHODS and LEVEL_METHODS[name].uses_laplace(IntervalSettings(**view.settings["settings"])):
        technique = "Laplace approximation"
    else:
        technique = "parametric bootstrap"
    after = view.at_age(view.output("errors"), "error")
    return {"summary": f"limits: {technique}", "method": technique, "after": after}
