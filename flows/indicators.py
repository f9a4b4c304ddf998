"""Compute an indicator of a stored run, when it is asked for.

The tables are the run's own. The indicator's settings, and its other inputs such as causes of death, are today's,
since they may have come after the run.
"""

import warnings
from dataclasses import dataclass

from ..engine.builder import GraphBuilder
from ..engine.cache import StepCache
from ..engine.references import Ref, ResultRefs
from ..engine.runner import Runner
from ..schemas.errors import InputError, TabuaWarning
from ..schemas.indicators import Indicator
from ..schemas.kinds import REGIONS, Births, ChildMortality, Children, Deaths, Exposures, GivenFactors, Population
from ..schemas.messages import format_list
from ..schemas.plan import Plan
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import AbridgedTables, ComparisonPairs, Findings, ScaledCounts
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import in_use
from ..tasks.indicators.steps import RESULT_BY_PARAMETER
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import BlockIndex
from ..tasks.select.coverage import Coverage, choose_coverage
from ..tasks.select.indicator_inputs import choose_indicator_inputs, choose_other_side_inputs
from .dag.indicators import Comparison, IndicatorContext, build_causes, build_indicator

# An indicator sees these kinds as its run saw them, so that they agree with the run's tables.
_MODELS_BEHIND_TABLES = (Deaths, Population, Exposures, Births, GivenFactors, ChildMortality, Children)
_KINDS_BEHIND_TABLES = {REGIONS, *(model.stored_name() for model in _MODELS_BEHIND_TABLES)}


@dataclass(frozen=True)
class OtherSide:
    """What a run is compared with."""

    run: Run
    # Which population of that run each population of the first run is compared with.
    pairs: Frame
    age: int


def _stored_results(results: RunResults, indicator: Indicator, coverage: Coverage) -> ResultRefs:
    """Refer to those of a run's results that an indicator needs."""
    models = {model for parameter, model in RESULT_BY_PARAMETER.items() if indicator.takes(parameter)}
    if indicator.takes("causes", "other_causes"):
        models.add(ScaledCounts)
    if indicator.is_comparison:
        models.add(AbridgedTables)
    refs = ResultRefs()
    for model in models:
        rows = model.coerce(*results.computed_batches(model))
        # The causes of every region are grouped together, whichever regions the indicator is for.
        if indicator.only_country and not (model is ScaledCounts and indicator.takes("causes")):
            rows = model.coerce(rows[rows["region"] == coverage.tree.root])
        refs += Ref.from_frame(model, rows, tuple(coverage.regions))
    return refs


def _stored_context(
    store: Store, record: Run, indicator: Indicator, todays_plan: Plan, *, is_other_side: bool
) -> IndicatorContext:
    request = RunRequest.from_run(store, record)
    vintages = [vintage for vintage in request.vintages if vintage.kind in _KINDS_BEHIND_TABLES]
    vintages += [vintage for vintage in in_use(store) if vintage.kind not in _KINDS_BEHIND_TABLES]
    index = BlockIndex(store, vintages, record.classification)
    coverage = choose_coverage(index, request.plan, request.period, record.stage)

    sections = {"analysis": todays_plan.analysis, indicator.section: todays_plan.settings_for(indicator)}
    plan = request.plan.model_copy(update=sections)
    results = _stored_results(RunResults.from_run(store, record), indicator, coverage)
    choose = choose_other_side_inputs if is_other_side else choose_indicator_inputs
    return IndicatorContext(coverage, plan, results, choose(indicator, coverage, plan))


def _comparison(builder: GraphBuilder, other: IndicatorContext, side: OtherSide, regions: list[str]) -> Comparison:
    grouped = build_causes(builder.labelled(side.run.period), other)
    return Comparison(
        tables=other.results[AbridgedTables].whole(),
        causes=grouped.counts.whole() if grouped else None,
        findings=grouped.findings if grouped else None,
        pairs=Ref.from_frame(ComparisonPairs, ComparisonPairs.coerce(side.pairs), tuple(regions)),
        age=side.age,
    )


def _name_populations(findings: Frame) -> str:
    """List the regions and sexes that some findings are about, as "(PT, male), (PT11)". They may name none."""
    names = (findings["region"] + ", " + findings["sex"]).str.strip(", ")
    return format_list(f"({name})" for name in names if name)


def _report(findings: Frame, *, has_rows: bool) -> None:
    """Raise InputError for the first error, or for the first finding if there are no rows. Warn of the others."""
    for (severity, message), rows in findings.groupby(["severity", "message"]):  # "error" sorts first
        place = _name_populations(rows)
        text = f"{place}: {message}" if place else str(message)
        if severity == "error" or not has_rows:
            raise InputError(text)
        warnings.warn(text, TabuaWarning, stacklevel=2)


def compute_indicator(store: Store, record: Run, indicator: Indicator, plan: Plan, side: OtherSide | None) -> Frame:
    """Return an indicator's rows for every region of a run. `plan` is today's. The steps are cached."""
    builder = GraphBuilder().labelled(record.period)
    context = _stored_context(store, record, indicator, plan, is_other_side=False)
    comparison = None
    if side:
        other = _stored_context(store, side.run, indicator, plan, is_other_side=True)
        comparison = _comparison(builder, other, side, context.coverage.regions)
    outputs = build_indicator(builder, context, comparison, for_release=False)

    cache = StepCache(store)
    Runner().finish([(builder.graph, cache)])
    rows = concat_rows(map(cache.load, outputs[indicator.rows].parts))
    _report(Findings.coerce(*map(cache.load, outputs[Findings].parts)), has_rows=not rows.empty)
    if "region" not in rows:
        return rows
    # The column `shares` has the region whose table each region uses. One such table may serve several regions.
    regions = context.coverage.run_regions()[["region", "shares"]]
    for_every_region = regions.merge(rows.rename(columns={"region": "shares"}), on="shares", validate="m:m")
    return indicator.rows.coerce(for_every_region.drop(columns="shares"))
