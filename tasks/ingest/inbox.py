"""Ingest the files that wait for the next tick in a workspace's inbox/KIND/ folders."""

import os
import shutil
import tomllib
from pathlib import Path
from typing import Any

from ...readers.messages import display_name
from ...readers.options import ReadOptions
from ...schemas.errors import InputError, StoreFault, StoreUnavailable
from ...schemas.file_access import is_in_use, retry_while_in_use
from ...schemas.kinds import kind_names
from ...schemas.shell import shell_quote
from ..workspace import OpenWorkspace
from .files import ingest_files
from .receipt import Receipt
from .request import IngestRequest

# This file has the options of `ingest` for the other files in its folder.
OPTIONS_FILE = "options.toml"
# One file's own options are in a file with its name and this suffix, such as q1.csv.toml.
_OWN_OPTIONS_SUFFIX = ".toml"
# The reason why a file was rejected is in a file with its name and this suffix.
_ERROR_SUFFIX = ".error.txt"
# Browsers and file-transfer programs use these suffixes until a file is complete.
_UNFINISHED_SUFFIXES = (".part", ".tmp", ".crdownload", ".filepart", ".partial", ".download")
# Windows and macOS leave these in folders that someone has looked at. The last holds a Mac folder's icon.
_SYSTEM_FILES = ("desktop.ini", "thumbs.db", "ehthumbs.db", "ehthumbs_vista.db", "icon\r")
# A file that is copied from Windows to another system may bring its mark of origin along, as a file of its own.
_ORIGIN_MARK = "zone.identifier"


class FileInUse(InputError):
    """A waiting file cannot be moved, so it has not been read."""


def _is_ready(path: Path) -> bool:
    name = path.name.lower()
    is_hidden_or_lock = name.startswith((".", "~"))
    is_from_system = name in _SYSTEM_FILES or name.endswith(_ORIGIN_MARK)
    is_options_or_unfinished = name.endswith((_OWN_OPTIONS_SUFFIX, *_UNFINISHED_SUFFIXES))
    return not (is_hidden_or_lock or is_from_system or is_options_or_unfinished) and os.path.isfile(path)


def _arrival_order(path: Path) -> tuple[int, str]:
    try:
        return path.stat().st_mtime_ns, path.name
    except OSError:  # it has just been taken away
        return 0, path.name


def waiting_files(folder: Path) -> list[tuple[str, Path]]:
    """List each waiting file with its kind. Regions come first. Within a kind the newest comes last, and so wins."""
    waiting = []
    for kind in kind_names():
        paths = filter(_is_ready, (folder / "inbox" / kind).glob("*"))
        waiting += [(kind, path) for path in sorted(paths, key=_arrival_order)]
    return waiting


def rejected_files(folder: Path) -> list[Path]:
    """List the files that were rejected, and that nobody has removed from inbox/rejected/ since."""
    error_files = sorted((folder / "inbox" / "rejected").glob(f"*/*{_ERROR_SUFFIX}"))
    paths = [file.with_name(file.name.removesuffix(_ERROR_SUFFIX)) for file in error_files]
    return [path for path in paths if path.exists()]


def _own_options_file(path: Path) -> Path:
    return path.with_name(path.name + _OWN_OPTIONS_SUFFIX)


def _options_for(path: Path) -> ReadOptions:
    """Return the options of a waiting file: those of its folder, and then its own."""
    options: dict[str, Any] = {}
    # Unlike Path.exists, os.path.exists accepts a name that the suffix has made too long.
    options_files = [file for file in (path.with_name(OPTIONS_FILE), _own_options_file(path)) if os.path.exists(file)]
    for file in options_files:
        try:
            options |= tomllib.loads(file.read_text(encoding="utf-8-sig"))
        except ValueError as error:
            raise InputError(f"{file}: it is not valid TOML: {error}.") from None
    return ReadOptions.from_dict(options, " and ".join(map(str, options_files)))


def _move(path: Path, target: Path) -> None:
    try:
        retry_while_in_use(shutil.move, path, target)  # a rename could not reach a folder on another device
    except OSError:
        # A move that cannot rename makes a copy, and may then fail to delete the original.
        if os.path.exists(path):
            target.unlink(missing_ok=True)
        raise


def _move_out_of_inbox(path: Path, outcome: str) -> Path:
    """Move inbox/KIND/FILE to inbox/OUTCOME/KIND/, numbering it if that name is taken."""
    folder = path.parents[1] / outcome / path.parent.name
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / display_name(path)
    number = 1
    while target.exists():
        number += 1
        target = folder / f"{number}-{display_name(path)}"
    # The options go last. A file that stayed behind without them would be read in another way by the next tick.
    _move(path, target)
    if os.path.exists(_own_options_file(path)):
        _move(_own_options_file(path), _own_options_file(target))
    return target


def ingest_waiting_file(workspace: OpenWorkspace, kind: str, path: Path) -> list[Receipt]:
    """Ingest a file and move it to inbox/done/. If it fails, move it to inbox/rejected/ with its error, and raise.

    A file that another program has open may be only half copied. It stays where it is, and FileInUse is raised.
    """
    for file in (path, _own_options_file(path)):
        if is_in_use(file):
            raise FileInUse(
                f"inbox/{kind}/{display_name(file)} was not read. Another program has it open, or tabua has no right "
                "to move it. Close it, or let its copy finish, and the next tick will take it."
            )
    try:
        request = IngestRequest(workspace.folder, kind, [path], _options_for(path), label="from the inbox")
        receipts = ingest_files(workspace, request)
    except (StoreUnavailable, StoreFault):  # the file is not to blame
        raise
    except Exception as error:  # whatever one file does to a reader, the deliveries must go on
        cause = str(error)
        if not isinstance(error, InputError):
            cause = f"{display_name(path)}: it cannot be read ({error!r:.300})."
        cause = cause.encode(errors="replace").decode()
        moved = _move_out_of_inbox(path, "rejected")
        # The command that the error suggests must name the file where it now is.
        cause = cause.replace(shell_quote(path), shell_quote(moved))
        moved.with_name(moved.name + _ERROR_SUFFIX).write_text(f"{cause}\n", encoding="utf-8", newline="\n")
        raise InputError(cause) from None
    _move_out_of_inbox(path, "done")
    return receipts
