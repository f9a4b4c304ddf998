"""Record the bytes of source code as Python imports them, so that a result is keyed by the code that really ran.

Reading the files later would not do: they may have been edited, or upgraded, since they were imported. So a tracked
package is imported through a loader that notes each file's digest. A file that has not been imported when a digest is
taken is noted as it then stands, and must still be the same if it is imported afterwards.
"""

import hashlib
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

# The packages that compute figures or load rows. Their source is part of every step's cache key.
COMPUTING_PACKAGES = tuple(
    f"tabua.{name}" for name in ("engine", "flows", "methods", "readers", "schemas", "sql", "tasks")
)
# This one computes no figure, but the site is rebuilt when it changes.
OUTPUTS_PACKAGE = "tabua.outputs"

# The folder of each tracked package, by its name. A plug-in that is a single module has its file here.
_locations: dict[str, Path] = {}
# The SHA-256 of each file, as this process first read it.
_file_digests: dict[Path, str] = {}


class SourceChangedError(ImportError):
    """A file has changed since this process first read it."""


def _record(path: Path, content: bytes) -> None:
    digest = hashlib.sha256(content).hexdigest()
    if _file_digests.setdefault(path, digest) != digest:
        raise SourceChangedError(f"{path} has changed since this program started. Restart the program.")


class _RecordingLoader(SourceFileLoader):
    """Python's own loader, which also records the source and the data files that it reads."""

    def get_data(self, path: str) -> bytes:
        content = super().get_data(path)
        if not path.endswith(".pyc"):
            _record(Path(path), content)
        return content

    def path_stats(self, path: str) -> Mapping[str, int]:
        """Tie cached bytecode to the source's content. Python's default, its time and size, can miss an edit."""
        source = self.get_data(path)
        return {"mtime": zlib.crc32(source), "size": len(source)}


class _RecordingFinder(MetaPathFinder):
    """Make the modules of tracked packages load through the recording loader."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not any(f"{name}.".startswith(f"{package}.") for package in _locations):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RecordingLoader(name, spec.loader.path)
        return spec


def track(package: str, location: Path) -> None:
    """Record a package's files from now on, as they are imported."""
    if not _locations:
        sys.meta_path.insert(0, _RecordingFinder())
    _locations[package] = location


def _files_in(location: Path) -> Iterator[Path]:
    if location.is_file():
        yield location
        return
    for path in location.rglob("*"):
        is_incidental = any(part.startswith((".", "__pycache__")) for part in path.relative_to(location).parts)
        if path.is_file() and not is_incidental:
            yield path


def record_remaining_files(package: str) -> None:
    """Record the files of a package that have not been imported, and check that its data files are unchanged."""
    for path in _files_in(_locations[package]):
        # Imported code stays as it was in memory, but a data file may be read again at any time.
        if path not in _file_digests or path.suffix != ".py":
            _record(path, path.read_bytes())


def source_digest(packages: Iterable[str]) -> str:
    """Return one digest of some tracked packages, as this process has imported them or will import them."""
    lines = []
    for package in packages:
        record_remaining_files(package)
        location = _locations[package]
        depth = len(location.parts)
        for path, digest in list(_file_digests.items()):
            # `Path.is_relative_to` would do the same, but it is slow, and this runs for every run and every site.
            if path.parts[:depth] == location.parts:
                lines.append(f"{package} {'/'.join(path.parts[depth:]) or '.'} {digest}")
    return hashlib.sha256("\n".join(sorted(lines)).encode(errors="surrogateescape")).hexdigest()


def track_tabua() -> None:
    """Track tabua's own packages. This must be called before any of them is imported."""
    for package in (*COMPUTING_PACKAGES, OUTPUTS_PACKAGE):
        track(package, Path(__file__).with_name(package.removeprefix("tabua.")))
