"""Show the forecast that a release has, as a fan chart for life expectancy at birth and another at 65."""

from typing import Any

from ...schemas.ages import HEADLINE_AGES
from ...schemas.rows import Frame
from ..forecast_page import describe_fit
from ..graphics.fan_chart import fan_chart
from ..templating import GraphicWithTable, HtmlTable
from .components import Section, with_limits
from .indicators import IndicatorView
from .published_releases import SEX_ORDER

FORECAST = "forecast"
# The table has the first and the last year, and the multiples of this between them.
_YEARS_BETWEEN_LINES = 5


def _table(rows: Frame, age: int, sexes: list[str], view: IndicatorView) -> HtmlTable:
    """Return one age's period life expectancy by year, with a column for each sex."""
    text = view.language.text
    ends = (rows["year"].min(), rows["year"].max())
    is_shown = rows["year"].isin(ends) | (rows["year"] % _YEARS_BETWEEN_LINES == 0)
    lines = []
    for year, of_year in rows[is_shown].groupby("year"):
        by_sex: dict[str, Any] = {row["sex"]: row for row in of_year.to_dict("records")}
        cells = []
        for sex in sexes:
            cells.append(with_limits(*(view.format_cell(by_sex[sex], name) for name in ("ex", "ex_lower", "ex_upper"))))
        lines.append([str(year), *cells])
    return HtmlTable(f"{text(f'e{age}')}. {view.caption}", [view.heading("year"), *map(text, sexes)], lines)


def forecast_section(view: IndicatorView) -> Section:
    """Chart the main sex's forecast at each age. The tables have every sex."""
    release = view.release
    language = view.language
    rows = release.indicators[FORECAST]
    sexes = [sex for sex in SEX_ORDER if sex in set(rows["sex"])]
    graphics = []
    for age in HEADLINE_AGES:
        of_age = rows[rows["age"] == age]
        if not of_age.empty:
            chart = fan_chart(of_age[of_age["sex"] == sexes[0]], language, age=age)
            graphics.append(GraphicWithTable(chart, _table(of_age, age, sexes, view)))
    settings = release.plan.forecast
    fit = describe_fit(settings.method, settings.fitted_years(release.period), settings.leave_out, language)
    return Section(view.name, view.title, [fit, language.text("fan_limits"), language.text("fan_level")], graphics)
