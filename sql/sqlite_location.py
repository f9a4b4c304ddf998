"""Open a workspace's store, with care for a SQLite file that is in a read-only folder or on a network share."""

import re
import shutil
import tempfile
import warnings
from pathlib import Path, PurePath

import psutil
import sqlalchemy as sa

from ..schemas.errors import TabuaWarning
from ..schemas.file_access import is_writable
from .log import COPY_OF
from .store import SQLITE_FILE, Store, database_url

# How the types of such file systems begin, on Linux and on macOS.
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "fuse.sshfs", "afs", "ceph", "fuse.glusterfs", "afpfs", "webdav")
# A drive on Windows's own machine: C:, or \\?\C: and \\?\Volume{...} in a long path. Any other is \\SERVER\SHARE.
_LOCAL_DRIVE = re.compile(r".*(:|\\Volume\{.*\})")


class ScratchCopy(Store):
    """A temporary copy of a read-only SQLite store, so that it can be audited.

    In a read-only folder, SQLite cannot open its write-ahead log, and an audit cannot store the steps that it computes.
    """

    def __init__(self, file: Path) -> None:
        self.file = file
        self._scratch = tempfile.TemporaryDirectory(prefix="tabua-", ignore_cleanup_errors=True)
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


def _file_system_type(path: PurePath) -> str:
    """Return the type of the file system that holds a file, or "" where the operating system does not list it."""
    try:
        types = {mounted.mountpoint: mounted.fstype for mounted in psutil.disk_partitions(all=True)}
    except OSError:
        return ""
    for folder in path.parents:
        if str(folder) in types:
            return types[str(folder)]
    return ""


def network_share(path: PurePath) -> str:
    """Return the name or the type of the network share that holds a file, or "" if it is on a local disk.

    The path must be resolved. On Windows, that turns a mapped drive's letter into the name of its share.
    """
    if path.drive:
        return "" if _LOCAL_DRIVE.fullmatch(path.drive) else path.drive
    file_system = _file_system_type(path)
    return file_system if file_system.startswith(_NETWORK_FILE_SYSTEMS) else ""


def open_store(folder: Path) -> Store:
    """Return the store of the workspace in a folder."""
    url = database_url(folder)
    if url.get_backend_name() != "sqlite":
        return Store(url)
    file = folder / SQLITE_FILE
    if file.exists() and not (is_writable(file) and is_writable(folder)):
        return ScratchCopy(file)
    share = network_share(file.resolve())
    if share:
        message = (
            f"{file} is on a network share ({share}), where SQLite can be corrupted. "
            "Keep the workspace on a local disk, or use Postgres."
        )
        warnings.warn(message, TabuaWarning, stacklevel=2)
    return Store(url)
