"""Store runs, with the steps that each took and the edges between those steps."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ..schemas.digests import digest
from ..schemas.errors import InputError
from ..schemas.regions import DEFAULT_CLASSIFICATION, classification_suffix
from ..schemas.rows import Frame
from . import tables
from .audit_chain import Record
from .identifiers import next_id, parse_id
from .log import current_user, write_log
from .steps import STEP_COLUMNS, StepRecord, encode_new_frames, insert_frames, require_stored_steps
from .store import Store, now

# The reason that the log gives for a run which the calendar has started.
ON_THE_CALENDAR = "on the calendar"


@dataclass(frozen=True)
class RunStep:
    """A step of a run, with the regions of its batch."""

    regions: list[str]
    record: StepRecord


@dataclass(frozen=True)
class Edge:
    """Some rows that went into one input of a step. Steps are identified by their positions in the run."""

    # The step that received the rows, and the name of its parameter.
    step: int
    input: str
    # If another step made the rows: that step, and the name of its output. Otherwise None and "".
    source: int | None
    output: str
    # If the rows came from ingested files: their kind, and the blocks that were read.
    # Each group of blocks is three lists, of regions, times and sexes, and stands for all their combinations.
    kind: str
    blocks: list[list[list[str]]]
    # The regions that the rows are for.
    regions: list[str]
    # If those are not the step's own regions: how they are related to them, such as "parent", and which of them each
    # of the step's regions uses.
    role: str
    serves: dict[str, list[str]] | None
    # Whether each of the step's regions depends on all these rows.
    pooled: bool


@dataclass(frozen=True)
class Run:
    """The record of one run."""

    id: int
    period: str
    stage: str
    who: str
    digest: str
    finished_at: datetime
    publishable: bool
    steps_computed: int
    steps_reused: int
    # For the provisional stage, the last month whose deaths were known.
    through_month: int | None
    plan: dict[str, Any]
    # The versions of tabua, of the numerical libraries and of any plug-ins.
    versions: dict[str, str]
    # All the vintages that were in use at the time, and those of them that had rows for this run.
    vintages: list[int]
    used: list[int]
    # A digest of the rows that it read, for each input kind.
    inputs: dict[str, str]
    # The digests of the frames that make up each result, such as the life tables.
    results: dict[str, list[str]]
    classification: str = DEFAULT_CLASSIFICATION
    # Whether it was made only to try something out. It is None for a run from before store format 0013.
    is_trial: bool | None = None

    def __str__(self) -> str:
        return f"run-{self.id}"


def run_digest(run: dict[str, Any], steps: list[RunStep], edges: list[Edge]) -> str:
    """Return the digest of what a run computed, and from what. It does not depend on who ran it, when, or how."""
    fields = [run[name] for name in ("period", "stage", "through_month", "inputs", "results")]
    plan = {section: values for section, values in run["plan"].items() if section != "scale"}
    content = [fields, plan, [(step.record.key, step.record.outputs) for step in steps]]
    # Format 0001 had neither edges nor classifications, and its runs must keep their digests.
    if edges:
        batches = [step.regions for step in steps]
        content.append([batches, [vars(edge) for edge in edges]])
    if run["classification"] != DEFAULT_CLASSIFICATION:
        content.append(run["classification"])
    return digest(content)


def _insert_in_order(connection: sa.Connection, table: sa.Table, run: Run, rows: Iterable[dict[str, Any]]) -> None:
    numbered = [{"run": run.id, "position": position, **row} for position, row in enumerate(rows)]
    connection.execute(table.insert(), numbered)


def save_run(
    store: Store,
    values: dict[str, Any],
    *,
    steps: list[RunStep],
    edges: list[Edge],
    frames: dict[str, Frame],
    reason: str,
) -> Run:
    """Record a finished run, and return its record.

    `values` has the fields of `Run`, except `id`, `who`, `finished_at` and `digest`. `frames` has, by digest, the
    results that no step made, such as the list of regions.
    """
    encoded = encode_new_frames(store, frames)
    with store.write() as connection:
        require_stored_steps(connection, [step.record.key for step in steps])
        insert_frames(connection, frames, encoded)
        run = Run(
            id=next_id(connection, tables.runs),
            who=current_user(),
            finished_at=now(),
            digest=run_digest(values, steps, edges),
            **values,
        )
        connection.execute(tables.runs.insert(), asdict(run))
        links = [{"step": step.record.key, "batch": json.dumps(step.regions)} for step in steps]
        _insert_in_order(connection, tables.run_steps, run, links)
        _insert_in_order(connection, tables.edges, run, map(vars, edges))
        subject = f"{run}: {run.period}, {run.stage}{classification_suffix(run.classification)}"
        write_log(connection, "run", subject, reason, records=[Record(tables.runs, run.id)])
    return run


# A pruned run has no results, so no query here returns one.
_IS_NOT_PRUNED = tables.runs.c.id.not_in(sa.select(tables.pruned_runs.c.run))


def _select_runs(store: Store, query: sa.Select[Any]) -> list[Run]:
    with store.read() as connection:
        return [Run(**row) for row in connection.execute(query.where(_IS_NOT_PRUNED)).mappings()]


def require_not_pruned(connection: sa.Connection, number: int) -> None:
    """Raise InputError if a run has been pruned. That can happen at any time before it is approved or released."""
    pruning = connection.execute(tables.pruned_runs.select().where(tables.pruned_runs.c.run == number)).first()
    if pruning:
        raise InputError(
            f"The results of run-{number} have been deleted: {pruning.who} pruned it on {pruning.at:%Y-%m-%d}. "
            "To compute its period again from the data of an earlier day, use `tabua run PERIOD --as-of DATE`."
        )


def get_run(store: Store, name: str | int) -> Run:
    """Return the run with a name such as "run-3"."""
    number = parse_id(name, "run")
    found = _select_runs(store, tables.runs.select().where(tables.runs.c.id == number))
    if not found:
        with store.read() as connection:
            require_not_pruned(connection, number)
        raise InputError(f"run-{number} does not exist. `tabua log` lists the runs.")
    return found[0]


def latest_run(
    store: Store, period: str | None = None, stages: tuple[str, ...] = (), *, classification: str | None = None
) -> Run | None:
    """Return the latest run, among those of any period, stages and classification that are given."""
    query = tables.runs.select().order_by(tables.runs.c.id.desc()).limit(1)
    if period:
        query = query.where(tables.runs.c.period == period)
    if stages:
        query = query.where(tables.runs.c.stage.in_(stages))
    if classification:
        query = query.where(tables.runs.c.classification == classification)
    found = _select_runs(store, query)
    return found[0] if found else None


def latest_runs(store: Store) -> list[Run]:
    """Return the latest run of each period, stage and classification, the oldest first."""
    runs = tables.runs
    scope = runs.c["period", "stage", "classification"]
    latest_ids = sa.select(sa.func.max(runs.c.id)).where(_IS_NOT_PRUNED).group_by(*scope)
    return _select_runs(store, runs.select().where(runs.c.id.in_(latest_ids)).order_by(runs.c.id))


def all_runs(store: Store) -> list[Run]:
    """Return every run that has not been pruned, the oldest first."""
    return _select_runs(store, tables.runs.select().order_by(tables.runs.c.id))


def runs_of(store: Store, period: str, stage: str) -> list[Run]:
    """Return every run of a period and a stage, the oldest first."""
    runs = tables.runs
    return _select_runs(store, runs.select().where(runs.c.period == period, runs.c.stage == stage).order_by(runs.c.id))


def revision_reasons(store: Store) -> dict[int, str]:
    """Return the reason that was given for each run that `revise` has made, by the run's number."""
    log = tables.log
    query = sa.select(log.c.subject, log.c.reason).where(log.c.action == "run", log.c.reason != "")
    with store.read() as connection:
        entries = connection.execute(query).all()
    # The only other reasons are the calendar's, and that of a run with `as_of`.
    return {
        parse_id(subject.partition(":")[0], "run"): reason
        for subject, reason in entries
        if reason != ON_THE_CALENDAR and not reason.startswith("as of ")
    }


def steps_of(store: Store, run: int) -> list[RunStep]:
    """Return a run's steps, in order."""
    links = tables.run_steps
    query = sa.select(links.c.batch, *STEP_COLUMNS).join_from(links, tables.steps).where(links.c.run == run)
    with store.read() as connection:
        rows = connection.execute(query.order_by(links.c.position))
        return [RunStep(json.loads(batch), StepRecord(*step)) for batch, *step in rows]


def edges_of(store: Store, run: int) -> list[Edge]:
    """Return the edges between a run's steps. A run of format 0001 has none."""
    columns = [column for column in tables.edges.c if column.name not in ("run", "position")]
    query = sa.select(*columns).where(tables.edges.c.run == run).order_by(tables.edges.c.position)
    with store.read() as connection:
        return [Edge(**row) for row in connection.execute(query).mappings()]


def matches_its_digest(store: Store, run: Run) -> bool:
    """Tell whether a run's plan, results, steps and edges are still those that its digest was computed from."""
    return run_digest(asdict(run), steps_of(store, run.id), edges_of(store, run.id)) == run.digest
