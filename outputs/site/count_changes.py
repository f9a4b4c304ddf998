"""Measure how much two versions of a region's deaths or population differ.

A version is made of blocks. A block is one ingested file's rows for one region, one year or date, and one sex.
"""

from typing import NamedTuple

import numpy as np

from ...methods.arrays import Array
from ...schemas.kinds import KINDS
from ...sql.blocks import Block
from ...tasks.select.block_index import BlockIndex

# Two versions differ if they disagree about more than this share of a region's deaths or people. That moves e0 by
# about a week, since e0 falls by roughly ten years times the relative rise in all death rates.
MATERIAL_SHARE = 0.002
# Counts are compared in the age bands that begin at these ages. Moves between ages within a band are ignored.
_BAND_STARTS = np.array([0, 15, 65, 85])


class CountChange(NamedTuple):
    """How the counts behind a later period differ from those behind an earlier one, where they differ most."""

    kind: str
    # A year or a date.
    time: str
    # The share of the counts that is added, removed, or moved to another age band or sex.
    share_changed: float
    # The change in their total, as a share. It is positive if the later period's version is the larger.
    growth: float
    # Whether the later period uses another source. Otherwise the same source was revised.
    is_new_source: bool = False


class Version(NamedTuple):
    """The blocks that add up to one region's counts at one time, and the index that can read them."""

    read_by: BlockIndex
    blocks: tuple[Block, ...]

    @property
    def digests(self) -> list[str]:
        return sorted(block.digest for block in self.blocks)


class VersionComparison(NamedTuple):
    """Two versions of one region's counts at each of a period's times. `region` is the earlier release's code."""

    region: str
    # By year or date, the version behind the earlier period and the version behind the later one.
    versions: dict[str, tuple[Version, Version]]
    # The years or dates over which the difference is averaged. One at which the versions agree counts as zero.
    main_times: set[str]
    is_new_source: bool


class _BandCounts(NamedTuple):
    """Counts in each age band, by sex."""

    by_sex: dict[str, Array]
    # The lowest age at which an open age group, such as 85+, begins in any of the blocks.
    open_age: int


def _read_band_counts(kind: str, versions: list[Version]) -> dict[Version, _BandCounts]:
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
    # The bands above the lower of the two open ages are merged, since one version cannot tell them apart.
    shared_bands = np.flatnonzero(min(earlier.open_age, later.open_age) >= _BAND_STARTS)
    differences = np.add.reduceat(new - old, shared_bands, axis=1)
    total = max(old.sum(), 1)
    return CountChange(kind, time, np.abs(differences).sum() / total, differences.sum() / total)


def material_changes(kind: str, comparisons: list[VersionComparison]) -> dict[str, CountChange]:
    """Return the largest change of each region whose versions differ materially, on average over the period."""
    versions = [version for each in comparisons for pair in each.versions.values() for version in pair]
    counts = _read_band_counts(kind, versions)
    material = []
    for region, versions_by_time, main_times, is_new_source in comparisons:
        changes = []
        for time, (old, new) in versions_by_time.items():
            changes.append(_measure_change(kind, time, counts[old], counts[new]))
        total_share = sum(change.share_changed for change in changes if change.time in main_times)
        if total_share > MATERIAL_SHARE * len(main_times):
            material += [(region, change._replace(is_new_source=is_new_source)) for change in changes]
    # A revision shows up as a change of source too, so it is preferred where both are found.
    material.sort(key=lambda found: (not found[1].is_new_source, found[1].share_changed))
    return dict(material)  # this keeps each region's last change
