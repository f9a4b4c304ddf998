"""The provisional stage: the country's table, with the last year's deaths estimated from its months."""

from ..engine.graph import Graph, Scope
from ..schemas.kinds import Deaths, Exposures, MonthlyDeaths, Population
from ..schemas.plan import Plan
from ..schemas.stages import ClosedSchedule, FitParameters
from ..tasks.counts.forecast import forecast_year, monthly_years, spread_forecast
from ..tasks.counts.last_year import estimate_last_year
from ..tasks.fit.families import Family, levels
from ..tasks.select.block_index import SEXES_TOGETHER
from ..tasks.select.inputs import Inputs
from ..tasks.tables.scenarios import carry_deviations, carry_forecast
from ..tasks.tables.tabulate import Tabulated, tabulate
from .life_tables import methods_of, rates_from_deaths, tables_from_rates

# How many earlier years show how far the estimate errs.
_YEARS_BACK = 10


def provisional_tables(graph: Graph, rows: Inputs, plan: Plan, *, through_month: int) -> None:
    ((country,),) = levels(rows.coverage)
    make = _by_weighted_months if plan.provisional.method == "weighted-months" else _by_annual_total
    make(Scope(graph, country.batches), country, rows, plan, through_month=through_month)


def _by_weighted_months(run: Scope, country: Family, rows: Inputs, plan: Plan, *, through_month: int) -> None:
    """A second set of rates, from a few more deaths, shows how far the last year's count in them."""
    period = rows.coverage.period
    years = range(period.last - _YEARS_BACK, period.last + 1)
    has_exposures = bool(rows.coverage.exposure_years(country.batches[0][0]))
    estimated = run(
        estimate_last_year,
        monthly=rows.any_of(MonthlyDeaths, monthly_years(period, plan.provisional), sexes=SEXES_TOGETHER),
        deaths=rows.any_of(Deaths, years[:-1]),
        population=None if has_exposures else rows.of_years(Population, years),
        exposures=rows.of_years(Exposures, years) if has_exposures else None,
        of_period=rows.population,
        period=period,
        through_month=through_month,
        settings=plan.provisional,
        assembly=plan.assembly,
    )
    people = None if has_exposures else estimated.population
    rates = rates_from_deaths(run, country, rows, plan, deaths=estimated.deaths, population=people)
    more = rates_from_deaths(run.aside("more"), country, rows, plan, deaths=estimated.more, population=people)
    tables_from_rates(run, country, plan, rates=rates)
    closed, (method, closure) = run.graph.so_far(ClosedSchedule), methods_of(country, plan)
    spread = run(
        carry_deviations,
        closed=closed,
        rates=rates,
        more=more,
        deviations=estimated.deviations,
        roster=country.roster,
        parameters=run.graph.so_far(FitParameters) if method.smooths else None,
        method=method,
        closure=closure,
    )
    run.keep(estimated.forecast, *run(tabulate, closed=closed, errors=spread.errors, settings=plan.tables))


def _by_annual_total(run: Scope, country: Family, rows: Inputs, plan: Plan, *, through_month: int) -> None:
    """Make the country's table three times: from the forecast of the last year's deaths, and from its limits."""
    period = rows.coverage.period
    before = rows.any_of(Deaths, period.shift(-1).years)
    monthly = rows.any_of(MonthlyDeaths, monthly_years(period, plan.provisional), sexes=SEXES_TOGETHER)
    forecast = run(
        forecast_year,
        monthly=monthly,
        deaths=before,
        period=period,
        through_month=through_month,
        settings=plan.provisional,
    )

    def tables_if(scenario: str, run: Scope) -> Tabulated:
        deaths = run(spread_forecast, deaths=before, forecast=forecast, period=period, scenario=scenario)
        rates = rates_from_deaths(run, country, rows, plan, deaths=deaths, population=rows.population)
        return tables_from_rates(run, country, plan, rates=rates)

    central = tables_if("central", run)
    more, fewer = (tables_if(scenario, run.aside(scenario)).complete for scenario in ("more", "fewer"))
    run.keep(
        forecast, *run(carry_forecast, central=central.complete, abridged=central.abridged, more=more, fewer=fewer)
    )
