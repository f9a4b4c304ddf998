"""Put the years before a provisional period's last on one set of age groups, for the method `weighted-months`.

A *cell* is one sex and one age group of the annual counts. An array by cell has all the ages of one sex, and then all
those of the next. The monthly counts have their own, broader age groups, each of which covers some cells.
"""

from dataclasses import dataclass

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.last_year import RECENT
from ...schemas.ages import UNKNOWN_AGE, UNKNOWN_SEX
from ...schemas.grids import Grid, group_containing
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.tables import AssemblySettings
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .count_arrays import common_group_starts
from .monthly_series import no_annual_deaths_error

# In place of a Lexis triangle's name, this asks for all of a year's deaths.
BOTH_TRIANGLES = ""
# A year counts as having triangles if no more than this share of its deaths of known age lack one.
_MOST_UNSPLIT = 0.05
# A year's population is that of the date nearest to this part of the year. It is halfway from 1 January to 1 July, so
# that the year's own estimate is the nearest, whichever of those two dates an office uses.
_TARGET_PART_OF_YEAR = 0.25


def _is_boundary(rows: Frame) -> Array:
    """Mark the single ages that are not inside any row's age group."""
    return group_boundaries(rows, np.zeros(len(rows), int), 1)[0]


def _sum_by_sex_and_age(rows: Frame, column: str, sexes: list[str]) -> Array:
    """Sum a column by sex and single age, with the unknown ages last. Rows of any other sex are left out."""
    rows = rows[rows["sex"].isin(sexes)]
    position_by_sex = {sex: position for position, sex in enumerate(sexes)}
    sex_of_row = rows["sex"].map(position_by_sex).to_numpy(int)
    return sum_by_age(rows, column, sex_of_row, len(sexes))


@dataclass(frozen=True)
class EarlierYears:
    """The country's annual counts, in the earlier years whose age groups are as fine as the period's.

    Attributes
    ----------
    region : str
        The country's code.
    sexes : list of str
        The sexes, in the order of the cells.
    ages : ndarray
        The age at which each age group begins.
    death_rows : dict of int to DataFrame
        Each earlier year's rows of deaths, from the earliest year to the latest.
    population_rows : dict of int to DataFrame
        Each year's rows of population. The period's last year has them too.
    is_cohort_form : bool
        Whether the period's rates will be in cohort form.
    has_triangles : bool
        Whether the rates will be in cohort form, and the deaths are by Lexis triangle.
    spreads_unknown_ages : bool
        Whether deaths of unknown age are spread over the known ages, or left out.
    """

    region: str
    sexes: list[str]
    ages: Array
    death_rows: dict[int, Frame]
    population_rows: dict[int, Frame]
    is_cohort_form: bool
    has_triangles: bool
    spreads_unknown_ages: bool

    @property
    def years(self) -> list[int]:
        return list(self.death_rows)

    def deaths(self, year: int, triangle: str) -> Array:
        """Return a year's deaths by cell, in one triangle or both. A death with no triangle counts half in each."""
        rows = self.death_rows[year]
        all_deaths = _sum_by_sex_and_age(rows, "deaths", self.sexes)
        if triangle == BOTH_TRIANGLES:
            deaths = all_deaths[:, :-1]
        else:
            share = np.where(rows["triangle"] == "", 0.5, rows["triangle"] == triangle)
            in_triangle = rows.assign(deaths=rows["deaths"] * share)
            deaths = _sum_by_sex_and_age(in_triangle, "deaths", self.sexes)[:, :-1]
        if self.spreads_unknown_ages:
            unknown_per_known = divide(all_deaths[:, -1:], all_deaths[:, :-1].sum(-1, keepdims=True), 0.0)
            deaths = deaths * (1 + unknown_per_known)
        return regroup(deaths, AGES, self.ages).ravel()

    def population(self, year: int) -> Array:
        """Return a year's population by cell."""
        people = _sum_by_sex_and_age(self.population_rows[year], "population", self.sexes)
        return regroup(spread_unknown(people), AGES, self.ages).ravel()

    def split_by_sex(self, by_cell: Array) -> Array:
        """Turn a last axis of cells into an axis of sexes and an axis of age groups."""
        return by_cell.reshape(*by_cell.shape[:-1], len(self.sexes), len(self.ages))

    def grid(self, sex: str, n_rows: int = 1) -> Grid:
        """Return an empty grid of these age groups, in which every row is the country."""
        return Grid.blank(sex, [self.region] * n_rows, self.ages)


def _nearest_date(dates: list[str], year: int) -> str:
    return min(dates, key=lambda date: abs(decimal_year(date) - year - _TARGET_PART_OF_YEAR))


def population_rows_by_year(population: Frame | None, exposures: Frame | None, years: range) -> dict[int, Frame]:
    """Return each year's exposures as rows of population. With no exposures, use the population of the nearest date."""
    if exposures is not None:
        rows = exposures.rename(columns={"exposure": "population"})
        years_with_rows = set(rows["year"])
        return {year: rows[rows["year"] == year] for year in years if year in years_with_rows}
    if population is None or population.empty:
        return {}
    dates = list(population["date"].unique())
    return {year: population[population["date"] == _nearest_date(dates, year)] for year in years}


def _has_triangles(deaths: Frame) -> bool:
    of_known_age = deaths[deaths["age"] != UNKNOWN_AGE]
    unsplit = of_known_age[of_known_age["triangle"] == ""]
    return unsplit["deaths"].sum() <= _MOST_UNSPLIT * of_known_age["deaths"].sum()


def gather_earlier_years(
    deaths: Frame, population_rows: dict[int, Frame], period: Period, assembly: AssemblySettings
) -> EarlierYears:
    """Find the age groups and the form of the period's own years, and keep the earlier years that can match them."""
    death_rows = {int(str(year)): rows for year, rows in deaths.groupby("year") if year in population_rows}
    if period.last - 1 not in death_rows or period.last not in population_rows:
        raise no_annual_deaths_error(period)

    # A period of one year has no earlier years of its own, so the year before it sets the age groups.
    own_years = [year for year in death_rows if year >= min(period.first, period.last - 1)]
    own_deaths = concat_rows(death_rows[year] for year in own_years)
    own_population = concat_rows(population_rows[year] for year in [*own_years, period.last])
    region = deaths["region"].iloc[0]
    ages = AGES[common_group_starts(own_deaths, own_population, [region])[0]]
    has_single_ages = np.array_equal(ages, np.arange(len(ages)))
    is_cohort_form = assembly.form == "cohort" and period.length == 3 and has_single_ages
    has_triangles = is_cohort_form and all(_has_triangles(death_rows[year]) for year in own_years)

    usable_rows = {}
    for year, rows in death_rows.items():
        is_boundary = _is_boundary(rows) & _is_boundary(population_rows[year])
        lacks_triangles = has_triangles and not _has_triangles(rows)
        if is_boundary[ages].all() and not lacks_triangles:
            usable_rows[year] = rows
    return EarlierYears(
        region=region,
        sexes=sorted(set(population_rows[period.last]["sex"]) - {UNKNOWN_SEX}),
        ages=ages,
        death_rows=usable_rows,
        population_rows=population_rows,
        is_cohort_form=is_cohort_form,
        has_triangles=has_triangles,
        spreads_unknown_ages=assembly.unknown_age == "spread",
    )


@dataclass(frozen=True)
class MonthlyCounts:
    """The monthly deaths, in the finest age groups that the recent years allow.

    Attributes
    ----------
    by_year : dict of int to ndarray of shape (12, n_groups)
        Each year's deaths by month and age group.
    groups : ndarray, shape (n_groups, n_cells)
        1 where a cell belongs to a group, and 0 elsewhere.
    """

    by_year: dict[int, Array]
    groups: Array


def gather_monthly_counts(monthly: Frame, earlier: EarlierYears, last_year: int) -> MonthlyCounts:
    """Sum the monthly deaths by age group. A year with coarser groups, or an incomplete earlier year, is left out."""
    recent_rows = monthly[monthly["year"] >= last_year - RECENT]
    starts = earlier.ages[_is_boundary(recent_rows)[earlier.ages]]
    by_year = {}
    for year, rows in monthly.groupby("year"):
        is_fine_enough = _is_boundary(rows)[starts].all()
        is_complete = rows["month"].nunique() == 12
        if is_fine_enough and (is_complete or year == last_year):
            by_month_and_age = sum_by_age(rows, "deaths", rows["month"].to_numpy() - 1, 12)
            by_year[year] = regroup(spread_unknown(by_month_and_age), AGES, starts)

    group_of_age = group_containing(earlier.ages, starts)
    group_of_cell = np.tile(group_of_age, len(earlier.sexes))
    groups = np.equal.outer(np.arange(len(starts)), group_of_cell).astype(float)
    return MonthlyCounts(by_year, groups)
