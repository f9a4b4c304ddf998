"""Which stored rows serve which population. It works from the index of blocks, and reads a row only when asked to."""

from collections.abc import Iterable
from functools import cache, partial
from itertools import groupby

from ...schemas.digests import digest
from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, REGIONS, MonthlyDeaths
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
        for block in ranked:
            if head := self.tree.head.get(block.region):
                own.setdefault(head, {}).setdefault(block.time, {})[block.sex] = block
        return own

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
                blocks += (own := self.own(kind, head, time, sexes))
                if not own:
                    lacking.setdefault(head, []).append(time)
        return blocks, lacking

    def part(self, kind: str, blocks: list[Block], sexes: Sexes) -> Part:
        """Refer to the blocks' rows, each under its population's name."""
        content = sorted((self.tree.head[block.region], block.time, block.sex, block.digest) for block in blocks)
        cells: dict[str, dict[str, list[str]]] = {}
        for head, time, sex, _ in content:
            cells.setdefault(head, {}).setdefault(time, []).append(sex)
        alike: dict[tuple[tuple[str, ...], ...], list[str]] = {}
        for head, by_time in cells.items():
            for held, times in groupby(by_time, by_time.__getitem__):
                alike.setdefault((tuple(times), tuple(held)), []).append(head)
        listed = [[heads, list(times), list(held)] for (times, held), heads in alike.items()]
        load = partial(self._served, kind, blocks, sexes)
        return Part(Given(digest([kind, sexes == TOTAL, content]), load, kind, listed), "", tuple(cells))

    def _served(self, kind: str, blocks: list[Block], sexes: Sexes) -> Frame:
        rows = self.read(kind, blocks).drop(columns=["vintage", "source_row"])
        if any(self.tree.head[block.region] != block.region for block in blocks):
            rows["region"] = rows["region"].map(self.tree.head)
        summed = sexes == TOTAL and any(block.sex != "total" for block in blocks)
        return add_rows(rows.assign(sex="total"), kind) if summed else rows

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
        return min(block.row_count for block in self.under(kind, root, str(year), TOTAL))
