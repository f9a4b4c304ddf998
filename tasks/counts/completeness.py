"""Estimate how complete death registration is, by every method that the data allow, and choose one."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, regroup
from ...methods.life_table import LifeTable
from ...methods.model_tables import family_from_rows, west
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.errors import InputError
from ...schemas.findings import FindingsCollector
from ...schemas.grids import RegionSex, grid_by_population
from ...schemas.kinds import Deaths, GivenFactors, Population
from ...schemas.messages import format_list
from ...schemas.periods import Period, decimal_year
from ...schemas.rows import Frame
from ...schemas.settings.correction import GIVEN, NO_FACTOR, CorrectionSettings
from ...schemas.settings.tables import AssemblySettings
from ...schemas.stages import FactorPoints, FactorRanges, Factors, Findings, RegisteredCounts
from ..runs.explanations import Facts, StepView, explains
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age
from .assemble import given_sexes
from .estimators import CensusData, Estimator
from .scrutiny import Proposal, note_borrowed

# Ages are badly reported beyond this, so they are one group.
_LAST_OPEN = 85
# The method of a factor that the plan gives outright.
IN_PLAN = "plan"
# The ranges of ages over which each method's sensitivity is shown.
_OTHER_AGES = [(first, last) for first in (5, 15, 30, 40) for last in (55, 65, 75)]
_ONE_CENSUS = "it needs two censuses, and there is one"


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
    # The factors that other ages fitted give.
    others: tuple[float, ...] = ()


class _Count(NamedTuple):
    time: Any
    by_age: Array
    allowed: Array


def _by_time(rows: Frame, time: str, value: str, assembly: AssemblySettings) -> dict[RegionSex, list[_Count]]:
    groups = rows.groupby(["region", "sex", time])
    index = groups.ngroup().to_numpy()
    counts, allowed = sum_by_age(rows, value, index, len(groups)), group_boundaries(rows, index, len(groups))
    # The factor is applied to the period's counts, so unknown ages must be treated as they are there.
    counts = spread_unknown(counts) if assembly.unknown_age == "spread" else counts[:, :-1]
    series: dict[RegionSex, list[_Count]] = {}
    for at, (region, sex, when) in enumerate(groups.size().index):
        series.setdefault((region, sex), []).append(_Count(when, counts[at], allowed[at]))
    return series


def _between_censuses(
    deaths: Frame | None, censuses: Frame | None, assembly: AssemblySettings
) -> dict[RegionSex, _Series]:
    if deaths is None or censuses is None:
        return {}
    counted, series = _by_time(censuses, "date", "population", assembly), {}
    for who, years in _by_time(deaths[deaths["sex"] != UNKNOWN_SEX], "year", "deaths", assembly).items():
        first, second = counted[who]
        series[who] = _Series(
            deaths=np.mean([year.by_age for year in years], axis=0),
            censuses=[first.by_age, second.by_age],
            years_apart=decimal_year(second.time) - decimal_year(first.time),
            allowed=np.all([count.allowed for count in (*years, first, second)], axis=0),
        )
    return series


def _in_period(counts: Frame, years: int) -> dict[RegionSex, _Series]:
    series = {}
    for who, grid in grid_by_population(given_sexes(counts)).items():
        deaths, people = np.zeros((2, len(AGES)))
        deaths[grid.ages], people[grid.ages] = grid["registered"][0] / years, grid["person_years"][0] / years
        series[who] = _Series(deaths, [people], 0.0, np.isin(AGES, grid.ages))
    return series


def _models(settings: CorrectionSettings, sex: str) -> LifeTable:
    if not settings.family:
        return west().table(sex)
    try:
        return family_from_rows(**{name: np.array(v) for name, v in settings.family.columns.items()}).table(sex)
    except MethodError as error:
        raise InputError(f"{settings.family.file}: {error}.") from None


def _apply(estimator: Estimator, evidence: CensusData) -> list[_Estimate]:
    """Give each population's estimate by one method."""
    try:
        with np.errstate(all="ignore"):
            found = estimator.function(evidence)
    except MethodError as error:
        return [_Estimate(note=str(error))] * len(evidence.deaths)
    starts = 5 * np.arange(evidence.deaths.shape[-1])
    fitted = starts >= 5 if estimator.uses_model_tables else evidence.is_fitted
    cause = (
        "its level lies outside the model tables" if estimator.uses_model_tables else "the data give it no rising line"
    )
    estimates = []
    for factor, intercept, x, y in zip(found.factor, found.intercept, found.x, found.y, strict=True):
        points = tuple(point for point in zip(starts, x, y, fitted, strict=True) if np.isfinite(point[1] + point[2]))
        usable = 0 < factor < np.inf
        estimates.append(_Estimate(factor if usable else np.nan, intercept, "" if usable else cause, points))
    return estimates


def _factors_only(estimator: Estimator, evidence: CensusData) -> Array:
    try:
        with np.errstate(all="ignore"):
            return estimator.function(evidence).factor
    except MethodError:
        return np.full(len(evidence.deaths), np.nan)


def _estimate(
    series: dict[RegionSex, _Series], estimators: list[Estimator], period: Period, settings: CorrectionSettings
) -> dict[RegionSex, dict[str, _Estimate]]:
    """Populations that are alike are one batch."""
    alike: dict[tuple[str, int, tuple[int, int]], list[RegionSex]] = {}
    for (region, sex), own in series.items():
        ages = settings.choice(region, sex, str(period), "ages").value or settings.ages
        alike.setdefault((sex, own.five_year_groups, ages), []).append((region, sex))
    estimates: dict[RegionSex, dict[str, _Estimate]] = {who: {} for who in series}
    for (sex, groups, ages), members in alike.items():
        starts, batch = 5 * np.arange(groups), [series[who] for who in members]
        evidence = CensusData(
            deaths=regroup(np.array([own.deaths for own in batch]), AGES, starts),
            censuses=list(regroup(np.array([own.censuses for own in batch]), AGES, starts).swapaxes(0, 1)),
            years_apart=np.array([own.years_apart for own in batch]),
            fitted_ages=ages,
            model_tables=_models(settings, sex),
            old_age=settings.old_age,
        )
        for estimator in estimators:
            varied = [
                _factors_only(estimator, replace(evidence, fitted_ages=other))
                for other in _OTHER_AGES
                if not estimator.uses_model_tables
            ]
            for row, (who, estimate) in enumerate(zip(members, _apply(estimator, evidence), strict=True)):
                others = tuple(factors[row] for factors in varied if 0 < factors[row] < np.inf)
                estimates[who][estimator.name] = replace(estimate, others=others)
    return estimates


def _ingested(given: Frame | None, who: RegionSex, period: Period, notes: FindingsCollector) -> _Estimate:
    """Give the mean of the period's factors for a sex, or else of those for both sexes together."""
    region, sex = who
    own = Frame(columns=["sex"]) if given is None else given[given["region"] == region]
    rows = own[own["sex"] == (sex if sex in set(own["sex"]) else "total")]
    if rows.empty:
        if len(own):
            notes.warn(
                *who,
                "given-unused",
                f"Its ingested factors are for {format_list(own['sex'].unique())}, and cannot serve it.",
            )
        return _Estimate(note="no factor has been ingested")
    note_borrowed("factor", rows, who, period, notes)
    return _Estimate(rows["factor"].mean(), note=rows["method"].iloc[0])


def _choose(
    who: RegionSex,
    estimates: dict[str, _Estimate],
    period: Period,
    settings: CorrectionSettings,
    notes: FindingsCollector,
) -> tuple[str, str]:
    """Give the method to use, and why. A factor from the plan is added to the estimates."""
    factor, reason = settings.choice(*who, str(period), "factor")
    if factor:
        estimates[IN_PLAN] = _Estimate(factor)
        return IN_PLAN, f"Set in the plan: {reason}"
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


def _say_why_none(who: RegionSex, estimated: dict[str, _Estimate], wanted: list[str], notes: FindingsCollector) -> None:
    """That a method needs a second census is no news unless the plan asks for it."""
    by_cause: dict[str, list[str]] = {}
    for name, estimate in estimated.items():
        if estimate.note and (estimate.note != _ONE_CENSUS or name in wanted):
            by_cause.setdefault(estimate.note, []).append(name)
    for cause, names in by_cause.items():
        notes.warn(*who, "no-estimate", f"No estimate by {', '.join(names)}: {cause}.")


@dataclass(frozen=True)
class Estimated:
    factors: Output[Factors]
    points: Output[FactorPoints]
    ranges: Output[FactorRanges]
    findings: Output[Findings]


@step
def estimate_completeness(
    *,
    counts: DataFrame[RegisteredCounts],
    deaths: DataFrame[Deaths] | None = None,
    censuses: DataFrame[Population] | None = None,
    given: DataFrame[GivenFactors] | None = None,
    estimators: tuple[Estimator, ...],
    period: Period,
    assembly: AssemblySettings,
    settings: CorrectionSettings,
) -> Estimated:
    """Give every method's factor, and choose one. `deaths` are those of the years between the two `censuses`."""
    one_census, two_censuses = (
        _estimate(series, [each for each in estimators if each.censuses == count], period, settings)
        for count, series in (
            (1, _in_period(counts, period.length)),
            (2, _between_censuses(deaths, censuses, assembly)),
        )
    )
    lacking = {each.name: _Estimate(note=_ONE_CENSUS) for each in estimators}
    fits_ages, counted = {each.name for each in estimators if not each.uses_model_tables}, grid_by_population(counts)
    factors, points, ranges, notes = [], [], [], FindingsCollector()
    for who in one_census:
        estimated = lacking | one_census[who] | two_censuses.get(who, {})
        estimates = estimated | {NO_FACTOR: _Estimate(1.0), GIVEN: _ingested(given, who, period, notes)}
        chosen, why = _choose(who, estimates, period, settings, notes)
        _say_why_none(who, estimated, settings.methods, notes)
        found = {name: estimate.factor for name, estimate in estimated.items() if estimate.factor > 0}
        confirmed = chosen not in estimated or bool(settings.choice(*who, str(period), "method").value)
        Proposal(who, counted[who], found, chosen, estimates[chosen].factor, confirmed).judge(settings, notes)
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
            if estimate.others:
                ranges.append((*who, name, min(estimate.others), max(estimate.others)))
    return Estimated(
        Factors.from_tuples(factors),
        FactorPoints.from_tuples(points),
        FactorRanges.from_tuples(ranges),
        notes.to_frame(),
    )


@explains(estimate_completeness)
def _explain(view: StepView) -> Facts:
    rows = view.records_for_each_sex(view.output("factors"))
    chosen = [row for row in rows if row["chosen"]]
    return {
        "summary": "factor " + " and ".join(f"{row['factor']:.2f} ({row['method']})" for row in chosen),
        "chosen": {row["sex"]: f"{row['method']}, {row['factor']:.4f}. {row['note']}" for row in chosen},
        "factors": {f"{row['sex']} {row['method']}": row["factor"] for row in rows if row["factor"] > 0},
    }
