"""The log of who did what, when and why. Every change that a user makes to the store adds an entry."""

import getpass
import os
from typing import Any

import sqlalchemy as sa

from ..schemas.errors import InputError
from . import tables
from .identifiers import next_id
from .store import Store, now

# A connection to a scratch copy of a read-only store has this execution option, whose value is the original's path.
COPY_OF = "copy_of"


def current_user() -> str:
    """Return the name under which actions are recorded: TABUA_USER, or else the login name."""
    try:
        return os.environ.get("TABUA_USER") or getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"


def write_log(connection: sa.Connection, action: str, subject: str, reason: str = "") -> None:
    """Add an entry to the log, in the same transaction as the change that it describes.

    On a scratch copy this raises an error, which undoes the change. It would otherwise be lost with the copy.
    """
    original = connection.get_execution_options().get(COPY_OF)
    if original:
        raise InputError(f"{original} is read-only, so it can be audited but not changed. Nothing was stored.")
    entry = {"at": now(), "who": current_user(), "action": action, "subject": subject, "reason": reason}
    connection.execute(tables.log.insert().values(id=next_id(connection, tables.log), **entry))


def read_log(store: Store) -> list[dict[str, Any]]:
    """Return every entry, the oldest first."""
    query = tables.log.select().order_by(tables.log.c.id)
    with store.read() as connection:
        return [dict(row) for row in connection.execute(query).mappings()]
