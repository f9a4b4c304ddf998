"""What the report's parts are made of: a chart with its numbers, and a run's results for some regions."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from markupsafe import Markup

from ...methods.arrays import Array
from ...schemas.grids import grid_by_population, parameters_by_population
from ...schemas.rows import Frame, FrameModel, concat_rows
from ...tasks.runs.results import RunResults
from ..templating import Table


@dataclass(frozen=True)
class Panel:
    chart: Markup
    table: Table


def figure(value: float, places: int) -> str:
    return f"{value:,.{places}f}" if np.isfinite(value) else ""


def by_age_table(caption: str, ages: list[str], **columns: tuple[Array, int]) -> Table:
    """Each column is its values and its decimal places."""
    cells = [[figure(value, places) for value in values] for values, places in columns.values()]
    return Table(
        caption,
        ["Age", *(name.replace("_", " ") for name in columns)],
        [list(row) for row in zip(ages, *cells, strict=True)],
    )


class SomeResults:
    """A run's results for some populations."""

    def __init__(self, results: RunResults, regions: set[str]) -> None:
        def rows(model: type[FrameModel]) -> Frame:
            return concat_rows(frame[frame["region"].isin(regions)] for frame in results.computed_batches(model))

        def each(model: type[FrameModel]) -> dict[Any, Frame]:
            return dict(list(found.groupby(["region", "sex"]))) if len(found := rows(model)) else {}

        self.grids = cache(lambda model: grid_by_population(rows(model)))
        self.values = cache(lambda model: parameters_by_population(rows(model)))
        self.frames = cache(each)
