"""How a step explains its part in one figure, for `tabua trace`.

A function that is decorated with `@explains(step)` takes a `StepView`, and returns the facts that the trace shows. It
is given the frames that a run stored, so it must also understand those of runs that earlier releases made.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...engine.step import Step
from ...schemas.ages import age_label
from ...schemas.rows import Frame

# What a trace shows of a step, by label. The fact `summary` is a phrase for the trace's opening lines.
Facts = dict[str, Any]


def values_at_age(rows: Frame, age: int, *columns: str, **renamed: str) -> Facts:
    """Return one population's values in the age group that contains an age. `renamed` maps a label to its column."""
    labels = {column: column for column in columns} | renamed
    for row in rows.to_dict("records"):
        if row["age"] <= age < row["age_end"]:
            values = {label: row[column] for label, column in labels.items() if not pd.isna(row[column])}
            return {"age": age_label(row["age"], row["age_end"]), **values}
    return {}


@dataclass(frozen=True)
class StepView:
    """One step of a stored run, as it bears on the region, sex and age of the figure that is being traced."""

    region: str
    sex: str
    age: int
    settings: dict[str, Any]
    # These two return the region's rows of the input or output that has a name.
    input: Callable[[str], Frame]
    output: Callable[[str], Frame]
    # This returns an output with the rows of all regions.
    whole_output: Callable[[str], Frame]

    def rows_for_sex(self, rows: Frame) -> Frame:
        return rows[rows["sex"] == self.sex] if len(rows) else rows

    def records_for_each_sex(self, rows: Frame) -> list[dict[Any, Any]]:
        """Return the rows of something that is done for each sex. A figure for both sexes depends on all of them."""
        relevant = rows if self.sex == "total" else self.rows_for_sex(rows)
        return relevant.to_dict("records")

    def at_age(self, rows: Frame, *columns: str, **renamed: str) -> Facts:
        """Return some values for the figure's sex and age."""
        return values_at_age(self.rows_for_sex(rows), self.age, *columns, **renamed)

    def parameters(self, rows: Frame) -> Facts:
        """Return the parameters for the figure's sex, with any notes on why they were chosen."""
        rows = self.rows_for_sex(rows)
        if rows.empty:
            return {}
        values = dict(zip(rows["name"], rows["value"], strict=True))
        return {"parameters": values, "why": " ".join(note for note in rows["note"] if note)}


Explainer = Callable[[StepView], Facts]
_explainers: dict[str, Explainer] = {}


def explains(step: Step[..., Any]) -> Callable[[Explainer], Explainer]:
    """Declare how a step appears in a trace."""

    def declare(explainer: Explainer) -> Explainer:
        _explainers[step.name] = explainer
        return explainer

    return declare


def explain(step_name: str, view: StepView) -> Facts:
    """Return the facts about a step. One that has no explainer, or no longer exists, has none."""
    explainer = _explainers.get(step_name)
    return explainer(view) if explainer else {}
