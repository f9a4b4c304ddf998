"""Show a release's indicators on the site. Their words and their decimals follow from their declarations."""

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
_MOST_LINES = 120

# One of an indicator's rows, by column.
Row = dict[str, Any]
# The rows that share one line of a table, by sex. If the indicator has no column of sexes, the key is an empty text.
Line = dict[str, Row]


class IndicatorView:
    """One of a release's indicators, in one language. If its plug-in is not installed, names stand in for its words."""

    def __init__(self, release: PublishedRelease, name: str, language: Language) -> None:
        self.release = release
        self.name = name
        self.language = language
        self.declared: Indicator | None = INDICATORS.get(name)

    def text(self, part: str) -> str:
        """Return its "title", "caption" or "method", or a column's heading. It may have no such text.

        A plug-in's words are in its declaration. tabua's own, and an office's translations, are in the language files.
        """
        declared_texts = self.declared.texts if self.declared else {}
        in_this_language = declared_texts.get(self.language.code, {})
        if part in in_this_language:
            return in_this_language[part]
        key = self.name if part == "title" else f"{self.name}_{part}"
        if self.language.has_text(key):
            return self.language.text(key)
        return declared_texts.get("en", {}).get(part, "")

    @property
    def title(self) -> str:
        return self.text("title") or self.name

    @property
    def caption(self) -> str:
        # The caption of standardised rates depends on the plan, which chooses their standard population.
        if self.name == "standardised-rates":
            return self.language.text("rates_own" if self.release.plan.analysis.standard else "rates_european")
        return self.text("caption") or self.title

    @property
    def is_by_region(self) -> bool:
        """Tell whether a release can have it for any region. If not, only the bulletin shows it."""
        is_for_country = self.declared is not None and (self.declared.only_country or self.declared.is_comparison)
        return "region" in self.release.indicators[self.name] and not is_for_country

    def heading(self, column: str) -> str:
        usual_heading = self.language.text(column) if column in ("age", "cause") else column
        return self.text(column) or usual_heading

    def format_cell(self, row: Row, column: str) -> str:
        """Write one of a row's labels or values."""
        cell = row[column]
        if column == "cause":
            return self.language.translate_name("cause", cell)
        if not isinstance(cell, float):
            return str(cell)
        if math.isnan(cell):
            return NO_FIGURE
        decimals = self.declared.decimals.get(column, self.release.decimals) if self.declared else None
        return self.language.format_number(cell, decimals)

    def rows_of(self, region: str) -> list[Row]:
        """Return a region's rows. An indicator that has no column of regions is about the whole country."""
        return self.release.indicator_rows.get((self.name, region), [])

    def section(self, region: ReleasedRegion) -> Section | None:
        """Show a region's rows as a table, if the release has any."""
        if not self.rows_of(region.code):
            return None
        table = _RegionTable(self, region).build()
        if len(table.rows) > _MOST_LINES:
            return Section(self.name, self.title, [self.language.text("only_as_download")])
        return Section(self.name, self.title, graphics=[GraphicWithTable(NO_GRAPHIC, table, shows_table=True)])


class _RegionTable:
    """One region's table of an indicator: a line for each age, cause or other label, and a column for each sex."""

    def __init__(self, view: IndicatorView, region: ReleasedRegion) -> None:
        self._view = view
        self._region = region
        self._rows = view.rows_of(region.code)
        self._labels = self._label_columns()
        self._values = self._value_columns()
        present_sexes = {row.get("sex") for row in self._rows}
        self._sexes = [sex for sex in SEX_ORDER if sex in present_sexes] or [""]
        self._has_limits = all(limit in self._rows[0] for limit in INDICATOR_LIMITS)
        self._has_country_column = not region.is_whole_country and len(self._values) == 1

    def _label_columns(self) -> list[str]:
        declared = self._view.declared
        # The page names the region, each sex has a column, and the caption names the age if there is only one.
        left_out = ["region", "sex"]
        if declared and len(declared.released_ages) == 1:
            left_out.append("age")
        return [name for name, cell in self._rows[0].items() if not isinstance(cell, float) and name not in left_out]

    def _value_columns(self) -> list[str]:
        declared = self._view.declared
        values = [name for name, cell in self._rows[0].items() if isinstance(cell, float)]
        if declared and declared.shown:
            return [name for name in declared.shown if name in values]
        return [name for name in values if name not in INDICATOR_LIMITS]

    def _lines(self, rows: list[Row]) -> dict[tuple[Any, ...], Line]:
        """Gather rows into lines, each under its labels."""
        lines: dict[tuple[Any, ...], Line] = {}
        for row in rows:
            labels = tuple(row[name] for name in self._labels)
            lines.setdefault(labels, {})[row.get("sex", "")] = row
        return lines

    def _rank_of_cause(self, labels: tuple[Any, ...], line: Line) -> tuple[bool, float]:
        """Return a key that puts the largest cause first, and the other causes last."""
        row = line.get(self._sexes[0])
        size = row[self._values[-1]] if row else 0.0
        return OTHER_CAUSES in labels, -size

    def _value_heading(self, value: str, sex: str) -> str:
        if not sex:
            return self._view.heading(value)
        sex_name = self._view.language.text(sex)
        return sex_name if len(self._values) == 1 else f"{self._view.heading(value)}, {sex_name.lower()}"

    def _headings_of_values(self) -> list[str]:
        headings = [self._value_heading(value, sex) for sex in self._sexes for value in self._values]
        if self._has_country_column:
            country = self._region.release.country_name
            first_sex = self._sexes[0]
            headings.append(f"{country}, {self._view.language.text(first_sex).lower()}" if first_sex else country)
        return headings

    def _value_cell(self, row: Row | None, value: str) -> str | Markup:
        """Write a value. The limits, if there are any, go with the last of the values."""
        if row is None:
            return NO_FIGURE
        if self._has_limits and value == self._values[-1]:
            return with_limits(*(self._view.format_cell(row, name) for name in (value, *INDICATOR_LIMITS)))
        return self._view.format_cell(row, value)

    def _country_cell(self, labels: tuple[Any, ...], country_line: Line) -> str:
        row = country_line.get(self._sexes[0])
        # A region may have merged more causes into "other" than the country has.
        if row is None or OTHER_CAUSES in labels:
            return NO_FIGURE
        return self._view.format_cell(row, self._values[0])

    def build(self) -> HtmlTable:
        view = self._view
        lines = list(self._lines(self._rows).items())
        if "cause" in self._labels and self._values:
            lines.sort(key=lambda item: self._rank_of_cause(*item))
        country_lines = self._lines(view.rows_of(view.release.tree.root))

        table_rows = []
        for labels, line in lines:
            any_row = next(iter(line.values()))
            # Each line needs a heading, so one that has no labels begins with the region's name.
            cells: list[Any] = [view.format_cell(any_row, name) for name in self._labels] or [self._region.name]
            cells += [self._value_cell(line.get(sex), value) for sex in self._sexes for value in self._values]
            if self._has_country_column:
                cells.append(self._country_cell(labels, country_lines.get(labels, {})))
            table_rows.append(cells)

        label_headings = [view.heading(name) for name in self._labels] or [view.language.text("region")]
        caption = f"{self._region.name}, {view.release.period}. {view.caption}"
        return HtmlTable(caption, label_headings + self._headings_of_values(), table_rows, len(label_headings))
