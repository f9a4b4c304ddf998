"""Read life tables or life expectancies that were made elsewhere."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..schemas.errors import InputError
from ..schemas.rows import Frame
from ..schemas.stages import FUNCTIONS
from .coding import code
from .containers import open_sheet, read_bytes
from .formats.format import Format
from .headers import Shape
from .layout import lay_out
from .messages import display_name, row_error
from .normalisation import bare_words
from .numbers import read_numbers
from .options import ReadOptions
from .questions import asking_all
from .sheets import TYPED, Cells, Sheet

# Capitals matter here, as they do in no other header: lx is not Lx.
_FUNCTIONS = {name: name for name in FUNCTIONS}
_WORDS = {"life expectancy": "ex", "esperanca de vida": "ex", "expectativa de vida": "ex", "esperanza de vida": "ex"}
# As many as a double shows of such figures.
_MOST_DECIMALS = 12


class PublishedFigures(NamedTuple):
    """`rows` have period, region, sex, age, age_end, function, value and row. A label that is not given is empty."""

    name: str
    rows: Frame
    # The decimals that each function is written to.
    decimals: dict[str, int]


def _function_of(header: str, options: ReadOptions) -> str | None:
    text = re.sub(r"^n_?|[()_ ]", "", options.aliases.columns.get(header, header))
    return _FUNCTIONS.get(text) or _FUNCTIONS.get(text.lower()) or _WORDS.get(bare_words(header))


def _with_plain_headers(sheet: Sheet, options: ReadOptions) -> tuple[Sheet, dict[str, str]]:
    """Give each function's column a header that differs from the others in more than its capitals."""
    head = sheet.head()
    at = max(range(len(head)), key=lambda at: sum(bool(_function_of(cell, options)) for cell in head[at]), default=0)
    found = {
        column: name for column, cell in enumerate(head[at] if head else []) if (name := _function_of(cell, options))
    }
    if not found:
        raise InputError(
            f"{sheet.name}: it has no column of {', '.join(_FUNCTIONS)}. Name one with --column ex=HEADER."
        )
    if len(set(found.values())) < len(found):
        raise row_error(
            sheet.name,
            sheet.rows[at],
            "a function has two columns. Put the tables one under another, with a column of sex.",
        )
    table = sheet.take(slice(at, None))
    columns = [cells.headed(f"function {n}") if n in found else cells for n, cells in enumerate(table.columns)]
    return replace(table, columns=columns), {f"function {column}": name for column, name in found.items()}


def _decimals(cells: Cells) -> int:
    places = (re.search(rf"[.,]([0-9]+)({TYPED})?$", text) for text in cells.distinct())
    return min(max((len(match[1]) for match in places if match), default=0), _MOST_DECIMALS)


def _read(name: str, content: bytes, options: ReadOptions) -> PublishedFigures:
    sheet, functions = _with_plain_headers(open_sheet(name, content, options), options)
    aliases = options.aliases.model_copy(update={"columns": options.aliases.columns | functions})
    options = options.model_copy(update={"aliases": aliases})
    long = lay_out(
        sheet, Shape("published figures", ("region", "time", "sex", "age"), tuple(functions.values())), options
    )
    coded = code(long, {"region": "", "time": "", "sex": None, "age": None}, None, options, Format(), dated=False)
    numbers = read_numbers(long, Format(), options.decimal, counts=False)
    labels = {"period": coded.column("time"), "region": coded.column("region"), "sex": coded.column("sex")}
    wide = Frame(
        labels | {"age": coded.column("age", 0), "age_end": coded.column("age", 1), "row": long.rows} | numbers
    )
    if (odd := (wide["age"] < 0) | (coded.frame["sex"] < 0)).any():
        raise coded.fault(int(odd.argmax()), "a life table has no total of ages, and no unknown sex. Remove the row.")
    if (twice := wide.duplicated([*labels, "age", "age_end"])).any():
        raise coded.fault(int(twice.argmax()), "its period, region, sex and age are those of an earlier row. Keep one.")
    rows = wide.melt([*labels, "age", "age_end", "row"], var_name="function")
    decimals = {function: _decimals(cells) for function, cells in long.values.items()}
    # Survivors are written in whole numbers, or nearly: a mark before three digits is then one of thousands.
    for function in {"lx", "Lx", "Tx"} & decimals.keys():
        if np.array_equal(numbers[function], numbers[function].round(), equal_nan=True):
            decimals[function] = 0
    return PublishedFigures(name, rows[rows["value"].notna()], decimals)


def read_published(path: Path, options: ReadOptions) -> PublishedFigures:
    content = read_bytes(path)
    return asking_all(lambda trial: _read(display_name(path), content, trial), options)
