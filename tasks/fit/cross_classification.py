"""Reuse the table that was fitted for the same territory in another classification."""

from dataclasses import dataclass

from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.findings import FindingsCollector
from ...schemas.grids import RegionSex
from ...schemas.rows import Frame
from ...schemas.stages import (
    BootstrapDraws,
    CandidateFits,
    ClosedSchedule,
    ClosureParameters,
    Findings,
    FitParameters,
    FittedSchedule,
    Rates,
    RegionCodes,
    StandardErrors,
)
from ..runs.explanations import Facts, StepView, explains


def _populations(rows: Frame) -> set[RegionSex]:
    return set(zip(rows["region"], rows["sex"], strict=True))


@dataclass(frozen=True)
class AdoptedFit:
    fitted: Output[FittedSchedule]
    parameters: Output[FitParameters]
    candidates: Output[CandidateFits]
    closed: Output[ClosedSchedule]
    closure: Output[ClosureParameters]
    errors: Output[StandardErrors]
    draws: Output[BootstrapDraws]
    findings: Output[Findings]


@step
def adopt_fit(
    *,
    rates: DataFrame[Rates],
    codes: DataFrame[RegionCodes],
    fitted: DataFrame[FittedSchedule],
    parameters: DataFrame[FitParameters],
    candidates: DataFrame[CandidateFits],
    closed: DataFrame[ClosedSchedule],
    closure: DataFrame[ClosureParameters],
    errors: DataFrame[StandardErrors],
    draws: DataFrame[BootstrapDraws],
    classification: str,
) -> AdoptedFit:
    """Copy the results of a fit in another classification, under this classification's codes."""
    own_code = dict(zip(codes["other_code"], codes["region"], strict=True))

    def recoded(rows: Frame) -> Frame:
        return rows.assign(region=rows["region"].map(own_code))

    findings = FindingsCollector()
    # Standard errors are computed last, so a population that has them has a whole table.
    without_table = _populations(rates) - _populations(recoded(errors))
    for region, sex in sorted(without_table):
        message = f"It has no table in {classification}, where it is fitted. Run that to see why."
        findings.error(region, sex, "no-fit", message)
    return AdoptedFit(
        fitted=FittedSchedule.coerce(recoded(fitted)),
        parameters=FitParameters.coerce(recoded(parameters)),
        candidates=CandidateFits.coerce(recoded(candidates)),
        closed=ClosedSchedule.coerce(recoded(closed)),
        closure=ClosureParameters.coerce(recoded(closure)),
        errors=StandardErrors.coerce(recoded(errors)),
        draws=BootstrapDraws.coerce(recoded(draws)),
        findings=findings.to_frame(),
    )


@explains(adopt_fit)
def _explain(view: StepView) -> Facts:
    return {"summary": f"fitted in {view.settings['classification']}"}
