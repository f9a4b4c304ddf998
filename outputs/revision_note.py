"""The revision note: one page that says what changed, by how much, and why, for one period or for a series."""

from dataclasses import dataclass
from typing import NamedTuple

from ..schemas.ages import SEX_NAMES
from ..schemas.rows import Frame, concat_rows
from ..schemas.settings.production import OfficeSettings
from ..tasks.audit.comparison import Comparison, regions_that_moved
from .graphics.charts import draw_chart, numbered_labels
from .graphics.graphic import Graphic
from .graphics.marks import ChartSeries
from .templating import HtmlTable, format_cell, render

_AGE_NAMES = {0: "at birth", 65: "at 65"}
_DECIMALS = 2
# The regions that moved most are listed, and the first few of them also get a chart by age.
_MOST_REGIONS_LISTED = 10
_MOST_REGIONS_CHARTED = 3
_MOST_AGES_NAMED = 3
# There is no chart by age unless some age group contributes at least this many years.
_LEAST_CHARTED_CHANGE = 0.0005


@dataclass(frozen=True)
class RevisionPair:
    """A comparison of two runs or releases."""

    # Their names as the user gave them, such as "release-3".
    old: str
    new: str
    # These three belong to the new one.
    period: str
    reason: str
    regions: Frame
    comparison: Comparison

    @property
    def region_names(self) -> dict[str, str]:
        return dict(zip(self.regions["region"], self.regions["name"], strict=True))

    @property
    def country(self) -> str:
        return self.regions.loc[self.regions["level"] == 0, "region"].iloc[0]

    def all_figures(self, region: str) -> Frame:
        """Return the changes in a region's e0 and e65, for every sex."""
        changes = self.comparison.by_cause
        return changes[changes["region"] == region]

    def main_figures(self, region: str) -> Frame:
        """Return the changes in a region's e0 and e65, for both sexes together if it has those."""
        rows = self.all_figures(region)
        main_sex = rows["sex"].max()  # in the alphabet, "total" comes after "male" and "female"
        return rows[rows["sex"] == main_sex].sort_values("age")


@dataclass(frozen=True)
class _Change:
    """The change in one figure."""

    # The period or the region that the figure belongs to.
    label: str
    sex: str
    age: int
    before: float
    after: float
    years_by_cause: dict[str, float]

    @property
    def as_printed(self) -> float:
        """Return the difference between the two figures after rounding."""
        return round(self.after, _DECIMALS) - round(self.before, _DECIMALS)

    def printed_parts(self) -> dict[str, float]:
        """Round each cause's part. The largest absorbs the rounding, so that they add up to the printed change."""
        parts = {cause: round(years, _DECIMALS) for cause, years in self.years_by_cause.items()}
        largest = max(parts, key=lambda cause: abs(self.years_by_cause[cause]))
        parts[largest] += self.as_printed - sum(parts.values())
        return parts


class _AgeChart(NamedTuple):
    chart: Graphic
    sentence: str


def _visible_changes(label: str, figures: Frame) -> list[_Change]:
    """Return the changes, in some rows of `Comparison.by_cause`, that are large enough to show in print."""
    causes = figures.loc[:, "change":].columns[1:]  # the causes follow the column `change`
    changes = []
    for row in figures.to_dict("records"):
        years_by_cause = {cause: row[cause] for cause in causes}
        change = _Change(label, row["sex"], row["age"], row["before"], row["after"], years_by_cause)
        if change.as_printed:
            changes.append(change)
    return changes


def _format_signed(years: float) -> str:
    return f"{years:+.2f}" if round(years, _DECIMALS) else "0.00"


def _changes_table(caption: str, label_heading: str, changes: list[_Change]) -> HtmlTable | None:
    """Return a table of old and new figures, with a column for each cause that moved any of them."""
    if not changes:
        return None
    causes: list[str] = []
    for change in changes:
        for cause, years in change.printed_parts().items():
            if round(years, _DECIMALS) and cause not in causes:
                causes.append(cause)
    rows = []
    for change in changes:
        parts = change.printed_parts()
        row = [change.label, f"{SEX_NAMES[change.sex]}, {_AGE_NAMES[change.age]}"]
        row += [format_cell(change.before, _DECIMALS), format_cell(change.after, _DECIMALS)]
        row.append(_format_signed(change.as_printed))
        row += [_format_signed(parts.get(cause, 0.0)) for cause in causes]
        rows.append(row)
    columns = [label_heading, "Figure", "Was", "Is now", "Change", *(f"Due to {cause}" for cause in causes)]
    return HtmlTable(caption, columns, rows, text_columns=2)


def _country_table(pairs: list[RevisionPair]) -> HtmlTable | None:
    """Return the country's changes: for every sex if there is one period, and for the main one if there are several."""
    changes = []
    for pair in pairs:
        figures = pair.all_figures(pair.country) if len(pairs) == 1 else pair.main_figures(pair.country)
        changes += _visible_changes(pair.period, figures)
    last = pairs[-1]
    return _changes_table(f"{last.region_names[last.country]}: life expectancy, in years", "Period", changes)


def _regions_table(pair: RevisionPair, regions: list[str]) -> HtmlTable | None:
    changes = []
    for region in regions:
        changes += _visible_changes(pair.region_names[region], pair.main_figures(region))
    return _changes_table(f"The regions that moved most, {pair.period}", "Region", changes)


def _series_charts(pairs: list[RevisionPair]) -> list[Graphic]:
    """Draw the country's old and new series of e0 and of e65, if there are several periods."""
    if len(pairs) == 1:
        return []
    figures = concat_rows(pair.main_figures(pair.country).assign(x=x) for x, pair in enumerate(pairs))
    x_labels = numbered_labels(pair.period for pair in pairs)
    charts = []
    for age, age_name in _AGE_NAMES.items():
        rows = figures[figures["age"] == age]
        old = ChartSeries("Was", rows["x"], rows["before"], colour="grey")
        new = ChartSeries("Is now", rows["x"], rows["after"])
        charts.append(draw_chart(f"Life expectancy {age_name}", [old, new], ("Period", "Years"), x_labels=x_labels))
    return charts


def _age_chart(pair: RevisionPair, region: str) -> _AgeChart | None:
    """Draw each age group's part of the change in a region's first main figure, unless all the parts are tiny."""
    keys = ["region", "sex", "age"]
    figure = pair.main_figures(region).head(1)[keys]
    rows = pair.comparison.by_age.merge(figure, on=keys, how="inner", validate="m:1")
    if rows.empty or rows["change"].abs().max() < _LEAST_CHARTED_CHANGE:
        return None

    largest = rows.loc[rows["change"].abs().nlargest(_MOST_AGES_NAMED).index]
    named = []
    for age_group, years in zip(largest["age_group"], largest["change"], strict=True):
        if round(years, _DECIMALS):
            named.append(f"{age_group} ({years:+.2f})")
    sentence = f"The ages that matter most are {', '.join(named)}." if named else "No age adds as much as 0.01 years."

    age_name = _AGE_NAMES[rows["age"].iloc[0]]
    title = f"{pair.region_names[region]}, {pair.period}: each age's part of the change {age_name}"
    bars = ChartSeries("", range(len(rows)), rows["change"], "bars")
    chart = draw_chart(title, [bars], ("Age", "Years"), x_labels=numbered_labels(rows["age_group"]))
    return _AgeChart(chart, sentence)


def _headline(pair: RevisionPair) -> str:
    """State the country's change, or else that of the region that moved most."""
    for region in [pair.country, *regions_that_moved(pair.comparison, 1)]:
        changes = _visible_changes(pair.region_names[region], pair.main_figures(region))
        if changes:
            change = changes[0]
            figure = f"Life expectancy {_AGE_NAMES[change.age]} in {change.label}, {pair.period}"
            return f"{figure}, goes from {change.before:.2f} to {change.after:.2f} years"
    return f"The main figures for {pair.period} are unchanged"


def _what_changed(pairs: list[RevisionPair]) -> list[str]:
    """List the input cells, the files and the settings that changed, each once."""
    cells = []
    files = []
    settings = []
    for pair in pairs:
        cells += pair.comparison.cells
        files += [f"{kind}: {change}" for kind, change in pair.comparison.inputs.items()]
        settings += [f"{key}: {old} -> {new}" for key, (old, new) in pair.comparison.settings.items()]
    return list(dict.fromkeys(cells + files + settings))


def render_revision_note(pairs: list[RevisionPair], office: OfficeSettings, *, is_public: bool) -> bytes:
    """Return the note as HTML. `pairs` are in order of period, and the regions and ages shown are the last pair's."""
    last = pairs[-1]
    # One more is asked for, in case the country is among them.
    moved = regions_that_moved(last.comparison, _MOST_REGIONS_LISTED + 1)
    regions = [region for region in moved if region != last.country]
    age_charts = [_age_chart(last, region) for region in [last.country, *regions[:_MOST_REGIONS_CHARTED]]]
    return render(
        "note.html",
        office=office,
        is_public=is_public,
        title=_headline(last),
        pairs=pairs,
        reasons=list(dict.fromkeys(pair.reason for pair in pairs if pair.reason)),
        country_table=_country_table(pairs),
        series_charts=_series_charts(pairs),
        regions_table=_regions_table(last, regions[:_MOST_REGIONS_LISTED]),
        age_charts=[chart for chart in age_charts if chart],
        what_changed=_what_changed(pairs),
    )
