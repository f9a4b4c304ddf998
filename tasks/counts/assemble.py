"""From rows of deaths and population to a period's counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...methods.data_quality import neighbouring_rate
from ...methods.rates import date_weights
from ...schemas.ages import SEXES, UNKNOWN_SEX
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid
from ...schemas.kinds import Deaths, Exposures, Population
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame, FrameModel, concat_rows
from ...schemas.settings.checks import CheckSettings
from ...schemas.settings.tables import AssemblySettings
from ...schemas.stages import Findings, GroupCounts, PopulationTotals, RegisteredCounts, YearlyDeaths, with_every_stage
from ..runs.explanations import Facts, StepView, explains
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .jumps import check_dates, check_years
from .screening import screen

_TRIANGLES = ["lower", "upper", ""]
COHORT_COLUMNS = ("lower", "upper", "unsplit_lower", "unsplit_upper", "entrants")
# Mortality at age 0 is at least this many times that of the next age group.
_INFANT_EXCESS = 5
# Years from the period's middle, beyond which its population is taken to be of another time.
_FAR_FROM_MIDDLE = 0.75
# A date within this part of a year of its middle is a mid-year estimate.
_NEAR_MIDDLE = 0.1
_LAST_COMPARED = 85
Model = TypeVar("Model", bound=FrameModel)


def _cells(rows: Frame, axes: dict[str, list[Any]]) -> tuple[Array, tuple[int, ...]]:
    shape = tuple(len(labels) for labels in axes.values())
    found = {name: pd.factorize(rows[name]) for name in axes}
    codes = [pd.Index(axes[name]).get_indexer(labels)[places] for name, (places, labels) in found.items()]
    return np.ravel_multi_index(codes, shape), shape


def _dense(rows: Frame, value: str | None, axes: dict[str, list[Any]]) -> Array:
    """Sum a value, or count rows, on these axes and then by age. Unknown ages come last."""
    index, shape = _cells(rows, axes)
    return sum_by_age(rows, value, index, int(np.prod(shape))).reshape(*shape, -1)


def group_starts(deaths: Frame, population: Frame, regions: list[str]) -> Array:
    """Mark the ages at which each region's groups begin: the finest that its deaths and its population allow."""
    died, people = (_cells(rows, {"region": regions})[0] for rows in (deaths, population))
    allowed = group_boundaries(deaths, died, len(regions)) & group_boundaries(population, people, len(regions))
    # Among grouped deaths, an absent row stands for a whole group, not for its single ages.
    grouped = np.bincount(died, (deaths["age_end"] - deaths["age"]).between(2, len(AGES)), len(regions)) > 0
    usual = (sum_by_age(deaths, None, died, len(regions))[:, :-1] > 0) | (AGES % 5 == 0) | (AGES == 1)
    return allowed & (usual | ~grouped[:, None])


@dataclass(frozen=True)
class _Alike:
    """Populations of one sex that share their age groups and their dates."""

    grid: Grid
    # By region, year, triangle and age group: deaths, and the number of rows that gave them.
    deaths: Array
    rows: Array
    # By region and year, those of unknown age too.
    yearly_deaths: Array
    # By date, and then by region and age group.
    people: dict[str, Array]


def _spread_ages(deaths: Array) -> Array:
    """Share those of unknown age as the year's others are. A year with no others takes the period's, or both sexes'.

    `deaths` are by region, sex, year, triangle and age, with the unknown last.
    """
    known, yearly = deaths[..., :-1], deaths.sum((3, 4), keepdims=True)
    of_period, of_everyone = known.sum(2, keepdims=True), known.sum((1, 2), keepdims=True)
    pattern = known
    for wider in (of_period, of_everyone):
        pattern = np.where(pattern.any((3, 4), keepdims=True), pattern, wider)
    return pattern * divide(yearly, pattern.sum((3, 4), keepdims=True), 1.0)


def _alike(deaths: Frame, population: Frame, period: Period, settings: AssemblySettings) -> Iterator[_Alike]:
    regions, sexes, dates = (sorted(population[name].unique()) for name in ("region", "sex", "date"))
    sexes += [UNKNOWN_SEX] if (deaths["sex"] == UNKNOWN_SEX).any() else []
    by_year = {"region": regions, "sex": sexes, "year": list(period.years), "triangle": _TRIANGLES}
    by_date = {"region": regions, "sex": sexes, "date": dates}
    all_deaths, rows = _dense(deaths, "deaths", by_year), _dense(deaths, None, by_year)[..., :-1]
    all_people, has_date = _dense(population, "population", by_date), _dense(population, None, by_date).sum((1, 3)) > 0
    died, people = all_deaths[..., :-1], all_people[..., :-1]
    if settings.unknown_age == "spread":
        died = _spread_ages(all_deaths)
        people = spread_unknown(all_people)
    starts = group_starts(deaths, population, regions)
    patterns: dict[bytes, list[int]] = {}
    for index, pattern in enumerate(np.concatenate([starts, has_date], axis=-1)):
        patterns.setdefault(pattern.tobytes(), []).append(index)
    for members in patterns.values():
        ages = AGES[starts[members[0]]]
        for at, sex in enumerate(sexes):
            counted = regroup(people[members, at], AGES, ages)
            yield _Alike(
                grid=Grid(sex, [regions[index] for index in members], ages, ages, {}).with_ages(ages),
                deaths=regroup(died[members, at], AGES, ages),
                rows=regroup(rows[members, at], AGES, ages),
                yearly_deaths=all_deaths[members, at].sum((2, 3)),
                people={dates[day]: counted[:, day] for day in np.flatnonzero(has_date[members[0]])},
            )


def _each_alike(
    deaths: Frame, population: Frame | None, exposures: Frame | None, period: Period, settings: AssemblySettings
) -> Iterator[tuple[_Alike, str]]:
    """Give each with its rule for person-years. A year's exposure is as a population at the middle of that year."""
    people = {}
    if exposures is not None:
        rows = exposures.rename(columns={"exposure": "population"})
        people[True] = rows.assign(date=rows["year"].astype(str) + "-07-01")
    if population is not None:
        people[False] = population
    for is_exposure, rows in people.items():
        own = deaths[deaths["region"].isin(rows["region"].unique())] if len(people) > 1 else deaths
        for alike in _alike(own, rows, period, settings):
            yield alike, "mid-year" if is_exposure else settings.person_years


def _weights(moments: Array, period: Period, rule: str) -> Array:
    """Give the years that each date stands for. Where the years have not one date each, mid-year is linear."""
    is_yearly = np.array_equal(np.floor(moments), period.years) and (np.abs(moments % 1 - 0.5) < _NEAR_MIDDLE).all()
    if rule == "mid-year" and is_yearly:
        return np.ones(len(moments))
    return date_weights(moments, period.first, period.last + 1, rule == "mid-period")


def _cohort_columns(alike: _Alike, period: Period, settings: AssemblySettings) -> dict[str, Array] | None:
    """The cohort form needs three years, single ages, and the population on the last two years' 1 January."""
    januaries = [f"{year}-01-01" for year in period.years[1:]]
    if (
        settings.form != "cohort"
        or period.length != 3
        or not alike.grid.has_single_ages
        or set(januaries) - set(alike.people)
    ):
        return None
    lower, upper, unsplit = range(len(_TRIANGLES))
    early, late = alike.deaths[:, :2].sum(1), alike.deaths[:, 1:].sum(1)
    return {
        "lower": early[:, lower],
        "upper": late[:, upper],
        "unsplit_lower": early[:, unsplit],
        "unsplit_upper": late[:, unsplit],
        "entrants": np.sum([alike.people[day] for day in januaries], axis=0),
    }


def _check_absent(alike: _Alike, person_years: Array, period: Period, limit: float, notes: FindingsCollector) -> None:
    grid, died, rows = alike.grid, alike.deaths.sum(2), alike.rows
    yearly = person_years[:, None] / period.length
    # A handful of people can give a rate in the hundreds, but no more can die than there are.
    expected = np.minimum(neighbouring_rate(divide(died, yearly, 0.0)), 1.0) * yearly
    expected[..., 0] *= _INFANT_EXCESS
    absent = (rows.sum(2) == 0) & (expected >= limit) & (rows.sum((2, 3)) > 0)[..., None]
    # One triangle alone: the other is about as large, or at age 0 at least a tenth.
    no_lower, no_upper, no_unsplit = np.moveaxis(rows == 0, 2, 0)
    absent |= no_unsplit & (no_lower != no_upper) & (died * np.where(grid.ages == 0, 0.1, 1.0) >= limit)
    for row, year in zip(*np.nonzero(absent.any(-1)), strict=True):
        message = (
            f"{period.years[year]} has no row of deaths at age {format_marked_ages(grid, absent[row, year])}, "
            f"where the ages "
            "around it suggest many. Add the row, with 0 if that is the count."
        )
        notes.error(grid.regions[row], grid.sex, "absent-deaths", message)


def with_total(counts: Frame) -> Frame:
    """Give both sexes together as the sum of the two and of those of unknown sex, which all share their rows."""
    by_sex = dict(list(counts.groupby("sex")))
    if not {"male", "female"} <= by_sex.keys():
        return counts
    keys = [name for name in ("region", "age", "year", "date") if name in counts]
    parts = [
        by_sex[sex].sort_values(keys, ignore_index=True) for sex in ("male", "female", UNKNOWN_SEX) if sex in by_sex
    ]
    values = [name for name in counts.columns if counts[name].dtype.kind == "f"]
    sums = np.sum([part[values].to_numpy() for part in parts], axis=0)
    return concat_rows([parts[1], parts[0], parts[0].assign(sex="total", **dict(zip(values, sums.T, strict=True)))])


def with_total_as_in(by_sex: Frame, before: Frame) -> Frame:
    """Add the sexes up again after a step has changed them. Deaths of unknown sex stay in the total, as registered."""
    male, female, total = (before[before["sex"] == sex].reset_index(drop=True) for sex in SEXES)
    if len(male) and len(total) and (total["registered"] - male["registered"] - female["registered"]).max() > 1e-6:
        values = [name for name in RegisteredCounts.columns() if total[name].dtype.kind == "f"]
        unknown = total.assign(sex=UNKNOWN_SEX)
        unknown[values] = (total[values] - male[values] - female[values]).clip(lower=0)
        by_sex = concat_rows([by_sex, with_every_stage(unknown[RegisteredCounts.columns()])[by_sex.columns]])
    return with_total(by_sex)


def given_sexes(counts: Frame) -> Frame:
    """Leave out a total that is the sum of the sexes."""
    return counts[counts["sex"] != "total"] if (counts["sex"] == "male").any() else counts


def _check_dates(alike: _Alike, middle: float, period: Period, notes: FindingsCollector) -> None:
    """`middle` is the mean of the population's dates, as they are weighted."""
    for row, region in enumerate(alike.grid.regions if abs(middle - period.middle) > _FAR_FROM_MIDDLE else []):
        lines = [EvidenceSeries("Population", [counts[row].sum() for counts in alike.people.values()], "bars")]
        message = f"The population on {', '.join(alike.people)} stands for {period}, but is far from its middle."
        evidence = Evidence("The dates that are known", ("Date", "People"), list(alike.people), lines)
        notes.warn(region, alike.grid.sex, "population-dates", message, evidence=evidence)


def _summed(model: type[Model], parts: list[Frame]) -> DataFrame[Model]:
    return model.coerce_subset(with_total(concat_rows(parts)))


@dataclass(frozen=True)
class Assembled:
    counts: Output[RegisteredCounts]
    # For the checks between regions.
    totals: Output[YearlyDeaths]
    headcounts: Output[PopulationTotals]
    groups: Output[GroupCounts]
    findings: Output[Findings]


@step
def assemble(
    *,
    deaths: DataFrame[Deaths],
    population: DataFrame[Population] | None,
    exposures: DataFrame[Exposures] | None = None,
    period: Period,
    settings: AssemblySettings,
    limits: CheckSettings,
    peers: int = 1,
) -> Assembled:
    """Put each population's deaths and person-years on one set of age groups.

    `peers` is the number of regions of the level, which the checks allow for.
    """
    counts, totals, headcounts, groups, notes = [], [], [], [], FindingsCollector()
    for alike, rule in _each_alike(deaths, population, exposures, period, settings):
        grid, moments = alike.grid, np.array([decimal_year(day) for day in alike.people])
        people = np.stack(list(alike.people.values()), axis=1)
        weights = _weights(moments, period, rule)
        registered, person_years = alike.deaths.sum((1, 2)), (people * weights[:, None]).sum(1)
        cohort = _cohort_columns(alike, period, settings)
        if grid.sex != UNKNOWN_SEX:
            if not cohort:
                _check_dates(alike, (moments * weights).sum() / period.length, period, notes)
            _check_absent(alike, person_years, period, limits.absent_deaths, notes)
            check_years(
                grid,
                deaths=alike.deaths.sum(2),
                person_years=person_years,
                period=period,
                limits=limits,
                cells=2 * peers,
                notes=notes,
            )
            check_dates(grid, alike.people, limits=limits, cells=2 * peers, notes=notes)
        counts.append(
            grid.to_frame(
                registered=registered, person_years=person_years, **cohort or dict.fromkeys(COHORT_COLUMNS, np.nan)
            )
        )
        yearly = grid.with_ages(np.arange(period.length)).to_frame(
            year=np.array(period.years), deaths=alike.yearly_deaths
        )
        totals.append(yearly.assign(in_cohort_form=bool(cohort)))
        headcounts.append(
            grid.with_ages(np.arange(len(moments))).to_frame(
                date=np.array(list(alike.people)), population=people.sum(-1)
            )
        )
        fives = grid.ages[(grid.ages % 5 == 0) & (grid.ages <= _LAST_COMPARED)]
        groups.append(
            grid.with_ages(fives).to_frame(
                deaths=regroup(registered, grid.ages, fives), person_years=regroup(person_years, grid.ages, fives)
            )
        )
    screen(Deaths, deaths, limits, notes, peers=peers)
    if population is not None:
        screen(Population, population, limits, notes, peers=peers)
    return Assembled(
        _summed(RegisteredCounts, counts),
        _summed(YearlyDeaths, totals),
        _summed(PopulationTotals, headcounts),
        _summed(GroupCounts, groups),
        notes.to_frame(),
    )


@explains(assemble)
def _explain(view: StepView) -> Facts:
    counts = view.output("counts")
    own = view.rows_for_sex(counts)
    return {
        "summary": f"{own['registered'].sum():,.0f} deaths in {own['person_years'].sum():,.0f} person-years",
        "after": view.at_age(counts, "person_years", "entrants", deaths="registered"),
    }
