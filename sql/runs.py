"""Frames, the steps that made them, and runs."""

import io
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet

from ..schemas.digests import digest, frame_digest
from ..schemas.errors import InputError, Refused
from ..schemas.frames import Frame
from . import tables
from .store import Store, next_id, now, number_of, record, user


@dataclass(frozen=True)
class StepRecord:
    key: str
    name: str
    code: str
    settings: dict[str, Any]
    inputs: list[str]
    outputs: list[str]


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

    def __str__(self) -> str:
        return f"run-{self.id}"


def step_key(name: str, code: str, settings: dict[str, Any], inputs: list[str]) -> str:
    return digest([name, code, settings, inputs])


def run_digest(run: dict[str, Any], steps: list[StepRecord]) -> str:
    """Digest what a run computed and from what. Who ran it, when and how leave it alone."""
    fields = [run[name] for name in ("period", "stage", "through_month", "inputs", "results")]
    plan = {section: values for section, values in run["plan"].items() if section != "scale"}
    return digest([fields, plan, [(step.key, step.outputs) for step in steps]])


def _pack(frame: Frame) -> bytes:
    buffer = io.BytesIO()
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    floats = [field.name for field in table.schema if field.type == pa.float64()]
    others: Any = [name for name in table.column_names if name not in floats]
    parquet.write_table(table, buffer, compression="zstd", use_dictionary=others, write_statistics=False)
    return buffer.getvalue()


def _insert_frames(connection: sa.Connection, frames: dict[str, Frame]) -> None:
    held = set(connection.scalars(sa.select(tables.frames.c.digest).where(tables.frames.c.digest.in_(frames))))
    for name in frames.keys() - held:
        connection.execute(tables.frames.insert(), {"digest": name, "parquet": _pack(frames[name])})


def load_frame(store: Store, name: str) -> Frame:
    """Give a stored frame, once it is seen to match its digest."""
    with store.read() as connection:
        packed = connection.scalar(sa.select(tables.frames.c.parquet).where(tables.frames.c.digest == name))
    try:
        frame = parquet.ParquetFile(pa.BufferReader(packed or b"")).read(use_threads=False).to_pandas()
    except (pa.ArrowException, OSError, ValueError):
        frame = None
    if frame is None or frame_digest(frame) != name:
        raise Refused(f"The stored result {name[:12]} is missing or altered. Run `tabua verify`, and restore a backup.")
    return frame


def find_step(store: Store, key: str) -> StepRecord | None:
    with store.read() as connection:
        row = connection.execute(tables.steps.select().where(tables.steps.c.key == key)).mappings().first()
    return StepRecord(**row) if row else None


def all_steps(store: Store) -> list[StepRecord]:
    with store.read() as connection:
        return [StepRecord(**row) for row in connection.execute(tables.steps.select()).mappings()]


def save_step(store: Store, step: StepRecord, outputs: list[Frame]) -> None:
    """Store a step with its outputs. Another process may have stored it meanwhile."""
    with store.write() as connection:
        _insert_frames(connection, dict(zip(step.outputs, outputs, strict=True)))
        if not connection.scalar(sa.select(tables.steps.c.key).where(tables.steps.c.key == step.key)):
            connection.execute(tables.steps.insert(), asdict(step))


def save_run(
    store: Store, values: dict[str, Any], steps: list[tuple[str, StepRecord]], frames: dict[str, Frame], reason: str
) -> Run:
    """Record a finished run: its steps with their batches, and the result frames that no step made."""
    with store.write() as connection:
        _insert_frames(connection, frames)
        digest = run_digest(values, [step for _, step in steps])
        run = Run(id=next_id(connection, tables.runs), who=user(), finished_at=now(), digest=digest, **values)
        connection.execute(tables.runs.insert(), asdict(run))
        links = [{"run": run.id, "position": i, "step": s.key, "batch": batch} for i, (batch, s) in enumerate(steps)]
        connection.execute(tables.run_steps.insert(), links)
        record(connection, "run", f"{run}: {run.period}, {run.stage}", reason)
    return run


def get_run(store: Store, identifier: str | int) -> Run:
    number = number_of(identifier, "run")
    with store.read() as connection:
        row = connection.execute(tables.runs.select().where(tables.runs.c.id == number)).mappings().first()
    if row is None:
        raise InputError(f"run-{number} does not exist. `tabua log` lists the runs.")
    return Run(**row)


def latest_run(store: Store, period: str | None = None, stages: tuple[str, ...] = ()) -> Run | None:
    query = tables.runs.select().order_by(tables.runs.c.id.desc()).limit(1)
    query = query.where(tables.runs.c.period == period) if period else query
    query = query.where(tables.runs.c.stage.in_(stages)) if stages else query
    with store.read() as connection:
        row = connection.execute(query).mappings().first()
    return Run(**row) if row else None


def steps_of(store: Store, run: int) -> list[tuple[str, StepRecord]]:
    """Give a run's steps in order, each with its batch."""
    links = tables.run_steps
    query = sa.select(links.c.batch, tables.steps).join_from(links, tables.steps).where(links.c.run == run)
    with store.read() as connection:
        return [(row[0], StepRecord(*row[1:])) for row in connection.execute(query.order_by(links.c.position))]
