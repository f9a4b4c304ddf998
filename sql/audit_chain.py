"""Keep the audit chain: one hash chain over every record that says who did what.

Each action, such as an ingest or a cancellation, adds a link. The link holds the digests of the rows that the action
wrote, and the digest of the link before it. So a row that is later changed, removed or slipped in no longer agrees with
the chain. The digest of a link therefore vouches for all that came before it, and the last link is called the head.

Larger data are covered through these records. A vintage's record has the digest of its rows, for example.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from ..schemas.digests import digest
from ..schemas.messages import format_list
from . import tables
from .store import Store, now

# The tables that the chain covers, each with the way in which a message names one of its rows.
_ROW_NAMES = {
    tables.vintages: "vintage-{}",
    tables.withdrawals: "the withdrawal of vintage-{}",
    tables.runs: "run-{}",
    tables.pruned_runs: "the pruning of run-{}",
    tables.acknowledgements: "acknowledgement {}",
    tables.releases: "release-{}",
    tables.release_events: "release event {}",
    tables.commentaries: "commentary {}",
    tables.accounts: "account version {}",
    tables.log: "log entry {}",
}
CHAINED_TABLES = tuple(_ROW_NAMES)
# The tables that decide what may be published, and what is public.
RELEASE_TABLES = (tables.withdrawals, tables.releases, tables.release_events, tables.commentaries)


class Record(NamedTuple):
    """A row of one of the tables that the chain covers."""

    table: sa.Table
    number: int


@dataclass(frozen=True)
class Link:
    """One link of the chain."""

    id: int
    at: datetime
    # The digests of the rows that it covers, by table and by primary key, as in {"log": {"12": "9f86..."}}.
    records: dict[str, dict[str, str]]
    previous_digest: str
    digest: str = ""

    def compute_digest(self) -> str:
        """Return the digest of all the other fields. It equals `digest` unless the link has been altered."""
        return digest([self.id, self.at, self.records, self.previous_digest])

    def covers(self, record: Record) -> bool:
        return str(record.number) in self.records.get(record.table.name, {})


def read_links(store: Store) -> list[Link]:
    """Return the whole chain, the oldest link first."""
    query = tables.audit_chain.select().order_by(tables.audit_chain.c.id)
    with store.read() as connection:
        return [Link(**row) for row in connection.execute(query).mappings()]


def _row_digests(connection: sa.Connection, table: sa.Table, only: int | None = None) -> dict[str, str]:
    """Return the digest of each of a table's rows, or only of one, by primary key.

    NULL values are left out, so that a migration can add a column without changing the digests of existing rows.
    """
    (key,) = table.primary_key
    query = table.select() if only is None else table.select().where(key == only)
    digests = {}
    for row in connection.execute(query).mappings():
        digests[str(row[key.name])] = digest({name: value for name, value in row.items() if value is not None})
    return digests


def _append(connection: sa.Connection, records: dict[str, dict[str, str]]) -> None:
    chain = tables.audit_chain
    head = connection.execute(sa.select(chain.c.id, chain.c.digest).order_by(chain.c.id.desc()).limit(1)).first()
    last_id, last_digest = head or (0, "")
    link = Link(last_id + 1, now(), records, last_digest)
    connection.execute(chain.insert(), asdict(replace(link, digest=link.compute_digest())))


def add_link(connection: sa.Connection, records: Iterable[Record]) -> None:
    """Add a link that covers some rows, in the transaction that has just written them."""
    digests: dict[str, dict[str, str]] = {}
    for table, number in records:
        digests.setdefault(table.name, {}).update(_row_digests(connection, table, number))
    _append(connection, digests)


def begin_chain(connection: sa.Connection) -> None:
    """Add the first link, which covers whatever records an earlier version of tabua has left in the store."""
    _append(connection, {table.name: _row_digests(connection, table) for table in CHAINED_TABLES})


def _check_links(links: list[Link]) -> Iterator[str]:
    previous_digest = ""
    for link in links:
        name = f"Link {link.id} of the audit chain (table audit_chain)"
        if link.previous_digest != previous_digest:
            yield f"{name}: the chain is broken before it. An earlier link has been removed or replaced."
        if link.compute_digest() != link.digest:
            yield f"{name} no longer matches its digest."
        previous_digest = link.digest


def _check_table(table: sa.Table, chained: dict[str, str], stored: dict[str, str], *, is_whole: bool) -> Iterator[str]:
    keys_by_damage = {
        "has been changed": [key for key in stored if key in chained and stored[key] != chained[key]],
        "has been removed": [key for key in chained if key not in stored and is_whole],
        "is not in the audit chain": [key for key in stored if key not in chained],
    }
    for damage, keys in keys_by_damage.items():
        if keys:
            names = [_ROW_NAMES[table].format(key) for key in sorted(keys, key=int)]
            others = f" The same goes for {format_list(names[1:])}." if len(names) > 1 else ""
            yield f"In the table {table.name}, {names[0]} {damage}.{others}"


def _chained_digests(links: list[Link], table: sa.Table) -> dict[str, str]:
    """Return the digests that the chain has for a table's rows. A later link cannot overrule the first for a row."""
    digests: dict[str, str] = {}
    for link in reversed(links):
        digests |= link.records.get(table.name, {})
    return digests


def _compare_with_chain(store: Store, checked: Sequence[sa.Table], *, is_whole: bool) -> list[str]:
    table = tables.audit_chain  # this is always the table that is being read, so that an error can name it
    with store.read() as connection:
        try:
            links = read_links(store)
            damage = list(_check_links(links))
            chained = {table: _chained_digests(links, table) for table in checked}
            for table in checked:
                damage += _check_table(table, chained[table], _row_digests(connection, table), is_whole=is_whole)
        except (ValueError, TypeError, AttributeError):
            return [f"The table {table.name} holds values of the wrong type."]
    return damage


def find_damage(store: Store, checked: Sequence[sa.Table] = CHAINED_TABLES, *, is_whole: bool = True) -> list[str]:
    """Check the chain, and compare some tables with it. Return a sentence for each kind of damage.

    `is_whole` is False for a bundle, which has only some of the rows that its chain covers.
    """
    if not _compare_with_chain(store, checked, is_whole=is_whole):
        return []
    # A row that someone has written between two queries seems to have no link. So look again while writers wait.
    with store.write():
        return _compare_with_chain(store, checked, is_whole=is_whole)


def matches_chain(store: Store, record: Record) -> bool:
    """Tell whether one row is as it was when it was written."""
    key = str(record.number)
    with store.read() as connection:
        stored = _row_digests(connection, record.table, record.number)
    return key in stored and stored[key] == _chained_digests(read_links(store), record.table).get(key)
