"""The file formats that an export can be written in. `FORMATS` lists them by name."""

import io
import json
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.messages import require_choice
from ...schemas.rows import Frame
from . import sdmx, sdmx_counts, workbook
from .export import Export
from .frames import SERIES_BY_EXPORT
from .hmd import hmd_bytes, hmd_zip_bytes
from .json_stat import json_stat_bytes


def _could_be_formula(column: pd.Series) -> pd.Series:
    """Mark the texts that a spreadsheet would run as formulas."""
    formulas = [text for text in column.dropna().unique() if re.match(r"\s*[-=+@]", text)]
    return column.isin(formulas)


def csv_bytes(rows: Frame) -> bytes:
    """Write rows as CSV. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    escaped = {}
    for name in rows.columns:
        if not pd.api.types.is_string_dtype(rows[name]):
            continue
        is_formula = _could_be_formula(rows[name])
        if is_formula.any():
            escaped[name] = rows[name].where(~is_formula, "'" + rows[name])
    return rows.assign(**escaped).to_csv(index=False, lineterminator="\n").encode()


def json_records(rows: Frame) -> list[dict]:
    """Return rows as dictionaries for JSON, at full precision. A missing or infinite value becomes None."""
    cells = rows.replace([np.inf, -np.inf], np.nan).astype(object)
    return cells.where(cells.notna(), None).to_dict("records")


def _json_bytes(export: Export) -> bytes:
    return json.dumps(json_records(export.marked_rows), ensure_ascii=False).encode() + b"\n"


def _parquet_bytes(export: Export) -> bytes:
    buffer = io.BytesIO()
    export.marked_rows.to_parquet(buffer, index=False)
    return buffer.getvalue()


def _xlsx_bytes(export: Export) -> bytes:
    """Write one period's main figures as a workbook for the public, and anything else as one plain sheet."""
    if len(export.sources) == 1 and export.what in SERIES_BY_EXPORT and "origin" not in export.rows:
        is_download = bool(export.statuses)
        return workbook.published_workbook(export.cube, export.language, uses_region_names=is_download)
    return workbook.plain_workbook(export.what, export.marked_rows)


def _sdmx_csv_bytes(export: Export) -> bytes:
    return csv_bytes(sdmx_counts.observations(export) if export.inputs else sdmx.observations(export.cube))


def _sdmx_dsd_bytes(export: Export) -> bytes:
    return sdmx_counts.structure_definition(export) if export.inputs else sdmx.structure_definition(export.cube)


class Format(NamedTuple):
    """A file format: the function that writes it, and how its files' names end."""

    write: Callable[[Export], bytes]
    ending: str


FORMATS = {
    "csv": Format(lambda export: csv_bytes(export.marked_rows), ".csv"),
    "xlsx": Format(_xlsx_bytes, ".xlsx"),
    "parquet": Format(_parquet_bytes, ".parquet"),
    "json": Format(_json_bytes, ".json"),
    "json-stat": Format(lambda export: json_stat_bytes(export.cube), ".json-stat.json"),
    "sdmx-csv": Format(_sdmx_csv_bytes, ".sdmx.csv"),
    "sdmx-dsd": Format(_sdmx_dsd_bytes, ".dsd.xml"),
    "hmd": Format(hmd_bytes, ".hmd.txt"),
    "hmd-zip": Format(hmd_zip_bytes, ".hmd.zip"),
}
_ALIASES = {"jsonstat": "json-stat", "sdmx": "sdmx-csv"}


def format_for(name: str | None, file: str = "") -> str:
    """Return the format that is named, or else the one that a file's ending suggests, or else CSV."""
    if name == "hmd" and file.lower().endswith(".zip"):
        return "hmd-zip"
    if name:
        return require_choice(_ALIASES.get(name, name), FORMATS, "a format")
    matching = [candidate for candidate, format in FORMATS.items() if file.lower().endswith(format.ending)]
    # The longest ending wins, so that ".sdmx.csv" is not taken for ".csv".
    return max(matching, key=lambda candidate: len(FORMATS[candidate].ending), default="csv")
