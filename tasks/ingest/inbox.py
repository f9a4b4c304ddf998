"""The workspace's inbox/KIND/ folders, where files wait for the next tick."""

import tomllib
from pathlib import Path

from ...readers.options import ReadOptions
from ...schemas.errors import InputError
from ...schemas.kinds import KIND_NAMES
from ...sql.workspace import OpenWorkspace
from .files import Receipt, ingest_files

# The flags of `ingest` for a folder's files.
OPTIONS_FILE = "options.toml"
_UNFINISHED = (".part", ".tmp", ".crdownload", ".filepart")


def waiting_files(folder: Path) -> list[tuple[str, Path]]:
    """Give each file with its kind: regions first, and then the oldest first, so that the newest prevails."""
    found = []
    for kind in KIND_NAMES:
        paths = [path for path in (folder / "inbox" / kind).glob("*") if path.is_file() and path.name != OPTIONS_FILE]
        paths = [path for path in paths if not path.name.startswith((".", "~")) and path.suffix not in _UNFINISHED]
        found += [(kind, path) for path in sorted(paths, key=lambda path: (path.stat().st_mtime_ns, path.name))]
    return found


def _options(path: Path) -> ReadOptions:
    try:
        return ReadOptions.checked(tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}, path)
    except ValueError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}.") from None


def _set_aside(path: Path, shelf: str) -> Path:
    folder = path.parents[1] / shelf / path.parent.name
    folder.mkdir(parents=True, exist_ok=True)
    target, number = folder / path.name, 1
    while target.exists():
        number += 1
        target = folder / f"{number}-{path.name}"
    return path.rename(target)


def take_in(workspace: OpenWorkspace, kind: str, path: Path) -> list[Receipt]:
    """Ingest a file and move it to inbox/done/, or move it to inbox/rejected/ with its error, and raise that."""
    try:
        receipts = ingest_files(workspace, kind, [path], _options(path.with_name(OPTIONS_FILE)), label="from the inbox")
    except InputError as error:
        moved = _set_aside(path, "rejected")
        moved.with_name(f"{moved.name}.error.txt").write_text(f"{error}\n", encoding="utf-8")
        raise
    _set_aside(path, "done")
    return receipts
