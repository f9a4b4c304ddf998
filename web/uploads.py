"""Keep uploaded files in a private temporary folder, from the time that they arrive until they are stored.

A file may have one row for each death, which tabua must not keep. So it is deleted once it is stored or discarded.
"""

import re
import secrets
import tempfile
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from werkzeug.datastructures import FileStorage

from ..schemas.errors import InputError
from ..schemas.file_access import remove_folder
from ..schemas.file_names import is_reserved_by_windows
from .jobs import Job

_SECONDS_KEPT = 12 * 3600
# File systems allow about 255.
_LONGEST_NAME_IN_BYTES = 200


def _name_on_disk(sent_name: str) -> str:
    """Return the name that a file's vintage will have. It can never lead out of its folder."""
    name = PureWindowsPath(sent_name).name  # this drops any folders, whichever slash they have
    name = re.sub(r'[<>:"|?*\x00-\x1f]', "_", name).rstrip(". ")
    if not name or len(name.encode()) > _LONGEST_NAME_IN_BYTES or is_reserved_by_windows(name):
        raise InputError("A file's name is empty, too long, or reserved by Windows. Rename the file.")
    return name


@dataclass(eq=False)
class Upload:
    """Some files that one person has sent together."""

    id: str
    who: str
    folder: Path
    paths: list[Path]
    arrived: float = field(default_factory=time.monotonic)
    # The latest job on these files, which either reads them or stores them. Hold `lock` in order to replace it.
    job: Job | None = None
    lock: threading.Lock = field(default_factory=threading.Lock)

    def delete_files(self) -> None:
        remove_folder(self.folder)


class Uploads:
    """The uploads of the last twelve hours."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="tabua-uploads-", ignore_cleanup_errors=True)
        self._by_id: dict[str, Upload] = {}

    def add(self, who: str, files: list[FileStorage]) -> Upload:
        names = [_name_on_disk(file.filename or "") for file in files]
        upload_id = secrets.token_hex(8)
        folder = Path(self._folder.name, upload_id)
        # Each file has a folder of its own, since two may have the same name.
        paths = [folder / str(number) / name for number, name in enumerate(names)]
        for file, path in zip(files, paths, strict=True):
            path.parent.mkdir(parents=True)
            file.save(path)
        self._by_id[upload_id] = Upload(upload_id, who, folder, paths)
        return self._by_id[upload_id]

    def of_person(self, who: str) -> dict[str, Upload]:
        return {upload.id: upload for upload in list(self._by_id.values()) if upload.who == who}

    def discard(self, upload: Upload) -> None:
        self._by_id.pop(upload.id, None)
        upload.delete_files()

    def discard_old(self) -> None:
        for upload in list(self._by_id.values()):
            if time.monotonic() - upload.arrived > _SECONDS_KEPT:
                self.discard(upload)

    def close(self) -> None:
        self._folder.cleanup()
