"""Draw a forecast of life expectancy as a fan: the observed past, the central forecast, and bands around it."""

from ...schemas.mortality_forecast import PERIOD_LIMITS
from ...schemas.rows import Frame
from ..language import Language
from .charts import draw_chart
from .graphic import NO_GRAPHIC, Graphic
from .marks import ChartSeries

# The x axis names the years that are multiples of this, unless it is too short to have two of them.
_YEARS_BETWEEN_LABELS = 10


def _year_labels(first: int, last: int) -> dict[float, str]:
    step = _YEARS_BETWEEN_LABELS if last - first > 2 * _YEARS_BETWEEN_LABELS else 1
    return {year: str(year) for year in range(first, last + 1) if year % step == 0}


def fan_chart(forecast: Frame, language: Language, *, age: int = 0, observed: Frame | None = None) -> Graphic:
    """Return the chart of one population's period life expectancy at birth or at 65.

    `forecast` has that population's rows of `MortalityForecast`. A band whose columns it lacks is not drawn. `observed`
    has the past, in the columns year, age and ex. The chart is empty if no age group begins at `age`.
    """
    future = forecast[forecast["age"] == age].sort_values("year")
    if future.empty:
        return NO_GRAPHIC
    series = []
    legend = {}
    levels = [level for level, columns in PERIOD_LIMITS.items() if set(columns) <= set(future.columns)]
    # The bands are translucent, so each looks darker than the wider one that it lies on.
    for layers, level in enumerate(levels, start=1):
        lower, upper = PERIOD_LIMITS[level]
        limits = (future[lower].tolist(), future[upper].tolist())
        series.append(ChartSeries("", future["year"], future["ex"], "band", limits=limits))
        legend[f"band a layers-{layers}"] = language.text("fan_band", percent=level)

    first_year = future["year"].min()
    if observed is not None:
        past = observed[observed["age"] == age]
        series.append(ChartSeries(language.text("fan_observed"), past["year"], past["ex"], "dots", "grey"))
        first_year = min([first_year, *past["year"]])
    series.append(ChartSeries(language.text("fan_central"), future["year"], future["ex"]))

    sex = future["sex"].iloc[0]
    title = language.text("fan_caption", what=language.text(f"e{age}"), who=language.text(f"for_{sex}"))
    return draw_chart(
        title,
        series,
        ("", language.text("years")),
        format_number=language.format_number,
        x_labels=_year_labels(first_year, future["year"].max()),
        extra_legend=legend,
    )
