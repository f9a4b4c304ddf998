"""Estimate small areas' life tables from their crude rates, by calling the pipeline's own steps with no workspace."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd
from pandera.typing import DataFrame
from tabua.schemas.plan import Plan
from tabua.schemas.plan_file import with_settings
from tabua.schemas.stages import BatchRegions, ClosedSchedule, LifeExpectancy, Offsets, Rates
from tabua.tasks.fit.closing import close
from tabua.tasks.fit.fitting import fit_schedule
from tabua.tasks.fit.intervals import estimate_errors
from tabua.tasks.fit.pooling import learn_pooled_prior, pool_offsets
from tabua.tasks.fit.prior import learn_prior
from tabua.tasks.fit.unsmoothed import keep_crude
from tabua.tasks.tables.tabulate import tabulate


@dataclass(frozen=True)
class SmallAreas:
    """The crude rates of some small areas, with the results of their parents, from which they borrow strength."""

    regions: DataFrame[BatchRegions]
    rates: DataFrame[Rates]
    parent_schedules: DataFrame[ClosedSchedule]
    parent_rates: DataFrame[Rates]
    # The rates of the period before, if there is one. Only pooled TOPALS uses them.
    earlier_rates: DataFrame[Rates] | None = None
    earlier_parent_rates: DataFrame[Rates] | None = None


class Estimates(NamedTuple):
    """What a method makes of some small areas. A population that it cannot fit has no rows."""

    schedules: DataFrame[ClosedSchedule]
    expectancy: DataFrame[LifeExpectancy]


def batch_regions(regions: pd.DataFrame) -> DataFrame[BatchRegions]:
    """Describe some areas to the steps, from the columns `region` and `parent`. The areas have no sub-regions."""
    return BatchRegions.coerce(regions[["region", "parent"]].assign(triangles_from="", has_dependants=False))


def with_inherited_closure(plan: Plan) -> Plan:
    """Return a plan in which every relational method follows its parent's table at the oldest ages.

    Otherwise Brass's method would be charged with the error of closing the table a second time.
    """
    return with_settings(plan, {"closure.inherited_by": ["brass", "topals", "eb-topals"]})


def estimate(method_name: str, areas: SmallAreas, plan: Plan) -> Estimates:
    """Fit, close and tabulate the areas' schedules by one method, as a run would."""
    method = plan.fit_method(method_name)
    closure = plan.closure_method()

    prior = None
    if method.needs_prior:
        prior = learn_prior(
            rates=areas.rates, regions=areas.regions, parents=areas.parent_schedules, parent_rates=areas.parent_rates
        )
    offsets = _pooled_offsets(areas) if method.pools else None

    if method.smooths:
        fitted = fit_schedule(
            rates=areas.rates,
            regions=areas.regions,
            parents=areas.parent_schedules,
            parent_rates=areas.parent_rates,
            prior=prior,
            offsets=offsets,
            method=method,
        )
        schedule = fitted.schedule
        parameters = fitted.parameters
    else:
        schedule = keep_crude(rates=areas.rates, regions=areas.regions, method=method, closed=False).schedule
        parameters = None

    closed = close(
        schedule=schedule,
        regions=areas.regions,
        parents=areas.parent_schedules,
        closure=closure,
        inherited=method.inherits(plan.closure),
    ).schedule
    errors = estimate_errors(
        closed=closed,
        fitted=schedule,
        rates=areas.rates,
        regions=areas.regions,
        parameters=parameters,
        parents=areas.parent_schedules,
        parent_rates=areas.parent_rates,
        prior=prior,
        offsets=offsets,
        method=method,
        closure=closure,
        settings=plan.intervals,
    ).errors
    return Estimates(closed, tabulate(closed=closed, errors=errors, settings=plan.tables).expectancy)


def _pooled_offsets(areas: SmallAreas) -> DataFrame[Offsets]:
    """Return each area's offsets from its parent's schedule, as pooled TOPALS estimates them."""
    prior = learn_pooled_prior(
        rates=areas.rates,
        earlier=areas.earlier_rates,
        regions=areas.regions,
        parents=areas.parent_schedules,
        parent_rates=areas.parent_rates,
        earlier_parents=areas.earlier_parent_rates,
        level="areas",
    )
    return pool_offsets(
        rates=areas.rates,
        earlier=areas.earlier_rates,
        regions=areas.regions,
        parents=areas.parent_schedules,
        parent_rates=areas.parent_rates,
        earlier_parents=areas.earlier_parent_rates,
        prior=prior,
    )
