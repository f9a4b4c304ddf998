"""State the pension age and the sustainability factor that a release has."""

from markupsafe import Markup

from ..graphics.graphic import NO_GRAPHIC
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable
from .components import Notice, PageContext, Section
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


def pension_notices(release: PublishedRelease, context: PageContext) -> list[Notice]:
    """Say that a pension age still applies, in the release that has it and in the definitive ones that supersede it."""
    language = context.language
    provisional = release
    while not provisional.is_provisional and provisional.supersedes:
        provisional = provisional.supersedes
    successor = provisional.superseded_by
    # A provisional release that has been revised by another has lost its pension age.
    if not successor or successor.is_provisional or PENSION_AGE not in provisional.indicators:
        return []
    figures = _formatted_figures(IndicatorView(provisional, PENSION_AGE, language))
    sentence = language.text("pension_still_applies", **figures)
    if provisional is release:
        return [Notice("provisional", sentence)]
    link = context.link(f"{provisional.address}#{PENSION_AGE}", language.text("read_provisional"))
    return [Notice("provisional", Markup("{} {}").format(sentence, link))]
