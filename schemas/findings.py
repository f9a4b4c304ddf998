"""What checks find. An error blocks publication; a warning asks a person to look."""

from itertools import compress

from pandera.typing import DataFrame

from ..methods.arrays import Array
from .errors import some
from .grids import Grid
from .rows import Frame
from .stages import Findings

# The errors that leave a population without a table.
NO_TABLE = ("no-fit", "no-closure", "not-finite", "q-range", "no-interval")
# How many findings of one check a terminal is shown.
_SHOWN = {"error": 12, "warning": 3}


class Notes:
    def __init__(self) -> None:
        self.rows: list[tuple[str, str, str, str, str]] = []

    def error(self, region: str, sex: str, check: str, message: str) -> None:
        self.rows.append((region, sex, check, "error", message))

    def warn(self, region: str, sex: str, check: str, message: str) -> None:
        self.rows.append((region, sex, check, "warning", message))

    def frame(self) -> DataFrame[Findings]:
        return Findings.from_tuples(dict.fromkeys(self.rows))


def ages_where(grid: Grid, marked: Array) -> str:
    return some(compress(grid.labels, marked))


def sentence(text: object) -> str:
    return f"{str(text)[:1].upper()}{str(text)[1:]}."


def finding_lines(findings: Frame, severity: str) -> list[str]:
    """Give the first few findings of each check, and count the rest."""
    lines, most = [], _SHOWN[severity]
    for check, rows in findings[findings["severity"] == severity].groupby("check"):
        for region, sex, message in rows[["region", "sex", "message"]].head(most).itertuples(index=False):
            who = " ".join(filter(None, [region, sex]))
            lines.append(f"{who}: {message}" if who else message)
        if len(rows) > most:
            lines.append(f"{len(rows) - most:,} more like it ({check}).")
    return lines
