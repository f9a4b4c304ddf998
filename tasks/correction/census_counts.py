"""Gather the counts from which completeness is estimated: each population's mean yearly deaths, and its censuses."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...methods.arrays import Array
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.grids import RegionSex, split_into_grids
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame
from ...schemas.settings.tables import AssemblySettings
from ..counts.sex_totals import without_summed_total
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .under_five import deaths_under_five, estimates_of_the_period

# Ages are badly reported beyond this, so the open group begins here at the latest.
_HIGHEST_OPEN_AGE = 85


@dataclass(frozen=True)
class CensusCounts:
    """One population's counts. Each array has every single age, with a group's count at the age at which it begins.

    Attributes
    ----------
    deaths : ndarray
        The mean yearly registered deaths.
    censuses : list of ndarray
        The population at each of two censuses, or else only the period's mean population.
    years_apart : float
        The years between the two censuses, or 0.
    is_boundary : ndarray of bool
        The ages that are not inside any age group of the deaths or of the censuses.
    q5, true_deaths_under_five : float
        The probability of dying before 5 from another source than the register, and the yearly deaths that it gives.
    """

    deaths: Array
    censuses: list[Array]
    years_apart: float
    is_boundary: Array
    q5: float = np.nan
    true_deaths_under_five: float = np.nan

    @property
    def n_five_year_groups(self) -> int:
        """Return the number of five-year groups from age 0 that the counts allow, including the open group."""
        can_begin = self.is_boundary[: _HIGHEST_OPEN_AGE + 1 : 5]
        return int(np.logical_and.accumulate(can_begin).sum())


class _Block(NamedTuple):
    """A population's counts for one year or date."""

    time: Any
    counts: Array
    is_boundary: Array


def _blocks_by_population(
    rows: Frame, time_column: str, value_column: str, assembly: AssemblySettings
) -> dict[RegionSex, list[_Block]]:
    """Return each population's counts by age for each of its years or dates, from the earliest to the latest."""
    groups = rows.groupby(["region", "sex", time_column])
    block_of_row = groups.ngroup().to_numpy()
    counts = sum_by_age(rows, value_column, block_of_row, len(groups))
    # The factor is applied to the period's counts, so unknown ages must be treated as they are there.
    counts = spread_unknown(counts) if assembly.unknown_age == "spread" else counts[:, :-1]
    is_boundary = group_boundaries(rows, block_of_row, len(groups))

    blocks: dict[RegionSex, list[_Block]] = {}
    for position, (region, sex, time) in enumerate(groups.size().index):
        blocks.setdefault((region, sex), []).append(_Block(time, counts[position], is_boundary[position]))
    return blocks


def _weights_of_years(years: list[int], first: int, last: int) -> Array:
    """Return how many years from `first` to `last` each stored year stands for, if the others are interpolated."""
    all_years = np.arange(first, last + 1)
    return np.array([np.interp(all_years, years, only_one).sum() for only_one in np.eye(len(years))])


def counts_between_censuses(
    deaths: Frame | None, censuses: Frame | None, assembly: AssemblySettings, *, interpolates: bool
) -> dict[RegionSex, CensusCounts]:
    """Return the counts for the methods that need two censuses. `deaths` are those of the years between the two.

    With `interpolates`, a year that has no deaths is interpolated, so that a cluster of years does not sway the mean.
    """
    if deaths is None or censuses is None:
        return {}
    census_blocks = _blocks_by_population(censuses, "date", "population", assembly)
    death_blocks = _blocks_by_population(deaths[deaths["sex"] != UNKNOWN_SEX], "year", "deaths", assembly)
    counts_by_population = {}
    for population, years in death_blocks.items():
        first, second = census_blocks[population]
        weights = None
        if interpolates:
            weights = _weights_of_years([year.time for year in years], int(first.time[:4]), int(second.time[:4]))
        mean_deaths = np.average([year.counts for year in years], axis=0, weights=weights)
        is_boundary = np.all([block.is_boundary for block in (*years, first, second)], axis=0)
        years_apart = decimal_year(second.time) - decimal_year(first.time)
        populations = [first.counts, second.counts]
        counts_by_population[population] = CensusCounts(mean_deaths, populations, years_apart, is_boundary)
    return counts_by_population


def counts_in_period(counts: Frame, under_five: Frame | None, period: Period) -> dict[RegionSex, CensusCounts]:
    """Return the counts for the methods that need one census. The period's mean population takes its place."""
    counts = without_summed_total(counts)
    child_mortality = estimates_of_the_period(under_five)
    children_deaths = deaths_under_five(counts, child_mortality)
    counts_by_population = {}
    for grid in split_into_grids(counts):
        mean_deaths = np.zeros((len(grid.regions), len(AGES)))
        mean_deaths[:, grid.ages] = grid["registered"] / period.length
        mean_population = np.zeros(mean_deaths.shape)
        mean_population[:, grid.ages] = grid["person_years"] / period.length
        is_boundary = np.isin(AGES, grid.ages)

        for row, region in enumerate(grid.regions):
            population = (region, grid.sex)
            own = CensusCounts(mean_deaths[row], [mean_population[row]], 0.0, is_boundary)
            if population in children_deaths:
                estimate = child_mortality[population]
                q5 = 1 - (1 - estimate["q0"]) * (1 - estimate["4q1"])
                own = replace(own, q5=q5, true_deaths_under_five=children_deaths[population].sum() / period.length)
            counts_by_population[population] = own
    return counts_by_population
