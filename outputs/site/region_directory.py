"""List the regions under headings, for the site's page of regions and for its search box."""

from collections import Counter
from typing import NamedTuple

from ...schemas.regions import DEFAULT_CLASSIFICATION
from ..language import Language
from .components import period_title
from .method_note import level_title
from .successors import Successors
from .territories import Territories, Territory


class DirectoryEntry(NamedTuple):
    """One region in the list. search.js takes these fields in this order."""

    name: str
    address: str
    # What tells the region apart from another of the same name, or says that its figures are old. It may be empty.
    hint: str
    # What else finds it: its codes, its earlier names, and the office's aliases for it.
    other_names: list[str]


class _Group(NamedTuple):
    """The regions under one heading. Groups are sorted by these fields, in this order."""

    is_below_country: bool
    classification_rank: int
    is_former: bool
    level: int


class RegionDirectory:
    """Each territory once, under its latest name. `aliases` is the plan's `aliases.region`."""

    def __init__(self, territories: Territories, successors: Successors, aliases: dict[str, str]) -> None:
        self._territories = territories
        self._successors = successors
        self._aliases_by_code: dict[str, list[str]] = {}
        for alias, code in aliases.items():
            self._aliases_by_code.setdefault(code, []).append(alias)
        self._listed = [territory for territory in territories.all if not self._is_listed_already(territory)]
        self._listed.sort(key=self._classification_rank)

    def _classification_rank(self, territory: Territory) -> int:
        names = list(self._territories.latest_releases)
        return names.index(territory.classification) if territory.classification in names else len(names)

    def _is_listed_already(self, territory: Territory) -> bool:
        """Tell whether another entry leads to the same territory, or to its later figures.

        That entry may be its representative's, its successor's, or that of a region of the same name in a preferred
        classification. A former region is covered by any current one that has its territory.
        """
        region = territory.region
        if region.is_country:
            return False
        if region.representative != region.code or self._successors.successor(territory):
            return True
        releases = list(self._territories.latest_releases.values())
        if not territory.is_former:
            releases = releases[: self._classification_rank(territory)]
        for release in releases:
            code = self._territories.code_in(release, region)
            if code and (territory.is_former or release.tree.name[release.tree.representative[code]] == territory.name):
                return True
        return False

    def _heading(self, territory: Territory, language: Language) -> str:
        release = territory.region.release
        heading = level_title(release.results.level_names, territory.region.level, language)
        if territory.is_former:
            heading = language.text("former")
        if self._successors.is_outdated(territory) and not territory.is_former:
            return f"{heading} ({language.text('until', period=period_title(territory.latest.release, language))})"
        if territory.region.level > 0 and territory.classification != DEFAULT_CLASSIFICATION:
            heading += f" ({language.translate_name('classification', territory.classification)})"
        return heading

    def _other_names(self, territory: Territory) -> list[str]:
        predecessors = [predecessor.region for predecessor in self._successors.predecessors(territory)]
        names = []
        for region in (territory.region, *territory.series, *predecessors):
            tree = region.release.tree
            for code in tree.represented_by[region.representative]:
                names += [code, tree.name[code], *self._aliases_by_code.get(code, [])]
        return [name for name in dict.fromkeys(names) if name != territory.name]

    def entries(self, language: Language) -> dict[str, list[DirectoryEntry]]:
        """Return the entries under each heading, in the language's alphabetical order."""
        name_counts = Counter(territory.name for territory in self._listed)
        entries: dict[str, list[DirectoryEntry]] = {}
        groups: dict[str, _Group] = {}
        for territory in self._listed:
            release, code = territory.region
            heading = self._heading(territory, language)
            parent_name = release.tree.name.get(release.tree.parent_representative(code), "")
            needs_hint = name_counts[territory.name] > 1 or self._successors.is_outdated(territory)
            hint = f"{heading}, {parent_name}" if needs_hint and parent_name else ""
            entry = DirectoryEntry(territory.name, territory.address, hint, self._other_names(territory))
            entries.setdefault(heading, []).append(entry)
            level = territory.region.level
            groups.setdefault(
                heading, _Group(level > 0, self._classification_rank(territory), territory.is_former, level)
            )

        for under_heading in entries.values():
            under_heading.sort(key=lambda entry: language.sort_key(entry.name))
        return {heading: entries[heading] for heading in sorted(groups, key=lambda heading: groups[heading])}
