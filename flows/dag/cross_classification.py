"""The steps that give a territory the schedule that was fitted for it in another classification.

A small area's estimate borrows from its parent region, so it could differ between classifications. With
`levels.fitted_in`, each territory is fitted in one classification only, and has that table in all of them.
"""

from ...engine.builder import GraphBuilder
from ...engine.references import Model, Ref, ResultRefs
from ...schemas.kinds import REGIONS
from ...schemas.stages import (
    BootstrapDraws,
    CandidateFits,
    ClosedSchedule,
    ClosureParameters,
    FitParameters,
    FittedSchedule,
    Rates,
    RegionCodes,
    StandardErrors,
)
from ...tasks.fit.cross_classification import adopt_fit
from ...tasks.select.inputs import Inputs
from ...tasks.select.levels import Level
from .finishing import finish_tables


def adopt_tables(
    run: GraphBuilder, level: Level, inputs: Inputs, rates: Ref[Rates], fitted_elsewhere: ResultRefs
) -> ResultRefs:
    """Build the tables of those regions in a level that are fitted in the fitting classification."""
    fitting = inputs.fitting_classification
    if fitting is None:
        return ResultRefs()
    classification = fitting.inputs.coverage.index.classification

    def rows_there(model: type[Model]) -> Ref[Model]:
        role = f"its table in {classification}"
        return fitted_elsewhere[model].from_related_regions(lambda code: [fitting.codes[code]], role)

    codes = Ref.from_function(RegionCodes, lambda batch: [(code, fitting.codes[code]) for code in batch], kind=REGIONS)
    results = ResultRefs()
    for whole_group in level.groups:
        group = whole_group.only(fitting.codes)
        if not group.regions:
            continue
        run = run.for_batches(group.batches)
        adopted = run(
            adopt_fit,
            rates=rates,
            codes=codes,
            fitted=rows_there(FittedSchedule),
            parameters=rows_there(FitParameters),
            candidates=rows_there(CandidateFits),
            closed=rows_there(ClosedSchedule),
            closure=rows_there(ClosureParameters),
            errors=rows_there(StandardErrors),
            draws=rows_there(BootstrapDraws),
            classification=classification,
        )
        fit = ResultRefs(adopted)
        results += fit + finish_tables(run, group, inputs.plan, rates, fit)
    return results
