"""Turn a sheet, as a person laid it out, into a long table in which every number has all its labels."""

import numpy as np

from ...schemas.errors import InputError
from ...schemas.messages import format_list
from ..messages import quote, row_error
from ..options import ReadOptions
from ..questions import Remedy, row_question
from ..tables.expected_columns import ExpectedColumns
from ..tables.long_table import LongTable
from ..tables.sheets import TOP_ROWS, Sheet
from ..tables.text_column import TextColumn
from ..words.header_matching import HeaderMatcher
from ..words.labels import ANY_LABEL, guess_label, remedy_for_unknown_label
from ..words.title_metadata import rows_to_lines
from ..words.vocabulary import label_in_words
from .body_rows import STARTS_AS_A_NUMBER, classify_rows
from .copied_tables import conventions_of_copied_table
from .header_finder import UNNAMED_VALUE, Header, HeaderFinder
from .reshaping import fill_empty_labels, to_long_form
from .stacked_blocks import find_stacked_blocks

# A column with no header is identified from this many of its cells.
_SAMPLE_ROWS = 200


def _guess_column(column: TextColumn, expected: ExpectedColumns) -> str | None:
    """Return the label that most of a column's texts could be. A text that is no other label may be a region."""
    texts = column.take(slice(_SAMPLE_ROWS)).texts_in_use().values()
    guesses = [guess_label(text, expected.labels) or "region" for text in texts if text]
    return max(sorted(set(guesses) - {ANY_LABEL}), key=guesses.count, default=None)


def _identify_unnamed_labels(body: Sheet, header: Header, expected: ExpectedColumns) -> None:
    """Identify the columns that have no header, at the left of a table with labels across its top."""
    labels_across = header.labels_across()
    if not labels_across:
        return
    unnamed = [position for position in header.unknown if not header.texts[position] and position < min(header.values)]
    for position in unnamed:
        label = _guess_column(body.columns[position], expected)
        if label and label not in header.labels and label not in labels_across:
            header.labels[label] = position
            header.unknown.remove(position)


def _require_values(file_name: str, header: Header, expected: ExpectedColumns) -> None:
    """Ask which column has a value, if no header names it."""
    present = {column.name for column in header.values.values()}
    missing = [name for name in expected.required_values if name not in present]
    if not missing:
        return
    # A row that is not certainly a header could be a person's record, so its cells are not quoted.
    searched = "its headers"
    candidates = []
    if len(header.labels) > 1:
        searched = format_list((quote(text) for text in header.texts if text), 12)
        candidates = [header.texts[position] for position in header.unknown if header.texts[position]]
    is_evident = len(candidates) == 1
    flags = ["--column", f"{missing[0]}={candidates[0] if is_evident else 'HEADER'}"]
    trial = {"aliases": {"columns": {candidates[-1]: missing[0]}}} if candidates else {}
    cause = f"there is no column of {format_list(missing)} among {searched}. Name it with --column {missing[0]}=HEADER."
    raise row_question(file_name, header.row_number, cause, Remedy(flags, trial, has_placeholder=not is_evident))


def _check_unknown_columns(body: Sheet, header: Header) -> None:
    """Refuse a column that is not understood, where its numbers could otherwise be lost without a word."""
    first_used = min([*header.values, *header.labels.values()], default=0)
    has_labels_across = bool(header.labels_across())
    for position in header.unknown:
        column = body.columns[position]
        text = header.texts[position]
        if not text and position > first_used:
            filled_rows = np.flatnonzero(~column.is_blank())
            if len(filled_rows):
                cause = "it has a cell with no header above it. If a number has a comma in it, put it in quotes."
                raise row_error(body.file_name, body.row_numbers[filled_rows[0]], cause)
        if text and has_labels_across and column.matching(STARTS_AS_A_NUMBER).any():
            cause = (
                f"the column {quote(text)} holds numbers, and its header is not understood. "
                "If it is an age group, write it as 5-9, or use --alias LABEL=5-9. Otherwise use --skip LABEL."
            )
            raise row_question(body.file_name, header.row_number, cause, remedy_for_unknown_label(text, "age"))


def _unused_columns(body: Sheet, header: Header) -> dict[str, TextColumn]:
    """Return the columns that have a header and are neither labels nor values."""
    positions = sorted(header.unknown + header.ignored)
    return {header.texts[position]: body.columns[position] for position in positions if header.texts[position]}


def _header_names_values(header: Header, expected: ExpectedColumns) -> bool:
    """Tell whether the file's own headers, without the user's aliases, say that its numbers are the kind's values."""
    matcher = HeaderMatcher(declared_columns=expected.declared_columns)
    has_named_column = False
    for position, (name, labels_above) in header.values.items():
        column = matcher.column_for(header.texts[position])
        if column != name and (column, name) != ("population", "exposure"):
            return False
        if column != UNNAMED_VALUE and not labels_above:
            has_named_column = True
    return has_named_column


def _collect_metadata(table: LongTable, sheet: Sheet, header: Header, titles: list[list[str]], notes: Sheet) -> None:
    """Gather what the file says about itself: outside its cells, above its header, in its header, and in its notes."""
    last_notes = notes.take(slice(-TOP_ROWS, None))
    table.add_titles(sheet.titles + rows_to_lines(titles), notes=rows_to_lines(last_notes.top_rows()))
    for position, column in header.values.items():
        if not column.labels_above:
            table.metadata.titles.append(header.texts[position])
    table.metadata.notes += [header.texts[position] for position in header.labels.values()]


def _describe_rows(header: Header, notes: Sheet) -> str:
    description = f"header in row {header.row_number}"
    if notes.row_count:
        description += f"; notes in row {format_list(notes.row_numbers, 4)}"
    return description


def _build_table(body: Sheet, header: Header, labels: dict[str, TextColumn], read_as: list[str]) -> LongTable:
    """Build the long table from a body that has only rows of data."""
    _check_unknown_columns(body, header)
    unused = _unused_columns(body, header)
    if unused:
        read_as.append(f"columns not used: {format_list(map(quote, unused))}")
    columns = to_long_form(body, header, labels)
    labels_across = sorted(header.labels_across())
    if labels_across:
        read_as.append(f"{' and '.join(map(label_in_words, labels_across))} across the top")

    table = LongTable(body.file_name, header.row_number, columns.row_numbers, columns.labels, columns.values, read_as)
    table.warnings = list(body.warnings)
    for label, position in header.labels.items():
        if header.texts[position]:
            table.label_headers[label] = header.texts[position]
    copies = table.row_count // body.row_count
    table.further_columns = {text: column.repeat(copies) for text, column in unused.items()}
    return table


def sheet_to_long_table(sheet: Sheet, expected: ExpectedColumns, options: ReadOptions) -> LongTable:
    """Find a sheet's header and its rows of data, and return them in long form with what its titles and notes say."""
    if all(column.is_blank().all() for column in sheet.columns):
        raise InputError(f"{sheet.file_name}: it is empty.")
    top_rows = sheet.top_rows()
    header = HeaderFinder(sheet, top_rows, expected, options).find()
    titles = top_rows[: header.first_row]
    body = sheet.take(slice(header.last_row + 1, None))
    _identify_unnamed_labels(body, header, expected)
    _require_values(sheet.file_name, header, expected)
    read_as = [sheet.read_as]

    # The titles of a file of regions, which has no values, are not examined.
    examines_titles = bool(header.values)
    stacked = find_stacked_blocks(body, header, top_rows) if examines_titles else None
    if stacked:
        body = stacked.body
        titles = stacked.titles
        read_as.append("each block's sex from its heading")

    is_in_table, is_block_heading = classify_rows(body, header)
    if not (is_in_table & ~is_block_heading).any():
        raise row_error(sheet.file_name, header.row_number, "there are no rows under the header.")
    left_out = body.take(np.flatnonzero(~is_in_table))
    notes = left_out.take(left_out.is_filled().any(axis=0))
    read_as.append(_describe_rows(header, notes))
    if left_out.row_count:
        body = body.take(is_in_table)

    # A block's heading is dropped only after its label has been carried down.
    labels = fill_empty_labels(body, header, expected, read_as)
    if stacked:
        labels["sex"] = stacked.sexes.take(is_in_table)
    is_data = ~is_block_heading[is_in_table]
    if not is_data.all():
        body = body.take(is_data)
        labels = {label: column.take(is_data) for label, column in labels.items()}

    table = _build_table(body, header, labels, read_as)
    table.conventions = conventions_of_copied_table(top_rows)
    if table.conventions.name:
        read_as.append(f"the conventions of {table.conventions.name}")
    if examines_titles:
        table.header_names_values = _header_names_values(header, expected)
        _collect_metadata(table, sheet, header, titles, notes)
    return table
