"""Work out which years and regions have data, for the grids of the staff's web application."""

from collections import Counter
from dataclasses import dataclass

from ...schemas.kinds import KINDS
from ...tasks.select.block_index import BlockIndex


@dataclass(frozen=True)
class Covered:
    """How many of some regions have data for one year."""

    count: int
    out_of: int


@dataclass(frozen=True)
class LevelCoverage:
    """The regions of one level that have rows of their own of one kind, by year."""

    kind: str
    level: int
    by_year: dict[int, Covered]


def _years_by_region(index: BlockIndex, kind: str) -> dict[str, set[int]]:
    """Return the years for which each representative region has rows of its own. A date counts for its year."""
    years: dict[str, set[int]] = {}
    for region in index.tree.represented_by:
        times = index.times_with_any_sex(kind, region)
        if times:
            years[region] = {int(time[:4]) for time in times}
    return years


def coverage_by_level(index: BlockIndex) -> list[LevelCoverage]:
    """Return a row for each kind and level that has been ingested."""
    tree = index.tree
    region_counts = Counter(tree.level.values())
    rows = []
    for kind in KINDS:
        years = _years_by_region(index, kind)
        ingested_levels = {tree.level[region] for region, _, _ in index.current_blocks(kind) if region in tree.level}
        for level in sorted(ingested_levels):
            counts: Counter[int] = Counter()
            for region in tree.order:
                if tree.level[region] == level:
                    counts.update(years.get(tree.representative[region], ()))
            by_year = {year: Covered(count, region_counts[level]) for year, count in counts.items()}
            rows.append(LevelCoverage(kind, level, by_year))
    return rows


class RegionCoverage:
    """Which regions have data of one kind, in which years."""

    def __init__(self, index: BlockIndex, kind: str) -> None:
        self._tree = index.tree
        self._own_years = _years_by_region(index, kind)
        self.years = sorted(set().union(*self._own_years.values()), reverse=True)

    def has_own_rows(self, region: str, year: int) -> bool:
        return year in self._own_years.get(self._tree.representative[region], ())

    def through_sub_regions(self, region: str, year: int) -> Covered:
        """Count a region's sub-regions that have data, either of their own or through all of theirs."""
        sub_regions = self._tree.sub_representatives(self._tree.representative[region])
        return Covered(sum(self._is_covered(each, year) for each in sub_regions), len(sub_regions))

    def _is_covered(self, region: str, year: int) -> bool:
        if self.has_own_rows(region, year):
            return True
        sub_regions = self._tree.sub_representatives(region)
        return bool(sub_regions) and all(self._is_covered(each, year) for each in sub_regions)
