"""Turn a database driver's error into one that tells the user what to do.

A database that cannot be reached is a `StoreUnavailable`, which is worth trying again. One that has answered with a
refusal is a `StoreFault`, which is not.
"""

import re

from ..schemas.errors import StoreFault, StoreUnavailable, TabuaError

_UNAVAILABLE = "Try again once it answers."
_DISK_FULL = "Free some space on its disk, and run the command again."
_NO_PERMISSION = "Give this user the right to read and write it."
_READ_ONLY = "The server accepts no changes from this role. Check that TABUA_DATABASE_URL does not name a replica."
_NAME_TAKEN = (
    "Something that tabua did not make has a name that tabua needs. "
    "Give a new store a schema of its own. Beside an existing store, rename that other object."
)
_OPTIONS_REFUSED = (
    "The connection pooler does not pass options on. Take them out of TABUA_DATABASE_URL and PGOPTIONS, "
    "and set them for the role, as in: ALTER ROLE tabua SET search_path = tabua;"
)
_LOGIN_REFUSED = "Check the user, the password and the database in TABUA_DATABASE_URL."
_DAMAGED = "It is damaged, or it is not a database. Restore a backup."
_UNEXPECTED = "Its tables or rows are not as tabua made them, or tabua is at fault. Run `tabua verify`, and report it."

_NO_RIGHT_CODE = "42501"
# The error codes that call for each piece of advice. Each is the beginning of SQLite's name for an error, or of a
# Postgres SQLSTATE.
_CODES_BY_ADVICE = {
    _UNAVAILABLE: (
        "SQLITE_BUSY",
        "SQLITE_LOCKED",
        "SQLITE_IOERR",
        "SQLITE_PROTOCOL",
        "08",  # the connection failed
        "40",  # the transaction was rolled back, as in a deadlock
        "532",  # the server is out of memory
        "533",  # the server has too many connections
        "55P03",  # a lock is not available
        "57",  # the server is starting or stopping
    ),
    _DISK_FULL: ("SQLITE_FULL", "53100"),
    _NO_PERMISSION: ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM", _NO_RIGHT_CODE),
    _READ_ONLY: ("25006",),
    _NAME_TAKEN: ("42P07", "42710", "42723"),  # a table, a type or a function already exists
    _DAMAGED: ("SQLITE_CORRUPT", "SQLITE_NOTADB", "XX00"),
}
# A failure to connect to Postgres has no SQLSTATE, so its cause can only be told from its text.
_REFUSED_LOGIN_TEXT = re.compile(
    r"authentication failed|no password supplied|does not exist|no such (database|user)|not permitted to log in|pg_hba"
)
# The name of the right is the same in every language. A pooler passes on only the error's first line, which lacks it.
_NO_RIGHT_TO_CONNECT_TEXT = re.compile(r"\bCONNECT\b|permission denied for database")


def is_refused_connection(error: BaseException) -> bool:
    """Tell whether Postgres has refused a connection because the role lacks the right CONNECT."""
    return getattr(error, "sqlstate", "") is None and bool(_NO_RIGHT_TO_CONNECT_TEXT.search(str(error)))


def is_refused_statement(error: BaseException) -> bool:
    """Tell whether Postgres has refused a statement because the role lacks some right."""
    return getattr(error, "sqlstate", None) == _NO_RIGHT_CODE


def _advice_for(error: BaseException) -> str:
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None)
    if code:
        for advice, codes in _CODES_BY_ADVICE.items():
            if code.startswith(codes):
                return advice
        return _UNEXPECTED
    if "unsupported startup parameter" in str(error):
        return _OPTIONS_REFUSED
    if _REFUSED_LOGIN_TEXT.search(str(error)):
        return _LOGIN_REFUSED
    # Every Python database driver has classes with these names for trouble with the connection.
    class_names = {base.__name__ for base in type(error).__mro__}
    return _UNAVAILABLE if class_names & {"OperationalError", "InterfaceError"} else _UNEXPECTED


def explain_failure(driver_error: BaseException, what_failed: str) -> TabuaError:
    """Return the error to raise for a driver's. `what_failed` is its first sentence."""
    advice = _advice_for(driver_error)
    message = f"{what_failed} Nothing is half stored. {advice}"
    return StoreUnavailable(message) if advice == _UNAVAILABLE else StoreFault(message)
