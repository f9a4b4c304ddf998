"""Tell a database that is away from one that has answered and refused. Only the first is worth trying again."""

import re

from ..schemas.errors import StoreFault, StoreUnavailable, TabuaError

_AWAY = "Try again once it answers."
_FULL = "Free some space on its disk, and run the command again."
_RIGHTS = "Give this user the right to read and write it."
_LOGIN = "Check the user, the password and the database in TABUA_DATABASE_URL."
_DAMAGED = "It is damaged, or is no database. Restore a backup."
_UNEXPECTED = "Its tables or rows are not as tabua made them, or tabua is at fault. Run `tabua verify`, and report it."
# By the start of SQLite's name for the error, or of Postgres's SQLSTATE.
_ADVICE = {
    _AWAY: ("SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_IOERR", "SQLITE_PROTOCOL", "08", "40", "532", "533", "55P03", "57"),
    _FULL: ("SQLITE_FULL", "53100"),
    _RIGHTS: ("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM", "42501", "25006"),
    _DAMAGED: ("SQLITE_CORRUPT", "SQLITE_NOTADB", "XX00"),
}
# A failure to connect has no SQLSTATE.
_REFUSED_LOGIN = re.compile(r"authentication failed|no password supplied|does not exist|pg_hba\.conf")


def _advice(error: BaseException) -> str:
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None)
    if code:
        return next((advice for advice, codes in _ADVICE.items() if code.startswith(codes)), _UNEXPECTED)
    if _REFUSED_LOGIN.search(str(error)):
        return _LOGIN
    is_connection = any(kind.__name__ in ("OperationalError", "InterfaceError") for kind in type(error).__mro__)
    return _AWAY if is_connection else _UNEXPECTED


def explain_failure(error: BaseException, account: str) -> TabuaError:
    """`error` is the driver's own."""
    advice = _advice(error)
    return (StoreUnavailable if advice == _AWAY else StoreFault)(f"{account} Nothing is half stored. {advice}")
