"""Give a territory the table that another classification has fitted for it."""

from typing import NamedTuple

from pandera.typing import DataFrame

from ...schemas.findings import Notes
from ...schemas.rows import Frame
from ...schemas.stages import (
    ClosedSchedule,
    ClosureParameters,
    Draws,
    Errors,
    Findings,
    FitParameters,
    Fits,
    FittedSchedule,
    Parts,
    Rates,
)
from ..lineage.step import step
from ..lineage.view import Facts, View


class Adopted(NamedTuple):
    fitted: DataFrame[FittedSchedule]
    parameters: DataFrame[FitParameters]
    candidates: DataFrame[Fits]
    closed: DataFrame[ClosedSchedule]
    closure: DataFrame[ClosureParameters]
    errors: DataFrame[Errors]
    draws: DataFrame[Draws]
    findings: DataFrame[Findings]


@step
def adopt_fit(
    *,
    rates: DataFrame[Rates],
    codes: DataFrame[Parts],
    fitted: DataFrame[FittedSchedule],
    parameters: DataFrame[FitParameters],
    candidates: DataFrame[Fits],
    closed: DataFrame[ClosedSchedule],
    closure: DataFrame[ClosureParameters],
    errors: DataFrame[Errors],
    draws: DataFrame[Draws],
    classification: str,
) -> Adopted:
    """`codes` has each region, with its code in the other classification as `parent`."""
    ours, notes = dict(zip(codes["parent"], codes["region"], strict=True)), Notes()

    def recoded(rows: Frame) -> Frame:
        return rows.assign(region=rows["region"].map(ours))

    with_table = set(recoded(errors)[["region", "sex"]].itertuples(index=False, name=None))
    for region, sex in sorted(set(rates[["region", "sex"]].itertuples(index=False, name=None)) - with_table):
        notes.error(
            region, sex, "no-fit", f"It has no table in {classification}, where it is fitted. Run that to see why."
        )
    return Adopted(
        fitted=FittedSchedule.of(recoded(fitted)),
        parameters=FitParameters.of(recoded(parameters)),
        candidates=Fits.of(recoded(candidates)),
        closed=ClosedSchedule.of(recoded(closed)),
        closure=ClosureParameters.of(recoded(closure)),
        errors=Errors.of(recoded(errors)),
        draws=Draws.of(recoded(draws)),
        findings=notes.frame(),
    )


@adopt_fit.explained_by
def _explain(view: View) -> Facts:
    return {"summary": f"fitted in {view.settings['classification']}"}
