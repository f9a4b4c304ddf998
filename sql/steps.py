"""Store computed steps by their cache keys, and the frames that they returned by their digests."""

from dataclasses import asdict, dataclass
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import Refused
from ..schemas.rows import Frame
from . import tables
from .parquet_bytes import from_parquet, to_parquet
from .store import Store

# The columns that make a `StepRecord`.
STEP_COLUMNS = tables.steps.c["key", "name", "code", "settings", "inputs", "outputs"]


@dataclass(frozen=True)
class StepRecord:
    """One computation of a step. Every run that needs the same computation shares this record."""

    key: str
    name: str
    # The digest of the code that computed it.
    code: str
    settings: dict[str, Any]
    # The digests of its frames, by name. In format 0001 they were lists.
    inputs: dict[str, str] | list[str]
    outputs: dict[str, str] | list[str]

    @property
    def named_outputs(self) -> dict[str, str]:
        """Return the outputs' digests by name. Those of format 0001 are named by their positions."""
        if isinstance(self.outputs, dict):
            return self.outputs
        return {str(position): output for position, output in enumerate(self.outputs)}

    @property
    def frames(self) -> list[str]:
        """Return the digests of its outputs."""
        return list(self.named_outputs.values())

    @property
    def outputs_digest(self) -> str:
        """Return the digest that ties its outputs to its key."""
        return digest([self.key, self.outputs])


def step_key(name: str, code: str, settings: dict[str, Any], inputs: dict[str, str] | list[str]) -> str:
    """Return a step's cache key: the digest of everything that its outputs depend on."""
    return digest([name, code, settings, inputs])


def _stored_digests(connection: sa.Connection, digests: list[str]) -> set[str]:
    query = sa.select(tables.frames.c.digest).where(tables.frames.c.digest.in_(digests))
    return set(connection.scalars(query))


def encode_new_frames(store: Store, frames: dict[str, Frame]) -> dict[str, bytes]:
    """Return as Parquet those of the frames, given by digest, that are not stored yet.

    Call this before `Store.write`, so that other writers do not have to wait for the compression.
    """
    with store.read() as connection:
        new_digests = frames.keys() - _stored_digests(connection, list(frames))
    return {name: to_parquet(frames[name]) for name in new_digests}


def insert_frames(connection: sa.Connection, frames: dict[str, Frame], encoded: dict[str, bytes]) -> None:
    """Store those of the frames that are not stored yet. `encoded` is what `encode_new_frames` returned for them.

    Since that call, another writer may have stored a frame, or a pruning may have deleted one.
    """
    for name in frames.keys() - _stored_digests(connection, list(frames)):
        content = encoded.get(name) or to_parquet(frames[name])
        connection.execute(tables.frames.insert(), {"digest": name, "parquet": content})


def require_stored_steps(connection: sa.Connection, keys: list[str]) -> None:
    """Refuse to record a run if a pruning has deleted any of its steps while it was being computed."""
    stored = set(connection.scalars(sa.select(tables.steps.c.key)))
    if not stored.issuperset(keys):
        raise Refused("`tabua prune` has deleted some of this run's steps while it was in progress. Run it again.")


def load_frame(store: Store, expected_digest: str) -> Frame:
    """Return a stored frame, after checking that its content matches its digest."""
    query = sa.select(tables.frames.c.parquet).where(tables.frames.c.digest == expected_digest)
    with store.read() as connection:
        content = connection.scalar(query)
    try:
        frame = from_parquet(content or b"").to_pandas(use_threads=False)
    except (pa.ArrowException, OSError, ValueError):
        frame = None
    if frame is None or frame_digest(frame) != expected_digest:
        raise Refused(
            f"The stored result {expected_digest[:12]} is missing or altered. If `tabua prune` has run in the "
            "meantime, repeat this command. Otherwise run `tabua verify`, and restore a backup."
        )
    return frame


def _find_step(connection: sa.Connection, key: str) -> StepRecord | None:
    query = sa.select(tables.steps.c.outputs_digest, *STEP_COLUMNS).where(tables.steps.c.key == key)
    row = connection.execute(query).first()
    if row is None:
        return None
    stored_digest, *fields = row
    step = StepRecord(*fields)
    if step.outputs_digest != stored_digest:
        raise Refused(
            f"The stored step {step.name} ({key[:12]}) has been altered. Run `tabua verify`, and restore a backup."
        )
    return step


def find_step(store: Store, key: str) -> StepRecord | None:
    """Return the step with a cache key, or None if it has never been computed. Refuse one that has been altered."""
    with store.read() as connection:
        return _find_step(connection, key)


def all_steps(store: Store) -> list[StepRecord]:
    """Return every stored step."""
    with store.read() as connection:
        return [StepRecord(**row) for row in connection.execute(sa.select(*STEP_COLUMNS)).mappings()]


def stored_outputs_digests(store: Store) -> dict[str, str]:
    """Return the digest that was stored with each step's outputs, by the step's key."""
    with store.read() as connection:
        rows = connection.execute(sa.select(tables.steps.c.key, tables.steps.c.outputs_digest))
        return {row.key: row.outputs_digest for row in rows}


def all_frame_digests(store: Store) -> list[str]:
    """Return the digest of every stored frame."""
    with store.read() as connection:
        return list(connection.scalars(sa.select(tables.frames.c.digest)))


def save_step(store: Store, step: StepRecord, outputs: dict[str, Frame]) -> StepRecord:
    """Store a step with its outputs, and return it. If another writer has stored the same key, return that record."""
    encoded = encode_new_frames(store, outputs)
    with store.write() as connection:
        stored_meanwhile = _find_step(connection, step.key)
        if stored_meanwhile:
            return stored_meanwhile
        insert_frames(connection, outputs, encoded)
        connection.execute(tables.steps.insert(), asdict(step) | {"outputs_digest": step.outputs_digest})
    return step
