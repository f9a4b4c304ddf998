"""Between long frames and the arrays that methods take."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..methods.arrays import Array, divide, regroup
from .ages import OPEN, age_label
from .digests import run_starts
from .rows import TEXT, Frame, stack

Who = tuple[str, str]


@dataclass(frozen=True)
class Grid:
    """Populations of one sex that share their age groups. Each column has a row for each region."""

    sex: str
    regions: list[str]
    ages: Array
    ends: Array
    columns: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    @property
    def is_open(self) -> bool:
        return self.ends[-1] == OPEN

    @property
    def is_single(self) -> bool:
        """Tell whether every group but the last is one year wide."""
        return bool((np.diff(self.ages) == 1).all())

    @property
    def labels(self) -> list[str]:
        return [age_label(*group) for group in zip(self.ages, self.ends, strict=True)]

    def at(self, name: str, ages: Array) -> Array:
        """Give a single population's values in the groups that begin at `ages`."""
        return self[name][0, np.isin(self.ages, ages)]

    def one(self, row: int) -> "Grid":
        columns = {name: values[row : row + 1] for name, values in self.columns.items()}
        return Grid(self.sex, [self.regions[row]], self.ages, self.ends, columns)

    def take(self, rows: Any) -> "Grid":
        rows = np.arange(len(self.regions))[rows]
        columns = {name: values[rows] for name, values in self.columns.items()}
        return replace(self, regions=[self.regions[row] for row in rows], columns=columns)

    def on(self, ages: Array, *, is_open: bool = True) -> "Grid":
        """Give the same populations with other ages, and no columns."""
        return replace(self, ages=ages, ends=np.append(ages[1:], OPEN if is_open else ages[-1] + 1), columns={})

    def holding(self, **columns: Array) -> "Grid":
        return replace(self, columns=self.columns | columns)

    def only(self, *names: str) -> "Grid":
        return replace(self, columns={name: self[name] for name in names})

    def frame(self, **columns: Any) -> Frame:
        """Give long rows. A column is an array by region and age, or anything that broadcasts to one."""
        shape = (len(self.regions), len(self.ages))
        cells = {
            "region": np.array(self.regions, object)[:, None],
            "sex": self.sex,
            "age": self.ages,
            "age_end": self.ends,
        }
        cells |= self.columns | columns
        return Frame({name: _long(values, shape) for name, values in cells.items()}, copy=False)


def _long(values: Any, shape: tuple[int, int]) -> Any:
    values = np.asarray(values)
    if values.dtype.kind not in "UO":
        return np.broadcast_to(values, shape).flatten()
    # Text is converted once for each label, and not once for each row.
    places = np.broadcast_to(np.arange(values.size).reshape(values.shape), shape).ravel()
    return pd.array(values.ravel().tolist(), dtype=TEXT).take(places)


def grids(frame: Frame | None) -> Iterator[Grid]:
    """Divide rows that are in order of region, sex and age. Text columns are left out."""
    if frame is None or frame.empty:
        return
    starts = run_starts(frame, ["region", "sex"])
    regions, sexes = (frame[name].iloc[starts].tolist() for name in ("region", "sex"))
    ages = frame["age"].to_numpy()
    ends = frame["age_end"].to_numpy() if "age_end" in frame else ages + 1
    values = {name: frame[name].to_numpy() for name in frame.columns if frame[name].dtype.kind == "f"}
    alike: dict[tuple[str, bytes, int], list[int]] = {}
    stops = np.append(starts[1:], len(frame))
    for index, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        alike.setdefault((sexes[index], ages[start:stop].tobytes(), ends[stop - 1]), []).append(index)
    for (sex, _, _), members in alike.items():
        rows = starts[members, None] + np.arange(stops[members[0]] - starts[members[0]])
        columns = {name: column[rows] for name, column in values.items()}
        yield Grid(sex, [regions[index] for index in members], ages[rows[0]], ends[rows[0]], columns)


def populations(frame: Frame | None) -> dict[Who, Grid]:
    """Give each population as a grid of one row."""
    return {(region, grid.sex): grid.one(row) for grid in grids(frame) for row, region in enumerate(grid.regions)}


def side_by_side(*frames: Frame) -> Iterator[list[Grid]]:
    """Give the populations that are in all the frames, as a grid from each with the same regions."""
    divided = [list(grids(frame)) for frame in frames]
    places = [
        {(region, grid.sex): (at, row) for at, grid in enumerate(own) for row, region in enumerate(grid.regions)}
        for own in divided
    ]
    alike: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for who in (who for who in places[0] if all(who in own for own in places)):
        numbers, rows = zip(*(own[who] for own in places), strict=True)
        alike.setdefault(numbers, []).append(rows)
    for numbers, rows in alike.items():
        yield [own[at].take(taken) for own, at, taken in zip(divided, numbers, np.array(rows).T, strict=True)]


def parents_of(roster: Frame) -> dict[str, str]:
    return dict(zip(roster["region"], roster["parent"], strict=True))


def open_at(rates: Grid, age: int) -> Grid:
    """Join crude rates into one open group, from the last group that begins at or below `age`."""
    ages = rates.ages[rates.ages <= age]
    deaths, lived = (regroup(rates[name], rates.ages, ages) for name in ("deaths", "person_years"))
    qx, ax = (rates[name][:, : len(ages)].copy() for name in ("qx", "ax"))
    qx[:, -1], ax[:, -1] = 1.0, divide(lived[:, -1], deaths[:, -1])
    return rates.on(ages).holding(deaths=deaths, person_years=lived, mx=divide(deaths, lived), qx=qx, ax=ax)


def values_by_name(parameters: Frame | None) -> dict[Who, dict[str, float]]:
    named: dict[Who, dict[str, float]] = {}
    if parameters is not None and not parameters.empty:
        for region, sex, name, value in zip(
            *(parameters[c].tolist() for c in ("region", "sex", "name", "value")), strict=True
        ):
            named.setdefault((region, sex), {})[name] = value
    return named


def parameter_rows(grid: Grid, values: dict[str, Array], notes: list[str] | None = None) -> Frame:
    """Give each population's finite parameters. Its note goes on the first."""
    rows = [
        (region, grid.sex, name, float(column[row]), notes[row] if notes and not index else "")
        for row, region in enumerate(grid.regions)
        for index, (name, column) in enumerate(values.items())
        if np.isfinite(column[row])
    ]
    return Frame(rows, columns=["region", "sex", "name", "value", "note"])


def methods_of(schedules: Frame) -> dict[Who, str]:
    first = schedules[schedules["age"] == 0]
    return dict(
        zip(zip(first["region"].tolist(), first["sex"].tolist(), strict=True), first["method"].tolist(), strict=True)
    )


def rows_of(populations: list[Grid]) -> Frame:
    """Give the long rows of many grids that have the same columns. Those that are alike are joined first, for speed."""
    alike: dict[tuple[str, bytes], list[Grid]] = {}
    for grid in populations:
        alike.setdefault((grid.sex, grid.ends.tobytes()), []).append(grid)
    joined = []
    for members in alike.values():
        columns = {name: np.concatenate([grid[name] for grid in members]) for name in members[0].columns}
        joined.append(
            replace(members[0], regions=[region for grid in members for region in grid.regions], columns=columns)
        )
    return stack(grid.frame() for grid in joined)
