"""Where a series breaks: two periods rest on different versions of the same counts, or on different methods."""

from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, Deaths, Exposures, Population
from ...schemas.settings.fields import Affects
from ...schemas.stages import InputBlocks
from ...sql.blocks import Block
from ...sql.store import Store
from ...sql.vintages import Vintage
from ...tasks.select.block_index import BlockIndex
from .published_releases import SEX_ORDER, Point, PublishedRelease

# The share of a population's deaths, or of its people, that a revision must move. It is worth about a week of e0.
_MATERIAL = 0.002
_COUNTS = tuple(model.stored_name() for model in (Deaths, Population, Exposures))


def _moved(sources: BlockIndex, kind: str, old: list[Block], new: list[Block]) -> dict[str, float]:
    """Give each population the sum, over its replaced blocks, of the share by which each has moved."""
    keys, (value,) = ["head", KINDS[kind].time, "sex"], KINDS[kind].values
    sums = []
    for blocks in (old, new):
        rows = sources.read_rows(kind, blocks)
        heads = rows["region"].map({block.region: sources.index_code(block) for block in blocks})
        sums.append(
            rows.assign(head=heads, band=np.digitize(rows["age"], [15, 65, 85])).groupby([*keys, "band"])[value].sum()
        )
    shares = sums[1].sub(sums[0], fill_value=0).abs().groupby(keys).sum() / sums[0].groupby(keys).sum().clip(lower=1)
    return {str(head): share for head, share in shares.groupby("head").sum().items()}


class Breaks:
    """`declared` are the periods that the plan says begin a new series."""

    def __init__(self, store: Store, declared: Sequence[str]) -> None:
        self._declared = declared
        self._sources = cache(lambda numbers, name: BlockIndex(store, [self._vintages[at] for at in numbers], name))
        self._vintages: dict[int, Vintage] = {}
        self._revised, self._is_replanned = cache(self._revised_since), cache(self._plans_differ)

    def _revised_since(self, older: PublishedRelease, newer: PublishedRelease) -> dict[str, float]:
        """Give the share of each population's counts in the older run that was replaced before the newer one."""
        if older.run.vintages == newer.run.vintages:
            return {}
        self._vintages |= {vintage.id: vintage for vintage in (*older.vintages, *newer.vintages)}
        try:
            then, now = (self._sources(tuple(e.run.vintages), older.release.classification) for e in (older, newer))
        except MissingData:
            return {}
        read, found = older.results.rows(InputBlocks), {}
        for kind in _COUNTS:
            places = read.loc[read["kind"] == kind, ["head", "time", "sex"]].to_numpy().tolist()
            # The populations at a period's two ends count for little, or in the cohort form for nothing.
            ends = (f"{older.period.first}-01-01", f"{older.period.last + 1}-01-01")
            places = [place for place in places if place[1] not in ends or older.period.length == 1]
            pairs = [(then.block(kind, *place), now.block(kind, *place)) for place in places]
            if pairs := [(old, new) for old, new in pairs if old and new and old.digest != new.digest]:
                blocks = Counter(head for head, _, _ in places)
                for head, share in _moved(now, kind, [old for old, _ in pairs], [new for _, new in pairs]).items():
                    found[head] = max(found.get(head, 0.0), share / max(blocks[head], 1))
        with_rows = set(read["head"])
        for head in reversed(then.tree.represented_by) if found else ():
            if head not in with_rows and (parts := then.tree.sub_representatives(head)):
                found[head] = sum(found.get(part, 0.0) for part in parts) / len(parts)
        return found

    def _plans_differ(self, first: PublishedRelease, second: PublishedRelease) -> bool:
        if first.run.plan == second.run.plan:
            return False
        return bool(first.plan.changes_affecting(Affects.COMPARABILITY, second.plan))

    def _cause(self, before: Point, after: Point) -> str:
        if any(str(before.edition.period) < period <= str(after.edition.period) for period in self._declared):
            return "declared"
        older, newer = sorted((before, after), key=lambda point: max(point.edition.run.vintages))
        if (
            self._revised(older.edition, newer.edition).get(older.edition.tree.representative[older.region], 0.0)
            > _MATERIAL
        ):
            return "data"
        figures = [pair for sex in SEX_ORDER if all(pair := (before.figure(sex, 65), after.figure(sex, 65)))]
        # Another of the GM(r,s) models is no other method.
        is_refitted = any(len({figure.method.partition("(")[0] for figure in pair if figure}) > 1 for pair in figures)
        return "method" if is_refitted or self._is_replanned(before.edition, after.edition) else ""

    def within(self, history: Sequence[Point]) -> dict[PublishedRelease, str]:
        """Give each edition after which the series breaks, with the cause: data, method or declared."""
        return {before.edition: cause for before, after in pairwise(history) if (cause := self._cause(before, after))}
