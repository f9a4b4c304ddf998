"""The provisional stage: forecast the last year's missing months, and, for `annual-total`, share out its total."""

from typing import NamedTuple, Self

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array, MethodError
from ...methods.forecast import CANDIDATES, forecast_deaths
from ...methods.forecast import Forecast as ArimaForecast
from ...schemas.errors import MissingData, Refused
from ...schemas.kinds import Deaths, MonthlyDeaths
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.settings.tables import ProvisionalSettings
from ...schemas.stages import DeathsForecast
from ..runs.explanations import Facts, StepView, explains
from ..select.summing import add_rows

SCENARIOS = ("central", "more", "fewer")


class Months(NamedTuple):
    """The country's deaths by month from January of a first year, to the last month that is known."""

    known: Array
    years: Array
    # The years that a forecast may learn from.
    trained: Array

    @classmethod
    def of(cls, monthly: Frame, period: Period, through_month: int, settings: ProvisionalSettings) -> Self:
        first = int(monthly["year"].min())
        known = np.full(12 * (period.last - first + 1), np.nan)
        by_month = monthly.groupby(12 * (monthly["year"] - first) + monthly["month"] - 1)["deaths"].sum()
        known[by_month.index] = by_month
        known = known[: len(known) - 12 + through_month]
        years, begun = first + np.arange(len(known)) // 12, np.logical_or.accumulate(np.isfinite(known))
        if len(gaps := np.flatnonzero(begun & np.isnan(known))):
            months = format_list(f"{years[at]}-{at % 12 + 1:02d}" for at in gaps)
            raise MissingData(f"The monthly deaths have a gap: {months}. Ingest the whole of each such year again.")
        trained = np.isin(years, settings.training_years) if settings.training_years else years < period.last
        return cls(known, years, trained & ~np.isin(years, settings.excluded_years))

    def by_arima(self, settings: ProvisionalSettings, weights: Array) -> ArimaForecast:
        orders = [settings.order] if settings.order else CANDIDATES
        return forecast_deaths(
            np.where(self.trained, self.known, np.nan), self.known, len(weights), orders, weights=weights
        )


def lacking(period: Period, *, has_months: bool) -> MissingData:
    wanting = f"deaths for {period.last - 1}" if has_months else "monthly-deaths"
    return MissingData(f"The provisional {period} needs the country's {wanting}. Ingest them.")


def no_forecast(period: Period, error: MethodError) -> Refused:
    return Refused(f"There is no forecast for {period.last}: {error}. See [provisional] in the plan.")


@step
def forecast_year(
    *,
    monthly: DataFrame[MonthlyDeaths] | None,
    deaths: DataFrame[Deaths] | None,
    period: Period,
    through_month: int,
    settings: ProvisionalSettings,
) -> DataFrame[DeathsForecast]:
    """Add the forecast months to the known ones, on the scale of the annual deaths of the period before."""
    if monthly is None or deaths is None:
        raise lacking(period, has_months=monthly is not None)
    months = Months.of(monthly, period, through_month, settings)
    known, years = months.known, months.years
    try:
        rest = months.by_arima(settings, np.ones(12 - through_month))
    except MethodError as error:
        raise no_forecast(period, error) from None
    annual = deaths.groupby("year")["deaths"].sum()
    overlap = [year for year in annual.index if np.isfinite(known[years == year]).sum() == 12]
    by_year, by_month = annual[overlap].sum(), known[np.isin(years, overlap)].sum()
    if not min(by_year, by_month) > 0:
        raise MissingData(f"The forecast needs both annual and monthly deaths for {period.last - 1}, and one has none.")
    scale = by_year / by_month
    totals = (known[years == period.last].sum() + np.array([rest.total, rest.upper, rest.lower])) * scale
    note = (
        f"{through_month} months known, the rest by ARIMA{rest.order[:3]}{rest.order[3:]} with AIC {rest.aic:.1f}; "
        f"monthly counts scaled by {scale:.4f}"
    )
    return DeathsForecast.coerce(
        Frame({"scenario": SCENARIOS, "deaths": totals, "ratio": totals / annual.sum(), "note": note})
    )


@explains(forecast_year)
def _explain(view: StepView) -> Facts:
    forecast = view.output("rows").set_index("scenario")
    summary = f"the last year forecast from {view.settings['through_month']} months"
    return {"summary": summary, "method": forecast["note"].iloc[0], "after": forecast["deaths"].to_dict()}


@step
def spread_forecast(
    *, deaths: DataFrame[Deaths], forecast: DataFrame[DeathsForecast], period: Period, scenario: str
) -> DataFrame[Deaths]:
    """Give the period's deaths, with the last year's total shared by sex, age and triangle as in the period before."""
    ratio = forecast.set_index("scenario")["ratio"][scenario]
    last = add_rows(deaths.assign(year=period.last, deaths=deaths["deaths"] * ratio), "deaths")
    return Deaths.coerce(deaths[deaths["year"] >= period.first], last)
