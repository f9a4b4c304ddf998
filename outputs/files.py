"""Write files and folders whole, or not at all.

The content is first written in a hidden scratch folder beside its target, and is then renamed into place.
"""

import ctypes
import glob
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..schemas.digests import digest
from ..schemas.errors import InputError

# From Linux's <fcntl.h>: paths are relative to the working directory.
_AT_FDCWD = -100
# From Linux's <linux/fs.h>: the two paths swap places.
_RENAME_EXCHANGE = 2
# The only things that a scratch folder can hold: the new content, and the folder that it has displaced.
_NEW = "new"
_OLD = "old"
# `tempfile.mkdtemp` ends a name with this many random characters.
_RANDOM_CHARACTERS = 8
_LONGEST_SAFE_NAME = 40


def safe_name(text: str) -> str:
    """Return a name for a file or an SDMX code that has only ASCII letters, digits, - and _.

    If the text has to be changed, part of its digest is added, so that different texts keep different names.
    """
    safe = re.sub(r"[^A-Za-z0-9_-]", "", text)[:_LONGEST_SAFE_NAME].lstrip("-")
    if safe == text:
        return text
    return f"{safe}_{digest(text)[:8]}"


def _swap_atomically(first: Path, second: Path) -> bool:
    """Swap two folders in one step, and tell whether the system was able to."""
    if os.name != "posix":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    if renameat2 is None:
        return False
    return renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0


def _move_into_place(new: Path, target: Path) -> None:
    if not (target.is_dir() and new.is_dir()):
        new.replace(target)
        return
    # One step is best, because between two renames a web server would find no folder at all.
    if not _swap_atomically(new, target):
        target.rename(new.with_name(_OLD))
        new.rename(target)


def _scratch_prefix(target: Path) -> str:
    return f".{target.name}-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path at which to write a file or a folder. It replaces `path` if the block raises no error."""
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=_scratch_prefix(target), dir=target.parent))
        try:
            yield scratch / _NEW
            _move_into_place(scratch / _NEW, target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{target}: it cannot be written: {error.strerror}.") from None


def clear_leftovers(path: Path) -> None:
    """Remove the scratch folders that a killed process left beside `path`. The caller must hold the lock on `path`."""
    target = path.resolve()
    pattern = glob.escape(_scratch_prefix(target)) + "?" * _RANDOM_CHARACTERS
    for scratch in target.parent.glob(pattern):
        if not scratch.is_dir():
            continue
        # A user's own folder could have such a name too.
        if all(entry.name in (_NEW, _OLD) for entry in scratch.iterdir()):
            shutil.rmtree(scratch, ignore_errors=True)


def write_file(path: Path, content: bytes) -> None:
    """Write a file whole, or leave the old one as it was. A pipe or a device is written to directly."""
    is_pipe_or_device = path.exists() and not (path.is_file() or path.is_dir())
    if is_pipe_or_device:
        path.write_bytes(content)
        return
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def link_or_copy(source: Path | str, target: Path | str) -> None:
    """Give a file a second name with a hard link, or copy it if the disk has no hard links."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)
