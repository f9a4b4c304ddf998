"""Pull the plan's SQL sources. Each result is written to a temporary file, and is then ingested like any other."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from pathlib import Path

from ...readers.options import ReadOptions
from ...schemas.errors import InputError
from ...schemas.file_access import private_folder
from ...schemas.file_names import is_reserved_by_windows
from ...schemas.kinds import REGIONS, kind_names
from ...schemas.messages import require_choice
from ...schemas.settings.production import SourceSettings
from ...sql.source_queries import download, too_slow_error
from ..workspace import OpenWorkspace
from .files import ingest_files
from .partial_files import PartialFile
from .receipt import Receipt
from .request import IngestRequest


@dataclass(frozen=True)
class PulledSource:
    """What came of one source: a receipt for each kind that it yields, or else why it failed."""

    name: str
    receipts: list[Receipt] = field(default_factory=list)
    failure: str = ""


class _Download:
    """A query that runs in a thread of its own. If it hangs, it is abandoned, and does not keep the program alive."""

    def __init__(self, name: str, source: SourceSettings, folder: Path) -> None:
        self.name = name
        self.source = source
        self.path = folder / (f"_{name}.csv" if is_reserved_by_windows(name) else f"{name}.csv")
        folder.mkdir()
        self.deadline = time.monotonic() + source.timeout_seconds
        self.future: Future[None] = Future()
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        try:
            download(self.source, self.path)
            self.future.set_result(None)
        except InputError as error:
            self.future.set_exception(error)

    @property
    def is_over(self) -> bool:
        return self.future.done() or time.monotonic() >= self.deadline

    def require_success(self) -> None:
        if not self.future.done():
            raise too_slow_error(self.source)
        self.future.result()


def _as_they_end(downloads: list[_Download]) -> Iterator[_Download]:
    """Yield each download as soon as it has finished or has run out of time."""
    pending = list(downloads)
    while pending:
        seconds_left = min(each.deadline for each in pending) - time.monotonic()
        wait([each.future for each in pending], max(seconds_left, 0), FIRST_COMPLETED)
        for each in [each for each in pending if each.is_over]:
            pending.remove(each)
            yield each


def _read_options(name: str, source: SourceSettings) -> ReadOptions:
    given = source.options | {"decimal": source.options.get("decimal", "point"), "encoding": "utf-8"}
    options = ReadOptions.from_dict(given, f"sources.{name}.options")
    if options.add or options.cells:
        raise InputError(
            "its result replaces the years that it has, so its options cannot have add or cells. "
            "A table that grows would otherwise be counted again at each pull."
        )
    return options


def _ingest(workspace: OpenWorkspace, finished: _Download, *, dry_run: bool) -> PulledSource:
    name = finished.name
    source = finished.source
    try:
        require_choice(source.kind, kind_names(), "a kind of input")
        options = _read_options(name, source)
        finished.require_success()
        recorded = {"name": name, "url_variable": source.url_variable, "query": source.query}
        label = f"pulled from {name}"
        request = IngestRequest(workspace.folder, source.kind, [finished.path], options, label, dry_run, recorded)
        return PulledSource(name, ingest_files(workspace, request))
    except PartialFile as error:
        cause = (
            f"{error.cause} The query must return all the counts of each year that it has any of. Only if it does, "
            f"set whole_blocks = true in [sources.{name}.options] for one pull."
        )
    except InputError as error:
        cause = str(error)
    return PulledSource(name, failure=f"Nothing was stored from the source {name}: {cause}")


def pull_sources(workspace: OpenWorkspace, names: list[str], *, dry_run: bool = False) -> list[PulledSource]:
    """Run some sources' queries side by side, and ingest each result as it arrives. One failure stops no other."""
    sources = workspace.plan.sources
    # A result may have one row for each death. The folder is private to this user, and is deleted at the end.
    with private_folder() as folder:
        # Each has a folder of its own, since Windows and macOS take names that differ only in case for one.
        downloads = [_Download(name, sources[name], folder / str(number)) for number, name in enumerate(names)]
        # The other kinds may name new regions, so those go first.
        of_regions = [each for each in downloads if each.source.kind == REGIONS]
        others = [each for each in downloads if each not in of_regions]
        pulled = []
        for group in (of_regions, others):
            pulled += [_ingest(workspace, each, dry_run=dry_run) for each in _as_they_end(group)]
    return pulled
