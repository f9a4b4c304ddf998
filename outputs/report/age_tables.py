"""Build the table of numbers that goes with a chart by age."""

from collections.abc import Iterable
from typing import NamedTuple

from ...methods.arrays import Array
from ..templating import HtmlTable, format_cell


class Column(NamedTuple):
    """A column of numbers, with one for each age."""

    heading: str
    values: Array
    decimals: int


def table_by_age(caption: str, ages: Iterable[object], *columns: Column) -> HtmlTable:
    """Return a table with a row for each age or age group."""
    cells = [[str(age) for age in ages]]
    for column in columns:
        cells.append([format_cell(value, column.decimals) for value in column.values])
    rows = [list(row) for row in zip(*cells, strict=True)]
    return HtmlTable(caption, ["Age", *(column.heading for column in columns)], rows)
