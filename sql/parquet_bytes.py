"""Turn a frame into the Parquet bytes that the store keeps in one cell, and back."""

import io
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from ..schemas.rows import Frame


def to_parquet(frame: Frame, *, floats_repeat: bool = False) -> bytes:
    """Return a frame as compressed Parquet.

    Dictionary encoding saves room only where values repeat. Labels always do, and so do floats that are counts.
    """
    table = pa.table({name: pa.array(frame[name], from_pandas=True) for name in frame.columns})
    encoded: Any = [field.name for field in table.schema if floats_repeat or field.type != pa.float64()]
    buffer = io.BytesIO()
    parquet.write_table(table, buffer, compression="zstd", use_dictionary=encoded, write_statistics=False)
    return buffer.getvalue()


def from_parquet(content: bytes) -> pa.Table:
    """Return the table in some Parquet bytes."""
    return parquet.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
