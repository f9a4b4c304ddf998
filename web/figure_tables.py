"""Lay out a run's figures beside the published ones. Each new figure links to its trace."""

from dataclasses import replace

from flask import url_for
from markupsafe import Markup

from ..api.staff.figures import ComparedFigure, FigureComparison, RunFigures, last_published
from ..outputs.site.components import NO_FIGURE, figure_label, with_limits
from ..outputs.site.published_releases import Figure
from ..outputs.templating import HtmlTable
from ..sql.runs import Run
from .context import language, services, text

_LARGEST_CHANGES_SHOWN = 10
_LINK = Markup('<a href="{}">{}</a>')


class FigureTables:
    """The tables of one run's figures, in the person's language."""

    def __init__(self, run: Run, figures: RunFigures) -> None:
        self.run = run
        self._tree = figures.tree
        self._decimals = figures.decimals
        cache = services().cache

        def compare(*, for_regions: bool) -> FigureComparison:
            published = last_published(cache.store, run, for_regions=for_regions)
            return FigureComparison(figures, cache.release(published) if published else None)

        # The country's last published figures may be newer than the regions'.
        self.country = compare(for_regions=False)
        self._regions = compare(for_regions=True)

    def format(self, figure: Figure | None) -> str:
        if not figure:
            return NO_FIGURE
        return language().format_number(figure.ex, self._decimals) + ("†" if figure.flag else "")

    def _format_change(self, change: float | None) -> str:
        if change is None:
            return NO_FIGURE
        sign = "+" if round(change, self._decimals) > 0 else ""
        return sign + language().format_number(change, self._decimals)

    def all_cells(self, figure: ComparedFigure) -> list[str]:
        """Return the new figure with its interval, the published one, and the change."""
        new = NO_FIGURE
        if figure.new:
            trace = url_for("runs.trace", name=str(self.run), region=figure.region, sex=figure.sex, age=figure.age)
            lower = language().format_number(figure.new.lower, self._decimals)
            upper = language().format_number(figure.new.upper, self._decimals)
            new = with_limits(_LINK.format(trace, self.format(figure.new)), lower, upper)
        return [new, self.format(figure.old), self._format_change(figure.change)]

    def _table(
        self, caption: str, heading: str, comparison: FigureComparison, rows: list[tuple[str, ComparedFigure]]
    ) -> HtmlTable:
        """Return a table with a row for each heading and figure. If nothing is published, it has only the new ones."""
        columns = [heading, text("this_run")]
        published = comparison.published
        if published:
            key = "provisional_for" if published.is_provisional else "published_for"
            columns += [text(key, period=published.period), text("errata_change")]
        cells = [[label, *self.all_cells(figure)][: len(columns)] for label, figure in rows]
        return HtmlTable(caption, columns, cells)

    def region_link(self, region: str, *, sex: str | None = None, age: int | None = None) -> Markup:
        address = url_for("runs.show", name=str(self.run), region=region, sex=sex, age=age)
        return _LINK.format(address, self._tree.name[region])

    def _region_heading(self, figure: ComparedFigure, note: str) -> Markup:
        link = self.region_link(figure.region, sex=figure.sex, age=figure.age)
        return Markup("{} <small>{}</small>").format(link, note)

    def main_figures(self, region: str) -> HtmlTable:
        """Return a row for each of one region's figures."""
        comparison = self.country if region == self._tree.root else self._regions
        rows = [(figure_label(figure.sex, figure.age, language()), figure) for figure in comparison.of_region(region)]
        caption = text("main_figures_caption", region=self._tree.name[region])
        return self._table(caption, text("errata_figure"), comparison, rows)

    def of_regions(self, regions: list[str], sex: str, age: int) -> HtmlTable:
        """Return one figure for each of some regions. A region's row is indented by its level."""
        rows: list[tuple[str, ComparedFigure]] = []
        for region in regions:
            figure = self._regions.compare(region, sex, age)
            rows.append((self._region_heading(figure, region), figure))
        levels = [self._tree.level[region] for region in regions]
        top_level = min(levels)
        row_classes = {position: f"depth-{level - top_level}" for position, level in enumerate(levels)}
        caption = f"{figure_label(sex, age, language())}. {text('with_limits')}"
        return replace(self._table(caption, text("region"), self._regions, rows), row_classes=row_classes)

    def largest_changes(self) -> HtmlTable | None:
        """Return the regions whose figures differ most from the published ones, if any differ."""
        rows: list[tuple[str, ComparedFigure]] = []
        for figure in self._regions.largest_changes(_LARGEST_CHANGES_SHOWN):
            rows.append((self._region_heading(figure, figure_label(figure.sex, figure.age, language())), figure))
        return self._table(text("largest_changes"), text("region"), self._regions, rows) if rows else None
