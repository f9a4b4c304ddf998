"""Estimate how complete death registration is, by every method that the data allow, and choose one."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, MethodError, regroup
from ...methods.life_table import LifeTable
from ...methods.model_tables import family_from_rows, west
from ...schemas.errors import InputError
from ...schemas.findings import Notes
from ...schemas.grids import Who, populations
from ...schemas.kinds import Deaths, GivenFactors, Population
from ...schemas.periods import Period, decimal_year
from ...schemas.plan import GIVEN, NO_FACTOR, Correction
from ...schemas.rows import Frame
from ...schemas.stages import FactorPoints, Factors, Findings, RegisteredCounts
from ..lineage.step import step
from ..lineage.view import Facts, View
from ..select.groupings import AGES, boundaries, by_age
from .assemble import given_sexes
from .estimators import Estimator, Evidence

# Ages are badly reported beyond this, so they are one group.
_LAST_OPEN = 85
# The method of a factor that the plan gives outright.
_IN_PLAN = "plan"


@dataclass(frozen=True)
class _Series:
    """A population's yearly deaths and its censuses, by the single age at which each group begins."""

    deaths: Array
    censuses: list[Array]
    years_apart: float
    # The ages at which a group may begin.
    allowed: Array

    @property
    def five_year_groups(self) -> int:
        return int(np.logical_and.accumulate(self.allowed[: _LAST_OPEN + 1 : 5]).sum())


@dataclass(frozen=True)
class _Estimate:
    """With no factor, `note` says why. `points` are (age, x, y, fitted)."""

    factor: float = np.nan
    intercept: float = np.nan
    note: str = ""
    points: tuple[tuple[int, float, float, bool], ...] = ()


class _Count(NamedTuple):
    time: Any
    by_age: Array
    allowed: Array


def _by_time(rows: Frame, time: str, value: str) -> dict[Who, list[_Count]]:
    groups = rows.groupby(["region", "sex", time])
    index = groups.ngroup().to_numpy()
    counts, allowed = by_age(rows, value, index, len(groups))[:, :-1], boundaries(rows, index, len(groups))
    series: dict[Who, list[_Count]] = {}
    for at, (region, sex, when) in enumerate(groups.size().index):
        series.setdefault((region, sex), []).append(_Count(when, counts[at], allowed[at]))
    return series


def _between_censuses(deaths: Frame | None, censuses: Frame | None) -> dict[Who, _Series]:
    if deaths is None or censuses is None:
        return {}
    counted, series = _by_time(censuses, "date", "population"), {}
    for who, years in _by_time(deaths, "year", "deaths").items():
        first, second = counted[who]
        series[who] = _Series(
            deaths=np.mean([year.by_age for year in years], axis=0),
            censuses=[first.by_age, second.by_age],
            years_apart=decimal_year(second.time) - decimal_year(first.time),
            allowed=np.all([count.allowed for count in (*years, first, second)], axis=0),
        )
    return series


def _in_period(counts: Frame, years: int) -> dict[Who, _Series]:
    series = {}
    for who, grid in populations(given_sexes(counts)).items():
        deaths, people = np.zeros((2, len(AGES)))
        deaths[grid.ages], people[grid.ages] = grid["registered"][0] / years, grid["person_years"][0] / years
        series[who] = _Series(deaths, [people], 0.0, np.isin(AGES, grid.ages))
    return series


def _models(settings: Correction, sex: str) -> LifeTable:
    if not settings.family:
        return west().table(sex)
    try:
        return family_from_rows(**{name: np.array(v) for name, v in settings.family.columns.items()}).table(sex)
    except MethodError as error:
        raise InputError(f"{settings.family.file}: {error}.") from None


def _apply(estimator: Estimator, evidence: Evidence) -> list[_Estimate]:
    """Give each population's estimate by one method."""
    try:
        with np.errstate(all="ignore"):
            found = estimator.function(evidence)
    except MethodError as error:
        return [_Estimate(note=str(error))] * len(evidence.deaths)
    starts = 5 * np.arange(evidence.deaths.shape[-1])
    fitted = starts >= 5 if estimator.by_model else evidence.fitted
    cause = "its level lies outside the model tables" if estimator.by_model else "the data give it no rising line"
    estimates = []
    for factor, intercept, x, y in zip(found.factor, found.intercept, found.x, found.y, strict=True):
        points = tuple(point for point in zip(starts, x, y, fitted, strict=True) if np.isfinite(point[1] + point[2]))
        usable = 0 < factor < np.inf
        estimates.append(_Estimate(factor if usable else np.nan, intercept, "" if usable else cause, points))
    return estimates


def _estimate(
    series: dict[Who, _Series], estimators: list[Estimator], period: Period, settings: Correction
) -> dict[Who, dict[str, _Estimate]]:
    """Populations that are alike are one batch."""
    alike: dict[tuple[str, int, tuple[int, int]], list[Who]] = {}
    for (region, sex), own in series.items():
        ages = settings.choice(region, sex, str(period), "ages").value or settings.ages
        alike.setdefault((sex, own.five_year_groups, ages), []).append((region, sex))
    estimates: dict[Who, dict[str, _Estimate]] = {who: {} for who in series}
    for (sex, groups, ages), members in alike.items():
        starts, batch = 5 * np.arange(groups), [series[who] for who in members]
        evidence = Evidence(
            deaths=regroup(np.array([own.deaths for own in batch]), AGES, starts),
            censuses=list(regroup(np.array([own.censuses for own in batch]), AGES, starts).swapaxes(0, 1)),
            years_apart=np.array([own.years_apart for own in batch]),
            ages=ages,
            models=_models(settings, sex),
            old_age=settings.old_age,
        )
        for estimator in estimators:
            for who, estimate in zip(members, _apply(estimator, evidence), strict=True):
                estimates[who][estimator.name] = estimate
    return estimates


def _ingested(given: Frame | None) -> dict[Who, _Estimate]:
    if given is None:
        return {}
    means = given.groupby(["region", "sex"], as_index=False).agg(factor=("factor", "mean"), method=("method", "first"))
    return {(region, sex): _Estimate(factor, note=note) for region, sex, factor, note in means.itertuples(index=False)}


def _choose(
    who: Who, estimates: dict[str, _Estimate], period: Period, settings: Correction, notes: Notes
) -> tuple[str, str]:
    """Give the method to use, and why. A factor from the plan is added to the estimates."""
    factor, reason = settings.choice(*who, str(period), "factor")
    if factor:
        estimates[_IN_PLAN] = _Estimate(factor)
        return _IN_PLAN, f"Set in the plan: {reason}"
    method, reason = settings.choice(*who, str(period), "method")
    wanted = [method] if method else settings.methods
    for name in wanted:
        if estimates[name].factor > 0:
            return (
                name,
                f"Chosen in the plan: {reason}" if method else f"The first of {', '.join(wanted)} that the data allow",
            )
    causes = "; ".join(f"{name}: {estimates[name].note}" for name in wanted)
    notes.error(*who, "completeness", f"The plan's methods give no factor ({causes}). Choose another, or give one.")
    return NO_FACTOR, "No method in the plan gives a factor"


def _compare_methods(who: Who, estimated: dict[str, _Estimate], limit: float, notes: Notes) -> None:
    by_cause: dict[str, list[str]] = {}
    for name, estimate in estimated.items():
        by_cause.setdefault(estimate.note, []).append(name)
    factors = {name: estimated[name].factor for name in by_cause.pop("", [])}
    for cause, names in by_cause.items():
        notes.warn(*who, "no-estimate", f"No estimate by {', '.join(names)}: {cause}.")
    if factors and max(factors.values()) > (1 + limit) * min(factors.values()):
        low, high = min(factors, key=factors.__getitem__), max(factors, key=factors.__getitem__)
        message = f"The factors run from {factors[low]:.2f} ({low}) to {factors[high]:.2f} ({high})."
        notes.warn(*who, "methods-disagree", message)


class Estimated(NamedTuple):
    factors: DataFrame[Factors]
    points: DataFrame[FactorPoints]
    findings: DataFrame[Findings]


@step
def estimate_completeness(
    *,
    counts: DataFrame[RegisteredCounts],
    deaths: DataFrame[Deaths] | None = None,
    censuses: DataFrame[Population] | None = None,
    given: DataFrame[GivenFactors] | None = None,
    estimators: tuple[Estimator, ...],
    period: Period,
    settings: Correction,
) -> Estimated:
    """Give every method's factor, and choose one. `deaths` are those of the years between the two `censuses`."""
    one_census, two_censuses = (
        _estimate(series, [each for each in estimators if each.censuses == count], period, settings)
        for count, series in ((1, _in_period(counts, period.length)), (2, _between_censuses(deaths, censuses)))
    )
    lacking = {each.name: _Estimate(note="it needs two censuses, and there is one") for each in estimators}
    fits_ages, ingested = {each.name for each in estimators if not each.by_model}, _ingested(given)
    factors, points, notes = [], [], Notes()
    for who in one_census:
        estimated = lacking | one_census[who] | two_censuses.get(who, {})
        _compare_methods(who, estimated, settings.disagreement, notes)
        estimates = estimated | {
            NO_FACTOR: _Estimate(1.0),
            GIVEN: ingested.get(who, _Estimate(note="no factor has been ingested")),
        }
        chosen, why = _choose(who, estimates, period, settings, notes)
        if (completeness := 1 / estimates[chosen].factor) > 1:
            message = f"By {chosen}, completeness is {completeness:.1%}. That is above 100%, so nothing is corrected."
            notes.warn(*who, "over-complete", message)
        ages, reason = settings.choice(*who, str(period), "ages")
        for name, estimate in estimates.items():
            fitted = "{}-{}".format(*ages or settings.ages) if name in fits_ages else ""
            said = [
                estimate.note,
                why if name == chosen else "",
                f"Ages set in the plan: {reason}" if ages and fitted else "",
            ]
            if name != NO_FACTOR or name == chosen:
                factors.append(
                    (
                        *who,
                        name,
                        estimate.factor,
                        name == chosen,
                        fitted,
                        estimate.intercept,
                        ". ".join(filter(None, said)),
                    )
                )
            points += [(*who, name, *point) for point in estimate.points]
    return Estimated(Factors.from_tuples(factors), FactorPoints.from_tuples(points), notes.frame())


@estimate_completeness.explained_by
def _explain(view: View) -> Facts:
    rows = view.of_each_sex(view.output("factors"))
    chosen = [row for row in rows if row["chosen"]]
    return {
        "summary": "factor " + " and ".join(f"{row['factor']:.2f} ({row['method']})" for row in chosen),
        "chosen": {row["sex"]: f"{row['method']}, {row['factor']:.4f}. {row['note']}" for row in chosen},
        "factors": {f"{row['sex']} {row['method']}": row["factor"] for row in rows if row["factor"] > 0},
    }
