"""From rows of deaths and population to a period's counts."""

from typing import Any

import numpy as np
import pandas as pd

from ...methods.arrays import Array, divide, regroup
from ...methods.data_quality import neighbouring_rate
from ...methods.rates import date_weights
from ...schemas.findings import Notes, ages_where
from ...schemas.frames import Counts, Deaths, Findings, Frame, Population, Totals, stack
from ...schemas.grids import Grid
from ...schemas.periods import Period, decimal_year
from ...schemas.plan import Assembly, Checks
from ..lineage.step import step
from ..select.groupings import AGES, boundaries, by_age, spread_unknown
from .screening import screen

_TRIANGLES = ["lower", "upper", ""]
_COHORT_COLUMNS = ("lower", "upper", "unsplit_lower", "unsplit_upper", "entrants")
# Mortality at age 0 is at least this many times that of the next age group.
_INFANT_EXCESS = 5


def _cells(rows: Frame, axes: dict[str, list[Any]]) -> tuple[Array, tuple[int, ...]]:
    shape = tuple(len(labels) for labels in axes.values())
    codes = [pd.Index(labels).get_indexer(pd.Index(rows[name])) for name, labels in axes.items()]
    return np.ravel_multi_index(codes, shape), shape


def _dense(rows: Frame, value: str | None, axes: dict[str, list[Any]]) -> Array:
    index, shape = _cells(rows, axes)
    return by_age(rows, value, index, int(np.prod(shape))).reshape(*shape, -1)


def _starts(deaths: Frame, population: Frame, regions: list[str]) -> Array:
    """Mark the ages at which each region's groups begin: the finest that its deaths and its population allow."""
    died, people = (_cells(rows, {"region": regions})[0] for rows in (deaths, population))
    allowed = boundaries(deaths, died, len(regions)) & boundaries(population, people, len(regions))
    # Among grouped deaths, an absent row stands for a whole group, not for its single ages.
    grouped = np.bincount(died, (deaths["age_end"] - deaths["age"]).between(2, len(AGES)), len(regions)) > 0
    usual = (by_age(deaths, None, died, len(regions))[:, :-1] > 0) | (AGES % 5 == 0) | (AGES == 1)
    return allowed & (usual | ~grouped[:, None])


def _check_absent(grid: Grid, died: Array, rows: Array, years: list[int], limit: float, notes: Notes) -> None:
    """`died` and `rows` count deaths and their rows, by region, year, triangle and age group."""
    yearly = grid["person_years"][:, None] / len(years)
    expected = neighbouring_rate(divide(died.sum(2), yearly, 0.0)) * yearly
    expected[..., 0] *= _INFANT_EXCESS
    absent = (rows.sum(2) == 0) & (expected >= limit)
    # One triangle alone: the other is about as large, or at age 0 at least a tenth.
    alone = (rows[:, :, 2] == 0) & ((rows[:, :, 0] == 0) != (rows[:, :, 1] == 0))
    absent |= alone & (died.sum(2) * np.where(grid.ages == 0, 0.1, 1.0) >= limit)
    for row, year in zip(*np.nonzero(absent.any(-1)), strict=True):
        message = (
            f"{years[year]} has no row of deaths at age {ages_where(grid, absent[row, year])}, where the ages "
            "around it suggest many. Add the row, with 0 if that is the count."
        )
        notes.error(grid.regions[row], grid.sex, "absent-deaths", message)


def with_total(counts: Frame) -> Frame:
    """Give both sexes together as the sum of the two, which share their age groups."""
    male, female = (counts[counts["sex"] == sex].reset_index(drop=True) for sex in ("male", "female"))
    if male.empty or female.empty:
        return counts
    keys = [name for name in ("region", "age", "year") if name in counts]
    male, female = (rows.sort_values(keys, ignore_index=True) for rows in (male, female))
    sums = {name: male[name] + female[name] for name in counts.columns if counts[name].dtype.kind == "f"}
    return stack([female, male, male.assign(sex="total", **sums)])


def given_sexes(counts: Frame) -> Frame:
    """Leave out a total that is the sum of the sexes."""
    return counts[counts["sex"] != "total"] if (counts["sex"] == "male").any() else counts


@step(Deaths, Population, returns=(Counts, Totals, Findings))
def assemble(
    deaths: Frame, population: Frame, period: Period, settings: Assembly, limits: Checks
) -> tuple[Frame, Frame, Frame]:
    """Put each population's deaths and person-years on one set of age groups."""
    regions, sexes, dates = (sorted(population[name].unique()) for name in ("region", "sex", "date"))
    years, notes = list(period.years), Notes()
    axes = {"region": regions, "sex": sexes, "year": years, "triangle": _TRIANGLES}
    raw, rows = _dense(deaths, "deaths", axes), _dense(deaths, None, axes)[..., :-1]
    axes = {"region": regions, "sex": sexes, "date": dates}
    listed, dated = _dense(population, "population", axes), _dense(population, None, axes).sum((1, 3)) > 0
    died, people = raw[..., :-1], listed[..., :-1]
    if settings.unknown_age == "spread":
        died = died * divide(raw.sum((3, 4)), died.sum((3, 4)), 1.0)[..., None, None]
        people = spread_unknown(listed)
    alike: dict[bytes, list[int]] = {}
    starts = _starts(deaths, population, regions)
    for index, pattern in enumerate(np.concatenate([starts, dated], axis=-1)):
        alike.setdefault(pattern.tobytes(), []).append(index)
    counts, totals = [], []
    for members in alike.values():
        ages, held = AGES[starts[members[0]]], dated[members[0]]
        days = [date for date, is_held in zip(dates, held, strict=True) if is_held]
        moments = np.array([decimal_year(day) for day in days])
        weights = date_weights(moments, period.first, period.last + 1, settings.person_years == "mid-period")
        januaries = [f"{year}-01-01" for year in years[1:]]
        cohort = settings.form == "cohort" and period.length == 3 and set(januaries) <= set(days)
        for at, sex in enumerate(sexes):
            d, n, p = (regroup(values[members, at], AGES, ages) for values in (died, rows, people))
            grid = Grid(sex, [regions[index] for index in members], ages, ages, {}).on(ages)
            lived = (p[:, held] * weights[:, None]).sum(1)
            grid = grid.holding(person_years=lived, **dict.fromkeys(_COHORT_COLUMNS, np.full(lived.shape, np.nan)))
            if cohort and grid.is_single:
                early, late = d[:, :2].sum(1), d[:, 1:].sum(1)
                entrants = p[:, [dates.index(day) for day in januaries]].sum(1)
                parts = (early[:, 0], late[:, 1], early[:, 2], late[:, 2], entrants)
                grid = grid.holding(**dict(zip(_COHORT_COLUMNS, parts, strict=True)))
            elif abs((moments * weights).sum() / period.length - period.middle) > 0.75:
                for region in grid.regions:
                    message = f"The population on {', '.join(days)} stands for {period}, but is far from its middle."
                    notes.warn(region, "", "population-dates", message)
            _check_absent(grid, d, n, years, limits.absent_deaths, notes)
            counts.append(grid.frame(**dict.fromkeys(["registered", "corrected", "compatibilised"], d.sum((1, 2)))))
            size = lived.sum(-1, keepdims=True) / period.length
            by_year = grid.on(np.array(years)).frame(deaths=raw[members, at].sum((2, 3)), population=size)
            totals.append(by_year.rename(columns={"age": "year"}))
    screen("deaths", deaths, limits, notes)
    screen("population", population, limits, notes)
    return with_total(stack(counts)), with_total(stack(totals)), notes.frame()
