"""A file's rows one at a time, so that a register of any size is read in constant memory."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from ..schemas.errors import InputError
from .containers import GZIP, OLE, PARQUET, ZIP
from .dbase import dbase_rows, is_dbase
from .options import ReadOptions
from .sheets import Sheet, as_text
from .text import SAMPLE_BYTES, encoding_of, separator_of, split_lines

# Each call reads the file again from its first row.
Rows = Callable[[], Iterator[Sequence[str]]]


def stream(path: Path, options: ReadOptions) -> Rows | None:
    """Give the rows of a text, DBF or Parquet file without holding it, or None for any other file."""
    with path.open("rb") as file:
        start = file.read(100)
    if is_dbase(start):
        return lambda: _dbase_rows(path)
    if start.startswith(PARQUET):
        return lambda: _parquet_rows(path)
    opener: Any = gzip.open if start.startswith(GZIP) else open
    try:
        with opener(path, "rb") as file:
            sample = file.read(SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error):
        return None
    if sample.lstrip().startswith((ZIP, OLE, PARQUET, b"[", b"{")) or is_dbase(sample):
        return None
    encoding = encoding_of(sample, whole=False)
    separator = separator_of(sample.decode(encoding, "replace"), options.aliases.columns)

    def rows() -> Iterator[Sequence[str]]:
        try:
            with io.TextIOWrapper(opener(path, "rb"), encoding, "replace", newline=None) as lines:
                yield from split_lines(path.name, iter(lambda: lines.readline(SAMPLE_BYTES), ""), separator)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path.name}: it is cut short or damaged. Copy it again.") from None

    return rows


def _dbase_rows(path: Path) -> Iterator[Sequence[str]]:
    with path.open("rb") as file:
        yield from dbase_rows(path.name, file)


def _parquet_rows(path: Path) -> Iterator[Sequence[str]]:
    try:
        file = parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)
        yield file.schema_arrow.names
        for batch in file.iter_batches(10_000):
            yield from zip(*(map(as_text, column.to_pylist()) for column in batch.columns), strict=True)
    except (pa.ArrowException, OSError):
        raise InputError(f"{path.name}: the Parquet file is damaged. Copy it again.") from None


def sheet_rows(sheet: Sheet) -> Rows:
    return lambda: zip(*(column.strings() for column in sheet.columns), strict=True)
