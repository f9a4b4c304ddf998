"""Give steps their input rows, and remember which blocks were read."""

from ...schemas.errors import MissingData, some
from ...schemas.frames import Blocks, Frame, Parts
from ...sql.vintages import Block
from ..lineage.graph import Lineage, Ref, hold, join
from .coverage import Batch
from .groupings import ADD_UP
from .sources import TOTAL, Sexes, Sources, Wanted


class Gatherer:
    def __init__(self, sources: Sources, lineage: Lineage, sexes: Sexes, batch_size: int) -> None:
        self.sources, self.lineage, self.sexes, self.batch_size = sources, lineage, sexes, batch_size
        self.used: set[tuple[str, Block]] = set()

    def _ref(self, kind: str, blocks: list[Block], sexes: Sexes) -> Ref:
        self.used.update((kind, block) for block in blocks)
        return self.sources.ref(kind, blocks, sexes)

    def gather(self, kind: str, wanted: Wanted, sexes: Sexes = ()) -> Ref:
        """Give the rows that are wanted. Those of a region that has none are added up from its children's."""
        sexes, tree = sexes or self.sexes, self.sources.tree
        blocks, lacking = self.sources.split(kind, wanted, sexes)
        refs = [self._ref(kind, blocks, sexes)]
        for heads in self._chunks(list(lacking)):
            parts = {part: head for head in heads for part in tree.parts(head)}
            rows = self.gather(kind, {part: lacking[head] for part, head in parts.items()}, sexes)
            owners = hold(Frame(list(parts.items()), columns=["region", "parent"]), Parts)
            refs += self.lineage.run(heads, ADD_UP[kind], rows, owners)
        return join(refs)

    def _chunks(self, heads: list[str]) -> list[list[str]]:
        """Group siblings, so that a sum that was made on the way to their parent's is found again for their own."""
        tree, chunks, size = self.sources.tree, [], 0
        for head in sorted(heads, key=lambda head: (tree.above(head), head)):
            size += len(tree.parts(head))
            if not chunks or size > self.batch_size or tree.above(head) != tree.above(chunks[-1][0]):
                chunks.append([])
                size = len(tree.parts(head))
            chunks[-1].append(head)
        return chunks

    def of(self, kind: str, batch: Batch, times: list[str]) -> Ref:
        """Give rows that must be there. Births may be for both sexes together."""
        lacks = {}
        for sexes in [self.sexes, TOTAL] if kind == "births" else [self.sexes]:
            lacks = {head: gap for head in batch.heads if (gap := set(times) - self.sources.times(kind, head, sexes))}
            if not lacks:
                return self.gather(kind, dict.fromkeys(batch.heads, times), sexes)
        head = next(iter(lacks))
        raise MissingData(f"The plan needs {kind} for {some(sorted(lacks[head]))} in {head}. Ingest them.")

    def held(self, kind: str, batch: Batch, times: list[str] | None, sexes: Sexes = ()) -> Ref:
        """Give the rows that there are, of these times or of all."""
        there = {head: self.sources.times(kind, head, sexes or self.sexes) for head in batch.heads}
        return self.gather(kind, {h: sorted(t if times is None else t & set(times)) for h, t in there.items()}, sexes)

    def given(self, kind: str, batch: Batch, years: list[str]) -> Ref:
        """Give rates or factors, which do not add up over regions or sexes."""
        cells = [(head, year, sex) for head in batch.heads for year in years for sex in self.sexes]
        own = [(sex, self.sources.own(kind, head, year, (sex,))) for head, year, sex in cells]
        return self._ref(kind, [block for sex, blocks in own for block in blocks if block.sex == sex], ())

    def blocks(self) -> Ref:
        rows = [(kind, self.sources.tree.head[b.region], b.region, b.time, b.sex, b.digest) for kind, b in self.used]
        return hold(Frame(rows, columns=list(Blocks.columns)), Blocks)
