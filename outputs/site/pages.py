"""List every page of the site, and make the pages that belong to no single release or region."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

from ...sql.store import now
from ...tasks.release.calendar import scheduled_deliveries
from ...tasks.release.commentary import released_commentary
from ...tasks.workspace import OpenWorkspace
from ..graphics.region_shapes import RegionShapes
from ..language import Language
from ..templating import GraphicWithTable, HtmlTable, script_that_calls
from .about_release import fulfils
from .breaks import BreakFinder
from .bulletin import Bulletin, pdf_address
from .components import NO_FIGURE, PageContext, Section, period_title, stage_title
from .imported_page import imported_page
from .imported_periods import IMPORTED_PAGE, ImportedPeriods
from .method_note import definitions, method_note
from .published_releases import PublishedRelease, PublishedReleases
from .ranking import Ranking, rankings_by_level, scale_for
from .region_directory import RegionDirectory
from .region_page import RegionPage
from .release_summary import ReleaseSummary
from .series_files import series_files
from .successors import Successors
from .table_pages import TABLES_INDEX, current_tables, table_choices, table_page
from .territories import Territories

# This stands in place of a template's name for a bulletin's PDF, which is typeset and not filled in.
PDF = "PDF"


class Page(NamedTuple):
    """A page that is written once in each language."""

    address: str
    template: str
    # Returns the template's values. They include `title`, and `release`, whose digest goes in the footer.
    values: Callable[[PageContext], dict[str, Any]]
    # All that the page depends on, besides the code and the plan. A page with none is written at every build.
    releases: list[PublishedRelease]


def _smallest_with_map(rankings: list[Ranking], context: PageContext) -> GraphicWithTable | None:
    """Show the smallest regions that have a map. If no level has one, show the table of the smallest regions."""
    scale = scale_for(rankings)
    table_alone = None
    for ranking in reversed(rankings):
        shown = ranking.show(context, scale) if ranking.can_be_mapped else None
        if shown and shown.graphic:
            return shown
        table_alone = table_alone or shown
    return table_alone


class SiteContents:
    """Everything that a workspace's site shows."""

    def __init__(self, workspace: OpenWorkspace) -> None:
        store = workspace.store
        self._store = store
        self._plan = workspace.plan
        self.releases = PublishedReleases.public_now(store)
        # The current release of the latest period.
        self.latest = self.releases.current[-1] if self.releases.current else None
        self._shapes = RegionShapes(store)
        code_maps = self._shapes.code_maps
        on_calendar = self._plan.calendar.classifications
        self.imported = ImportedPeriods(store, code_maps)
        self.territories = Territories(code_maps, self.releases, on_calendar)
        self._successors = Successors(self.territories, on_calendar)
        self._breaks = BreakFinder(store, code_maps, self._plan.publication)
        self._tables = current_tables(self.releases)
        self.series_files = series_files(self.releases, list(self.territories.latest_releases))
        # A bulletin serves both its page and its PDF, and the entries serve both their page and the search box.
        self._bulletin = cache(self._write_bulletin)
        self._directory_entries = cache(lambda language: self._directory.entries(language))

    @cached_property
    def _directory(self) -> RegionDirectory:
        return RegionDirectory(self.territories, self._successors, self._plan.aliases.region)

    def page_context(self, language: Language, root: str) -> PageContext:
        """Return the context for a page from which the relative URL `root` leads to the language's folder."""
        return PageContext(language, root, self._plan, self._shapes, self._breaks, self.imported)

    def pages(self) -> Iterator[Page]:
        """Yield every page that goes in a language's folder."""
        yield Page("index.html", "home.html", self._home_page, [])
        yield Page("regions/index.html", "regions.html", self._regions_page, [])
        yield Page(TABLES_INDEX, "tables.html", self._tables_page, [])
        yield Page("compare.html", "compare.html", self._compare_page, [])
        yield Page("calendar.html", "plain.html", self._calendar_page, [])
        yield Page("method.html", "method.html", self._method_page, [])
        if self.imported.series:
            yield Page(IMPORTED_PAGE, "plain.html", partial(imported_page, self.imported), [])
        for release in self.releases.all:
            # The page does not show whether an earlier period's release has since been superseded.
            compared = [*self.releases.series_up_to(release), self.releases.outlook_of(release)]
            depends_on = [release.current_version, *filter(None, compared)]
            values = partial(self._release_page, release)
            yield Page(release.address, "release.html", values, depends_on)
            yield Page(pdf_address(release), PDF, values, depends_on)
        for territory in self.territories.all:
            page = RegionPage(territory, self.territories, self._successors)
            yield Page(territory.address, "region.html", page.values, page.releases_behind())
        for address, region in self._tables.items():
            yield Page(address, "life_tables.html", partial(table_page, region), [region.release])

    def latest_summaries(self, context: PageContext) -> list[ReleaseSummary]:
        """Summarise the latest release. If that is provisional, summarise the latest definitive one too."""
        if not self.latest:
            return []
        shown = [self.latest]
        if self.latest.is_provisional:
            definitive = [release for release in self.releases.current if not release.is_provisional]
            shown += definitive[-1:]
        return [ReleaseSummary(release, self.releases, context) for release in shown]

    def search_index(self, language: Language) -> bytes:
        """Return the script that hands the list of regions to search.js."""
        entries = [entry for under_heading in self._directory_entries(language).values() for entry in under_heading]
        return script_that_calls("showRegions", entries)

    def tables_index(self, language: Language) -> bytes:
        """Return the script that hands the list of life tables to tables.js."""
        return script_that_calls("offerTables", list(table_choices(self._tables, language).items()))

    def _releases_table(self, context: PageContext) -> HtmlTable:
        language = context.language
        rows = []
        for release in sorted(self.releases.all, key=lambda release: (release.period, release.record.id), reverse=True):
            link = context.link(release.address, release.period)
            stage = stage_title(release.record.stage, release.classification, language)
            rows.append([link, stage, context.status_tags(release), language.format_date(release.public_date)])
        periods = sorted({period for series in self.imported.series for period in series.rows["period"].unique()})
        if periods:
            link = context.link(IMPORTED_PAGE, " … ".join(dict.fromkeys([periods[0], periods[-1]])))
            rows.append([link, language.text("imported_title"), language.text("imported"), NO_FIGURE])
        columns = [language.text(key) for key in ("period", "contents", "status", "date")]
        return HtmlTable(language.text("all_releases"), columns, rows, text_columns=len(columns))

    def _home_sections(self, context: PageContext) -> list[Section]:
        """Return a section on the smallest regions that can be mapped, from the latest release that has regions."""
        release = self.territories.main_release
        if not release:
            return []
        text = context.language.text
        rankings = rankings_by_level(release, context.language)
        shown = _smallest_with_map(rankings, context)
        if not shown:
            return []
        paragraphs = []
        if self.latest and self.latest.period != release.period:
            paragraphs.append(text("regions_are_earlier", period=release.period, latest=self.latest.period))
        paragraphs += filter(None, (ranking.describe_range(context, names_level=True) for ranking in rankings))
        links = [context.link(release.address, text("see_every_level")), context.link("compare.html", text("compare"))]
        return [Section("regions", f"{text('regions')}, {release.period}", paragraphs, [shown], links)]

    def _home_page(self, context: PageContext) -> dict[str, Any]:
        return {
            "title": context.language.text("site"),
            "release": self.latest,
            "summaries": self.latest_summaries(context),
            "sections": self._home_sections(context),
            "releases_table": self._releases_table(context),
        }

    def _write_bulletin(self, release: PublishedRelease, language: Language, root: str) -> Bulletin:
        commentary = released_commentary(self._store, release.record)
        return Bulletin.from_release(release, self.releases, commentary, self.page_context(language, root))

    def _release_page(self, release: PublishedRelease, context: PageContext) -> dict[str, Any]:
        bulletin = self._bulletin(release, context.language, context.root)
        return {"title": bulletin.title, "release": release, "bulletin": bulletin}

    def _regions_page(self, context: PageContext) -> dict[str, Any]:
        directory = self._directory_entries(context.language)
        return {"title": context.language.text("regions"), "release": self.latest, "directory": directory}

    def _tables_page(self, context: PageContext) -> dict[str, Any]:
        language = context.language
        series_links = [(file.title(language), f"{context.root}../{file.path}") for file in self.series_files]
        return {
            "title": language.text("life-tables"),
            "release": self.latest,
            "choices": table_choices(self._tables, language),
            "has_several_trees": len({region.release.regions_vintage for region in self._tables.values()}) > 1,
            "series_links": series_links,
        }

    def _compare_page(self, context: PageContext) -> dict[str, Any]:
        main_release = self.territories.main_release
        return {
            "title": context.language.text("compare"),
            "release": self.latest,
            "main_release": main_release,
            "country": next((each.address for each in self.territories.all if each.region.is_country), ""),
        }

    def _calendar_page(self, context: PageContext) -> dict[str, Any]:
        """List this year's and next year's deliveries. Each that has been made links to its first release."""
        language = context.language
        year = now().year
        rows = []
        for delivery in scheduled_deliveries(self._plan, year) + scheduled_deliveries(self._plan, year + 1):
            release = next((release for release in self.releases.all if fulfils(release, delivery)), None)
            status = language.text("not_published")
            if release:
                status = context.link(release.address, language.text("published"))
            stage = stage_title(delivery.stage, delivery.classification, language)
            rows.append([delivery.period, stage, language.format_date(delivery.due), status])
        columns = [language.text(key) for key in ("period", "contents", "date", "status")]
        table = HtmlTable(language.text("calendar_caption"), columns, rows, text_columns=len(columns))
        return {"title": language.text("calendar"), "release": self.latest, "paragraphs": [], "table": table}

    def _method_page(self, context: PageContext) -> dict[str, Any]:
        """Describe how the latest release was made, and the latest regional one if that is another."""
        language = context.language
        sections = []
        for release in dict.fromkeys(filter(None, [self.latest, self.territories.main_release])):
            heading = f"{language.text(f'stage_{release.record.stage}')}, {period_title(release, language)}"
            sections.append(Section(release.name, heading, method_note(release, language)))
        return {
            "title": language.text("method"),
            "release": self.latest,
            "sections": sections,
            "definitions": definitions(language),
        }
