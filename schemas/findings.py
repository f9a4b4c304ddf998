"""What checks find. An error blocks publication; a warning asks a person to look."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pandera.typing import DataFrame

from ..methods.arrays import Array
from .errors import some
from .grids import Grid, Who
from .rows import Frame
from .stages import Findings

# The errors that leave a population without a table.
NO_TABLE = ("no-fit", "no-closure", "not-finite", "q-range", "no-interval")
FEW_DEATHS, FOR_BOTH_SEXES = "few-deaths", "given-for-both-sexes"
# How many findings of one check a terminal is shown.
_SHOWN = {"error": 8, "warning": 2}


class Line(NamedTuple):
    label: str
    values: Any
    mark: Literal["line", "dots", "bars"] = "line"


@dataclass(frozen=True)
class Evidence:
    """The numbers behind a finding, as the report draws them. Each line has a value for each of `labels`."""

    title: str
    axes: tuple[str, str]
    labels: Sequence[Any]
    lines: Sequence[Line]
    log: bool = False

    def to_text(self) -> str:
        """Five digits are kept, so that the same data give the same text on any machine."""
        lines = [
            [line.label, [float(f"{value:.5g}") if np.isfinite(value) else None for value in line.values], line.mark]
            for line in self.lines
        ]
        return json.dumps([self.title, self.axes, [str(label) for label in self.labels], lines, self.log])

    @classmethod
    def from_text(cls, text: str) -> Self:
        title, axes, labels, lines, log = json.loads(text)
        return cls(
            title, tuple(axes), labels, [Line(name, np.array(values, float), mark) for name, values, mark in lines], log
        )


class Notes:
    """`effect` is how far the fault may have moved e0, in years, where that can be known."""

    def __init__(self) -> None:
        self.rows: list[tuple[Any, ...]] = []

    def add(
        self,
        severity: str,
        who: Who,
        check: str,
        message: str,
        *,
        effect: float | Array = np.nan,
        evidence: Evidence | None = None,
    ) -> None:
        years = round(float(effect), 2) + 0.0 if np.isfinite(effect) else np.nan
        self.rows.append((*who, check, severity, message, years, evidence.to_text() if evidence else ""))

    def error(self, region: str, sex: str, check: str, message: str, **support: Any) -> None:
        self.add("error", (region, sex), check, message, **support)

    def warn(self, region: str, sex: str, check: str, message: str, **support: Any) -> None:
        self.add("warning", (region, sex), check, message, **support)

    def frame(self) -> DataFrame[Findings]:
        return Findings.from_tuples({row[:5]: row for row in self.rows}.values())


def ages_where(grid: Grid, marked: Array) -> str:
    return some(compress(grid.labels, marked))


def sentence(text: object) -> str:
    return f"{str(text)[:1].upper()}{str(text)[1:]}."


def worst_first(findings: Frame) -> list[Frame]:
    """Give the findings of each check: errors first, and then by their largest effect on e0."""
    sized = findings.assign(size=findings["effect"].abs().fillna(0.0)).sort_values(
        "size", ascending=False, kind="stable"
    )
    groups = [rows for _, rows in sized.groupby(["severity", "check"])]
    return sorted(groups, key=lambda rows: (rows["severity"].iloc[0], -rows["size"].iloc[0]))


def described(finding: Mapping[Any, Any], names: Mapping[str, str]) -> str:
    region, name = finding["region"], names.get(finding["region"])
    who = ", ".join(filter(None, [f"{name} ({region})" if name and name != region else region, finding["sex"]]))
    effect = f" Effect on e0: {finding['effect']:+.2f}." if abs(finding["effect"]) >= 0.01 else ""
    return f"{who}: {finding['message']}{effect}" if who else f"{finding['message']}{effect}"


def finding_lines(findings: Frame, severity: str, names: Mapping[str, str] | None = None) -> list[str]:
    """Give the worst few findings of each check, and count the rest."""
    lines, most = [], _SHOWN[severity]
    for rows in worst_first(findings[findings["severity"] == severity]):
        check = rows["check"].iloc[0]
        shown = [described(finding, names or {}) for finding in rows.head(most).to_dict("records")]
        if len(rows) > most:
            shown.append(f"And {len(rows) - most:,} more.")
        lines.append(
            f"[{check}] {shown[0]}" if len(rows) == 1 else "\n  ".join([f"[{check}] {len(rows):,} findings", *shown])
        )
    return lines
