"""Gather all that a release's bulletin says. Its web page, its preview and its PDF are all written from this."""

from dataclasses import dataclass
from typing import Self

from markupsafe import Markup

from ...sql.commentaries import Commentary
from ..templating import HtmlTable
from .about_release import about_release
from .commentary import commentary_html
from .components import Card, Notice, PageContext, Section
from .decomposition import BY_AGE_ANCHOR
from .downloads import DownloadLink, download_links, offered_downloads
from .errata import errata_table, indicator_notices
from .indicators import IndicatorView
from .method_note import definitions, method_note, references
from .pension_age import pension_notices
from .published_releases import PublishedRelease, PublishedReleases
from .release_summary import ReleaseSummary


def pdf_address(release: PublishedRelease) -> str:
    return release.address.removesuffix(".html") + ".pdf"


@dataclass(frozen=True, kw_only=True)
class Bulletin:
    """One release's bulletin in one language. The fields are in the order in which they are shown."""

    release: PublishedRelease
    title: str
    notices: list[Notice]
    errata: HtmlTable | None
    main_points: list[str]
    # Each heading of the list of contents, by its anchor.
    contents: dict[str, str]
    cards: list[Card]
    # The office's own words, in Markdown.
    commentary: str
    sections: list[Section]
    # The links to each export's files, by the export's name.
    downloads: dict[str, list[DownloadLink]]
    download_titles: dict[str, str]
    method: list[str]
    definitions: dict[str, str]
    references: list[str]
    about: dict[str, str]

    @property
    def pdf_address(self) -> str:
        return pdf_address(self.release)

    @property
    def commentary_html(self) -> Markup:
        return commentary_html(self.commentary)

    @classmethod
    def from_release(
        cls, release: PublishedRelease, releases: PublishedReleases, commentary: Commentary | None, context: PageContext
    ) -> Self:
        """Write a release's bulletin. `releases` are those that it may be compared with."""
        language = context.language
        text = language.text
        summary = ReleaseSummary(release, releases, context)
        sections = summary.sections()
        commentary_text = commentary.texts.get(language.code, "") if commentary else ""

        contents = {"commentary": text("commentary")} if commentary_text else {}
        contents |= {section.anchor: section.heading for section in sections}
        contents |= {"downloads": text("downloads"), "technical-note": text("technical_note"), "about": text("about")}
        has_decomposition = BY_AGE_ANCHOR in contents
        method = [text("method_table"), *method_note(release, language)]
        if has_decomposition:
            method.append(text("method_decomposition"))
        views = {name: IndicatorView(release, name, language) for name in release.indicators}
        method += filter(None, [view.text("method") for view in views.values()])
        notices = context.notices(release) + indicator_notices(release, language) + pension_notices(release, context)
        offered = offered_downloads(release)
        downloads = {what: download_links(release, what, formats, context) for what, formats in offered.items()}
        download_titles = {what: views[what].title if what in views else text(what) for what in offered}
        return cls(
            release=release,
            title=summary.headline(),
            notices=notices,
            main_points=summary.main_points(),
            contents=contents,
            cards=summary.history.cards(),
            errata=errata_table(release, language),
            commentary=commentary_text,
            sections=sections,
            downloads=downloads,
            download_titles=download_titles,
            method=method,
            definitions=definitions(language),
            references=references(release, has_decomposition=has_decomposition),
            about=about_release(release, context),
        )
