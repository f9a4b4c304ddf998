"""Fit a curve to each population's crude rates, by the method that the plan names for its level."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import MethodError
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, parameter_rows, split_into_grids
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
from ..runs.explanations import Facts, StepView, explains
from .fit_methods import FitMethod, FittedCurve
from .parent_inputs import ParentInputs


def _usable_schedules(curve: FittedCurve, rates: Grid, method_name: str, findings: FindingsCollector) -> Frame:
    """Return the schedules of the populations that were fitted, and report the others."""
    is_fitted = np.isfinite(curve.qx[:, 1:]).all(-1)
    for row in np.flatnonzero(~is_fitted):
        cause = "Its deaths are too few, or at too few ages"
        if curve.notes and curve.notes[row]:
            cause = curve.notes[row]
        findings.error(rates.regions[row], rates.sex, "no-fit", f"There is no usable fit by {method_name}. {cause}.")
    labels = np.broadcast_to(curve.label, is_fitted.shape)
    return curve.to_schedule(rates).take(is_fitted).to_frame(method=labels[is_fitted, None])


@dataclass(frozen=True)
class FitOutputs:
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
) -> FitOutputs:
    """Graduate each population, or relate it to its parent. One that cannot be fitted gets an error and no rows."""
    parent_inputs = ParentInputs(regions, parents, parent_rates, prior, offsets)
    schedules = []
    parameters = []
    candidates = []
    findings = FindingsCollector()
    for grid in split_into_grids(rates):
        try:
            curve: FittedCurve = method.function(grid, parent_inputs.context_for(grid, method.settings))
        except MethodError as error:
            for region in grid.regions:
                findings.error(region, grid.sex, "no-fit", as_sentence(error))
            continue
        schedules.append(_usable_schedules(curve, grid, method.name, findings))
        parameters.append(parameter_rows(grid, curve.parameters, curve.notes))
        if curve.candidates is not None:
            candidates.append(curve.candidates)
    return FitOutputs(
        FittedSchedule.coerce(*schedules),
        FitParameters.coerce(*parameters),
        CandidateFits.coerce(*candidates),
        findings.to_frame(),
    )


@explains(fit_schedule)
def _explain(view: StepView) -> Facts:
    schedule = view.rows_for_sex(view.output("schedule"))
    method = schedule["method"].iloc[0] if len(schedule) else "no usable fit"
    facts = {
        "summary": f"fitted by {method}",
        "method": method,
        "before": view.at_age(view.input("rates"), "qx"),
        "after": view.at_age(schedule, "qx"),
        **view.parameters(view.output("parameters")),
    }
    candidates = view.rows_for_sex(view.output("candidates"))
    if len(candidates):
        best = candidates[candidates["converged"] & candidates["plausible"]].nsmallest(3, "bic")
        facts["lowest_bic"] = {f"GM({model.r},{model.s})": model.bic for model in best.itertuples()}
    return facts
