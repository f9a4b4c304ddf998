"""Write an export in the formats that offices exchange."""

import io
import json
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...schemas.errors import InputError
from ...schemas.messages import require_choice
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ..language import english
from . import sdmx, workbook
from .export import Export
from .frames import PUBLISHED

_HMD_DECIMALS = {"mx": 5, "qx": 5, "ax": 2, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0, "ex": 2}


def _could_be_formula(column: pd.Series) -> pd.Series:
    return column.isin([text for text in column.dropna().unique() if re.match(r"\s*[-=+@]", text)])


def csv_bytes(rows: Frame) -> bytes:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    texts = [name for name in rows.columns if pd.api.types.is_string_dtype(rows[name])]
    risky = {name: _could_be_formula(rows[name]) for name in texts}
    guarded = {name: rows[name].where(~marks, "'" + rows[name]) for name, marks in risky.items() if marks.any()}
    return rows.assign(**guarded).to_csv(index=False, lineterminator="\n").encode()


def _parquet(export: Export) -> bytes:
    buffer = io.BytesIO()
    export.marked_rows.to_parquet(buffer, index=False)
    return buffer.getvalue()


def json_records(rows: Frame) -> list[dict]:
    """Give rows for JSON, at full precision, with null for what has no value."""
    return (
        rows.replace([np.inf, -np.inf], np.nan)
        .astype(object)
        .where(lambda cells: cells.notna(), None)
        .to_dict("records")
    )


def _json_stat(export: Export) -> bytes:
    cube = export.cube
    axes = {"period": {period: period for period in cube.periods}, **cube.labels}
    codes = [pd.Index(list(labels)).get_indexer(pd.Index(cube.cells[name])) for name, labels in axes.items()]
    sizes = [len(labels) for labels in axes.values()]
    places, values = np.ravel_multi_index(codes, sizes), np.full(int(np.prod(sizes)), None)
    values[places] = cube.cells["value"].tolist()
    dimensions = {
        name: {"label": name, "category": {"index": list(labels), "label": labels}} for name, labels in axes.items()
    }
    document = {"version": "2.0", "class": "dataset", "label": cube.title, "source": cube.office, "note": cube.notes}
    document |= {
        "id": list(axes),
        "size": sizes,
        "role": {"time": ["period"], "geo": ["region"], "metric": ["function"]},
    }
    document |= {"dimension": dimensions, "value": values.tolist(), "extension": {"indicators": cube.indicators}}
    flagged = cube.cells["status"] != "A"
    document |= (
        {"status": dict(zip(map(str, places[flagged]), cube.cells["status"][flagged], strict=True))}
        if flagged.any()
        else {}
    )
    return json.dumps(document, ensure_ascii=False).encode()


def _hmd(export: Export) -> bytes:
    """One block for each region and sex, as the Human Mortality Database lays out a period life table."""
    cube, lines = export.cube, []
    if export.what == "life-expectancy":
        raise InputError("The hmd format is for life-tables and abridged.")
    for (region, sex), rows in export.rows.groupby(["region", "sex"]):
        kind = f"period {'5' if export.what == 'abridged' else '1'}x{Period.parse(cube.periods[0]).length}"
        people = {"male": "Males", "female": "Females", "total": "Total"}[str(sex)]
        lines += [f"{cube.labels['region'][str(region)]}, Life tables ({kind}), {people}\t{' '.join(cube.notes)}", ""]
        lines.append(f"{'Year':>11}{'Age':>9}" + "".join(f"{name:>11}" for name in _HMD_DECIMALS))
        for period, age, *values in rows[["period", "age", *_HMD_DECIMALS]].itertuples(index=False):
            cells = (f"{value:>11.{places}f}" for value, places in zip(values, _HMD_DECIMALS.values(), strict=True))
            lines.append(f"{period:>11}{age:>9}{''.join(cells)}")
        lines.append("")
    return "\n".join(lines).encode()


def _xlsx(export: Export) -> bytes:
    if len(export.sources) == 1 and export.what in PUBLISHED:
        return workbook.published_workbook(export.cube, export.say or english(), by_name=bool(export.status))
    return workbook.plain_workbook(export.what, export.marked_rows)


class Format(NamedTuple):
    write: Callable[[Export], bytes]
    ending: str


FORMATS = {
    "csv": Format(lambda export: csv_bytes(export.marked_rows), ".csv"),
    "xlsx": Format(_xlsx, ".xlsx"),
    "parquet": Format(_parquet, ".parquet"),
    "json": Format(
        lambda export: json.dumps(json_records(export.marked_rows), ensure_ascii=False).encode() + b"\n", ".json"
    ),
    "json-stat": Format(_json_stat, ".json-stat.json"),
    "sdmx-csv": Format(lambda export: csv_bytes(sdmx.observations(export.cube)), ".sdmx.csv"),
    "sdmx-dsd": Format(lambda export: sdmx.structure(export.cube), ".dsd.xml"),
    "hmd": Format(_hmd, ".hmd.txt"),
}
_ALSO = {"jsonstat": "json-stat", "sdmx": "sdmx-csv"}


def format_for(name: str | None, file: str = "") -> str:
    """Give the format that is named, or else the one that the file's ending suggests."""
    endings = sorted(FORMATS, key=lambda format: -len(FORMATS[format].ending))
    name = name or next((format for format in endings if file.lower().endswith(FORMATS[format].ending)), "csv")
    return require_choice(_ALSO.get(name, name), FORMATS, "a format")
