"""The text layout of the Human Mortality Database (HMD): a title, a blank line, a header, and rows of fixed width."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..files import safe_file_stem

# The header of every HMD table that has ages begins with this.
YEAR_AND_AGE_HEADER = "  Year          Age"


class HmdTable(NamedTuple):
    """One table, as the text of a file of its own."""

    file_name: str
    text: str


def file_name(region: str, subject: str) -> str:
    """Name a file as the HMD does, such as PT.Deaths_1x1.txt. The name is safe whatever the region's code."""
    return f"{safe_file_stem(region)}.{subject}.txt"


def table_text(title: str, *, region: str, notes: Sequence[str], lines: Sequence[str]) -> str:
    """Put the title and a blank line above a table's `lines`, of which the first is its header.

    After the title, where the HMD has a date, come the notes and the region's code. Names alone can be ambiguous.
    """
    title_line = "\t".join(filter(None, [title, " ".join(notes), f"Region code: {region}"]))
    return "\n".join([title_line, "", *lines, ""])


def year_and_age_cells(year: object, age: str) -> str:
    """Write the start of a row. As in the HMD's files, the + of an open age stands to the right of the digits."""
    padded_age = age if age.endswith("+") else f"{age} "
    return f"{year!s:>6}".ljust(9) + padded_age.rjust(10)


def number_cell(value: float, *, decimals: int, width: int) -> str:
    """Write a number, or the HMD's dot for a missing one. A space comes before it, however long it is."""
    text = "." if math.isnan(value) else f"{value:.{decimals}f}"
    return f" {text}".rjust(width)
