"""A region's page: its latest figures, its series, the regions in or around it, its indicators and its tables."""

from typing import Any

from markupsafe import Markup

from ...schemas.ages import HEADLINE_AGES
from ..language import Language
from .components import Notice, PageContext, Section, classification_title, period_title
from .history import RegionHistory
from .indicators import IndicatorView
from .method_note import level_title, note_on_region, rules_for_withholding
from .published_releases import SEX_ORDER, PublishedRelease, ReleasedRegion
from .ranking import Ranking
from .successors import Successors
from .table_pages import region_tables
from .territories import Territories, Territory, region_address, series_download_stem, tables_address
from .verdicts import explain_surprises, verdict_on

# A region that borders on no other, such as an island, is compared with the rest of its parent's sub-regions, unless
# they are more than this many.
_MOST_SIBLINGS = 40


def _main_figure(region: ReleasedRegion) -> tuple[str, int] | None:
    """Return the sex and the age of the figure that a region's page leads with."""
    for age in HEADLINE_AGES:
        sexes = region.published_sexes(age)
        if sexes:
            return sexes[0], age
    return None


def _describe_main_figure(region: ReleasedRegion, context: PageContext) -> str:
    """State a region's main figure, or that it is withheld."""
    text = context.language.text
    release = region.release
    main_figure = _main_figure(region)
    if not main_figure:
        return text("withheld", period=release.period)
    sex, age = main_figure
    value = text("years_for", value=context.format_figure(region.figure(sex, age), release), who=text(f"for_{sex}"))
    return text("level", period=release.period, what=text(f"e{age}").lower(), values=value)


def _lead(region: ReleasedRegion, context: PageContext) -> str:
    """State the region's main figure, and whether it really differs from the country's."""
    release, code = region
    sentences = [_describe_main_figure(region, context)]
    main_figure = _main_figure(region)
    if not main_figure:
        return sentences[0]
    figure = release.figures[code, *main_figure]
    country = release.country_figure(*main_figure)
    verdict = verdict_on(region, *main_figure)
    if country and verdict:
        comparison = context.language.text(
            f"lead_{verdict.outcome}",
            amount=context.language.format_duration(figure.ex - country.ex),
            country=release.country_name,
            value=context.format_figure(country, release),
        )
        sentences.append(comparison)
    if figure.flag:
        sentences.append(context.language.text("is_uncertain"))
    return " ".join(sentences)


def _completeness(region: ReleasedRegion, language: Language) -> str:
    """State the share of deaths that is registered, for a published region whose deaths were corrected."""
    release, code = region
    sexes = region.published_sexes(0) or region.published_sexes(65)
    if not sexes or (code, sexes[0]) not in release.completeness or not release.plan.correction.active:
        return ""
    share, lower, upper = (
        language.format_number(100 * min(value, 1), 0) for value in release.completeness[code, sexes[0]]
    )
    if not release.plan.correction.in_intervals or lower == upper:
        return language.text("completeness", share=share)
    return language.text("completeness_with_limits", share=share, lower=lower, upper=upper)


def _is_unchanged_by_revision(region: ReleasedRegion) -> bool:
    """Tell whether a region is in a revised release, with the same e0 and e65 as before."""
    corrected = region.release.corrects
    if not corrected or corrected.classification != region.release.classification or not _main_figure(region):
        return False
    before = ReleasedRegion(corrected, region.code)
    pairs = [(before.figure(sex, age), region.figure(sex, age)) for sex in SEX_ORDER for age in HEADLINE_AGES]
    return all((old and old.ex) == (new and new.ex) for old, new in pairs)


def _withheld_note(region: ReleasedRegion, language: Language) -> str:
    """Say why a region lacks some of the figures that the country has. The text is empty if it lacks none."""
    release = region.release
    if all(region.published_sexes(age) == release.published_sexes(age) for age in HEADLINE_AGES):
        return ""
    return " ".join([language.text("some_withheld"), *rules_for_withholding(release.plan, language)])


def _series_section(history: RegionHistory, language: Language) -> Section | None:
    by_age = [history.over_time(age) for age in HEADLINE_AGES]
    graphics = [graphic for graphic in by_age if graphic]
    return Section("series", language.text("series"), history.describe_breaks(), graphics) if graphics else None


def _link_with_period(region: ReleasedRegion, context: PageContext) -> Markup:
    title = f"{region.name}, {period_title(region.release, context.language)}"
    return context.link(region_address(*region), title)


class RegionPage:
    """The page of one territory."""

    def __init__(self, territory: Territory, territories: Territories, successors: Successors) -> None:
        self._territory = territory
        self._territories = territories
        self._successor = successors.successor(territory)
        self._nearest_later = successors.nearest_with_later_figures(territory)
        self._predecessors = successors.predecessors(territory)

    def releases_behind(self) -> list[PublishedRelease]:
        """Return every release that the page depends on."""
        territory = self._territory
        regions = [territory.region, *territory.series, self._latest_with_sub_regions(), self._nearest_later]
        regions += [predecessor.latest for predecessor in self._predecessors]
        releases = [region.release for region in regions if region]
        releases.append(territory.region.release.current_version)
        if territory.is_former:
            releases.append(self._territories.latest_releases[territory.classification])
        return releases

    def values(self, context: PageContext) -> dict[str, Any]:
        """Return the values for region.html."""
        territory = self._territory
        latest = territory.latest
        history = RegionHistory(territory.series, context)
        cards = history.cards()
        from_country_down = reversed(list(latest.release.tree.ancestors(latest.representative)))
        ancestors = [ReleasedRegion(latest.release, code) for code in from_country_down]
        with_tables = [region for region in reversed(territory.series) if region.release.has_tables(region.code)]
        return {
            "title": territory.name,
            "release": latest.release,
            "breadcrumbs": [context.link(region_address(*ancestor), ancestor.name) for ancestor in ancestors],
            "notices": self._notices(context),
            "lead": _lead(latest, context),
            "cards": cards,
            "verdict_notes": explain_surprises([card.verdict for card in cards], context.language),
            "withheld_note": _withheld_note(latest, context.language),
            "completeness": _completeness(latest, context.language),
            "earlier_links": [_link_with_period(predecessor.latest, context) for predecessor in self._predecessors],
            "compared": dict.fromkeys([region_address(*latest.release.country), territory.address]),
            "series_download": f"../{series_download_stem(territory.address)}.csv",
            "tables": region_tables(with_tables[0], context) if with_tables else None,
            "other_tables": [context.link(tables_address(*each), each.release.period) for each in with_tables[1:]],
            "sections": self._sections(history, context),
            "method": note_on_region(latest, context.language),
            "codes": self._codes_and_classification(context.language),
        }

    def _notices(self, context: PageContext) -> list[Notice]:
        """Return the release's notices. A link to later figures, if there are any, comes first."""
        text = context.language.text
        notices = context.notices(self._territory.latest.release)
        if _is_unchanged_by_revision(self._territory.latest):
            notices.append(Notice("revised", text("region_unchanged")))
        if self._territory.is_former:
            notices.append(Notice("former", text("is_former")))
        later = self._nearest_later
        if not later:
            return notices
        if self._successor:
            explanation = (
                f"{text('has_later_figures')} {_describe_main_figure(later, context)} {text('may_differ_in_area')}"
            )
        else:
            explanation = text("not_in_later_figures", period=later.release.period)
        notice = Markup("{} {}").format(explanation, _link_with_period(later, context))
        return [Notice("outdated", notice), *notices]

    def _codes_and_classification(self, language: Language) -> list[str]:
        """List the code that the territory has at each level, and then its classification, if that has a name."""
        region = self._territory.region
        release = region.release
        items = []
        for code in release.tree.represented_by[region.representative]:
            items.append(f"{level_title(release.results.level_names, release.tree.level[code], language)}: {code}")
        if not region.is_whole_country:
            items.append(classification_title(release, language))
        return [item for item in items if item]

    def _latest_with_sub_regions(self) -> ReleasedRegion | None:
        """Return the region in the latest release that has its sub-regions."""
        if self._territory.region.is_country:
            release = self._territories.main_release
            return release.country if release else None
        return next((region for region in reversed(self._territory.series) if region.sub_regions), None)

    def _sections(self, history: RegionHistory, context: PageContext) -> list[Section]:
        divided = self._latest_with_sub_regions()
        comparison = self._sub_regions(divided, context) if divided else self._neighbours(context)
        sections = [_series_section(history, context.language), comparison, *self._indicators(context.language)]
        return [section for section in sections if section]

    def _indicators(self, language: Language) -> list[Section]:
        """Show each indicator that is by region, from the latest release that has it for the territory."""
        sections = {}
        for region in reversed(self._territory.series):
            for name in region.release.indicators:
                view = IndicatorView(region.release, name, language)
                if view.is_by_region and not sections.get(name):
                    sections[name] = view.section(region)
        return [section for section in sections.values() if section]

    def _sub_regions(self, divided: ReleasedRegion, context: PageContext) -> Section | None:
        ranking = Ranking(divided.release, divided.sub_regions, self._territory.name).show(context)
        return Section("regions", context.language.text("its_parts"), graphics=[ranking]) if ranking else None

    def _neighbours(self, context: PageContext) -> Section | None:
        """Compare an undivided region with those that border on it, or else with the others in its parent."""
        region = self._territory.latest
        if region.is_whole_country:
            return None
        text = context.language.text
        release = region.release
        tree = release.tree
        # A territory may have a code at several levels. Its neighbours are sought at the deepest.
        code = tree.represented_by[region.representative][-1]
        neighbours = context.shapes.neighbours(release.regions_vintage, code)
        if neighbours:
            heading = text("neighbours")
            ranking = Ranking(release, [code, *neighbours], text("and_neighbours", name=region.name), subject=code)
        else:
            parent = ReleasedRegion(release, tree.parent_representative(region.representative))
            if len(parent.sub_regions) > _MOST_SIBLINGS:
                return None
            heading = text("siblings", parent=parent.name)
            ranking = Ranking(release, parent.sub_regions, parent.name, subject=region.representative)
        graphic = ranking.show(context)
        return Section("neighbours", heading, graphics=[graphic]) if graphic else None
