"""Make a schedule from crude rates as they are, for a level that is not smoothed."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, MethodError, sum_from
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid, split_into_grids, with_open_group_from
from ...schemas.rows import Frame
from ...schemas.stages import BatchRegions, ClosedSchedule, Findings, FittedSchedule, Rates
from ..rates.crude import OLD_FROM
from ..runs.explanations import Facts, StepView, explains
from .fit_methods import INTERPOLATED, FitMethod, FittedCurve
from .parent_inputs import ParentInputs


def _open_ages(rates: Grid, *, will_be_closed: bool) -> Array:
    """Return the oldest age at which each population's open group can begin.

    The open group must have deaths, and every old age below it must have a q below 1. A closure passes over ages with
    no such q by itself, so the second rule does not apply to a schedule that will be closed.
    """
    can_open = sum_from(rates["deaths"] * (rates["person_years"] > 0)) > 0
    if not will_be_closed:
        is_unusable = (rates.ages >= OLD_FROM) & ~(rates["qx"] < 1)
        unusable_below = np.cumsum(is_unusable, axis=-1) - is_unusable
        can_open &= unusable_below == 0
    oldest = np.where(can_open, rates.ages, 0).max(-1)
    return np.where(can_open.any(-1), oldest, rates.ages[-1])


def _in_single_ages(rates: Grid, method: FitMethod, parent_inputs: ParentInputs, findings: FindingsCollector) -> Frame:
    """Divide age groups into single ages, and return the schedules. If that fails, report it and return no rows."""
    try:
        curve: FittedCurve = method.function(rates, parent_inputs.context_for(rates, method.settings))
    except MethodError as error:
        for region in rates.regions:
            findings.error(region, rates.sex, "no-closure", f"It cannot be closed as the other levels are: {error}.")
        return Frame()
    return curve.to_schedule(rates).to_frame(method=curve.label)


def _warn_of_wider_open_group(rates: Grid, open_age: int, findings: FindingsCollector) -> None:
    is_shown = rates.ages >= min(open_age, OLD_FROM)
    labels = np.array(rates.labels)[is_shown].tolist()
    message = f"The table ends in {open_age}+, since older groups have no deaths or too few people."
    for row, region in enumerate(rates.regions):
        lines = [
            EvidenceSeries("Deaths", rates["deaths"][row, is_shown], "bars"),
            EvidenceSeries("Person-years", rates["person_years"][row, is_shown], "bars"),
        ]
        evidence = Evidence("The oldest ages", ("Age", "Count"), labels, lines)
        findings.warn(region, rates.sex, "open-group", message, evidence=evidence)


@dataclass(frozen=True)
class UnsmoothedOutputs:
    schedule: Output[FittedSchedule]
    findings: Output[Findings]


@step
def keep_crude(
    *,
    rates: DataFrame[Rates],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None = None,
    method: FitMethod,
    closed: bool,
    by_single_age: bool = False,
) -> UnsmoothedOutputs:
    """Take the crude q as they are. The open group is widened until it has deaths, and takes in old ages with no q.

    `closed` says that the plan has a closure. `by_single_age` divides age groups into single ages, so that the table
    can be closed as those of the run's other levels are.
    """
    parent_inputs = ParentInputs(regions, parents)
    schedules = []
    findings = FindingsCollector()
    for grid in split_into_grids(rates):
        will_be_closed = closed and grid.has_single_ages
        open_ages = _open_ages(grid, will_be_closed=will_be_closed)
        for open_age in np.unique(open_ages):
            original = grid.take(open_ages == open_age)
            widened = with_open_group_from(original, open_age)
            if by_single_age and not grid.has_single_ages:
                schedules.append(_in_single_ages(widened, method, parent_inputs, findings))
                continue
            schedules.append(widened.select_columns("qx", "ax").to_frame(method=method.name))
            if open_age < grid.ages[-1] and not will_be_closed:
                _warn_of_wider_open_group(original, open_age, findings)
    return UnsmoothedOutputs(FittedSchedule.coerce(*schedules), findings.to_frame())


@explains(keep_crude)
def _explain(view: StepView) -> Facts:
    is_divided = INTERPOLATED in set(view.output("schedule")["method"])
    return {"summary": "age groups divided into single ages" if is_divided else "not smoothed"}
