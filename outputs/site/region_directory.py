"""List the regions under headings, for the site's page of regions and for its search box."""

from collections import Counter
from typing import NamedTuple

from ...schemas.regions import DEFAULT_CLASSIFICATION
from ..language import Language
from .method_note import level_title
from .territories import Territories, Territory


class DirectoryEntry(NamedTuple):
    """One region in the list. search.js takes these fields in this order."""

    name: str
    address: str
    # What tells the region apart from another of the same name. It is empty if there is no other.
    hint: str


class _Group(NamedTuple):
    """The regions under one heading. Groups are sorted by these fields, in this order."""

    is_below_country: bool
    classification_rank: int
    is_former: bool
    level: int


def _classification_rank(territory: Territory, territories: Territories) -> int:
    names = list(territories.latest_releases)
    return names.index(territory.classification) if territory.classification in names else len(names)


def _is_listed_already(territory: Territory, territories: Territories) -> bool:
    """Tell whether another entry covers the same territory.

    That entry may be its representative's, or that of a region of the same name in an earlier classification. A former
    region is covered by any current one that has its territory.
    """
    region = territory.region
    if region.is_country:
        return False
    if region.representative != region.code:
        return True
    releases = list(territories.latest_releases.values())
    if not territory.is_former:
        releases = releases[: _classification_rank(territory, territories)]
    for release in releases:
        code = territories.code_in(release, region)
        if code and (territory.is_former or release.tree.name[release.tree.representative[code]] == territory.name):
            return True
    return False


def _heading(territory: Territory, language: Language) -> str:
    release, code = territory.region
    level = release.tree.level[code]
    heading = level_title(release.results.level_names, level, language)
    if territory.is_former:
        heading = language.text("former")
    if level > 0 and territory.classification != DEFAULT_CLASSIFICATION:
        heading += f" ({language.translate_name('classification', territory.classification)})"
    return heading


def region_directory(territories: Territories, language: Language) -> dict[str, list[DirectoryEntry]]:
    """Return the entries under each heading, in the language's alphabetical order. Each territory is listed once."""
    listed = [territory for territory in territories.all if not _is_listed_already(territory, territories)]
    listed.sort(key=lambda territory: _classification_rank(territory, territories))
    name_counts = Counter(territory.name for territory in listed)

    entries: dict[str, list[DirectoryEntry]] = {}
    groups: dict[str, _Group] = {}
    for territory in listed:
        release, code = territory.region
        heading = _heading(territory, language)
        parent_name = release.tree.name.get(release.tree.parent_representative(code), "")
        hint = f"{heading}, {parent_name}" if name_counts[territory.name] > 1 and parent_name else ""
        entries.setdefault(heading, []).append(DirectoryEntry(territory.name, territory.address, hint))
        level = release.tree.level[code]
        rank = _classification_rank(territory, territories)
        groups.setdefault(heading, _Group(level > 0, rank, territory.is_former, level))

    for under_heading in entries.values():
        under_heading.sort(key=lambda entry: language.sort_key(entry.name))
    return {heading: entries[heading] for heading in sorted(groups, key=lambda heading: groups[heading])}
