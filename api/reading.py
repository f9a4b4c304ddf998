"""What a caller can give as a file, and say about it."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from ..outputs.files import safe_name
from ..readers.labels import ANY_LABEL, guess_label
from ..readers.normalisation import bare_words
from ..readers.options import ReadOptions
from ..readers.vocabulary import HEADERS, TOTAL, column_targets, special_meaning
from ..schemas.errors import InputError
from ..schemas.messages import require_choice
from ..schemas.regions import CLASSIFICATION_NAME, DEFAULT_CLASSIFICATION

# A file, or its rows.
Source = str | os.PathLike[str] | pd.DataFrame


class Reading(TypedDict, total=False):
    """The flags of `tabua ingest`."""

    region: str | None
    sex: str | None
    year: int | str | None
    reference_day: str | None
    # Your header, and which column it is.
    columns: Mapping[str, str] | None
    # Your label, and the region, sex or age that it means.
    aliases: Mapping[str, str] | None
    decimal: str | None
    date_order: str | None
    sheet: str | None
    age_starts: bool
    skip_unknown_regions: bool
    cells: bool
    whole_blocks: bool
    # A further dimension's header, and the one value of it to take.
    keep: Mapping[str, str] | None
    skip: Sequence[str] | None
    override: str | None
    classification: str | None
    level_names: Sequence[str] | None


def _dimensions(meaning: str) -> tuple[str, ...]:
    """A plain number may be an age or a region's code, and a total may be of anything."""
    dimension = guess_label(meaning, ("sex", "age"))
    if dimension == ANY_LABEL:
        return "region", "sex", "age"
    return ("region", "age") if meaning.isdigit() else (dimension or "region",)


def _plain_flags(reading: Reading) -> dict[str, Any]:
    flags: dict[str, Any] = {name: value for name, value in reading.items() if value is not None}
    if isinstance(flags.get("skip"), str):
        flags["skip"] = [flags["skip"]]
    if isinstance(names := flags.get("level_names"), str):
        flags["level_names"] = [name.strip() for name in names.split(",")]
    if not re.match(CLASSIFICATION_NAME, name := flags.get("classification", DEFAULT_CLASSIFICATION)):
        raise InputError(
            f'"{name}" cannot name a classification. Use up to 40 letters, digits, - and _, as in nuts2024.'
        )
    if "override" in flags and not str(flags["override"]).strip():
        raise InputError("An override needs a reason. Give one, as --override 'the title is of the whole workbook'.")
    return flags


def read_options(reading: Reading, sources: Sequence[Source] = ()) -> ReadOptions:
    flags = _plain_flags(reading)
    aliases: dict[str, dict[str, str]] = {"columns": {}, "region": {}, "sex": {}, "age": {}}
    names = column_targets()
    for header, name in (flags.pop("columns", None) or {}).items():
        aliases["columns"][header] = name if bare_words(name) in HEADERS else require_choice(name, names, "a column")
    for label, meaning in (flags.pop("aliases", None) or {}).items():
        # A total is of all ages, so a number given for it is a region's code.
        for dimension in ("region",) if special_meaning(label) == TOTAL and meaning.isdigit() else _dimensions(meaning):
            aliases[dimension][label] = meaning
    if mark := flags.get("decimal"):
        flags["decimal"] = require_choice(
            {".": "point", ",": "comma"}.get(mark) or mark, ("point", "comma"), "a decimal mark"
        )
    elif sources and all(isinstance(source, pd.DataFrame) for source in sources):
        flags["decimal"] = "point"
    if flags.get("date_order"):
        require_choice(flags["date_order"], ("dmy", "mdy"), "an order of day and month")
    return ReadOptions.from_dict(flags | {"aliases": aliases}, "The option")


@contextmanager
def as_files(sources: Sequence[Source], name: str) -> Iterator[list[Path]]:
    """A frame is written as CSV, which is then read and kept like any other file. Its first row is row 2."""
    with tempfile.TemporaryDirectory(prefix="tabua-") as scratch:
        paths = []
        for number, source in enumerate(sources, 1):
            if isinstance(source, pd.DataFrame):
                paths.append(Path(scratch, f"{safe_name(name)}-frame{number if len(sources) > 1 else ''}.csv"))
                source.to_csv(paths[-1], index=any(source.index.names))
            else:
                paths.append(Path(source))
        yield paths
