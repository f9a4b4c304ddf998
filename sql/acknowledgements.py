"""Warnings that have been looked into, each known by its digest."""

from dataclasses import asdict, dataclass
from datetime import datetime

from . import tables
from .store import Store, next_id, now, record, user


@dataclass(frozen=True)
class Acknowledgement:
    id: int
    finding: str
    reason: str
    who: str
    at: datetime


def add(store: Store, findings: list[str], *, subject: str, reason: str) -> None:
    with store.write() as connection:
        numbered = enumerate(findings, next_id(connection, tables.acknowledgements))
        rows = [asdict(Acknowledgement(number, finding, reason, user(), now())) for number, finding in numbered]
        connection.execute(tables.acknowledgements.insert(), rows)
        record(connection, "acknowledge", subject, reason)


def all_of(store: Store) -> list[Acknowledgement]:
    query = tables.acknowledgements.select().order_by(tables.acknowledgements.c.id)
    with store.read() as connection:
        return [Acknowledgement(**row) for row in connection.execute(query).mappings()]
