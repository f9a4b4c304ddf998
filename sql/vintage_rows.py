"""Read a vintage's stored rows, and check them against the digests that were recorded when it was ingested."""

from typing import Any

import numpy as np
import sqlalchemy as sa

from ..schemas.digests import group_labels
from ..schemas.errors import Refused
from ..schemas.kinds import KINDS, PUBLISHED, REGIONS, RegionRows
from ..schemas.regions import Hierarchy
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import ImportedFigures
from . import tables
from .blocks import Block, block_columns, digest_each_block, rows_digest
from .bulk import read_rows
from .input_tables import input_table, is_plugin_kind, require_same_columns
from .store import Store

# This is well below either database's limit on the number of values in one statement.
_REGIONS_IN_A_QUERY = 500


def _is_at(time: sa.Column[Any], times: list[str]) -> sa.ColumnElement[bool]:
    """Return the condition that a row is of one of some years or dates. Years are compared as numbers, by the index."""
    if isinstance(time.type, sa.Integer):
        return time.in_([int(year) for year in times])
    return sa.cast(time, sa.Text).in_(times)


def _queries(kind: str, vintage: int, regions: list[str] | None, times: list[str] | None) -> list[sa.Select[Any]]:
    """Return the queries that together select the rows."""
    table = input_table(kind)
    columns = [column for column in table.c if column.name != "vintage"]
    query = sa.select(*columns).where(table.c.vintage == vintage)
    if times is not None:
        query = query.where(_is_at(table.c[KINDS[kind].time], times))
    if not regions:
        return [query]
    starts = range(0, len(regions), _REGIONS_IN_A_QUERY)
    return [query.where(table.c.region.in_(regions[start : start + _REGIONS_IN_A_QUERY])) for start in starts]


def read_vintage(
    store: Store, kind: str, vintage: int, regions: list[str] | None = None, times: list[str] | None = None
) -> Frame:
    """Return a vintage's rows in order, or only those of some regions and times. They are not checked."""
    with store.read() as connection:
        if is_plugin_kind(kind):
            require_same_columns(connection, kind)
        rows = concat_rows(read_rows(connection, query) for query in _queries(kind, vintage, regions, times))
    if kind == PUBLISHED:
        rows = rows.rename(columns={in_sql: name for name, in_sql in tables.SQL_NAMES.items()})
        return rows.sort_values(ImportedFigures.key_columns(), ignore_index=True)
    return rows.sort_values(KINDS[kind].keys if kind in KINDS else "region", ignore_index=True)


def _altered_rows_error(vintage: int, where: str = "") -> Refused:
    return Refused(
        f"The stored rows of vintage-{vintage}{where} are not those that were ingested. "
        "Run `tabua verify` to see how, and restore a backup."
    )


def read_checked_vintage(store: Store, kind: str, vintage: int) -> Frame:
    """Return all a vintage's rows, after checking them against its digest."""
    rows = read_vintage(store, kind, vintage)
    query = sa.select(tables.vintages.c.rows_digest).where(tables.vintages.c.id == vintage)
    with store.read() as connection:
        expected_digest = connection.scalar(query)
    if rows_digest(rows) != expected_digest:
        raise _altered_rows_error(vintage)
    return rows


def read_hierarchy(store: Store, vintage: int) -> Hierarchy:
    """Return the tree of regions in a vintage."""
    return Hierarchy(RegionRows.coerce_subset(read_checked_vintage(store, REGIONS, vintage)))


def read_block_rows(store: Store, kind: str, vintage: int, blocks: list[Block]) -> Frame:
    """Return the rows of some blocks of one vintage, after checking each block against its digest.

    Cache keys are made from those digests, so altered rows would otherwise be computed under the key of the true ones.
    """
    regions = sorted({block.region for block in blocks})
    times = sorted({block.time for block in blocks})
    try:
        rows = read_vintage(store, kind, vintage, regions, times)
    except (ValueError, TypeError):  # SQLite allows text in a column of numbers
        raise _altered_rows_error(vintage) from None

    starts, places = group_labels(rows, block_columns(kind))
    digests = dict(zip(places, digest_each_block(kind, rows, starts), strict=True))
    for block in blocks:
        if digests.get(block.place) != block.digest:
            raise _altered_rows_error(vintage, f" for {', '.join(block.place)}")

    # The query returned every combination of those regions and times, for every sex.
    wanted_places = {block.place for block in blocks}
    is_wanted = [place in wanted_places for place in places]
    return rows[np.repeat(is_wanted, np.diff(starts, append=len(rows)))]


def total_keys(kind: str) -> list[str]:
    """Return the columns by which a kind's rows are totalled: those of a block, and any month or cause."""
    return block_columns(kind) + [label for label in ("month", "cause") if label in KINDS[kind].labels]


def read_totals(store: Store, kind: str, vintages: list[int], times: list[str]) -> Frame:
    """Return the sums of a kind's values by `vintage` and by `total_keys`, at some years or dates."""
    table = input_table(kind)
    keys = list(table.c["vintage", *total_keys(kind)])
    sums = [sa.func.sum(table.c[value]).label(value) for value in KINDS[kind].values]
    is_wanted = table.c.vintage.in_(vintages) & _is_at(table.c[KINDS[kind].time], times)
    with store.read() as connection:
        return read_rows(connection, sa.select(*keys, *sums).where(is_wanted).group_by(*keys))
