"""Where a SQLite store lies: on a disk that cannot be written, or on a network share."""

import os
import shutil
import tempfile
import warnings
from pathlib import Path

import sqlalchemy as sa

from ..schemas.errors import TabuaWarning
from .store import SQLITE_FILE, Store, database_url

_MOUNTS = Path("/proc/mounts")
_SHARES = ("nfs", "cifs", "smb", "fuse.sshfs", "afs", "ceph", "fuse.glusterfs")


class ScratchCopy(Store):
    """SQLite cannot open its log, and an audit cannot keep its working, in a read-only folder. So it gets a copy."""

    def __init__(self, file: Path) -> None:
        self.file, self._scratch = file, tempfile.TemporaryDirectory(prefix="tabua-")
        for part in (file, file.with_name(f"{file.name}-wal")):
            if part.exists():
                shutil.copyfile(part, Path(self._scratch.name, part.name))
        super().__init__(sa.URL.create("sqlite", database=str(Path(self._scratch.name, file.name))))
        self.engine.update_execution_options(copy_of=str(file))

    def __str__(self) -> str:
        return f"SQLite, {self.file}, read-only"

    def close(self) -> None:
        super().close()
        self._scratch.cleanup()


def _file_system(path: Path) -> str:
    """Give nothing where the system does not say."""
    try:
        mounts = [line.split() for line in _MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return ""
    kinds = {Path(place.replace("\\040", " ")): kind for _, place, kind, *_ in mounts}
    return next((kinds[above] for above in path.parents if above in kinds), "")


def store_of(folder: Path) -> Store:
    url, file = database_url(folder), folder / SQLITE_FILE
    if url.get_backend_name() != "sqlite":
        return Store(url)
    if file.exists() and not (os.access(file, os.W_OK) and os.access(folder, os.W_OK)):
        return ScratchCopy(file)
    if (kind := _file_system(file)).startswith(_SHARES):
        advice = "Keep the workspace on a local disk, or use Postgres."
        warnings.warn(
            f"{file} is on a network share ({kind}), where SQLite can be corrupted. {advice}",
            TabuaWarning,
            stacklevel=2,
        )
    return Store(url)
