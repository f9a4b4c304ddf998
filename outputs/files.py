"""Write files and folders whole, or not at all.

The content is first written in a hidden scratch folder beside its target, and is then renamed into place.
"""

import ctypes
import glob
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..schemas.digests import digest
from ..schemas.errors import InputError
from ..schemas.file_access import is_in_use, remove_folder, retry_while_in_use
from ..schemas.file_names import is_reserved_by_windows

# From Linux's <fcntl.h>: paths are relative to the working directory.
_AT_FDCWD = -100
# From Linux's <linux/fs.h>: the two paths swap places.
_RENAME_EXCHANGE = 2
# The only things that a scratch folder can hold: the new content, the folder that it has displaced, and that same
# folder once it is no longer needed.
_NEW = "new"
_OLD = "old"
_DISCARDED = "discarded"
# A scratch folder's name ends with this many random characters.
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


def safe_file_stem(text: str) -> str:
    """Return a safe name that can stand by itself, as a folder's name or before a file's ending."""
    stem = safe_name(text)
    if is_reserved_by_windows(stem):
        return safe_name(f"{text}.")  # the dot makes `safe_name` add a digest
    return stem


def _in_use_error(target: Path) -> InputError:
    what = "one of its files" if target.is_dir() else "it"
    return InputError(
        f"{target} cannot be replaced, and is unchanged. Another program may have {what} open: close that, and try "
        "again. Otherwise, check that you have the right to change it."
    )


def _swap_atomically(first: Path, second: Path) -> bool:
    """Swap two folders in one step, and tell whether the system was able to."""
    if os.name != "posix":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    if renameat2 is None:
        return False
    return renameat2(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0


def _move_into_place(new: Path, target: Path) -> None:
    try:
        if not (target.is_dir() and new.is_dir()):
            retry_while_in_use(new.replace, target)
        # One step is best, because between two renames a web server would find no folder at all.
        elif not _swap_atomically(new, target):
            retry_while_in_use(target.rename, new.with_name(_OLD))
            retry_while_in_use(new.rename, target)
    except PermissionError:
        raise _in_use_error(target) from None


def _put_back(displaced: Path, target: Path) -> None:
    try:
        if target.is_dir():
            target.rmdir()  # this fails unless the folder is empty
        retry_while_in_use(displaced.rename, target)
    except OSError as error:
        raise InputError(
            f"{target} was moved aside to be replaced, and it cannot be put back: {error.strerror}. "
            f"Its content is safe in {displaced}. Move that folder to {target}."
        ) from None


def _remove_scratch(scratch: Path) -> None:
    # A folder named `old` may be put back later, so it must lose that name before it loses any of its files.
    with suppress(OSError):
        retry_while_in_use((scratch / _OLD).rename, scratch / _DISCARDED)
    remove_folder(scratch)


def _scratch_prefix(target: Path) -> str:
    return f".{target.name}-"


def _make_scratch(target: Path) -> Path:
    """Create a scratch folder beside a target, with the rights of any other folder there.

    `tempfile` would make it private. On Windows its content would inherit that, and keep it after the rename.
    """
    scratch = target.parent / (_scratch_prefix(target) + secrets.token_hex(_RANDOM_CHARACTERS // 2))
    scratch.mkdir()
    return scratch


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path at which to write a file or a folder. It replaces `path` if the block raises no error."""
    target = path.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = _make_scratch(target)
        try:
            yield scratch / _NEW
            _move_into_place(scratch / _NEW, target)
        finally:
            is_between_renames = (scratch / _OLD).exists() and (scratch / _NEW).exists()
            if is_between_renames:
                _put_back(scratch / _OLD, target)
            _remove_scratch(scratch)
    except OSError as error:
        raise InputError(f"{target}: it cannot be written: {error.strerror}.") from None


def _leftovers(target: Path) -> list[Path]:
    """Return the scratch folders beside a target, the newest first."""
    pattern = glob.escape(_scratch_prefix(target)) + "?" * _RANDOM_CHARACTERS
    leftovers = []
    for scratch in target.parent.glob(pattern):
        # A user's own folder could have such a name too.
        if scratch.is_dir() and all(entry.name in (_NEW, _OLD, _DISCARDED) for entry in scratch.iterdir()):
            leftovers.append(scratch)
    return sorted(leftovers, key=lambda scratch: scratch.stat().st_mtime_ns, reverse=True)


def _is_missing_or_empty(path: Path) -> bool:
    return not any(path.iterdir()) if path.is_dir() else not path.exists()


def clear_leftovers(path: Path) -> None:
    """Remove the scratch folders that a killed process left beside `path`. The caller must hold the lock on `path`.

    If the process had moved the old folder aside, and nothing has taken its place, that folder is put back first.
    """
    target = path.resolve()
    for scratch in _leftovers(target):
        if (scratch / _OLD).is_dir() and _is_missing_or_empty(target):
            _put_back(scratch / _OLD, target)
        _remove_scratch(scratch)


def write_file(path: Path, content: bytes) -> None:
    """Write a file whole, or leave the old one as it was. A pipe or a device is written to directly."""
    is_pipe_or_device = path.exists() and not (path.is_file() or path.is_dir())
    if is_pipe_or_device:
        path.write_bytes(content)
        return
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write several files. None is put in place until all have been written, and no other file is touched."""
    for path in contents:
        if path.is_dir():
            raise InputError(f"{path}: it cannot be written, because it is a folder. Move it, or write elsewhere.")
        if is_in_use(path):
            raise _in_use_error(path)
    with ExitStack() as pending:
        for path, content in contents.items():
            pending.enter_context(replacing(path)).write_bytes(content)


def link_or_copy(source: Path | str, target: Path | str) -> None:
    """Give a file a second name with a hard link, or copy it if the disk has no hard links."""
    try:
        os.link(source, target)
    except FileExistsError:  # two names differ only in case, and this disk takes them for one
        return
    except OSError:
        shutil.copyfile(source, target)
