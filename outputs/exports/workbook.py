"""Spreadsheets. Text is always written as text, never as a formula or a link."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import product
from typing import Any

from ...schemas.errors import InputError
from ...schemas.rows import Frame
from ..language import Language
from .cube import STATUS_NAMES, Cube

_MOST_ROWS = 1_048_575
_CELL = ("sex", "age", "function", "status", "value")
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


def _notes(book: Any, cube: Cube, say: Language, title: Any) -> None:
    sheet = book.add_worksheet(say("notes"))
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 30)
    lines = [(cube.title,), (say("source", office=cube.office),), *((note,) for note in cube.notes), ()]
    lines += [*cube.labels["function"].items(), (), (say("italics"), say("italics_mean"))]
    lines += [(), (say("indicators"),), *cube.indicators.items()] if cube.indicators else []
    for row, cells in enumerate(lines):
        for column, text in enumerate(cells):
            sheet.write_string(row, column, text, None if row else title)


def _sheet_name(wanted: str, code: str, used: set[str]) -> str:
    """Excel allows 31 letters, none of some marks, and no name twice."""
    tries = (wanted[:31], f"{wanted[: max(28 - len(code), 0)]} ({code})"[:31], f"{wanted[:22]} ({len(used)})")
    name = next(name for each in tries if (name := re.sub(r"[][:*?/\\']", "_", each)).lower() not in used)
    used.add(name.lower())
    return name


def _headed(sheet: Any, cube: Cube, stubs: list[str], style: Any) -> None:
    functions, sexes = list(cube.labels["function"]), cube.labels["sex"].values()
    sheet.write_row(3, 0, [""] * len(stubs), style)
    sheet.write_row(4, 0, stubs + functions * len(sexes), style)
    for at, sex in enumerate(sexes):
        first = len(stubs) + at * len(functions)
        sheet.merge_range(3, first, 3, first + len(functions) - 1, sex, style)
    sheet.set_column(0, len(stubs) + len(functions) * len(sexes), 11)
    sheet.set_column(1, 1, 34 if len(stubs) > 1 else 11)
    sheet.freeze_panes(5, len(stubs))
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(3, 4)


def published_workbook(cube: Cube, say: Language, *, by_name: bool) -> bytes:
    """Give notes, then a sheet for each region with the sexes side by side. Life expectancy is one sheet."""
    functions, sexes, names = list(cube.labels["function"]), list(cube.labels["sex"]), cube.labels["region"]
    together = cube.series == "expectancy"
    stubs = [say("code"), say("region"), say("age")] if together else [say("age")]
    columns = {who: at for at, who in enumerate(product(sexes, functions), len(stubs))}
    by_region: dict[str, list[Any]] = {}
    for region, *cell in zip(*(cube.cells[name].tolist() for name in ("region", *_CELL)), strict=True):
        by_region.setdefault(region, []).append(cell)
    with _workbook(buffer := io.BytesIO()) as book:
        title, heading = book.add_format({"bold": True, "font_size": 13}), book.add_format(_HEADING)
        styles = {
            (name, status): book.add_format(
                {"num_format": "#,##0" + ("." + "0" * places if places else ""), "italic": status == "U"}
            )
            for name, places in cube.decimals.items()
            for status in STATUS_NAMES
        }
        _notes(book, cube, say, title)
        used = {say("notes").lower(), "history"}
        for regions in [list(names)] if together else [[region] for region in names]:
            wanted = say("life-expectancy") if together else names[regions[0]] if by_name else regions[0]
            sheet, row = book.add_worksheet(_sheet_name(wanted, regions[0], used)), 5
            sheet.write_string(0, 0, cube.title if together else f"{cube.title}: {names[regions[0]]}", title)
            sheet.write_string(1, 0, " ".join([say("source", office=cube.office), *cube.notes]))
            _headed(sheet, cube, stubs, heading)
            for region in regions:
                held = {cell[1] for cell in by_region[region]}
                ages = {age: at for at, age in enumerate((age for age in cube.labels["age"] if age in held), row)}
                for age, at in ages.items():
                    labels = [region, names[region], int(age) if age.isdigit() else age]
                    for column, text in enumerate(labels[-len(stubs) :]):
                        _write(sheet, at, column, text)
                for sex, age, function, status, value in by_region[region]:
                    sheet.write_number(ages[age], columns[sex, function], value, styles[function, status])
                row += len(ages)
    return buffer.getvalue()
