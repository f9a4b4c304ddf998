"""Find where two releases rest on different versions of the same deaths or population.

Two releases are of different periods, so their counts cannot be compared directly. But the data behind one often cover
the other's years too. For those years, they should agree with the counts that the other release used. They may not:

- The counts were revised between the two runs, as happens after a census.
- The later period was made from other rows. For example, a region's own file ends, and its municipalities are summed.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array
from ...schemas.kinds import KINDS, Deaths, Exposures, Population
from ...schemas.periods import Period
from ...schemas.stages import InputBlocks
from ...sql.blocks import Block
from ...sql.store import Store
from ...sql.vintages import classifications
from ...tasks.select.block_index import SEXES_TOGETHER, BlockIndex, Sexes
from ..code_maps import CodeMaps
from .published_releases import PublishedRelease, ReleasedRegion

# Two versions differ if they disagree about more than this share of a region's deaths or people. That changes e0 by
# about a week.
MATERIAL_SHARE = 0.002
# Counts are compared in the age bands that begin at these ages. Moves between ages within a band are ignored.
_BAND_STARTS = np.array([0, 15, 65, 85])
_KINDS_OF_COUNT = tuple(model.stored_name() for model in (Deaths, Population, Exposures))


class CountChange(NamedTuple):
    """How the counts behind a later period differ from those behind an earlier one, where they differ most."""

    kind: str
    # A year or a date.
    time: str
    # The share of the counts that is added, removed, or moved to another age band or sex.
    share_changed: float
    # The change in their total, as a share. It is positive if the later period's version is the larger.
    growth: float


class _Version(NamedTuple):
    """The blocks that add up to one region's counts at one time, and the index that can read them."""

    read_by: BlockIndex
    blocks: tuple[Block, ...]

    @property
    def digests(self) -> list[str]:
        return sorted(block.digest for block in self.blocks)


class _Comparison(NamedTuple):
    """Two versions of one region's counts at each of a period's times. `region` is the earlier release's code."""

    region: str
    # By year or date, the version behind the earlier period and the version behind the later one.
    versions: dict[str, tuple[_Version, _Version]]
    # The years or dates that decide whether the difference matters. They include any at which the versions agree.
    main_times: set[str]


class _BandCounts(NamedTuple):
    """Counts in each age band, by sex."""

    by_sex: dict[str, Array]
    # The age at which the coarsest open group begins.
    open_age: int


class _Reading(NamedTuple):
    """What a run read of one kind."""

    times: list[str]
    sexes: Sexes
    # The codes in the files.
    regions: frozenset[str]


def _reading_of(release: PublishedRelease, kind: str) -> _Reading:
    rows = release.results.rows(InputBlocks)
    rows = rows[rows["kind"] == kind]
    times = rows["time"].unique()
    sexes = tuple(rows["sex"].unique())
    is_of_one_sex = sexes in (("male",), ("female",))
    return _Reading(sorted(times), sexes if is_of_one_sex else SEXES_TOGETHER, frozenset(rows["region"].unique()))


def _without_ends(times: Iterable[str], period: Period) -> set[str]:
    """Leave out the two ends of a period of several years. They have little weight, and none in the cohort form."""
    ends = {f"{period.first}-01-01", f"{period.last + 1}-01-01"} if period.length > 1 else set()
    return set(times) - ends


def _version_in(index: BlockIndex, kind: str, region: str, time: str, sexes: Sexes) -> _Version | None:
    """Return the counts that a run with this index would read, or None if it has none for the whole region."""
    if region not in index.tree.name:
        return None
    representative = index.tree.representative[region]
    if time not in index.available_times(kind, representative, sexes):
        return None
    return _Version(index, tuple(index.contributing_blocks(kind, representative, time, sexes)))


def _same_rows_at(time: str, version: _Version, index: BlockIndex, kind: str) -> _Version | None:
    """Return the blocks that a version's regions and sexes have at another time, or None unless they all have one."""
    current = index.current_blocks(kind)
    places = [(version.read_by.code_here(block), time, block.sex) for block in version.blocks]
    if not all(place in current for place in places):
        return None
    return _Version(index, tuple(current[place] for place in places))


def _read_band_counts(kind: str, versions: list[_Version]) -> dict[_Version, _BandCounts]:
    """Sum each version's counts by sex and age band. All the blocks of one index are read together, for speed."""
    (count,) = KINDS[kind].values
    counts = {}
    for index in {version.read_by for version in versions}:
        of_index = [version for version in versions if version.read_by is index]
        rows = index.read_rows(kind, {block for version in of_index for block in version.blocks})
        rows = rows.assign(time=rows[KINDS[kind].time].astype(str), band=np.digitize(rows["age"], _BAND_STARTS[1:]))
        keys = ["vintage", "region", "time", "sex"]
        table = rows.pivot_table(values=count, index=keys, columns="band", aggfunc="sum", fill_value=0.0)
        table = table.reindex(columns=range(len(_BAND_STARTS)), fill_value=0.0)
        bands = dict(zip(table.index, table.to_numpy(), strict=True))
        open_ages = rows.groupby(keys)["age"].max().to_dict()
        for version in of_index:
            by_sex: dict[str, Array] = {}
            for block in version.blocks:
                by_sex[block.sex] = by_sex.get(block.sex, 0.0) + bands[block.vintage, *block.place]
            open_age = min(open_ages[block.vintage, *block.place] for block in version.blocks)
            counts[version] = _BandCounts(by_sex, open_age)
    return counts


def _measure_change(kind: str, time: str, earlier: _BandCounts, later: _BandCounts) -> CountChange:
    """Compare two versions in as much detail as they both have."""
    old = np.array([earlier.by_sex[sex] for sex in sorted(earlier.by_sex)])
    new = np.array([later.by_sex[sex] for sex in sorted(later.by_sex)])
    if earlier.by_sex.keys() != later.by_sex.keys():
        old = old.sum(axis=0, keepdims=True)
        new = new.sum(axis=0, keepdims=True)
    shared_bands = np.flatnonzero(min(earlier.open_age, later.open_age) >= _BAND_STARTS)
    differences = np.add.reduceat(new - old, shared_bands, axis=1)
    total = max(old.sum(), 1)
    return CountChange(kind, time, np.abs(differences).sum() / total, differences.sum() / total)


def _material_changes(kind: str, comparisons: list[_Comparison]) -> dict[str, CountChange]:
    """Return the largest change of each region whose versions differ materially, on average over the period."""
    versions = [version for each in comparisons for pair in each.versions.values() for version in pair]
    counts = _read_band_counts(kind, versions)
    material = []
    for region, versions_by_time, main_times in comparisons:
        changes = []
        for time, (old, new) in versions_by_time.items():
            changes.append(_measure_change(kind, time, counts[old], counts[new]))
        total_share = sum(change.share_changed for change in changes if change.time in main_times)
        if total_share > MATERIAL_SHARE * len(main_times):
            material += [(region, change) for change in changes]
    material.sort(key=lambda found: found[1].share_changed)
    return dict(material)  # this keeps each region's last change, which is its largest


class CountVersions:
    """Compare the counts behind pairs of releases. Each pair is compared once, for all its regions together."""

    def __init__(self, store: Store, code_maps: CodeMaps) -> None:
        self._store = store
        self._code_maps = code_maps
        self._indexes: dict[tuple[tuple[int, ...], str], BlockIndex] = {}
        self._reading = cache(_reading_of)
        self.changes_between = cache(self._find_changes)

    def _index(self, release: PublishedRelease, classification: str) -> BlockIndex:
        """Return the index of the vintages that were in use when a release's run was made."""
        key = (tuple(release.run.vintages), classification)
        if key not in self._indexes:
            self._indexes[key] = BlockIndex(self._store, release.vintages, classification)
        return self._indexes[key]

    def _versions_read(self, region: ReleasedRegion, kind: str) -> dict[str, _Version]:
        """Return the counts that a release used for a region, by year or date."""
        index = self._index(region.release, region.release.classification)
        times, sexes, _ = self._reading(region.release, kind)
        versions = {time: _version_in(index, kind, region.code, time, sexes) for time in times}
        return {time: version for time, version in versions.items() if version}

    def _revision(
        self, before: ReleasedRegion, after: ReleasedRegion, kind: str, *, after_is_newer: bool
    ) -> _Comparison:
        """Compare the counts that the older run used with those that the newer run had for the same times."""
        older, newer = (before, after) if after_is_newer else (after, before)
        index = self._index(newer.release, newer.release.classification)
        sexes = self._reading(older.release, kind).sexes
        used = self._versions_read(older, kind)
        pairs = {}
        for time, version in used.items():
            revised = _version_in(index, kind, newer.code, time, sexes)
            if revised and revised.digests != version.digests:
                pairs[time] = (version, revised) if after_is_newer else (revised, version)
        return _Comparison(before.code, pairs, _without_ends(used, older.release.period))

    def _changes_of_source(
        self, before: ReleasedRegion, after: ReleasedRegion, kind: str, index: BlockIndex
    ) -> Iterator[_Comparison]:
        """Compare the counts that the earlier period used with what the later period's sources have for its times."""
        used = self._versions_read(before, kind)
        sources = self._versions_read(after, kind)
        for source_time in sorted(_without_ends(sources, after.release.period)):
            pairs = {}
            for time, version in used.items():
                other = _same_rows_at(time, sources[source_time], index, kind)
                if other and other.digests != version.digests:
                    pairs[time] = (version, other)
            yield _Comparison(before.code, pairs, _without_ends(used, before.release.period))

    def _comparisons(self, before: PublishedRelease, after: PublishedRelease, kind: str) -> list[_Comparison]:
        """Return the comparisons, of all the territories that both releases have, in which the rows differ."""
        # An earlier period may have been run later, and so have the newer data.
        after_is_newer = max(after.run.vintages) >= max(before.run.vintages)
        is_still_in_use = after.classification in classifications(before.vintages)
        newest_data = before if is_still_in_use and not after_is_newer else after
        index = self._index(newest_data, after.classification)

        codes = self._code_maps.between(before.regions_vintage, after.regions_vintage)
        comparisons = []
        for code in sorted(before.tree.represented_by.keys() & codes.keys()):
            regions = (ReleasedRegion(before, code), ReleasedRegion(after, codes[code]))
            comparisons.append(self._revision(*regions, kind, after_is_newer=after_is_newer))
            comparisons += self._changes_of_source(*regions, kind, index)
        return [comparison for comparison in comparisons if comparison.versions]

    def _read_the_same_files(self, before: PublishedRelease, after: PublishedRelease, kind: str) -> bool:
        """Tell whether two runs had the same data, and read the rows of the same regions from them."""
        if before.run.vintages != after.run.vintages or before.classification != after.classification:
            return False
        return self._reading(before, kind).regions == self._reading(after, kind).regions

    def _find_changes(self, before: PublishedRelease, after: PublishedRelease) -> dict[str, list[CountChange]]:
        """Return the changes of each kind of count, by the earlier release's representative regions."""
        changes: dict[str, list[CountChange]] = {}
        for kind in _KINDS_OF_COUNT:
            if not self._reading(before, kind).times or self._read_the_same_files(before, after, kind):
                continue
            for region, change in _material_changes(kind, self._comparisons(before, after, kind)).items():
                changes.setdefault(region, []).append(change)
        return changes
