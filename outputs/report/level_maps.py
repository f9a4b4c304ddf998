"""The report's maps: life expectancy at birth, and the completeness of registration, for each level of regions."""

from typing import Any, NamedTuple

from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame
from ...schemas.stages import LifeExpectancy, RegistrationCompleteness
from ...sql.runs import Run
from ...sql.store import Store
from ...tasks.runs.request import RunRequest
from ...tasks.runs.results import RunResults
from ...tasks.select.block_index import latest_regions_vintage
from ..graphics.map_scale import MapScale
from ..graphics.maps import MOST_AREAS, MapArea, draw_map
from ..graphics.region_shapes import RegionShapes
from ..language import english
from ..templating import GraphicWithTable, HtmlTable
from .overview import NO_FIGURE, with_margin


class _Shown(NamedTuple):
    """What a map shows of one region."""

    value: float | None = None
    text: str = NO_FIGURE
    is_uncertain: bool = False


class _Theme(NamedTuple):
    """A figure to be mapped."""

    title: str
    heading: str
    by_region: dict[str, _Shown]
    # The most areas that one map may have.
    most_areas: float


def _of_main_sex(rows: Frame) -> list[dict[Any, Any]]:
    """Return each region's row for both sexes together, or else for the one sex that it has."""
    return rows.sort_values("sex").drop_duplicates("region", keep="last").to_dict("records")  # "total" sorts last


def _life_expectancy(results: RunResults) -> _Theme:
    by_region = {}
    for row in _of_main_sex(results.rows(LifeExpectancy).query("age == 0")):
        is_uncertain = bool(results.plan.publication.has_wide_interval(row))
        by_region[row["region"]] = _Shown(row["ex"], with_margin(row), is_uncertain)
    return _Theme("Life expectancy at birth", "e0", by_region, MOST_AREAS)


def _completeness(results: RunResults) -> _Theme:
    by_region = {}
    for row in _of_main_sex(results.rows(RegistrationCompleteness)):
        text = f"{row['completeness']:.0%} ({row['lower']:.0%} to {row['upper']:.0%})"
        by_region[row["region"]] = _Shown(100 * row["completeness"], text)
    # A reviewer looks for patches of poor registration, which show even where single areas cannot be told apart.
    return _Theme("Per cent of deaths registered", "Completeness", by_region, most_areas=float("inf"))


def level_maps(store: Store, run: Run, results: RunResults, anchors: dict[str, str]) -> list[GraphicWithTable]:
    """Return the maps of each level that can be drawn.

    `anchors` has the HTML id of each representative region's section. An area with no section links to the figures.
    """
    shapes = RegionShapes(store)
    if not shapes.has_boundaries:
        return []
    tree = Hierarchy(results.regions)
    regions_vintage = latest_regions_vintage(RunRequest.from_run(store, run).vintages, run.classification).id
    maps = []
    for theme in (_life_expectancy(results), _completeness(results)):
        scale = MapScale.covering(shown.value for shown in theme.by_region.values() if shown.value is not None)
        for level, level_name in enumerate(results.level_names):
            regions = [region for region in tree.order if tree.level[region] == level]
            if len(regions) > theme.most_areas or not theme.by_region:
                continue
            areas = []
            rows = []
            for region in regions:
                label = f"{region} {tree.name[region]}"
                link = "#" + anchors.get(tree.representative[region], "figures")
                shown = theme.by_region.get(region, _Shown())
                areas.append(MapArea(region, shown.value, f"{label}: {shown.text}", link, shown.is_uncertain))
                rows.append([label, shown.text])
            title = f"{theme.title}: {level_name or f'level {level}'}"
            drawn = draw_map(title, shapes.layout(regions_vintage, regions), areas, english(), scale)
            if drawn:
                maps.append(GraphicWithTable(drawn, HtmlTable(title, ["Region", theme.heading], rows)))
    return maps
