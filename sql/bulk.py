"""Move many rows between frames and tables: by COPY on Postgres, and by the driver's own batches on SQLite."""

import io
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa
from pyarrow import csv, parquet

from ..schemas.rows import Frame

_CHUNK = 200_000
# Rows in one statement on SQLite, which has no bulk load.
_AT_ONCE = 50
_ARROW: dict[type, pa.DataType] = {sa.Integer: pa.int64(), sa.Double: pa.float64(), sa.Boolean: pa.bool_()}


def write_rows(connection: sa.Connection, table: sa.Table, rows: Frame, **constants: Any) -> None:
    """Insert the frame, with `constants` as further columns. NaN becomes NULL."""
    names = ", ".join(f'"{name}"' for name in [*rows.columns, *constants])
    driver: Any = connection.connection.driver_connection
    for start in range(0, len(rows), _CHUNK):
        chunk = pa.Table.from_pandas(rows.iloc[start : start + _CHUNK].assign(**constants), preserve_index=False)
        if connection.dialect.name == "postgresql":
            text = io.BytesIO()
            csv.write_csv(chunk, text, csv.WriteOptions(include_header=False))
            with driver.cursor().copy(f'COPY "{table.name}" ({names}) FROM STDIN (FORMAT csv)') as copy:
                copy.write(text.getbuffer())
        else:
            cells = np.empty(chunk.shape, object)
            for at, column in enumerate(chunk.columns):
                cells[:, at] = column.to_numpy()
            whole, row = len(cells) - len(cells) % _AT_ONCE, f"({','.join('?' * chunk.shape[1])})"
            for count, part in ((_AT_ONCE, cells[:whole]), (1, cells[whole:])):
                statement = f'INSERT INTO "{table.name}" ({names}) VALUES {",".join([row] * count)}'
                driver.executemany(statement, part.reshape(-1, count * chunk.shape[1]).tolist())


def read_rows(connection: sa.Connection, query: sa.Select[Any]) -> Frame:
    """Run a query of whole numbers, floats, flags, dates and text. Dates come back as ISO text."""
    schema = pa.schema({c.name: _ARROW.get(type(c.type), pa.string()) for c in query.selected_columns})
    compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
    driver: Any = connection.connection.driver_connection
    batches = [schema.empty_table()]
    if connection.dialect.name == "postgresql":
        text = io.BytesIO()
        driver.execute("SET LOCAL DateStyle = ISO; SET LOCAL extra_float_digits = 3")  # the server's may be otherwise
        with driver.cursor().copy(f"COPY ({compiled}) TO STDOUT (FORMAT csv)", compiled.params) as copy:
            for data in copy:
                text.write(data)
        if text.tell():
            text.seek(0)
            types = csv.ConvertOptions(column_types=schema, null_values=[""], true_values=["t"], false_values=["f"])
            names, quoted = csv.ReadOptions(column_names=schema.names), csv.ParseOptions(newlines_in_values=True)
            batches.append(csv.read_csv(text, names, quoted, types))
    else:
        cursor = driver.execute(str(compiled), [compiled.params[name] for name in compiled.positiontup or []])
        whole = pa.struct([(field.name, pa.int64() if field.type == pa.bool_() else field.type) for field in schema])
        while rows := cursor.fetchmany(_CHUNK):
            batches.append(pa.Table.from_struct_array(pa.array(rows, whole)).cast(schema))
    return pa.concat_tables(batches).combine_chunks().to_pandas()


def pack(frame: Frame, *, repeats: bool = False) -> bytes:
    """Give a frame as Parquet. Floats are coded by a dictionary only if the same ones repeat, as counts do."""
    buffer = io.BytesIO()
    table = pa.table({name: pa.array(frame[name], from_pandas=True) for name in frame.columns})
    coded: Any = [field.name for field in table.schema if repeats or field.type != pa.float64()]
    parquet.write_table(table, buffer, compression="zstd", use_dictionary=coded, write_statistics=False)
    return buffer.getvalue()


def unpack(packed: bytes) -> pa.Table:
    return parquet.ParquetFile(pa.BufferReader(packed)).read(use_threads=False)
