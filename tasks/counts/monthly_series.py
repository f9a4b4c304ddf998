"""Prepare the country's series of monthly deaths, and forecast the months of the last year that are not yet known.

Both methods of the provisional stage, in `weighted_months.py` and `annual_total.py`, begin with this series.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, MethodError
from ...methods.forecast import CANDIDATES, Forecast, forecast_deaths
from ...schemas.errors import MissingData, Refused
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.settings.tables import ProvisionalSettings
from ...schemas.stages import DeathsForecast
from ..runs.explanations import Facts, StepView

# The forecast of the last year's deaths, its upper limit and its lower limit.
SCENARIOS = ("central", "more", "fewer")


@dataclass(frozen=True)
class MonthlySeries:
    """Deaths at all ages in each month, from January of the first year to the last month that is known.

    Attributes
    ----------
    deaths : ndarray, shape (n_months,)
        Each month's deaths. Months before the first that was ingested are NaN.
    years : ndarray, shape (n_months,)
        Each month's year.
    is_training : ndarray of bool, shape (n_months,)
        The months that a forecast may be fitted to.
    """

    deaths: Array
    years: Array
    is_training: Array

    @classmethod
    def from_rows(cls, monthly: Frame, period: Period, through_month: int, settings: ProvisionalSettings) -> Self:
        """Sum rows of monthly deaths, up to `through_month` of the period's last year. A gap raises MissingData."""
        first_year = int(monthly["year"].min())
        month_of_row = 12 * (monthly["year"] - first_year) + monthly["month"] - 1
        totals = monthly.groupby(month_of_row)["deaths"].sum()
        deaths = np.full(12 * (period.last - first_year + 1), np.nan)
        deaths[totals.index] = totals
        deaths = deaths[: len(deaths) - 12 + through_month]
        years = first_year + np.arange(len(deaths)) // 12
        _require_no_gap(deaths, years)

        is_training = np.isin(years, settings.training_years) if settings.training_years else years < period.last
        return cls(deaths, years, is_training & ~np.isin(years, settings.excluded_years))

    def forecast_by_arima(self, settings: ProvisionalSettings, weights: Array) -> Forecast:
        """Forecast one month for each weight, by the plan's ARIMA order or else by the best of the candidates."""
        orders = [settings.order] if settings.order else CANDIDATES
        training = np.where(self.is_training, self.deaths, np.nan)
        return forecast_deaths(training, self.deaths, len(weights), orders, weights=weights)


def _require_no_gap(deaths: Array, years: Array) -> None:
    has_begun = np.logical_or.accumulate(np.isfinite(deaths))
    gaps = np.flatnonzero(has_begun & np.isnan(deaths))
    if len(gaps):
        months = format_list(f"{years[position]}-{position % 12 + 1:02d}" for position in gaps)
        raise MissingData(f"The monthly deaths have a gap: {months}. Ingest the whole of each such year again.")


def describe_arima(forecast: Forecast) -> str:
    """Name a forecast's model, as in "ARIMA(1, 0, 0)(0, 1, 1) with AIC 950.2"."""
    return f"ARIMA{forecast.order[:3]}{forecast.order[3:]} with AIC {forecast.aic:.1f}"


def forecast_frame(totals: Array, total_of_period_before: float, note: str) -> DataFrame[DeathsForecast]:
    """Return a row for each of the `SCENARIOS`. `totals` has the last year's deaths in each, in that order."""
    rows = Frame({"scenario": SCENARIOS, "deaths": totals, "ratio": totals / total_of_period_before, "note": note})
    return DeathsForecast.coerce(rows)


def explain_forecast(view: StepView, output: str) -> Facts:
    """Return what a trace shows of a step whose `output` is a `DeathsForecast`."""
    forecast = view.output(output).set_index("scenario")
    summary = f"the last year forecast from {view.settings['through_month']} months"
    return {"summary": summary, "method": forecast["note"].iloc[0], "after": forecast["deaths"].to_dict()}


def no_monthly_deaths_error(period: Period) -> MissingData:
    return MissingData(f"The provisional {period} needs the country's monthly-deaths. Ingest them.")


def no_annual_deaths_error(period: Period) -> MissingData:
    return MissingData(f"The provisional {period} needs the country's deaths for {period.last - 1}. Ingest them.")


def no_overlap_error(period: Period) -> MissingData:
    return MissingData(
        f"The forecast needs both annual and monthly deaths for {period.last - 1}, and one of the two has no deaths."
    )


def no_forecast_error(period: Period, cause: MethodError) -> Refused:
    return Refused(f"There is no forecast for {period.last}: {cause}. See [provisional] in the plan.")
