"""dBase files, in which DATASUS keeps its registers."""

import struct
import warnings
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

from ..schemas.errors import InputError
from .formats import sim
from .sheets import as_text

_HEADER = struct.Struct("<B3xIHH")
_VERSIONS = (0x03, 0x04, 0x30, 0x31, 0x83, 0x8B, 0xF5)
_FIELD = 32


def is_dbase(start: bytes) -> bool:
    if len(start) < 2 * _FIELD or start[0] not in _VERSIONS:
        return False
    return (
        _HEADER.unpack_from(start)[2] > 2 * _FIELD and start[_FIELD : _FIELD + 1].isalpha() and start[43] in b"CNDFLM"
    )


def dbase_rows(name: str, file: BinaryIO) -> Iterator[list[str]]:
    """Give the header, and then each row. Of SIM's many columns, only those that are used are read."""
    import shapefile

    _, count, header_size, row_size = _HEADER.unpack(file.read(_HEADER.size))
    file.seek(header_size + 4)
    after_header = file.read(2)
    if file.seek(0, 2) < header_size + count * row_size:
        # A DBC keeps dBase's header, and has a checksum and two bytes of PKWare's before the packed rows.
        if len(after_header) == 2 and after_header[0] < 2 and 4 <= after_header[1] <= 6:
            way_out = "Expand it to DBF, with TabWin or R's read.dbc, or download the year's CSV from OpenDataSUS."
            raise InputError(f"{name}: it is DATASUS's packed format, DBC, which is not read. {way_out}")
        raise InputError(f"{name}: the DBF file is shorter than its {count:,} rows need. Copy it again.")
    file.seek(0)
    try:
        with warnings.catch_warnings(action="ignore"):  # of a missing end mark, which many writers leave out
            table = shapefile.DbfReader(cast(Any, file), encoding="latin-1")
        names = [field.name for field in table.data_fields]
        names = list(filter(sim.is_used, names)) if sim.columns_of(names) else names
        yield names
        for record in table.iterRecords(fields=names):
            yield [as_text(value) for value in record or []]
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, Warning):
        raise InputError(f"{name}: the DBF file is damaged. Copy it again.") from None
