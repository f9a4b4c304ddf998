"""The country's mortality forecast as an indicator, so that a release can have it."""

from pandera.typing import DataFrame

from ...schemas.ages import HEADLINE_AGES
from ...schemas.findings import FindingsCollector
from ...schemas.indicators import indicator
from ...schemas.mortality_forecast import MortalityForecast, YearlyRates
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.settings.indicators import MortalityForecastSettings
from .forecast_cautions import forecast_cautions
from .mortality_forecast import forecast_mortality


@indicator(
    "forecast",
    rows=MortalityForecast,
    only_country=True,
    section="forecast",
    decimals={"mx": 6},
    released_ages=HEADLINE_AGES,
)
def forecast_country(
    *,
    history: DataFrame[YearlyRates],
    period: Period,
    settings: MortalityForecastSettings,
    findings: FindingsCollector,
) -> Frame:
    """Forecast the country's mortality from the years up to the period's last, as `tabua forecast` would."""
    last_year = period.last + settings.years_ahead
    rows = forecast_mortality(
        history=history, method=settings.method, last_year=last_year, leave_out=settings.leave_out
    )
    for caution in forecast_cautions(rows, history[~history["year"].isin(settings.leave_out)]):
        findings.warn("", "", "forecast-caution", caution)
    # A year of the period that is left out may have no data, and the forecast then begins with it.
    return rows[rows["year"] > period.last]
