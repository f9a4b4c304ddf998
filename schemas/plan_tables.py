"""Read the small CSV files that a plan can name, such as a standard population."""

import csv
import re
from pathlib import Path
from typing import Any

from .errors import InputError

# Each setting that names a file, with the columns that the file must have.
_REQUIRED_COLUMNS = {
    ("correction", "family"): ("level", "sex", "age", "qx", "ex"),
    ("closure", "standard"): ("age", "mx"),
    ("analysis", "standard"): ("age", "population"),
}
# The plan and its files are a few kilobytes.
_MAX_BYTES = 1_000_000
_NUMBER = r"\d*\.?\d+(e[-+]?\d\d?)?"


def read_small_file(path: Path) -> str:
    """Return the text of the plan, or of a file that it names."""
    try:
        if path.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path}: it is over the limit of {_MAX_BYTES:,} bytes.")
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: it is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _open_at_header(name: str, lines: list[str], required: tuple[str, ...]) -> tuple[csv.DictReader, int]:
    """Return a reader that starts at the header, and the number of title lines above it."""
    for position, line in enumerate(lines):
        if set(required) <= set(re.findall(r"\w+", line)):
            reader = csv.DictReader(lines[position:], delimiter=max(",;\t", key=line.count))
            reader.fieldnames = [field.strip() for field in reader.fieldnames or []]
            if set(required) <= set(reader.fieldnames):
                return reader, position
            break
    raise InputError(f"{name}, row 1: it needs a header with the columns {', '.join(required)}.")


def _parse_cell(column: str, cell: str | None) -> str | float:
    # None of these files has a number in the thousands with a separator, so a comma is a decimal mark.
    text = (cell or "").strip().replace(",", ".")
    if column == "sex":
        if text not in ("male", "female", "total"):
            raise ValueError(f'sex "{text}" is not a sex')
        return text
    if not re.fullmatch(_NUMBER, text):
        raise ValueError(f'{column} "{text}" is not a number')
    return float(text)


def _read_table(name: str, folder: Path, required: tuple[str, ...]) -> dict[str, Any]:
    """Read a file into the form of a `TableFile`."""
    lines = read_small_file(folder / name).lower().splitlines()
    reader, title_lines = _open_at_header(name, lines, required)
    columns: dict[str, list[Any]] = {column: [] for column in (*required, "sex") if column in (reader.fieldnames or [])}
    for row in reader:
        extra_cells = row.pop(None, [])
        if not any(cell and cell.strip() for cell in [*row.values(), *extra_cells]):
            continue
        try:
            if any(extra_cells):
                raise ValueError("the row has too many cells")
            for column, values in columns.items():
                values.append(_parse_cell(column, row[column]))
        except ValueError as error:
            raise InputError(f"{name}, row {title_lines + reader.line_num}: {error}.") from None
    if not columns["age"]:
        raise InputError(f"{name}: it has no rows.")
    return {"file": name, "columns": columns}


def load_named_files(raw: dict[str, Any], folder: Path) -> None:
    """Replace each file name in an unvalidated plan by the file's columns."""
    for (section, key), required in _REQUIRED_COLUMNS.items():
        settings = raw.get(section)
        if isinstance(settings, dict) and isinstance(settings.get(key), str):
            settings[key] = _read_table(settings[key], folder, required)
