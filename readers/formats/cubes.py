"""JSON-stat and PC-Axis, which list each dimension's labels, and then every value in order.

They are read here because pyjstat gives a category's code or its label but not both, and pyaxis takes only a path or
an address. Neither holds a cube's size to a limit before it builds it.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ...schemas.errors import InputError
from ...schemas.messages import format_list
from ..labels import Unreadable, is_all_causes, read_age, read_year
from ..limits import MAX_DOCUMENT_CELLS, check_limit
from ..normalisation import bare_words
from ..sheets import Cells, Sheet, as_text
from ..vocabulary import SEXES, TOTAL, header_of, special_meaning

_PX_STATEMENT = re.compile(r'\s*([A-Z0-9_-]+)(\[[^\]]*\])?\s*(\((?:"[^"]*"|[^")])*\))?\s*=((?:"[^"]*"|[^";])*);')
_PX_ABOUT = ("TITLE", "DESCRIPTION", "CONTENTS", "SUBJECT-AREA")


@dataclass(frozen=True)
class _Dimension:
    names: list[str]
    codes: list[str]
    labels: list[str]


def role_of(labels: list[str], *, with_causes: bool) -> str | None:
    """Tell from its labels whether a dimension is sex, age or cause."""
    parts = [label for label in labels if not special_meaning(label)]
    if all(bare_words(label) in (*SEXES, "m") for label in parts) and parts:
        return "sex"
    with suppress(Unreadable):
        if {read_age(label) for label in labels} - {TOTAL}:
            return "age"
    return "cause" if with_causes and any(map(is_all_causes, parts)) else None


def _are_years(labels: list[str]) -> bool:
    with suppress(Unreadable):
        return bool({read_year(label) for label in labels} - {TOTAL})
    return False


def _column(dimension: _Dimension, *, by_code: bool) -> tuple[str, list[str]]:
    """Give a dimension's header and texts."""
    if by_code:
        return dimension.names[0], dimension.codes
    known = next(filter(None, (header_of(name, {}) for name in dimension.names)), None)
    role = role_of(dimension.labels, with_causes=True)
    if known == "region":
        # Codes that only count the categories are no region's.
        counted = [[str(at) for at in range(first, first + len(dimension.codes))] for first in (0, 1)]
        pairs = zip(dimension.labels if dimension.codes in counted else dimension.codes, dimension.labels, strict=True)
        texts = [
            label if label.startswith(code) or special_meaning(label) else f"{code}: {label}" for code, label in pairs
        ]
        return next(name for name in dimension.names if header_of(name, {})), texts
    if known == "age" and role != "age" and role_of(dimension.codes, with_causes=False) == "age":
        return "age", dimension.codes
    if known:
        return role or next(name for name in dimension.names if header_of(name, {})), dimension.labels
    is_named_age = role == "age" and not all(label.isdigit() for label in dimension.labels)
    role = "year" if _are_years(dimension.labels) else role if role != "age" or is_named_age else None
    return role or dimension.names[0], dimension.labels


def _sheet(name: str, how: str, columns: list[tuple[str, list[str]]], cells: dict[str, Sequence[Any]]) -> Sheet:
    """The last dimension changes fastest. A cell's row is its place in the list of values."""
    sizes = [len(texts) for _, texts in columns]
    count = prod(sizes)
    if len(cells["value"]) != count or not count:
        cause = f"its dimensions call for {count:,} values, and it has {len(cells['value']):,}."
        raise InputError(f"{name}: {cause} It is cut short or damaged. Download it again.")
    places = np.unravel_index(np.arange(count), sizes)
    made = [
        Cells.listed(np.append(0, codes + 1), [header, *(text.strip() for text in texts)])
        for (header, texts), codes in zip(columns, places, strict=True)
    ]
    for header, values in cells.items():
        texts, codes = np.unique([header, *map(as_text, values)], return_inverse=True)
        made.append(Cells.listed(codes, texts.tolist()))
    return Sheet(name, made, np.arange(count + 1), [how], is_cube=True)


def json_stat_datasets(document: Any) -> list[dict[str, Any]]:
    """Version 2 is a dataset. Version 1 is a bundle of them."""
    if not isinstance(document, dict):
        return []
    held = [document, *document.values()]
    return [each for each in held if isinstance(each, dict) and "dimension" in each and "value" in each]


def _json_stat_dimension(key: str, described: dict[str, Any]) -> _Dimension:
    category = described["category"]
    labels, units = category.get("label", {}), category.get("unit", {})
    index = category.get("index", list(labels))
    codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else list(index)
    if isinstance(index, dict) and sorted(index.values()) != list(range(len(index))):
        raise ValueError
    texts = []
    for code in codes:
        unit = units.get(code, {}).get("base") or units.get(code, {}).get("label")
        texts.append(str(labels.get(code, code)) + (f" ({unit})" if unit else ""))
    return _Dimension([key, str(described.get("label", key))], [str(code) for code in codes], texts)


def _listed(given: Any, count: int) -> list[Any]:
    """Values and statuses may be a list, a map from places, or one status for all."""
    if isinstance(given, dict):
        return [given.get(str(place)) for place in range(count)]
    return given if isinstance(given, list) else [given] * count


def json_stat_sheet(name: str, datasets: list[dict[str, Any]]) -> Sheet:
    if len(datasets) > 1:
        raise InputError(f"{name}: it is a bundle of {len(datasets)} JSON-stat datasets. Download one at a time.")
    dataset = datasets[0]
    try:
        described = dataset["dimension"]
        keys, sizes = (dataset.get(part) or described[part] for part in ("id", "size"))
        dimensions = [_json_stat_dimension(key, described[key]) for key in keys]
        if sizes != [len(dimension.codes) for dimension in dimensions] or not isinstance(dataset["value"], list | dict):
            raise ValueError
        check_limit(name, prod(sizes) * len(sizes), MAX_DOCUMENT_CELLS, "cells")
        is_eurostat = {"freq", "geo", "time"} <= set(keys)
        columns = [_column(dimension, by_code=is_eurostat) for dimension in dimensions]
        metrics = (dataset.get("role") or described.get("role") or {}).get("metric", [])
        columns = [
            ("contents", texts) if key in metrics else (h, texts) for key, (h, texts) in zip(keys, columns, strict=True)
        ]
        cells: dict[str, Sequence[Any]] = {"value": _listed(dataset["value"], prod(sizes))}
        if len(flags := _listed(dataset.get("status"), prod(sizes))) in (1, prod(sizes)):
            cells["flag"] = flags * (prod(sizes) // len(flags))
    except (KeyError, TypeError, AttributeError, ValueError, ZeroDivisionError):
        raise InputError(f"{name}: its JSON-stat dimensions are incomplete or disagree. Download it again.") from None
    sheet = _sheet(name, "JSON-stat", columns, cells)
    sheet.about.append(str(dataset.get("label", "")))
    return sheet


def is_pc_axis(data: bytes) -> bool:
    return bool(re.match(rb"\s*[A-Z-]+\s*=[^\n]*;\s*[A-Z-]+", data) and re.search(rb";\s*(STUB|HEADING)\s*=", data))


def _px_texts(value: str) -> list[str]:
    """Texts with no comma between them are one that was too long for a line."""
    items = re.findall(r'(?:"[^"]*"\s*)+', value)
    return ["".join(re.findall(r'"([^"]*)"', item)).strip() for item in items]


def pc_axis_sheet(name: str, text: str) -> Sheet:
    said: dict[tuple[str, ...], list[str]] = {}
    place = 0
    while not re.match(r"\s*DATA\s*=", text[place : place + 200]):
        if not (statement := _PX_STATEMENT.match(text, place)):
            line = text.count("\n", 0, place) + 2
            raise InputError(f"{name}, row {line}: it is not a statement of PC-Axis. Download the file again.")
        keyword, language, subject, value = statement.groups()
        if not language:
            said[keyword, *_px_texts(subject or "")] = _px_texts(value)
        place = statement.end()
    if any(key[0] == "KEYS" for key in said):
        raise InputError(f"{name}: it is PC-Axis with KEYS, which is not read. Save it as CSV or JSON-stat.")
    names = said.get(("STUB",), []) + said.get(("HEADING",), [])
    if lacking := [variable for variable in names if not said.get(("VALUES", variable))]:
        raise InputError(f"{name}: it has no VALUES for {format_list(lacking)}. Download it again.")
    columns = []
    for variable in names:
        labels, codes = said["VALUES", variable], said.get(("CODES", variable), [])
        dimension = _Dimension([variable], codes if len(codes) == len(labels) else labels, labels)
        if [variable] == said.get(("CONTVARIABLE",)):
            units = (" ".join(said.get(("UNITS", label), [])) for label in labels)
            columns.append(("contents", [f"{a} ({b})" if b else a for a, b in zip(labels, units, strict=True)]))
        else:
            columns.append(_column(dimension, by_code=False))
    check_limit(name, prod(len(texts) for _, texts in columns) * len(columns), MAX_DOCUMENT_CELLS, "cells")
    data, ended, _ = text[place:].partition("=")[2].rpartition(";")
    # Without its closing mark, the last value may have lost digits.
    values = [value.strip('"') for value in re.split(r"[\s,;]+", data.strip())] if ended and columns else []
    sheet = _sheet(name, "PC-Axis", columns, {"value": values})
    sheet.about.extend(" ".join(said.get((keyword,), [])) for keyword in _PX_ABOUT)
    sheet.about.append(f"Unit: {' '.join(said.get(('UNITS',), []))}")
    return sheet
