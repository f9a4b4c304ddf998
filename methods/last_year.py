"""Estimate the latest year's deaths by sex and age from its monthly totals, for a provisional life table.

Monthly counts arrive early, but only in broad age groups, or for all ages together. The estimate has three parts.

1. The *weighted sum* of a group's months counts each month by how much of it the life table uses (see `UPPER`).
2. The *scale* turns that sum into deaths, by the ratio between the two in recent years.
3. The *shares* divide a group's deaths among its cells, by recent death rates and this year's population.

A *cell* is one sex and age. The matrix `groups` has a row for each age group of the monthly counts, with 1 in the
columns of its cells and 0 elsewhere. So ``groups @ by_cell`` sums cells into groups, and ``by_group @ groups`` copies
each group's value to its cells.

The last four functions describe the errors of the scale and of the shares. Each returns rows of changes in deaths by
cell. The variance of a figure, such as life expectancy, is the sum of the squares of the rows' effects on it.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide

# The probability that a death in each month, January to December, is in the upper Lexis triangle: that is, before the
# person's birthday in that year. For month m it is 1 - (m - 0.5) / 12.
UPPER = 1 - (np.arange(12) + 0.5) / 12
# The number of earlier years from which the scale and the shares are taken.
RECENT = 3


@dataclass(frozen=True)
class Past:
    """The data of earlier years, in order, with the latest year last.

    Attributes
    ----------
    deaths : ndarray, shape (n_years, n_cells)
        Deaths, from the annual counts.
    people : ndarray, shape (n_years, n_cells)
        The population.
    weighted : ndarray, shape (n_years, n_groups)
        The weighted sum of monthly deaths, or NaN for a year with no monthly counts.

    Examples
    --------
    There are two earlier years, and two cells in one group.

    >>> import numpy as np
    >>> from tabua.methods.last_year import Past
    >>> past = Past(np.array([[50, 50], [66, 44]]), people=np.full((2, 2), 1000), weighted=np.full((2, 1), 100))
    >>> groups = np.ones((1, 2))
    >>> past.scale(groups).round(2)
    array([1.05])
    >>> past.shares(np.array([1000, 1000]), groups).round(2)
    array([0.55, 0.45])
    """

    deaths: Array
    people: Array
    weighted: Array

    def before(self, year: int) -> "Past":
        """Return the data of the years before one of them.

        Parameters
        ----------
        year : int
            That year's position, counted from 0.

        Returns
        -------
        Past
            The earlier years.
        """
        return Past(self.deaths[:year], self.people[:year], self.weighted[:year])

    @property
    def with_months(self) -> Array:
        """The positions of the years that have monthly counts."""
        return np.flatnonzero(np.isfinite(self.weighted).all(-1))

    def scale(self, groups: Array) -> Array:
        """Return the ratio of each group's deaths to its weighted sum of months, in the recent years that have both.

        Parameters
        ----------
        groups : ndarray, shape (n_groups, n_cells)
            1 where a cell belongs to a group, and 0 elsewhere.

        Returns
        -------
        ndarray, shape (n_groups,)
            The ratios. A group with no deaths takes the ratio of all ages together.
        """
        recent_years = self.with_months[-RECENT:]
        deaths = groups @ self.deaths[recent_years].sum(0)
        weighted = self.weighted[recent_years].sum(0)
        scale_of_all_ages = divide(deaths.sum(), weighted.sum())
        return np.where(deaths * weighted > 0, divide(deaths, weighted), scale_of_all_ages)

    def shares(self, people: Array, groups: Array) -> Array:
        """Return each cell's expected share of its group's deaths, from recent rates and this year's population.

        Parameters
        ----------
        people : ndarray, shape (n_cells,)
            This year's population.
        groups : ndarray, shape (n_groups, n_cells)
            1 where a cell belongs to a group, and 0 elsewhere.

        Returns
        -------
        ndarray, shape (n_cells,)
            The shares. A group with no recent deaths is divided by its population.
        """
        recent_deaths = self.deaths[-RECENT:]
        recent_people = self.people[-RECENT:]
        # A cell that had deaths but no recorded population expects its yearly mean of deaths.
        population_ratio = divide(people, recent_people.sum(0), 1 / len(recent_deaths))
        expected = recent_deaths.sum(0) * population_ratio
        expected = np.where(_total_of_group(expected, groups) > 0, expected, people)
        return divide(expected, _total_of_group(expected, groups), 0.0)


def estimate_deaths(past: Past, weighted: Array, people: Array, groups: Array) -> Array:
    """Estimate the year's deaths by sex and age.

    Parameters
    ----------
    past : Past
        The earlier years.
    weighted : ndarray, shape (n_groups,)
        This year's weighted sum of monthly deaths.
    people : ndarray, shape (n_cells,)
        This year's population.
    groups : ndarray, shape (n_groups, n_cells)
        1 where a cell belongs to a group, and 0 elsewhere.

    Returns
    -------
    ndarray, shape (n_cells,)
        The estimated deaths.

    Examples
    --------
    There are two earlier years, and two cells in one group.

    >>> import numpy as np
    >>> from tabua.methods.last_year import Past, estimate_deaths
    >>> past = Past(np.array([[50, 50], [66, 44]]), people=np.full((2, 2), 1000), weighted=np.full((2, 1), 100))
    >>> groups = np.ones((1, 2))
    >>> estimate_deaths(past, weighted=np.array([120]), people=np.array([1000, 1000]), groups=groups).round(1)
    array([69.6, 56.4])
    """
    deaths_by_group = past.scale(groups) * weighted
    return (deaths_by_group @ groups) * past.shares(people, groups)


def next_population(before: Array, now: Array, *, by_single_age: bool) -> Array:
    """Project a population one year ahead, by repeating the last year's changes.

    Parameters
    ----------
    before : ndarray, shape (..., n_ages)
        The population a year ago.
    now : ndarray, shape (..., n_ages)
        The population now.
    by_single_age : bool
        If True, each cohort grows a year older, and changes by the same ratio as the cohort before it did at that age.
        If False, and always at the first and last ages, each age group changes by the same ratio as it did last year.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The population in a year.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.last_year import next_population
    >>> next_population(np.array([100, 80, 50]), np.array([110, 90, 50]), by_single_age=True).round(1)
    array([121.,  99.,  50.])
    """
    projected = now * divide(now, before, 1.0)
    if by_single_age:
        cohort_change = divide(now[..., 1:-1], before[..., :-2], 1.0)
        projected[..., 1:-1] = now[..., :-2] * cohort_change
    return projected


def scale_by_chance(past: Past, estimate: Array, groups: Array, relative_variance: Array) -> Array:
    """Return the error of the scale that chance alone causes.

    Each death falls in one Lexis triangle or the other by chance, both in this year and in the years from which the
    scale was taken.

    Parameters
    ----------
    past : Past
        The earlier years.
    estimate : ndarray, shape (n_cells,)
        The deaths that `estimate_deaths` returned.
    groups : ndarray, shape (n_groups, n_cells)
        1 where a cell belongs to a group, and 0 elsewhere.
    relative_variance : ndarray, shape (n_groups,)
        The variance of one year's deaths in the triangle, given its monthly totals, over the square of their mean.

    Returns
    -------
    ndarray, shape (n_groups, n_cells)
        For each group, the change in deaths that one standard error of its scale makes.

    Examples
    --------
    There are two earlier years, and two cells in one group.

    >>> import numpy as np
    >>> from tabua.methods.last_year import Past, scale_by_chance
    >>> past = Past(np.array([[50, 50], [66, 44]]), people=np.full((2, 2), 1000), weighted=np.full((2, 1), 100))
    >>> groups = np.ones((1, 2))
    >>> scale_by_chance(past, np.array([100, 100]), groups, relative_variance=np.array([0.002])).round(1)
    array([[5.5, 5.5]])
    """
    n_years = len(past.with_months[-RECENT:])
    relative_error = np.sqrt(relative_variance * (1 + 1 / n_years))
    return relative_error[:, None] * groups * estimate


def scale_as_seen(past: Past, estimate: Array, groups: Array) -> Array:
    """Return the errors that the scale would have had in earlier years, each estimated from the years before it.

    Parameters
    ----------
    past : Past
        The earlier years.
    estimate : ndarray, shape (n_cells,)
        The deaths that `estimate_deaths` returned.
    groups : ndarray, shape (n_groups, n_cells)
        1 where a cell belongs to a group, and 0 elsewhere.

    Returns
    -------
    ndarray, shape (n_tested_years, n_cells)
        For each year with monthly counts but the first, the change that its error would make in `estimate`. The rows
        are scaled so that the sum of their squares is the mean squared error.

    Examples
    --------
    There are two earlier years, and two cells in one group.

    >>> import numpy as np
    >>> from tabua.methods.last_year import Past, scale_as_seen
    >>> past = Past(np.array([[50, 50], [66, 44]]), people=np.full((2, 2), 1000), weighted=np.full((2, 1), 100))
    >>> groups = np.ones((1, 2))
    >>> scale_as_seen(past, np.array([100, 100]), groups).round(1)
    array([[10., 10.]])
    """
    changes = []
    for year in past.with_months[1:]:
        predicted = past.before(year).scale(groups) * past.weighted[year]
        relative_error = divide(groups @ past.deaths[year], predicted, 1.0) - 1
        changes.append((relative_error @ groups) * estimate)
    return _scale_to_mean_square(changes, len(estimate))


def shares_by_chance(past: Past, estimate: Array, groups: Array) -> Array:
    """Return the error of the shares that chance alone causes.

    A group's deaths fall among its cells as a multinomial, both in this year and in the years from which the shares
    were taken.

    Parameters
    ----------
    past : Past
        The earlier years.
    estimate : ndarray, shape (n_cells,)
        The deaths that `estimate_deaths` returned.
    groups : ndarray, shape (n_groups, n_cells)
        1 where a cell belongs to a group, and 0 elsewhere.

    Returns
    -------
    ndarray, shape (n_cells, n_cells)
        For each cell, the changes when its deaths rise by one standard error and its group is scaled back to its total.

    Examples
    --------
    There are two earlier years, and two cells in one group.

    >>> import numpy as np
    >>> from tabua.methods.last_year import Past, shares_by_chance
    >>> past = Past(np.array([[50, 50], [66, 44]]), people=np.full((2, 2), 1000), weighted=np.full((2, 1), 100))
    >>> groups = np.ones((1, 2))
    >>> shares_by_chance(past, np.array([100, 100]), groups).round(1)
    array([[ 6.1, -6.1],
           [-6.1,  6.1]])
    """
    shares = divide(estimate, _total_of_group(estimate, groups), 0.0)
    in_same_group = groups.T @ groups
    effect_of_one_death = np.eye(len(estimate)) - in_same_group * shares
    n_years = len(past.deaths[-RECENT:])
    standard_error = np.sqrt(estimate * (1 + 1 / n_years))
    return standard_error[:, None] * effect_of_one_death


def shares_as_seen(past: Past, estimate: Array, groups: Array) -> Array:
    """Return the errors that the shares would have had in earlier years, each estimated from the years before it.

    Parameters
    ----------
    past : Past
        The earlier years.
    estimate : ndarray, shape (n_cells,)
        The deaths that `estimate_deaths` returned.
    groups : ndarray, shape (n_groups, n_cells)
        1 where a cell belongs to a group, and 0 elsewhere.

    Returns
    -------
    ndarray, shape (n_years - 1, n_cells)
        For each year but the first, the change that its error would make in `estimate`. The rows are scaled so that
        the sum of their squares is the mean squared error.

    Examples
    --------
    There are two earlier years, and two cells in one group.

    >>> import numpy as np
    >>> from tabua.methods.last_year import Past, shares_as_seen
    >>> past = Past(np.array([[50, 50], [66, 44]]), people=np.full((2, 2), 1000), weighted=np.full((2, 1), 100))
    >>> groups = np.ones((1, 2))
    >>> shares_as_seen(past, np.array([100, 100]), groups).round(1)
    array([[ 20., -20.]])
    """
    changes = []
    for year in range(1, len(past.deaths)):
        predicted = past.before(year).shares(past.people[year], groups)
        actual = divide(past.deaths[year], _total_of_group(past.deaths[year], groups))
        changes.append(np.nan_to_num(actual - predicted) * _total_of_group(estimate, groups))
    return _scale_to_mean_square(changes, len(estimate))


def _total_of_group(by_cell: Array, groups: Array) -> Array:
    """Return, for each cell, the total of the group that it belongs to."""
    return groups @ by_cell @ groups


def _scale_to_mean_square(changes: list[Array], n_cells: int) -> Array:
    """Stack the years' changes as rows, scaled so that a sum of squares over the rows is a mean over the years."""
    return np.reshape(changes, (-1, n_cells)) / np.sqrt(max(len(changes), 1))
