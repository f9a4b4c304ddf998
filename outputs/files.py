"""Write files and folders whole, or not at all."""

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

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def safe_name(text: str) -> str:
    """Give a name for a file or a code list that holds nothing but letters, digits, - and _."""
    kept = re.sub(r"[^A-Za-z0-9_-]", "", text)[:40].lstrip("-")
    return text if kept == text else f"{kept}_{digest(text)[:8]}"


def _exchange(new: Path, old: Path) -> None:
    """Swap two folders in one step where the system can, so that a web server never finds neither."""
    swap = getattr(ctypes.CDLL(None), "renameat2", None) if os.name == "posix" else None
    if not swap or swap(_AT_FDCWD, bytes(new), _AT_FDCWD, bytes(old), _RENAME_EXCHANGE):
        old.rename(new.with_name("old"))
        new.rename(old)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a place to write a file or a folder, which takes the place of `path` if the block ends well."""
    path = path.resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{path.name}-", dir=path.parent))
        try:
            yield scratch / "new"
            if path.is_dir() and (scratch / "new").is_dir():
                _exchange(scratch / "new", path)
            else:
                (scratch / "new").replace(path)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}.") from None


def clear_leftovers(path: Path) -> None:
    """Remove the scratch folders of `replacing` that a killed process has left. The caller holds the lock on `path`."""
    path = path.resolve()
    for scratch in path.parent.glob(f".{glob.escape(path.name)}-{'?' * 8}"):
        if scratch.is_dir() and {inside.name for inside in scratch.iterdir()} <= {"new", "old"}:
            shutil.rmtree(scratch, ignore_errors=True)


def write_file(path: Path, content: bytes) -> None:
    if path.exists() and not (path.is_file() or path.is_dir()):  # a pipe or a device is written to, not replaced
        path.write_bytes(content)
        return
    with replacing(path) as scratch:
        scratch.write_bytes(content)
