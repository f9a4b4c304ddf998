"""Turn rows of deaths and population into arrays that have the same age groups.

The two kinds of rows may group their ages differently, and so may two regions. Each region gets the finest groups that
both of its kinds allow. Regions that have the same groups and the same dates of population share their arrays.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...methods.arrays import Array, divide, regroup
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.grids import Grid
from ...schemas.periods import Period
from ...schemas.rows import Frame
from ...schemas.settings.tables import AssemblySettings
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age

# The axis of Lexis triangles. The last label is for deaths whose triangle is not known.
TRIANGLES = ["lower", "upper", ""]
LOWER, UPPER, UNSPLIT = range(len(TRIANGLES))

# The labels along each axis of an array, by the name of the column that has them.
_Axes = dict[str, list[Any]]


@dataclass(frozen=True)
class CountArrays:
    """The counts of one sex, in regions that have the same age groups and the same dates of population.

    Attributes
    ----------
    grid : Grid
        The sex, the regions and the age groups.
    deaths : ndarray, shape (n_regions, n_years, n_triangles, n_ages)
        The registered deaths.
    n_rows : ndarray, shape (n_regions, n_years, n_triangles, n_ages)
        The number of input rows behind each count of deaths. It tells a count of zero from an absent row.
    yearly_deaths : ndarray, shape (n_regions, n_years)
        The deaths at all ages. Those of unknown age are included, even if the plan omits them from `deaths`.
    population_by_date : dict of str to ndarray of shape (n_regions, n_ages)
        The population on each date, from the earliest to the latest.
    """

    grid: Grid
    deaths: Array
    n_rows: Array
    yearly_deaths: Array
    population_by_date: dict[str, Array]

    @property
    def dates(self) -> list[str]:
        return list(self.population_by_date)

    @property
    def population(self) -> Array:
        """Return the population by region, date and age group."""
        return np.stack(list(self.population_by_date.values()), axis=1)


def _shape(axes: _Axes) -> tuple[int, ...]:
    return tuple(len(labels) for labels in axes.values())


def _flat_index(rows: Frame, axes: _Axes) -> Array:
    """Return each row's position in a flattened array that has these axes."""
    positions = []
    for column, labels in axes.items():
        # Looking up text is slow, so each distinct label is looked up once.
        codes, distinct_labels = pd.factorize(rows[column])
        positions.append(pd.Index(labels).get_indexer(distinct_labels)[codes])
    return np.asarray(np.ravel_multi_index(positions, _shape(axes)))


def _sum_on_axes(rows: Frame, column: str | None, axes: _Axes) -> Array:
    """Sum a column, or count the rows if it is None, on these axes and then by single age. Unknown ages come last."""
    shape = _shape(axes)
    sums = sum_by_age(rows, column, _flat_index(rows, axes), int(np.prod(shape)))
    return sums.reshape(*shape, -1)


def common_group_starts(deaths: Frame, population: Frame, regions: list[str]) -> Array:
    """Mark, for each region, the ages at which its groups begin: the finest that its deaths and population allow."""
    n_regions = len(regions)
    region_of_deaths = _flat_index(deaths, {"region": regions})
    region_of_population = _flat_index(population, {"region": regions})
    is_boundary = group_boundaries(deaths, region_of_deaths, n_regions)
    is_boundary &= group_boundaries(population, region_of_population, n_regions)

    # Where deaths are in groups, an absent row means a whole group with no deaths, and not several single ages. So a
    # group then begins only where a row does, or at one of the usual ages 0, 1, 5, 10 and so on.
    is_closed_group = (deaths["age_end"] - deaths["age"]).between(2, len(AGES))
    has_grouped_deaths = np.bincount(region_of_deaths, is_closed_group, n_regions) > 0
    has_row = sum_by_age(deaths, None, region_of_deaths, n_regions)[:, :-1] > 0
    is_usual_start = (AGES % 5 == 0) | (AGES == 1)
    return is_boundary & (has_row | is_usual_start | ~has_grouped_deaths[:, None])


def _spread_deaths_of_unknown_age(deaths: Array) -> Array:
    """Share each year's deaths of unknown age in proportion to its deaths of known age.

    A year with no known age takes the pattern of the whole period, and failing that of both sexes. `deaths` are by
    region, sex, year, triangle and age, with the unknown ages last. The result has only the known ages.
    """
    sex_axis = 1
    year_axis = 2
    triangle_and_age = (3, 4)
    known = deaths[..., :-1]
    of_period = known.sum(year_axis, keepdims=True)
    of_both_sexes = known.sum((sex_axis, year_axis), keepdims=True)

    pattern = known
    for fallback in (of_period, of_both_sexes):
        pattern = np.where(pattern.any(triangle_and_age, keepdims=True), pattern, fallback)
    yearly_total = deaths.sum(triangle_and_age, keepdims=True)
    return pattern * divide(yearly_total, pattern.sum(triangle_and_age, keepdims=True), 1.0)


def _positions_of_equal_rows(marks: Array) -> list[list[int]]:
    """Group the positions of a matrix's rows, so that equal rows are together."""
    positions_by_row: dict[bytes, list[int]] = {}
    for position, row in enumerate(marks):
        positions_by_row.setdefault(row.tobytes(), []).append(position)
    return list(positions_by_row.values())


def to_count_arrays(
    deaths: Frame, population: Frame, period: Period, settings: AssemblySettings
) -> Iterator[CountArrays]:
    """Yield arrays for each sex and each set of like regions. Deaths of unknown sex count as a sex with no people."""
    regions = sorted(population["region"].unique())
    dates = sorted(population["date"].unique())
    sexes = sorted(population["sex"].unique())
    if (deaths["sex"] == UNKNOWN_SEX).any():
        sexes.append(UNKNOWN_SEX)

    death_axes = {"region": regions, "sex": sexes, "year": list(period.years), "triangle": TRIANGLES}
    population_axes = {"region": regions, "sex": sexes, "date": dates}
    all_deaths = _sum_on_axes(deaths, "deaths", death_axes)
    all_people = _sum_on_axes(population, "population", population_axes)
    if settings.unknown_age == "spread":
        deaths_by_age = _spread_deaths_of_unknown_age(all_deaths)
        people_by_age = spread_unknown(all_people)
    else:
        deaths_by_age = all_deaths[..., :-1]
        people_by_age = all_people[..., :-1]
    n_rows = _sum_on_axes(deaths, None, death_axes)[..., :-1]

    is_group_start = common_group_starts(deaths, population, regions)
    has_date = _sum_on_axes(population, None, population_axes).sum((1, 3)) > 0  # by region and date
    for members in _positions_of_equal_rows(np.concatenate([is_group_start, has_date], axis=-1)):
        codes = [regions[member] for member in members]
        ages = AGES[is_group_start[members[0]]]
        date_positions = np.flatnonzero(has_date[members[0]])
        for sex_position, sex in enumerate(sexes):
            selected = (members, sex_position)
            people = regroup(people_by_age[selected], AGES, ages)
            population_by_date = {dates[position]: people[:, position] for position in date_positions}
            yield CountArrays(
                grid=Grid.blank(sex, codes, ages),
                deaths=regroup(deaths_by_age[selected], AGES, ages),
                n_rows=regroup(n_rows[selected], AGES, ages),
                yearly_deaths=all_deaths[selected].sum((2, 3)),
                population_by_date=population_by_date,
            )
