"""Run steps by key: reuse those that the store knows, compute and store the rest, and remember them all."""

import json
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, TypeVar

from ...schemas.digests import digest, frame_digest, to_json
from ...schemas.frames import Frame, Schema, canonical, stack
from ...sql import runs
from ...sql.runs import StepRecord
from ...sql.store import Store
from .step import Step

Item = TypeVar("Item")
Result = TypeVar("Result")
_FRAMES_KEPT = 48


@dataclass(frozen=True)
class Ref:
    """A frame known by its digest, and read only if a step that takes it must be computed."""

    digest: str
    load: Callable[[], Frame]
    # How many steps lie behind it.
    depth: int = 0


NOTHING = Ref(digest(None), Frame)


def hold(frame: Frame, schema: Schema) -> Ref:
    frame = canonical(frame, schema)
    return Ref(frame_digest(frame), lambda: frame)


def join(refs: Iterable[Ref]) -> Ref:
    parts = [ref for ref in refs if ref is not NOTHING]
    if len(parts) < 2:
        return parts[0] if parts else NOTHING
    depth = max(ref.depth for ref in parts)
    return Ref(digest([ref.digest for ref in parts]), lambda: stack(ref.load() for ref in parts), depth)


def cut(ref: Ref, regions: Iterable[str]) -> Ref:
    """Keep some regions' rows, so that a change in the others leaves the next step's key alone."""
    frame = ref.load()
    frame = frame[frame["region"].isin(list(regions))].reset_index(drop=True)
    return Ref(frame_digest(frame), lambda: frame, ref.depth)


def call(step: Step, frames: list[Frame], settings: dict[str, Any]) -> tuple[Frame, ...]:
    return step(*frames, **settings)


@dataclass(frozen=True)
class Engine:
    """Where steps are computed, how many at once, and who is told of each."""

    execute: Callable[[Step, list[Frame], dict[str, Any]], tuple[Frame, ...]] = call
    slots: int = 1
    progress: Callable[[str], None] = lambda _: None

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Do the work for each item, side by side if there are slots for it."""
        if self.slots == 1 or len(items) < 2:
            return [work(item) for item in items]
        pool = ThreadPoolExecutor(self.slots)
        try:
            return [future.result() for future in [pool.submit(copy_context().run, work, item) for item in items]]
        finally:
            pool.shutdown(cancel_futures=True)


@dataclass
class Lineage:
    """One run's steps. With no store, nothing is reused and nothing is kept."""

    store: Store | None
    engine: Engine = field(default_factory=Engine)

    def __post_init__(self) -> None:
        self.computed: set[str] = set()
        self._done: dict[str, tuple[str, StepRecord, list[Ref]]] = {}
        self._fresh: dict[str, Frame] = {}
        self._frame = lru_cache(_FRAMES_KEPT)(self._read)

    def _read(self, name: str) -> Frame:
        fresh = self._fresh.get(name)
        if fresh is None and self.store:
            return runs.load_frame(self.store, name)
        return self._fresh[name] if fresh is None else fresh

    def run(self, regions: Sequence[str], step: Step, *inputs: Ref, **settings: Any) -> list[Ref]:
        """Give the step's outputs. `regions` are those that it is for."""
        plain, names = json.loads(to_json(settings)), [ref.digest for ref in inputs]
        key = runs.step_key(step.name, step.code, plain, names)
        if key not in self._done:
            record = runs.find_step(self.store, key) if self.store else None
            if record is None:
                others = f" and {len(regions) - 1} more" if len(regions) > 1 else ""
                self.engine.progress(f"{step.name.replace('_', ' ')}: {regions[0]}{others}")
                outputs = list(self.engine.execute(step, [ref.load() for ref in inputs], settings))
                record = StepRecord(key, step.name, step.code, plain, names, [frame_digest(f) for f in outputs])
                self._keep(record, outputs)
            depth = 1 + max((ref.depth for ref in inputs), default=0)
            refs = [Ref(name, partial(self._frame, name), depth) for name in record.outputs]
            self._done[key] = (json.dumps(list(regions)), record, refs)
        return self._done[key][2]

    def _keep(self, record: StepRecord, outputs: list[Frame]) -> None:
        self.computed.add(record.key)
        self._fresh |= zip(record.outputs, outputs, strict=True)
        if self.store:
            runs.save_step(self.store, record, outputs)
            for name in record.outputs:  # from here on, only the bounded cache holds them
                self._frame(name)
                self._fresh.pop(name, None)

    @property
    def steps(self) -> list[tuple[str, StepRecord]]:
        """Give each step with its regions, in an order that does not depend on which finished first."""
        done = sorted(self._done.values(), key=lambda entry: (entry[2][0].depth, entry[0], entry[1].key))
        return [(batch, record) for batch, record, _ in done]
