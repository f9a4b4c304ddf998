"""Which stored rows serve which population. It works from the index of blocks, and reads a row only when asked to."""

from collections.abc import Iterable
from functools import cache, partial
from itertools import groupby
from typing import Self

from ...engine.graph import Given, Part
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.digests import digest
from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, MonthlyDeaths
from ...schemas.messages import did_you_mean, format_list
from ...schemas.regions import UNKNOWN_RESIDENCE, plain_region_code
from ...schemas.rows import Frame, concat_rows
from ...sql import vintages as stored
from ...sql.store import Store
from ...sql.vintages import Block, Vintage
from ..runs.request import RunRequest
from .summing import add_rows

Sexes = tuple[str, ...]
EACH_SEX, SEXES_TOGETHER = ("female", "male"), ("total",)
# The years or dates that are wanted of each population.
Wanted = dict[str, list[str]]


def _is_unplaced(block: Block) -> bool:
    return block.sex == UNKNOWN_SEX or block.region.endswith(UNKNOWN_RESIDENCE)


def _by_vintage(blocks: Iterable[Block]) -> dict[int, list[Block]]:
    found: dict[int, list[Block]] = {}
    for block in blocks:
        found.setdefault(block.vintage, []).append(block)
    return found


def latest_regions_vintage(vintages: list[Vintage], classification: str | None) -> Vintage:
    """Give a classification's latest regions. With no name, it is the default one, or else the first."""
    held = stored.classifications(vintages)
    if not held:
        raise MissingData("There are no regions. Store them with `tabua ingest regions FILE`.", "regions")
    if classification and classification not in held:
        advice = (
            f"Choose from: {format_list(held)}. Or store it with `tabua ingest regions FILE --classification NAME`."
        )
        cause = f'There is no classification "{classification}".{did_you_mean(classification, held)} {advice}'
        raise MissingData(cause, f"the regions of {classification}")
    return held[classification or next(iter(held))]


class BlockIndex:
    """The data as some vintages give them, in one classification.

    Populations are named by their heads: see `Hierarchy`.
    Rows that were ingested under another classification serve the region that is the same territory.
    """

    def __init__(self, store: Store, vintages: list[Vintage], classification: str | None = None) -> None:
        self.store, self.vintages, regions = store, vintages, latest_regions_vintage(vintages, classification)
        self.regions_vintage, self.classification = regions.id, regions.classification
        self.tree, self.given_level_names = stored.read_hierarchy(store, regions.id), regions.level_names
        self.level_names = self.tree.level_names(regions.level_names)
        self.current_blocks, self._recoding = cache(self._blocks), cache(self._codes_here)
        self._own, self.available_times = cache(self._by_head), cache(self._times)
        self._read_against = {vintage.id: vintage.regions_vintage for vintage in vintages}

    @classmethod
    def for_request(cls, store: Store, recipe: RunRequest) -> Self:
        return cls(store, recipe.vintages, recipe.classification)

    def _codes_here(self, version: int) -> dict[str, str] | None:
        """Give our code for each of another classification's, or None for a version of this one."""
        (regions,) = (vintage for vintage in stored.all_vintages(self.store) if vintage.id == version)
        if regions.classification == self.classification:
            return None
        return stored.read_hierarchy(self.store, version).counterparts(self.tree)

    def _code(self, vintage: int, region: str) -> str:
        """Give a stored code as this tree has it, or an empty text for a territory that it lacks."""
        version = self._read_against[vintage]
        if version in (None, self.regions_vintage) or (codes := self._recoding(version)) is None:
            return region
        code = codes.get(plain_region_code(region), "")
        return code + UNKNOWN_RESIDENCE if code and region.endswith(UNKNOWN_RESIDENCE) else code

    def _place(self, block: Block) -> tuple[str, str, str]:
        return self._code(block.vintage, block.region), block.time, block.sex

    def _head(self, block: Block) -> str | None:
        return self.tree.representative.get(plain_region_code(self._code(block.vintage, block.region)))

    def _blocks(self, kind: str) -> dict[tuple[str, str, str], Block]:
        """Give the block in force for each region, time and sex."""
        numbers = [vintage.id for vintage in self.vintages if vintage.kind == kind]
        blocks = stored.read_blocks(self.store, numbers) if numbers else []
        return {place: block for block in blocks if (place := self._place(block))[0]}

    def _by_head(self, kind: str) -> dict[str, dict[str, dict[str, Block]]]:
        """Where a region and its only child both have rows, the finer serve, and then the later."""
        own: dict[str, dict[str, dict[str, Block]]] = {}
        ranked = sorted(
            self.current_blocks(kind).values(), key=lambda b: (-b.width, b.triangles, b.vintage, b.row_count)
        )
        outdated = self._outdated(kind) if KINDS[kind].keeps_unplaced else set()
        for block in ranked:
            if self._head(block) and block not in outdated:
                own.setdefault(self.index_code(block), {}).setdefault(block.time, {})[block.sex] = block
        return own

    def index_code(self, block: Block) -> str:
        """Give the block's population, marked if the block is of unknown residence in it."""
        head = self._head(block) or ""
        return head + UNKNOWN_RESIDENCE if block.region.endswith(UNKNOWN_RESIDENCE) else head

    def _outdated(self, kind: str) -> set[Block]:
        """Give the unplaced blocks whose file has been replaced for all the blocks that they stood beside."""
        in_force = self.current_blocks(kind)
        unplaced = [block for block in in_force.values() if _is_unplaced(block) and self._head(block)]
        standing: dict[tuple[int, str, str], bool] = {}
        for block in stored.read_blocks(self.store, sorted({block.vintage for block in unplaced})) if unplaced else []:
            if not _is_unplaced(block) and (head := self._head(block)):
                for name in (head, *(whole + UNKNOWN_RESIDENCE for whole in (head, *self.tree.ancestors(head)))):
                    key = block.vintage, name, block.time
                    standing[key] = standing.get(key, False) or in_force[self._place(block)] == block
        return {
            block for block in unplaced if not standing.get((block.vintage, self.index_code(block), block.time), True)
        }

    def has_unplaced(self, kind: str) -> bool:
        return KINDS[kind].keeps_unplaced and any(map(_is_unplaced, self.current_blocks(kind).values()))

    def unknown_residence_blocks(self, kind: str, head: str, times: Iterable[str], sexes: Sexes) -> list[Block]:
        by_time = self._own(kind).get(head + UNKNOWN_RESIDENCE, {})
        blocks = [block for time in times for block in by_time.get(time, {}).values()]
        return blocks if sexes in (EACH_SEX, SEXES_TOGETHER) else [block for block in blocks if block.sex in sexes]

    def _beside(self, kind: str, head: str, own: list[Block], sexes: Sexes) -> list[Block]:
        """Give the unplaced blocks that add to a population's own."""
        first, extra = own[0], []
        if first.sex != "total" and sexes in (EACH_SEX, SEXES_TOGETHER):
            extra += filter(None, [self.block(kind, head, first.time, UNKNOWN_SEX)])
        # A file that has a region, and its parts too, has those of unknown residence in the region's rows already.
        for block in self.unknown_residence_blocks(kind, head, [first.time], sexes):
            parts = [self.own_blocks(kind, part, first.time, sexes) for part in self._descendants(head)]
            if block.vintage == first.vintage and not any(part and part[0].vintage == first.vintage for part in parts):
                extra.append(block)
        return extra

    def _descendants(self, head: str) -> list[str]:
        return [code for part in self.tree.sub_representatives(head) for code in (part, *self._descendants(part))]

    def block(self, kind: str, head: str, time: str, sex: str) -> Block | None:
        return self._own(kind).get(head, {}).get(time, {}).get(sex)

    def own_blocks(self, kind: str, head: str, time: str, sexes: Sexes) -> list[Block]:
        """Give the population's own blocks, if they cover these sexes. A total is the sum of the two where given."""
        held = self._own(kind).get(head, {}).get(time, {})
        for option in [EACH_SEX, SEXES_TOGETHER] if sexes == SEXES_TOGETHER else [sexes]:
            if all(sex in held for sex in option):
                return [held[sex] for sex in option]
        return []

    def own_times(self, kind: str, head: str, sexes: Sexes) -> set[str]:
        return {time for time in self._own(kind).get(head, {}) if self.own_blocks(kind, head, time, sexes)}

    def _times(self, kind: str, head: str, sexes: Sexes) -> set[str]:
        """Give the times for which the population has rows, or all its parts have."""
        parts = (
            [self.available_times(kind, part, sexes) for part in self.tree.sub_representatives(head)]
            if KINDS[kind].is_additive
            else []
        )
        return self.own_times(kind, head, sexes) | (set.intersection(*parts) if parts else set())

    def contributing_blocks(self, kind: str, head: str, time: str, sexes: Sexes) -> list[Block]:
        """Give the population's own blocks, or else those that add up to it."""
        own = self.own_blocks(kind, head, time, sexes)
        return own or [
            block
            for part in self.tree.sub_representatives(head)
            for block in self.contributing_blocks(kind, part, time, sexes)
        ]

    def split(self, kind: str, wanted: Wanted, sexes: Sexes) -> tuple[list[Block], Wanted]:
        """Give the blocks that are stored, and what must be added up from children."""
        blocks: list[Block] = []
        lacking: Wanted = {}
        for head, times in wanted.items():
            for time in times:
                if own := self.own_blocks(kind, head, time, sexes):
                    blocks += own + self._beside(kind, head, own, sexes)
                else:
                    lacking.setdefault(head, []).append(time)
        return blocks, lacking

    def part(self, kind: str, blocks: list[Block], sexes: Sexes) -> Part:
        """Refer to the blocks' rows, each under its population's name."""
        content = sorted((self.index_code(block), block.time, block.sex, block.digest) for block in blocks)
        cells: dict[str, dict[str, list[str]]] = {}
        for head, time, sex, _ in content:
            cells.setdefault(head, {}).setdefault(time, []).append(sex)
        alike: dict[tuple[tuple[str, ...], ...], list[str]] = {}
        for head, by_time in cells.items():
            for held, times in groupby(by_time, by_time.__getitem__):
                alike.setdefault((tuple(times), tuple(held)), []).append(head)
        listed = [[heads, list(times), list(held)] for (times, held), heads in alike.items()]
        load = partial(self._served, kind, blocks, sexes)
        return Part(
            Given(digest([kind, sexes == SEXES_TOGETHER, content]), load, kind, listed),
            "",
            tuple(dict.fromkeys(map(plain_region_code, cells))),
        )

    def _served(self, kind: str, blocks: list[Block], sexes: Sexes) -> Frame:
        parts = []
        for own in _by_vintage(blocks).values():
            rows, heads = self.read_rows(kind, own), {block.region: self._head(block) for block in own}
            is_renamed = any(head != region for region, head in heads.items())
            parts.append(rows.assign(region=rows["region"].map(heads)) if is_renamed else rows)
        rows = concat_rows(parts).drop(columns=["vintage", "source_row"])
        if sexes == SEXES_TOGETHER and any(block.sex != "total" for block in blocks):
            return add_rows(rows.assign(sex="total", part=rows["sex"]), kind)
        if any(block.region.endswith(UNKNOWN_RESIDENCE) for block in blocks):
            return add_rows(rows if sexes == SEXES_TOGETHER else rows.replace({"sex": {"total": UNKNOWN_SEX}}), kind)
        return rows

    def read_rows(self, kind: str, blocks: Iterable[Block]) -> Frame:
        """Give the blocks' rows as they are stored, with their vintage."""
        return concat_rows(
            stored.read_checked(self.store, kind, number, held).assign(vintage=number)
            for number, held in _by_vintage(blocks).items()
        )

    def count_months(self, year: int) -> int:
        """Count the months of a year for which the country's deaths are stored."""
        kind, root = MonthlyDeaths.stored_name(), self.tree.root
        if str(year) not in self.available_times(kind, root, SEXES_TOGETHER):
            return 0
        rows = self.read_rows(kind, self.contributing_blocks(kind, root, str(year), SEXES_TOGETHER))
        return int(rows.groupby(["region", "sex"])["month"].nunique().min())
