"""A file's cells, as text, whatever held them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute

from ..methods.arrays import Array
from .limits import MAX_CELLS, MAX_COLUMNS, check_limit
from .normalisation import fold_text

# How far down a header is looked for.
HEAD_ROWS = 60
_CHUNK = 100_000
# Small codes make every pass over a column quicker.
_FEW_TEXTS = 30_000
# Its functions are made when it is imported, so a type checker cannot see them.
compute: Any = pyarrow.compute
# Marks a number that its file stored as one, so that its point can only be a decimal point.
TYPED = "e0"
ENCODED = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class Cells:
    """A column. Each cell is a code into `texts`, so each distinct text is read once."""

    codes: Array
    texts: Any

    @classmethod
    def of(cls, strings: Any) -> "Cells":
        encoded = strings.unify_dictionaries().combine_chunks()
        codes = encoded.indices.to_numpy()
        return cls(codes.astype(np.int16) if len(encoded.dictionary) < _FEW_TEXTS else codes, encoded.dictionary)

    @classmethod
    def listed(cls, codes: Array, texts: Sequence[str]) -> "Cells":
        return cls(codes, pa.array(texts, pa.string()))

    @classmethod
    def constant(cls, text: str, size: int) -> "Cells":
        return cls.listed(np.zeros(size, np.int32), [text])

    def __getitem__(self, row: Any) -> str:
        return self.texts[self.codes[row]].as_py()

    def strings(self) -> list[str]:
        return self.texts.take(self.codes).to_pylist()

    def retext(self, change: Callable[[str], str]) -> "Cells":
        return Cells.listed(self.codes, [change(text) for text in self.texts.to_pylist()])

    def headed(self, header: str) -> "Cells":
        """Give the column with another text in its first cell."""
        texts = pa.concat_arrays([self.texts, pa.array([header], self.texts.type)])
        return Cells(np.append(len(self.texts), self.codes[1:]), texts)

    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.used().values()))

    def take(self, rows: Any) -> "Cells":
        return Cells(self.codes[rows], self.texts)

    def used(self) -> dict[int, str]:
        seen = np.zeros(len(self.texts), bool)
        seen[self.codes[np.append(True, self.codes[1:] != self.codes[:-1])[: len(self.codes)]]] = True
        codes = np.flatnonzero(seen)
        return dict(zip(codes.tolist(), self.texts.take(codes).to_pylist(), strict=True))

    def _marked(self, texts: Array) -> Array:
        """Mark the cells that hold the marked texts. A comparison is much quicker than a look-up."""
        codes = np.flatnonzero(texts)
        return texts[self.codes] if len(codes) > 1 else self.codes == (codes[0] if len(codes) else -1)

    def where(self, test: Any) -> Array:
        """Mark the cells whose text passes `test`."""
        return self._marked(np.array([bool(test(text)) for text in self.texts.to_pylist()], bool))

    def matching(self, pattern: str) -> Array:
        return self._marked(compute.match_substring_regex(self.texts, pattern).to_numpy(zero_copy_only=False))

    @property
    def blank(self) -> Array:
        return self._marked(compute.equal(self.texts, "").to_numpy(zero_copy_only=False))


@dataclass(frozen=True)
class Sheet:
    """`rows` are the row numbers that a user sees, and `how` says how the file was read.

    `about` is what the file says of itself outside its cells, line by line.
    """

    name: str
    columns: list[Cells]
    rows: Array
    how: list[str] = field(default_factory=list)
    about: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Its format says that each column is a dimension, but for the value and its flag.
    is_cube: bool = False

    @classmethod
    def of(cls, name: str, columns: list[Any], how: str) -> "Sheet":
        cells = [Cells.of(column) for column in columns]
        cells = [replace(c, texts=_trimmed(c.texts)) for c in cells]
        return cls(name, cells, np.arange(1, len(columns[0]) + 1 if columns else 1, dtype=np.int32), [how])

    def head(self) -> list[list[str]]:
        columns = [column.take(slice(HEAD_ROWS)).strings() for column in self.columns]
        return [list(row) for row in zip(*columns, strict=True)]

    def named(self) -> dict[str, Cells]:
        """Give the columns by their first cells."""
        return {fold_text(column[0]): column for column in self.columns}

    def take(self, rows: Any) -> "Sheet":
        return replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])


def _trimmed(texts: Any) -> Any:
    """Drop spaces at the ends, and the apostrophe that keeps a spreadsheet from taking text for a formula."""
    texts = compute.utf8_trim(texts, " \t\r\n\xa0\u202f\u200b\ufeff\x1a")
    guarded = compute.any(compute.starts_with(texts, "'")).as_py()
    return compute.replace_substring_regex(texts, "^'([-=+@0-9])", r"\1") if guarded else texts


def as_text(value: Any) -> str:
    if isinstance(value, str) or value is None:
        return value or ""
    if isinstance(value, float | Decimal):
        number = float(value)
        if number != number:
            return ""
        return str(int(number)) if number.is_integer() else repr(number) + ("" if "e" in repr(number) else TYPED)
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return str(value)


def columns_of(name: str, rows: Iterable[Sequence[str]]) -> list[Any]:
    """Turn rows of any lengths into columns of text."""
    chunks, rows, count = [], iter(rows), 0
    while chunk := list(islice(rows, _CHUNK)):
        width, count = max(map(len, chunk)), count + len(chunk)
        check_limit(name, width, MAX_COLUMNS, "columns")
        check_limit(name, count * width, MAX_CELLS, "cells")
        chunks.append([pa.array(cells, pa.string()) for cells in zip_longest(*chunk, fillvalue="")] or [_blanks(chunk)])
    return stacked(chunks)


def _blanks(like: Any) -> Any:
    return pa.repeat("", len(like))


def stacked(chunks: list[list[Any]]) -> list[Any]:
    """Put blocks of columns one under another, filling out the narrower ones."""
    chunks = [chunk for chunk in chunks if chunk]
    columns = []
    for at in range(max(map(len, chunks), default=0)):
        parts = [chunk[at] if at < len(chunk) else _blanks(chunk[0]) for chunk in chunks]
        pieces = [piece.dictionary_encode() for part in parts for piece in getattr(part, "chunks", [part])]
        columns.append(pa.chunked_array(pieces, ENCODED))
    return columns


def sheet_of(name: str, rows: Iterable[Sequence[Any]], how: str) -> Sheet:
    return Sheet.of(name, columns_of(name, ([as_text(cell) for cell in row] for row in rows)), how)
