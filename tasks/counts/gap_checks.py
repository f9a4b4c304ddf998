"""Check for gaps in a period's data: an absent row of deaths, or no population near the middle of the period."""

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.data_quality import neighbouring_rate
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.periods import Period
from .count_arrays import LOWER, UNSPLIT, UPPER, CountArrays

# Mortality at age 0 is taken to be at least this many times that of the next age group.
_INFANT_EXCESS = 5
# At age 0, one Lexis triangle is taken to have at least this share of the other's deaths. At other ages they are alike.
_LEAST_INFANT_TRIANGLE_RATIO = 0.1
# A population that is more than this many years from the period's middle is taken to be of another time.
_MOST_YEARS_FROM_MIDDLE = 0.75


def _lacks_whole_age(counts: CountArrays, person_years: Array, period: Period, limit: float) -> Array:
    """Mark, by region, year and age, where there is no row although the ages around suggest `limit` deaths or more."""
    yearly_people = person_years[:, None] / period.length
    rates = divide(counts.deaths.sum(2), yearly_people, 0.0)
    # A handful of people can give a rate in the hundreds, but no more can die than there are.
    expected = np.minimum(neighbouring_rate(rates), 1.0) * yearly_people
    expected[..., 0] *= _INFANT_EXCESS
    age_has_no_row = counts.n_rows.sum(2) == 0
    year_has_rows = counts.n_rows.sum((2, 3)) > 0
    return age_has_no_row & (expected >= limit) & year_has_rows[..., None]


def _lacks_one_triangle(counts: CountArrays, limit: float) -> Array:
    """Mark, by region, year and age, where one triangle has no row although the other suggests `limit` or more."""
    has_lower = counts.n_rows[:, :, LOWER] > 0
    has_upper = counts.n_rows[:, :, UPPER] > 0
    has_unsplit = counts.n_rows[:, :, UNSPLIT] > 0
    expected = counts.deaths.sum(2) * np.where(counts.grid.ages == 0, _LEAST_INFANT_TRIANGLE_RATIO, 1.0)
    return (has_lower != has_upper) & ~has_unsplit & (expected >= limit)


def check_absent_deaths(
    counts: CountArrays, person_years: Array, period: Period, limit: float, findings: FindingsCollector
) -> None:
    """Report an error for each year that has no row of deaths at an age where `limit` or more are expected.

    An absent row counts as no deaths, which is right only where few are expected.
    """
    grid = counts.grid
    is_absent = _lacks_whole_age(counts, person_years, period, limit) | _lacks_one_triangle(counts, limit)
    for row, year in np.argwhere(is_absent.any(-1)):
        ages = format_marked_ages(grid, is_absent[row, year])
        message = (
            f"{period.years[year]} has no row of deaths at age {ages}, where the ages around it suggest many. "
            "Add the row, with 0 if that is the count."
        )
        findings.error(grid.regions[row], grid.sex, "absent-deaths", message)


def check_population_dates(counts: CountArrays, mean_date: float, period: Period, findings: FindingsCollector) -> None:
    """Warn if the population is dated far from the middle of the period.

    `mean_date` is the mean of the population's dates, in years, with the weights that they have in the person-years.
    """
    if abs(mean_date - period.middle) <= _MOST_YEARS_FROM_MIDDLE:
        return
    dates = ", ".join(counts.dates)
    message = f"The population on {dates} is used for {period}, but is far from the middle of that period."
    for row, region in enumerate(counts.grid.regions):
        totals = [people[row].sum() for people in counts.population_by_date.values()]
        series = [EvidenceSeries("Population", totals, "bars")]
        evidence = Evidence("The dates that are known", ("Date", "People"), counts.dates, series)
        findings.warn(region, counts.grid.sex, "population-dates", message, evidence=evidence)
