"""One row per death, tabulated as it is read. No row is kept, and no message quotes one."""

import gzip
import io
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from itertools import islice, product
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from ..schemas.ages import MAX_AGE, UNKNOWN, UNKNOWN_SEX
from ..schemas.errors import InputError
from ..schemas.kinds import KINDS
from ..schemas.regions import UNKNOWN_PART, Hierarchy
from ..schemas.rows import Frame
from . import words
from .coding import SKIPPED, region_reader, sex_reader
from .containers import GZIP, OLE, PARQUET, ZIP
from .labels import Unreadable, date_order_of, meaning_of_m, read_date
from .options import ReadOptions, fault
from .places import Places
from .sheets import HEAD_ROWS, Sheet, as_text
from .text import SAMPLE_BYTES, encoding_of, separator_of, split_lines
from .unplaced import said_of_unplaced, smallest_total

# Each call reads the file again from its first row.
Rows = Callable[[], Iterator[Sequence[str]]]
_FIELDS = ("birth_date", "death_date", "sex", "region")
_NOT_KNOWN = ("", "-", "?", ".", ":", "na", "n/a", "null")
# With this many deaths in a year, an empty month or sex is no accident of a small place.
_MANY = 120


@dataclass(frozen=True)
class Tabulated:
    counts: dict[str, Frame]
    how: list[str]
    warnings: list[str]


def stream(path: Path, options: ReadOptions) -> Rows | None:
    """Give the rows of a text or Parquet file without holding it, or None for any other file."""
    with path.open("rb") as file:
        start = file.read(4)
    if start == PARQUET:
        return lambda: _parquet_rows(path)
    opener: Any = gzip.open if start.startswith(GZIP) else open
    try:
        with opener(path, "rb") as file:
            sample = file.read(SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error):
        return None
    if sample.lstrip().startswith((ZIP, OLE, PARQUET, b"[", b"{")):
        return None
    encoding = encoding_of(sample, whole=False)
    separator = separator_of(sample.decode(encoding, "replace"), options.aliases.columns)

    def rows() -> Iterator[Sequence[str]]:
        try:
            with io.TextIOWrapper(opener(path, "rb"), encoding, "replace", newline=None) as lines:
                yield from split_lines(path.name, iter(lambda: lines.readline(SAMPLE_BYTES), ""), separator)
        except (OSError, EOFError, zlib.error):
            raise InputError(f"{path.name}: it is cut short or damaged. Copy it again.") from None

    return rows


def _parquet_rows(path: Path) -> Iterator[Sequence[str]]:
    try:
        file = parquet.ParquetFile(path, buffer_size=1 << 20, pre_buffer=False)
        yield file.schema_arrow.names
        for batch in file.iter_batches(10_000):
            yield from zip(*(map(as_text, column.to_pylist()) for column in batch.columns), strict=True)
    except (pa.ArrowException, OSError):
        raise InputError(f"{path.name}: the Parquet file is damaged. Copy it again.") from None


def sheet_rows(sheet: Sheet) -> Rows:
    return lambda: zip(*(column.strings() for column in sheet.columns), strict=True)


def find_header(rows: Iterator[Sequence[str]], options: ReadOptions) -> tuple[int, dict[str, int]] | None:
    """Give the header's row and columns, if the file has a row for each death."""
    for number, row in enumerate(islice(rows, HEAD_ROWS), 1):
        names = [words.header_of(cell, options.aliases.columns) or "" for cell in row[:200]]
        if {"birth_date", "death_date"} & set(names) and len(row) > 1:
            return number, {name: names.index(name) for name in names if name}
    return None


def _fields(
    name: str, rows: Rows, header: int, columns: dict[str, int], options: ReadOptions
) -> Iterator[tuple[int, list[str]]]:
    given = {"sex": options.sex, "region": options.region}
    for field in _FIELDS:
        if field not in columns and not given.get(field):
            raise fault(
                name, header, f"one row per death needs a column of {field}. Name it with --column {field}=HEADER."
            )
    if "deaths" in columns:
        raise fault(name, header, "it has dates of birth and also counts of deaths. Use --column ignore=HEADER on one.")
    lines = rows()
    titles = next(islice(lines, header - 1, None))
    for number, row in enumerate(lines, header + 1):
        filled = sum(map(bool, row))
        if row != titles and (
            filled > 1 or (filled and len(row) == len(titles) and row[columns["death_date"]][:1].isdigit())
        ):
            if len(row) <= max(columns.get(field, 0) for field in _FIELDS) or any(row[len(titles) :]):
                raise fault(name, number, f"it has {len(row)} cells, and the header has {len(titles)}.")
            yield number, [row[columns[field]].strip() if field in columns else given[field] or "" for field in _FIELDS]


def _conventions(
    fields: Iterator[tuple[int, list[str]]], options: ReadOptions
) -> tuple[str | None, list[str], set[str]]:
    """Look through the file for what shows its order of day and month, what M means, and its regions' level."""
    order, sexes, regions = options.date_order, set[str](), set[str]()
    for number, (born, died, sex, region) in fields:
        order = order or date_order_of(died) or date_order_of(born)
        if len(sexes) < 100 and len(regions) < 100_000:
            sexes.add(sex)
            regions.add(region)
        if number > 10_000 and (order or died[:4].isdigit()) and (len(sex) > 1 or meaning_of_m(sexes)):
            break
    return order, sorted(sexes), regions


def _reader(read: Callable[[str], Any]) -> Callable[[str], Any]:
    """Read each distinct text once. What is not known gives None."""

    @lru_cache(100_000)
    def cached(text: str) -> Any:
        found = None if words.plain(text) in _NOT_KNOWN or words.marker(text) == words.UNKNOWN else read(text)
        return None if found in (words.TOTAL, words.UNKNOWN) else found

    return cached


def _frames(deaths: Counter[tuple], months: Counter[tuple], warnings: list[str]) -> dict[str, Frame]:
    regions, years, sexes = ({key[part] for key in months} for part in range(3))
    partial = set()
    for year in sorted(years):
        seen = {month for _, y, _, month in months if y == year}
        if sum(count for key, count in months.items() if key[1] == year) < _MANY:
            continue
        if min(seen) > 1 or max(seen) < 12:
            partial.add(year)
            warnings.append(
                f"{year} has only months {min(seen)} to {max(seen)}, so only its monthly deaths are stored."
            )
        for region, sex in product(regions, sexes):
            if not any(months[region, year, sex, month] for month in seen):
                deaths[region, year, sex, 0, 1, ""] = 0
            months.update({(region, year, sex, month): 0 for month in range(min(seen), max(seen) + 1)})
    counted = {"deaths": {key: n for key, n in deaths.items() if key[1] not in partial}, "monthly-deaths": months}
    return {
        kind: Frame(
            [(*key, float(n), 0) for key, n in sorted(counts.items())],
            columns=[*KINDS[kind].keys, "deaths", "source_row"],
        )
        for kind, counts in counted.items()
        if counts
    }


def _values(name: str, number: int, readers: Sequence[Callable[[str], Any]], texts: list[str]) -> list[Any]:
    values = []
    for field, read, text in zip(_FIELDS, readers, texts, strict=True):
        try:
            values.append(read(text))
        except Unreadable as error:
            cause = "is not one of the ingested regions. Correct it, or use --alias." if field == "region" else error
            raise fault(name, number, f"its {field.replace('_', ' ')} {cause}") from None
    return values


def _age_and_triangle(name: str, number: int, born: date | None, died: date) -> tuple[int, str]:
    if not born:
        return UNKNOWN, ""
    had_birthday = (died.month, died.day) >= (born.month, born.day)
    age = died.year - born.year - (not had_birthday)
    if not 0 <= age <= MAX_AGE:
        raise fault(name, number, f"its death is before its birth, or over {MAX_AGE} years after. Correct it.")
    return age, "lower" if had_birthday else "upper"


def tabulate(
    name: str, rows: Rows, header: tuple[int, dict[str, int]], tree: Hierarchy, options: ReadOptions
) -> Tabulated:
    order, sexes, regions = _conventions(_fields(name, rows, *header, options), options)
    places = Places(tree)
    places.learn(regions)
    day = _reader(lambda text: read_date(text, order))
    readers = (day, day, _reader(sex_reader(sexes, options)), _reader(region_reader(places, options, set())))
    deaths, months, left_out = Counter(), Counter(), 0
    for number, texts in _fields(name, rows, *header, options):
        born, died, sex, region = _values(name, number, readers, texts)
        if region == SKIPPED:
            left_out += 1
            continue
        if not died:
            raise fault(name, number, "it has no date of death. Fill it in, or remove the row.")
        age, triangle = _age_and_triangle(name, number, born, died)
        deaths[region or "", died.year, sex or UNKNOWN_SEX, age, age + 1 if born else UNKNOWN, triangle] += 1
        if sex and region and not region.endswith(UNKNOWN_PART):
            months[region, died.year, sex, died.month] += 1
    if not months:
        raise fault(name, header[0], "there are no deaths of known sex and residence under the header.")
    nowhere = smallest_total(tree, {key[0] for key in deaths} - {""}) + UNKNOWN_PART
    for key in [key for key in deaths if not key[0]]:
        deaths[nowhere, *key[1:]] += deaths.pop(key)
    warnings = [f"Deaths in regions that were not ingested, left out: {left_out:,}."] if left_out else []
    counts = _frames(deaths, months, warnings)
    if (rows_by_age := counts.get("deaths")) is not None:
        if unknown := rows_by_age.loc[rows_by_age["age"] == UNKNOWN, "deaths"].sum():
            warnings.append(f"Deaths of unknown age, stored as such: {unknown:,.0f}.")
        warnings += said_of_unplaced(rows_by_age)
    how = ["one row per death, tabulated to age, Lexis triangle and month", "the rows themselves are not stored"]
    return Tabulated(counts, how, warnings)
