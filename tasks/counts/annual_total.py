"""Estimate the last year's deaths for a provisional table, by the method `annual-total`.

The year's total is its known months plus a forecast of the rest. That total is then shared by sex and age as the deaths
of the period before were.
"""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import MethodError
from ...schemas.kinds import Deaths, MonthlyDeaths
from ...schemas.periods import Period
from ...schemas.settings.tables import ProvisionalSettings
from ...schemas.stages import DeathsForecast
from ..runs.explanations import Facts, StepView, explains
from ..select.summing import add_rows
from .monthly_series import (
    MonthlySeries,
    describe_arima,
    explain_forecast,
    forecast_frame,
    no_annual_deaths_error,
    no_forecast_error,
    no_monthly_deaths_error,
    no_overlap_error,
)


def _annual_over_monthly(annual_deaths: pd.Series, series: MonthlySeries, period: Period) -> float:
    """Return the ratio of the annual counts of deaths to the monthly counts, in the years that have both in full."""
    is_known = np.isfinite(series.deaths)
    years = [year for year in annual_deaths.index if is_known[series.years == year].sum() == 12]
    annual_total = annual_deaths[years].sum()
    monthly_total = series.deaths[np.isin(series.years, years)].sum()
    if annual_total == 0 or monthly_total == 0:
        raise no_overlap_error(period)
    return annual_total / monthly_total


@step
def forecast_year(
    *,
    monthly: DataFrame[MonthlyDeaths] | None,
    deaths: DataFrame[Deaths] | None,
    period: Period,
    through_month: int,
    settings: ProvisionalSettings,
) -> DataFrame[DeathsForecast]:
    """Forecast the last year's total deaths, with limits. `deaths` are those of the period before.

    Monthly and annual counts need not cover quite the same deaths, so the total is put on the scale of the annual ones.
    """
    if monthly is None:
        raise no_monthly_deaths_error(period)
    if deaths is None:
        raise no_annual_deaths_error(period)
    series = MonthlySeries.from_rows(monthly, period, through_month, settings)
    try:
        forecast = series.forecast_by_arima(settings, np.ones(12 - through_month))
    except MethodError as error:
        raise no_forecast_error(period, error) from None

    annual_deaths = deaths.groupby("year")["deaths"].sum()
    scale = _annual_over_monthly(annual_deaths, series, period)
    in_known_months = series.deaths[series.years == period.last].sum()
    in_remaining_months = np.array([forecast.total, forecast.upper, forecast.lower])
    totals = (in_known_months + in_remaining_months) * scale
    note = f"{through_month} months known, the rest by {describe_arima(forecast)}; monthly counts scaled by {scale:.4f}"
    return forecast_frame(totals, annual_deaths.sum(), note)


@explains(forecast_year)
def _explain(view: StepView) -> Facts:
    return explain_forecast(view, "rows")


@step
def spread_forecast(
    *, deaths: DataFrame[Deaths], forecast: DataFrame[DeathsForecast], period: Period, scenario: str
) -> DataFrame[Deaths]:
    """Return the period's deaths, with the last year's total split by sex, age and triangle as in earlier years."""
    ratio = forecast.set_index("scenario")["ratio"][scenario]
    last_year = add_rows(deaths.assign(year=period.last, deaths=deaths["deaths"] * ratio), "deaths")
    return Deaths.coerce(deaths[deaths["year"] >= period.first], last_year)
