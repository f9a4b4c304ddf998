"""Reuse a node's stored result if its key is known, and otherwise compute and store it.

A key is the digest of the step's name, its settings, the digests of its inputs, and the version of the code.
A *slice* is a part that holds only some of the regions in a node's output. Frames are stored under their digests.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from threading import Lock

from cachetools import LRUCache, cached

from ..schemas import digests
from ..schemas.rows import Frame, FrameModel
from ..sql.steps import StepRecord, find_step, load_frame, save_step, step_key
from ..sql.store import Store
from .code_version import code_version
from .executors import Job, Outputs
from .graph import Node, Part, SourceRows
from .step import validated

# The frames that were used last stay in memory, up to this many cells, which is about 50 MB.
_RECENT_CELLS = 6_000_000
# The same source rows often go into a few steps in a row.
_RECENT_SOURCES = 4


def _load_frame(store: Store | None, unstored: dict[str, Frame], digest: str) -> Frame:
    frame = unstored.get(digest)
    if frame is not None:
        return frame
    if store is None:
        raise KeyError(digest)
    return load_frame(store, digest)


def _load_source(source: SourceRows, model: type[FrameModel]) -> Frame:
    return validated(source.load(), model)


def _is_slice(part: Part) -> bool:
    """Tell whether a part holds only some of the regions of a node's output."""
    node = part.source
    if not isinstance(node, Node):
        return False
    return len(part.regions) < len(node.regions) and node.output_models[part.output].is_by_region()


class StepCache:
    """The results of one graph's nodes. With no store, nothing stored is reused, and all results stay in memory."""

    def __init__(self, store: Store | None) -> None:
        self.store = store
        self.code_version = code_version()
        # The nodes that are finished.
        self.records: dict[Node, StepRecord] = {}
        self._computed_by_key: dict[str, StepRecord] = {}
        self._unstored: dict[str, Frame] = {}
        self._slice_digests: dict[Part, str] = {}
        # These two must not refer to `self`, or their frames would stay in memory until the next garbage collection.
        keep_recent = cached(LRUCache(_RECENT_CELLS, lambda frame: frame.size), lock=Lock())
        self.load_frame = keep_recent(partial(_load_frame, store, self._unstored))
        self._load_source = lru_cache(_RECENT_SOURCES)(_load_source)

    def adopt_results_of(self, other: "StepCache") -> None:
        """Take over the results of another cache that has no store, so that they need not be computed twice."""
        for record in other.records.values():
            self._computed_by_key[record.key] = record
            self._unstored |= {digest: other.load_frame(digest) for digest in record.frames}

    def was_computed(self, node: Node) -> bool:
        """Tell whether a finished node was computed now, and not found in the store."""
        return self.records[node].key in self._computed_by_key

    def digest_of(self, part: Part) -> str:
        """Return the digest of a part's rows. A slice has its own, so other regions' rows cannot change a key."""
        if isinstance(part.source, SourceRows):
            return part.source.digest
        if not _is_slice(part):
            return self.records[part.source].named_outputs[part.output]
        if part not in self._slice_digests:
            self._slice_digests[part] = digests.frame_digest(self.load(part))
        return self._slice_digests[part]

    def load(self, part: Part) -> Frame:
        """Return a part's rows. If its source is a node, that node must be finished."""
        if isinstance(part.source, SourceRows):
            return part.source.load()
        frame = self.load_frame(self.records[part.source].named_outputs[part.output])
        if _is_slice(part):
            return frame[frame["region"].isin(part.regions)].reset_index(drop=True)
        return frame

    def try_reuse(self, node: Node) -> bool:
        """Finish a node without computing it, if the nodes before it are finished and its key is known."""
        if all(upstream in self.records for upstream in node.upstream):
            record = self._find(self._blank_record(node).key)
            if record:
                self.records[node] = record
        return node in self.records

    def finish(self, node: Node, compute: Callable[[Job], Outputs]) -> None:
        """Reuse or compute a node. The nodes before it must be finished."""
        blank = self._blank_record(node)
        record = self._find(blank.key)
        if record is None:
            frames = {name: self._load_input(parts, node.input_models[name]) for name, parts in node.inputs.items()}
            outputs = compute(Job(node.step, frames | node.settings, node.output_models, self.code_version))
            record = self._save(blank, outputs)
            self._computed_by_key[record.key] = record
        self.records[node] = record

    def _blank_record(self, node: Node) -> StepRecord:
        """Return a node's record with its key, but with no outputs yet."""
        inputs = {}
        for name, parts in node.inputs.items():
            if parts:
                inputs[name] = digests.digest([self.digest_of(part) for part in parts])
        key = step_key(node.step.name, self.code_version, node.json_settings, inputs)
        return StepRecord(key, node.step.name, self.code_version, node.json_settings, inputs, outputs={})

    def _find(self, key: str) -> StepRecord | None:
        if key in self._computed_by_key:
            return self._computed_by_key[key]
        return find_step(self.store, key) if self.store else None

    def _load_input(self, parts: list[Part], model: type[FrameModel] | None) -> Frame | None:
        """Join an input's parts. Source rows are validated here, and a step's outputs were when it returned them."""
        if model is None:  # an optional input that has no rows
            return None
        frames = []
        for part in parts:
            frames.append(
                self._load_source(part.source, model) if isinstance(part.source, SourceRows) else self.load(part)
            )
        return frames[0].copy(deep=False) if len(frames) == 1 else model.coerce(*frames)

    def _save(self, blank: StepRecord, outputs: Outputs) -> StepRecord:
        """Store a node's outputs, and return its record."""
        record = replace(blank, outputs={name: output.digest for name, output in outputs.items()})
        frames = {output.digest: output.frame for output in outputs.values()}
        if self.store is None:
            self._unstored |= frames
            return record
        # Another process may have stored this key first, with figures that differ in their last bits. Its record wins.
        record = save_step(self.store, record, frames)
        for digest in frames.keys() & record.frames:
            # Pass the frame through `_unstored` into the recent frames, so that it is not read back from the store.
            self._unstored[digest] = frames[digest]
            self.load_frame(digest)
            self._unstored.pop(digest, None)
        return record
