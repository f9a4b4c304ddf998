"""The years before a provisional period's last, on one set of age groups."""

from dataclasses import dataclass

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.last_year import RECENT
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.tables import AssemblySettings
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .assemble import group_starts
from .forecast import lacking

# A year has triangles if no more than this share of its deaths of known age lack one.
_UNSPLIT = 0.05


def _allowed(rows: Frame) -> Array:
    return group_boundaries(rows, np.zeros(len(rows), int), 1)[0]


def _by_sex(rows: Frame, value: str, sexes: list[str]) -> Array:
    """Give counts by sex and age, with the unknown ages last."""
    index = rows["sex"].map({sex: at for at, sex in enumerate(sexes)}).to_numpy()
    return sum_by_age(rows[index >= 0], value, index[index >= 0].astype(int), len(sexes))


@dataclass(frozen=True)
class Years:
    """The earlier years whose ages are as fine as the period's. A cell is a sex and an age group."""

    sexes: list[str]
    ages: Array
    deaths: dict[int, Frame]
    people: dict[int, Frame]
    is_cohort: bool
    has_triangles: bool
    spreads_unknown: bool

    def died(self, year: int, triangle: str) -> Array:
        rows = self.deaths[year]
        share = np.where(rows["triangle"] == "", 0.5, rows["triangle"] == triangle) if triangle else 1.0
        part, whole = (
            _by_sex(each, "deaths", self.sexes) for each in (rows.assign(deaths=rows["deaths"] * share), rows)
        )
        unknown = divide(whole[:, -1:], whole[:, :-1].sum(-1, keepdims=True), 0.0) * self.spreads_unknown
        return regroup(part[:, :-1] * (1 + unknown), AGES, self.ages).ravel()

    def alive(self, year: int) -> Array:
        return regroup(spread_unknown(_by_sex(self.people[year], "population", self.sexes)), AGES, self.ages).ravel()


def people_by_year(population: Frame | None, exposures: Frame | None, years: range) -> dict[int, Frame]:
    """Give each year's exposure, or else the population that is nearest to its 1 January."""
    if exposures is not None:
        rows = exposures.rename(columns={"exposure": "population"})
        return {year: rows[rows["year"] == year] for year in years if (rows["year"] == year).any()}
    dates = [] if population is None else population["date"].unique()
    nearest = {year: min(dates, key=lambda day: abs(decimal_year(day) - year - 0.25)) for year in years if len(dates)}
    return {year: population[population["date"] == day] for year, day in nearest.items() if population is not None}


def _has_triangles(rows: Frame) -> bool:
    aged = rows[rows["age"] >= 0]
    return aged.loc[aged["triangle"] == "", "deaths"].sum() <= _UNSPLIT * aged["deaths"].sum()


def earlier_years(deaths: Frame, people: dict[int, Frame], period: Period, assembly: AssemblySettings) -> Years:
    by_year = {int(str(year)): rows for year, rows in deaths.groupby("year") if year in people}
    own = [year for year in by_year if year >= min(period.first, period.last - 1)]
    if period.last - 1 not in own or period.last not in people:
        raise lacking(period, has_months=True)
    region = [deaths["region"].iloc[0]]
    starts = group_starts(
        concat_rows(by_year[y] for y in own), concat_rows(people[y] for y in [*own, period.last]), region
    )[0]
    is_cohort = assembly.form == "cohort" and period.length == 3 and starts[: starts.sum()].all()
    has_triangles = bool(is_cohort) and all(_has_triangles(by_year[year]) for year in own)
    usable = {
        year: rows
        for year, rows in by_year.items()
        if (_allowed(rows) & _allowed(people[year]))[starts].all() and (_has_triangles(rows) or not has_triangles)
    }
    sexes = sorted(set(people[period.last]["sex"]) - {UNKNOWN_SEX})
    return Years(sexes, AGES[starts], usable, people, bool(is_cohort), has_triangles, assembly.unknown_age == "spread")


def by_month_and_group(monthly: Frame, years: Years, last: int) -> tuple[dict[int, Array], Array]:
    """Give each year's deaths by month and age group, and the groups' cells. Years of coarser ages are left out."""
    recent = monthly[monthly["year"] >= last - RECENT]
    starts = years.ages[_allowed(recent)[years.ages]]
    counts = {}
    for year, rows in monthly.groupby("year"):
        if _allowed(rows)[starts].all() and (rows["month"].nunique() == 12 or year == last):
            counts[year] = regroup(
                spread_unknown(sum_by_age(rows, "deaths", rows["month"].to_numpy() - 1, 12)), AGES, starts
            )
    group = np.tile(np.searchsorted(starts, years.ages, side="right") - 1, len(years.sexes))
    return counts, np.equal.outer(np.arange(len(starts)), group).astype(float)
