"""The steps that add standardised rates and a decomposition to a run, when the plan puts them in its release."""

from ...engine.builder import GraphBuilder
from ...engine.references import Ref, ResultRefs
from ...schemas.ages import SEXES
from ...schemas.kinds import REGIONS
from ...schemas.periods import Period
from ...schemas.settings.production import AnalysisSettings
from ...schemas.stages import AbridgedTables, CauseCounts, ComparisonPairs, RunRegions, ScaledCounts
from ...tasks.analysis.causes import GroupedCauses, group_causes
from ...tasks.analysis.decomposition import decompose_difference
from ...tasks.analysis.disclosure import protect_causes, protect_contributions
from ...tasks.analysis.standardised_rates import standardise
from ...tasks.select.inputs import CauseInputs, Inputs
from .input_rows import load_rows
from .life_tables import life_tables


def build_cause_counts(
    run: GraphBuilder, causes: CauseInputs, counts: Ref[ScaledCounts], period: Period, settings: AnalysisSettings
) -> GroupedCauses:
    """Build the step that divides a period's deaths among the plan's groups of causes."""
    return run(
        group_causes,
        by_sex=load_rows(run, causes.by_sex),
        together=load_rows(run, causes.together),
        counts=counts,
        period=period,
        groups=settings.causes,
    )


def release_analyses(run: GraphBuilder, inputs: Inputs, results: ResultRefs) -> ResultRefs:
    """Build the analyses that the release includes. Causes with few deaths are merged, so that nobody is identified."""
    if inputs.causes is None:
        return ResultRefs()
    settings = inputs.plan.analysis
    run = run.for_batches([inputs.coverage.regions])
    counts = results[ScaledCounts]
    causes = build_cause_counts(run, inputs.causes, counts, inputs.period, settings)
    analyses = ResultRefs(causes.findings)
    if "standardised-rates" in settings.in_release:
        regions = Ref.from_frame(RunRegions, inputs.coverage.run_regions(), kind=REGIONS)
        protected = run.jointly(protect_causes, counts=causes.counts, layout=regions, least=settings.least_deaths)
        analyses += run(standardise, counts=counts, causes=protected, standard=settings.standard)
    return analyses + _decomposition(run, inputs, results[AbridgedTables], causes.counts)


def _decomposition(
    run: GraphBuilder, inputs: Inputs, tables: Ref[AbridgedTables], causes: Ref[CauseCounts]
) -> ResultRefs:
    """Split the change in the country's life expectancy at birth, since an earlier period, by age and by cause."""
    base = inputs.decomposition_base
    if base is None or base.causes is None:
        return ResultRefs()
    country = inputs.coverage.tree.root
    run = run.for_batches([[country]])
    earlier = life_tables(run, base)
    settings = inputs.plan.analysis
    grouped = build_cause_counts(
        run.labelled(str(base.period)), base.causes, earlier[ScaledCounts], base.period, settings
    )
    earlier_causes = grouped.counts.from_related_regions(lambda _: [country], f"the country's causes in {base.period}")
    earlier_tables = earlier[AbridgedTables].from_related_regions(lambda _: [country], f"the country in {base.period}")
    pairs = ComparisonPairs.from_tuples((country, sex, country, sex) for sex in SEXES)

    contributions = run(
        decompose_difference,
        tables=tables,
        other_tables=earlier_tables,
        causes=causes,
        other_causes=earlier_causes,
        pairs=Ref.from_frame(ComparisonPairs, pairs, (country,)),
        age=0,
    )
    protected = run(
        protect_contributions,
        contributions=contributions,
        causes=causes,
        other_causes=earlier_causes,
        least=settings.least_deaths,
    )
    return ResultRefs(grouped.findings, protected)
