"""What an ingest is asked to do, and the reading of its files."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...readers.options import ReadOptions
from ...readers.parsed_file import ParsedFile
from ...readers.questions import UnansweredQuestions
from ...readers.read import read_file
from ...schemas.errors import InputError
from ...schemas.kinds import REGIONS
from ...schemas.regions import DEFAULT_CLASSIFICATION, Hierarchy
from ...schemas.shell import shell_join
from ...sql.vintage_rows import read_hierarchy
from ...sql.vintages import Vintage, classifications, in_use
from ..select.block_index import latest_regions_vintage
from ..workspace import OpenWorkspace


class NeedsFlags(InputError):
    """A file can be read only with more flags. The message ends with the whole command, which has `flags`."""

    def __init__(self, message: str, causes: str = "", flags: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.causes = causes
        self.flags = list(flags)


@dataclass(frozen=True)
class IngestRequest:
    """An ingest as the user asked for it."""

    folder: Path
    kind: str
    paths: list[Path]
    options: ReadOptions
    # A note that is kept with the vintages. For a correction of cells, it is the reason.
    label: str = ""
    dry_run: bool = False
    # If the file is the result of a SQL source, what its vintages record about that source.
    source: dict[str, str] | None = None

    @property
    def note(self) -> str:
        """Return the label that the vintages get, which includes the reason for any override."""
        notes = [self.label] if self.label else []
        if self.options.override.strip():
            notes.append(f"override: {self.options.override.strip()}")
        return "; ".join(notes)

    def _words(self, path: Path) -> list[str]:
        words = ["tabua"]
        if self.folder.resolve() != Path.cwd():
            words += ["-w", str(self.folder)]
        words += ["ingest", self.kind, str(path)]
        if self.dry_run:
            words.append("--dry-run")
        if self.label:
            words += ["--reason" if self.options.cells else "--label", self.label]
        return words + self.options.to_flags()

    def error_for(self, path: Path, questions: UnansweredQuestions) -> InputError:
        """Return an error that ends with the command that would answer one file's questions.

        The command names only that file. A flag such as --year would be wrong for the others.
        """
        if self.source:
            table = f"[sources.{self.source['name']}.options]"
            return InputError(f"{questions.causes}\nChange the query, or give the answer in the plan's {table}.")
        lines = [questions.causes]
        if len(self.paths) > 1:
            lines.append("No file was stored. Ingest this one by itself, since its flags may not suit the others.")
        if questions.has_placeholder:
            lines.append("Put your answer in place of each word in capitals, and run:")
        else:
            lines.append("Run:")
        lines.append(f"  {shell_join(self._words(path) + questions.flags)}")
        return NeedsFlags("\n".join(lines), questions.causes, questions.flags)


class ReadFiles(NamedTuple):
    """The rows of a request's files, the regions whose codes they use, and the options that they were read with."""

    files: list[ParsedFile]
    regions: Vintage | None
    tree: Hierarchy | None
    options: ReadOptions


def _read_each_file(request: IngestRequest, tree: Hierarchy | None, options: ReadOptions) -> list[ParsedFile]:
    files = []
    for path in request.paths:
        try:
            files += read_file(path, request.kind, tree, options)
        except UnansweredQuestions as questions:
            raise request.error_for(path, questions) from None
    return files


def _check_level_names(kind: str, files: list[ParsedFile], names: list[str]) -> None:
    if not names:
        return
    if kind != REGIONS:
        raise InputError("--level-names is for a file of regions.")
    for file in files:
        level_count = file.rows["level"].max() + 1
        if len(names) != level_count or not all(name.isprintable() for name in names):
            cause = f"it has {level_count} levels, the country first, and --level-names has {len(names)} names."
            raise InputError(f"{file.name}: {cause}")


def _check_classification_name(name: str, existing: Collection[str]) -> None:
    """Refuse a new name that differs from another only in case. On Windows and macOS they would share a folder."""
    if name in existing:
        return
    for other in (*existing, DEFAULT_CLASSIFICATION):
        if other != name and other.lower() == name.lower():
            raise InputError(
                f'The classification "{name}" differs from "{other}" only in its capitals. '
                f"Write --classification {other} to replace its regions, or choose another name."
            )


def read_files(workspace: OpenWorkspace, request: IngestRequest) -> ReadFiles:
    """Read the files with the classification that the user has named, or else the first that has all their regions."""
    plan = workspace.plan
    options = request.options.with_aliases(plan.aliases).model_copy(update={"cut_off": plan.registration.cut_off})
    current = in_use(workspace.store)
    candidates: list[Vintage | None] = []
    if request.kind != REGIONS:
        candidates = list(classifications(current).values())
    elif options.classification:
        _check_classification_name(options.classification, classifications(current))
    if candidates and options.classification:
        candidates = [latest_regions_vintage(current, options.classification)]
    errors = []
    for regions in candidates or [None]:
        tree = read_hierarchy(workspace.store, regions.id) if regions else None
        try:
            files = _read_each_file(request, tree, options)
        except InputError as error:
            errors.append(error)
            continue
        _check_level_names(request.kind, files, options.level_names)
        return ReadFiles(files, regions, tree, options)
    raise errors[0]
