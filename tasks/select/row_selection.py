"""Select the stored blocks of one kind that each region needs. No row is read, and no step is added."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

from ...schemas.ages import SEXES
from ...schemas.errors import MissingData
from ...schemas.kinds import KINDS, InputRows
from ...schemas.messages import format_list
from ...schemas.plan import Plan
from ...sql.blocks import Block
from .block_index import SEXES_TOGETHER, BlockIndex, Sexes
from .coverage import Coverage
from .stored_parts import StoredParts
from .summed_blocks import sum_of

Model = TypeVar("Model", bound=InputRows)


def _added_sums(blocks: Iterable[Block], additions: set[int]) -> Iterator[Block]:
    """Yield the sum of each block's additions, if it has any."""
    for block in blocks:
        added = tuple(part for part in block.stored_blocks if part.vintage in additions)
        if added:
            yield sum_of(StoredParts(None, added))


@dataclass(frozen=True)
class RegionBlocks:
    """Where one region's rows come from. At times for which it has none of its own, its sub-regions' are summed."""

    sexes: Sexes
    stored: list[Block]
    # What each sub-region contributes to that sum. It is empty if nothing needs summing.
    sub_regions: dict[str, "RegionBlocks"] = field(default_factory=dict)
    # The deaths of unknown residence within the region, which belong in that sum too.
    unknown_residence: list[Block] = field(default_factory=list)

    def all_blocks(self) -> Iterator[Block]:
        yield from self.stored
        yield from self.unknown_residence
        for sub_region in self.sub_regions.values():
            yield from sub_region.all_blocks()

    def only_additions(self, additions: set[int]) -> "RegionBlocks":
        """Keep only the parts that come from these vintages."""
        if not any(_added_sums(self.all_blocks(), additions)):
            return RegionBlocks(self.sexes, [])
        return RegionBlocks(
            self.sexes,
            list(_added_sums(self.stored, additions)),
            {code: blocks.only_additions(additions) for code, blocks in self.sub_regions.items()},
            list(_added_sums(self.unknown_residence, additions)),
        )


@dataclass(frozen=True)
class RowSelection(Generic[Model]):
    """The blocks of one kind that serve each of some regions."""

    model: type[Model]
    index: BlockIndex
    by_region: Mapping[str, RegionBlocks]
    # The most sub-regions that one step should sum.
    batch_size: int

    @property
    def kind(self) -> str:
        return self.model.stored_name()

    def all_blocks(self) -> Iterator[Block]:
        for blocks in self.by_region.values():
            yield from blocks.all_blocks()

    def only_additions(self, regions: Iterable[str]) -> "RowSelection[Model]":
        """Select those of some regions' rows that came by `ingest --add`."""
        codes = [code for code in regions if code in self.by_region] if self.index.additions else []
        by_region = {code: self.by_region[code].only_additions(self.index.additions) for code in codes}
        return replace(self, by_region=by_region)


def _find_blocks(index: BlockIndex, kind: str, region: str, times: Iterable[str], sexes: Sexes) -> RegionBlocks:
    stored = []
    summed_times = []
    for time in times:
        own = index.own_blocks(kind, region, time, sexes)
        if own:
            stored += own + index.unplaced_blocks_to_add(kind, region, own[0], sexes)
        else:
            summed_times.append(time)
    if not summed_times:
        return RegionBlocks(sexes, stored)
    sub_regions = {
        code: _find_blocks(index, kind, code, summed_times, sexes) for code in index.tree.sub_representatives(region)
    }
    return RegionBlocks(sexes, stored, sub_regions, index.unknown_residence_blocks(kind, region, summed_times, sexes))


class RowSelector:
    """Make selections for all the regions that a run covers. Unless told otherwise, it selects the run's sexes."""

    def __init__(self, coverage: Coverage, plan: Plan) -> None:
        self._batch_size = plan.scale.batch_size
        self._coverage = coverage
        self._index = coverage.index

    def nothing(self, model: type[Model]) -> RowSelection[Model]:
        """Select no rows, for an input that the plan does not use."""
        return RowSelection(model, self._index, {}, self._batch_size)

    def at_times(
        self,
        model: type[Model],
        times_of: Callable[[str], Iterable[str]],
        *,
        sexes: Sexes = (),
        regions: Sequence[str] = (),
    ) -> RowSelection[Model]:
        """Select each region's rows at the years or dates that `times_of` returns for it. They must be available."""
        by_region = {}
        for region in regions or self._coverage.regions:
            times = times_of(region)
            by_region[region] = _find_blocks(
                self._index, model.stored_name(), region, times, sexes or self._coverage.sexes
            )
        return RowSelection(model, self._index, by_region, self._batch_size)

    def available(self, model: type[Model], years: range | None = None, *, sexes: Sexes = ()) -> RowSelection[Model]:
        """Select whatever rows there are in these years, or in any year."""

        def times_of(region: str) -> list[str]:
            times = self._index.available_times(model.stored_name(), region, sexes or self._coverage.sexes)
            return sorted(time for time in times if years is None or int(time[:4]) in years)

        return self.at_times(model, times_of, sexes=sexes)

    def required(self, model: type[Model], years: range, batches: Iterable[Sequence[str]]) -> RowSelection[Model]:
        """Select rows that every region must have for all these years. Raise MissingData if any lacks them."""
        times = [str(year) for year in years]
        by_region: dict[str, RegionBlocks] = {}
        for batch in batches:
            sexes = self._sexes_with_rows(model.stored_name(), batch, times)
            by_region |= self.at_times(model, lambda _: times, sexes=sexes, regions=batch).by_region
        return RowSelection(model, self._index, by_region, self._batch_size)

    def _sexes_with_rows(self, kind: str, batch: Sequence[str], times: list[str]) -> Sexes:
        """Return the run's sexes if the whole batch has rows for them, or else the total if the kind allows that."""
        options = [self._coverage.sexes]
        if KINDS[kind].serves_either_sex:
            options.append(SEXES_TOGETHER)
        missing: dict[str, set[str]] = {}
        for sexes in options:
            missing = {region: set(times) - self._index.available_times(kind, region, sexes) for region in batch}
            if not any(missing.values()):
                return sexes
        region = next(region for region in batch if missing[region])
        wanting = f"{kind} for {format_list(sorted(missing[region]))} in {region}"
        raise MissingData(f"The plan needs {wanting}. Ingest them.", wanting)

    def as_stored(self, model: type[Model], years: range) -> RowSelection[Model]:
        """Select each region's own rows in these years, for whichever sexes it has them. Nothing is summed."""
        kind = model.stored_name()
        by_region = {}
        for region in self._coverage.regions:
            times = [time for time in sorted(self._index.times_with_any_sex(kind, region)) if int(time[:4]) in years]
            blocks = [self._index.block(kind, region, time, sex) for time in times for sex in SEXES]
            by_region[region] = RegionBlocks(sexes=(), stored=[block for block in blocks if block])
        return RowSelection(model, self._index, by_region, self._batch_size)

    def estimates(self, model: type[Model], *, with_nearest_years: bool) -> RowSelection[Model]:
        """Select the period's rates or factors. They cannot be summed, so each region has only its own, as stored.

        `with_nearest_years` adds the nearest year on each side, for a sex that has nothing in the period.
        """
        kind = model.stored_name()
        by_region = {}
        for region in self._coverage.regions:
            by_sex = {sex: self._blocks_in_period(kind, region, sex) for sex in SEXES}
            # The rows for other sexes are needed only to stand in for a sex of the run that has none.
            lacking = [sex for sex in self._coverage.sexes if not by_sex[sex]]
            blocks = []
            for sex in SEXES if lacking else self._coverage.sexes:
                blocks += by_sex[sex]
            if with_nearest_years and not by_sex["total"]:
                for sex in lacking:
                    blocks += self._blocks_of_nearest_years(kind, region, sex)
            by_region[region] = RegionBlocks(sexes=(), stored=list(dict.fromkeys(blocks)))
        return RowSelection(model, self._index, by_region, self._batch_size)

    def _blocks_in_period(self, kind: str, region: str, sex: str) -> list[Block]:
        blocks = [self._index.block(kind, region, str(year), sex) for year in self._coverage.period.years]
        return [block for block in blocks if block]

    def _blocks_of_nearest_years(self, kind: str, region: str, sex: str) -> list[Block]:
        """Return the last block before the period and the first after it, for a sex or else for both together."""
        period = self._coverage.period
        before = []
        after = []
        for year in sorted(self._index.times_with_any_sex(kind, region)):
            block = self._index.block(kind, region, year, sex) or self._index.block(kind, region, year, "total")
            if block and int(year) < period.first:
                before.append(block)
            elif block and int(year) > period.last:
                after.append(block)
        return before[-1:] + after[:1]

    def unknown_residence(
        self, model: type[Model], years_by_region: Mapping[str, Iterable[str]]
    ) -> RowSelection[Model]:
        """Select only the rows of unknown residence within each of some regions."""
        sexes = self._coverage.sexes
        by_region = {}
        for region, years in years_by_region.items():
            blocks = self._index.unknown_residence_blocks(model.stored_name(), region, years, sexes)
            by_region[region] = RegionBlocks(sexes, blocks)
        return RowSelection(model, self._index, by_region, self._batch_size)
