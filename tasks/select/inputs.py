"""The stored rows that a run's steps take. It remembers which blocks were read."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from pandera.typing import DataFrame

from ...engine.graph import Graph, Part, Regions, Scope, all_of, held, of_others, refer
from ...schemas.ages import SEXES
from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, REGIONS, Deaths, Exposures, InputKind, InputRows, Population
from ...schemas.messages import format_list
from ...schemas.stages import Ancestry, InputBlocks, ParentLinks, ResidenceShares
from ...sql.vintages import Block
from .block_index import SEXES_TOGETHER, Sexes, Wanted
from .coverage import Coverage
from .summing import add_up
from .unplaced_deaths import place_deaths, share_unplaced

Model = TypeVar("Model", bound=InputRows)
_DEATHS = KINDS[Deaths.stored_name()]


class Inputs:
    """A region with no rows of its own gets the sum of its children's."""

    def __init__(self, graph: Graph, coverage: Coverage) -> None:
        self.graph, self.coverage, self.sources = graph, coverage, coverage.sources
        # Each block that was read, by its kind, with the population that it first served.
        self.used: dict[tuple[str, Block], str] = {}
        self.deaths = self.needed(Deaths, coverage.years)
        self.population = self._at(Population, coverage.dates)
        self.exposures = self._at(Exposures, coverage.exposure_years)
        # For the methods that need two censuses.
        self.censuses = self._at(Population, lambda head: coverage.censuses(head).dates)
        self.deaths_between_censuses = self.placed(self._at(Deaths, lambda head: coverage.censuses(head).years))

    def beside(self, coverage: Coverage) -> "Inputs":
        """Give the rows of another period or classification, for steps that serve this run without being its own."""
        other = Inputs(self.graph.beside(), coverage)
        other.used = self.used
        return other

    def needed(self, model: type[Model], years: Iterable[int | str]) -> DataFrame[Model]:
        """Give rows that must be there."""
        kind, times = KINDS[model.stored_name()], [str(year) for year in years]
        options = [self.coverage.sexes, SEXES_TOGETHER] if kind.serves_either_sex else [self.coverage.sexes]

        def parts_for(heads: Regions) -> list[Part]:
            gaps = {}
            for sexes in options:
                gaps = {
                    head: gap
                    for head in heads
                    if (gap := set(times) - self.sources.available_times(kind.name, head, sexes))
                }
                if not gaps:
                    return self._gather(kind, dict.fromkeys(heads, times), sexes)
            head = next(iter(gaps))
            raise MissingData(
                f"The plan needs {kind.name} for {format_list(sorted(gaps[head]))} in {head}. Ingest them."
            )

        return refer(model, parts_for)

    def any_of(
        self, model: type[Model], years: Iterable[int | str] | None = None, *, sexes: Sexes = ()
    ) -> DataFrame[Model]:
        """Give the rows that there are, of these years or of all times."""
        kind, wanted = model.stored_name(), None if years is None else {str(year) for year in years}

        def times_of(head: str) -> list[str]:
            there = self.sources.available_times(kind, head, sexes or self.coverage.sexes)
            return sorted(there if wanted is None else there & wanted)

        return self._at(model, times_of, sexes)

    def of_years(self, model: type[Model], years: range) -> DataFrame[Model]:
        """Give the rows that there are with a date in these years."""
        kind, sexes = model.stored_name(), self.coverage.sexes
        return self._at(
            model,
            lambda head: sorted(t for t in self.sources.available_times(kind, head, sexes) if int(t[:4]) in years),
        )

    def given(self, model: type[Model]) -> DataFrame[Model]:
        """Give the period's rates or factors, which do not add up over regions or sexes."""
        kind = KINDS[model.stored_name()]
        years = [str(year) for year in self.coverage.period.years]

        def blocks_of(head: str) -> list[Block]:
            held = {
                sex: [b for year in years if (b := self.sources.block(kind.name, head, year, sex))] for sex in SEXES
            }
            # The other sexes' rows are read only where one of the run's has none.
            sexes = self.coverage.sexes if all(held[sex] for sex in self.coverage.sexes) else SEXES
            return [block for sex in sexes for block in held[sex]]

        return refer(
            model, lambda heads: self._stored(kind, [block for head in heads for block in blocks_of(head)], ())
        )

    @property
    def _spreads(self) -> bool:
        return self.coverage.plan.assembly.unplaced == "spread" and self.sources.has_unplaced(_DEATHS.name)

    def placed(self, deaths: DataFrame[Deaths]) -> DataFrame[Deaths]:
        """Give deaths with those of unknown sex or residence spread among them, if the plan says so."""
        if not self._spreads:
            return deaths
        tree, shares = (
            self.sources.tree,
            refer(ResidenceShares, lambda wholes: [p for whole in wholes for p in self._shares(whole)]),
        )

        def parts_for(heads: Regions) -> list[Part]:
            run = Scope(self.graph, (heads,))
            if not run.parts(deaths):
                return []
            ancestry = Ancestry.from_tuples((head, ancestor) for head in heads for ancestor in tree.ancestors(head))
            above = of_others(shares, lambda head: list(tree.ancestors(head)), "deaths of unknown residence")
            return run.parts(
                run(
                    place_deaths,
                    deaths=deaths,
                    shares=above,
                    ancestry=all_of(Ancestry, [held(ancestry, heads, REGIONS)]),
                )
            )

        return refer(Deaths, parts_for)

    def _shares(self, whole: str) -> list[Part]:
        """Weigh a region's deaths of unknown residence against its children's, in the years that have both."""
        sexes, parts = self.coverage.sexes, self.sources.tree.sub_representatives(whole)
        years = set.intersection(*(self.sources.available_times(_DEATHS.name, part, sexes) for part in parts))
        years = sorted(
            {block.time for block in self.sources.unknown_residence_blocks(_DEATHS.name, whole, years, sexes)}
        )
        if not years:
            return []
        run, known = (
            Scope(self.graph, ((whole,),)),
            of_others(self._at(Deaths, lambda _: years), self.sources.tree.sub_representatives),
        )
        return run.parts(
            run(share_unplaced, known=known, unplaced=self._unknown_residence(_DEATHS, {whole: years}, sexes))
        )

    def _unknown_residence(self, kind: InputKind, wanted: Wanted, sexes: Sexes) -> DataFrame[Deaths]:
        blocks = [
            b
            for head, times in wanted.items()
            for b in self.sources.unknown_residence_blocks(kind.name, head, times, sexes)
        ]
        return all_of(Deaths, self._stored(kind, blocks, sexes))

    def left_in_totals(self) -> DataFrame[Deaths] | None:
        """Give the period's deaths of unknown residence, unless they are spread."""
        wanted = dict.fromkeys(self.coverage.heads, self.coverage.years)
        return None if self._spreads else self._unknown_residence(_DEATHS, wanted, self.coverage.sexes)

    def blocks(self) -> DataFrame[InputBlocks]:
        rows = {(kind, head, *block.place[1:]): block for (kind, block), head in self.used.items()}
        return InputBlocks.from_tuples(
            (kind, head, *block.place, block.digest) for (kind, head, _, _), block in rows.items()
        )

    def _at(self, model: type[Model], times_of: Callable[[str], list[str]], sexes: Sexes = ()) -> DataFrame[Model]:
        kind, sexes = KINDS[model.stored_name()], sexes or self.coverage.sexes
        return refer(model, lambda heads: self._gather(kind, {head: times_of(head) for head in heads}, sexes))

    def _stored(self, kind: InputKind, blocks: list[Block], sexes: Sexes) -> list[Part]:
        for block in blocks:
            self.used.setdefault((kind.name, block), self.sources.index_code(block))
        return [self.sources.part(kind.name, blocks, sexes)] if blocks else []

    def _gather(self, kind: InputKind, wanted: Wanted, sexes: Sexes) -> list[Part]:
        blocks, lacking = self.sources.split(kind.name, wanted, sexes)
        parts = self._stored(kind, blocks, sexes)
        for heads in self._chunks(list(lacking)):
            parts += self._add_up(kind, {head: lacking[head] for head in heads}, sexes)
        return parts

    def _add_up(self, kind: InputKind, wanted: Wanted, sexes: Sexes) -> list[Part]:
        tree, heads = self.sources.tree, tuple(wanted)
        whole = {part: head for head in heads for part in tree.sub_representatives(head)}
        rows = refer(kind.model, lambda parts: self._gather(kind, {p: wanted[whole[p]] for p in parts}, sexes))
        parts = refer(ParentLinks, lambda _: [held(ParentLinks.from_tuples(whole.items()), heads, REGIONS)])
        run = Scope(self.graph, (heads,), label=kind.name)
        return run.parts(
            run(
                add_up,
                rows=of_others(rows, tree.sub_representatives),
                unplaced=self._unknown_residence(kind, wanted, sexes),
                parts=parts,
                kind=kind.name,
            )
        )

    def _chunks(self, heads: list[str]) -> list[list[str]]:
        """Group siblings, so that a sum that was made on the way to their parent's is found again for their own."""
        tree, most = self.sources.tree, self.coverage.plan.scale.batch_size
        chunks: list[list[str]] = []
        size = 0
        for head in sorted(heads, key=lambda head: (tree.parent_representative(head), head)):
            size += len(tree.sub_representatives(head))
            if (
                not chunks
                or size > most
                or tree.parent_representative(head) != tree.parent_representative(chunks[-1][0])
            ):
                chunks.append([])
                size = len(tree.sub_representatives(head))
            chunks[-1].append(head)
        return chunks
