"""What the release desk has recorded beside the releases. Each entry is chained to the one before."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from ..schemas.digests import digest
from . import tables
from .store import Store, record

APPROVE, WAIVE, RESCHEDULE, CANCEL = "approve", "waive", "reschedule", "cancel"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """An approval is of a run's digest, and the rest are of a release. A waiver's `reason` is the failed checks."""

    id: int = 0
    action: str
    run_digest: str
    release: int | None = None
    public_at: datetime | None = None
    who: str
    reason: str = ""
    public_key: str = ""
    signature: str = ""
    at: datetime
    previous_digest: str = ""
    digest: str = ""

    def own_digest(self) -> str:
        return digest({name: value for name, value in asdict(self).items() if name != "digest"})


def read_entries(connection: sa.Connection) -> list[Entry]:
    query = tables.desk_entries.select().order_by(tables.desk_entries.c.id)
    return [Entry(**row) for row in connection.execute(query).mappings()]


def all_entries(store: Store) -> list[Entry]:
    with store.read() as connection:
        return read_entries(connection)


def approvals_of(entries: list[Entry], run_digest: str) -> list[Entry]:
    return [entry for entry in entries if entry.action == APPROVE and entry.run_digest == run_digest]


def add_entry(connection: sa.Connection, entry: Entry, subject: str) -> None:
    """Add to the chain and to the log, within the caller's transaction."""
    earlier = read_entries(connection)
    entry = replace(entry, id=len(earlier) + 1, previous_digest=earlier[-1].digest if earlier else "")
    entry = replace(entry, digest=entry.own_digest())
    connection.execute(tables.desk_entries.insert(), asdict(entry))
    record(connection, entry.action, subject, entry.reason)
