"""The workspace's inbox/KIND/ folders, where files wait for the next tick."""

import os
import shutil
import tomllib
from pathlib import Path

from ...readers.messages import display_name
from ...readers.options import ReadOptions
from ...schemas.errors import InputError, StoreFault, StoreUnavailable
from ...schemas.kinds import kind_names
from ...sql.workspace import OpenWorkspace
from .files import ingest_files
from .receipt import Receipt

# The flags of `ingest` for a folder's files.
OPTIONS_FILE = "options.toml"
_UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


def _age(path: Path) -> tuple[int, str]:
    try:
        return path.stat().st_mtime_ns, path.name
    except OSError:  # it has just been taken away
        return 0, path.name


def waiting_files(folder: Path) -> list[tuple[str, Path]]:
    """Give each file with its kind: regions first, and then the oldest first, so that the newest prevails."""
    found = []
    for kind in kind_names():
        paths = [
            path for path in (folder / "inbox" / kind).glob("*") if os.path.isfile(path) and path.name != OPTIONS_FILE
        ]
        paths = [path for path in paths if not path.name.startswith((".", "~")) and path.suffix not in _UNFINISHED]
        found += [(kind, path) for path in sorted(paths, key=_age)]
    return found


def _options(path: Path) -> ReadOptions:
    try:
        return ReadOptions.from_dict(tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}, path)
    except ValueError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}.") from None


def _set_aside(path: Path, shelf: str) -> Path:
    folder = path.parents[1] / shelf / path.parent.name
    folder.mkdir(parents=True, exist_ok=True)
    target, number = folder / display_name(path), 1
    while target.exists():
        number += 1
        target = folder / f"{number}-{display_name(path)}"
    return Path(shutil.move(path, target))  # the shelf may be on another device


def ingest_waiting_file(workspace: OpenWorkspace, kind: str, path: Path) -> list[Receipt]:
    """Ingest a file and move it to inbox/done/, or move it to inbox/rejected/ with its error, and raise that."""
    try:
        receipts = ingest_files(workspace, kind, [path], _options(path.with_name(OPTIONS_FILE)), label="from the inbox")
    except (StoreUnavailable, StoreFault):  # the file is not to blame
        raise
    except Exception as error:  # whatever one file does to a reader, the deliveries must go on
        unforeseen = f"{display_name(path)}: it cannot be read ({error!r:.300})."
        cause = (str(error) if isinstance(error, InputError) else unforeseen).encode(errors="replace").decode()
        moved = _set_aside(path, "rejected")
        moved.with_name(f"{moved.name}.error.txt").write_text(f"{cause}\n", encoding="utf-8")
        raise InputError(cause) from None
    _set_aside(path, "done")
    return receipts
