"""Carry the error of the last year's estimated deaths into the 95% limits of a provisional life expectancy.

There is a step for each provisional method: `carry_forecast` for annual-total, and `carry_deviations` for
weighted-months. The provisional stage covers only the country.

A *deviation* is one possible error in the last year's deaths, by age. Its *source* is the part of the estimate that
errs. Its *basis* says whether its size comes from a model of chance or from the errors of earlier years. The deviations
of one source and basis are numbered, and are independent.
"""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array
from ...methods.intervals import generator
from ...methods.life_table import life_expectancy
from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import Grid, RegionSex, grid_by_population, parameters_by_population, with_open_group_from
from ...schemas.rows import Frame
from ...schemas.stages import (
    BY_AGE,
    LIMITS,
    AbridgedTables,
    BatchRegions,
    ClosedSchedule,
    Deviations,
    FitParameters,
    LifeTables,
    Parameters,
    Rates,
    StandardErrors,
)
from ..counts.weighted_months import EXTRA_DEATHS_SHARE
from ..fit.closure_methods import ClosureMethod
from ..fit.fit_methods import FitMethod
from ..fit.parent_inputs import ParentInputs
from ..fit.refit import Refit
from ..rates.crude import rates_from_counts
from ..runs.explanations import Facts, StepView, explains
from .tabulate import Tabulated, headline_expectancy


def _with_limits(central: Frame, *, more: Frame, fewer: Frame) -> Frame:
    """Set each row's limits to the lowest and the highest ex of the three scenarios."""
    keys = list(BY_AGE)
    ex_by_scenario = [central["ex"].to_numpy()]
    for scenario in (more, fewer):
        ex_by_scenario.append(central[keys].merge(scenario, on=keys, how="left", validate="1:1")["ex"].to_numpy())
    return central.assign(ex_lower=np.nanmin(ex_by_scenario, axis=0), ex_upper=np.nanmax(ex_by_scenario, axis=0))


@step
def carry_forecast(
    *,
    central: DataFrame[LifeTables],
    abridged: DataFrame[AbridgedTables],
    more: DataFrame[LifeTables],
    fewer: DataFrame[LifeTables],
) -> Tabulated:
    """Take the limits of ex from the tables that were made with more and with fewer deaths than the forecast."""
    complete = _with_limits(central, more=more, fewer=fewer)
    return Tabulated(
        complete=LifeTables.coerce(complete),
        abridged=AbridgedTables.coerce(_with_limits(abridged, more=more, fewer=fewer)),
        expectancy=headline_expectancy(complete),
    )


@explains(carry_forecast)
def _explain_forecast(view: StepView) -> Facts:
    after = view.at_age(view.output("complete"), "ex", *LIMITS)
    return {"summary": "limits: those of the forecast", "method": "the forecast's limits", "after": after}


def _equals_crude_rates(refit: Refit, schedule: Grid, rates: Grid) -> bool:
    """Tell whether a closed schedule is just its crude rates, so that remaking it needs no fit and no closure."""
    has_observed_groups = schedule.ends_open and np.isin(schedule.ages, rates.ages).all()
    has_no_closure = refit.closure.keeps_open_group or not schedule.has_single_ages
    return bool(has_observed_groups and has_no_closure and not refit.method.smooths)


def _effects_on_ex(refit: Refit, population: RegionSex, schedule: Grid, *, more: Grid, changes: Array) -> Array:
    """Return how each row of `changes` moves ex, at each of the schedule's ages.

    A row has a change in the last year's deaths at each age, as a share of those deaths. `more` has the period's counts
    when those deaths are raised by the share `EXTRA_DEATHS_SHARE`. The counts for any other change follow in
    proportion.
    """
    rates = refit.crude[population]
    no_change = np.zeros(changes.shape[-1])
    multiples = np.vstack([no_change, changes]) / EXTRA_DEATHS_SHARE

    def changed(column: str) -> Array:
        return np.maximum(rates[column] + multiples * (more[column] - rates[column]), 0)

    deaths = changed("deaths")
    person_years = changed("person_years")
    if _equals_crude_rates(refit, schedule, rates):
        repeated = rates.take([0] * len(deaths))
        changed_rates = rates_from_counts(repeated, deaths, person_years, rates["ax"])
        schedules = with_open_group_from(changed_rates, schedule.ages[-1])
    else:
        schedules = refit.closed(population, deaths, person_years, random=generator(0, *population))
    ex = life_expectancy(schedules["qx"], schedules["ax"], schedules.ages)
    effects = np.nan_to_num(ex[1:] - ex[0])
    position_of_age = np.searchsorted(schedules.ages, schedule.ages).clip(max=len(schedules.ages) - 1)
    return effects[:, position_of_age]


def _variances_by_source(
    refit: Refit, population: RegionSex, schedule: Grid, *, more: Grid, deviations: Frame
) -> dict[str, Array]:
    """Return the variance of ex at each age from each source of error, on whichever basis makes it largest."""
    _, sex = population
    variances: dict[str, Array] = {}
    for (source, _), rows in deviations[deviations["sex"] == sex].groupby(["source", "basis"]):
        by_age = rows.pivot(index="number", columns="age", values="change")
        changes = by_age.reindex(columns=refit.crude[population].ages).fillna(0.0).to_numpy()
        effects = _effects_on_ex(refit, population, schedule, more=more, changes=changes)
        variances[str(source)] = np.maximum(variances.get(str(source), 0.0), (effects**2).sum(0))
    return variances


@dataclass(frozen=True)
class ProvisionalErrors:
    """The standard errors of a provisional table."""

    errors: Output[StandardErrors]
    # The standard error in e0 and e65 from each source.
    sources: Output[Parameters]


@step
def carry_deviations(
    *,
    closed: DataFrame[ClosedSchedule],
    rates: DataFrame[Rates],
    more: DataFrame[Rates],
    deviations: DataFrame[Deviations] | None,
    regions: DataFrame[BatchRegions],
    parameters: DataFrame[FitParameters] | None,
    method: FitMethod,
    closure: ClosureMethod,
) -> ProvisionalErrors:
    """Estimate how far each provisional ex may be from the definitive one, as a standard error.

    The table is fitted and closed again for each of the `deviations`. `more` are the rates with slightly more deaths
    in the last year.
    """
    no_parents = ParentInputs(regions)
    refit = Refit(method, closure, no_parents, grid_by_population(rates), parameters_by_population(parameters))
    with_more_deaths = grid_by_population(more)
    if deviations is None:
        deviations = Deviations.coerce()

    errors = []
    sources = []
    for population, schedule in grid_by_population(closed).items():
        variances = _variances_by_source(
            refit, population, schedule, more=with_more_deaths[population], deviations=deviations
        )
        total_variance = sum(variances.values(), np.zeros(len(schedule.ages)))
        errors.append(schedule.select_columns().to_frame(error=np.sqrt(total_variance), simulation_error=0.0))
        for position in np.flatnonzero(np.isin(schedule.ages, HEADLINE_AGES)):
            for source, variance in variances.items():
                name = f"e{schedule.ages[position]} {source}"
                sources.append((*population, name, np.sqrt(variance[position]), ""))
    return ProvisionalErrors(StandardErrors.coerce(*errors), Parameters.from_tuples(sources))


@explains(carry_deviations)
def _explain_deviations(view: StepView) -> Facts:
    facts = {"summary": "limits: those of the estimate", "method": "the standard errors that each source gives"}
    return facts | view.parameters(view.output("sources"))
