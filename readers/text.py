"""Text tables: find the encoding and the separator, and split the cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from ..schemas.errors import InputError
from ..schemas.messages import format_list
from .limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit
from .messages import row_error
from .sheets import ENCODED, HEAD_ROWS, Sheet, columns_of, stacked
from .vocabulary import header_of

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "  ": "aligned columns", " ": "spaces"}
SAMPLE_BYTES = 500_000
# What a byte that is not text is read as.
STRAY = "\ufffd"
# In a larger file, all but this much at each end goes through Arrow's parser.
_EDGE_BYTES = 100_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(data: bytes, *, whole: bool = True) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for half, encoding in ((data[1:200:2], "UTF-16-LE"), (data[:200:2], "UTF-16-BE")):
        if half.count(0) > 0.8 * len(half):
            return encoding
    try:
        if not data.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(data, final=whole)
    except UnicodeDecodeError:
        return "Windows-1252"
    return "UTF-8"


def _stray_bytes(data: bytes) -> list[int]:
    """Give the rows of the bytes that are not UTF-8, in a file whose other accents are."""
    text = data.decode(errors="replace")
    sound = len(text) - len(text.encode("ascii", "ignore")) - text.count(STRAY)
    if sound < text.count(STRAY):
        return []
    return [number for number, line in enumerate(io.StringIO(text, newline=None), 1) if STRAY in line]


def as_utf8(name: str, data: bytes, *, mend: bool) -> tuple[bytes, str, list[str]]:
    """Give the bytes, the encoding that they were in, and warnings. With `mend`, a stray byte spoils only its cell."""
    encoding = encoding_of(data)
    if mend and encoding in ("Windows-1252", "utf-8-sig") and b"\0" not in data and (rows := _stray_bytes(data)):
        warning = (
            f"The file is UTF-8, but for a stray byte in row {format_list(rows)}. No label or number is read from it."
        )
        return data.decode("utf-8-sig", "replace").encode(), "UTF-8", [warning]
    try:
        data = data if encoding == "UTF-8" else data.decode(encoding).encode()
    except UnicodeError:
        data = b"\0"
    if b"\0" in data:
        raise InputError(f"{name}: it is not text in UTF-8, UTF-16 or Windows-1252, nor a kind of table that is read.")
    return data, encoding.replace("utf-8-sig", "UTF-8"), []


def split_lines(name: str, lines: Iterable[str], separator: str, *, strict: bool = True) -> Iterator[list[str]]:
    if separator == "  ":
        yield from (re.split(r"\s{2,}|\t", line.strip()) for line in lines)
        return
    lines = (line.strip() for line in lines) if separator == " " else lines
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            # A quote that is never closed would swallow the rows after it.
            if strict and reader.line_num > done + 1 and any(re.search(_row_inside(separator), c) for c in cells):
                raise csv.Error
            done = reader.line_num
            yield cells
    except csv.Error:
        if strict:
            raise row_error(
                name, done + 1, "a quote opens here and is not closed, or a cell is far too long."
            ) from None


def _row_inside(separator: str) -> str:
    return rf"\n[^\n]*{re.escape(separator)}[^\n]*[0-9]\W*(\n|$)"


def separator_of(sample: str, aliases: dict[str, str]) -> str:
    """Choose the separator that shows the most known headers, and then the most even rows."""
    lines = list(islice(io.StringIO(sample, newline=None), 3 * HEAD_ROWS))
    if any(re.match(r"[^\t]*\\time\w*\s*\t", line, re.IGNORECASE) for line in lines[:HEAD_ROWS]):
        return "\t"  # Eurostat's first column has commas of its own
    if sidra := re.search(r"^\W?Vari.vel\s-\s.*\n(.*\n.*)", "".join(lines[:HEAD_ROWS]), re.MULTILINE):
        return max(";\t,", key=sidra[1].count)  # its header may have no word that is known

    def score(separator: str) -> tuple[bool, int, int]:
        rows = [row for row in split_lines("", lines, separator, strict=False) if len(row) > 1]
        width, even = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        headers = [row[:50] for row in rows[:HEAD_ROWS] if len(row) >= width - 1 or " " not in separator]
        known = max((sum(bool(header_of(cell, aliases)) for cell in row) for row in headers), default=0)
        return known > 0 and " " not in separator, known, even

    return max(_SEPARATORS, key=score)


def _fixed_width(lines: list[str], rows: list[list[str]], separator: str) -> list[list[str]]:
    """Where aligned rows leave cells out, cut them at the places that are blank in every row of the table."""
    width = max(map(len, rows), default=0)
    full = [at for at, row in enumerate(rows) if len(row) == width]
    if not full:
        return rows
    table = [
        at
        for at in range(max(full[0] - 1, 0), len(rows))
        if len(rows[at]) > 1 and (at >= full[0] or lines[at][0] == " ")
    ]
    length = max((len(lines[at]) for at in table), default=0)
    if len(table) == len(full) or length > 20 * MAX_COLUMNS:
        return rows
    filled = np.zeros(length, bool)
    for at in table:
        filled[: len(lines[at])] |= np.array([not c.isspace() for c in lines[at]])
    marks = "".join("#" if mark else " " for mark in filled)
    spans = [match.span() for match in re.finditer(r"#(?: ?#)*" if separator == "  " else "#+", marks)]
    for at in table if len(spans) == width else []:
        rows[at] = [lines[at][start:end] for start, end in spans]
    return rows


def _slowly(name: str, data: bytes, separator: str) -> list[Any]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline=None)
    if " " in separator and len(data) < 10 * SAMPLE_BYTES:
        listed = list(lines)
        return columns_of(name, _fixed_width(listed, list(split_lines(name, listed, separator)), separator))
    return columns_of(name, split_lines(name, lines, separator))


def _quickly(name: str, data: bytes, separator: str, lines: int) -> list[Any] | None:
    """Titles and notes are at the ends. Give None if the rows between them are not all alike."""
    start, end = data.find(b"\n", _EDGE_BYTES) + 1, data.rfind(b"\n", 0, -_EDGE_BYTES) + 1
    if " " in separator or not 0 < start < end:
        return None
    try:
        line = data[start : data.find(b"\n", start)].decode()
        names = [str(at) for at in range(len(next(csv.reader([line], delimiter=separator))))]
        check_limit(name, len(names), MAX_COLUMNS, "columns")
        check_limit(name, len(names) * lines, MAX_CELLS, "cells")
        middle = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:end]),
            arrow_csv.ReadOptions(column_names=names, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, ENCODED), check_utf8=False),
        )
        spaced_quotes = b'"' in data and f'{separator} "'.encode() in data
        if spaced_quotes or middle.num_rows != lines - data.count(b"\n", 0, start) - data.count(b"\n", end):
            return None
        return stacked([_slowly(name, data[:start], separator), middle.columns, _slowly(name, data[end:], separator)])
    except (pa.ArrowInvalid, csv.Error):
        return None


def text_sheet(name: str, data: bytes, encoding: str, aliases: dict[str, str]) -> Sheet:
    """Read UTF-8 bytes that were saved in `encoding`."""
    blocks = np.array_split(np.frombuffer(data, np.uint8), 1 + len(data) // SAMPLE_BYTES)
    lines = sum(np.count_nonzero(block == ord("\n")) for block in blocks)  # several times as fast as bytes.count
    check_limit(name, int(lines) or data.count(b"\r"), MAX_ROWS, "rows")
    sample = data[:SAMPLE_BYTES].decode(errors="ignore")
    separator = separator_of(sample, aliases)
    longest = max((line.count(separator) for line in sample.splitlines()), default=0)
    check_limit(name, 0 if " " in separator else longest + 1, MAX_COLUMNS, "columns")
    columns = _quickly(name, data, separator, int(lines)) or _slowly(name, data, separator)
    return Sheet.of(name, columns, f"text in {encoding}, with {_SEPARATORS[separator]}")
