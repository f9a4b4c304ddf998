"""Lay out a run's figures beside the published ones. Each new figure links to its trace."""

from flask import url_for
from markupsafe import Markup

from ..api.staff.figures import ComparedFigure, FigureComparison, last_published
from ..outputs.site.components import NO_FIGURE, figure_label, with_limits
from ..outputs.site.published_releases import Figure, FigureKey
from ..outputs.templating import HtmlTable
from ..schemas.regions import Hierarchy
from ..sql.runs import Run
from .context import language, services, text

_LARGEST_CHANGES_SHOWN = 10
_LINK = Markup('<a href="{}">{}</a>')


class FigureTables:
    """The tables of one run's figures, in the person's language."""

    def __init__(self, run: Run, tree: Hierarchy, figures: dict[FigureKey, Figure]) -> None:
        self.run = run
        self._tree = tree
        self._decimals = run.plan["publication"]["decimals"]
        cache = services().cache
        self.published = last_published(cache.store, run)
        self.comparison = FigureComparison(tree, figures, cache.release(self.published) if self.published else None)

    def format(self, figure: Figure | None) -> str:
        if not figure:
            return NO_FIGURE
        return language().format_number(figure.ex, self._decimals) + ("†" if figure.flag else "")

    def _format_change(self, change: float | None) -> str:
        if change is None:
            return NO_FIGURE
        sign = "+" if round(change, self._decimals) > 0 else ""
        return sign + language().format_number(change, self._decimals)

    def cells(self, figure: ComparedFigure) -> list[str]:
        """Return the new figure with its interval, the published one, and the change."""
        new = NO_FIGURE
        if figure.new:
            trace = url_for("runs.trace", name=str(self.run), region=figure.region, sex=figure.sex, age=figure.age)
            lower = language().format_number(figure.new.lower, self._decimals)
            upper = language().format_number(figure.new.upper, self._decimals)
            new = with_limits(_LINK.format(trace, self.format(figure.new)), lower, upper)
        return [new, self.format(figure.old), self._format_change(figure.change)]

    def _columns(self, first: str) -> list[str]:
        published = text("last_published")
        if self.published:
            key = "provisional_for" if self.published.stage == "provisional" else "published_for"
            published = text(key, period=self.published.period)
        return [first, text("this_run"), published, text("errata_change")]

    def region_link(self, region: str, **choices: object) -> Markup:
        address = url_for("runs.show", name=str(self.run), region=region, **choices)  # pyright: ignore[reportArgumentType]
        return _LINK.format(address, self._tree.name[region])

    def main_figures(self, region: str) -> HtmlTable:
        """Return a row for each of one region's figures."""
        rows = []
        for figure in self.comparison.of_region(region):
            rows.append([figure_label(figure.sex, figure.age, language()), *self.cells(figure)])
        caption = text("main_figures_caption", region=self._tree.name[region])
        return HtmlTable(caption, self._columns(text("errata_figure")), rows)

    def of_regions(self, regions: list[str], sex: str, age: int) -> HtmlTable:
        """Return one figure for each of some regions. A region's row is indented by its level."""
        top_level = min(self._tree.level[region] for region in regions)
        rows = []
        row_classes = {}
        for region in regions:
            row_classes[len(rows)] = f"depth-{self._tree.level[region] - top_level}"
            figure = self.comparison.compare(region, sex, age)
            rows.append([self.region_link(region, sex=sex, age=age), *self.cells(figure)])
        caption = f"{figure_label(sex, age, language())}. {text('with_limits')}"
        return HtmlTable(caption, self._columns(text("region")), rows, row_classes=row_classes)

    def largest_changes(self) -> HtmlTable | None:
        """Return the regions whose figures differ most from the published ones, if any differ."""
        rows = []
        for figure in self.comparison.largest_changes(_LARGEST_CHANGES_SHOWN):
            label = figure_label(figure.sex, figure.age, language())
            heading = Markup("{} <small>{}</small>").format(self.region_link(figure.region), label)
            rows.append([heading, *self.cells(figure)])
        return HtmlTable(text("largest_changes"), self._columns(text("region")), rows) if rows else None
