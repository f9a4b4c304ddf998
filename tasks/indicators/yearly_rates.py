"""Gather the rates of single years, and put them in the age groups that a forecast can be fitted to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, divide, regroup, sum_from
from ...methods.future_expectancy import period_expectancy
from ...schemas.findings import FindingsCollector
from ...schemas.grids import group_containing
from ...schemas.mortality_forecast import YearlyRates
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import Findings, Rates

# The open group begins at a multiple of five in this range, or earlier if the data's own does.
_LATEST_OPEN_AGE = 100
_EARLIEST_OPEN_AGE = 80
# It needs this many deaths in an average year. Its life expectancy is 1 / m, which chance then moves by about 20%.
_FEWEST_DEATHS_IN_OPEN_GROUP = 20


@dataclass(frozen=True)
class DatedRates:
    """One year's rates, with a warning if its data have an error."""

    rates: Output[YearlyRates]
    findings: Output[Findings]


@step
def date_rates(*, rates: DataFrame[Rates], findings: DataFrame[Findings], year: int) -> DatedRates:
    """Mark one year's deaths and person-years with their year, so that several years can go into one step.

    `findings` are those of the steps that made the rates. Only the first error among them is passed on, as a warning.
    """
    collector = FindingsCollector()
    errors = findings[findings["severity"] == "error"]
    if not errors.empty:
        first = errors.iloc[0]
        message = (
            f"The data of {year} fail checks that would block a run. For {first['region']}: {first['message']} "
            "Correct the data, or list the year in the plan's forecast.leave_out."
        )
        collector.warn("", "", "forecast-data", message)
    return DatedRates(YearlyRates.coerce_subset(rates.assign(year=year)), collector.to_frame())


class CountsByYear(NamedTuple):
    """Deaths and person-years in one set of age groups. They have the shape (n_sexes, n_years, n_ages)."""

    ages: Array
    deaths: Array
    person_years: Array

    def in_groups(self, starts: Array) -> "CountsByYear":
        deaths = regroup(self.deaths, self.ages, starts)
        return CountsByYear(starts, deaths, regroup(self.person_years, self.ages, starts))


def shared_ages(rows: Frame) -> Array:
    """Return the ages that begin a group for every population in every year."""
    table_count = (rows["age"] == 0).sum()
    tables_by_age = rows["age"].value_counts()
    return np.sort(tables_by_age.index[tables_by_age == table_count].to_numpy())


def counts_by_year(rows: Frame, sexes: list[str], ages: Array) -> CountsByYear:
    """Sum one region's rows into groups that begin at these ages. Every sex must have the same years."""
    group = ages[group_containing(rows["age"], ages)]
    sums = rows.assign(age=group).groupby(["sex", "year", "age"])[["deaths", "person_years"]].sum().loc[sexes]
    shape = (len(sexes), -1, len(ages))
    return CountsByYear(ages, sums["deaths"].to_numpy().reshape(shape), sums["person_years"].to_numpy().reshape(shape))


def _rate_rises_at(counts: CountsByYear, open_age: int) -> bool:
    """Tell whether, in the last year, each sex's rate from an age is above its rate in the five years before."""
    earlier_age = counts.ages[counts.ages <= max(open_age - 5, 0)][-1]
    groups = counts.in_groups(np.array([earlier_age, open_age]))
    rates = divide(groups.deaths[:, -1], groups.person_years[:, -1])
    return bool((rates[:, 1] > rates[:, 0]).all())


def with_steady_open_group(counts: CountsByYear) -> CountsByYear:
    """Merge the oldest ages into an open group that has enough deaths for each sex. Raise MethodError if none has."""
    ages = counts.ages
    yearly_deaths_from = sum_from(counts.deaths.mean(1)).min(0)
    is_last = ages == ages[-1]
    is_usual = (ages % 5 == 0) & (ages >= _EARLIEST_OPEN_AGE)
    can_begin = (is_usual | is_last) & (ages <= _LATEST_OPEN_AGE) & (yearly_deaths_from >= _FEWEST_DEATHS_IN_OPEN_GROUP)
    if not can_begin.any():
        raise MethodError(
            f"a forecast needs {_FEWEST_DEATHS_IN_OPEN_GROUP} deaths a year for each sex from age "
            f"{min(ages[-1], _EARLIEST_OPEN_AGE)}, and there are fewer"
        )
    # Population estimates often have too many centenarians, whose rate then seems to be low and falling fast.
    credible_ages = [age for age in ages[can_begin] if _rate_rises_at(counts, age)]
    open_age = max(credible_ages, default=ages[can_begin][0])
    return counts.in_groups(ages[ages <= open_age])


def observed_expectancy(history: DataFrame[YearlyRates]) -> Frame:
    """Return each year's life expectancy from its crude rates, in the columns region, sex, year, age and ex.

    A population that has too few deaths in a year has no rows for it.
    """
    frames = [Frame(columns=["region", "sex", "year", "age", "ex"])]
    for (region, sex, year), rows in history.groupby(["region", "sex", "year"]):
        deaths = rows["deaths"].to_numpy()[None, None]
        person_years = rows["person_years"].to_numpy()[None, None]
        try:
            counts = with_steady_open_group(CountsByYear(rows["age"].to_numpy(), deaths, person_years))
        except MethodError:
            continue
        ex = period_expectancy(divide(counts.deaths, counts.person_years, 0.0), counts.ages)[0, 0]
        frames.append(Frame({"region": region, "sex": sex, "year": year, "age": counts.ages, "ex": ex}))
    return concat_rows(frames).dropna()
