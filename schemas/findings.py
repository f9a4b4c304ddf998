"""What checks find. An error blocks publication; a warning asks a person to look."""

from itertools import compress

from ..methods.arrays import Array
from .errors import some
from .frames import Frame
from .grids import Grid

# The errors that leave a population without a table.
NO_TABLE = ("no-fit", "no-closure", "not-finite", "q-range", "no-interval")


class Notes:
    def __init__(self) -> None:
        self.rows: list[tuple[str, str, str, str, str]] = []

    def error(self, region: str, sex: str, check: str, message: str) -> None:
        self.rows.append((region, sex, check, "error", message))

    def warn(self, region: str, sex: str, check: str, message: str) -> None:
        self.rows.append((region, sex, check, "warning", message))

    def frame(self) -> Frame:
        return Frame(list(dict.fromkeys(self.rows)), columns=["region", "sex", "check", "severity", "message"])


def ages_where(grid: Grid, marked: Array) -> str:
    return some(compress(grid.labels, marked))


def sentence(text: object) -> str:
    return f"{str(text)[:1].upper()}{str(text)[1:]}."
