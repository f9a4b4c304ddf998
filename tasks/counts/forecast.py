"""The provisional stage: forecast the last year's deaths, and carry the forecast's interval to life expectancy."""

import numpy as np

from ...methods.arrays import MethodError
from ...methods.forecast import CANDIDATES, forecast_deaths
from ...schemas.errors import MissingData, Refused, some
from ...schemas.frames import Deaths, Expectancy, Forecast, Frame, LifeTables, MonthlyDeaths, stack
from ...schemas.periods import Period
from ...schemas.plan import Provisional
from ..lineage.step import step
from ..select.groupings import add_rows

SCENARIOS = ("central", "more", "fewer")
_DEFAULT_TRAINING_YEARS = 10


def monthly_years(period: Period, settings: Provisional) -> range:
    """Give the years whose months the forecast may use."""
    return range(min(settings.training_years or [period.last - _DEFAULT_TRAINING_YEARS]), period.last + 1)


@step(MonthlyDeaths, Deaths, returns=(Forecast,))
def forecast_year(monthly: Frame, deaths: Frame, period: Period, through_month: int, settings: Provisional) -> Frame:
    """Add the forecast months to the known ones, on the scale of the annual deaths of the period before."""
    first = int(monthly["year"].min())
    known = np.full(12 * (period.last - first + 1), np.nan)
    known[12 * (monthly["year"] - first) + monthly["month"] - 1] = monthly["deaths"]
    known = known[: len(known) - 12 + through_month]
    years, begun = first + np.arange(len(known)) // 12, np.logical_or.accumulate(np.isfinite(known))
    if len(gaps := np.flatnonzero(begun & np.isnan(known))):
        months = some(f"{years[at]}-{at % 12 + 1:02d}" for at in gaps)
        raise MissingData(f"The monthly deaths have a gap: {months}. Ingest the whole of each such year again.")
    trained = np.isin(years, settings.training_years) if settings.training_years else years < period.last
    training = np.where(trained & ~np.isin(years, settings.excluded_years), known, np.nan)
    try:
        rest = forecast_deaths(training, known, 12 - through_month, [settings.order] if settings.order else CANDIDATES)
    except MethodError as error:
        raise Refused(f"There is no forecast for {period.last}: {error}. See [provisional] in the plan.") from None
    annual = deaths.groupby("year")["deaths"].sum()
    overlap = [year for year in annual.index if np.isfinite(known[years == year]).sum() == 12]
    counted = annual[overlap].sum(), known[np.isin(years, overlap)].sum()
    if not min(counted) > 0:
        raise MissingData(f"The forecast needs both annual and monthly deaths for {period.last - 1}, and one has none.")
    scale = counted[0] / counted[1]
    totals = (known[years == period.last].sum() + np.array([rest.total, rest.upper, rest.lower])) * scale
    note = (
        f"{through_month} months known, the rest by ARIMA{rest.order[:3]}{rest.order[3:]} with AIC {rest.aic:.1f}; "
        f"monthly counts scaled by {scale:.4f}"
    )
    return Frame({"scenario": SCENARIOS, "deaths": totals, "ratio": totals / annual.sum(), "note": note})


@step(Deaths, Forecast, returns=(Deaths,))
def spread_forecast(deaths: Frame, forecast: Frame, period: Period, scenario: str) -> Frame:
    """Give the period's deaths, with the last year's total shared by sex, age and triangle as in the period before."""
    ratio = forecast.set_index("scenario")["ratio"][scenario]
    last = add_rows(deaths.assign(year=period.last, deaths=deaths["deaths"] * ratio), "deaths")
    return stack([deaths[deaths["year"] >= period.first], last])


def _limits(central: Frame, more: Frame, fewer: Frame) -> Frame:
    keys = ["region", "sex", "age"]
    lower, upper = (central[keys].merge(other, how="left", on=keys)["ex"].to_numpy() for other in (more, fewer))
    ends = np.stack([lower, central["ex"].to_numpy(), upper])
    return central.assign(ex_lower=np.nanmin(ends, axis=0), ex_upper=np.nanmax(ends, axis=0))


@step(*[LifeTables] * 6, Expectancy, returns=(LifeTables, LifeTables, Expectancy))
def carry_forecast(*frames: Frame) -> tuple[Frame, Frame, Frame]:
    """Take limits from the tables with more and fewer deaths: three complete, three abridged, then e0 and e65."""
    return _limits(*frames[:3]), _limits(*frames[3:6]), _limits(frames[6], *frames[1:3])
