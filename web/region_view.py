"""Choose what a run's page shows: one region, the regions below it, and one figure for their table and their map."""

from collections.abc import Mapping

from flask import abort, url_for

from ..outputs.graphics.graphic import Graphic
from ..outputs.graphics.maps import MOST_AREAS, MapArea, draw_map
from ..outputs.site.components import figure_label
from ..readers.words.normalisation import bare_words
from ..sql.runs import Run
from ..tasks.runs.request import RunRequest
from ..tasks.select.block_index import latest_regions_vintage
from .context import language, services
from .figure_tables import FigureTables

# The table goes down through the levels for as long as it stays this short. It always has the next level.
_COMFORTABLE_ROWS = 60
_MOST_MATCHES = 30


class RegionView:
    """One region of a run. `choices` are the address's `region`, `sex`, `age`, and `find`, which is a search."""

    def __init__(self, run: Run, choices: Mapping[str, str]) -> None:
        self._run = run
        self.figures = services().cache.figures(run)
        self.tree = self.figures.tree
        self.tables = FigureTables(run, self.figures)
        code = choices.get("region") or self.tree.root
        if code not in self.tree.name:
            abort(404)
        self.region = self.tree.representative[code]
        self.is_country = self.region == self.tree.root
        self.search = choices.get("find", "").strip()

        # Each sex and age that the run has a figure for, the main one first.
        self.offered = [(each.sex, each.age) for each in self.tables.country.of_region(self.tree.root)]
        self.sex, self.age = self._choose_figure(choices)

        self._levels_below = self._find_levels_below()
        self.listed_regions = self._choose_listed_regions()

    def _choose_figure(self, choices: Mapping[str, str]) -> tuple[str, int]:
        """Return the sex and the age that the address asks for, or else those of the run's main figure."""
        for sex, age in self.offered:
            if sex == choices.get("sex") and str(age) == choices.get("age"):
                return sex, age
        return self.offered[0] if self.offered else ("total", 0)

    def _find_levels_below(self) -> list[list[str]]:
        """Return the region's sub-regions, then their sub-regions, and so on down."""
        levels = []
        current = self.tree.sub_representatives(self.region)
        while current:
            levels.append(current)
            current = [below for region in current for below in self.tree.sub_representatives(region)]
        return levels

    def regions_within(self) -> set[str]:
        """Return the region and all the regions below it."""
        return {self.region}.union(*self._levels_below)

    def _choose_listed_regions(self) -> list[str]:
        """Return the regions of the table, each followed by its own sub-regions."""
        chosen: set[str] = set()
        for level in self._levels_below:
            if chosen and len(chosen) + len(level) > _COMFORTABLE_ROWS:
                break
            chosen.update(level)

        def in_order_below(parent: str) -> list[str]:
            below = [region for region in self.tree.sub_representatives(parent) if region in chosen]
            ordered = []
            for region in sorted(below, key=lambda region: language().sort_key(self.tree.name[region])):
                ordered += [region, *in_order_below(region)]
            return ordered

        return in_order_below(self.region)

    def matches(self) -> list[str]:
        """Return the regions whose code or name has every word of the search, whatever its case and accents."""
        words = bare_words(self.search).split()
        found = []
        for region in self.tree.order:
            if all(word in bare_words(f"{region} {self.tree.name[region]}") for word in words):
                found.append(region)
        return found[:_MOST_MATCHES]

    def _mapped_regions(self) -> list[str]:
        """Return the smallest regions that fit on one map and that cover the whole of this region."""
        tree = self.tree
        mapped = [self.region]
        for _ in self._levels_below:
            divided = [part for region in mapped for part in tree.sub_representatives(region) or [region]]
            if len(divided) > MOST_AREAS:
                break
            mapped = divided
        return mapped

    def map(self) -> Graphic:
        """Return a map of the chosen figure. It is empty if the regions have no boundaries."""
        cache = services().cache
        regions = self._mapped_regions()
        vintages = RunRequest.from_run(cache.store, self._run).vintages
        layout = cache.shapes().layout(latest_regions_vintage(vintages, self._run.classification).id, regions)
        areas = []
        for region in regions:
            figure = self.figures.by_key.get((region, self.sex, self.age))
            tooltip = f"{self.tree.name[region]}: {self.tables.format(figure)}"
            link = url_for("runs.show", name=str(self._run), region=region, sex=self.sex, age=self.age)
            areas.append(MapArea(region, figure.ex if figure else None, tooltip, link, bool(figure and figure.flag)))
        return draw_map(figure_label(self.sex, self.age, language()), layout, areas, language())
