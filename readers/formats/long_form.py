"""Match a dataset's columns to those that the user's kind of file needs, and give each number a row of its own."""

from dataclasses import replace

import numpy as np

from ...schemas.errors import InputError
from ...schemas.messages import format_list
from ..limits import MAX_ROWS, check_limit
from ..messages import quote
from ..options import ReadOptions
from ..tables.expected_columns import ExpectedColumns
from ..tables.long_table import LongTable
from ..tables.text_column import TextColumn, concat_columns
from ..words.header_matching import HeaderMatcher
from ..words.normalisation import is_among
from ..words.vocabulary import label_in_words
from .dataset import Dataset, columns_by_header


def _unpivot(dataset: Dataset, dimension: str, headers: list[str]) -> Dataset:
    """Put some columns of numbers one under another, so that their headers become the cells of a dimension."""
    row_count = len(dataset.row_numbers)
    check_limit(dataset.file_name, row_count * len(headers), MAX_ROWS, "numbers")
    pairs = [(header, cells.repeat(len(headers))) for header, cells in dataset.columns.items()]
    header_of_row = np.repeat(np.arange(len(headers), dtype=np.int32), row_count)
    pairs.append((dimension, TextColumn.from_codes(header_of_row, headers)))
    return replace(
        dataset,
        row_numbers=np.tile(dataset.row_numbers, len(headers)),
        columns=columns_by_header(dataset.file_name, pairs),
        values={"value": concat_columns([dataset.values[header] for header in headers])},
    )


def _no_values_error(dataset: Dataset, expected: ExpectedColumns) -> InputError:
    found = format_list(map(quote, dataset.values), 8)
    return InputError(
        f"{dataset.file_name}: it is in the format of {dataset.conventions.name}, and its numbers are headed {found}. "
        f"But {expected.describe()}."
    )


def _select_values(
    dataset: Dataset, expected: ExpectedColumns, matcher: HeaderMatcher, options: ReadOptions
) -> tuple[Dataset, dict[str, str], str]:
    """Return the dataset in long form, the header of each expected value, and a phrase that says what was done."""
    usable = [
        header
        for header in dataset.values
        if matcher.column_for(header) != "ignore" and not is_among(header, options.skip)
    ]
    named = {value: matcher.find_header(value, usable, dataset.file_name) for value in expected.values}
    if all(named[value] for value in expected.required_values):
        unused = [quote(header) for header in dataset.values if header not in named.values()]
        phrase = f"numbers not used: {format_list(unused)}" if unused else ""
        return dataset, {value: header for value, header in named.items() if header}, phrase

    # The numbers do not say what they are, so they can serve only for a kind that has a single value.
    value, *other_values = expected.required_values
    if usable and not other_values and dataset.across:
        phrase = f"{label_in_words(dataset.across)} across the top"
        return _unpivot(dataset, dataset.across, usable), {value: "value"}, phrase
    if len(usable) == 1 and not other_values:
        return dataset, {value: usable[0]}, ""
    raise _no_values_error(dataset, expected)


def dataset_to_long_table(dataset: Dataset, expected: ExpectedColumns, options: ReadOptions) -> LongTable:
    """Return a dataset as a long table. The columns that are not among the expected labels become further columns."""
    matcher = HeaderMatcher(options.aliases.columns, expected.declared_columns)
    dataset, value_headers, selection = _select_values(dataset, expected, matcher, options)
    values = {value: dataset.values[header] for value, header in value_headers.items()}
    read_as = [f"the format of {dataset.conventions.name}", dataset.read_as]
    if dataset.header_row:
        read_as.append(f"header in row {dataset.header_row}")
    if selection:
        read_as.append(selection)

    table = LongTable(dataset.file_name, dataset.header_row, dataset.row_numbers, {}, values, read_as)
    table.warnings = list(dataset.warnings)
    table.conventions = dataset.conventions
    if dataset.has_semicolons and dataset.conventions.decimal == "point":
        # A spreadsheet has saved the file again, perhaps with decimal commas.
        table.conventions = replace(dataset.conventions, decimal=None)

    table.further_columns = dict(dataset.columns)
    for label in expected.labels:
        header = matcher.find_header(label, list(dataset.columns), dataset.file_name)
        if header:
            table.labels[label] = table.further_columns.pop(header)
            table.label_headers[label] = header
    if table.further_columns:
        read_as.append(f"columns not used: {format_list(map(quote, table.further_columns))}")

    table.add_titles([*dataset.titles, *value_headers.values()], notes=dataset.notes)
    table.metadata.notes += table.label_headers.values()
    return table
