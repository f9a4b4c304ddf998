"""Write Excel workbooks. Text is always written as text, and never as a formula or a link."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import product
from typing import Any, NamedTuple

from ...schemas.errors import InputError
from ...schemas.rows import Frame
from ..language import Language
from .cube import LOW_RELIABILITY, STATUS_NAMES, Cube

# Excel's limits: the rows of a sheet, less one for the headings, and the characters in a sheet's name.
_MOST_ROWS = 1_048_575
_LONGEST_SHEET_NAME = 31
# Excel keeps this name for itself.
_RESERVED_SHEET_NAME = "history"
_HEADING_STYLE = {"bold": True, "align": "center", "valign": "vcenter", "font_color": "white", "bg_color": "#1b4a6b"}

# The rows of a published sheet, counted from 0.
_TITLE_ROW = 0
_NOTES_ROW = 1
_SEX_ROW = 3
_FUNCTION_ROW = 4
_FIRST_FIGURE_ROW = 5
# Widths of columns, in characters.
_COLUMN_WIDTH = 11
_REGION_NAME_WIDTH = 34


@contextmanager
def _new_workbook(buffer: io.BytesIO) -> Iterator[Any]:
    import xlsxwriter  # slow to import

    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same figures make the same bytes
        yield book


def _write_cell(sheet: Any, row: int, column: int, value: Any) -> None:
    """Write a text or a number. A missing or infinite number leaves the cell empty."""
    if isinstance(value, str):
        sheet.write_string(row, column, value)
    elif math.isfinite(value):
        sheet.write(row, column, value)


def plain_workbook(title: str, rows: Frame) -> bytes:
    """Return a workbook with one sheet, which has the rows as they are."""
    if len(rows) > _MOST_ROWS:
        raise InputError(f"A sheet holds {_MOST_ROWS:,} rows, and there are {len(rows):,}. Use csv or parquet.")
    buffer = io.BytesIO()
    with _new_workbook(buffer) as book:
        sheet = book.add_worksheet(title)
        sheet.write_row(0, 0, rows.columns, book.add_format(_HEADING_STYLE))
        sheet.freeze_panes(1, 0)
        for row, values in enumerate(rows.itertuples(index=False), start=1):
            for column, value in enumerate(values):
                _write_cell(sheet, row, column, value)
    return buffer.getvalue()


class _Cell(NamedTuple):
    """One of a region's cells in the cube."""

    sex: str
    age: str
    function: str
    status: str
    value: float


def _cells_by_region(cube: Cube) -> dict[str, list[_Cell]]:
    columns = [cube.cells[name].tolist() for name in _Cell._fields]
    by_region: dict[str, list[_Cell]] = {}
    for region, cell in zip(cube.cells["region"].tolist(), map(_Cell, *columns), strict=True):
        by_region.setdefault(region, []).append(cell)
    return by_region


def _number_style(decimals: int, status: str) -> dict[str, Any]:
    fraction = "." + "0" * decimals if decimals else ""
    return {"num_format": f"#,##0{fraction}", "italic": status == LOW_RELIABILITY}


class _PublishedWorkbook:
    """Add the sheets of a cube to a workbook. Each sheet has a row for each age, and the sexes side by side."""

    def __init__(self, book: Any, cube: Cube, language: Language) -> None:
        self._book = book
        self._cube = cube
        self._language = language
        self._cells = _cells_by_region(cube)
        self._source = language.text("source", office=cube.office)
        # In lower case, because Excel ignores case when it compares names.
        self._used_names = {language.text("notes").lower(), _RESERVED_SHEET_NAME}

        self._title_style = book.add_format({"bold": True, "font_size": 13})
        self._heading_style = book.add_format(_HEADING_STYLE)
        self._number_styles = {}
        for function, status in product(cube.decimals, STATUS_NAMES):
            self._number_styles[function, status] = book.add_format(_number_style(cube.decimals[function], status))

    def add_notes(self) -> None:
        """Add a sheet with the notes, and with the meanings of the functions, the italics and the indicator codes."""
        cube = self._cube
        text = self._language.text
        lines = [[cube.title], [self._source]]
        lines += [[note] for note in cube.notes]
        lines.append([])
        lines += [[function, meaning] for function, meaning in cube.labels["function"].items()]
        lines += [[], [text("italics"), text("italics_mean")]]
        if cube.indicators:
            lines += [[], [text("indicators")]]
            lines += [[key, code] for key, code in cube.indicators.items()]

        sheet = self._book.add_worksheet(text("notes"))
        sheet.hide_gridlines(2)  # on the screen and in print
        sheet.set_column(0, 0, 30)
        for row, line in enumerate(lines):
            style = self._title_style if row == _TITLE_ROW else None
            for column, cell in enumerate(line):
                sheet.write_string(row, column, cell, style)

    def add_life_expectancy(self) -> None:
        """Add one sheet for all the regions. Each row begins with its region's code and name."""
        text = self._language.text
        names = self._cube.labels["region"]
        sheet_name = self._unused_name(text("life-expectancy"), code=next(iter(names)))
        sheet = self._add_sheet(sheet_name, self._cube.title, [text("code"), text("region"), text("age")])
        row = _FIRST_FIGURE_ROW
        for region, name in names.items():
            row += self._write_region(sheet, region, row, leading_cells=[region, name])

    def add_life_table(self, region: str, wanted_name: str) -> None:
        """Add a sheet for one region."""
        title = f"{self._cube.title}: {self._cube.labels['region'][region]}"
        sheet = self._add_sheet(self._unused_name(wanted_name, region), title, [self._language.text("age")])
        self._write_region(sheet, region, _FIRST_FIGURE_ROW, leading_cells=[])

    def _unused_name(self, wanted: str, code: str) -> str:
        """Return a name that Excel allows. If the wanted one is taken, add the region's code, or else a number."""
        room_beside_code = max(_LONGEST_SHEET_NAME - len(f" ({code})"), 0)
        candidates = [wanted, f"{wanted[:room_beside_code]} ({code})", f"{wanted[:22]} ({len(self._used_names)})"]
        allowed = [re.sub(r"[][:*?/\\']", "_", candidate[:_LONGEST_SHEET_NAME]) for candidate in candidates]
        name = next(name for name in allowed if name.lower() not in self._used_names)
        self._used_names.add(name.lower())
        return name

    def _add_sheet(self, name: str, title: str, label_headings: list[str]) -> Any:
        """Add a sheet with its title, notes and headings. `label_headings` head the columns before the figures."""
        functions = list(self._cube.labels["function"])
        sexes = list(self._cube.labels["sex"].values())
        label_count = len(label_headings)
        sheet = self._book.add_worksheet(name)
        sheet.write_string(_TITLE_ROW, 0, title, self._title_style)
        sheet.write_string(_NOTES_ROW, 0, " ".join([self._source, *self._cube.notes]))

        sheet.write_row(_SEX_ROW, 0, [""] * label_count, self._heading_style)
        sheet.write_row(_FUNCTION_ROW, 0, label_headings + functions * len(sexes), self._heading_style)
        for position, sex in enumerate(sexes):
            first_column = label_count + position * len(functions)
            last_column = first_column + len(functions) - 1
            sheet.merge_range(_SEX_ROW, first_column, _SEX_ROW, last_column, sex, self._heading_style)

        sheet.set_column(0, label_count + len(functions) * len(sexes), _COLUMN_WIDTH)
        has_region_names = label_count > 1
        sheet.set_column(1, 1, _REGION_NAME_WIDTH if has_region_names else _COLUMN_WIDTH)
        sheet.freeze_panes(_FIRST_FIGURE_ROW, label_count)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)  # one page wide, and as long as it needs to be
        sheet.repeat_rows(_SEX_ROW, _FUNCTION_ROW)
        return sheet

    def _write_region(self, sheet: Any, region: str, first_row: int, leading_cells: list[str]) -> int:
        """Write a row for each of a region's ages, and return the number of rows."""
        cells = self._cells[region]
        labels = self._cube.labels
        own_ages = {cell.age for cell in cells}
        ages = [age for age in labels["age"] if age in own_ages]
        row_of = {age: row for row, age in enumerate(ages, start=first_row)}
        headings = product(labels["sex"], labels["function"])
        column_of = {heading: column for column, heading in enumerate(headings, start=len(leading_cells) + 1)}

        for age, row in row_of.items():
            age_cell = int(age) if age.isdigit() else age
            for column, label in enumerate([*leading_cells, age_cell]):
                _write_cell(sheet, row, column, label)
        for sex, age, function, status, value in cells:
            sheet.write_number(row_of[age], column_of[sex, function], value, self._number_styles[function, status])
        return len(ages)


def published_workbook(cube: Cube, language: Language, *, uses_region_names: bool) -> bytes:
    """Return a workbook for the public: its notes, and then a sheet for each region's table or one of life expectancy.

    A region's sheet is named by its code, unless `uses_region_names`.
    """
    buffer = io.BytesIO()
    with _new_workbook(buffer) as book:
        workbook = _PublishedWorkbook(book, cube, language)
        workbook.add_notes()
        if cube.series == "expectancy":
            workbook.add_life_expectancy()
        else:
            for region, name in cube.labels["region"].items():
                workbook.add_life_table(region, name if uses_region_names else region)
    return buffer.getvalue()
