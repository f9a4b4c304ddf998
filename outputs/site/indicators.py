"""Show a release's indicators, each as a table with its own words. Everything here follows from its declaration."""

import math
from typing import Any

from markupsafe import Markup

from ...schemas.causes import OTHER_CAUSES
from ...schemas.indicators import INDICATOR_LIMITS, Indicator
from ...schemas.registry import INDICATORS
from ..graphics.graphic import NO_GRAPHIC
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable
from .components import NO_FIGURE, Section, with_limits
from .published_releases import SEX_ORDER, PublishedRelease, ReleasedRegion

# A longer table is left to the download.
_MOST_ROWS = 120
# The page names the region, and each sex has a column.
_NOT_ROW_LABELS = ("region", "sex")

Row = dict[str, Any]


class IndicatorView:
    """One of a release's indicators, in one language. Without its plug-in, names stand in for its words."""

    def __init__(self, release: PublishedRelease, name: str, language: Language) -> None:
        self._release = release
        self._name = name
        self._language = language
        self._declared: Indicator | None = INDICATORS.get(name)

    def text(self, part: str) -> str:
        """Return its "title", "caption" or "method", or a column's heading. It may have no such text."""
        own_texts = self._declared.texts if self._declared else {}
        translated = own_texts.get(self._language.code, {})
        key = self._name if part == "title" else f"{self._name}_{part}"
        if part in translated:
            return translated[part]
        if self._language.has_text(key):
            return self._language.text(key)
        return own_texts.get("en", {}).get(part, "")

    @property
    def title(self) -> str:
        return self.text("title") or self._name

    def _heading(self, column: str) -> str:
        usual_heading = self._language.text(column) if column in ("age", "cause") else column
        return self.text(column) or usual_heading

    def _caption(self) -> str:
        # The caption of standardised rates depends on the plan, which chooses their standard population.
        if self._name == "standardised-rates":
            return self._language.text("rates_own" if self._release.plan.analysis.standard else "rates_european")
        return self.text("caption") or self.title

    def format_cell(self, row: Row, column: str) -> str:
        """Write one of a row's labels or values."""
        cell = row[column]
        if column == "cause":
            return self._language.translate_name("cause", cell)
        if not isinstance(cell, float):
            return str(cell)
        if math.isnan(cell):
            return NO_FIGURE
        decimals = self._declared.decimals.get(column, self._release.decimals) if self._declared else None
        return self._language.format_number(cell, decimals)

    def _format_value(self, row: Row | None, column: str, *, adds_limits: bool) -> str | Markup:
        if row is None:
            return NO_FIGURE
        if not adds_limits or not all(limit in row for limit in INDICATOR_LIMITS):
            return self.format_cell(row, column)
        return with_limits(*(self.format_cell(row, name) for name in (column, *INDICATOR_LIMITS)))

    def _shown_values(self, row: Row) -> list[str]:
        if self._declared and self._declared.shown:
            return [column for column in self._declared.shown if column in row]
        return [column for column, cell in row.items() if isinstance(cell, float) and column not in INDICATOR_LIMITS]

    def rows_of(self, region: str) -> list[Row]:
        """Return a region's rows. An indicator that has no column of regions is about the whole country."""
        return self._release.indicator_rows(self._name).get(region, [])

    def _table(self, region: ReleasedRegion, rows: list[Row]) -> HtmlTable:
        """Make a table with a row for each combination of labels, and a column for each sex and value."""
        language = self._language
        labels = [name for name, cell in rows[0].items() if not isinstance(cell, float) and name not in _NOT_ROW_LABELS]
        values = self._shown_values(rows[0])
        sexes = [sex for sex in SEX_ORDER if any(row.get("sex") == sex for row in rows)] or [""]
        by_labels = _by_labels_and_sex(rows, labels)
        if "cause" in labels and values:
            by_labels = _largest_cause_first(by_labels, sexes[0], values[-1])
        has_country_column = not region.is_whole_country and len(values) == 1
        of_country = _by_labels_and_sex(self.rows_of(self._release.tree.root), labels)

        # Each row needs a heading, so a table that has no labels begins with the region's name.
        headings = [self._heading(label) for label in labels] or [language.text("region")]
        text_columns = len(headings)
        for sex in sexes:
            headings += [self._value_heading(value, sex, is_only_value=len(values) == 1) for value in values]
        if has_country_column:
            sex_name = language.text(sexes[0]).lower() if sexes[0] else ""
            headings.append(f"{self._release.country_name}, {sex_name}".strip(", "))

        cells = []
        for key, by_sex in by_labels.items():
            any_row = next(iter(by_sex.values()))
            line: list[Any] = [self.format_cell(any_row, label) for label in labels] or [region.name]
            for sex in sexes:
                line += [self._format_value(by_sex.get(sex), name, adds_limits=name == values[-1]) for name in values]
            if has_country_column:
                # A region may have merged more causes into "other" than the country has.
                country_row = None if OTHER_CAUSES in key else of_country.get(key, {}).get(sexes[0])
                line.append(self._format_value(country_row, values[0], adds_limits=False))
            cells.append(line)
        return HtmlTable(f"{region.name}, {self._release.period}. {self._caption()}", headings, cells, text_columns)

    def _value_heading(self, value: str, sex: str, *, is_only_value: bool) -> str:
        if not sex:
            return self._heading(value)
        sex_name = self._language.text(sex)
        return sex_name if is_only_value else f"{self._heading(value)}, {sex_name.lower()}"

    def section(self, region: ReleasedRegion) -> Section | None:
        """Show a region's rows, if the release has any."""
        rows = self.rows_of(region.code)
        if not rows:
            return None
        table = self._table(region, rows)
        section = Section(self._name, self.title)
        if len(table.rows) > _MOST_ROWS:
            section.paragraphs.append(self._language.text("only_as_download"))
        else:
            section.graphics.append(GraphicWithTable(NO_GRAPHIC, table, shows_table=True))
        return section


def _by_labels_and_sex(rows: list[Row], labels: list[str]) -> dict[tuple[Any, ...], dict[str, Row]]:
    grouped: dict[tuple[Any, ...], dict[str, Row]] = {}
    for row in rows:
        key = tuple(row[label] for label in labels)
        grouped.setdefault(key, {})[row.get("sex", "")] = row
    return grouped


def _largest_cause_first(
    by_labels: dict[tuple[Any, ...], dict[str, Row]], sex: str, value: str
) -> dict[tuple[Any, ...], dict[str, Row]]:
    """Sort a table's rows by one sex's value, with the other causes last."""

    def rank(key: tuple[Any, ...]) -> tuple[bool, float]:
        row = by_labels[key].get(sex)
        return OTHER_CAUSES in key, -row[value] if row else 0.0

    return {key: by_labels[key] for key in sorted(by_labels, key=rank)}
