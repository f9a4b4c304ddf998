"""Read life tables or life expectancies that were made elsewhere, so that a run can be compared with them."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..methods.arrays import Array
from ..schemas.errors import InputError
from ..schemas.rows import Frame
from ..schemas.stages import FUNCTIONS
from .checks.age_groups import read_ages_as_starts
from .checks.further_columns import apply_skip
from .coding.label_coding import code_labels
from .coding.numbers import read_numbers
from .files.input_file import InputFile, reading_errors
from .files.opened_file import OpenedFile
from .formats.dataset import Dataset
from .formats.long_form import dataset_to_long_table
from .formats.recognition import read_known_format
from .layout.detection import sheet_to_long_table
from .layout.separators import choose_rows
from .messages import row_error
from .options import ReadOptions
from .questions import read_or_ask
from .tables.expected_columns import ExpectedColumns
from .tables.long_table import LongTable
from .tables.sheets import TYPED_NUMBER_SUFFIX, Sheet
from .tables.text_column import TextColumn, concat_columns
from .words.header_matching import HeaderMatcher
from .words.normalisation import bare_words

# The labels of a figure, each with the text to use if the file lacks it, or None if it is required.
_DEFAULTS = {"region": "", "time": "", "sex": None, "age": None}
# In SDMX, tabua writes these two functions with codes of their own, since codes are in capitals.
_FUNCTION_BY_CODE = {"LIVED_X": "Lx", "LIVED_FROM_X": "Tx"}
_LIFE_EXPECTANCY_HEADERS = ("life expectancy", "esperanca de vida", "expectativa de vida", "esperanza de vida")
# Floating-point numbers of this size have no more decimals that mean anything.
_MOST_DECIMALS = 12
_KEYS = ["period", "region", "sex", "age", "age_end", "function"]


class PublishedFigures(NamedTuple):
    """The figures of one file.

    Attributes
    ----------
    name : str
        The file's name.
    rows : DataFrame
        The columns period, region, sex, age, age_end, row, function and value. A period or region may be empty.
    decimals : dict of str to int
        The number of decimals to which each function is written.
    """

    name: str
    rows: Frame
    decimals: dict[str, int]


def function_named(header: str, options: ReadOptions) -> str | None:
    """Return the function that a header such as "nqx" or "e(x)" names. Capitals matter here, since lx is not Lx."""
    symbol = re.sub(r"^n_?|[()_ ]", "", options.aliases.columns.get(header, header))
    for spelling in (symbol, symbol.lower()):
        if spelling in FUNCTIONS:
            return spelling
    return "ex" if bare_words(header) in _LIFE_EXPECTANCY_HEADERS else _FUNCTION_BY_CODE.get(header)


def _functions_in_row(row: list[str], options: ReadOptions) -> dict[int, str]:
    functions = {position: function_named(cell, options) for position, cell in enumerate(row)}
    return {position: function for position, function in functions.items() if function}


def _no_function_error(file_name: str) -> InputError:
    return InputError(f"{file_name}: it has no column of {', '.join(FUNCTIONS)}. Name one with --column ex=HEADER.")


def _rename_function_headers(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, dict[str, str]]:
    """Rename the functions' columns, because other readers ignore capitals. Return the new headers as aliases."""
    functions_by_row = [_functions_in_row(row, options) for row in sheet.top_rows()]
    functions = max(functions_by_row, key=len, default={})
    if not functions:
        raise _no_function_error(sheet.file_name)
    header_position = functions_by_row.index(functions)
    if len(set(functions.values())) < len(functions):
        cause = "a function has two columns. Put the tables one under another, with a column of sex."
        raise row_error(sheet.file_name, sheet.row_numbers[header_position], cause)

    sheet = sheet.take(slice(header_position, None))
    columns = list(sheet.columns)
    aliases = {}
    for position, function in functions.items():
        columns[position] = columns[position].with_first_cell(f"function {position}")
        aliases[f"function {position}"] = function
    return replace(sheet, columns=columns), aliases


def _figures_in_sheet(sheet: Sheet, options: ReadOptions) -> LongTable:
    """Return a row for each figure of a table in no known format. Its label `function` says which it is."""
    sheet, function_aliases = _rename_function_headers(sheet, options)
    aliases = options.aliases.model_copy(update={"columns": options.aliases.columns | function_aliases})
    expected = ExpectedColumns("published figures", tuple(_DEFAULTS), tuple(function_aliases.values()))
    table = sheet_to_long_table(sheet, expected, options.model_copy(update={"aliases": aliases}))

    functions = list(table.values)
    labels = {label: column.repeat(len(functions)) for label, column in table.labels.items()}
    labels["function"] = TextColumn.from_codes(np.repeat(np.arange(len(functions)), table.row_count), functions)
    values = {"figure": concat_columns(list(table.values.values()))}
    row_numbers = np.tile(table.row_numbers, len(functions))
    return replace(table, row_numbers=row_numbers, labels=labels, values=values, further_columns={})


def _figures_in_dataset(dataset: Dataset, options: ReadOptions) -> LongTable:
    """Return a row for each figure of a known format. Its functions are a dimension, or else head its numbers."""
    if not dataset.find_header("function"):
        if dataset.across:
            raise _no_function_error(dataset.file_name)
        dataset = replace(dataset, across="function")
    labels = (*_DEFAULTS, "function")
    expected = ExpectedColumns("published figures", labels, ("figure",), declared_columns=("function",))
    table = dataset_to_long_table(dataset, expected, options)
    table.labels["function"] = table.labels["function"].map_texts(lambda text: function_named(text, options) or "")
    table.keep_rows(~table.labels["function"].is_blank())
    if not table.row_count:
        raise _no_function_error(dataset.file_name)
    return table


def _count_decimals(function: str, texts: TextColumn, numbers: Array) -> int:
    """Return the most decimals that any of a function's figures is written with."""
    # If survivors or person-years are whole numbers, a mark before their last three digits separates thousands.
    if function in ("lx", "Lx", "Tx") and np.array_equal(numbers, numbers.round(), equal_nan=True):
        return 0
    fractions = [re.search(rf"[.,]([0-9]+)({TYPED_NUMBER_SUFFIX})?$", text) for text in texts.distinct()]
    longest = max((len(fraction[1]) for fraction in fractions if fraction), default=0)
    return min(longest, _MOST_DECIMALS)


def _decimals_by_function(table: LongTable, numbers: Array) -> dict[str, int]:
    decimals = {}
    for function in table.labels["function"].distinct():
        is_function = table.labels["function"].equals(function)
        decimals[function] = _count_decimals(function, table.values["figure"].take(is_function), numbers[is_function])
    return decimals


def parse_published(source: InputFile, options: ReadOptions) -> PublishedFigures:
    """Parse an opened file as `read_published` does, but raise the first question that it leaves open."""
    file = OpenedFile(source, options, HeaderMatcher(options.aliases.columns))
    dataset = read_known_format(file)
    table = _figures_in_dataset(dataset, options) if dataset else _figures_in_sheet(choose_rows(file).load(), options)
    if options.skip:
        apply_skip(table, options.skip)
    coded = code_labels(table, dict(_DEFAULTS), kind=None, tree=None, options=options)
    if options.age_starts:
        read_ages_as_starts(coded)
    numbers = read_numbers(table, options.decimal, are_counts=False)["figure"]

    columns = {
        "period": coded.decode("time"),
        "region": coded.decode("region"),
        "sex": coded.decode("sex"),
        "age": coded.age_starts(),
        "age_end": coded.age_ends(),
        "row": table.row_numbers,
        "function": table.labels["function"].to_list(),
        "value": numbers,
    }
    rows = Frame(columns)
    is_total_or_unknown = (rows["age"] < 0) | (coded.frame["sex"] < 0)
    if is_total_or_unknown.any():
        cause = "a life table has no total of ages, and no unknown sex. Remove the row."
        raise coded.error_at(int(is_total_or_unknown.argmax()), cause)
    is_duplicate = rows.duplicated(_KEYS)
    if is_duplicate.any():
        cause = "its period, region, sex and age are those of an earlier row. Keep one."
        raise coded.error_at(int(is_duplicate.argmax()), cause)
    return PublishedFigures(source.name, rows[rows["value"].notna()], _decimals_by_function(table, numbers))


def read_published(path: Path, options: ReadOptions) -> PublishedFigures:
    """Read a file that has one or more life-table functions."""
    with reading_errors(path):
        return read_or_ask(partial(parse_published, InputFile(path)), options)
