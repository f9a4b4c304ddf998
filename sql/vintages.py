"""Ingested files and their rows. Nothing here is ever updated or deleted."""

import gzip
import zlib
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from ..schemas.ages import OPEN_END
from ..schemas.digests import block_digests, frame_digest, group_labels, group_starts
from ..schemas.errors import InputError, Refused
from ..schemas.kinds import KINDS, REGIONS, RegionRows
from ..schemas.regions import DEFAULT_CLASSIFICATION, Hierarchy
from ..schemas.rows import Frame, concat_rows
from . import tables
from .bulk import read_rows, write_rows
from .pages import PAGED_ABOVE, read_pages, write_pages
from .store import Store, next_id, now, number_of, record, user

# Well below either database's limit on the values in one statement.
_REGIONS_AT_ONCE = 500


@dataclass(frozen=True)
class Vintage:
    id: int
    kind: str
    file_name: str
    sha256: str
    rows_digest: str
    label: str
    who: str
    ingested_at: datetime
    row_count: int
    options: dict[str, Any]
    regions_vintage: int | None
    file_kept: bool
    withdrawn_at: datetime | None

    def __str__(self) -> str:
        return f"vintage-{self.id}"

    @property
    def classification(self) -> str:
        """Give the one that a vintage of regions is a version of."""
        return self.options.get("classification", DEFAULT_CLASSIFICATION)

    @property
    def level_names(self) -> list[str]:
        return self.options.get("level_names", [])


class Block(NamedTuple):
    """A vintage's rows for one region, year or date, and sex. `width` is that of its widest closed age group."""

    vintage: int
    region: str
    time: str
    sex: str
    digest: str
    width: int
    row_count: int
    triangles: bool

    @property
    def place(self) -> tuple[str, str, str]:
        return self.region, self.time, self.sex


@dataclass(frozen=True)
class NewVintage:
    """A file that has been read. `rows` are in order, with `source_row`; `content` is None where it is not kept."""

    kind: str
    file_name: str
    sha256: str
    content: bytes | None
    rows: Frame
    options: dict[str, Any]
    regions_vintage: int | None


def _digested(rows: Frame) -> Frame:
    """Give the columns that digests cover. Months of all ages have the digests that they had with no column of age."""
    is_ageless = "month" in rows and ((rows["age"] == 0) & (rows["age_end"] == OPEN_END)).all()
    return rows.drop(columns=["source_row", *(["age", "age_end"] if is_ageless else [])])


def rows_digest(rows: Frame) -> str:
    return frame_digest(_digested(rows))


def index_blocks(kind: str, rows: Frame) -> Frame:
    """Describe the blocks of rows that are in order."""
    names = KINDS[kind].keys[:3]
    starts = group_starts(rows, names)
    index = rows[names].iloc[starts].set_axis(["region", "time", "sex"], axis=1).astype({"time": str})
    widths = (
        np.where(rows["age_end"] == OPEN_END, 0, rows["age_end"] - rows["age"]) if "age" in rows else np.ones(len(rows))
    )
    triangles = (rows["triangle"] != "").to_numpy() if "triangle" in rows else np.zeros(len(rows), bool)
    return index.assign(
        digest=block_digests(_digested(rows).drop(columns=names), starts),
        width=np.maximum.reduceat(widths, starts).clip(1).astype(int),
        row_count=np.diff(starts, append=len(rows)),
        triangles=np.logical_or.reduceat(triangles, starts),
    )


def _all(connection: sa.Connection) -> list[Vintage]:
    query = sa.select(tables.vintages, tables.withdrawals.c.withdrawn_at).outerjoin(tables.withdrawals)
    return [Vintage(**row) for row in connection.execute(query.order_by(tables.vintages.c.id)).mappings()]


def all_vintages(store: Store) -> list[Vintage]:
    with store.read() as connection:
        return _all(connection)


def in_use(store: Store, as_of: datetime | None = None) -> list[Vintage]:
    """Give the vintages that were ingested, and not withdrawn, at a time. The default is now."""
    vintages = all_vintages(store)
    if as_of is None:
        return [vintage for vintage in vintages if not vintage.withdrawn_at]
    return [v for v in vintages if v.ingested_at <= as_of and not (v.withdrawn_at and v.withdrawn_at <= as_of)]


def classifications(vintages: list[Vintage]) -> dict[str, Vintage]:
    """Give each classification's latest regions: the default first, and the others as they were first ingested."""
    latest = {vintage.classification: vintage for vintage in vintages if vintage.kind == REGIONS}
    return dict(sorted(latest.items(), key=lambda item: item[0] != DEFAULT_CLASSIFICATION))


def _identity(kind: str, sha256: str, digest: str, options: dict[str, Any]) -> tuple[Any, ...]:
    named = (
        (options.get("classification", DEFAULT_CLASSIFICATION), *options.get("level_names", []))
        if kind == REGIONS
        else ()
    )
    return kind, sha256, digest, *named


def add_vintages(store: Store, new: list[NewVintage], label: str) -> list[tuple[int, bool]]:
    """Store all the files or none. Give each one's number, and whether it is new."""
    outcomes = []
    with store.write() as connection:
        held = {
            _identity(v.kind, v.sha256, v.rows_digest, v.options): v.id for v in _all(connection) if not v.withdrawn_at
        }
        for item in new:
            identity = _identity(item.kind, item.sha256, rows_digest(item.rows), item.options)
            outcomes.append((held.get(identity) or next_id(connection, tables.vintages), identity not in held))
            if identity not in held:
                held[identity] = outcomes[-1][0]
                _insert(connection, held[identity], item, identity[2], label)
    return outcomes


def _insert(connection: sa.Connection, number: int, item: NewVintage, digest: str, label: str) -> None:
    known = connection.scalar(sa.select(tables.files.c.sha256).where(tables.files.c.sha256 == item.sha256))
    if item.content is not None and not known:
        connection.execute(tables.files.insert().values(sha256=item.sha256, gzipped=gzip.compress(item.content, 1)))
    described = {name: getattr(item, name) for name in ("kind", "file_name", "sha256", "options", "regions_vintage")}
    described |= {"rows_digest": digest, "row_count": len(item.rows), "file_kept": item.content is not None}
    # The rows go in first: once the vintage's own row exists, the database accepts no more of them.
    if item.kind in KINDS and len(item.rows) > PAGED_ABOVE:
        write_pages(connection, number, item.rows)
    else:
        write_rows(connection, tables.inputs[item.kind], item.rows, vintage=number)
    if item.kind in KINDS:
        write_rows(connection, tables.blocks, index_blocks(item.kind, item.rows), vintage=number)
    connection.execute(
        tables.vintages.insert().values(id=number, label=label, who=user(), ingested_at=now(), **described)
    )
    record(connection, "ingest", f"vintage-{number}: {item.kind}, {item.file_name}", label)


def withdraw(store: Store, identifier: str, reason: str) -> Vintage:
    if not reason.strip():
        raise InputError("A withdrawal needs a reason. Give one with --reason.")
    number = number_of(identifier, "vintage")
    with store.write() as connection:
        vintage = next((vintage for vintage in _all(connection) if vintage.id == number), None)
        if vintage is None or vintage.withdrawn_at:
            raise InputError(f"vintage-{number} {'is already withdrawn' if vintage else 'does not exist'}.")
        values = {"vintage": number, "reason": reason, "who": user(), "withdrawn_at": now()}
        connection.execute(tables.withdrawals.insert().values(values))
        record(connection, "withdraw", f"{vintage}: {vintage.kind}, {vintage.file_name}", reason)
    return vintage


def read_blocks(store: Store, vintages: list[int]) -> list[Block]:
    """Give these vintages' blocks, the oldest first."""
    query = sa.select(*(tables.blocks.c[name] for name in Block._fields)).where(tables.blocks.c.vintage.in_(vintages))
    with store.read() as connection:
        return [Block(*row) for row in connection.execute(query.order_by(tables.blocks.c.vintage))]


def read_vintage(
    store: Store, kind: str, vintage: int, regions: list[str] | None = None, times: list[str] | None = None
) -> Frame:
    """Give a vintage's rows in order, or only those of some regions and times."""
    table = tables.inputs[kind]
    query = sa.select(*(column for column in table.c if column.name != "vintage")).where(table.c.vintage == vintage)
    if times is not None:
        query = query.where(sa.cast(table.c[KINDS[kind].time], sa.Text).in_(times))
    chunks = [regions[at : at + _REGIONS_AT_ONCE] for at in range(0, len(regions), _REGIONS_AT_ONCE)] if regions else []
    wanted = ({"region": regions} if regions else {}) | ({} if times is None else {KINDS[kind].time: times})
    with store.read() as connection:
        if (paged := read_pages(connection, vintage, wanted)) is not None:
            return paged
        rows = concat_rows(
            read_rows(connection, part) for part in [query.where(table.c.region.in_(c)) for c in chunks] or [query]
        )
    return rows.sort_values(KINDS[kind].keys if kind in KINDS else "region", ignore_index=True)


def read_hierarchy(store: Store, vintage: int) -> Hierarchy:
    """Give a vintage of regions, once its rows are seen to match its digest."""
    rows = read_vintage(store, REGIONS, vintage)
    with store.read() as connection:
        expected = connection.scalar(sa.select(tables.vintages.c.rows_digest).where(tables.vintages.c.id == vintage))
    if rows_digest(rows) != expected:
        raise _altered(vintage, "")
    return Hierarchy(RegionRows.coerce_subset(rows))


def _altered(vintage: int, where: str) -> Refused:
    advice = "Run `tabua verify` to see how, and restore a backup."
    return Refused(f"The stored rows of vintage-{vintage}{where} are not those that were ingested. {advice}")


def read_checked(store: Store, kind: str, vintage: int, blocks: list[Block]) -> Frame:
    """Give the rows of some of a vintage's blocks, once they are seen to match the digests that keys are made of."""
    regions, times = sorted({block.region for block in blocks}), sorted({block.time for block in blocks})
    try:
        rows = read_vintage(store, kind, vintage, regions, times)
    except (ValueError, TypeError):  # SQLite lets text stand in a column of numbers
        raise _altered(vintage, "") from None
    names = KINDS[kind].keys[:3]
    starts, labels = group_labels(rows, names)
    found = dict(zip(labels, block_digests(_digested(rows).drop(columns=names), starts), strict=True))
    for block in blocks:
        if found.get(block.place) != block.digest:
            raise _altered(vintage, f" for {', '.join(block.place)}")
    wanted = {block.place for block in blocks}
    return rows[np.repeat([label in wanted for label in labels], np.diff(starts, append=len(rows)))]


def read_file(store: Store, sha256: str) -> bytes | None:
    """Give a file's original bytes, or None if they are gone or cannot be unpacked."""
    with store.read() as connection:
        packed = connection.scalar(sa.select(tables.files.c.gzipped).where(tables.files.c.sha256 == sha256))
    try:
        return gzip.decompress(packed) if packed else None
    except (OSError, EOFError, zlib.error):
        return None
