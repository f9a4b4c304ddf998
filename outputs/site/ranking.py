"""Compare some regions by their life expectancy at birth, on a map and in a ranked table."""

from markupsafe import Markup

from ..graphics.charts import draw_interval
from ..graphics.maps import MOST_AREAS, MapArea, draw_map
from ..templating import GraphicWithTable, HtmlTable
from .components import NO_FIGURE, PageContext
from .published_releases import Figure, PublishedRelease
from .territories import region_address

# A longer ranking is folded away beside its map, and its intervals are not drawn.
_LONGEST_OPEN_RANKING = 60
# If there are too many regions to map, only this many are listed from each end of the ranking.
_LISTED_AT_EACH_END = 30


def _map(release: PublishedRelease, regions: list[str], sex: str, title: str, context: PageContext) -> Markup:
    if len(regions) > MOST_AREAS:
        return Markup()
    layout = context.shapes.layout(release.regions_vintage, regions)
    if not layout:
        return Markup()
    areas = []
    for region in regions:
        name = release.tree.name[region]
        link = context.root + region_address(release, region)
        figure = release.figures.get((region, sex, 0))
        if figure:
            tooltip = f"{name}: {context.format_figure(figure, release)}"
            areas.append(MapArea(region, figure.ex, tooltip, link, is_uncertain=bool(figure.flag)))
        else:
            areas.append(MapArea(region, None, f"{name}: {context.language.text('not_published')}", link))
    return draw_map(title, layout, areas, context.language)


def _row_heading(release: PublishedRelease, region: str, rank: int | str, context: PageContext) -> Markup:
    link = context.link(region_address(release, region), release.tree.name[region])
    return Markup(f'<span class="rank">{rank}</span> ') + link


def _draw_intervals(figures: dict[str, Figure], country: Figure | None) -> dict[str, Markup]:
    """Draw each region's interval, all on one scale, with the country's figure as a reference line."""
    lowest = min(figure.lower for figure in figures.values())
    highest = max(figure.upper for figure in figures.values())
    reference = country.ex if country else None
    return {
        region: draw_interval(figure.lower, figure.ex, figure.upper, axis_range=(lowest, highest), reference=reference)
        for region, figure in figures.items()
    }


def _ranked_table(
    release: PublishedRelease, regions: list[str], sex: str, title: str, context: PageContext
) -> HtmlTable:
    """Rank the regions, the highest first. The country is among them, with no rank. Those with no figure come last."""
    language = context.language
    tree = release.tree
    by_name = sorted([*regions, tree.root], key=lambda region: language.sort_key(tree.name[region]))
    figures = {region: release.figures[region, sex, 0] for region in by_name if (region, sex, 0) in release.figures}
    unpublished = [region for region in by_name if region not in figures and region != tree.root]
    highest_first = sorted(figures, key=lambda region: -figures[region].ex)
    ranked = [region for region in highest_first if region != tree.root]
    # Regions with the same figure share the best of their ranks.
    rank_by_value: dict[float, int] = {}
    for rank, region in enumerate(ranked, start=1):
        rank_by_value.setdefault(figures[region].ex, rank)

    caption = f"{title}. {language.text('with_limits')}"
    if len(regions) > MOST_AREAS:
        middle = set(ranked[_LISTED_AT_EACH_END:-_LISTED_AT_EACH_END])
        highest_first = [region for region in highest_first if region not in middle]
        caption += f" {language.text('ends_only', count=_LISTED_AT_EACH_END)}"
    intervals = {}
    if len(regions) <= _LONGEST_OPEN_RANKING:
        intervals = _draw_intervals(figures, release.country_figure(sex, 0))

    rows = []
    row_classes = {}
    for region in highest_first:
        if region == tree.root:
            row_classes[len(rows)] = "country"
        rank = "" if region == tree.root else rank_by_value[figures[region].ex]
        at_birth = context.format_with_limits(figures[region], release) + intervals.get(region, "")
        verdict = release.verdicts.get((region, sex, 0))
        against_country = language.text(f"short_{verdict}") if verdict else ""
        at_65 = context.format_figure(release.figures.get((region, sex, 65)), release)
        rows.append([_row_heading(release, region, rank, context), at_birth, against_country, at_65])
    for region in unpublished[:MOST_AREAS]:
        rows.append([_row_heading(release, region, "", context), language.text("not_published"), "", NO_FIGURE])
    columns = [language.text(key) for key in ("region", "at_0", "against_country", "at_65")]
    return HtmlTable(caption, columns, rows, row_classes=row_classes)


def map_and_ranking(
    release: PublishedRelease, regions: list[str], name: str, context: PageContext
) -> GraphicWithTable | None:
    """Compare some regions, which `name` describes. Return None unless there are two or more, and one has a figure."""
    language = context.language
    sex = next(iter(release.published_sexes(0)), "total")
    if len(regions) < 2 or not any((region, sex, 0) in release.figures for region in regions):
        return None
    title = f"{language.text('e0')}, {release.period}: {name}, {language.text(sex).lower()}"
    return GraphicWithTable(
        _map(release, regions, sex, title, context),
        _ranked_table(release, regions, sex, title, context),
        shows_table=len(regions) <= _LONGEST_OPEN_RANKING,
    )
