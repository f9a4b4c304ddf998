"""The kinds of input file."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Kind:
    """Rows are labelled by region, `time`, sex and `labels`. A vintage replaces whole (region, time, sex) blocks."""

    name: str
    time: Literal["year", "date"]
    labels: tuple[str, ...]
    values: tuple[str, ...]
    # Counts add up, so their totals can be checked and their regions summed. Rates and factors do not.
    counts: bool = True

    @property
    def table(self) -> str:
        return self.name.replace("-", "_")

    @property
    def keys(self) -> list[str]:
        labels = [column for label in self.labels for column in (("age", "age_end") if label == "age" else (label,))]
        return ["region", self.time, "sex", *labels]


KINDS = {
    kind.name: kind
    for kind in (
        Kind("deaths", "year", ("age", "triangle"), ("deaths",)),
        Kind("population", "date", ("age",), ("population",)),
        Kind("births", "year", (), ("births",)),
        Kind("monthly-deaths", "year", ("month",), ("deaths",)),
        Kind("factors", "year", ("method",), ("factor",), counts=False),
        Kind("child-mortality", "year", ("age",), ("qx",), counts=False),
        Kind("children", "date", ("age",), ("women", "born", "surviving")),
    )
}
# Regions come first, since every other kind names them.
KIND_NAMES = ("regions", *KINDS)
