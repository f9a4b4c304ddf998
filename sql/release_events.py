"""Store release events: approvals, returns, approval rules, waivers, changes of a release's time, and cancellations.

Each event holds the digest of the event before it, so `verify` notices if an earlier one is removed or changed.
"""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ..schemas.digests import digest
from . import tables
from .audit_chain import Record
from .log import write_log
from .store import Store

# The actions. These words are stored.
APPROVE = "approve"
RETURN = "return"
SET_RULE = "approval-rule"
WAIVE = "waive"
RESCHEDULE = "reschedule"
CANCEL = "cancel"


@dataclass(frozen=True, kw_only=True)
class ReleaseEvent:
    """One decision about a run, a release or the approval rule. `add_event` fills in `id` and the two chain digests."""

    id: int = 0
    action: str
    # For a new rule, this is the run with which it was approved. It is empty if the rule needed no approval.
    run_digest: str
    # For an approval, the digest of all that a release of the run would make public. Older approvals have none.
    content_digest: str | None = None
    # For an approval, the digest of the run's commentary, if it has one.
    commentary_digest: str | None = None
    # The plan's section `approval`. An approval has one only if it also agrees to a change to that rule.
    rule: dict[str, Any] | None = None
    # Only a waiver, a new time and a cancellation have a release. The others come before a run is published.
    release: int | None = None
    # The new time of a release that is rescheduled.
    public_at: datetime | None = None
    who: str
    # For a waiver, this lists the checks that failed.
    reason: str = ""
    # These two are empty except in a signed approval.
    public_key: str = ""
    signature: str = ""
    # If one signature covers several approvals, the digest of each one's text. See `tasks/release/signatures.py`.
    signed_together: list[str] | None = None
    at: datetime
    previous_digest: str = ""
    digest: str = ""

    def compute_digest(self) -> str:
        """Return the digest of all the other fields. It equals `digest` unless the event has been altered."""
        fields = asdict(self)
        del fields["digest"]
        # Events from before store format 0013 had none of these, and must keep their digests.
        for name in ("content_digest", "commentary_digest", "rule", "signed_together"):
            if fields[name] is None:
                del fields[name]
        return digest(fields)


def read_events(connection: sa.Connection) -> list[ReleaseEvent]:
    """Return every event, the oldest first, within the caller's transaction."""
    query = tables.release_events.select().order_by(tables.release_events.c.id)
    return [ReleaseEvent(**row) for row in connection.execute(query).mappings()]


def all_events(store: Store) -> list[ReleaseEvent]:
    """Return every event, the oldest first."""
    with store.read() as connection:
        return read_events(connection)


def approvals_of(events: list[ReleaseEvent], run_digest: str) -> list[ReleaseEvent]:
    """Return those of the events that approve the run with this digest."""
    return [event for event in events if event.action == APPROVE and event.run_digest == run_digest]


def add_event(connection: sa.Connection, event: ReleaseEvent, subject: str) -> None:
    """Add an event to the chain and to the log, within the caller's transaction."""
    earlier = read_events(connection)
    previous_digest = earlier[-1].digest if earlier else ""
    event = replace(event, id=len(earlier) + 1, previous_digest=previous_digest)
    event = replace(event, digest=event.compute_digest())
    connection.execute(tables.release_events.insert(), asdict(event))
    write_log(connection, event.action, subject, event.reason, records=[Record(tables.release_events, event.id)])
