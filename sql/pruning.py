"""Delete the steps and the results that no remaining run uses. A pruned run's own record stays, in the audit chain."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import sqlalchemy as sa

from . import staff_tables, tables
from .audit_chain import Record
from .log import current_user, write_log
from .runs import Run, all_runs
from .steps import all_steps
from .store import Store, now


@dataclass(frozen=True)
class Pruning:
    """What one pruning deletes."""

    runs: list[Run]
    # The keys of the steps, and the digests of the frames, that no other run uses.
    steps: set[str]
    frames: set[str]
    # The size of those frames.
    megabytes: float


def plan_pruning(store: Store, pruned: list[Run]) -> Pruning:
    """Find what can be deleted together with some runs. That includes the steps that belong to no run at all."""
    pruned_ids = {run.id for run in pruned}
    with store.read() as connection:
        links = connection.execute(sa.select(tables.run_steps.c.run, tables.run_steps.c.step))
        kept_steps = {link.step for link in links if link.run not in pruned_ids}
        sizes = sa.select(tables.frames.c.digest, sa.func.length(tables.frames.c.parquet).label("size"))
        size_of_frame = {row.digest: row.size for row in connection.execute(sizes)}

    unused_steps = set()
    unused_frames = set(size_of_frame)
    for step in all_steps(store):
        if step.key in kept_steps:
            unused_frames.difference_update(step.frames)
        else:
            unused_steps.add(step.key)
    for run in all_runs(store):
        if run.id not in pruned_ids:
            unused_frames.difference_update(*run.results.values())
    megabytes = sum(size_of_frame[digest] for digest in unused_frames) / 1e6
    return Pruning(pruned, unused_steps, unused_frames, megabytes)


def _delete_where(connection: sa.Connection, column: sa.Column, values: Iterable[object]) -> None:
    """Delete the rows of a column's table that have any of these values in it."""
    parameters = [{"value": value} for value in values]
    if parameters:
        connection.execute(column.table.delete().where(column == sa.bindparam("value")), parameters)


def _delete_from_staff_views(connection: sa.Connection, run_ids: Collection[int]) -> None:
    _delete_where(connection, staff_tables.run_regions.c.run, run_ids)
    _delete_where(connection, staff_tables.run_frames.c.run, run_ids)
    copies = staff_tables.result_frames
    still_shown = sa.select(staff_tables.run_frames.c.frame)
    unused = connection.scalars(sa.select(copies.c.id).except_(still_shown)).all()
    for rows in (staff_tables.rate_rows, staff_tables.life_table_rows, staff_tables.finding_rows):
        _delete_where(connection, rows.c.frame, unused)
    _delete_where(connection, copies.c.id, unused)


def carry_out_pruning(store: Store, pruning: Pruning) -> None:
    """Delete what a pruning lists, and log it. Call this in the same `Store.write` as `plan_pruning`."""
    run_ids = [run.id for run in pruning.runs]
    who = current_user()
    with store.write() as connection:
        for number in run_ids:
            connection.execute(tables.pruned_runs.insert().values(run=number, who=who, at=now()))
        subject = ", ".join(map(str, pruning.runs)) or "only steps that no run uses"
        write_log(connection, "prune", subject, records=[Record(tables.pruned_runs, number) for number in run_ids])

        # The triggers refuse every deletion, unless this table has a row.
        connection.execute(tables.prune_in_progress.insert().values(who=who))
        _delete_where(connection, tables.edges.c.run, run_ids)
        _delete_where(connection, tables.run_steps.c.run, run_ids)
        _delete_where(connection, tables.steps.c.key, pruning.steps)
        _delete_where(connection, tables.frames.c.digest, pruning.frames)
        connection.execute(tables.prune_in_progress.delete())
        if not store.is_sqlite:
            _delete_from_staff_views(connection, run_ids)


def shrink_sqlite_file(store: Store) -> None:
    """Return the space of deleted rows to the disk. Postgres needs no such step, since it reuses the space itself."""
    if store.is_sqlite:
        with store.read() as connection:
            connection.exec_driver_sql("VACUUM")
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
