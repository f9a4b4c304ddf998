"""The steps that give each population its schedule."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, sum_from
from ...methods.topals import learn_spreads
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import (
    Grid,
    RegionSex,
    parameter_rows,
    split_into_grids,
    with_open_group_from,
)
from ...schemas.messages import as_sentence
from ...schemas.rows import Frame
from ...schemas.stages import (
    BatchRegions,
    CandidateFits,
    ClosedSchedule,
    Findings,
    FitParameters,
    FittedSchedule,
    Offsets,
    Prior,
    Rates,
)
from ..rates.crude import OLD_FROM
from ..runs.explanations import Facts, StepView, explains
from .fit_methods import INTERPOLATED, PARENT_AGES, FitMethod, FittedCurve
from .parent_inputs import SPREAD_NAMES, ParentInputs
from .relational import expected_deaths


@dataclass(frozen=True)
class Kept:
    schedule: Output[FittedSchedule]
    findings: Output[Findings]


def _open_ages(rates: Grid, *, will_be_closed: bool) -> Array:
    """Give the oldest age at which each population's open group can begin."""
    # A closure passes over old ages with no usable q by itself.
    unusable = (rates.ages >= OLD_FROM) & ~(rates["qx"] < 1) & (not will_be_closed)
    unusable[:, -1] = True
    has_deaths_from = sum_from(rates["deaths"] * (rates["person_years"] > 0)) > 0
    is_usable_below = np.cumsum(unusable, axis=-1) - unusable == 0
    can_open = has_deaths_from & is_usable_below
    return np.where(can_open.any(-1), np.where(can_open, rates.ages, 0).max(-1), rates.ages[-1])


def _divided(rates: Grid, method: FitMethod, leaning: ParentInputs, notes: FindingsCollector) -> Frame:
    try:
        curve: FittedCurve = method.function(rates, leaning.context_for(rates, method.settings))
    except MethodError as error:
        for region in rates.regions:
            notes.error(region, rates.sex, "no-closure", f"It cannot be closed as the other levels are: {error}.")
        return Frame()
    return curve.to_schedule(rates).to_frame(method=curve.label)


def _say_widened(rates: Grid, age: int, notes: FindingsCollector) -> None:
    old = rates.ages >= min(age, OLD_FROM)
    for row, region in enumerate(rates.regions):
        lines = [
            EvidenceSeries("Deaths", rates["deaths"][row, old], "bars"),
            EvidenceSeries("Person-years", rates["person_years"][row, old], "bars"),
        ]
        evidence = Evidence("The oldest ages", ("Age", "Count"), np.array(rates.labels)[old].tolist(), lines)
        message = f"The table ends in {age}+, since older groups have no deaths or too few people."
        notes.warn(region, rates.sex, "open-group", message, evidence=evidence)


@step
def keep_crude(
    *,
    rates: DataFrame[Rates],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None = None,
    method: FitMethod,
    closed: bool,
    by_single_age: bool = False,
) -> Kept:
    """Take the crude q as they are. The open group is widened until it has deaths, and takes old ages with nobody.

    `by_single_age` divides age groups, so that the table can be closed as those of the run's other levels are.
    """
    leaning, parts, notes = ParentInputs(regions, parents, None, None), [], FindingsCollector()
    for grid in split_into_grids(rates):
        open_ages = _open_ages(grid, will_be_closed=closed and grid.has_single_ages)
        for age in np.unique(open_ages):
            ending = with_open_group_from(grid.take(open_ages == age), age)
            if by_single_age and not grid.has_single_ages:
                parts.append(_divided(ending, method, leaning, notes))
                continue
            parts.append(ending.select_columns("qx", "ax").to_frame(method=method.name))
            if age < grid.ages[-1] and not (closed and grid.has_single_ages):
                _say_widened(grid.take(open_ages == age), age, notes)
    return Kept(FittedSchedule.coerce(*parts), notes.to_frame())


@explains(keep_crude)
def _explain_crude(view: StepView) -> Facts:
    is_divided = INTERPOLATED in set(view.output("schedule")["method"])
    return {"summary": "age groups divided into single ages" if is_divided else "not smoothed"}


@step
def learn_prior(
    *,
    rates: DataFrame[Rates],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None,
    parent_rates: DataFrame[Rates] | None,
) -> DataFrame[Prior]:
    """Learn from all of a parent's children how far they spread around it."""
    leaning = ParentInputs(regions, parents, parent_rates, prior=None)
    families: dict[RegionSex, dict[str, list[Array]]] = {}
    for grid in (grid for grid in split_into_grids(rates) if len(grid.ages) >= 3):
        deaths, expected, starts = expected_deaths(grid, leaning.context_for(grid, settings=None).parent)
        # Siblings may be grouped differently, so each group's deaths are shared out as the standard expects.
        widths = np.diff(starts, append=PARENT_AGES)
        ratio = deaths / np.maximum(np.add.reduceat(expected, starts, axis=-1), 1e-300)
        for region, *counts in zip(grid.regions, expected * np.repeat(ratio, widths, -1), expected, strict=True):
            families.setdefault((leaning._parent_by_region[region], grid.sex), {})[region] = counts
    rows = []
    for (parent, sex), siblings in families.items():
        deaths, expected = np.array([siblings[region] for region in sorted(siblings)]).swapaxes(0, 1)
        spreads = learn_spreads(deaths, expected, np.arange(PARENT_AGES))
        rows += [(parent, sex, name, value, "") for name, value in zip(SPREAD_NAMES, spreads, strict=True) if value > 0]
    return Prior.from_tuples(rows)


@explains(learn_prior)
def _explain_prior(view: StepView) -> Facts:
    return {"method": "the spread of all the parent's children", **view.parameters(view.whole_output("rows"))}


@dataclass(frozen=True)
class Fitted:
    schedule: Output[FittedSchedule]
    parameters: Output[FitParameters]
    candidates: Output[CandidateFits]
    findings: Output[Findings]


@step
def fit_schedule(
    *,
    rates: DataFrame[Rates],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None = None,
    parent_rates: DataFrame[Rates] | None = None,
    prior: DataFrame[Prior] | None = None,
    offsets: DataFrame[Offsets] | None = None,
    method: FitMethod,
) -> Fitted:
    """Graduate each population, or relate it to its parent. One that cannot be fitted gets an error and no rows."""
    leaning, notes = ParentInputs(regions, parents, parent_rates, prior, offsets), FindingsCollector()
    schedules, parameters, candidates = [], [], []
    for grid in split_into_grids(rates):
        try:
            curve: FittedCurve = method.function(grid, leaning.context_for(grid, method.settings))
        except MethodError as error:
            for region in grid.regions:
                notes.error(region, grid.sex, "no-fit", as_sentence(error))
            continue
        fitted = np.isfinite(curve.qx[:, 1:]).all(-1)
        for row in np.flatnonzero(~fitted):
            cause = (curve.notes and curve.notes[row]) or "Its deaths are too few, or at too few ages"
            notes.error(grid.regions[row], grid.sex, "no-fit", f"There is no usable fit by {method.name}. {cause}.")
        labels = curve.label if isinstance(curve.label, str) else np.array(curve.label)[fitted, None]
        schedules.append(curve.to_schedule(grid).take(fitted).to_frame(method=labels))
        parameters.append(parameter_rows(grid, curve.parameters, curve.notes))
        if curve.candidates is not None:
            candidates.append(curve.candidates)
    return Fitted(
        FittedSchedule.coerce(*schedules),
        FitParameters.coerce(*parameters),
        CandidateFits.coerce(*candidates),
        notes.to_frame(),
    )


@explains(fit_schedule)
def _explain_fit(view: StepView) -> Facts:
    schedule, fits = view.rows_for_sex(view.output("schedule")), view.rows_for_sex(view.output("candidates"))
    method = schedule["method"].iloc[0] if len(schedule) else "no usable fit"
    facts = {
        "summary": f"fitted by {method}",
        "method": method,
        "before": view.at_age(view.input("rates"), "qx"),
        "after": view.at_age(schedule, "qx"),
        **view.parameters(view.output("parameters")),
    }
    if len(fits):
        best = fits[fits["converged"] & fits["plausible"]].nsmallest(3, "bic")
        facts["lowest_bic"] = {f"GM({r},{s})": bic for r, s, bic in best[["r", "s", "bic"]].itertuples(index=False)}
    return facts
