"""Find where two releases rest on different versions of the same deaths or population.

Two releases are of different periods, so their counts cannot be compared directly. But the data behind one release
often have the other's years too. In those years the two should agree. They can differ for two reasons:

- The counts were revised between the two runs, as happens after a census.
- The later period was made from other rows. For example, a region's own file ends, and its municipalities are summed.

In this file, "before" and "after" put the two periods in order. "Older" and "newer" put the two runs in order, which
is not the same, because an earlier period may be run again later.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from ...schemas.kinds import Deaths, Exposures, Population
from ...schemas.periods import Period
from ...schemas.stages import InputBlocks
from ...sql.store import Store
from ...sql.vintages import classifications
from ...tasks.select.block_index import SEXES_TOGETHER, BlockIndex, Sexes
from ..code_maps import CodeMaps
from .count_changes import CountChange, Version, VersionComparison, material_changes
from .published_releases import PublishedRelease, ReleasedRegion

_KINDS_OF_COUNT = tuple(model.stored_name() for model in (Deaths, Population, Exposures))


class _InputsUsed(NamedTuple):
    """The inputs of one kind, such as deaths, that a run read."""

    times: list[str]
    sexes: Sexes
    # The regions whose own rows it read, by their codes in the ingested files.
    regions: frozenset[str]


def _inputs_used_by(release: PublishedRelease, kind: str) -> _InputsUsed:
    rows = release.results.rows(InputBlocks)
    rows = rows[rows["kind"] == kind]
    times = rows["time"].unique()
    sexes = tuple(rows["sex"].unique())
    is_of_one_sex = sexes in (("male",), ("female",))
    return _InputsUsed(sorted(times), sexes if is_of_one_sex else SEXES_TOGETHER, frozenset(rows["region"].unique()))


def _main_times(times: Iterable[str], period: Period) -> set[str]:
    """Leave out the 1 January that opens a period of several years, and the one that closes it.

    Those two populations have little weight in its table. They are kept if there is no other.
    """
    ends = {f"{period.first}-01-01", f"{period.last + 1}-01-01"} if period.length > 1 else set()
    within = set(times) - ends
    return within or set(times)


def _version_in(index: BlockIndex, kind: str, region: str, time: str, sexes: Sexes) -> Version | None:
    """Return the counts that a run with this index would read, or None if it has none for the whole region."""
    if region not in index.tree.name:
        return None
    representative = index.tree.representative[region]
    if time not in index.available_times(kind, representative, sexes):
        return None
    return Version(index, tuple(index.contributing_blocks(kind, representative, time, sexes)))


def _same_rows_at(time: str, version: Version, index: BlockIndex, kind: str) -> Version | None:
    """Return the blocks of the same source regions and sexes at another time, or None if any is missing."""
    current = index.current_blocks(kind)
    places = [(version.read_by.code_here(block), time, block.sex) for block in version.blocks]
    if not all(place in current for place in places):
        return None
    return Version(index, tuple(current[place] for place in places))


class CountVersions:
    """Compare the counts behind pairs of releases. Each pair is compared once, for all its regions together."""

    def __init__(self, store: Store, code_maps: CodeMaps) -> None:
        self._store = store
        self._code_maps = code_maps
        self._indexes: dict[tuple[tuple[int, ...], str], BlockIndex] = {}
        self._inputs_used = cache(_inputs_used_by)
        self.changes_between = cache(self._find_changes)

    def _index(self, release: PublishedRelease, classification: str) -> BlockIndex:
        """Return the index of the vintages that were in use when a release's run was made."""
        key = (tuple(release.run.vintages), classification)
        if key not in self._indexes:
            self._indexes[key] = BlockIndex(self._store, release.vintages, classification)
        return self._indexes[key]

    def _versions_read(self, region: ReleasedRegion, kind: str) -> dict[str, Version]:
        """Return the counts that a release used for a region, by year or date."""
        index = self._index(region.release, region.release.classification)
        times, sexes, _ = self._inputs_used(region.release, kind)
        versions = {time: _version_in(index, kind, region.code, time, sexes) for time in times}
        return {time: version for time, version in versions.items() if version}

    def _revision(
        self, before: ReleasedRegion, after: ReleasedRegion, kind: str, *, after_is_newer: bool
    ) -> VersionComparison:
        """Compare the counts that the older run used with those that the newer run had for the same times."""
        older, newer = (before, after) if after_is_newer else (after, before)
        index = self._index(newer.release, newer.release.classification)
        sexes = self._inputs_used(older.release, kind).sexes
        used = self._versions_read(older, kind)
        pairs = {}
        for time, version in used.items():
            revised = _version_in(index, kind, newer.code, time, sexes)
            if revised and revised.digests != version.digests:
                pairs[time] = (version, revised) if after_is_newer else (revised, version)
        return VersionComparison(before.code, pairs, _main_times(used, older.release.period), is_new_source=False)

    def _changes_of_source(
        self, before: ReleasedRegion, after: ReleasedRegion, kind: str, index: BlockIndex
    ) -> Iterator[VersionComparison]:
        """Compare the counts that the earlier period used with what the later period's sources have for its times."""
        used = self._versions_read(before, kind)
        sources = self._versions_read(after, kind)
        # The source may change within the later period, so that of each year or date is tried.
        for source_time in sorted(_main_times(sources, after.release.period)):
            pairs = {}
            for time, version in used.items():
                other = _same_rows_at(time, sources[source_time], index, kind)
                if other and other.digests != version.digests:
                    pairs[time] = (version, other)
            yield VersionComparison(before.code, pairs, _main_times(used, before.release.period), is_new_source=True)

    def _comparisons(self, before: PublishedRelease, after: PublishedRelease, kind: str) -> list[VersionComparison]:
        """Return the comparisons, of all the territories that both releases have, in which the rows differ."""
        after_is_newer = after.run.id > before.run.id
        # The later period's sources are read from the newer run's data, so that an old version of them is not taken
        # for another source. That is possible only if those data have the later period's classification.
        can_use_before = after.classification in classifications(before.vintages)
        newest_data = before if can_use_before and not after_is_newer else after
        index = self._index(newest_data, after.classification)

        codes = self._code_maps.between(before.regions_vintage, after.regions_vintage)
        comparisons = []
        for code in sorted(before.tree.represented_by.keys() & codes.keys()):
            regions = (ReleasedRegion(before, code), ReleasedRegion(after, codes[code]))
            comparisons.append(self._revision(*regions, kind, after_is_newer=after_is_newer))
            comparisons += self._changes_of_source(*regions, kind, index)
        return [comparison for comparison in comparisons if comparison.versions]

    def _have_the_same_sources(self, before: PublishedRelease, after: PublishedRelease, kind: str) -> bool:
        """Tell whether two runs had the same data, and read the rows of the same regions from them."""
        if before.run.vintages != after.run.vintages or before.classification != after.classification:
            return False
        return self._inputs_used(before, kind).regions == self._inputs_used(after, kind).regions

    def _find_changes(self, before: PublishedRelease, after: PublishedRelease) -> dict[str, list[CountChange]]:
        """Return the changes of each kind of count, by the earlier release's representative regions."""
        changes: dict[str, list[CountChange]] = {}
        for kind in _KINDS_OF_COUNT:
            if not self._inputs_used(before, kind).times or self._have_the_same_sources(before, after, kind):
                continue
            for region, change in material_changes(kind, self._comparisons(before, after, kind)).items():
                changes.setdefault(region, []).append(change)
        return changes
