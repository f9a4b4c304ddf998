"""The steps of an indicator. Each of its parameters is given the frame or the setting that it names.

As in the rest of the DAG, `run(step, ...)` adds a step to the graph. Nothing is computed here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ...engine.builder import GraphBuilder
from ...engine.references import Ref, ResultRefs
from ...schemas.ages import SEXES
from ...schemas.errors import InputError
from ...schemas.messages import did_you_mean
from ...schemas.plan import Plan
from ...schemas.stages import (
    AbridgedTables,
    CauseCounts,
    ComparisonPairs,
    Findings,
    ScaledCounts,
)
from ...tasks.indicators.causes import GroupedCauses, group_causes
from ...tasks.indicators.disclosure import protect_causes
from ...tasks.indicators.steps import RESULT_BY_PARAMETER, indicator_step
from ...tasks.select.coverage import Coverage
from ...tasks.select.inputs import IndicatorInputs, Inputs, PeriodRows
from .history import build_history
from .input_rows import load_rows
from .life_tables import life_tables
from .related_regions import run_regions


@dataclass(frozen=True)
class IndicatorContext:
    """The tables of one period, with what an indicator may take besides."""

    coverage: Coverage
    plan: Plan
    results: ResultRefs
    chosen: IndicatorInputs


@dataclass(frozen=True)
class Comparison:
    """The other side of a comparison, and the populations that are compared with it."""

    tables: Ref[AbridgedTables]
    # This is None if the indicator takes no causes.
    causes: Ref[CauseCounts] | None
    findings: Ref[Findings] | None
    pairs: Ref[ComparisonPairs]
    # Life expectancy is compared at this age.
    age: int = 0


def build_causes(run: GraphBuilder, context: IndicatorContext) -> GroupedCauses | None:
    """Build the step that divides a period's deaths among the plan's groups of causes, if the indicator takes them."""
    causes = context.chosen.causes
    if causes is None:
        return None
    run = run.for_batches([context.coverage.regions])
    return run(
        group_causes,
        by_sex=load_rows(run, causes.by_sex),
        together=load_rows(run, causes.together),
        counts=context.results[ScaledCounts],
        layout=run_regions(context.coverage),
        period=context.coverage.period,
        groups=context.plan.analysis.causes,
    )


def _load_period_rows(run: GraphBuilder, rows: PeriodRows) -> Ref[Any]:
    by_sex = load_rows(run, rows.by_sex)
    together = load_rows(run, rows.together)
    return Ref(by_sex.model, lambda batch: by_sex.parts_for(batch) + together.parts_for(batch))


def _arguments(run: GraphBuilder, context: IndicatorContext, comparison: Comparison | None) -> dict[str, Any]:
    """Return everything that an indicator may take, apart from its causes and its history, by the parameter's name."""
    plan = context.plan
    indicator = context.chosen.indicator
    arguments: dict[str, Any] = {name: context.results[model] for name, model in RESULT_BY_PARAMETER.items()}
    arguments |= {name: _load_period_rows(run, rows) for name, rows in context.chosen.rows.items()}
    arguments |= {
        "indicator": indicator,
        "regions": run_regions(context.coverage),
        "period": context.coverage.period,
        "classification": context.coverage.index.classification,
        "decimals": plan.publication.decimals,
        "last_age": plan.tables.last_age,
        "settings": plan.settings_for(indicator),
    }
    if comparison:
        arguments |= {"other_tables": comparison.tables, "other_causes": comparison.causes}
        arguments |= {"pairs": comparison.pairs, "of_age": comparison.age}
    return arguments


def _apply(run: GraphBuilder, function: Callable[..., Any], arguments: Mapping[str, Any]) -> Any:
    """Add the step of one of an indicator's functions, with the arguments that it asks for."""
    name = arguments["indicator"].name
    step = indicator_step(name, function)
    for parameter in step.parameters:
        if parameter not in arguments:
            hint = did_you_mean(parameter, arguments) or " The manual's page on plug-ins lists what it can take."
            raise InputError(f'The indicator {name} takes "{parameter}", which tabua cannot supply.{hint}')
    return run(step, **{parameter: arguments[parameter] for parameter in step.parameters})


def build_indicator(
    run: GraphBuilder, context: IndicatorContext, comparison: Comparison | None, *, for_release: bool
) -> ResultRefs:
    """Build an indicator's step, and return its rows and all its findings.

    `for_release` also hides small counts of deaths by cause, so that nobody can be identified.
    """
    indicator = context.chosen.indicator
    coverage = context.coverage
    # A release compares only the country with its past.
    is_for_country = indicator.only_country or (for_release and indicator.is_comparison)
    all_regions = run.for_batches([coverage.regions])
    run = run.for_batches([[coverage.tree.root]]) if is_for_country else all_regions
    arguments = _arguments(run, context, comparison)
    findings = ResultRefs(comparison.findings if comparison else None)

    if context.chosen.history:
        history = build_history(run, context.chosen.history, context.plan.forecast.leave_out)
        findings += history.findings
        arguments["history"] = history.rates
    grouped = build_causes(run, context)
    if grouped:
        findings += grouped.findings
        arguments["causes"] = grouped.counts
    if grouped and for_release and not indicator.protect:
        least = context.plan.analysis.least_deaths
        layout = arguments["regions"]
        arguments["causes"] = all_regions.jointly(protect_causes, counts=grouped.counts, layout=layout, least=least)

    result = _apply(run, indicator.function, arguments)
    if for_release and indicator.protect:
        findings += result.findings
        result = _apply(run, indicator.protect, arguments | {"rows": result.rows})
    return findings + result


def _compare_with_earlier_period(run: GraphBuilder, chosen: IndicatorInputs) -> Comparison | None:
    """Build the country's table in the earlier period that a release is compared with, if the indicator needs one."""
    if chosen.earlier is None:
        return None
    inputs = chosen.earlier
    country = inputs.coverage.tree.root
    results = life_tables(run.for_batches([[country]]), inputs)
    earlier = IndicatorContext(inputs.coverage, inputs.plan, results, inputs.indicators[0])
    grouped = build_causes(run.labelled(str(inputs.period)), earlier)

    def of_country(rows: Ref[Any], role: str) -> Ref[Any]:
        return rows.from_related_regions(lambda _: [country], f"{role} in {inputs.period}")

    pairs = ComparisonPairs.from_tuples((country, sex, country, sex) for sex in SEXES)
    return Comparison(
        tables=of_country(results[AbridgedTables], "the country"),
        causes=of_country(grouped.counts, "the country's causes") if grouped else None,
        findings=grouped.findings if grouped else None,
        pairs=Ref.from_frame(ComparisonPairs, pairs, (country,)),
    )


def release_indicators(run: GraphBuilder, inputs: Inputs, results: ResultRefs) -> ResultRefs:
    """Build the indicators that the plan puts in this stage's release."""
    indicators = ResultRefs()
    for chosen in inputs.indicators:
        context = IndicatorContext(inputs.coverage, inputs.plan, results, chosen)
        indicators += build_indicator(run, context, _compare_with_earlier_period(run, chosen), for_release=True)
    return indicators
