"""Test whether the deaths in a pension fund's own experience follow a life table."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...methods.adherence import adherence
from ...methods.arrays import Array, MethodError, divide
from ...methods.life_table import life_table
from ...readers.options import ReadOptions
from ...readers.read import read_file
from ...schemas.ages import UNKNOWN_AGE
from ...schemas.errors import InputError
from ...schemas.grids import Grid
from ...schemas.rows import Frame


def _require_matching_ages(experience: Frame, table: Grid, file_name: str) -> None:
    overlaps_previous = experience["age"] < experience["age_end"].shift()
    unmatched = experience.loc[overlaps_previous | ~experience["age"].isin(table.ages), "age"]
    if not unmatched.empty:
        raise InputError(f"{file_name}: age {unmatched.iloc[0]} begins no age group of the table, or overlaps another.")


def _expected_deaths(experience: Frame, grid: Grid, *, initial: bool) -> Array:
    """Return the deaths that a table gives for the exposure in each of the experience's age groups."""
    table = life_table(grid["qx"][0], grid["ax"][0], grid.ages)
    exposure = table.Lx
    if initial:  # those who die are then counted for the rest of their year of age too
        exposure = table.Lx + table.dx * (1 - np.minimum(table.ax, 1))
    # This has a row for each of the experience's groups, and marks the table's ages that fall in it.
    starts = experience["age"].to_numpy()[:, None]
    ends = experience["age_end"].to_numpy()[:, None]
    in_group = (starts <= grid.ages) & (grid.ages < ends)
    return experience["population"].to_numpy() * divide(in_group @ table.dx, in_group @ exposure, 0.0)


def adherence_by_sex(tables: dict[str, Grid], path: Path, options: ReadOptions, *, initial: bool) -> Frame:
    """Test each sex's deaths in a file against that sex's table, and return a row of results for each.

    The file's exposure is in person-years, unless `initial` says that it is the lives at the start of each age.
    """
    rows = read_file(path, "experience", None, options)[0].rows
    results = []
    for sex, of_sex in rows[rows["age"] != UNKNOWN_AGE].groupby("sex"):
        table = tables.get(str(sex))
        if not table:
            raise InputError(f"{path.name}: the table has no figures for {sex}.")
        experience = of_sex.groupby(["age", "age_end"])[["deaths", "population"]].sum().reset_index()
        _require_matching_ages(experience, table, path.name)
        expected = _expected_deaths(experience, table, initial=initial)
        try:
            tests = adherence(experience["deaths"].to_numpy(), expected)
        except MethodError as error:
            raise InputError(f"{path.name}: for {sex}, {error}.") from None
        results.append({"sex": sex, **asdict(tests)})
    return Frame(results)
