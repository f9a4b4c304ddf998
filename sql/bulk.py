"""Move many rows between frames and tables: by COPY on Postgres, and by the driver's own batches on SQLite.

These functions use the driver's connection, because SQLAlchemy would make a Python object of each of millions of rows.
"""

import io
import threading
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa
from pyarrow import csv

from ..schemas.digests import frame_digest
from ..schemas.rows import Frame

# Rows are converted this many at a time, which limits the memory that a large file needs.
_ROWS_IN_A_CHUNK = 50_000
# SQLite has no bulk load, but one INSERT of many rows is faster than many INSERTs of one.
_ROWS_IN_AN_INSERT = 50
# Columns of any other type, such as dates, are read as text.
_ARROW_TYPES: dict[type, pa.DataType] = {sa.Integer: pa.int64(), sa.Double: pa.float64(), sa.Boolean: pa.bool_()}
# The Arrow type whose binary form Postgres expects, by the Python type of a column.
_POSTGRES_TYPES = {int: pa.int32(), float: pa.float64(), bool: pa.bool_(), str: pa.large_string(), date: pa.date32()}
# Python's sqlite3 releases the GIL at every row, so threads that fetch together lose most of their time to switching.
# They finish sooner if they take turns.
_SQLITE_FETCH_LOCK = threading.Lock()


def write_rows(connection: sa.Connection, table: sa.Table, rows: Frame, **constants: Any) -> None:
    """Insert a frame into a table, with each of `constants` as one more column. NaN becomes NULL."""
    if rows.empty:
        return
    driver = connection.connection.driver_connection
    names = [*rows.columns, *constants]
    column_names = ", ".join(f'"{name}"' for name in names)
    target = f'"{table.name}" ({column_names})'
    if connection.dialect.name == "postgresql":
        schema = pa.schema({name: _POSTGRES_TYPES[table.c[name].type.python_type] for name in names})
        _copy_to_postgres(driver, target, schema, _chunks(rows, constants))
        return
    for chunk in _chunks(rows, constants):
        _insert_into_sqlite(driver, target, chunk)


def _chunks(rows: Frame, constants: dict[str, Any]) -> Iterator[pa.Table]:
    for start in range(0, len(rows), _ROWS_IN_A_CHUNK):
        chunk = rows.iloc[start : start + _ROWS_IN_A_CHUNK].assign(**constants)
        yield pa.Table.from_pandas(chunk, preserve_index=False)


def _copy_to_postgres(driver: Any, target: str, schema: pa.Schema, chunks: Iterator[pa.Table]) -> None:
    """Send rows in Postgres's binary format, which it takes in twice as fast as CSV. `schema` has its exact types."""
    # These are slow to import, and are not needed on SQLite.
    from pgpq import ArrowToPostgresBinaryEncoder
    from psycopg.copy import QueuedLibpqWriter

    encoder = ArrowToPostgresBinaryEncoder(schema)
    cursor = driver.cursor()
    # This writer sends from a thread of its own, so the next chunk is encoded while the server takes in the last.
    with cursor.copy(f"COPY {target} FROM STDIN (FORMAT binary)", writer=QueuedLibpqWriter(cursor)) as copy:
        copy.write(encoder.write_header())
        for chunk in chunks:
            for batch in chunk.cast(schema).to_batches():
                copy.write(encoder.write_batch(batch))
        copy.write(encoder.finish())


def _insert_into_sqlite(driver: Any, target: str, rows: pa.Table) -> None:
    cells = np.empty(rows.shape, object)
    for position, column in enumerate(rows.columns):
        cells[:, position] = column.to_numpy()
    one_row = "(" + ",".join("?" * rows.num_columns) + ")"

    def insert(some_cells: np.ndarray, rows_at_once: int) -> None:
        statement = f"INSERT INTO {target} VALUES {','.join([one_row] * rows_at_once)}"
        driver.executemany(statement, some_cells.reshape(-1, rows_at_once * rows.num_columns).tolist())

    in_full_inserts = len(cells) - len(cells) % _ROWS_IN_AN_INSERT
    insert(cells[:in_full_inserts], _ROWS_IN_AN_INSERT)
    insert(cells[in_full_inserts:], 1)


def read_rows(connection: sa.Connection, query: sa.Select[Any]) -> Frame:
    """Return the result of a query of integers, floats, booleans, dates and text. Dates come back as ISO text."""
    types = {column.name: _ARROW_TYPES.get(type(column.type), pa.string()) for column in query.selected_columns}
    schema = pa.schema(types)
    compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
    read = _copy_from_postgres if connection.dialect.name == "postgresql" else _fetch_from_sqlite
    chunks = read(connection.connection.driver_connection, compiled, schema)
    return pa.concat_tables([schema.empty_table(), *chunks]).combine_chunks().to_pandas()


def has_exactly(connection: sa.Connection, table: sa.Table, rows: Frame, **constants: Any) -> bool:
    """Tell whether a table's rows that have the values of `constants` are those of a frame, in any order."""
    conditions = [table.c[name] == value for name, value in constants.items()]
    count = connection.scalar(sa.select(sa.func.count()).select_from(table).where(*conditions))
    if count != len(rows) or rows.empty:
        return count == len(rows)
    names = list(rows.columns)
    stored = read_rows(connection, sa.select(*(table.c[name] for name in names)).where(*conditions))
    return frame_digest(stored.sort_values(names)) == frame_digest(rows.astype(stored.dtypes).sort_values(names))


def _copy_from_postgres(driver: Any, query: Any, schema: pa.Schema) -> list[pa.Table]:
    text = io.BytesIO()
    with driver.cursor().copy(f"COPY ({query}) TO STDOUT (FORMAT csv)", query.params) as copy:
        for data in copy:
            text.write(data)
    if not text.tell():
        return []
    text.seek(0)
    rows = csv.read_csv(
        text,
        csv.ReadOptions(column_names=schema.names),
        csv.ParseOptions(newlines_in_values=True),
        csv.ConvertOptions(column_types=schema, null_values=[""], true_values=["t"], false_values=["f"]),
    )
    return [rows]


def _fetch_from_sqlite(driver: Any, query: Any, schema: pa.Schema) -> list[pa.Table]:
    parameters = [query.params[name] for name in query.positiontup or []]
    cursor = driver.execute(str(query), parameters)
    # SQLite returns a boolean as 0 or 1.
    row_type = pa.struct([(field.name, pa.int64() if field.type == pa.bool_() else field.type) for field in schema])
    chunks = []
    with _SQLITE_FETCH_LOCK:
        while rows := cursor.fetchmany(_ROWS_IN_A_CHUNK):
            chunks.append(pa.Table.from_struct_array(pa.array(rows, row_type)).cast(schema))
    return chunks
