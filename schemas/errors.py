"""The errors and warnings that users are meant to see."""


class TabuaError(Exception):
    """A problem that the message explains in full. A command prints the message, with no traceback."""

    exit_code = 2


class InputError(TabuaError):
    """The input or the usage is wrong. Nothing was changed."""


class MissingData(InputError):
    """The store lacks data that the work needs. `wanting` names the missing data in a few words."""

    def __init__(self, message: str, wanting: str = "") -> None:
        super().__init__(message)
        self.wanting = wanting or message


class MissingPlugin(InputError):
    """The work needs a plug-in that is not installed."""


class Refused(TabuaError):
    """The work ran, and a check or a verification failed."""

    exit_code = 1


class StoreUnavailable(TabuaError):
    """The database did not answer. Trying again may work."""


class StoreFault(TabuaError):
    """The database answered, and refused the request. Trying again will not work."""


class SchemaFault(TabuaError):
    """A frame does not match its pandera model. This is a bug in tabua or in a plug-in, not in the user's data."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause} This is a fault in tabua, not in your data. Nothing is half stored. Please report it."


class TabuaWarning(UserWarning):
    """Something that a person should look at. The work continues."""
