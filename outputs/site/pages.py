"""List every page of the site, and make the pages that belong to no single release or region."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from ...sql.store import now
from ...tasks.release.calendar import Delivery, scheduled_deliveries
from ...tasks.release.commentary import released_commentary
from ...tasks.workspace import OpenWorkspace
from ..graphics.maps import MOST_AREAS
from ..graphics.region_shapes import RegionShapes
from ..language import Language
from ..templating import HtmlTable
from .breaks import BreakFinder
from .code_maps import CodeMaps
from .components import NO_FIGURE, PageContext, Section, stage_title
from .imported_page import imported_page
from .imported_periods import IMPORTED_PAGE, ImportedPeriods
from .method_note import method_note
from .published_releases import PublishedRelease, PublishedReleases
from .ranking import map_and_ranking
from .region_directory import region_directory
from .region_page import region_page, releases_behind
from .release_page import ReleaseSummary, compared_levels, release_page
from .territories import Territories


class Page(NamedTuple):
    """A page that is written once in each language."""

    address: str
    template: str
    # Returns the template's values. They include `title`, and `release`, whose digest goes in the footer.
    values: Callable[[PageContext], dict[str, Any]]
    # All that the page depends on, besides the code and the plan. A page with none is written at every build.
    releases: list[PublishedRelease]


def _fulfils(release: PublishedRelease, delivery: Delivery) -> bool:
    if release.period != delivery.period or release.record.stage != delivery.stage:
        return False
    return delivery.stage != "regional" or delivery.classification in (None, release.classification)


class SiteContents:
    """Everything that a workspace's site shows."""

    def __init__(self, workspace: OpenWorkspace) -> None:
        store = workspace.store
        self._store = store
        self._plan = workspace.plan
        self.releases = PublishedReleases.public_now(store)
        # The current release of the latest period.
        self.latest = self.releases.current[-1] if self.releases.current else None
        code_maps = CodeMaps(store)
        self.imported = ImportedPeriods(store, code_maps)
        self._territories = Territories(code_maps, self.releases, self._plan.calendar.classifications)
        self._shapes = RegionShapes(store)
        self._breaks = BreakFinder(store, self._plan.publication)

    def page_context(self, language: Language, root: str) -> PageContext:
        """Return the context for a page from which the relative URL `root` leads to the language's folder."""
        return PageContext(language, root, self._shapes, self._breaks, self.imported)

    def pages(self) -> Iterator[Page]:
        """Yield every page that goes in a language's folder."""
        yield Page("index.html", "home.html", self._home_page, [])
        yield Page("regions/index.html", "regions.html", self._regions_page, [])
        yield Page("calendar.html", "plain.html", self._calendar_page, [])
        yield Page("method.html", "plain.html", self._method_page, [])
        if self.imported.series:
            yield Page(IMPORTED_PAGE, "plain.html", partial(imported_page, self.imported), [])
        for release in self.releases.all:
            # The page does not show whether an earlier period's release has since been superseded.
            depends_on = [release.current_version, *self.releases.series_up_to(release)]
            yield Page(release.address, "release.html", partial(self._release_page, release), depends_on)
        for territory in self._territories.all:
            values = partial(region_page, territory, self._territories)
            yield Page(territory.address, "region.html", values, releases_behind(territory, self._territories))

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
        entries = []
        for under_heading in region_directory(self._territories, language).values():
            entries += under_heading
        return f"showRegions({json.dumps(entries, separators=(',', ':'))});\n".encode()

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
        """Return a section on the smallest regions that can be mapped, if any regions have been released."""
        release = self._territories.main_release
        if not release:
            return []
        levels = [level for level in compared_levels(release, context.language) if len(level.regions) <= MOST_AREAS]
        if not levels:
            return []
        ranking = map_and_ranking(release, levels[-1].regions, levels[-1].title, context)
        return [Section(context.language.text("regions"), graphics=[ranking])] if ranking else []

    def _home_page(self, context: PageContext) -> dict[str, Any]:
        return {
            "title": context.language.text("site"),
            "release": self.latest,
            "summaries": self.latest_summaries(context),
            "sections": self._home_sections(context),
            "releases_table": self._releases_table(context),
        }

    def _release_page(self, release: PublishedRelease, context: PageContext) -> dict[str, Any]:
        return release_page(release, self.releases, released_commentary(self._store, release.record), context)

    def _regions_page(self, context: PageContext) -> dict[str, Any]:
        directory = region_directory(self._territories, context.language)
        return {"title": context.language.text("regions"), "release": self.latest, "directory": directory}

    def _calendar_page(self, context: PageContext) -> dict[str, Any]:
        """List this year's and next year's deliveries. Each that has been made links to its first release."""
        language = context.language
        year = now().year
        rows = []
        for delivery in scheduled_deliveries(self._plan, year) + scheduled_deliveries(self._plan, year + 1):
            release = next((release for release in self.releases.all if _fulfils(release, delivery)), None)
            status = language.text("not_published")
            if release:
                status = context.link(release.address, language.text("published"))
            stage = stage_title(delivery.stage, delivery.classification, language)
            rows.append([delivery.period, stage, language.format_date(delivery.due), status])
        columns = [language.text(key) for key in ("period", "contents", "date", "status")]
        table = HtmlTable(language.text("calendar_caption"), columns, rows, text_columns=len(columns))
        return {"title": language.text("calendar"), "release": self.latest, "paragraphs": [], "table": table}

    def _method_page(self, context: PageContext) -> dict[str, Any]:
        """Describe the latest release's plan, for all the levels that have been released."""
        plan = self.latest.plan if self.latest else self._plan
        with_most_levels = self._territories.main_release or self.latest
        level_names = with_most_levels.results.level_names if with_most_levels else [""]
        paragraphs = method_note(plan, context.language, level_names, provisional=bool(self._plan.calendar.provisional))
        title = context.language.text("method")
        return {"title": title, "release": self.latest, "paragraphs": paragraphs, "table": None}
