"""The DAG of the provisional stage: the country's table, with the last year's deaths estimated from its months."""

from dataclasses import replace

from ...engine.builder import GraphBuilder
from ...engine.references import Ref, ResultRefs
from ...schemas.kinds import Deaths
from ...schemas.stages import AbridgedTables, ClosedSchedule, FitParameters, LifeExpectancy, LifeTables, Rates
from ...tasks.counts.annual_total import forecast_year, spread_forecast
from ...tasks.counts.weighted_months import estimate_last_year
from ...tasks.select.inputs import ForecastInputs, Inputs
from ...tasks.select.levels import RegionGroup
from ...tasks.tables.provisional_limits import carry_deviations, carry_forecast
from ...tasks.tables.tabulate import tabulate
from .input_rows import RateRows, load_rate_rows, load_rows, place
from .life_tables import build_rates, build_tables
from .related_regions import batch_regions

# Each method makes these again, with limits that include the error of the forecast.
_TABLES = (LifeTables, AbridgedTables, LifeExpectancy)


def provisional_tables(run: GraphBuilder, inputs: Inputs, forecast: ForecastInputs) -> ResultRefs:
    """Build the steps of the provisional stage, by the plan's method."""
    (country,) = inputs.levels[0].groups
    run = run.for_batches(country.batches)
    if inputs.plan.provisional.method == "weighted-months":
        return _by_weighted_months(run, country, inputs, forecast)
    return _by_annual_total(run, country, inputs, forecast)


def _rates_from(
    run: GraphBuilder, country: RegionGroup, inputs: Inputs, rows: RateRows, deaths: Ref[Deaths]
) -> ResultRefs:
    """Build the usual rates, with estimated deaths in place of stored ones."""
    rows = replace(rows, deaths=deaths, placed_deaths=place(run, inputs, deaths))
    return build_rates(run, country, inputs, rows, upstream=ResultRefs())


def _by_weighted_months(
    run: GraphBuilder, country: RegionGroup, inputs: Inputs, forecast: ForecastInputs
) -> ResultRefs:
    """Make the table once. A second set of rates, from slightly more deaths, shows how much the last year weighs."""
    plan = inputs.plan
    rows = load_rate_rows(run, country, inputs)
    estimated = run(
        estimate_last_year,
        monthly=load_rows(run, forecast.monthly_deaths),
        deaths=load_rows(run, forecast.past_deaths),
        population=load_rows(run, forecast.past_population),
        exposures=load_rows(run, forecast.past_exposures),
        of_period=rows.population,
        period=inputs.period,
        through_month=forecast.through_month,
        settings=plan.provisional,
        assembly=plan.assembly,
        open_age=plan.rates.open_age,
    )
    if not inputs.coverage.times_of("exposures", inputs.coverage.tree.root):
        rows = replace(rows, population=estimated.population)

    results = _rates_from(run, country, inputs, rows, estimated.deaths)
    with_more_deaths = _rates_from(run.labelled("more"), country, inputs, rows, estimated.more)
    results += build_tables(run, country, plan, results)
    spread = run(
        carry_deviations,
        closed=results[ClosedSchedule],
        rates=results[Rates],
        more=with_more_deaths[Rates],
        deviations=estimated.deviations,
        regions=batch_regions(country),
        parameters=results[FitParameters],
        method=plan.fit_method(country.method),
        closure=plan.closure_method(),
    )
    tables = run(tabulate, closed=results[ClosedSchedule], errors=spread.errors, settings=plan.tables)
    return results.without(*_TABLES) + estimated.forecast + tables


def _by_annual_total(run: GraphBuilder, country: RegionGroup, inputs: Inputs, forecast: ForecastInputs) -> ResultRefs:
    """Make the table three times: from the forecast of the last year's deaths, and from each of its limits."""
    rows = load_rate_rows(run, country, inputs)
    past_deaths = load_rows(run, forecast.past_deaths)
    totals = run(
        forecast_year,
        monthly=load_rows(run, forecast.monthly_deaths),
        deaths=past_deaths,
        period=inputs.period,
        through_month=forecast.through_month,
        settings=inputs.plan.provisional,
    )

    def results_for(scenario: str, run: GraphBuilder) -> ResultRefs:
        deaths = run(spread_forecast, deaths=past_deaths, forecast=totals, period=inputs.period, scenario=scenario)
        rates = _rates_from(run, country, inputs, rows, deaths)
        return rates + build_tables(run, country, inputs.plan, rates)

    central = results_for("central", run)
    more = results_for("more", run.labelled("more"))
    fewer = results_for("fewer", run.labelled("fewer"))
    tables = run(
        carry_forecast,
        central=central[LifeTables],
        abridged=central[AbridgedTables],
        more=more[LifeTables],
        fewer=fewer[LifeTables],
    )
    return central.without(*_TABLES) + totals + tables
