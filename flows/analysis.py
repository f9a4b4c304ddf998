"""Compute standardised rates and decompositions of a stored run, when they are asked for.

They use the causes of death and the groups of causes that are there today, which may have come after the run.
"""

from dataclasses import dataclass

from pandera.typing import DataFrame

from ..engine.builder import GraphBuilder
from ..engine.cache import StepCache
from ..engine.references import Model, Ref
from ..engine.runner import Runner
from ..schemas.errors import InputError
from ..schemas.kinds import Causes
from ..schemas.rows import Frame, concat_rows
from ..schemas.settings.production import AnalysisSettings
from ..schemas.stages import (
    AbridgedTables,
    CauseCounts,
    ComparisonPairs,
    Contributions,
    Findings,
    ScaledCounts,
    StandardisedRates,
)
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import in_use
from ..tasks.analysis.decomposition import decompose_difference
from ..tasks.analysis.standardised_rates import standardise
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import BlockIndex
from ..tasks.select.choose import choose_causes
from ..tasks.select.coverage import choose_coverage
from .dag.analyses import build_cause_counts


@dataclass(frozen=True)
class _StoredRun:
    """References to a stored run's results, and a builder for its regions."""

    run: GraphBuilder
    regions: Frame
    counts: Ref[ScaledCounts]
    tables: Ref[AbridgedTables]
    causes: Ref[CauseCounts]
    cause_findings: Ref[Findings]


def _refer_to(builder: GraphBuilder, store: Store, record: Run, settings: AnalysisSettings) -> _StoredRun:
    request = RunRequest.from_run(store, record)
    results = RunResults.from_run(store, record)
    vintages = [vintage for vintage in request.vintages if vintage.kind != Causes.stored_name()]
    vintages += [vintage for vintage in in_use(store) if vintage.kind == Causes.stored_name()]
    index = BlockIndex(store, vintages, record.classification)
    coverage = choose_coverage(index, request.plan, request.period, record.stage)
    run = builder.for_batches([coverage.regions]).labelled(record.period)

    def stored(model: type[Model]) -> Ref[Model]:
        return Ref.from_frame(model, model.coerce(*results.computed_batches(model)), run.regions)

    counts = stored(ScaledCounts)
    grouped = build_cause_counts(run, choose_causes(coverage, request.plan), counts, request.period, settings)
    return _StoredRun(run, results.regions, counts, stored(AbridgedTables), grouped.counts, grouped.findings)


def _compute(store: Store, output: Ref[Model], stored_runs: list[_StoredRun]) -> DataFrame[Model]:
    """Compute the graph, and return an output's rows for every region of the first run. The steps are cached."""
    first = stored_runs[0]
    cache = StepCache(store)
    Runner().finish([(first.run.graph, cache)])
    for stored_run in stored_runs:
        findings = Findings.coerce(*map(cache.load, stored_run.cause_findings.parts))
        errors = findings[findings["severity"] == "error"]
        if len(errors):
            error = errors.iloc[0]
            raise InputError(f"{error['region']}, {error['sex']}: {error['message']} Ingest corrected causes.")
    rows = concat_rows(map(cache.load, output.parts)).rename(columns={"region": "shares"})
    # A representative has many rows, and may represent several regions.
    for_every_region = first.regions[["region", "shares"]].merge(rows, on="shares", how="inner", validate="m:m")
    return output.model.coerce(for_every_region.drop(columns="shares"))


def standardised_rates(store: Store, record: Run, settings: AnalysisSettings) -> DataFrame[StandardisedRates]:
    """Return a run's age-standardised death rates, for all causes and for each group of causes."""
    stored = _refer_to(GraphBuilder(), store, record, settings)
    rates = stored.run(standardise, counts=stored.counts, causes=stored.causes, standard=settings.standard)
    return _compute(store, rates, [stored])


def decomposition(
    store: Store, record: Run, other_record: Run, settings: AnalysisSettings, *, pairs: Frame, age: int
) -> DataFrame[Contributions]:
    """Split differences in life expectancy at an age, by age group and cause.

    `pairs` says which population of the other run each population of the first is compared with.
    """
    builder = GraphBuilder()
    stored = _refer_to(builder, store, record, settings)
    other = _refer_to(builder, store, other_record, settings)
    contributions = stored.run(
        decompose_difference,
        tables=stored.tables,
        other_tables=other.tables,
        causes=stored.causes,
        other_causes=other.causes.whole(),
        pairs=Ref.from_frame(ComparisonPairs, ComparisonPairs.coerce(pairs), stored.run.regions),
        age=age,
    )
    return _compute(store, contributions, [stored, other])
