"""Give a territory the table that another classification has fitted for it."""

from dataclasses import dataclass

from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...schemas.findings import FindingsCollector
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


@dataclass(frozen=True)
class Adopted:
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
) -> Adopted:
    """Copy the results of a fit in another classification, under this classification's codes."""
    ours, notes = dict(zip(codes["other_code"], codes["region"], strict=True)), FindingsCollector()

    def recoded(rows: Frame) -> Frame:
        return rows.assign(region=rows["region"].map(ours))

    with_table = set(recoded(errors)[["region", "sex"]].itertuples(index=False, name=None))
    for region, sex in sorted(set(rates[["region", "sex"]].itertuples(index=False, name=None)) - with_table):
        notes.error(
            region, sex, "no-fit", f"It has no table in {classification}, where it is fitted. Run that to see why."
        )
    return Adopted(
        fitted=FittedSchedule.coerce(recoded(fitted)),
        parameters=FitParameters.coerce(recoded(parameters)),
        candidates=CandidateFits.coerce(recoded(candidates)),
        closed=ClosedSchedule.coerce(recoded(closed)),
        closure=ClosureParameters.coerce(recoded(closure)),
        errors=StandardErrors.coerce(recoded(errors)),
        draws=BootstrapDraws.coerce(recoded(draws)),
        findings=notes.to_frame(),
    )


@explains(adopt_fit)
def _explain(view: StepView) -> Facts:
    return {"summary": f"fitted in {view.settings['classification']}"}
