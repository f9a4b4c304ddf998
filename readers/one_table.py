"""Read the file of `tabua table`, which has either counts or some of a life table's own columns."""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..schemas.errors import InputError
from ..schemas.rows import Frame
from .files.input_file import InputFile, reading_errors
from .files.opened_file import OpenedFile
from .formats.recognition import read_known_format
from .layout.separators import choose_rows
from .messages import display_name
from .options import ReadOptions
from .parsed_file import ParsedFile
from .questions import read_or_ask
from .rate_tables import BASES, function_in_header, read_rate_table
from .read import read_file
from .tables.sheets import TOP_ROWS
from .words.header_matching import HeaderMatcher

COUNTS = "counts"
_COUNT_COLUMNS = {"deaths", "population"}
# A longer text than "deaths_male_2019" is a title.
_MOST_WORDS_IN_A_HEADING = 3


class TableInput(NamedTuple):
    """What a life table is to be made from."""

    # "counts", or one of `BASES`.
    basis: str
    rows: Frame
    warnings: list[str]


def _possible_headers(file: OpenedFile) -> list[str]:
    """Return the texts that may head a file's columns of numbers."""
    dataset = read_known_format(file)
    if dataset:
        return list(dataset.values)
    headers = []
    for row in choose_rows(file).preview[:TOP_ROWS]:
        headers += row
    return headers


def _columns_in(path: Path, options: ReadOptions) -> set[str | None]:
    """Return the columns that a file's headers name, whether alone or in a heading such as "qx_male"."""
    matcher = HeaderMatcher(options.aliases.columns)
    columns = set()
    for header in _possible_headers(OpenedFile(InputFile(path), options, matcher)):
        columns.add(function_in_header(header, options))
        columns.add(matcher.column_for(header))
        words = re.split(r"[\s_.]+", header)
        if len(words) <= _MOST_WORDS_IN_A_HEADING:
            columns.update(word if word in BASES else matcher.column_for(word) for word in words)
    return columns


def _choose_basis(columns: set[str | None]) -> tuple[str, list[str]]:
    """Return what the table is to be made from, with a warning if that passes over something else in the file."""
    bases = [name for name in BASES if name in columns]
    if not bases or columns >= _COUNT_COLUMNS:
        return COUNTS, []
    basis, *others = bases
    if columns & _COUNT_COLUMNS:
        (absent,) = _COUNT_COLUMNS - columns
        advice = f"To use counts, name that column with --column {absent}=HEADER."
        return basis, [f"The table is made from {basis}, since the file has no column of {absent}. {advice}"]
    if others:
        return basis, [f"The table is made from {basis}. To make it from {others[0]}, add --use {others[0]}."]
    return basis, []


def _read_counts(path: Path, options: ReadOptions, *, may_be_rates: bool) -> ParsedFile:
    try:
        return read_file(path, "table", None, options)[0]
    except InputError as error:
        if not may_be_rates:
            raise
        advice = "If its numbers are not counts, say what they are with --use qx, mx or lx."
        raise InputError(f"{error}\n{advice}") from None


def read_one_table(path: Path, options: ReadOptions, *, use: str | None, per: float | None) -> TableInput:
    """Read a file's counts if it has them, or else its qx, mx or lx.

    `use` names the one to read instead. `per` is the number of people that the file's qx or mx are given for.
    """
    with reading_errors(path):
        columns = read_or_ask(partial(_columns_in, path), options)
    basis, warnings = (use, []) if use else _choose_basis(columns)
    if per is not None and basis not in ("qx", "mx"):
        cause = f"--per is for qx or mx, and the table is made from {basis}. Leave it out, or add --use qx or mx."
        raise InputError(f"{display_name(path)}: {cause}")
    if basis == COUNTS:
        may_be_rates = not use and "age" in columns and columns.isdisjoint(_COUNT_COLUMNS)
        parsed = _read_counts(path, options, may_be_rates=may_be_rates)
    else:
        with reading_errors(path):
            parsed = read_or_ask(partial(read_rate_table, InputFile(path), basis, per), options)
    return TableInput(basis, parsed.rows, warnings + parsed.warnings)
