"""Spreadsheets. Text is always written as text, never as a formula or a link."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from ..schemas.errors import InputError
from ..schemas.rows import Frame
from .cube import STATUS_NAMES, Cube

_MOST_ROWS = 1_048_575
_HEADING = {"bold": True, "align": "center", "valign": "vcenter", "font_color": "white", "bg_color": "#1b4a6b"}


@contextmanager
def _workbook(buffer: io.BytesIO) -> Iterator[Any]:
    import xlsxwriter  # slow to import

    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # so that the same figures give the same bytes
        yield book


def _write(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif value == value and abs(value) != float("inf"):
        sheet.write(row, column, value, style)


def plain_workbook(title: str, rows: Frame) -> bytes:
    if len(rows) > _MOST_ROWS:
        raise InputError(f"A sheet holds {_MOST_ROWS:,} rows, and there are {len(rows):,}. Use csv or parquet.")
    with _workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet(title)
        sheet.write_row(0, 0, rows.columns, book.add_format(_HEADING))
        sheet.freeze_panes(1, 0)
        for row, values in enumerate(rows.itertuples(index=False), 1):
            for column, value in enumerate(values):
                _write(sheet, row, column, value)
    return buffer.getvalue()


def _notes(book: Any, cube: Cube, title: Any) -> None:
    sheet = book.add_worksheet("Notes")
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 30)
    lines = [(cube.title,), (f"Source: {cube.office}",), *((note,) for note in cube.notes), ()]
    lines += [
        *cube.labels["function"].items(),
        (),
        ("Figures in italics", f"{STATUS_NAMES['U']}: a wide 95% interval, or few deaths"),
    ]
    lines += [(), ("Indicator codes",), *cube.indicators.items()] if cube.indicators else []
    for row, cells in enumerate(lines):
        for column, text in enumerate(cells):
            sheet.write_string(row, column, text, None if row else title)


def published_workbook(cube: Cube) -> bytes:
    """Give notes, then a sheet for each region with the sexes side by side. Life expectancy is one sheet."""
    functions, sexes, names = list(cube.labels["function"]), list(cube.labels["sex"]), cube.labels["region"]
    together = cube.series == "expectancy"
    stubs = ["Code", "Region", "Age"] if together else ["Age"]
    by_region = dict(list(cube.cells.groupby("region")))
    with _workbook(buffer := io.BytesIO()) as book:
        title, heading, used = (
            book.add_format({"bold": True, "font_size": 13}),
            book.add_format(_HEADING),
            {"notes", "history"},
        )
        styles = {
            (name, status): book.add_format(
                {"num_format": "#,##0" + ("." + "0" * places if places else ""), "italic": status == "U"}
            )
            for name, places in cube.decimals.items()
            for status in STATUS_NAMES
        }
        _notes(book, cube, title)
        for regions in [list(names)] if together else [[region] for region in names]:
            name = "Life expectancy" if together else re.sub(r"[][:*?/\\']", "_", regions[0])[:24]
            name += f" ({len(used)})" if name.lower() in used else ""
            used.add(name.lower())
            sheet = book.add_worksheet(name)
            sheet.write_string(0, 0, cube.title if together else f"{cube.title}: {names[regions[0]]}", title)
            sheet.write_string(1, 0, f"Source: {cube.office}. {' '.join(cube.notes)}")
            sheet.write_row(3, 0, [""] * len(stubs), heading)
            sheet.write_row(4, 0, stubs + functions * len(sexes), heading)
            for at, sex in enumerate(sexes):
                first = len(stubs) + at * len(functions)
                sheet.merge_range(3, first, 3, first + len(functions) - 1, cube.labels["sex"][sex], heading)
            sheet.set_column(0, len(stubs) + len(functions) * len(sexes), 11)
            sheet.set_column(1, 1, 34 if together else 11)
            sheet.freeze_panes(5, len(stubs))
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(3, 4)
            row = 5
            for region in regions:
                cells = by_region[region]
                held = set(cells["age"].unique())
                ages = {age: row + at for at, age in enumerate(age for age in cube.labels["age"] if age in held)}
                for age, at in ages.items():
                    for column, text in enumerate(
                        [region, names[region], int(age) if age.isdigit() else age][-len(stubs) :]
                    ):
                        _write(sheet, at, column, text)
                for sex, age, function, status, value in zip(
                    *(cells[c].tolist() for c in ("sex", "age", "function", "status", "value")), strict=True
                ):
                    column = len(stubs) + sexes.index(sex) * len(functions) + functions.index(function)
                    sheet.write_number(ages[age], column, value, styles[function, status])
                row += len(ages)
    return buffer.getvalue()
