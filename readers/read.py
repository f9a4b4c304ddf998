"""Read a file of any kind and format into validated rows.

A file's format is recognised first, and is then parsed by its own adapter. Only a file in no known format has its
separator and its layout detected. Either way, its rows then pass the same checks.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

from ..schemas.errors import InputError, MissingData
from ..schemas.kinds import BOUNDARIES, KINDS, KINDS_WITHOUT_BLOCKS, PUBLISHED, REGIONS, InputKind
from ..schemas.regions import Hierarchy
from ..schemas.rows import Frame
from .boundaries import read_boundaries
from .checks.required_columns import check_preview
from .count_tables import read_count_table
from .files.input_file import InputFile, reading_errors
from .files.opened_file import OpenedFile
from .files.row_source import RowSource
from .formats.dataset import Dataset
from .formats.long_form import dataset_to_long_table
from .formats.recognition import read_known_format
from .formats.sim import find_sim_header
from .imported_figures import read_imported_figures
from .layout.detection import sheet_to_long_table
from .layout.separators import choose_rows
from .messages import display_name
from .options import ReadOptions
from .parsed_file import ParsedFile, ParsedRows
from .questions import UnansweredQuestions, read_or_ask
from .regions import REGION_COLUMNS, read_regions
from .registers.death_records import DeathRegister, find_register_header, sim_register_header
from .registers.tabulation import tabulate_register
from .tables.expected_columns import ExpectedColumns, declared_columns
from .tables.sheets import Sheet
from .words.header_matching import HeaderMatcher

# The files that are passed straight to a command, and are never stored. Their regions and years may be any text, or be
# left out. In order: the counts for `tabua table`, an insurer's counts, a standard population, a life table's
# probabilities of dying, and yearly rates of improvement.
_ONE_OFF_KINDS = {
    "table": InputKind("table", "year", ("age",), ("deaths", "population"), needs_all_ages=True, may_begin_late=True),
    "experience": InputKind("experience", "year", ("age",), ("deaths", "population")),
    "standard": InputKind("standard", "year", ("age",), ("population",), needs_all_ages=True),
    "qx": InputKind("qx", "year", ("age",), ("qx",), is_additive=False),
    "scale": InputKind("scale", "year", ("age",), ("improvement",), is_additive=False),
}
_FOR_LIFE_TABLES = "`tabua compare` and `tabua ingest published` can read it."
# What is stored from a register of deaths, by the kind that the user asks for.
_KINDS_FROM_REGISTER = {
    "deaths": ("deaths", "monthly-deaths", "registration-delays"),
    "monthly-deaths": ("monthly-deaths",),
    "causes": ("causes",),
    "registration-delays": ("registration-delays",),
}


def _look_up_kind(name: str, tree: Hierarchy | None) -> InputKind | None:
    """Return a kind's declaration, or None for a kind that has none, such as regions."""
    if name in KINDS_WITHOUT_BLOCKS:
        return None
    # A plug-in's kind may have the same name. It is the one that is meant when there is a tree of regions.
    if name in _ONE_OFF_KINDS and not (tree and name in KINDS):
        return _ONE_OFF_KINDS[name]
    return KINDS[name]


def _read_dataset(dataset: Dataset, kind: InputKind | None, tree: Hierarchy | None, options: ReadOptions) -> ParsedRows:
    """Return the rows of a file in a known format."""
    if not kind:
        cause = f"it is data in the format of {dataset.conventions.name}, but {REGION_COLUMNS.describe()}."
        raise InputError(f"{dataset.file_name}: {cause}")
    if dataset.holds_life_tables:
        raise InputError(f"{dataset.file_name}: it holds life tables, not {kind.name}. {_FOR_LIFE_TABLES}")
    table = dataset_to_long_table(dataset, ExpectedColumns.for_kind(kind), options)
    return read_count_table(table, kind, tree, options)


def _check_headers(preview: Sheet, kind: InputKind, tree: Hierarchy | None, options: ReadOptions) -> None:
    table = sheet_to_long_table(preview, ExpectedColumns.for_kind(kind), options)
    check_preview(table, kind, tree, options)


def _read_other_table(file: OpenedFile, rows: RowSource, kind: InputKind | None, tree: Hierarchy | None) -> ParsedRows:
    """Return the rows of a table in no known format."""
    options = file.options
    if not kind:
        table = sheet_to_long_table(rows.load(), REGION_COLUMNS, options)
        return ParsedRows(read_regions(table), table.read_as, table.warnings)
    if file.source.is_large:
        preview = Sheet.from_text_rows(file.name, rows.preview, "")
        # To collect every question, `read_or_ask` reads several times. That would be slow on the whole file.
        read_or_ask(partial(_check_headers, preview, kind, tree), options)
    table = sheet_to_long_table(rows.load(), ExpectedColumns.for_kind(kind), options)
    return read_count_table(table, kind, tree, options)


def _read_register(register: DeathRegister, sha256: str, kind_name: str, tree: Hierarchy | None) -> list[ParsedFile]:
    """Tabulate a register of deaths. The warnings go with the first kind, so that they are shown once."""
    if kind_name not in _KINDS_FROM_REGISTER or not tree:
        advice = "Store its counts with `tabua ingest deaths`."
        raise InputError(f"{register.file_name}: it has a row for each person. {advice}")
    tabulation = tabulate_register(register, tree, by_cause=kind_name == "causes")
    cut_off = register.options.cut_off if register.has_registration_dates else None
    files: list[ParsedFile] = []
    for name, rows in tabulation.rows_by_kind.items():
        if name in _KINDS_FROM_REGISTER[kind_name]:
            warnings = [] if files else tabulation.warnings
            file = ParsedFile(name, KINDS[name], register.file_name, sha256, None, rows, tabulation.read_as, warnings)
            files.append(replace(file, counts_by_month=tabulation.counts_by_month, cut_off=cut_off))
    if not files:
        raise InputError(f"{register.file_name}: none of its rows can be counted as {kind_name}.")
    return files


def _read(source: InputFile, kind_name: str, tree: Hierarchy | None, options: ReadOptions) -> list[ParsedFile]:
    kind = _look_up_kind(kind_name, tree)

    def with_bytes(parsed: ParsedRows) -> list[ParsedFile]:
        content = source.load()
        return [ParsedFile(kind_name, kind, source.name, source.sha256(), content, *parsed)]

    if kind_name == BOUNDARIES and tree:
        return with_bytes(read_boundaries(source, tree, options))
    if kind_name == PUBLISHED and tree:
        return with_bytes(read_imported_figures(source, tree, options))
    matcher = HeaderMatcher(options.aliases.columns, declared_columns(kind) if kind else ())
    file = OpenedFile(source, options, matcher)

    dataset = read_known_format(file)
    if dataset:
        return with_bytes(_read_dataset(dataset, kind, tree, options))
    sim_header = find_sim_header(file)
    rows = sim_header.rows if sim_header else choose_rows(file)
    register_header = sim_register_header(sim_header, matcher) if sim_header else find_register_header(rows, matcher)
    if register_header:
        register = DeathRegister(file.name, rows, register_header, options)
        return _read_register(register, source.sha256(), kind_name, tree)
    return with_bytes(_read_other_table(file, rows, kind, tree))


def read_file(path: Path, kind: str, tree: Hierarchy | None, options: ReadOptions) -> list[ParsedFile]:
    """Read and validate a file.

    Parameters
    ----------
    path : Path
        The file.
    kind : str
        An input kind, "regions", "boundaries", "published", or one of the kinds that are used once, such as "standard".
    tree : Hierarchy or None
        The regions that the file may name. Regions, and files that are used once, are read without it.
    options : ReadOptions
        What the user has said about the file.

    Returns
    -------
    list of ParsedFile
        One for most files. A register of deaths yields deaths by age and by month, and any delays in registration.
    """
    needs_tree = kind != REGIONS and kind not in _ONE_OFF_KINDS
    if needs_tree and tree is None:
        raise MissingData(f"{display_name(path)}: there are no regions yet. Begin with `tabua ingest regions FILE`.")
    with reading_errors(path):
        return read_or_ask(partial(_read, InputFile(path), kind, tree), options)


def read_file_without_flags(path: Path, kind: str, options: ReadOptions | None = None) -> Frame:
    """Return the rows of a file that is used once, and that a command's flags do not apply to, such as a standard."""
    try:
        return read_file(path, kind, None, options or ReadOptions())[0].rows
    except InputError as error:
        cause = error.causes if isinstance(error, UnansweredQuestions) else str(error)
        if " --" not in cause:
            raise
        raise InputError(f"{cause}\nNo flag applies to this file, so correct the file itself.") from None


def read_content(name: str, content: bytes, kind: str, tree: Hierarchy | None, options: ReadOptions) -> Frame:
    """Return the rows of a file that is already in memory. The arguments are like those of `read_file`."""
    return _read(InputFile(Path(name), content), kind, tree, options)[0].rows
