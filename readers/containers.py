"""Open a file by what it holds, whatever its name: text, a spreadsheet, Parquet or JSON, gzipped or not."""

import gzip
import io
import json
import re
import zipfile
import zlib
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from ..schemas.errors import InputError
from ..schemas.messages import format_list
from . import limits
from .dbase import dbase_rows, is_dbase
from .formats.cubes import is_pc_axis, json_stat_datasets, json_stat_sheet, pc_axis_sheet
from .formats.ine import ine_sheet, is_ine_reply
from .limits import check_limit
from .messages import row_error
from .options import ReadOptions
from .questions import Question, Remedy
from .sheets import Cells, Sheet, as_text, compute, sheet_of
from .text import as_utf8, text_sheet
from .vocabulary import header_of

GZIP, PARQUET, ZIP, OLE = b"\x1f\x8b", b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BLOCK = 1 << 22
_AS_CSV, _UNPACK = "Save the table as CSV.", "Unpack it, and ingest the files in it."
# Formats that are known by their first bytes, and the way out of each.
_UNREAD = {
    rb"\$FL[23]": ("an SPSS file", _AS_CSV),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00": ("a Stata file", _AS_CSV),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": ("a SAS file", _AS_CSV),
    rb"(RD[XA][23]\n)?X\n\x00": ("one of R's data files", _AS_CSV),
    rb"SQLite format 3": ("an SQLite database", _AS_CSV),
    rb"ARROW1|FEA1": ("an Arrow or Feather file", "Save the table as Parquet."),
    rb"7z\xbc\xaf|Rar!|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": ("an archive", _UNPACK),
    rb"\s*%PDF": ("a PDF", "Ask its publisher for the table as CSV or xlsx."),
    rb"\s*<[!?a-zA-Z].{0,2000}sdmx": ("SDMX-ML", "Download the same data as SDMX-CSV."),
    rb"\s*<[!?a-zA-Z]": ("a web page or XML", "Save the table as CSV or xlsx."),
}


def read_bytes(path: Path) -> bytes:
    check_limit(path.name, path.stat().st_size, limits.MAX_BYTES, "bytes")
    with path.open("rb") as file:
        data = file.read() if path.is_file() else file.read(limits.MAX_BYTES + 1)
    check_limit(path.name, len(data), limits.MAX_BYTES, "bytes")
    return data


def unpacked(name: str, data: bytes) -> bytes:
    """Measure before keeping anything, so that a small file cannot fill the memory."""
    try:
        with gzip.open(io.BytesIO(data)) as packed:
            while packed.read(_BLOCK):
                check_limit(name, packed.tell(), limits.MAX_BYTES, "bytes when unpacked")
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: its gzip packing is cut short or damaged. Copy it again.") from None


def _check_workbook(name: str, data: bytes) -> None:
    """A sheet is read as one rectangle, so a single far cell can make it huge."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if not {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            raise InputError(f"{name}: it is a zip archive. Unpack it, and ingest the files in it.")
        check_limit(
            name, sum(item.file_size for item in archive.infolist()), limits.MAX_DOCUMENT_BYTES, "bytes when unpacked"
        )
        for member in archive.namelist():
            if "worksheets/" in member:
                content = archive.read(member)
                letters = set(re.findall(rb"""c [^>]*?\br=["']([A-Z]{1,9})[0-9]+["'][^>/]*>""", content))
                width = max((sum((c - 64) * 26**i for i, c in enumerate(word[::-1])) for word in letters), default=0)
                rows = map(int, re.findall(rb"""c [^>]*?\br=["'][A-Z]+([0-9]{1,12})["'][^>/]*>""", content))
                check_limit(name, width, limits.MAX_COLUMNS, "columns")
                check_limit(name, width * max(rows, default=0), limits.MAX_DOCUMENT_CELLS, "cells")
            elif member == "content.xml":
                for table in re.split(rb"<table:table[ >]", archive.read(member)):
                    _check_repeats(name, table)


def _check_repeats(name: str, content: bytes) -> None:
    rows = cells = 0
    for row in re.split(rb"<table:table-row\b", content)[1:]:
        repeats = re.match(rb'[^>]*rows-repeated="([0-9]{1,12})"', row)
        rows += int(repeats[1]) if repeats else 1
        if (last := row.rfind(b"office:value-type")) >= 0:
            extra = re.findall(rb'columns-repeated="([0-9]{1,12})"', row[: row.find(b">", last)])
            cells = max(cells, row.count(b"<table:table-cell", 0, last) + sum(int(n) - 1 for n in extra))
            check_limit(name, rows * cells, limits.MAX_DOCUMENT_CELLS, "cells")


def _workbook(name: str, data: bytes, options: ReadOptions) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    check_limit(name, len(data), limits.MAX_DOCUMENT_BYTES, "bytes")
    try:
        if data.startswith(ZIP):
            _check_workbook(name, data)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if options.sheet and options.sheet not in book.sheet_names:
            raise InputError(
                f'{name}: it has no sheet "{options.sheet}". Its sheets are {format_list(book.sheet_names, 20)}.'
            )
        sheets = {
            title: sheet_of(name, book.get_sheet_by_name(title).to_python(skip_empty_area=False), f'sheet "{title}"')
            for title in ([options.sheet] if options.sheet else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise InputError(f"{name}: the spreadsheet is damaged or has a password. Save it again.") from None
    filled = {title: sheet for title, sheet in sheets.items() if sheet.columns}
    tables = [title for title, sheet in filled.items() if _table_header(sheet, options)]
    if len(tables) > 1:
        # What else one sheet lacks is worth asking only if the others are like it.
        are_alike = len({_table_header(filled[title], options) for title in tables}) == 1
        cause = f"{name}: the sheets {format_list(tables)} each hold a table. Name one at a time with --sheet NAME."
        raise Question(cause, Remedy(["--sheet", "NAME"], {"sheet": tables[0]} if are_alike else {}))
    if not sheets:
        return sheet_of(name, [], "")
    title = (tables or [*filled] or [*sheets])[0]
    return replace(sheets[title], about=[f"Sheet: {title}"])


def _table_header(sheet: Sheet, options: ReadOptions) -> tuple[str, ...]:
    """Give the header of the sheet's table, if it has one."""
    named = partial(header_of, aliases=options.aliases.columns, later_words=options.heeds_file)
    rows = [[cell for cell in row if cell] for row in sheet.head()]
    headed = [at for at, row in enumerate(rows) if len(row) > 1 and any(map(named, row))]
    has_numbers = headed and any(len(row) > 1 and row[-1][:1].isdigit() for row in rows[headed[0] + 1 :])
    return tuple(rows[headed[0]]) if has_numbers else ()


def _parquet(name: str, data: bytes) -> Sheet:
    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        about = file.metadata
        check_limit(name, about.num_rows, limits.MAX_ROWS, "rows")
        check_limit(name, about.num_columns, limits.MAX_COLUMNS, "columns")
        check_limit(name, about.num_rows * about.num_columns, limits.MAX_CELLS, "cells")
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_limit(name, unpacked, limits.MAX_BYTES, "bytes when unpacked")
        table = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=file.schema_arrow.names).read()
        columns = []
        for header, column in zip(table.column_names, table.columns, strict=True):
            encoded = compute.dictionary_encode(column).combine_chunks()
            texts = [header, "", *(as_text(value).strip() for value in encoded.dictionary.to_pylist())]
            codes = encoded.indices.cast(pa.int32()).fill_null(-1).to_numpy() + 2
            columns.append(Cells.listed(np.append(0, codes), texts))
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(f"{name}: the Parquet file is damaged, or has columns that are not plain values.") from None
    return Sheet(name, columns, np.arange(table.num_rows + 1), ["Parquet"])


def _json_rows(name: str, document: Any) -> list[Any]:
    if isinstance(document, dict):
        if "features" in document or "dataSets" in document or "dataSets" in str(document.get("data", ""))[:200]:
            what = "GeoJSON" if "features" in document else "SDMX-JSON"
            raise InputError(f"{name}: it is {what}, which is not read as counts. Download them as CSV or JSON-stat.")
        lists = [value for value in document.values() if isinstance(value, list)]
        tables = [rows for rows in lists if rows and isinstance(rows[0], dict | list)]
        if len(tables) == 1:
            return [document["columns"], *tables[0]] if "columns" in document else tables[0]
        if len(lists) == len(document):
            return [list(document), *map(list, zip(*lists, strict=True))]
    if not isinstance(document, list):
        raise InputError(f"{name}: the JSON holds no table. Write a list of objects, one for each row.")
    return document


def _json(name: str, data: bytes, options: ReadOptions) -> Sheet:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(fields := dict(pairs)) < len(pairs):
            raise InputError(f"{name}: an object has the same key twice. Keep one.")
        return fields

    check_limit(name, len(data), limits.MAX_DOCUMENT_BYTES // 2, "bytes of JSON")
    try:
        lines = re.match(rb"\s*\{[^\n]*\}\s*\n\s*\{", data)
        text = b"[" + b",".join(line for line in data.splitlines() if line.strip()) + b"]" if lines else data
        document = json.loads(text, object_pairs_hook=once)
        lone = document[0] if isinstance(document, list) and len(document) == 1 else document
        if is_ine_reply(lone):
            return ine_sheet(name, lone, options)
        if datasets := json_stat_datasets(lone):
            return json_stat_sheet(name, datasets)
        rows = _json_rows(name, document)
        if all(isinstance(row, dict) for row in rows):
            headers = list(dict.fromkeys(chain.from_iterable(rows)))
            check_limit(name, len(headers), limits.MAX_COLUMNS, "columns")
            rows = [headers, *([row.get(header) for header in headers] for row in rows)]
        if not all(isinstance(row, list) for row in rows):
            raise TypeError
        sheet = sheet_of(name, rows, "JSON")
    except json.JSONDecodeError as error:
        raise row_error(name, error.lineno, f"it is not valid JSON: {error.msg}.") from None
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError(f"{name}: the JSON's rows are not all alike. Write a list of objects, one a row.") from None
    return replace(sheet, rows=sheet.rows - 1)


def _refuse_unread(name: str, data: bytes) -> None:
    for start, (what, way_out) in _UNREAD.items():
        if re.match(start, data, re.DOTALL):
            raise InputError(f"{name}: it is {what}, which is not read. {way_out}")


def open_sheet(name: str, data: bytes, options: ReadOptions) -> Sheet:
    if data.startswith(GZIP):
        data = unpacked(name, data)
    if data.startswith((ZIP, OLE)):
        return _workbook(name, data, options)
    if data.startswith(PARQUET):
        return _parquet(name, data)
    if is_dbase(data):
        check_limit(name, len(data), limits.MAX_DOCUMENT_BYTES, "bytes")
        return sheet_of(name, dbase_rows(name, io.BytesIO(data)), "DBF")
    _refuse_unread(name, data)
    data, encoding, warnings = as_utf8(name, data, mend=options.heeds_file)
    _refuse_unread(name, data)
    if re.match(rb"\s*(\{|\[\s*[\[{\]])", data):
        sheet = _json(name, data, options)
    elif is_pc_axis(data):
        check_limit(name, len(data), limits.MAX_DOCUMENT_BYTES // 2, "bytes of PC-Axis")
        sheet = pc_axis_sheet(name, data.decode())
    else:
        sheet = text_sheet(name, data, encoding, options.aliases.columns)
    return replace(sheet, warnings=warnings)
