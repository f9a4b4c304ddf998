"""Read the Human Mortality Database's text tables, such as Deaths_1x1.txt and its life tables.

A file has a title, an empty line, a header, and rows whose cells are separated by spaces:

    Portugal, Deaths (period 1x1),    Last modified: 26 Sep 2017;  Methods Protocol: v6 (2017)

      Year      Age     Female      Male     Total
      2014        0      91.00    145.04    236.04

In the files that tabua writes, the title's line ends with the region's code, and may have a note on unknown sex.
"""

import re
from dataclasses import replace
from decimal import Decimal, DecimalException
from typing import NamedTuple

import numpy as np

from ..files.opened_file import OpenedFile
from ..files.text_files import TextFile
from ..limits import MAX_LISTED_CELLS, check_limit
from ..messages import row_error
from ..options import ReadOptions
from ..tables.conventions import Conventions
from ..tables.sheets import TOP_ROWS
from ..tables.text_column import TextColumn
from ..words.normalisation import fold_text
from .dataset import Dataset

_CONVENTIONS = Conventions(
    name="the Human Mortality Database", reference_day="01-01", decimal="point", may_lack_whole_years=True
)
_HEADER_OF_COUNTS = re.compile(r"year( age( cohort)?)? female male total")
_HEADER_OF_LIFE_TABLES = "year age mx qx ax lx dx lx tx ex"
# A country's name may have commas in it, so the title is split where its subject begins.
_TITLE = re.compile(
    r"(?P<country>.+?)(, *total population)?, *"
    r"(?P<subject>(deaths|death rates|births|population size|exposure[- ]to[- ]risk|life tables)\b[^,\t]*)"
    r"(, *(?P<sex>females|males|total)\b)?",
    re.IGNORECASE,
)
_REGION_CODE = re.compile(r"\sRegion code: ([^\t]+)", re.IGNORECASE)
# With this after its title, a table's totals may be more than the sum of its two sexes.
UNKNOWN_SEX_NOTE = "Total includes deaths of unknown sex."
_FUNCTIONS = ["mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex"]
_LONGEST_TITLE = 300


class _Row(NamedTuple):
    """A row of numbers, with the country and the sex that the last title above it names, if any."""

    number: int
    cells: list[str]
    country: str
    sex: str
    includes_unknown_sex: bool


class _Lines(NamedTuple):
    """A file's lines, sorted by what they are."""

    rows: list[_Row]
    titles: list[str]
    notes: list[str]


def _find_header(text: TextFile) -> int | None:
    """Return the position of the header among the first lines."""
    for position, line in enumerate(text.top_lines[:TOP_ROWS]):
        words = fold_text(line)
        if _HEADER_OF_COUNTS.fullmatch(words) or words == _HEADER_OF_LIFE_TABLES:
            # With tabs, it may be anyone's table. Only a title can then show whose it is.
            has_title = any(_TITLE.match(above[:_LONGEST_TITLE]) for above in text.top_lines[:position])
            return position if has_title or "\t" not in line else None
    return None


def _sort_lines(text: TextFile, header_position: int) -> _Lines:
    """Sort the lines into rows, titles and notes. Files that are joined end to end repeat their title and header."""
    headers = fold_text(text.top_lines[header_position]).split()
    lines = _Lines([], [], [])
    country = ""
    sex = ""
    includes_unknown_sex = False
    for position, written_line in enumerate(text.load_lines()):
        line = written_line.replace("\N{NO-BREAK SPACE}", " ")
        cells = line.split()
        if not cells or position == header_position or line.lower().split() == headers:
            continue
        # A title may begin with a digit too, as "25 de Abril, Deaths" does.
        title = _TITLE.match(line.strip()[:_LONGEST_TITLE]) if "," in line else None
        is_row = position > header_position and cells[0][0].isdigit() and not title
        if is_row and len(cells) != len(headers):
            cause = f"it has {len(cells)} cells, and the header has {len(headers)}. Download the file again."
            raise row_error(text.name, position + 1, cause)
        if is_row:
            lines.rows.append(_Row(position + 1, cells, country, sex, includes_unknown_sex))
            check_limit(text.name, len(lines.rows) * len(headers), MAX_LISTED_CELLS, "cells")
        elif title:
            code = _REGION_CODE.search(line)
            country = code[1].strip() if code else title["country"]
            includes_unknown_sex = UNKNOWN_SEX_NOTE.lower() in line.lower()
            sex = title["sex"] or ""
            lines.titles.append(title["subject"])
        elif position < header_position:
            lines.titles.append(line)
        elif cells[0].lower() == "year" or re.search(r"[0-9.]\s+[0-9.]+\s*$", line[-60:]):
            raise row_error(text.name, position + 1, "it is neither a row of this table nor a note. Correct it.")
        else:
            lines.notes.append(line)
    return lines


def _resolve_changes_of_territory(dataset: Dataset, options: ReadOptions) -> Dataset:
    """Keep one of `1959-` and `1959+`, which are one day's population before and after a change of territory.

    The population after the change is kept, unless the user skips it.
    """
    years = dataset.columns["Year"]
    changed_years = sorted({text[:4] for text in years.distinct() if re.fullmatch(r"[0-9]{4}[-+]", text)})
    dropped = set()
    warnings = []
    for year in changed_years:
        if f"{year}+" in options.skip:
            label = f"{year}+"
            advice = "For a period that ends after that day, ingest it again with no --skip."
        else:
            label = f"{year}-"
            advice = f"For a period that ends on that day, use --skip {year}+."
        dropped.add(label)
        warnings.append(f"The territory changed on 1 January {year}, and {label} is left out. {advice}")
    plain_years = years.map_texts(lambda text: text[:4] if text[:-1] in changed_years else text)
    dataset = replace(dataset, columns=dataset.columns | {"Year": plain_years}, warnings=warnings)
    return dataset.take(~years.where(lambda text: text in dropped))


def _with_labels_from_titles(dataset: Dataset, rows: list[_Row]) -> Dataset:
    """Add the sex of a life table, and the country.

    Several countries get a column of regions. A single country becomes a default, which `--region` can override.
    """
    columns = dict(dataset.columns)
    if any(row.sex for row in rows) and not dataset.across:
        columns["sex"] = TextColumn.from_list([row.sex for row in rows])
    if len({row.country for row in rows}) > 1:
        columns["region"] = TextColumn.from_list([row.country for row in rows])
        return replace(dataset, columns=columns, conventions=_CONVENTIONS)
    return replace(dataset, columns=columns, conventions=replace(_CONVENTIONS, region=rows[0].country or None))


def _deaths_of_unknown_sex(row: _Row) -> str:
    """Return what a row's total has beyond its two sexes. A row that is faulty is refused later, by other checks."""
    if not row.includes_unknown_sex:
        return "0"
    try:
        female, male, total = map(Decimal, row.cells[-3:])
        return f"{max(total - female - male, Decimal(0)):f}"
    except DecimalException:
        return "0"


def _with_unknown_sex(dataset: Dataset, rows: list[_Row]) -> Dataset:
    """Add a column of numbers for unknown sex, if a title says that the totals include such deaths."""
    if not any(row.includes_unknown_sex for row in rows):
        return dataset
    unknown = TextColumn.from_list([_deaths_of_unknown_sex(row) for row in rows])
    return replace(dataset, values=dataset.values | {"Unknown": unknown})


def read_hmd_table(file: OpenedFile) -> Dataset | None:
    """Read a table of counts, which has a column for each sex, or a life table, which has one for each function."""
    header_position = _find_header(file.text) if file.text else None
    if not file.text or header_position is None:
        return None
    header = fold_text(file.text.top_lines[header_position])
    lines = _sort_lines(file.text, header_position)
    if not lines.rows:
        raise row_error(file.name, header_position + 1, "there are no rows under the header.")

    is_life_table = header == _HEADER_OF_LIFE_TABLES
    headers = ["Year", "Age", *_FUNCTIONS] if is_life_table else header.title().split()
    read_as = f"text in {file.text.encoding}"
    dataset = Dataset.from_records(file.name, read_as, headers, (row.cells for row in lines.rows))
    dataset = replace(
        dataset,
        header_row=header_position + 1,
        row_numbers=np.array([row.number for row in lines.rows]),
        titles=list(dict.fromkeys(lines.titles)),
        notes=lines.notes[-TOP_ROWS:],
    )
    if is_life_table:
        dataset = dataset.with_values(_FUNCTIONS)
    else:
        dataset = dataset.with_values(["Female", "Male", "Total"], across="sex")
        dataset = _with_unknown_sex(dataset, lines.rows)
    return _resolve_changes_of_territory(_with_labels_from_titles(dataset, lines.rows), file.options)
