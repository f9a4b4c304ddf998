"""Write a mortality forecast's fan charts as one HTML file, which needs no other file."""

from pandera.typing import DataFrame

from ..schemas.ages import HEADLINE_AGES, SEXES
from ..schemas.mortality_forecast import MortalityForecast
from ..schemas.plan import Plan
from ..schemas.rows import Frame
from .brand import Brand
from .graphics.fan_chart import fan_chart
from .graphics.graphic import Graphic
from .language import Language
from .templating import render


def _region_charts(forecast: Frame, observed: Frame, language: Language) -> list[Graphic]:
    """Return a chart of e0 and one of e65, for each sex that a region's forecast has."""
    charts = []
    for sex in SEXES:
        future = forecast[forecast["sex"] == sex]
        past = observed[observed["sex"] == sex]
        charts += [fan_chart(future, language, age=age, observed=past) for age in HEADLINE_AGES]
    return [chart for chart in charts if chart]


def describe_fit(method: str, years: range, leave_out: list[int], language: Language) -> str:
    """Say by which method a forecast was made, and from which years."""
    sentences = [language.text("fan_method", method=method.title(), first=years[0], last=years[-1])]
    left_out = [str(year) for year in years if year in leave_out]
    if left_out:
        sentences.append(language.text("fan_left_out", years=language.join_list(left_out)))
    return " ".join(sentences)


def render_forecast_page(
    forecast: DataFrame[MortalityForecast],
    observed: Frame,
    *,
    region_names: dict[str, str],
    method: str,
    years: range,
    plan: Plan,
    brand: Brand,
    language: Language,
) -> bytes:
    """Return the page. `observed` has past life expectancy by region, sex, year and age, and `years` were fitted."""
    sections = []
    for region, rows in forecast.groupby("region"):
        charts = _region_charts(rows, observed[observed["region"] == region], language)
        sections.append((region_names[str(region)], charts))
    return render(
        "forecast.html",
        language=language,
        office=plan.office,
        brand=brand,
        title=language.text("fan_title", year=forecast["year"].max()),
        about=describe_fit(method, years, plan.forecast.leave_out, language),
        sections=sections,
    )
