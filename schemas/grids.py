"""Convert between long frames, which steps pass to each other, and the arrays that `methods` compute on.

A population here means one region and one sex.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..methods.arrays import Array, divide, regroup
from .ages import OPEN_END, age_label
from .digests import group_starts
from .rows import TEXT, Frame, concat_rows

RegionSex = tuple[str, str]


@dataclass(frozen=True)
class Grid:
    """Values by region and age, for regions that have the same sex and the same age groups.

    `grid["deaths"]` is an array with a row for each region and a column for each age group.

    Attributes
    ----------
    sex : str
        "male", "female" or "total".
    regions : list of str
        The code of each row's region.
    ages, ends : ndarray
        The age at which each group begins, and the age at which the next begins. An open group ends at 999.
    columns : dict of str to ndarray
        The values, by name.
    """

    sex: str
    regions: list[str]
    ages: Array
    ends: Array
    columns: dict[str, Array]

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    @property
    def ends_open(self) -> bool:
        """Tell whether the last age group is open, such as 85+."""
        return self.ends[-1] == OPEN_END

    @property
    def has_single_ages(self) -> bool:
        """Tell whether every age group but the last is one year wide."""
        return bool((np.diff(self.ages) == 1).all())

    @property
    def labels(self) -> list[str]:
        """Return each age group as text, such as "5-9"."""
        return [age_label(age, end) for age, end in zip(self.ages, self.ends, strict=True)]

    def values_at(self, name: str, ages: Array) -> Array:
        """Return the first region's values in the age groups that begin at these ages."""
        return self[name][0, np.isin(self.ages, ages)]

    def take_one(self, row: int) -> "Grid":
        """Return a grid of one region, which shares this grid's memory."""
        columns = {name: values[row : row + 1] for name, values in self.columns.items()}
        return Grid(self.sex, [self.regions[row]], self.ages, self.ends, columns)

    def take(self, rows: Any) -> "Grid":
        """Return a grid of some regions, chosen by a mask, a slice or their positions."""
        positions = np.arange(len(self.regions))[rows]
        columns = {name: values[positions] for name, values in self.columns.items()}
        return replace(self, regions=[self.regions[position] for position in positions], columns=columns)

    @classmethod
    def blank(cls, sex: str, regions: list[str], ages: Array) -> "Grid":
        """Return a grid with no values yet, whose groups begin at `ages`. The last group is open."""
        return cls(sex, regions, ages, np.append(ages[1:], OPEN_END), {})

    def with_ages(self, ages: Array, *, is_open: bool = True) -> "Grid":
        """Return a grid of the same regions with other age groups, and no values yet."""
        last_end = OPEN_END if is_open else ages[-1] + 1
        return replace(self, ages=ages, ends=np.append(ages[1:], last_end), columns={})

    def with_columns(self, **columns: Array) -> "Grid":
        """Return the grid with some values added or replaced."""
        return replace(self, columns=self.columns | columns)

    def select_columns(self, *names: str) -> "Grid":
        """Return the grid with only these values."""
        return replace(self, columns={name: self[name] for name in names})

    def to_frame(self, **columns: Any) -> Frame:
        """Return a row for each region and age. An extra column may be anything that broadcasts to the grid's shape."""
        shape = (len(self.regions), len(self.ages))
        regions = np.array(self.regions, object)[:, None]
        cells = {"region": regions, "sex": self.sex, "age": self.ages, "age_end": self.ends}
        cells |= self.columns | columns
        return Frame({name: _flatten(values, shape) for name, values in cells.items()}, copy=False)


def group_containing(ages: Any, starts: Any) -> Array:
    """Return the position of the age group that contains each age. `starts` has each group's first age, in order.

    An age below the first group gets -1.
    """
    return np.searchsorted(starts, ages, side="right") - 1


def _flatten(values: Any, shape: tuple[int, int]) -> Any:
    """Broadcast values to a grid's shape, and return them as one column."""
    values = np.asarray(values)
    if values.dtype.kind not in "UO":
        return np.broadcast_to(values, shape).flatten()
    # Converting text is slow, so each label is converted once and then repeated.
    labels = pd.array(values.ravel().tolist(), dtype=TEXT)
    positions = np.arange(values.size).reshape(values.shape)
    return labels.take(np.broadcast_to(positions, shape).ravel())


def split_into_grids(frame: Frame | None) -> Iterator[Grid]:
    """Split a frame into grids. It must be sorted by region, sex and age. Only its float columns are kept."""
    if frame is None or frame.empty:
        return
    starts = group_starts(frame, ["region", "sex"])
    stops = np.append(starts[1:], len(frame))
    regions = frame["region"].iloc[starts].tolist()
    sexes = frame["sex"].iloc[starts].tolist()
    ages = frame["age"].to_numpy()
    ends = frame["age_end"].to_numpy() if "age_end" in frame else ages + 1
    values = {name: frame[name].to_numpy() for name in frame.columns if frame[name].dtype.kind == "f"}

    populations_by_shape: dict[tuple[str, bytes, int], list[int]] = {}
    for population, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        shape = (sexes[population], ages[start:stop].tobytes(), ends[stop - 1])
        populations_by_shape.setdefault(shape, []).append(population)

    for populations in populations_by_shape.values():
        first = populations[0]
        # The position in the frame of each cell of the grid.
        positions = starts[populations, None] + np.arange(stops[first] - starts[first])
        columns = {name: column[positions] for name, column in values.items()}
        codes = [regions[population] for population in populations]
        yield Grid(sexes[first], codes, ages[positions[0]], ends[positions[0]], columns)


def grid_by_population(frame: Frame | None) -> dict[RegionSex, Grid]:
    """Return a grid of one row for each region and sex."""
    by_population = {}
    for grid in split_into_grids(frame):
        for row, region in enumerate(grid.regions):
            by_population[region, grid.sex] = grid.take_one(row)
    return by_population


def _locate_populations(grids: list[Grid]) -> dict[RegionSex, tuple[int, int]]:
    """Map each population to the number of its grid and its row in that grid."""
    locations = {}
    for number, grid in enumerate(grids):
        for row, region in enumerate(grid.regions):
            locations[region, grid.sex] = (number, row)
    return locations


def aligned_grids(*frames: Frame) -> Iterator[list[Grid]]:
    """Yield one grid from each frame at a time, with the same regions in each.

    Populations that any frame lacks are left out.
    """
    grids_by_frame = [list(split_into_grids(frame)) for frame in frames]
    locations_by_frame = [_locate_populations(grids) for grids in grids_by_frame]

    # Populations stay together if they share a grid in every frame.
    rows_by_grid_numbers: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for population in locations_by_frame[0]:
        if all(population in locations for locations in locations_by_frame):
            numbers, rows = zip(*(locations[population] for locations in locations_by_frame), strict=True)
            rows_by_grid_numbers.setdefault(numbers, []).append(rows)

    for numbers, rows in rows_by_grid_numbers.items():
        choices = zip(grids_by_frame, numbers, np.array(rows).T, strict=True)
        yield [grids[number].take(rows_in_frame) for grids, number, rows_in_frame in choices]


def grids_to_frame(grids: list[Grid]) -> Frame:
    """Return the rows of many grids that have the same columns. Grids of the same shape are joined first, for speed."""
    grids_by_shape: dict[tuple[str, bytes], list[Grid]] = {}
    for grid in grids:
        grids_by_shape.setdefault((grid.sex, grid.ends.tobytes()), []).append(grid)
    return concat_rows(_join(alike).to_frame() for alike in grids_by_shape.values())


def _join(grids: list[Grid]) -> Grid:
    regions = []
    for grid in grids:
        regions += grid.regions
    columns = {}
    for name in grids[0].columns:
        columns[name] = np.concatenate([grid[name] for grid in grids])
    return replace(grids[0], regions=regions, columns=columns)


def with_open_group_from(rates: Grid, age: int) -> Grid:
    """Merge the oldest crude rates into one open group. It begins with the age group that contains `age`."""
    ages = rates.ages[rates.ages <= age]
    deaths = regroup(rates["deaths"], rates.ages, ages)
    person_years = regroup(rates["person_years"], rates.ages, ages)
    qx = rates["qx"][:, : len(ages)].copy()
    ax = rates["ax"][:, : len(ages)].copy()
    qx[:, -1] = 1.0
    ax[:, -1] = divide(person_years[:, -1], deaths[:, -1])
    mx = divide(deaths, person_years)
    return rates.with_ages(ages).with_columns(deaths=deaths, person_years=person_years, mx=mx, qx=qx, ax=ax)


def parent_by_region(regions: Frame) -> dict[str, str]:
    return dict(zip(regions["region"], regions["parent"], strict=True))


def parameters_by_population(parameters: Frame | None) -> dict[RegionSex, dict[str, float]]:
    """Turn rows of region, sex, name and value into each population's values by name."""
    by_population: dict[RegionSex, dict[str, float]] = {}
    if parameters is None or parameters.empty:
        return by_population
    columns = [parameters[column].tolist() for column in ("region", "sex", "name", "value")]
    for region, sex, name, value in zip(*columns, strict=True):
        by_population.setdefault((region, sex), {})[name] = value
    return by_population


def parameter_rows(grid: Grid, values: dict[str, Array], notes: list[str] | None = None) -> Frame:
    """Return a row for each finite parameter of each of a grid's regions.

    A region's note goes with its first parameter.
    """
    rows = []
    for row, region in enumerate(grid.regions):
        for position, (name, column) in enumerate(values.items()):
            if np.isfinite(column[row]):
                note = notes[row] if notes and position == 0 else ""
                rows.append((region, grid.sex, name, float(column[row]), note))
    return Frame(rows, columns=["region", "sex", "name", "value", "note"])


def method_by_population(schedules: Frame) -> dict[RegionSex, str]:
    """Return the method that made each population's schedule."""
    first_rows = schedules[schedules["age"] == 0]
    populations = zip(first_rows["region"].tolist(), first_rows["sex"].tolist(), strict=True)
    return dict(zip(populations, first_rows["method"].tolist(), strict=True))
