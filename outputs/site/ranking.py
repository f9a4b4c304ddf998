"""Compare some regions by their life expectancy at birth, on a map and in a ranked table."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from ..graphics.charts import draw_interval
from ..graphics.graphic import NO_GRAPHIC, Graphic
from ..graphics.map_scale import MapScale
from ..graphics.maps import MOST_AREAS, MapArea, draw_map
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable
from .components import NO_FIGURE, PageContext
from .method_note import level_title
from .published_releases import Figure, PublishedRelease, ReleasedRegion
from .territories import region_address
from .verdicts import explain_surprises, verdict_on

# A longer ranking is folded away beside its map, and its intervals are not drawn.
_LONGEST_OPEN_RANKING = 60
# If there are too many regions to map, only this many are listed from each end of the ranking.
_LISTED_AT_EACH_END = 30


@dataclass(frozen=True)
class Ranking:
    """Some regions of one release. `name` describes them, as "NUTS II" does."""

    release: PublishedRelease
    regions: list[str]
    name: str
    # The region that the page is about, if it is among them.
    subject: str = ""

    @cached_property
    def sex(self) -> str:
        """Return the sex that is compared, which is both together if the release has that."""
        return next(iter(self.release.published_sexes(0)), "total")

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Return the life expectancy at birth of each region that has one."""
        found = {region: self.release.figures.get((region, self.sex, 0)) for region in self.regions}
        return {region: figure for region, figure in found.items() if figure}

    @property
    def can_be_mapped(self) -> bool:
        return len(self.regions) <= MOST_AREAS

    @property
    def _is_short(self) -> bool:
        return len(self.regions) <= _LONGEST_OPEN_RANKING

    def describe_range(self, context: PageContext, *, names_level: bool) -> str:
        """Name the lowest and the highest region. The text is empty if they are the same.

        Uncertain figures are left aside, because the extremes are the figures most likely to be quoted.
        """
        text = context.language.text
        reliable = [region for region, figure in self.figures.items() if not figure.flag]
        if not reliable:
            return ""
        lowest = min(reliable, key=lambda region: self.figures[region].ex)
        highest = max(reliable, key=lambda region: self.figures[region].ex)
        if lowest == highest:
            return ""
        sentence = text(
            "range_of_level" if names_level else "range",
            level=self.name,
            who=text(f"for_{self.sex}"),
            low=context.format_figure(self.figures[lowest], self.release),
            lowest=self.release.tree.name[lowest],
            high=context.format_figure(self.figures[highest], self.release),
            highest=self.release.tree.name[highest],
        )
        left_aside = len(self.regions) - len(reliable)
        if left_aside:
            sentence += " " + text("range_leaves_aside", count=context.language.format_number(left_aside))
        return sentence

    def count_verdicts(self, language: Language) -> str:
        """Say how many of the regions are higher than the country, how many are lower, and how many are neither."""
        verdicts = [verdict_on(ReleasedRegion(self.release, region), self.sex, 0) for region in self.figures]
        counts = Counter(verdict.outcome for verdict in verdicts if verdict)
        counts["not_published"] = len(self.regions) - len(self.figures)
        clauses = [
            language.text(f"count_{outcome}", count=language.format_number(counts[outcome]))
            for outcome in ("higher", "lower", "not_distinguishable", "not_published")
            if counts[outcome]
        ]
        return language.text("verdict_counts", counts=language.join_list(clauses)) if clauses else ""

    def show(self, context: PageContext, scale: MapScale | None = None) -> GraphicWithTable | None:
        """Return the map and the table, or None unless there are two regions or more, and one has a figure."""
        if len(self.regions) < 2 or not self.figures:
            return None
        text = context.language.text
        title = f"{text('e0')}, {self.release.period}: {self.name}, {text(self.sex).lower()}"
        return GraphicWithTable(
            self._map(title, context, scale), self._table(title, context), shows_table=self._is_short
        )

    def _map(self, title: str, context: PageContext, scale: MapScale | None) -> Graphic:
        release = self.release
        layout = context.shapes.layout(release.regions_vintage, self.regions) if self.can_be_mapped else None
        if not layout:
            return NO_GRAPHIC
        areas = []
        for region in self.regions:
            figure = self.figures.get(region)
            value = context.format_figure(figure, release) if figure else context.language.text("not_published")
            area = MapArea(
                region,
                value=figure.ex if figure else None,
                tooltip=f"{release.tree.name[region]}: {value}",
                link=context.root + region_address(release, region),
                is_uncertain=bool(figure and figure.flag),
                is_subject=region == self.subject,
            )
            areas.append(area)
        return draw_map(title, layout, areas, context.language, scale)

    def _ranks(self) -> dict[str, int]:
        """Rank the regions, the highest first. Those with the same figure share the best of their ranks."""
        rank_by_value: dict[float, int] = {}
        for rank, value in enumerate(sorted((figure.ex for figure in self.figures.values()), reverse=True), start=1):
            rank_by_value.setdefault(value, rank)
        return {region: rank_by_value[figure.ex] for region, figure in self.figures.items()}

    def _listed_figures(self, language: Language) -> dict[str, Figure]:
        """Return the figures of the table in their order. The country's is among them."""
        tree = self.release.tree
        by_name = sorted(self.figures.items(), key=lambda item: language.sort_key(tree.name[item[0]]))
        listed = sorted(by_name, key=lambda item: -item[1].ex)
        if not self.can_be_mapped:
            del listed[_LISTED_AT_EACH_END:-_LISTED_AT_EACH_END]
        country = self.release.country_figure(self.sex, 0)
        if country:
            listed.append((tree.root, country))
        return dict(sorted(listed, key=lambda item: -item[1].ex))

    def _row_heading(self, region: str, rank: int | str, context: PageContext) -> Markup:
        link = context.link(region_address(self.release, region), self.release.tree.name[region])
        return Markup(f'<span class="rank">{rank}</span> ') + link

    def _table(self, title: str, context: PageContext) -> HtmlTable:
        """Rank the regions, the highest first. The country has no rank. The regions with no figure come last."""
        text = context.language.text
        release = self.release
        figures = self._listed_figures(context.language)
        ranks = self._ranks()
        intervals = _draw_intervals(figures, release.country_figure(self.sex, 0)) if self._is_short else {}
        verdicts = {region: verdict_on(ReleasedRegion(release, region), self.sex, 0) for region in figures}

        rows = []
        for region, figure in figures.items():
            at_birth = context.format_with_limits(figure, release) + intervals.get(region, "")
            verdict = verdicts[region]
            against_country = text(f"short_{verdict.outcome}") + verdict.mark if verdict else ""
            at_65 = context.format_figure(release.figures.get((region, self.sex, 65)), release)
            rows.append([self._row_heading(region, ranks.get(region, ""), context), at_birth, against_country, at_65])
        unpublished = [region for region in self.regions if region not in self.figures]
        unpublished.sort(key=lambda region: context.language.sort_key(release.tree.name[region]))
        for region in unpublished[:MOST_AREAS]:
            rows.append([self._row_heading(region, "", context), text("not_published"), "", NO_FIGURE])

        caption = f"{title}. {text('with_limits')}"
        if not self.can_be_mapped:
            caption += f" {text('ends_only', count=_LISTED_AT_EACH_END)}"
        emphasised = {release.tree.root: "country", self.subject: "subject"}
        return HtmlTable(
            caption,
            [text(key) for key in ("region", "at_0", "against_country", "at_65")],
            rows,
            row_classes={row: emphasised[region] for row, region in enumerate(figures) if region in emphasised},
            notes=[text("verdict_key"), *explain_surprises(list(verdicts.values()), context.language)],
        )


def _draw_intervals(figures: dict[str, Figure], country: Figure | None) -> dict[str, Markup]:
    """Draw each region's interval, all on one scale, with the country's figure as a reference line."""
    lowest = min(figure.lower for figure in figures.values())
    highest = max(figure.upper for figure in figures.values())
    reference = country.ex if country else None
    return {
        region: draw_interval(figure.lower, figure.ex, figure.upper, axis_range=(lowest, highest), reference=reference)
        for region, figure in figures.items()
    }


def rankings_by_level(release: PublishedRelease, language: Language) -> list[Ranking]:
    """Return the levels below the country, except any that only repeats the populations of the level above."""
    tree = release.tree
    names = release.results.level_names
    rankings = []
    for level in range(1, len(names)):
        regions = [region for region in tree.order if tree.level[region] == level]
        if any(tree.representative[region] == region for region in regions):
            rankings.append(Ranking(release, regions, level_title(names, level, language)))
    return [ranking for ranking in rankings if ranking.figures]


def scale_for(rankings: list[Ranking]) -> MapScale:
    """Return one scale for all the maps of a page."""
    mapped = [ranking for ranking in rankings if ranking.can_be_mapped]
    return MapScale.covering(figure.ex for ranking in mapped for figure in ranking.figures.values())
