"""Copy one release, with everything that it was made from, out of a store and into an empty one.

Each table travels as one Parquet file. `tasks/audit/bundle.py` puts these files in an archive.
"""

import io
import json
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet

from ..schemas.digests import to_json
from ..schemas.kinds import KINDS, PLUGIN_TABLE_PREFIX
from . import tables
from .bulk import read_rows, write_rows
from .input_tables import built_in_input_tables, ensure_plugin_table, input_table, is_plugin_kind
from .releases import Release
from .runs import Run
from .steps import StepRecord
from .store import Store
from .vintages import all_vintages

# Bundles of formats 0007 and 0008 have the rows of large files in this table. A migration then moves them out of it.
_PAGES = sa.Table(
    "pages",
    sa.MetaData(),
    *tables.required(sa.Integer, "vintage"),
    *tables.required(sa.Text, "first_region", "last_region"),
    *tables.required(sa.LargeBinary, "parquet"),
)
_RELEASE_CONTENT_TABLES = [
    tables.release_regions,
    tables.release_figures,
    tables.release_analyses,
    tables.release_indicators,
]
# These have few rows, which may hold JSON, times or bytes. They are filled last, and in this order, because a trigger
# refuses further rows for a vintage or a release once its own record exists.
_RECORD_TABLES = [
    _PAGES,
    tables.files,
    tables.vintages,
    tables.frames,
    tables.steps,
    tables.runs,
    tables.run_steps,
    tables.edges,
    tables.releases,
    tables.release_events,
    tables.commentaries,
    tables.audit_chain,
]


class Selection(NamedTuple):
    """The records that are copied out with a release."""

    release: Release
    run: Run
    steps: list[StepRecord]
    # The numbers of the vintages, of the release events and of any commentary.
    vintages: list[int]
    events: list[int]
    commentaries: list[int]
    # The audit chain is copied up to this link.
    last_link: int


def _bulk_tables() -> list[sa.Table]:
    """Return the tables that have many rows of plain values, apart from those of plug-ins."""
    return [*built_in_input_tables(), tables.blocks, *_RELEASE_CONTENT_TABLES]


def _existing_table_names(store: Store) -> set[str]:
    with store.read() as connection:
        return set(sa.inspect(connection).get_table_names())


def has_expected_tables(store: Store, names: Collection[str]) -> bool:
    """Say whether `names` are the tables that are copied out of a store of this format, with any plug-ins' tables."""
    expected = _existing_table_names(store) & {table.name for table in _bulk_tables() + _RECORD_TABLES}
    return {name for name in names if not name.startswith(PLUGIN_TABLE_PREFIX)} == expected


def _convert_json_columns(table: sa.Table, row: Any, convert: Callable[[Any], Any]) -> dict[str, Any]:
    converted = dict(row)
    for name, value in row.items():
        if isinstance(table.c[name].type, sa.JSON):
            converted[name] = convert(value)
    return converted


def _record_conditions(selection: Selection) -> dict[sa.Table, sa.ColumnElement[bool]]:
    """Return, for each table of records, the condition that selects those that the release needs."""
    release, run, steps, vintages, events, commentaries, last_link = selection
    frames: set[str] = set()
    for step in steps:
        frames.update(step.frames)
    for digests in run.results.values():
        frames.update(digests)
    file_digests = sa.select(tables.vintages.c.sha256).where(tables.vintages.c.id.in_(vintages))
    return {
        tables.files: tables.files.c.sha256.in_(file_digests),
        tables.vintages: tables.vintages.c.id.in_(vintages),
        tables.frames: tables.frames.c.digest.in_(frames),
        tables.steps: tables.steps.c.key.in_([step.key for step in steps]),
        tables.runs: tables.runs.c.id == run.id,
        tables.run_steps: tables.run_steps.c.run == run.id,
        tables.edges: tables.edges.c.run == run.id,
        tables.releases: tables.releases.c.id == release.id,
        tables.release_events: tables.release_events.c.id.in_(events),
        tables.commentaries: tables.commentaries.c.id.in_(commentaries),
        tables.audit_chain: tables.audit_chain.c.id <= last_link,
    }


def _parquet_file(rows: pa.Table) -> bytes:
    buffer = io.BytesIO()
    parquet.write_table(rows, buffer, compression="zstd")
    return buffer.getvalue()


def copy_out(store: Store, selection: Selection) -> Iterator[tuple[str, bytes]]:
    """Yield each table's name, and a Parquet file of its selected rows."""
    release = selection.release
    vintages = selection.vintages
    kinds = {vintage.kind for vintage in all_vintages(store) if vintage.id in vintages}
    plugin_tables = [input_table(kind) for kind in sorted(kinds) if is_plugin_kind(kind)]
    with store.read() as connection:
        for table in _bulk_tables() + plugin_tables:
            condition = table.c.release == release.id if "release" in table.c else table.c.vintage.in_(vintages)
            rows = read_rows(connection, table.select().where(condition))
            yield table.name, _parquet_file(pa.Table.from_pandas(rows, preserve_index=False))
        for table, condition in _record_conditions(selection).items():
            found = connection.execute(table.select().where(condition)).mappings()
            records = [_convert_json_columns(table, row, to_json) for row in found]
            yield table.name, _parquet_file(pa.Table.from_pylist(records))


def _insert_bulk_rows(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    # An earlier format may have fewer columns than `table` has today.
    columns = [column["name"] for column in sa.inspect(connection).get_columns(table.name)]
    write_rows(connection, table, rows.select(columns).to_pandas())


def _insert_records(connection: sa.Connection, table: sa.Table, rows: pa.Table) -> None:
    records = [_convert_json_columns(table, row, json.loads) for row in rows.to_pylist()]
    if records:
        # An earlier format may have fewer columns than `table` has today.
        columns = [sa.column(name, table.c[name].type) for name in rows.column_names]
        connection.execute(sa.table(table.name, *columns).insert(), records)


def copy_in(store: Store, names: Collection[str], read_table: Callable[[str], pa.Table]) -> None:
    """Fill an empty SQLite store from the tables with these names, whose rows `read_table` returns.

    The table of a plug-in that is not installed is left out. `verify` then says which vintages it could not check.
    """
    plugin_kinds = [kind.name for kind in KINDS.values() if kind.plugin and kind.table in names]
    with store.read() as connection:
        # The release may supersede one that is not copied with it.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("BEGIN")
        for kind in plugin_kinds:
            ensure_plugin_table(connection, kind)
        for table in _bulk_tables() + [input_table(kind) for kind in plugin_kinds]:
            if table.name in names:
                _insert_bulk_rows(connection, table, read_table(table.name))
        for table in _RECORD_TABLES:
            if table.name in names:
                _insert_records(connection, table, read_table(table.name))
        connection.commit()
