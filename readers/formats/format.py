"""What a format settles, that an ordinary file leaves open."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..messages import quote, row_error
from ..sheets import Cells, Sheet


@dataclass(frozen=True)
class Format:
    name: str = ""
    reference_day: str | None = None
    decimal: Literal["point", "comma"] | None = None
    m: str | None = None
    region: str | None = None
    dash_is_zero: bool = False
    # Letters follow a value, and whole years may be missing.
    bulk: bool = False
    # Several groupings of the same ages may stand together.
    overlaps: bool = False
    # Its counts are estimates, each rounded by itself.
    rounded: bool = False


Found = tuple[Sheet, Format] | None


def allow_only(sheet: Sheet, column: Cells | None, pattern: str, cause: str) -> None:
    if column and len(odd := np.flatnonzero(~column.matching(pattern)[1:] & ~column.blank[1:])):
        raise row_error(sheet.name, sheet.rows[odd[0] + 1], f"{column[0]} is {quote(column[odd[0] + 1])}, {cause}")
