"""Carry the errors of the last year's deaths to life expectancy."""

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
from ..counts.last_year import MORE
from ..fit.closure_methods import ClosureMethod
from ..fit.fit_methods import FitMethod
from ..fit.intervals import Refit
from ..fit.parent_inputs import ParentInputs
from ..rates.crude import rates_of
from ..runs.explanations import Facts, StepView, explains
from .tabulate import Tabulated, headline


def _with_limits(central: Frame, *, more: Frame, fewer: Frame) -> Frame:
    keys = list(BY_AGE)
    lower, upper = (central[keys].merge(other, how="left", on=keys)["ex"].to_numpy() for other in (more, fewer))
    ends = np.stack([lower, central["ex"].to_numpy(), upper])
    return central.assign(ex_lower=np.nanmin(ends, axis=0), ex_upper=np.nanmax(ends, axis=0))


@step
def carry_forecast(
    *,
    central: DataFrame[LifeTables],
    abridged: DataFrame[AbridgedTables],
    more: DataFrame[LifeTables],
    fewer: DataFrame[LifeTables],
) -> Tabulated:
    """Take the limits of ex from the tables with more and with fewer deaths."""
    complete = _with_limits(central, more=more, fewer=fewer)
    return Tabulated(
        complete=LifeTables.coerce(complete),
        abridged=AbridgedTables.coerce(_with_limits(abridged, more=more, fewer=fewer)),
        expectancy=headline(complete),
    )


@explains(carry_forecast)
def _explain(view: StepView) -> Facts:
    after = view.at_age(view.output("complete"), "ex", *LIMITS)
    return {"summary": "limits: those of the forecast", "method": "the forecast's limits", "after": after}


def _changed_expectancy(refit: Refit, who: RegionSex, table: Grid, *, more: Grid, changes: Array) -> Array:
    """Give how each row of changes in the last year's deaths moves ex, at each of the table's ages."""
    rates, shares = refit.crude[who], np.vstack([np.zeros(changes.shape[-1]), changes]) / MORE
    deaths, lived = (np.maximum(rates[n] + shares * (more[n] - rates[n]), 0) for n in ("deaths", "person_years"))
    is_as_observed = table.ends_open and np.isin(table.ages, rates.ages).all() and not refit.method.smooths
    if is_as_observed and (refit.closure.keeps_open_group or not table.has_single_ages):
        others = with_open_group_from(
            rates_of(rates.take([0] * len(deaths)), deaths, lived, rates["ax"]), table.ages[-1]
        )
    else:
        others = refit.closed(who, deaths, lived, random=generator(0, *who))
    ex = life_expectancy(others["qx"], others["ax"], others.ages)
    return np.nan_to_num(ex[1:] - ex[0])[:, np.searchsorted(others.ages, table.ages).clip(max=len(others.ages) - 1)]


@dataclass(frozen=True)
class Spread:
    errors: Output[StandardErrors]
    # Each source's standard error in e0 and e65.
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
) -> Spread:
    """Give the standard error of ex against the definitive figure, by fitting and closing again for each deviation."""
    refit = Refit(
        method,
        closure,
        ParentInputs(regions),
        grid_by_population(rates),
        parameters_by_population(parameters),
    )
    raised, errors, sources = grid_by_population(more), [], []
    for who, table in grid_by_population(closed).items():
        variances: dict[str, Array] = {}
        own = Deviations.coerce() if deviations is None else deviations[deviations["sex"] == who[1]]
        for (source, _), rows in own.groupby(["source", "basis"]):
            by_age = rows.pivot(index="number", columns="age", values="change")
            changes = by_age.reindex(columns=refit.crude[who].ages).fillna(0.0).to_numpy()
            variance = (_changed_expectancy(refit, who, table, more=raised[who], changes=changes) ** 2).sum(0)
            variances[str(source)] = np.maximum(variances.get(str(source), 0.0), variance)
        error = np.sqrt(sum(variances.values(), np.zeros(len(table.ages))))
        errors.append(table.select_columns().to_frame(error=error, simulation_error=0.0))
        for at in np.flatnonzero(np.isin(table.ages, HEADLINE_AGES)):
            sources += [(*who, f"e{table.ages[at]} {name}", np.sqrt(part[at]), "") for name, part in variances.items()]
    return Spread(StandardErrors.coerce(*errors), Parameters.from_tuples(sources))


@explains(carry_deviations)
def _explain_deviations(view: StepView) -> Facts:
    method = "the standard errors that each source gives"
    return {"summary": "limits: those of the estimate", "method": method, **view.parameters(view.output("sources"))}
