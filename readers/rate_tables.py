"""Read a file of death rates (mx), probabilities of dying (qx) or survivors (lx), to make life tables from.

The one of those that the tables are made from is their *basis*. The file's other life-table functions are read with
it, because they can say when people die within an age group, and how long they live in the open one.
"""

import re
from dataclasses import replace

import numpy as np

from ..schemas.ages import OPEN_END
from ..schemas.errors import InputError
from ..schemas.kinds import InputKind
from ..schemas.settings.production import AliasSettings
from ..schemas.stages import FUNCTIONS
from .checks.age_groups import read_ages_as_starts, resolve_age_groups
from .checks.further_columns import resolve_further_columns
from .checks.missing_values import drop_missing_values
from .checks.rate_checks import PER_ADVICE, check_rate_rows
from .checks.title_checks import check_titles
from .checks.totals import check_and_drop_totals
from .checks.unplaced import drop_unplaced
from .checks.validation import open_last_age, validate_rows
from .checks.value_flags import flag_warnings
from .coding.label_coding import code_labels
from .coding.numbers import read_numbers
from .files.input_file import InputFile
from .files.opened_file import OpenedFile
from .formats.dataset import Dataset
from .formats.long_form import dataset_to_long_table
from .formats.recognition import read_known_format
from .layout.detection import sheet_to_long_table
from .layout.separators import choose_rows
from .messages import quote
from .options import ReadOptions
from .parsed_file import ParsedRows
from .published import function_named
from .tables.coded_table import CodedTable
from .tables.expected_columns import BLOCK_LABELS, ExpectedColumns
from .tables.long_table import LongTable
from .tables.sheets import Sheet
from .words.header_matching import HeaderMatcher
from .words.normalisation import fold_text
from .words.vocabulary import SCALED_UNITS

# In order of preference. A table's qx are the probabilities that its maker used, while its lx are rounded.
BASES = ("qx", "mx", "lx")
# Headers are matched without regard to capitals, so Lx needs a name that differs from lx by more than those.
_YEARS_LIVED = "lived"
_COLUMN_BY_FUNCTION = {function: function for function in FUNCTIONS} | {"Lx": _YEARS_LIVED}
_OPTIONAL_COLUMNS = ("mx", "ax", "lx", _YEARS_LIVED, "Tx", "ex")
# What a header may have around a function's symbol, as in "1000 qx" and "qx (per 1,000)".
_UNIT_IN_HEADER = re.compile(r"^1[0 ,.]+[*x×]? ?|\s*(\(.{2,}\)|\[.*\]|[ _](per|por)[ _]?[0-9mt].*|‰|%)$")
_LONGEST_HEADER = 60
# The text that stands for each label that a file lacks.
_DEFAULT_LABELS: dict[str, str | None] = {"region": "", "time": "", "sex": "total", "age": None}


def function_in_header(header: str, options: ReadOptions) -> str | None:
    """Return the life-table function that a header names, with or without a unit."""
    without_unit = _UNIT_IN_HEADER.sub("", header[:_LONGEST_HEADER])
    return function_named(header, options) or function_named(without_unit, options)


def _kind(basis: str, columns: list[str]) -> InputKind:
    values = tuple(dict.fromkeys([basis, *columns]))
    return InputKind(basis, "year", ("age",), values, is_additive=False)


def _headers_of_functions(sheet: Sheet, options: ReadOptions) -> dict[int, tuple[str, str]]:
    """Return the header and the function of each column that has one, by the column's position."""
    found_by_row = []
    for row in sheet.top_rows():
        functions = [function_in_header(cell, options) for cell in row]
        found_by_row.append({position: (row[position], name) for position, name in enumerate(functions) if name})
    return max(found_by_row, key=len, default={})


def _with_age_as_x(sheet: Sheet, options: ReadOptions) -> ReadOptions:
    """Let the header "x" name the ages, as it does in printed tables, if no other header does."""
    matcher = HeaderMatcher(options.aliases.columns)
    if any("age" in map(matcher.column_for, row) for row in sheet.top_rows()):
        return options
    return options.with_aliases(AliasSettings(columns={"x": "age"}))


def _table_in_sheet(sheet: Sheet, basis: str, options: ReadOptions) -> LongTable:
    """Return a table in no known format. Any header of the basis that has a unit is treated as a title."""
    columns = list(sheet.columns)
    names = []
    titles = list(sheet.titles)
    for position, (header, function) in _headers_of_functions(sheet, options).items():
        name = _COLUMN_BY_FUNCTION[function]
        columns[position] = columns[position].map_texts(lambda text, old=header, new=name: new if text == old else text)
        names.append(name)
        if name == basis and SCALED_UNITS.search(fold_text(header)):
            titles.append(header)
    expected = ExpectedColumns.for_kind(_kind(basis, names))
    return sheet_to_long_table(replace(sheet, columns=columns, titles=titles), expected, _with_age_as_x(sheet, options))


def _table_in_dataset(dataset: Dataset, basis: str, options: ReadOptions) -> LongTable:
    """Return a table in a known format, whose numbers are either headed by their functions or are all the basis."""
    if dataset.find_header("function"):
        raise InputError(f"{dataset.file_name}: its functions are all in one column. Export the tables as csv instead.")
    values = {}
    for header, cells in dataset.values.items():
        function = function_in_header(header, options)
        if function:
            values[_COLUMN_BY_FUNCTION[function]] = cells
    if values:
        dataset = replace(dataset, values=values)
    return dataset_to_long_table(dataset, ExpectedColumns.for_kind(_kind(basis, list(values))), options)


def _settle_units(table: LongTable, basis: str, per: float | None) -> None:
    """Ask for `--per` if a title speaks of thousands or shares. At this point, that is the table's only doubt."""
    if table.doubts and per is None and basis != "lx":
        titles = [title for title in table.metadata.titles if SCALED_UNITS.search(fold_text(title))]
        raise InputError(
            f"{table.file_name}: it says {quote(titles[0], 110)}. {PER_ADVICE}, or --per 1 if they are not."
        )
    table.doubts.clear()


def _rescale(coded: CodedTable, basis: str, per: float) -> None:
    """Divide the basis by `per`. In any unit, a table's last qx may be left empty, and an open group's may be 1."""
    values = coded.frame[basis].to_numpy()
    scaled = values / per
    if basis == "qx":
        tables = coded.frame.groupby(list(BLOCK_LABELS))
        is_last = coded.codes("age") == tables["age"].transform("max").to_numpy()
        has_values = tables[basis].transform("count").to_numpy() > 0
        is_open = coded.age_ends() == OPEN_END
        is_certain = (is_last & has_values & np.isnan(values)) | (is_open & (values == 1))
        scaled = np.where(is_certain, 1.0, scaled)
    coded.frame = coded.frame.assign(**{basis: scaled})


def read_rate_table(source: InputFile, basis: str, per: float | None, options: ReadOptions) -> ParsedRows:
    """Return validated rows with the basis, and with whichever of mx, ax, lx, Lx, Tx and ex the file also has."""
    file = OpenedFile(source, options, HeaderMatcher(options.aliases.columns, BASES))
    dataset = read_known_format(file)
    if dataset:
        table = _table_in_dataset(dataset, basis, options)
    else:
        table = _table_in_sheet(choose_rows(file).load(), basis, options)
    _settle_units(table, basis, per)
    # `tabua table` writes these two columns even when it has nothing to put in them.
    for label in ("region", "time"):
        if label in table.labels and table.labels[label].is_blank().all():
            del table.labels[label]

    # If the basis is in another unit, there is no telling whether mx is too.
    unit_is_in_doubt = ("mx",) if per not in (None, 1) else ()
    kind = _kind(basis, [name for name in _OPTIONAL_COLUMNS if name in table.values and name not in unit_is_in_doubt])
    table.values = {name: table.values[name] for name in kind.values}
    resolve_further_columns(table, kind, None, options)
    check_titles(table, kind, None, options)
    table.warnings += flag_warnings(table)

    coded = code_labels(table, dict(_DEFAULT_LABELS), kind=kind, tree=None, options=options)
    coded.frame = coded.frame.assign(**read_numbers(table, options.decimal, are_counts=basis == "lx"))
    resolve_age_groups(coded, basis, may_overlap=False, may_lack_ages=False)
    if options.age_starts:
        read_ages_as_starts(coded)
    _rescale(coded, basis, per or 1)
    drop_missing_values(coded, [basis], may_lack_whole_years=table.conventions.may_lack_whole_years)
    check_and_drop_totals(coded, [], None, is_rounded=True)
    drop_unplaced(coded, basis)
    if basis == "mx":
        open_last_age(coded)

    rows = validate_rows(coded, kind).rename(columns={_YEARS_LIVED: "Lx"})
    check_rate_rows(rows, basis, table.file_name)
    return ParsedRows(rows, coded.read_as, coded.warnings)
