"""Find which stored block serves each region, time and sex.

A block's region has up to three codes:

- The code in the file, which belongs to the classification that the file was ingested under.
- The code of the same territory in the run's classification.
- The *index code*, under which blocks are looked up. It is the code of that region's representative. For deaths whose
  residence within the region is unknown, it ends with the suffix `UNKNOWN_RESIDENCE`.
"""

from collections.abc import Iterable
from functools import cache
from typing import Self

from ...schemas.ages import UNKNOWN_SEX
from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, MonthlyDeaths
from ...schemas.messages import did_you_mean, format_list
from ...schemas.regions import UNKNOWN_RESIDENCE, plain_region_code
from ...schemas.rows import Frame, concat_rows
from ...sql import vintages as stored
from ...sql.blocks import Block, read_blocks
from ...sql.store import Store
from ...sql.vintage_rows import read_block_rows, read_hierarchy
from ...sql.vintages import Vintage
from ..runs.request import RunRequest

# The sexes that a run needs rows for: each of the two, both together, or just one.
Sexes = tuple[str, ...]
EACH_SEX = ("female", "male")
SEXES_TOGETHER = ("total",)


class MissingRegions(MissingData):
    """The store has no regions, or none of the classification that was asked for."""


def latest_regions_vintage(vintages: list[Vintage], classification: str | None) -> Vintage:
    """Return the latest regions of a classification.

    None means the default one, or the first if there is no default.
    """
    latest = stored.classifications(vintages)
    if not latest:
        raise MissingRegions("There are no regions. Store them with `tabua ingest regions FILE`.", "regions")
    if classification and classification not in latest:
        raise MissingRegions(
            f'There is no classification "{classification}".{did_you_mean(classification, latest)} '
            f"Choose from: {format_list(latest)}. Or store it with `tabua ingest regions FILE --classification NAME`.",
            f"the regions of {classification}",
        )
    return latest[classification or next(iter(latest))]


def group_by_vintage(blocks: Iterable[Block]) -> dict[int, list[Block]]:
    by_vintage: dict[int, list[Block]] = {}
    for block in blocks:
        by_vintage.setdefault(block.vintage, []).append(block)
    return by_vintage


def _is_unplaced(block: Block) -> bool:
    return block.sex == UNKNOWN_SEX or block.region.endswith(UNKNOWN_RESIDENCE)


def _preference(block: Block) -> tuple[int, bool, int, int]:
    """Rank blocks that cover the same people. Narrower age groups are best, then triangles, then a later file."""
    return -block.width, block.triangles, block.vintage, block.row_count


class BlockIndex:
    """The blocks that are current in a set of vintages, seen from one classification.

    Its methods take the codes of representative regions. Rows that were ingested under another classification serve
    whichever region of this one is the same territory.
    """

    def __init__(self, store: Store, vintages: list[Vintage], classification: str | None = None) -> None:
        self.store = store
        self.vintages = vintages
        regions = latest_regions_vintage(vintages, classification)
        self.regions_vintage = regions.id
        self.classification = regions.classification
        self.tree = read_hierarchy(store, regions.id)
        self.given_level_names = regions.level_names
        self.level_names = self.tree.level_names(regions.level_names)
        self._regions_vintage_of = {vintage.id: vintage.regions_vintage for vintage in vintages}

        # A run asks the same questions thousands of times, so each index remembers its answers.
        self.current_blocks = cache(self._current_blocks)
        self.available_times = cache(self._available_times)
        self._codes_from = cache(self._find_codes_from)
        self._by_region = cache(self._arrange_by_region)

    @classmethod
    def for_request(cls, store: Store, request: RunRequest) -> Self:
        return cls(store, request.vintages, request.classification)

    def _find_codes_from(self, regions_vintage: int) -> dict[str, str] | None:
        """Map another classification's codes to this one's. Return None for another version of this classification."""
        (regions,) = (vintage for vintage in stored.all_vintages(self.store) if vintage.id == regions_vintage)
        if regions.classification == self.classification:
            return None
        return read_hierarchy(self.store, regions_vintage).counterparts(self.tree)

    def _code_here(self, block: Block) -> str:
        """Return a block's region as this classification codes it, or an empty text if it has no such territory."""
        regions_vintage = self._regions_vintage_of[block.vintage]
        if regions_vintage is None or regions_vintage == self.regions_vintage:
            return block.region
        codes = self._codes_from(regions_vintage)
        if codes is None:
            return block.region
        code = codes.get(plain_region_code(block.region), "")
        return code + UNKNOWN_RESIDENCE if code and block.region.endswith(UNKNOWN_RESIDENCE) else code

    def representative_of(self, block: Block) -> str:
        """Return the representative region that a block's rows are of, or an empty text if the tree lacks it."""
        return self.tree.representative.get(plain_region_code(self._code_here(block)), "")

    def index_code(self, block: Block) -> str:
        """Return a block's representative region, with the suffix of unknown residence if the block has it."""
        suffix = UNKNOWN_RESIDENCE if block.region.endswith(UNKNOWN_RESIDENCE) else ""
        return self.representative_of(block) + suffix

    def _current_blocks(self, kind: str) -> dict[tuple[str, str, str], Block]:
        """Return the latest block for each region, time and sex."""
        numbers = [vintage.id for vintage in self.vintages if vintage.kind == kind]
        if not numbers:
            return {}
        current = {}
        for block in read_blocks(self.store, numbers):  # the oldest come first
            code = self._code_here(block)
            if code:
                current[code, block.time, block.sex] = block
        return current

    def _arrange_by_region(self, kind: str) -> dict[str, dict[str, dict[str, Block]]]:
        """Arrange the usable blocks by index code, then time, then sex."""
        outdated = self._outdated_unplaced(kind) if KINDS[kind].keeps_unplaced else set()
        by_region: dict[str, dict[str, dict[str, Block]]] = {}
        # A region and its single sub-region may both have rows. The preferred block comes last, and so is kept.
        for block in sorted(self.current_blocks(kind).values(), key=_preference):
            if self.representative_of(block) and block not in outdated:
                by_time = by_region.setdefault(self.index_code(block), {})
                by_time.setdefault(block.time, {})[block.sex] = block
        return by_region

    def _outdated_unplaced(self, kind: str) -> set[Block]:
        """Find the blocks of unplaced deaths that are left over from a file which has otherwise been replaced.

        Suppose that a first file has 100 men, 90 women and 3 of unknown sex. A corrected file has 102 men and 91 women.
        No block replaces the 3, although the corrected file already includes them.

        So a block of unknown sex is outdated when none of its file's ordinary blocks for that region and time is
        current. A block of unknown residence is outdated when that is true of its region and of all those below it.
        """
        current = self.current_blocks(kind)
        unplaced = [block for block in current.values() if _is_unplaced(block) and self.representative_of(block)]
        if not unplaced:
            return set()
        # For a vintage, an index code and a time: whether any ordinary block that goes with them is still current.
        has_current_rows: dict[tuple[int, str, str], bool] = {}
        for block in read_blocks(self.store, sorted({block.vintage for block in unplaced})):
            region = self.representative_of(block)
            if _is_unplaced(block) or not region:
                continue
            is_current = current[self._code_here(block), block.time, block.sex] == block
            with_suffix = [code + UNKNOWN_RESIDENCE for code in (region, *self.tree.ancestors(region))]
            for code in (region, *with_suffix):
                key = (block.vintage, code, block.time)
                has_current_rows[key] = has_current_rows.get(key, False) or is_current
        return {
            block
            for block in unplaced
            if has_current_rows.get((block.vintage, self.index_code(block), block.time)) is False
        }

    def _blocks_by_sex(self, kind: str, code: str, time: str) -> dict[str, Block]:
        return self._by_region(kind).get(code, {}).get(time, {})

    def block(self, kind: str, region: str, time: str, sex: str) -> Block | None:
        return self._blocks_by_sex(kind, region, time).get(sex)

    def own_blocks(self, kind: str, region: str, time: str, sexes: Sexes) -> list[Block]:
        """Return a region's own blocks, if they cover these sexes. For a total, blocks for each sex are preferred."""
        by_sex = self._blocks_by_sex(kind, region, time)
        options = [EACH_SEX, SEXES_TOGETHER] if sexes == SEXES_TOGETHER else [sexes]
        for option in options:
            if all(sex in by_sex for sex in option):
                return [by_sex[sex] for sex in option]
        return []

    def own_times(self, kind: str, region: str, sexes: Sexes) -> set[str]:
        """Return the years or dates for which a region has rows of its own."""
        return {time for time in self._by_region(kind).get(region, {}) if self.own_blocks(kind, region, time, sexes)}

    def _available_times(self, kind: str, region: str, sexes: Sexes) -> set[str]:
        """Return the years or dates for which a region has rows of its own, or can have its sub-regions' summed."""
        times = self.own_times(kind, region, sexes)
        sub_regions = self.tree.sub_representatives(region)
        if sub_regions and KINDS[kind].is_additive:
            times |= set.intersection(*(self.available_times(kind, sub, sexes) for sub in sub_regions))
        return times

    def contributing_blocks(self, kind: str, region: str, time: str, sexes: Sexes) -> list[Block]:
        """Return a region's own blocks, or if it has none, the blocks below it that add up to it."""
        blocks = self.own_blocks(kind, region, time, sexes)
        if not blocks:
            for sub_region in self.tree.sub_representatives(region):
                blocks += self.contributing_blocks(kind, sub_region, time, sexes)
        return blocks

    def has_unplaced(self, kind: str) -> bool:
        return KINDS[kind].keeps_unplaced and any(map(_is_unplaced, self.current_blocks(kind).values()))

    def unknown_residence_blocks(self, kind: str, region: str, times: Iterable[str], sexes: Sexes) -> list[Block]:
        """Return the blocks of deaths that are known to be in a region, but not in which of its sub-regions."""
        blocks = []
        for time in times:
            blocks += self._blocks_by_sex(kind, region + UNKNOWN_RESIDENCE, time).values()
        if sexes in (EACH_SEX, SEXES_TOGETHER):
            return blocks
        return [block for block in blocks if block.sex in sexes]

    def unplaced_blocks_to_add(self, kind: str, region: str, own_block: Block, sexes: Sexes) -> list[Block]:
        """Return the blocks of unplaced deaths that must be added to one of a region's own blocks.

        Deaths of unknown sex are added to counts by sex. Deaths of unknown residence are added only if the same file
        lists them apart from the region's own rows. Those of another file are taken to be in the region's rows already.
        """
        extra = []
        unknown_sex = self.block(kind, region, own_block.time, UNKNOWN_SEX)
        if unknown_sex and own_block.sex != "total" and sexes in (EACH_SEX, SEXES_TOGETHER):
            extra.append(unknown_sex)
        for block in self.unknown_residence_blocks(kind, region, [own_block.time], sexes):
            # If the file has the sub-regions too, the region's own rows are their total, and include these deaths.
            if block.vintage == own_block.vintage and not self._file_has_sub_regions(kind, region, own_block, sexes):
                extra.append(block)
        return extra

    def _file_has_sub_regions(self, kind: str, region: str, block: Block, sexes: Sexes) -> bool:
        """Tell whether any region below this one has current rows from the same file and time as a block."""
        for sub_region in self.tree.sub_representatives(region):
            own = self.own_blocks(kind, sub_region, block.time, sexes)
            if (own and own[0].vintage == block.vintage) or self._file_has_sub_regions(kind, sub_region, block, sexes):
                return True
        return False

    def read_rows(self, kind: str, blocks: Iterable[Block]) -> Frame:
        """Read some blocks' rows as they are stored, with a column for their vintage."""
        frames = []
        for vintage, in_vintage in group_by_vintage(blocks).items():
            frames.append(read_block_rows(self.store, kind, vintage, in_vintage).assign(vintage=vintage))
        return concat_rows(frames)

    def count_months(self, year: int) -> int:
        """Count the months of a year for which the whole country's deaths are stored."""
        kind = MonthlyDeaths.stored_name()
        if str(year) not in self.available_times(kind, self.tree.root, SEXES_TOGETHER):
            return 0
        rows = self.read_rows(kind, self.contributing_blocks(kind, self.tree.root, str(year), SEXES_TOGETHER))
        return int(rows.groupby(["region", "sex"])["month"].nunique().min())
