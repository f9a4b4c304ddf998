"""Write an export in the layout of the Human Mortality Database (HMD): as one file, or as a file for each table."""

import io
import zipfile

from ...schemas.errors import InputError
from .export import Export
from .hmd_counts import count_tables
from .hmd_life_tables import life_tables

# The earliest time that a ZIP archive can hold. With a fixed time, the same export always has the same bytes.
_ZIP_TIME = (1980, 1, 1, 0, 0, 0)
# The ZIP format's number for Unix, and Unix's mode of an ordinary file that anyone may read.
_ZIP_UNIX = 3
_FILE_MODE = 0o100644


def hmd_bytes(export: Export) -> bytes:
    """Return all the tables in one file, with a blank line between each and the next."""
    tables = count_tables(export, with_lexis=False) if export.inputs else life_tables(export)
    return "\n".join(table.text for table in tables).encode()


def hmd_files(export: Export) -> dict[str, bytes]:
    """Return a file for each table, by its name."""
    tables = count_tables(export, with_lexis=True) if export.inputs else life_tables(export)
    if not export.has_all_ages:
        raise InputError("Each of the HMD's files is a whole table. Leave out --age, or export as csv.")
    return {table.file_name: table.text.encode() for table in tables}


def hmd_zip_bytes(export: Export) -> bytes:
    """Return a ZIP archive with a file for each table."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in hmd_files(export).items():
            entry = zipfile.ZipInfo(name, _ZIP_TIME)
            entry.create_system = _ZIP_UNIX
            entry.external_attr = _FILE_MODE << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
