"""What a step is shown when it is asked to explain one figure."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...schemas.ages import age_label
from ...schemas.rows import Frame

# What a trace shows of a step. `summary` is a phrase for the trace's opening lines.
Facts = dict[str, Any]


def group_at(rows: Frame, age: int, *columns: str, **renamed: str) -> Facts:
    """Give one population's values in the age group that holds an age."""
    for row in rows.to_dict("records"):
        if row["age"] <= age < row["age_end"]:
            values = {name: row[name] for name in columns} | {name: row[old] for name, old in renamed.items()}
            present = {name: value for name, value in values.items() if not pd.isna(value)}
            return {"age": age_label(row["age"], row["age_end"]), **present}
    return {}


@dataclass(frozen=True)
class View:
    region: str
    sex: str
    age: int
    settings: dict[str, Any]
    # Each gives one of the step's frames by name, with the region's rows alone.
    input: Callable[[str], Frame]
    output: Callable[[str], Frame]
    # Gives an output with all its rows.
    whole_output: Callable[[str], Frame]

    def of_sex(self, rows: Frame) -> Frame:
        return rows[rows["sex"] == self.sex] if len(rows) else rows

    def of_each_sex(self, rows: Frame) -> list[dict[Any, Any]]:
        """Give rows of what is done sex by sex, which reaches both sexes together through each."""
        return (rows if self.sex == "total" else self.of_sex(rows)).to_dict("records")

    def at_age(self, rows: Frame, *columns: str, **renamed: str) -> Facts:
        return group_at(self.of_sex(rows), self.age, *columns, **renamed)

    def parameters(self, rows: Frame) -> Facts:
        own = self.of_sex(rows)
        if own.empty:
            return {}
        values = dict(zip(own["name"], own["value"], strict=True))
        return {"parameters": values, "why": " ".join(filter(None, own["note"]))}
