"""Show what a revised release has corrected, with the old figures beside the new."""

from typing import NamedTuple

from ...sql.released_indicators import changed_indicators
from ..language import Language
from ..templating import HtmlTable
from .components import Notice, figure_label, with_sex
from .indicators import IndicatorView
from .published_releases import SEX_ORDER, PublishedRelease

# All the country's corrections are shown, and this many of the regions' largest.
_MOST_REGIONAL_CORRECTIONS = 12


class _Correction(NamedTuple):
    region: str
    sex: str
    age: int
    old: float
    new: float


def _corrections(release: PublishedRelease) -> list[_Correction]:
    """Return each life expectancy that differs from the corrected release's, for the same territory."""
    corrected = release.corrects
    if not corrected:
        return []
    comparable = release.tree.same_territory(corrected.tree) | {release.tree.root}
    corrections = []
    for (region, sex, age), new in release.figures.items():
        old = corrected.figures.get((region, sex, age))
        if old and region in comparable and old.ex != new.ex:
            corrections.append(_Correction(region, sex, age, old.ex, new.ex))
    return corrections


def _country_corrections(release: PublishedRelease) -> list[_Correction]:
    """Return the corrections to the country's figures, the main figure first."""
    corrections = [correction for correction in _corrections(release) if correction.region == release.tree.root]
    return sorted(corrections, key=lambda correction: (correction.age, SEX_ORDER.index(correction.sex)))


def _regional_corrections(release: PublishedRelease) -> list[_Correction]:
    """Return the corrections to the regions' figures, the largest first."""
    corrections = [correction for correction in _corrections(release) if correction.region != release.tree.root]
    return sorted(corrections, key=lambda correction: -abs(correction.new - correction.old))


def revised_headline(release: PublishedRelease, language: Language) -> str | None:
    """Return the headline of a revised release, or None for any other release."""
    if not release.corrects:
        return None
    corrections = _country_corrections(release)
    if not corrections:
        return language.text("headline_corrected", period=release.period)
    main = corrections[0]
    decimals = release.plan.publication.decimals
    headline = language.text(
        "headline_revised",
        what=language.text(f"e{main.age}"),
        period=release.period,
        old=language.format_number(main.old, decimals),
        value=language.format_number(main.new, decimals),
    )
    return headline if main.sex == "total" else with_sex(headline, main.sex, language)


def indicator_notices(release: PublishedRelease, language: Language) -> list[Notice]:
    """Name the indicators that differ from those of the release that this one corrects, if any do."""
    corrected = release.corrects
    if not corrected:
        return []
    # A release of another stage or classification has other regions, so its rows always differ.
    if corrected.record.stage != release.record.stage or corrected.classification != release.classification:
        return []
    changed = changed_indicators(corrected.indicators, release.indicators)
    titles = [IndicatorView(release, name, language).title for name in changed]
    return [Notice("revised", language.text("indicators_revised", names="; ".join(titles)))] if titles else []


def errata_table(release: PublishedRelease, language: Language) -> HtmlTable | None:
    """Return the table of a revised release's corrections, or None if there are none."""
    country = _country_corrections(release)
    regional = _regional_corrections(release)
    decimals = release.plan.publication.decimals
    rows = []
    for region, sex, age, old, new in country + regional[:_MOST_REGIONAL_CORRECTIONS]:
        row = [release.tree.name[region], figure_label(sex, age, language)]
        row += [language.format_number(old, decimals), language.format_number(new, decimals)]
        rows.append([*row, language.format_signed(new - old, decimals)])
    if not rows:
        return None
    caption = language.text("errata")
    if len(regional) > _MOST_REGIONAL_CORRECTIONS:
        caption += " " + language.text("errata_largest", count=len(country) + len(regional))
    columns = [language.text(key) for key in ("region", "errata_figure", "errata_old", "errata_new", "errata_change")]
    return HtmlTable(caption, columns, rows, text_columns=2)
