"""Open a workspace's store, with care for a SQLite file that is in a read-only folder or on a network share."""

import os
import shutil
import tempfile
import warnings
from pathlib import Path

import sqlalchemy as sa

from ..schemas.errors import TabuaWarning
from .log import COPY_OF
from .store import SQLITE_FILE, Store, database_url

# Linux lists the mounted file systems here.
_MOUNTS = Path("/proc/mounts")
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "fuse.sshfs", "afs", "ceph", "fuse.glusterfs")


class ScratchCopy(Store):
    """A temporary copy of a read-only SQLite store, so that it can be audited.

    In a read-only folder, SQLite cannot open its write-ahead log, and an audit cannot store the steps that it computes.
    """

    def __init__(self, file: Path) -> None:
        self.file = file
        self._scratch = tempfile.TemporaryDirectory(prefix="tabua-")
        write_ahead_log = file.with_name(f"{file.name}-wal")
        for part in (file, write_ahead_log):
            if part.exists():
                shutil.copyfile(part, Path(self._scratch.name, part.name))
        super().__init__(sa.URL.create("sqlite", database=str(Path(self._scratch.name, file.name))))
        self.engine.update_execution_options(**{COPY_OF: str(file)})

    def __str__(self) -> str:
        return f"SQLite, {self.file}, read-only"

    def close(self) -> None:
        super().close()
        self._scratch.cleanup()


def _file_system_type(path: Path) -> str:
    """Return the type of the file system that holds a file, or "" where the operating system does not list it."""
    try:
        lines = _MOUNTS.read_text(errors="replace").splitlines()
    except OSError:
        return ""
    types = {}
    for line in lines:
        _, mount_point, file_system, *_ = line.split()
        types[Path(mount_point.replace("\\040", " "))] = file_system  # \040 is how the list writes a space
    for folder in path.parents:
        if folder in types:
            return types[folder]
    return ""


def open_store(folder: Path) -> Store:
    """Return the store of the workspace in a folder."""
    url = database_url(folder)
    if url.get_backend_name() != "sqlite":
        return Store(url)
    file = folder / SQLITE_FILE
    is_writable = os.access(file, os.W_OK) and os.access(folder, os.W_OK)
    if file.exists() and not is_writable:
        return ScratchCopy(file)
    file_system = _file_system_type(file)
    if file_system.startswith(_NETWORK_FILE_SYSTEMS):
        message = (
            f"{file} is on a network share ({file_system}), where SQLite can be corrupted. "
            "Keep the workspace on a local disk, or use Postgres."
        )
        warnings.warn(message, TabuaWarning, stacklevel=2)
    return Store(url)
