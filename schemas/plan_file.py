"""Read and change tabua.toml."""

import csv
import json
import re
import tomllib
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .errors import InputError, TabuaWarning, one_of, suggestion
from .plan import Closure, Plan, Section
from .plan_versions import PRESETS, VERSION, version_of

PLAN_FILE = "tabua.toml"
# The settings that name a file, with the columns that it must have.
_FILES = {
    ("correction", "family"): ("level", "sex", "age", "qx", "ex"),
    ("closure", "standard"): ("age", "mx"),
    ("analysis", "standard"): ("age", "population"),
}
_LARGEST_FILE = 1_000_000
CALIBRATED = "Portugal's closure, whose last age of 112 is calibrated on that country's figures"


def preset(name: str) -> Plan:
    return Plan.model_validate({"version": VERSION, "preset": one_of(name, PRESETS, "a preset")})


def _read_text(path: Path) -> str:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path}: it is over the limit of {_LARGEST_FILE:,} bytes.")
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: it is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _read_table(name: str, folder: Path, required: tuple[str, ...]) -> dict[str, Any]:
    lines = _read_text(folder / name).lower().splitlines()
    first = next((at for at, line in enumerate(lines) if set(required) <= set(re.findall(r"\w+", line))), None)
    reader = csv.DictReader(lines[first:], delimiter=max(",;\t", key=lines[first or 0].count) if lines else ",")
    found = reader.fieldnames = [field.strip() for field in reader.fieldnames or []]
    if first is None or not set(required) <= set(found):
        raise InputError(f"{name}, row 1: it needs a header with the columns {', '.join(required)}.")
    columns: dict[str, list[Any]] = {column: [] for column in (*required, "sex") if column in found}
    for row in (row for row in reader if any(str(cell or "").strip() for cell in row.values())):
        for column, values in columns.items():
            text = (row[column] or "").strip().replace(",", ".")  # none of its numbers is in the thousands
            pattern, needed = (
                ("male|female|total", "a sex") if column == "sex" else (r"\d*\.?\d+(e[-+]?\d\d?)?", "a number")
            )
            if any(row.get(None) or []) or not re.fullmatch(pattern, text):
                cause = f'{column} "{text}" is not {needed}, or the row has too many cells'
                raise InputError(f"{name}, row {first + reader.line_num}: {cause}.")
            values.append(text if column == "sex" else float(text))
    if not columns["age"]:
        raise InputError(f"{name}: it has no rows.")
    return {"file": name, "columns": columns}


def _line_of(text: str, location: list[str]) -> str:
    section = None
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+\s*([\w.-]+)", line):
            section = header[1].split(".")[0]
        key = header[1].split(".")[-1] if header else line.partition("=")[0].strip()
        if (section or key) == location[0] and key in (location[1:] or location):
            return f", row {number}"
    return ""


def _explain(error: ValidationError, source: str, text: str) -> InputError:
    fault = error.errors()[0]
    location = [str(part) for part in fault["loc"] if re.fullmatch(r"[\w -]+", str(part)) and part != "constrained-int"]
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    message = f"{message[0].lower()}{message[1:]}" + ("" if message.endswith("?") else ".")
    if not location:
        return InputError(f"{source}: {message}")
    if fault["type"] == "extra_forbidden":
        section = getattr(Plan(), location[0], None) if len(location) > 1 else Plan()
        known = type(section).model_fields if isinstance(section, Section) else []
        cause = f"is not a setting.{suggestion(location[-1], known) or ' Remove it.'}"
    else:
        given = "" if isinstance(fault["input"], dict) else f"is {json.dumps(fault['input'], default=str)}, but "
        cause = f"{given or 'is not valid: '}{message}"
    return InputError(f"{source}{_line_of(text, location)}: {'.'.join(location)} {cause}")


def _validate(raw: dict[str, Any], folder: Path, source: str, text: str = "") -> Plan:
    for (section, key), required in _FILES.items():
        if isinstance(raw.get(section), dict) and isinstance(raw[section].get(key), str):
            raw[section][key] = _read_table(raw[section][key], folder, required)
    try:
        return Plan.model_validate(raw)
    except ValidationError as error:
        raise _explain(error, source, text) from None


def load_plan(folder: Path) -> Plan:
    path = folder / PLAN_FILE
    if not path.is_file():
        raise InputError(f"{folder} has no {PLAN_FILE}. Make a workspace with `tabua init DIR`, and name it with -w.")
    text = _read_text(path)
    if not text.strip():
        raise InputError(f"{path}: it is empty. Restore it, or copy one from a folder that `tabua init` has made.")
    try:
        raw = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: it is not valid TOML: {error}.") from None
    plan = _validate(raw, folder, str(path), text)
    if version_of(raw) == 1 and takes_calibrated_closure(plan, named=raw.get("closure", {})):
        advice = 'To keep it, add preset = "portugal" as the first line. Or else set [closure].'
        warnings.warn(f"{path} names no preset, so it takes {CALIBRATED}. {advice}", TabuaWarning, stacklevel=2)
    return plan


def takes_calibrated_closure(plan: Plan, named: Collection[str]) -> bool:
    """Tell whether a plan has Portugal's closure only because it is the default. `named` are the keys given."""
    default = Closure()
    return "omega" not in named and (plan.closure.method, plan.closure.omega) == (default.method, default.omega)


def parse_settings(assignments: list[str]) -> dict[str, Any]:
    """Read KEY=VALUE changes. A value is TOML, or else plain text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f'"{assignment}" is not KEY=VALUE. Write it as closure.omega=115.')
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = text
    return settings


def with_settings(plan: Plan, settings: list[str] | Mapping[str, Any], folder: Path = Path()) -> Plan:
    """Apply changes, such as closure.omega=115 or {"levels.methods.3": "topals"}."""
    raw = plan.model_dump(mode="json")
    for key, value in (parse_settings(settings) if isinstance(settings, list) else settings).items():
        *path, last = key.split(".")
        place: Any = raw
        try:
            for part in path:
                place = place[int(part)] if isinstance(place, list) else place.setdefault(part, {})
            place[int(last) if isinstance(place, list) else last] = value
        except (ValueError, IndexError, TypeError, AttributeError):
            raise InputError(f"{key} is not a setting. The manual's page on the plan lists them all.") from None
    return _validate(raw, folder, "The setting")
