"""State the pension age and the sustainability factor that a release has."""

from ..graphics.graphic import NO_GRAPHIC
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable
from .components import Section
from .indicators import IndicatorView
from .published_releases import PublishedRelease

PENSION_AGE = "pension-age"


def _formatted_figures(view: IndicatorView) -> dict[str, str]:
    """Return the two figures and their years, as the sentence's placeholders name them."""
    (row,) = view.rows_of(view.release.tree.root)
    age_key = {0: "age_whole_years", 1: "age_one_month"}.get(row["age_months"], "age_months")
    return {
        "year": str(row["year"]),
        "age": view.language.text(age_key, years=row["age_years"], months=row["age_months"]),
        "factor_year": str(row["factor_year"]),
        "factor": view.format_cell(row, "sustainability_factor"),
    }


def describe_pension_age(release: PublishedRelease, language: Language) -> str:
    """Return a sentence with both figures, or an empty text if the release has none."""
    if PENSION_AGE not in release.indicators:
        return ""
    return language.text("pension_point", **_formatted_figures(IndicatorView(release, PENSION_AGE, language)))


def pension_section(view: IndicatorView) -> Section:
    """Show each figure with the year in which it applies."""
    text = view.language.text
    figures = _formatted_figures(view)
    rows = [
        [text("pension_age"), figures["year"], figures["age"]],
        [text("sustainability_factor"), figures["factor_year"], figures["factor"]],
    ]
    table = HtmlTable(view.caption, [text("pension_rule"), text("applies_in"), text("pension_result")], rows)
    return Section(view.name, view.title, graphics=[GraphicWithTable(NO_GRAPHIC, table, shows_table=True)])
