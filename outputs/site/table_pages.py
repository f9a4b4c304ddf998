"""The pages that each show one region's life tables for one period, and the page that lists them all."""

from collections import Counter
from typing import Any, NamedTuple

from ...tasks.release.content import DECIMALS
from ..language import Language
from ..templating import HtmlTable
from .components import PageContext, period_title
from .downloads import DownloadLink, download_links
from .method_note import FUNCTIONS_SHOWN, level_title, note_on_region
from .published_releases import SEX_ORDER, PublishedRelease, PublishedReleases, ReleasedRegion
from .territories import region_address, tables_address

TABLES_INDEX = "tables/index.html"


class TableChoices(NamedTuple):
    """The periods for which one region has life tables. tables.js takes these fields in this order."""

    name: str
    # Each period's label, and the address of its page. The latest comes first.
    periods: list[tuple[str, str]]


class RegionTables(NamedTuple):
    """One region's life tables in one release, ready for a page."""

    release: PublishedRelease
    by_sex: dict[str, HtmlTable]
    downloads: list[DownloadLink]
    is_uncertain: bool


def current_tables(releases: PublishedReleases) -> dict[str, ReleasedRegion]:
    """Return each region that has current life tables, in each period, by the address of their page."""
    by_address = {}
    for release in releases.current:  # a later release of a period takes the place of an earlier one
        for code in release.tree.represented_by:
            if release.has_tables(code):
                by_address[tables_address(release, code)] = ReleasedRegion(release, code)
    return by_address


def _choices_of(name: str, regions: dict[str, ReleasedRegion], language: Language) -> TableChoices:
    """List a region's periods. The classification is named only for a period that has tables in more than one."""
    period_counts = Counter(region.release.period for region in regions.values())
    periods = []
    for address, (release, _) in reversed(regions.items()):
        label = period_title(release, language) if period_counts[release.period] > 1 else str(release.period)
        periods.append((label, address))
    return TableChoices(name, periods)


def table_choices(tables: dict[str, ReleasedRegion], language: Language) -> dict[str, list[TableChoices]]:
    """Arrange the tables by level and by region. The regions of one name share a row, whatever their classification."""
    name_counts = Counter((region.release, region.level, region.name) for region in tables.values())
    by_level: dict[str, dict[str, dict[str, ReleasedRegion]]] = {}
    depths = {}
    for address, region in tables.items():
        is_ambiguous = name_counts[region.release, region.level, region.name] > 1
        name = f"{region.name} ({region.code})" if is_ambiguous else region.name
        heading = level_title(region.release.results.level_names, region.level, language)
        by_level.setdefault(heading, {}).setdefault(name, {})[address] = region
        depths[heading] = region.level

    choices = {}
    for heading in sorted(by_level, key=lambda heading: depths[heading]):
        names = sorted(by_level[heading], key=language.sort_key)
        choices[heading] = [_choices_of(name, by_level[heading][name], language) for name in names]
    return choices


def _life_table(region: ReleasedRegion, sex: str, language: Language) -> HtmlTable:
    """Return a life table, with an asterisk on each modelled age."""
    release, code = region
    table = release.tables[code, sex]
    first_modelled = release.first_modelled_age.get((code, sex))
    ages = []
    row_classes = {}
    for row, (label, age_end) in enumerate(zip(table.labels, table.ends.tolist(), strict=True)):
        ages.append(label.replace("-", "–"))
        if first_modelled is not None and age_end > first_modelled:
            ages[row] += "*"
            row_classes[row] = "modelled"

    decimals = DECIMALS | {"ex": release.plan.publication.decimals}
    columns = [ages]
    for name in FUNCTIONS_SHOWN:
        columns.append([language.format_number(value, decimals[name]) for value in table[name][0].tolist()])
    caption = f"{region.name}, {release.period}: {language.text(sex).lower()}"
    if row_classes:
        caption += f". {language.text('modelled_from', age=first_modelled)}"
    rows = [list(row) for row in zip(*columns, strict=True)]
    return HtmlTable(caption, [language.text("age"), *FUNCTIONS_SHOWN], rows, row_classes=row_classes)


def region_tables(region: ReleasedRegion, context: PageContext) -> RegionTables:
    """Format a region's life tables for each sex."""
    release, code = region
    sexes = [sex for sex in SEX_ORDER if (code, sex) in release.tables]
    return RegionTables(
        release,
        by_sex={sex: _life_table(region, sex, context.language) for sex in sexes},
        downloads=download_links(release, "life-tables", ["xlsx", "csv"], context),
        is_uncertain=any(release.figures[code, sex, 0].flag for sex in region.published_sexes(0)),
    )


def table_page(region: ReleasedRegion, context: PageContext) -> dict[str, Any]:
    """Return the values for life_tables.html."""
    language = context.language
    period = str(region.release.period) if region.is_country else period_title(region.release, language)
    return {
        "title": f"{region.name}: {language.text('tables_of', period=period)}",
        "release": region.release,
        "name": region.name,
        "region_address": region_address(*region),
        "method": note_on_region(region, language),
        "tables": region_tables(region, context),
    }
