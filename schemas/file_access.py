"""Cope with files that another program has open, and with folders that cannot be written.

Windows refuses to rename or delete a file, or the folder that holds it, while a program has that file open. A virus
scanner or a web server lets go within moments. Excel does not.
"""

import os
import secrets
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from tenacity import Retrying, retry_if_exception_type, stop_after_delay, wait_fixed

from .errors import TabuaWarning

Result = TypeVar("Result")

_RETRY_SECONDS = 3.0
_SECONDS_BETWEEN_TRIES = 0.05
# On Windows, `os.access` looks only at a file's read-only mark. It ignores access lists, and says yes to every folder.
_IS_WINDOWS = os.name == "nt"


def retry_while_in_use(action: Callable[..., Result], *paths: Path) -> Result:
    """Call a function that renames or deletes. If it raises PermissionError, try again for a few seconds."""
    retrying = Retrying(
        retry=retry_if_exception_type(PermissionError),
        stop=stop_after_delay(_RETRY_SECONDS),
        wait=wait_fixed(_SECONDS_BETWEEN_TRIES),
        reraise=True,
    )
    return retrying(action, *paths)


def is_in_use(file: Path) -> bool:
    """Tell whether a file cannot be moved, even after a few seconds. It is left as it is."""
    try:
        retry_while_in_use(os.rename, file, file)
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def remove_folder(folder: Path) -> None:
    """Delete a temporary folder with all that it holds. If some of it cannot be deleted, warn and go on."""
    try:
        retry_while_in_use(shutil.rmtree, folder)
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        if folder.exists():
            message = (
                f"The temporary folder {folder} cannot be deleted. Another program may have one of its files open. "
                "Delete the folder yourself."
            )
            warnings.warn(message, TabuaWarning, stacklevel=2)


@contextmanager
def private_folder() -> Iterator[Path]:
    """Yield a temporary folder that only this user can read. Do not move files out of it: they may stay private."""
    folder = Path(tempfile.mkdtemp(prefix="tabua-"))
    try:
        yield folder
    finally:
        remove_folder(folder)


def _try_writing(path: Path) -> None:
    if not path.is_dir():
        path.open("r+b").close()
        return
    # `tempfile` cannot do this. When Windows refuses, it tries two thousand million other names.
    trial = path / f".trial-{secrets.token_hex(4)}"
    trial.touch()
    retry_while_in_use(os.unlink, trial)


def is_writable(path: Path) -> bool:
    """Tell whether this user can change a file, or create files in a folder."""
    if not os.access(path, os.W_OK):
        return False
    # On POSIX a trial would do harm. Closing a file drops all the process's locks on it, including SQLite's.
    if _IS_WINDOWS:
        try:
            _try_writing(path)
        except OSError:
            return False
    return True
