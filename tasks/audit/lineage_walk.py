"""Follow a run's stored edges back from one step to the files, keeping only what bears on the traced figure."""

from collections.abc import Iterable
from functools import cache, lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from ...engine.graph import Regions
from ...engine.lineage import Lineage
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.kinds import KINDS
from ...schemas.messages import format_list
from ...schemas.regions import plain_region_code
from ...schemas.rows import Frame, concat_rows
from ...sql.blocks import Block
from ...sql.runs import Edge
from ...sql.vintages import Vintage
from ..runs.explanations import Facts, StepView, explain
from ..runs.results import RunResults
from ..select.block_index import BlockIndex
from .trace_items import TraceItem
from .traced_figure import TracedFigure

_MOST_RANGES_NAMED = 40
_FRAMES_KEPT_IN_MEMORY = 32
# These settings of a step say nothing about how a figure was made.
_SETTINGS_NOT_SHOWN = ("limits", "period")


def file_item(vintage: Vintage, rows_read: Facts | None = None) -> TraceItem:
    """Return the item for an ingested file. `rows_read` says which of its rows were read."""
    facts = {
        "holds": vintage.kind,
        "vintage": str(vintage),
        "sha256": vintage.sha256,
        "label": vintage.label,
        "ingested_by": vintage.who,
        "ingested_at": vintage.ingested_at.isoformat(),
    }
    if vintage.is_addition:
        facts["counts"] = "added to the earlier ones"
    if vintage.source:
        facts |= {"source": vintage.source["name"], "query": " ".join(vintage.source["query"].split())}
    return TraceItem("file", vintage.file_name, facts | (rows_read or {}))


def _format_ranges(numbers: Iterable[int]) -> str:
    """Write some whole numbers as ranges, such as "2-5, 9"."""
    ordered = np.unique(list(numbers))
    gaps = np.flatnonzero(np.diff(ordered) > 1) + 1
    ranges = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in np.split(ordered, gaps)]
    return format_list(ranges, _MOST_RANGES_NAMED)


def _flatten_section(name: str, section: dict[str, Any]) -> Facts:
    """Return a section's settings one by one. A method's own name goes under `name`, the step's parameter."""
    flat = {}
    for key, value in section.items():
        if key == "name":
            flat[name] = value
        elif key != "method":
            flat[key] = value
    return flat


def _flatten_settings(settings: dict[str, Any]) -> Facts:
    """Return a step's settings without their sections, and with each declared method shown by its name."""
    flat: Facts = {}
    for name, value in settings.items():
        if isinstance(value, dict):
            if name not in _SETTINGS_NOT_SHOWN:
                flat |= _flatten_section(name, value)
        elif isinstance(value, list):
            flat[name] = [item["name"] if isinstance(item, dict) else item for item in value]
        else:
            flat[name] = value
    return flat


def _pooled_siblings(edges: list[Edge], regions: Regions) -> Regions:
    """Return the other regions that a step pools these with, which are those that have the same parent."""
    parents_of: dict[str, list[str]] = {}
    for edge in edges:
        if edge.pooled and edge.serves:
            parents_of |= edge.serves
    own_parents = [parents_of.get(region) for region in regions]
    return tuple(region for region, parents in parents_of.items() if parents in own_parents and region not in regions)


def _regions_needed(edge: Edge, regions: Regions) -> Regions:
    """Return the regions whose rows an edge brings to these regions: their own, or others such as their parents."""
    if edge.serves is None:
        needed = set(regions)
    else:
        needed = set()
        for region in regions:
            needed.update(edge.serves.get(region, []))
    return tuple(sorted(needed & set(edge.regions)))


class LineageWalk:
    """Build the items of one figure's trace. A step is known by its position in the lineage."""

    def __init__(
        self, lineage: Lineage, results: RunResults, index: BlockIndex, figure: TracedFigure, *, with_rows: bool
    ) -> None:
        self._lineage = lineage
        self._period = results.period
        self._index = index
        self._figure = figure
        self._with_rows = with_rows
        self._load = lru_cache(_FRAMES_KEPT_IN_MEMORY)(results.load)
        # Many paths lead to the same item. It must be the same object each time, so that the trace shows it once.
        self.step_item = cache(self._make_step_item)
        self._related_figure = cache(self._make_related_figure)
        self._file_items = cache(self._make_file_items)

    def _make_step_item(self, position: int, regions: Regions) -> TraceItem:
        """Return a step as it bears on some of its regions, with all that it took for them."""
        record = self._lineage.steps[position].record
        facts: Facts = {}
        if regions != (self._figure.representative,):
            facts["regions"] = format_list(regions)
        if len(regions) == 1:
            facts |= explain(record.name, self._view(position, regions[0]))
        summary = facts.pop("summary", "")
        facts = {name: value for name, value in facts.items() if value}
        facts |= {"settings": _flatten_settings(record.settings), "key": record.key, "code": record.code}
        return TraceItem("step", record.name, facts, self._sources_of(position, regions), summary)

    def _sources_of(self, position: int, regions: Regions) -> list[TraceItem]:
        edges = self._lineage.edges_into(position)
        sources = []
        for edge in edges:
            sources += self._follow(edge, regions)
        siblings = _pooled_siblings(edges, regions)
        for edge in edges:
            if edge.serves is None:  # the siblings' own rows count too
                sources += self._follow(edge, siblings)
        return list(dict.fromkeys(sources))

    def _follow(self, edge: Edge, regions: Regions) -> list[TraceItem]:
        """Return what an edge brings to some regions: files, a related region's figure, or an earlier step."""
        needed = _regions_needed(edge, regions)
        if not needed:
            return []
        if edge.source is None:
            return self._file_items(edge.kind, self._blocks_read(edge, needed)) if edge.blocks else []
        if edge.role:
            return [self._related_figure(edge.role, edge.source, needed)]
        return [self.step_item(edge.source, needed)]

    def _make_related_figure(self, role: str, position: int, regions: Regions) -> TraceItem:
        codes = format_list(regions)
        name = f"{role}: {self._period} {codes} {self._figure.sex} age {self._figure.age}"
        return TraceItem("figure", name, {}, [self.step_item(position, regions)], summary=f"{role} ({codes})")

    def _whole_output(self, position: int, name: str) -> Frame:
        return self._load(self._lineage.steps[position].record.named_outputs[name])

    def _output_rows(self, position: int, region: str, name: str) -> Frame:
        rows = self._whole_output(position, name)
        return rows[rows["region"] == region] if "region" in rows else rows

    def _input_rows(self, position: int, region: str, name: str) -> Frame:
        """Return a region's rows of one of a step's inputs, as far as they came from other steps."""
        frames = []
        for edge in self._lineage.edges_into(position):
            if edge.input == name and region in edge.regions and edge.source is not None:
                frames.append(self._output_rows(edge.source, region, edge.output))
        return concat_rows(frames)

    def _view(self, position: int, region: str) -> StepView:
        return StepView(
            region=region,
            sex=self._figure.sex,
            age=self._figure.age,
            settings=self._lineage.steps[position].record.settings,
            input=partial(self._input_rows, position, region),
            output=partial(self._output_rows, position, region),
            whole_output=partial(self._whole_output, position),
        )

    def _relevant_sexes(self, sexes: list[str]) -> list[str]:
        """Keep the figure's own sex and the unknown sex. If its own is not among them, it was made from them all."""
        if self._figure.sex not in sexes:
            return sexes
        return [sex for sex in sexes if sex in (self._figure.sex, UNKNOWN_SEX)]

    def _blocks_read(self, edge: Edge, regions: Regions) -> tuple[Block, ...]:
        blocks = []
        wanted = set(regions)
        for codes, times, sexes in edge.blocks:
            relevant_codes = [code for code in codes if plain_region_code(code) in wanted]
            for place in product(relevant_codes, times, self._relevant_sexes(sexes)):
                block = self._index.block(edge.kind, *place)
                if block:
                    blocks += block.stored_blocks
        return tuple(blocks)

    def _describe_rows(self, vintage: Vintage, kind: str, blocks: list[Block]) -> Facts:
        """Say which of a file's rows some blocks come from, and which of those are for the figure's age."""
        facts = {"regions": format_list(dict.fromkeys(block.region for block in blocks))}
        if not vintage.file_kept:
            return facts | {"rows": "tabulated from one row per death"}
        if not self._with_rows or kind not in KINDS:  # a plug-in's rows cannot be read without it
            return facts
        rows = self._index.read_rows(kind, blocks)
        rows = rows[rows["source_row"] > 0]
        if rows.empty:
            return facts | {"rows": "summed from its rows for smaller regions, or for each sex"}
        facts["rows"] = _format_ranges(rows["source_row"])
        if "age" in rows:
            at_this_age = rows[(rows["age"] <= self._figure.age) & (self._figure.age < rows["age_end"])]
            if not at_this_age.empty:
                facts["rows_at_this_age"] = _format_ranges(at_this_age["source_row"])
        return facts

    def _make_file_items(self, kind: str, blocks: tuple[Block, ...]) -> list[TraceItem]:
        items = []
        for vintage in self._index.vintages:
            own_blocks = [block for block in blocks if block.vintage == vintage.id]
            if own_blocks:
                items.append(file_item(vintage, self._describe_rows(vintage, kind, own_blocks)))
        return items
