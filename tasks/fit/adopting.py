"""Give a territory the table that another classification has fitted for it."""

from typing import NamedTuple

from pandera.typing import DataFrame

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
    ParentLinks,
    Rates,
    StandardErrors,
)
from ..runs.explanations import Facts, StepView, explains


class Adopted(NamedTuple):
    fitted: DataFrame[FittedSchedule]
    parameters: DataFrame[FitParameters]
    candidates: DataFrame[CandidateFits]
    closed: DataFrame[ClosedSchedule]
    closure: DataFrame[ClosureParameters]
    errors: DataFrame[StandardErrors]
    draws: DataFrame[BootstrapDraws]
    findings: DataFrame[Findings]


@step
def adopt_fit(
    *,
    rates: DataFrame[Rates],
    codes: DataFrame[ParentLinks],
    fitted: DataFrame[FittedSchedule],
    parameters: DataFrame[FitParameters],
    candidates: DataFrame[CandidateFits],
    closed: DataFrame[ClosedSchedule],
    closure: DataFrame[ClosureParameters],
    errors: DataFrame[StandardErrors],
    draws: DataFrame[BootstrapDraws],
    classification: str,
) -> Adopted:
    """`codes` has each region, with its code in the other classification as `parent`."""
    ours, notes = dict(zip(codes["parent"], codes["region"], strict=True)), FindingsCollector()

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
