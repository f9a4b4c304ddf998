"""Write the revision note in one language."""

from typing import NamedTuple

from ...schemas.ages import HEADLINE_AGES
from ...schemas.periods import Period
from ...schemas.rows import concat_rows
from ...schemas.settings.production import OfficeSettings
from ...tasks.audit.comparison import regions_that_moved
from ..brand import Brand
from ..graphics.charts import draw_chart, numbered_labels
from ..graphics.graphic import Graphic
from ..graphics.marks import ChartSeries
from ..language import Language
from ..site.components import figure_label
from ..templating import HtmlTable, render
from .pairs import DECIMALS, Change, RevisionPair, visible_changes
from .what_changed import what_changed

# The regions that moved most are listed, and the first few of them also get a chart by age.
_MOST_REGIONS_LISTED = 10
_MOST_REGIONS_CHARTED = 3
_MOST_AGES_NAMED = 3
# There is no chart by age unless some age group contributes at least this many years.
_LEAST_CHARTED_CHANGE = 0.0005


class _AgeChart(NamedTuple):
    chart: Graphic
    sentence: str


def _cause_heading(cause: str, language: Language) -> str:
    """Return words such as "Due to population". Changes that could not be made one at a time are joined by "and"."""
    names = [language.translate_name("due_to", name.replace(" ", "_")) for name in cause.split(" and ")]
    return language.text("note_due_to", cause=language.join_list(names))


def _changes_table(caption: str, label_heading: str, changes: list[Change], language: Language) -> HtmlTable | None:
    """Return a table of old and new figures, with a column for each cause that moved any of them."""
    if not changes:
        return None
    text = language.text
    causes: list[str] = []
    for change in changes:
        for cause, years in change.printed_parts().items():
            if round(years, DECIMALS) and cause not in causes:
                causes.append(cause)
    rows = []
    for change in changes:
        parts = change.printed_parts()
        row = [change.label, figure_label(change.sex, change.age, language)]
        row += [language.format_number(change.before, DECIMALS), language.format_number(change.after, DECIMALS)]
        row.append(language.format_signed(change.as_printed, DECIMALS))
        row += [language.format_signed(parts.get(cause, 0.0), DECIMALS) for cause in causes]
        rows.append(row)
    columns = [label_heading, *map(text, ("errata_figure", "errata_old", "errata_new", "errata_change"))]
    columns += [_cause_heading(cause, language) for cause in causes]
    return HtmlTable(caption, columns, rows, text_columns=2)


def _country_table(pairs: list[RevisionPair], language: Language) -> HtmlTable | None:
    """Return the country's changes: for every sex if there is one period, and for the main one if there are several."""
    changes = []
    for pair in pairs:
        figures = pair.all_figures(pair.country) if len(pairs) == 1 else pair.main_figures(pair.country)
        changes += visible_changes(pair.period, figures)
    last = pairs[-1]
    caption = language.text("note_country", country=last.region_names[last.country])
    return _changes_table(caption, language.text("period"), changes, language)


def _regions_table(pair: RevisionPair, regions: list[str], language: Language) -> HtmlTable | None:
    changes = []
    for region in regions:
        changes += visible_changes(pair.region_names[region], pair.main_figures(region))
    return _changes_table(language.text("note_regions", period=pair.period), language.text("region"), changes, language)


def _series_charts(pairs: list[RevisionPair], language: Language) -> list[Graphic]:
    """Draw the country's old and new series of e0 and of e65, if there are several periods."""
    if len(pairs) == 1:
        return []
    text = language.text
    pair_by_year = {Period.parse(pair.period).last: pair for pair in pairs}
    figures = concat_rows(pair.main_figures(pair.country).assign(x=year) for year, pair in pair_by_year.items())
    charts = []
    for age in HEADLINE_AGES:
        rows = figures[figures["age"] == age]
        old = ChartSeries(text("errata_old"), rows["x"], rows["before"], "periods", "grey")
        new = ChartSeries(text("errata_new"), rows["x"], rows["after"], "periods")
        chart = draw_chart(
            text(f"e{age}"),
            [old, new],
            (text("period"), text("years")),
            format_number=language.format_number,
            x_labels={year: pair.period for year, pair in pair_by_year.items()},
            format_value=lambda years: language.format_number(years, DECIMALS),
        )
        charts.append(chart)
    return charts


def _age_chart(pair: RevisionPair, region: str, language: Language) -> _AgeChart | None:
    """Draw each age group's part of the change in a region's first main figure, unless all the parts are tiny."""
    text = language.text
    keys = ["region", "sex", "age"]
    figure = pair.main_figures(region).head(1)[keys]
    rows = pair.comparison.by_age.merge(figure, on=keys, how="inner", validate="m:1")
    if rows.empty or rows["change"].abs().max() < _LEAST_CHARTED_CHANGE:
        return None

    largest = rows.loc[rows["change"].abs().nlargest(_MOST_AGES_NAMED).index]
    named = []
    for age_group, years in zip(largest["age_group"], largest["change"], strict=True):
        if round(years, DECIMALS):
            named.append(f"{age_group} ({language.format_signed(years, DECIMALS)})")
    sentence = text("note_main_ages", ages=language.join_list(named)) if named else text("note_no_main_ages")

    figure_name = text(f"e{rows['age'].iloc[0]}").lower()
    chart = draw_chart(
        text("note_age_chart", region=pair.region_names[region], period=pair.period, what=figure_name),
        [ChartSeries("", range(len(rows)), rows["change"], "bars")],
        (text("age"), text("years")),
        format_number=language.format_number,
        x_labels=numbered_labels(rows["age_group"]),
        format_value=lambda years: language.format_signed(years, DECIMALS),
    )
    return _AgeChart(chart, sentence)


def _overview(pairs: list[RevisionPair], language: Language) -> str:
    """Give the range of the country's changes, if there are several periods. The headline has only the last."""
    if len(pairs) == 1:
        return ""
    figures = concat_rows(pair.main_figures(pair.country).head(1) for pair in pairs)
    changes = figures["after"].round(DECIMALS) - figures["before"].round(DECIMALS)
    return language.text(
        "note_overview",
        count=len(pairs),
        lowest=language.format_signed(changes.min(), DECIMALS),
        highest=language.format_signed(changes.max(), DECIMALS),
    )


def _headline(pair: RevisionPair, language: Language) -> str:
    """State the country's change, or else that of the region that moved most."""
    for region in [pair.country, *regions_that_moved(pair.comparison, 1)]:
        changes = visible_changes(pair.region_names[region], pair.main_figures(region))
        if changes:
            change = changes[0]
            return language.text(
                "note_headline",
                what=language.text(f"e{change.age}"),
                region=change.label,
                period=pair.period,
                old=language.format_number(change.before, DECIMALS),
                new=language.format_number(change.after, DECIMALS),
            )
    return language.text("note_unchanged", period=pair.period)


def render_revision_note(
    pairs: list[RevisionPair], office: OfficeSettings, brand: Brand, language: Language, *, is_public: bool
) -> bytes:
    """Return the note as HTML. `pairs` are in order of period. The regions shown are of the last pair that has any."""
    # A period may have been revised in several classifications, which all have the same figures for the country.
    one_for_each_period = list({pair.period: pair for pair in pairs}.values())
    last = pairs[-1]
    regional = next((pair for pair in reversed(pairs) if len(pair.regions) > 1), last)
    # One more is asked for, in case the country is among them.
    moved = regions_that_moved(regional.comparison, _MOST_REGIONS_LISTED + 1)
    regions = [region for region in moved if region != regional.country]
    age_charts = [_age_chart(last, last.country, language)]
    age_charts += [_age_chart(regional, region, language) for region in regions[:_MOST_REGIONS_CHARTED]]
    return render(
        "note.html",
        language=language,
        office=office,
        brand=brand,
        is_public=is_public,
        title=_headline(last, language),
        pairs=pairs,
        overview=_overview(one_for_each_period, language),
        reasons=list(dict.fromkeys(language.pick_translation(pair.reason) for pair in pairs if pair.reason)),
        country_table=_country_table(one_for_each_period, language),
        series_charts=_series_charts(one_for_each_period, language),
        regions_table=_regions_table(regional, regions[:_MOST_REGIONS_LISTED], language),
        age_charts=[chart for chart in age_charts if chart],
        what_changed=what_changed(pairs, language),
    )
