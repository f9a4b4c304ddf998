"""Which stored rows serve which population. It works from the index of blocks, and reads a row only when asked to."""

from collections.abc import Iterable
from functools import cache, partial
from itertools import groupby

from ...schemas.ages import UNKNOWN_SEX
from ...schemas.digests import digest
from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, REGIONS, MonthlyDeaths
from ...schemas.regions import UNKNOWN_PART, whole_of
from ...schemas.rows import Frame, stack
from ...sql import vintages as stored
from ...sql.store import Store
from ...sql.vintages import Block, Vintage
from ..lineage.graph import Given, Part
from .groupings import add_rows

Sexes = tuple[str, ...]
BOTH, TOTAL = ("female", "male"), ("total",)
# The years or dates that are wanted of each population.
Wanted = dict[str, list[str]]


def _is_unplaced(block: Block) -> bool:
    return block.sex == UNKNOWN_SEX or block.region.endswith(UNKNOWN_PART)


class Sources:
    """The data as some vintages give them. Populations are named by their heads: see `Hierarchy`."""

    def __init__(self, store: Store, vintages: list[Vintage]) -> None:
        self.store, self.vintages = store, vintages
        versions = [vintage.id for vintage in vintages if vintage.kind == REGIONS]
        if not versions:
            raise MissingData("There are no regions. Store them with `tabua ingest regions FILE`.", "regions")
        self.regions_vintage = versions[-1]
        self.tree = stored.read_hierarchy(store, versions[-1])
        self.blocks = cache(self._blocks)
        self._own, self.times = cache(self._by_head), cache(self._times)

    def _blocks(self, kind: str) -> dict[tuple[str, str, str], Block]:
        """Give the block in force for each region, time and sex."""
        numbers = [vintage.id for vintage in self.vintages if vintage.kind == kind]
        return {block.place: block for block in stored.read_blocks(self.store, numbers)} if numbers else {}

    def _by_head(self, kind: str) -> dict[str, dict[str, dict[str, Block]]]:
        """Where a region and its only child both have rows, the finer serve, and then the later."""
        own: dict[str, dict[str, dict[str, Block]]] = {}
        ranked = sorted(self.blocks(kind).values(), key=lambda b: (-b.width, b.triangles, b.vintage, b.row_count))
        outdated = self._outdated(kind) if KINDS[kind].keeps_unplaced else set()
        for block in ranked:
            if whole_of(block.region) in self.tree.head and block not in outdated:
                own.setdefault(self.listed_as(block), {}).setdefault(block.time, {})[block.sex] = block
        return own

    def listed_as(self, block: Block) -> str:
        """Give the block's population, marked if the block is of unknown residence in it."""
        head = self.tree.head[whole_of(block.region)]
        return head + UNKNOWN_PART if block.region.endswith(UNKNOWN_PART) else head

    def _outdated(self, kind: str) -> set[Block]:
        """Give the unplaced blocks whose file has been replaced for all the blocks that they stood beside."""
        in_force = self.blocks(kind)
        unplaced = [
            block for block in in_force.values() if _is_unplaced(block) and whole_of(block.region) in self.tree.head
        ]
        standing: dict[tuple[int, str, str], bool] = {}
        for block in stored.read_blocks(self.store, sorted({block.vintage for block in unplaced})) if unplaced else []:
            if block.sex != UNKNOWN_SEX and block.region in self.tree.head:
                head = self.tree.head[block.region]
                for name in (head, *(whole + UNKNOWN_PART for whole in (head, *self.tree.ancestors(head)))):
                    key = block.vintage, name, block.time
                    standing[key] = standing.get(key, False) or in_force[block.place] == block
        return {
            block for block in unplaced if not standing.get((block.vintage, self.listed_as(block), block.time), True)
        }

    def has_unplaced(self, kind: str) -> bool:
        return KINDS[kind].keeps_unplaced and any(map(_is_unplaced, self.blocks(kind).values()))

    def of_unknown_residence(self, kind: str, head: str, times: Iterable[str], sexes: Sexes) -> list[Block]:
        by_time = self._own(kind).get(head + UNKNOWN_PART, {})
        blocks = [block for time in times for block in by_time.get(time, {}).values()]
        return blocks if sexes in (BOTH, TOTAL) else [block for block in blocks if block.sex in sexes]

    def _beside(self, kind: str, head: str, own: list[Block], sexes: Sexes) -> list[Block]:
        """Give the unplaced blocks that add to a population's own."""
        first, extra = own[0], []
        if first.sex != "total" and sexes in (BOTH, TOTAL):
            extra += filter(None, [self.block(kind, head, first.time, UNKNOWN_SEX)])
        # A file that has a region, and its parts too, has those of unknown residence in the region's rows already.
        for block in self.of_unknown_residence(kind, head, [first.time], sexes):
            parts = [self.own(kind, part, first.time, sexes) for part in self._descendants(head)]
            if block.vintage == first.vintage and not any(part and part[0].vintage == first.vintage for part in parts):
                extra.append(block)
        return extra

    def _descendants(self, head: str) -> list[str]:
        return [code for part in self.tree.parts(head) for code in (part, *self._descendants(part))]

    def block(self, kind: str, head: str, time: str, sex: str) -> Block | None:
        return self._own(kind).get(head, {}).get(time, {}).get(sex)

    def own(self, kind: str, head: str, time: str, sexes: Sexes) -> list[Block]:
        """Give the population's own blocks, if they cover these sexes. A total is the sum of the two where given."""
        held = self._own(kind).get(head, {}).get(time, {})
        for option in [BOTH, TOTAL] if sexes == TOTAL else [sexes]:
            if all(sex in held for sex in option):
                return [held[sex] for sex in option]
        return []

    def own_times(self, kind: str, head: str, sexes: Sexes) -> set[str]:
        return {time for time in self._own(kind).get(head, {}) if self.own(kind, head, time, sexes)}

    def _times(self, kind: str, head: str, sexes: Sexes) -> set[str]:
        """Give the times for which the population has rows, or all its parts have."""
        parts = [self.times(kind, part, sexes) for part in self.tree.parts(head)] if KINDS[kind].counts else []
        return self.own_times(kind, head, sexes) | (set.intersection(*parts) if parts else set())

    def under(self, kind: str, head: str, time: str, sexes: Sexes) -> list[Block]:
        """Give the population's own blocks, or else those that add up to it."""
        own = self.own(kind, head, time, sexes)
        return own or [block for part in self.tree.parts(head) for block in self.under(kind, part, time, sexes)]

    def split(self, kind: str, wanted: Wanted, sexes: Sexes) -> tuple[list[Block], Wanted]:
        """Give the blocks that are stored, and what must be added up from children."""
        blocks: list[Block] = []
        lacking: Wanted = {}
        for head, times in wanted.items():
            for time in times:
                if own := self.own(kind, head, time, sexes):
                    blocks += own + self._beside(kind, head, own, sexes)
                else:
                    lacking.setdefault(head, []).append(time)
        return blocks, lacking

    def part(self, kind: str, blocks: list[Block], sexes: Sexes) -> Part:
        """Refer to the blocks' rows, each under its population's name."""
        content = sorted((self.listed_as(block), block.time, block.sex, block.digest) for block in blocks)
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
            Given(digest([kind, sexes == TOTAL, content]), load, kind, listed),
            "",
            tuple(dict.fromkeys(map(whole_of, cells))),
        )

    def _served(self, kind: str, blocks: list[Block], sexes: Sexes) -> Frame:
        rows = self.read(kind, blocks).drop(columns=["vintage", "source_row"])
        heads = {block.region: self.tree.head[whole_of(block.region)] for block in blocks}
        if any(head != region for region, head in heads.items()):
            rows["region"] = rows["region"].map(heads)
        if sexes == TOTAL and any(block.sex != "total" for block in blocks):
            return add_rows(rows.assign(sex="total", part=rows["sex"]), kind)
        if any(region.endswith(UNKNOWN_PART) for region in heads):
            return add_rows(rows if sexes == TOTAL else rows.replace({"sex": {"total": UNKNOWN_SEX}}), kind)
        return rows

    def read(self, kind: str, blocks: Iterable[Block]) -> Frame:
        """Give the blocks' rows as they are stored, with their vintage."""
        by_vintage: dict[int, list[Block]] = {}
        for block in blocks:
            by_vintage.setdefault(block.vintage, []).append(block)
        return stack(
            stored.read_checked(self.store, kind, number, held).assign(vintage=number)
            for number, held in by_vintage.items()
        )

    def months_held(self, year: int) -> int:
        """Count the months of a year for which the country's deaths are stored."""
        kind, root = MonthlyDeaths.stored_name(), self.tree.root
        if str(year) not in self.times(kind, root, TOTAL):
            return 0
        rows = self.read(kind, self.under(kind, root, str(year), TOTAL))
        return int(rows.groupby(["region", "sex"])["month"].nunique().min())
