"""Show a release's page, its bulletin, before it is public. The site's own code writes it, so it is the same page."""

import re
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

from markupsafe import Markup

from ...schemas.rows import Frame
from ...sql.commentaries import Commentary
from ...sql.releases import all_releases
from ...sql.store import Store
from ...sql.vintages import Vintage, all_vintages
from ...tasks.release.drafts import DraftRelease
from ...tasks.workspace import OpenWorkspace
from ..brand import Brand
from ..exports.source import ExportSource
from ..graphics.region_shapes import RegionShapes
from ..language import Language
from ..templating import render
from .breaks import BreakFinder
from .bulletin import Bulletin
from .components import PageContext
from .imported_periods import ImportedPeriods
from .published_releases import PublishedRelease, PublishedReleases

# A link to another page of the site, or to a download. Neither exists until the release is public.
_LINK_WITHIN_SITE = re.compile(r'<a href="(?!#|https?:|mailto:)[^"]*"( download)?')


class _UpcomingRelease(PublishedRelease):
    """A release whose figures are in memory, because it may not have been stored."""

    def __init__(self, store: Store, draft: DraftRelease, vintages: list[Vintage]) -> None:
        super().__init__(store, draft.record, vintages)
        self._content = draft.content

    @cached_property
    def export_source(self) -> ExportSource:
        return ExportSource.from_content(self._store, self.record, self._content)

    @cached_property
    def _regions_and_figures(self) -> tuple[Frame, Frame]:
        return self._content.regions, self.export_source.series("expectancy")


class BulletinPreviews:
    """The bulletins of some drafts, among the releases that will be public by their time."""

    def __init__(self, workspace: OpenWorkspace, drafts: dict[int, DraftRelease], shapes: RegionShapes) -> None:
        store = workspace.store
        # The key is the number of a run.
        self.drafts = drafts
        self._plan = workspace.plan
        self._folder = workspace.folder
        vintages = all_vintages(store)
        self._upcoming = {draft.record.id: _UpcomingRelease(store, draft, vintages) for draft in drafts.values()}

        by_then = max(draft.record.public_at for draft in drafts.values())
        releases: dict[int, PublishedRelease] = {}
        for record in all_releases(store):
            if record.is_public or record.public_at <= by_then:
                releases[record.id] = PublishedRelease(store, record, vintages)
        releases.update(self._upcoming)
        self._releases = PublishedReleases(store, [releases[number] for number in sorted(releases)])
        self._shapes = shapes
        self._breaks = BreakFinder(store, shapes.code_maps, workspace.plan.publication)
        self._imported = ImportedPeriods(store, shapes.code_maps)

    def unreleased_comparisons(self, draft: DraftRelease) -> list[str]:
        """Name the other runs whose figures are not public, but may appear in a draft's bulletin."""
        upcoming = self._upcoming[draft.record.id]
        *earlier, _ = self._releases.series_up_to(upcoming)
        compared = [*earlier, self._releases.outlook_of(upcoming)]
        unstored = {other.record.id for other in self.drafts.values() if not other.is_stored}
        records = [release.record for release in compared if release]
        return [f"run-{record.run}" for record in records if record.id in unstored or not record.is_public]

    def bulletin(self, draft: DraftRelease, commentary: Commentary | None, language: Language) -> Markup:
        """Return the body of a draft's page. Its links to the rest of the site are plain text."""
        context = PageContext(language, "../", self._plan, self._shapes, self._breaks, self._imported)
        bulletin = Bulletin.from_release(self._upcoming[draft.record.id], self._releases, commentary, context)
        html = render("bulletin.html", context=context, language=language, bulletin=bulletin).decode()
        return Markup(_LINK_WITHIN_SITE.sub("<a", html))

    def watermarked_page(
        self, draft: DraftRelease, commentary: Commentary | None, language: Language, *, reader: str, at: datetime
    ) -> bytes:
        """Return a whole page, in one file, that says all over it who took it and that it may not be published."""
        office = self._plan.office
        zone = ZoneInfo(office.time_zone)
        embargo = language.text("preview_unscheduled")
        if draft.is_stored:
            embargo = language.text("preview_until", time=language.format_time(draft.record.public_at, zone))
        return render(
            "preview.html",
            language=language,
            office=office.name,
            brand=Brand.from_plan(self._plan, self._folder),
            synthetic=office.synthetic or draft.record.synthetic,
            period=draft.record.period,
            embargo=embargo,
            taken=language.text("preview_taken", name=reader, time=language.format_time(at, zone)),
            reader=reader,
            bulletin=self.bulletin(draft, commentary, language),
        )
