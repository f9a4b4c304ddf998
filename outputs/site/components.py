"""The building blocks of the site's pages, and the context in which a page is written."""

from dataclasses import dataclass, field
from typing import NamedTuple

from markupsafe import Markup, escape

from ...schemas.plan import Plan
from ...schemas.regions import DEFAULT_CLASSIFICATION
from ..graphics.region_shapes import RegionShapes
from ..language import Language
from ..templating import GraphicWithTable
from .breaks import BreakFinder
from .imported_periods import ImportedPeriod, ImportedPeriods, SeriesPeriod
from .published_releases import Figure, PublishedRelease
from .verdicts import Verdict

# The style sheet's colour for each sex.
SEX_COLOURS = {"total": "grey", "male": "a", "female": "b"}
NO_FIGURE = "–"
# Published figures that are closer than this are the same, but for floating-point error.
_TOLERANCE = 1e-9


@dataclass
class Section:
    """A part of a page: a heading, some paragraphs, and then some charts, maps or tables."""

    # Its HTML id, to which a list of contents links.
    anchor: str
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    graphics: list[GraphicWithTable] = field(default_factory=list)
    # Links to other pages of the site, which follow the paragraphs. A PDF leaves them out.
    links: list[Markup] = field(default_factory=list)


@dataclass(frozen=True)
class Card:
    """A box that shows one life expectancy in large type."""

    label: str
    value: str
    lines: list[str]
    # How it compares with the country's. The country's own card has none.
    verdict: Verdict | None = None


class Notice(NamedTuple):
    """Something that a reader must know before reading the figures."""

    # Its CSS class, which gives it a colour.
    style: str
    text: str


@dataclass(frozen=True)
class PageContext:
    """What is needed to write any part of one page, in one language."""

    language: Language
    # The relative URL from the page to its language's folder, such as "../".
    root: str
    # Today's plan, which has the calendar and the office's details. Each release also has the plan that made it.
    plan: Plan
    shapes: RegionShapes
    breaks: BreakFinder
    imported: ImportedPeriods

    def format_years(self, years: float, release: SeriesPeriod) -> str:
        """Write a number of years with as many decimals as the release publishes."""
        return self.language.format_number(years, release.decimals)

    def format_figure(self, figure: Figure | None, release: SeriesPeriod) -> str:
        """Write a life expectancy, with a dagger if it is flagged as uncertain."""
        if not figure:
            return NO_FIGURE
        dagger = "†" if figure.flag else ""
        return self.format_years(figure.ex, release) + dagger

    def format_with_limits(self, figure: Figure | None, release: SeriesPeriod) -> Markup:
        """Write a life expectancy, followed by its limits. An imported figure has none."""
        if not figure or isinstance(release, ImportedPeriod):
            return Markup.escape(self.format_figure(figure, release))
        lower = self.format_years(figure.lower, release)
        upper = self.format_years(figure.upper, release)
        return with_limits(self.format_figure(figure, release), lower, upper)

    def link(self, address: str, text: object) -> Markup:
        """Return a link to an address that is relative to the language's folder."""
        # Markup's own `format` is several times slower, and a large site has hundreds of thousands of links.
        return Markup(f'<a href="{escape(self.root + address)}">{escape(text)}</a>')

    def status_tags(self, release: PublishedRelease) -> Markup:
        """Return a coloured tag for a release's status, and a second one if it has been superseded."""
        statuses = [release.record.status]
        if release.superseded_by:
            statuses.append("superseded")
        tag = Markup('<span class="tag {}">{}</span>')
        return Markup(" ").join(tag.format(status, self.language.text(status)) for status in statuses)

    def notices(self, release: PublishedRelease) -> list[Notice]:
        """Say whether a release is superseded, provisional or revised, or has a waiver."""
        language = self.language
        text = language.text
        record = release.record
        notices = []
        if release.superseded_by:
            link = self.link(release.current_version.address, text("see_newer"))
            notices.append(Notice("superseded", Markup("{} {}").format(text("is_superseded"), link)))
        if record.status == "provisional":
            notices.append(Notice("provisional", text("is_provisional")))
        if record.status == "revised":
            reason = text("reason", reason=language.pick_translation(record.reason)) if record.reason else ""
            notices.append(Notice("revised", f"{text('is_revised')} {reason}".strip()))
        if record.waiver:
            notices.append(Notice("waiver", text("waiver", reason=language.pick_translation(record.waiver))))
        return notices


def with_limits(value: str, lower: str, upper: str) -> Markup:
    """Join a formatted number and its limits, which are in small type."""
    return Markup(f"{escape(value)} <small>({escape(lower)}–{escape(upper)})</small>")


def direction_of(change: float) -> str:
    """Return "rose", "fell" or "same". Many keys of the language files end in one of these."""
    if change > _TOLERANCE:
        return "rose"
    if change < -_TOLERANCE:
        return "fell"
    return "same"


def figure_label(sex: str, age: int, language: Language) -> str:
    """Return a label such as "Women, at birth"."""
    return f"{language.text(sex)}, {language.text(f'at_{age}').lower()}"


def stage_title(stage: str, classification: str | None, language: Language) -> str:
    """Return words such as "The regions (nuts2024)". The default classification is not named."""
    title = language.text(f"stage_{stage}")
    if stage == "regional" and classification and classification != DEFAULT_CLASSIFICATION:
        title += f" ({language.translate_name('classification', classification)})"
    return title


def classification_title(release: PublishedRelease, language: Language) -> str:
    """Return the name of a release's classification, or an empty text for the default one."""
    if release.classification == DEFAULT_CLASSIFICATION:
        return ""
    return language.translate_name("classification", release.classification)


def period_title(release: PublishedRelease, language: Language) -> str:
    """Return words such as "2021-2023, NUTS 2024". The default classification is not named."""
    return ", ".join(filter(None, [str(release.period), classification_title(release, language)]))


def with_sex(text: object, sex: str, language: Language) -> str:
    """Follow a text with words such as "for women"."""
    return f"{text} {language.text(f'for_{sex}')}"
