"""Number new records, and read the names that users write for them, such as run-3."""

import sqlalchemy as sa

from ..schemas.errors import InputError

# A longer number would not fit in the database's integer column.
_MAX_DIGITS = 9


def next_id(connection: sa.Connection, table: sa.Table) -> int:
    """Return the number for a table's next row. Call it within `Store.write`, so that no other writer takes it."""
    highest = connection.scalar(sa.select(sa.func.max(table.c.id)))
    return (highest or 0) + 1


def parse_id(name: str | int, noun: str) -> int:
    """Return the number in a name such as "run-3", where `noun` is "run". A bare "3" is accepted too."""
    digits = str(name).removeprefix(f"{noun}-")
    if not (digits.isascii() and digits.isdigit() and len(digits) <= _MAX_DIGITS):
        raise InputError(f'"{name}" does not name a {noun}. Write it as {noun}-3; `tabua log` lists them.')
    return int(digits)
