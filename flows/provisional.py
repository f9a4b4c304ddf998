"""The provisional stage: the DAG, three times over."""

from ..schemas.kinds import Deaths, MonthlyDeaths
from ..schemas.plan import Plan
from ..tasks.counts.forecast import forecast_year, monthly_years, spread_forecast
from ..tasks.fit.families import families
from ..tasks.lineage.graph import Graph, Scope
from ..tasks.select.inputs import Inputs
from ..tasks.select.sources import TOTAL
from ..tasks.tables.scenarios import carry_forecast
from ..tasks.tables.tabulate import Tabulated
from .life_tables import rates_from_deaths, tables_from_rates


def provisional_tables(graph: Graph, rows: Inputs, plan: Plan, *, through_month: int) -> None:
    """Make the country's table three times: from the forecast of the last year's deaths, and from its limits."""
    (country,), period = families(rows.coverage), rows.coverage.period
    run = Scope(graph, country.batches)
    before = rows.any_of(Deaths, period.shift(-1).years)
    monthly = rows.any_of(MonthlyDeaths, monthly_years(period, plan.provisional), sexes=TOTAL)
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
        return tables_from_rates(run, country, plan, rates=rates_from_deaths(run, country, rows, plan, deaths=deaths))

    central = tables_if("central", run)
    more, fewer = (tables_if(scenario, run.aside(scenario)).complete for scenario in ("more", "fewer"))
    run.keep(
        forecast, *run(carry_forecast, central=central.complete, abridged=central.abridged, more=more, fewer=fewer)
    )
