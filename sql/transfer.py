"""Copy one release, with all that it was made from, out of a store and into an empty one, as Parquet."""

import io
import json
from collections.abc import Callable, Iterator

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet

from ..schemas.digests import to_json
from . import tables
from .bulk import read_rows, write_rows
from .releases import Release
from .runs import Run, StepRecord
from .store import Store

# These have many rows of plain values. The others have few, which may hold JSON, times or bytes.
_BULK = [
    *tables.inputs.values(),
    tables.blocks,
    tables.release_regions,
    tables.release_figures,
    tables.release_analyses,
]
_FEW = [tables.files, tables.vintages, tables.frames, tables.steps, tables.runs, tables.run_steps, tables.edges]
_FEW += [tables.releases, tables.desk_entries]
_FEW.insert(0, tables.pages)  # a vintage's own row seals it


def tables_in(store: Store) -> set[str]:
    """Name the tables that a bundle of the store's format holds."""
    with store.read() as connection:
        return set(sa.inspect(connection).get_table_names()) & {table.name for table in _BULK + _FEW}


def _is_json(table: sa.Table, name: str) -> bool:
    return isinstance(table.c[name].type, sa.JSON)


def copy_out(
    store: Store, release: Release, run: Run, steps: list[StepRecord], vintages: list[int]
) -> Iterator[tuple[str, bytes]]:
    """Give each table's name and rows."""
    frames = {name for step in steps for name in step.frames} | {n for names in run.results.values() for n in names}
    wanted = {
        table: table.c.vintage.in_(vintages) if "vintage" in table.c else table.c.release == release.id
        for table in _BULK
    }
    wanted |= {
        tables.files: tables.files.c.sha256.in_(
            sa.select(tables.vintages.c.sha256).where(tables.vintages.c.id.in_(vintages))
        ),
        tables.vintages: tables.vintages.c.id.in_(vintages),
        tables.pages: tables.pages.c.vintage.in_(vintages),
        tables.frames: tables.frames.c.digest.in_(frames),
        tables.steps: tables.steps.c.key.in_([step.key for step in steps]),
        tables.runs: tables.runs.c.id == run.id,
        tables.run_steps: tables.run_steps.c.run == run.id,
        tables.edges: tables.edges.c.run == run.id,
        tables.releases: tables.releases.c.id == release.id,
        tables.desk_entries: sa.or_(
            tables.desk_entries.c.release == release.id,
            sa.and_(tables.desk_entries.c.release.is_(None), tables.desk_entries.c.run_digest == run.digest),
        ),
    }
    with store.read() as connection:
        for table, condition in wanted.items():
            if table in _BULK:
                rows = pa.Table.from_pandas(
                    read_rows(connection, table.select().where(condition)), preserve_index=False
                )
            else:
                found = connection.execute(table.select().where(condition)).mappings()
                rows = pa.Table.from_pylist(
                    [{n: to_json(v) if _is_json(table, n) else v for n, v in row.items()} for row in found]
                )
            buffer = io.BytesIO()
            parquet.write_table(rows, buffer, compression="zstd")
            yield table.name, buffer.getvalue()


def copy_in(store: Store, rows_of: Callable[[str], pa.Table]) -> None:
    """Fill an empty SQLite store. The release may supersede one that is not there."""
    held = tables_in(store)
    with store.read() as connection:
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("BEGIN")
        for table in (table for table in _BULK if table.name in held):
            columns = [column["name"] for column in sa.inspect(connection).get_columns(table.name)]  # of that format
            write_rows(connection, table, rows_of(table.name).select(columns).to_pandas())
        for table in (table for table in _FEW if table.name in held):
            if rows := rows_of(table.name).to_pylist():
                values = [{n: json.loads(row[n]) if _is_json(table, n) else row[n] for n in row} for row in rows]
                of_format = sa.table(table.name, *(sa.column(name, table.c[name].type) for name in rows[0]))
                connection.execute(of_format.insert(), values)
        connection.commit()
