"""The errors that users are meant to see, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class TabuaError(Exception):
    """A fault that the message explains in full, so no traceback is shown."""

    exit_code = 2


class InputError(TabuaError):
    """Bad input or usage. Nothing was changed."""


class MissingData(InputError):
    """The store lacks data that the work needs. `wanting` names them in a few words."""

    def __init__(self, message: str, wanting: str = "") -> None:
        super().__init__(message)
        self.wanting = wanting or message


class Refused(TabuaError):
    """The work ran, and a check or a verification failed."""

    exit_code = 1


class StoreUnavailable(TabuaError):
    """The database did not answer. Trying again may work."""


class StoreFault(TabuaError):
    """The database answered, and refused. Trying again will not work."""


class SchemaFault(TabuaError):
    """A frame is not what its model says. The fault is tabua's, not the user's."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause} This is a fault in tabua, not in your data. Nothing is half stored. Please report it."


class TabuaWarning(UserWarning):
    """Something that a person should look at. The work goes on."""


def some(items: Iterable[object], most: int = 6) -> str:
    """List the first few items, and count the rest."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    close = get_close_matches(word, list(known), n=1)
    return f' Did you mean "{close[0]}"?' if close else ""


def one_of(word: str, known: Iterable[str], what: str) -> str:
    """Give `word` back if it is known."""
    choices = list(known)
    if word not in choices:
        raise InputError(f'"{word}" is not {what}.{suggestion(word, choices)} Choose from: {", ".join(choices)}.')
    return word
