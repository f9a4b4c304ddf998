"""Carry out a graph's nodes by key: reuse those that the store knows, and compute and store the rest."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from threading import Lock
from typing import Any

from cachetools import LRUCache, cached

from ..schemas.digests import digest, frame_digest
from ..schemas.rows import Frame, FrameModel
from ..sql import runs
from ..sql.runs import StepRecord
from ..sql.store import Store
from .graph import Given, Node, Part
from .step import Step, checked, plain_settings

Outputs = dict[str, tuple[Frame, str]]
# Computes a step from its arguments and its outputs' models: here, or on another machine.
Compute = Callable[[Step[..., Any], Mapping[str, Any], Mapping[str, type[FrameModel]]], Outputs]
# Cells of the frames that were used last, which is about 50 MB, and parts of the inputs.
_CELLS_KEPT, _GIVEN_KEPT = 6_000_000, 4


def _read(store: Store | None, unstored: dict[str, Frame], name: str) -> Frame:
    frame = unstored.get(name)
    if frame is None and store:
        return runs.load_frame(store, name)
    return unstored[name] if frame is None else frame


class Work:
    """The nodes of one graph, as they are done. With no store, nothing is reused and all is held in memory."""

    def __init__(self, store: Store | None) -> None:
        self.store = store
        self.records: dict[Node, StepRecord] = {}
        self._computed: dict[str, StepRecord] = {}
        self._unstored: dict[str, Frame] = {}
        self._cut_digests: dict[Part, str] = {}
        recent = cached(LRUCache(_CELLS_KEPT, lambda frame: frame.size), lock=Lock())
        self.frame = recent(partial(_read, store, self._unstored))  # with no cycle, its frames are freed when it is
        self._given = lru_cache(_GIVEN_KEPT)(lambda given, model: checked(given.load(), model)[0])

    def take_over(self, other: "Work") -> None:
        """Know the steps of another graph that was done with no store, so that none is computed twice."""
        for record in other.records.values():
            self._computed[record.key] = record
            self._unstored |= {name: other.frame(name) for name in record.frames}

    def was_computed(self, node: Node) -> bool:
        return self.records[node].key in self._computed

    def _is_cut(self, part: Part) -> bool:
        node = part.source
        return (
            isinstance(node, Node)
            and len(part.regions) < len(node.regions)
            and node.output_models[part.output].is_by_region()
        )

    def digest_of(self, part: Part) -> str:
        """A part of an output is known by its own rows, so that a change in the others leaves the next key alone."""
        if isinstance(part.source, Given):
            return part.source.digest
        if not self._is_cut(part):
            return self.records[part.source].named_outputs[part.output]
        if part not in self._cut_digests:
            self._cut_digests[part] = frame_digest(self.load(part))
        return self._cut_digests[part]

    def load(self, part: Part) -> Frame:
        if isinstance(part.source, Given):
            return part.source.load()
        frame = self.frame(self.records[part.source].named_outputs[part.output])
        return frame[frame["region"].isin(part.regions)].reset_index(drop=True) if self._is_cut(part) else frame

    def _input(self, parts: list[Part], model: type[FrameModel] | None) -> Frame | None:
        """What a step has made was checked then. Other rows are checked now."""
        if model is None:
            return None
        frames = [self._given(p.source, model) if isinstance(p.source, Given) else self.load(p) for p in parts]
        return frames[0].copy(deep=False) if len(frames) == 1 else model.coerce(*frames)

    def _keyed(self, node: Node) -> StepRecord:
        """Give the node's record, with no outputs yet. Its upstream nodes must be done."""
        name, code, settings = node.step.name, node.step.code(node.settings), plain_settings(node.settings)
        inputs = {
            slot: digest([self.digest_of(part) for part in parts]) for slot, parts in node.inputs.items() if parts
        }
        return StepRecord(runs.step_key(name, code, settings, inputs), name, code, settings, inputs, {})

    def _known(self, key: str) -> StepRecord | None:
        return self._computed.get(key) or (runs.find_step(self.store, key) if self.store else None)

    def reuse(self, node: Node) -> bool:
        """Take the node as done, if those upstream are and its result is known."""
        if all(other in self.records for other in node.upstream) and (record := self._known(self._keyed(node).key)):
            self.records[node] = record
        return node in self.records

    def perform(self, node: Node, compute: Compute) -> bool:
        """Tell whether it had to be computed."""
        step, keyed = node.step, self._keyed(node)
        if (record := self._known(keyed.key)) is None:
            frames = {name: self._input(parts, node.input_models[name]) for name, parts in node.inputs.items()}
            outputs = compute(step, frames | node.settings, node.output_models)
            named = {name: output_digest for name, (_, output_digest) in outputs.items()}
            fresh = {output_digest: frame for frame, output_digest in outputs.values()}
            record = self._computed[keyed.key] = self._keep(replace(keyed, outputs=named), fresh)
        self.records[node] = record
        return self.was_computed(node)

    def _keep(self, record: StepRecord, fresh: dict[str, Frame]) -> StepRecord:
        """Give the record that stands. Another writer may have stored the step first, with other last bits."""
        stored = runs.save_step(self.store, record, fresh) if self.store else record
        self._unstored |= fresh
        for name in fresh if self.store else ():  # from here on, only the bounded cache holds them
            if name in stored.frames:
                self.frame(name)
            self._unstored.pop(name, None)
        return stored
