"""Frames, the steps that made them, and runs."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import InputError, Refused
from ..schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ..schemas.rows import Frame
from . import tables
from .bulk import pack, unpack
from .store import Store, next_id, now, number_of, record, user


@dataclass(frozen=True)
class StepRecord:
    key: str
    name: str
    code: str
    settings: dict[str, Any]
    # Digests by name. Format 0001 had them by position.
    inputs: dict[str, str] | list[str]
    outputs: dict[str, str] | list[str]

    @property
    def named_outputs(self) -> dict[str, str]:
        return self.outputs if isinstance(self.outputs, dict) else {str(at): n for at, n in enumerate(self.outputs)}

    @property
    def frames(self) -> list[str]:
        return list(self.named_outputs.values())


@dataclass(frozen=True)
class RunStep:
    regions: list[str]
    record: StepRecord


@dataclass(frozen=True)
class Edge:
    """Some regions' rows on their way into a step. Steps are known by their position in the run."""

    step: int
    input: str
    # From another step, and which of its outputs.
    source: int | None
    output: str
    # Or from stored files: their kind, and the blocks read, as lists of regions, times and sexes.
    kind: str
    blocks: list[list[list[str]]]
    regions: list[str]
    # Where they are other regions' than the step's: what they are to it, and whose serve each of its own.
    role: str
    serves: dict[str, list[str]] | None
    # Each of the step's regions depends on all of these.
    pooled: bool


@dataclass(frozen=True)
class Run:
    id: int
    period: str
    stage: str
    who: str
    digest: str
    finished_at: datetime
    publishable: bool
    steps_computed: int
    steps_reused: int
    through_month: int | None
    plan: dict[str, Any]
    versions: dict[str, str]
    vintages: list[int]
    used: list[int]
    inputs: dict[str, str]
    results: dict[str, list[str]]
    classification: str = DEFAULT_CLASSIFICATION

    def __str__(self) -> str:
        return f"run-{self.id}"


def step_key(name: str, code: str, settings: dict[str, Any], inputs: dict[str, str] | list[str]) -> str:
    return digest([name, code, settings, inputs])


def run_digest(run: dict[str, Any], steps: list[RunStep], edges: list[Edge]) -> str:
    """Digest what a run computed and from what. Who ran it, when and how leave it alone."""
    fields = [run[name] for name in ("period", "stage", "through_month", "inputs", "results")]
    plan = {section: values for section, values in run["plan"].items() if section != "scale"}
    content = [fields, plan, [(step.record.key, step.record.outputs) for step in steps]]
    if edges:  # format 0001 had none
        content.append([[step.regions for step in steps], [vars(edge) for edge in edges]])
    if run["classification"] != DEFAULT_CLASSIFICATION:
        content.append(run["classification"])
    return digest(content)


def _held(connection: sa.Connection, names: list[str]) -> set[str]:
    return set(connection.scalars(sa.select(tables.frames.c.digest).where(tables.frames.c.digest.in_(names))))


def _packed(store: Store, frames: dict[str, Frame]) -> dict[str, bytes]:
    with store.read() as connection:
        new = frames.keys() - _held(connection, list(frames))
    return {name: pack(frames[name]) for name in new}


def _insert_frames(connection: sa.Connection, packed: dict[str, bytes]) -> None:
    for name in packed.keys() - _held(connection, list(packed)):
        connection.execute(tables.frames.insert(), {"digest": name, "parquet": packed[name]})


def load_frame(store: Store, name: str) -> Frame:
    """Give a stored frame, once it is seen to match its digest."""
    with store.read() as connection:
        packed = connection.scalar(sa.select(tables.frames.c.parquet).where(tables.frames.c.digest == name))
    try:
        frame = unpack(packed or b"").to_pandas(use_threads=False)
    except (pa.ArrowException, OSError, ValueError):
        frame = None
    if frame is None or frame_digest(frame) != name:
        raise Refused(f"The stored result {name[:12]} is missing or altered. Run `tabua verify`, and restore a backup.")
    return frame


def _find_step(connection: sa.Connection, key: str) -> StepRecord | None:
    row = connection.execute(tables.steps.select().where(tables.steps.c.key == key)).mappings().first()
    return StepRecord(**row) if row else None


def find_step(store: Store, key: str) -> StepRecord | None:
    with store.read() as connection:
        return _find_step(connection, key)


def all_steps(store: Store) -> list[StepRecord]:
    with store.read() as connection:
        return [StepRecord(**row) for row in connection.execute(tables.steps.select()).mappings()]


def save_step(store: Store, step: StepRecord, outputs: dict[str, Frame]) -> StepRecord:
    """Store a step with its outputs, and give it back. If another writer has stored it meanwhile, give theirs."""
    packed = _packed(store, outputs)  # before the turn to write, for which other threads wait
    with store.write() as connection:
        if first := _find_step(connection, step.key):
            return first
        _insert_frames(connection, packed)
        connection.execute(tables.steps.insert(), asdict(step))
    return step


def save_run(
    store: Store,
    values: dict[str, Any],
    *,
    steps: list[RunStep],
    edges: list[Edge],
    frames: dict[str, Frame],
    reason: str,
) -> Run:
    """Record a finished run. `frames` are the results that no step made."""
    packed = _packed(store, frames)
    with store.write() as connection:
        _insert_frames(connection, packed)
        number = next_id(connection, tables.runs)
        run = Run(id=number, who=user(), finished_at=now(), digest=run_digest(values, steps, edges), **values)
        connection.execute(tables.runs.insert(), asdict(run))
        links = [{"step": step.record.key, "batch": json.dumps(step.regions)} for step in steps]
        for table, rows in ((tables.run_steps, links), (tables.edges, map(vars, edges))):
            connection.execute(table.insert(), [{"run": number, "position": at, **row} for at, row in enumerate(rows)])
        record(
            connection, "run", f"{run}: {run.period}, {run.stage}{classification_suffix(run.classification)}", reason
        )
    return run


def get_run(store: Store, identifier: str | int) -> Run:
    number = number_of(identifier, "run")
    with store.read() as connection:
        row = connection.execute(tables.runs.select().where(tables.runs.c.id == number)).mappings().first()
    if row is None:
        raise InputError(f"run-{number} does not exist. `tabua log` lists the runs.")
    return Run(**row)


def latest_run(
    store: Store, period: str | None = None, stages: tuple[str, ...] = (), *, classification: str | None = None
) -> Run | None:
    query = tables.runs.select().order_by(tables.runs.c.id.desc()).limit(1)
    query = query.where(tables.runs.c.period == period) if period else query
    query = query.where(tables.runs.c.stage.in_(stages)) if stages else query
    query = query.where(tables.runs.c.classification == classification) if classification else query
    with store.read() as connection:
        row = connection.execute(query).mappings().first()
    return Run(**row) if row else None


def latest_runs(store: Store) -> list[Run]:
    """Give the latest run of each period, stage and classification."""
    latest = sa.select(sa.func.max(tables.runs.c.id)).group_by(*tables.runs.c["period", "stage", "classification"])
    with store.read() as connection:
        rows = connection.execute(tables.runs.select().where(tables.runs.c.id.in_(latest)).order_by(tables.runs.c.id))
        return [Run(**row) for row in rows.mappings()]


def runs_of(store: Store, period: str, stage: str) -> list[Run]:
    query = tables.runs.select().where(tables.runs.c.period == period, tables.runs.c.stage == stage)
    with store.read() as connection:
        return [Run(**row) for row in connection.execute(query.order_by(tables.runs.c.id)).mappings()]


def steps_of(store: Store, run: int) -> list[RunStep]:
    links = tables.run_steps
    query = sa.select(links.c.batch, tables.steps).join_from(links, tables.steps).where(links.c.run == run)
    with store.read() as connection:
        rows = connection.execute(query.order_by(links.c.position))
        return [RunStep(json.loads(batch), StepRecord(*step)) for batch, *step in rows]


def edges_of(store: Store, run: int) -> list[Edge]:
    columns = (column for column in tables.edges.c if column.name not in ("run", "position"))
    query = sa.select(*columns).where(tables.edges.c.run == run).order_by(tables.edges.c.position)
    with store.read() as connection:
        return [Edge(**row) for row in connection.execute(query).mappings()]
