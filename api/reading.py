"""Accept a file or a frame from a caller, with the options that say how to read it."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from ..outputs.files import safe_name
from ..readers.options import ReadOptions
from ..readers.words.labels import ANY_LABEL, guess_label
from ..readers.words.normalisation import bare_words
from ..readers.words.vocabulary import HEADERS, TOTAL, column_targets, special_meaning
from ..schemas.errors import InputError
from ..schemas.file_access import private_folder
from ..schemas.messages import did_you_mean, require_choice
from ..schemas.regions import CLASSIFICATION_NAME, DEFAULT_CLASSIFICATION

FileOrFrame = str | os.PathLike[str] | pd.DataFrame
_DECIMAL_MARKS = {".": "point", ",": "comma"}


class ReadingKeywords(TypedDict, total=False):
    """The keywords that say how to read a file. They match the flags of `tabua ingest`.

    Every function that reads a file takes the same ones. `Workspace.ingest` describes each.
    """

    region: str | None
    sex: str | None
    year: int | str | None
    reference_day: str | None
    columns: Mapping[str, str] | None
    aliases: Mapping[str, str] | None
    decimal: str | None
    date_order: str | None
    sheet: str | None
    encoding: str | None
    age_starts: bool
    skip_unknown_regions: bool
    cells: bool
    whole_blocks: bool
    add: bool
    census: bool
    covers: int | str | None
    keep: Mapping[str, str] | None
    skip: Sequence[str] | None
    override: str | None
    classification: str | None
    level_names: Sequence[str] | None


def require_known_keywords(function_name: str, keywords: ReadingKeywords) -> None:
    """Raise the TypeError that Python would raise if the function had listed these keywords itself."""
    known = list(ReadingKeywords.__annotations__)
    for name in keywords:
        if name not in known:
            message = f"{function_name}() got an unexpected keyword argument '{name}'."
            raise TypeError(message + did_you_mean(name, known))


def _dimensions_of_alias(label: str, meaning: str) -> tuple[str, ...]:
    """Return the dimensions in which an alias applies, judged by what it is said to mean."""
    if meaning.isdigit() and special_meaning(label) == TOTAL:
        return ("region",)  # a total is not one age, so the number must be a region's code
    dimension = guess_label(meaning, ("sex", "age"))
    if dimension == ANY_LABEL:
        return "region", "sex", "age"
    if meaning.isdigit():
        return "region", "age"
    return (dimension or "region",)


def _aliases_by_dimension(columns: Mapping[str, str], labels: Mapping[str, str]) -> dict[str, dict[str, str]]:
    """Sort the caller's aliases into the form of the plan's section `aliases`."""
    aliases: dict[str, dict[str, str]] = {"columns": {}, "region": {}, "sex": {}, "age": {}}
    for header, column in columns.items():
        if bare_words(column) not in HEADERS:
            require_choice(column, column_targets(), "a column")
        aliases["columns"][header] = column
    for label, meaning in labels.items():
        for dimension in _dimensions_of_alias(label, meaning):
            aliases[dimension][label] = meaning
    return aliases


def _check_values(given: Mapping[str, Any]) -> None:
    classification = given.get("classification", DEFAULT_CLASSIFICATION)
    if not re.match(CLASSIFICATION_NAME, classification):
        raise InputError(
            f'"{classification}" cannot name a classification. Use up to 40 letters, digits, - and _, as in nuts2024.'
        )
    if "override" in given and not str(given["override"]).strip():
        raise InputError('An override needs a reason. Give one, as --override "the title is of the whole workbook".')
    if given.get("decimal"):
        require_choice(given["decimal"], ("point", "comma"), "a decimal mark")
    if given.get("date_order"):
        require_choice(given["date_order"], ("dmy", "mdy"), "an order of day and month")


def to_read_options(keywords: ReadingKeywords, sources: Sequence[FileOrFrame] = ()) -> ReadOptions:
    """Check a caller's keywords, and return them as the readers take them."""
    given: dict[str, Any] = {name: value for name, value in keywords.items() if value is not None}
    if isinstance(given.get("skip"), str):
        given["skip"] = [given["skip"]]
    if isinstance(given.get("level_names"), str):
        given["level_names"] = [name.strip() for name in given["level_names"].split(",")]
    if given.get("decimal"):
        given["decimal"] = _DECIMAL_MARKS.get(given["decimal"], given["decimal"])
    if sources and all(isinstance(source, pd.DataFrame) for source in sources):
        given = {"decimal": "point"} | given | {"encoding": "utf-8"}  # this is how `as_files` writes a frame
    _check_values(given)
    given["aliases"] = _aliases_by_dimension(given.pop("columns", {}), given.pop("aliases", {}))
    return ReadOptions.from_dict(given, "The option")


@contextmanager
def as_files(sources: Sequence[FileOrFrame], name: str) -> Iterator[list[Path]]:
    """Provide a path for each source. A frame is written to a temporary CSV file whose name begins with `name`.

    It is then read and stored like any other file, so messages call its first row row 2.
    """
    with private_folder() as scratch:
        paths = []
        for number, source in enumerate(sources, 1):
            if isinstance(source, pd.DataFrame):
                suffix = number if len(sources) > 1 else ""
                path = scratch / f"{safe_name(name)}-frame{suffix}.csv"
                source.to_csv(path, index=any(source.index.names), lineterminator="\n")
            else:
                path = Path(source)
            paths.append(path)
        yield paths
