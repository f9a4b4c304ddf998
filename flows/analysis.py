"""Standardised rates and decompositions: as part of a run that is to be released, or asked of one that is stored."""

from typing import NamedTuple

from pandera.typing import DataFrame

from ..engine.cache import Work
from ..engine.graph import Graph, Model, Scope, all_of, held, of_others
from ..schemas.ages import SEXES
from ..schemas.errors import InputError, MissingData
from ..schemas.kinds import REGIONS, Causes
from ..schemas.plan import Plan
from ..schemas.rows import Frame, concat_rows
from ..schemas.settings.production import AnalysisSettings
from ..schemas.stages import (
    AbridgedTables,
    AnyCounts,
    CauseCounts,
    ComparisonPairs,
    Contributions,
    Findings,
    RunRegions,
    ScaledCounts,
    StandardisedRates,
)
from ..sql.runs import Run
from ..sql.store import Store
from ..sql.vintages import in_use
from ..tasks.analysis.causes import group_causes, protect_causes
from ..tasks.analysis.decomposing import decompose_difference, protect_contributions
from ..tasks.analysis.standardising import standardise
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import SEXES_TOGETHER, BlockIndex
from ..tasks.select.coverage import Coverage
from ..tasks.select.inputs import Inputs
from .life_tables import life_tables
from .runner import Runner

# fmt: off


def _causes(run: Scope, rows: Inputs, settings: AnalysisSettings, *, counts: AnyCounts) -> DataFrame[CauseCounts]:
    period, is_by_sex = rows.coverage.period, rows.coverage.sexes != SEXES_TOGETHER
    return run(group_causes, by_sex=rows.any_of(Causes, period.years) if is_by_sex else None,
               together=rows.any_of(Causes, period.years, sexes=SEXES_TOGETHER), counts=counts,
               period=period, groups=settings.causes).counts


def for_release(graph: Graph, rows: Inputs, plan: Plan) -> None:
    """Add to a run what the plan puts in its release, with small counts by cause kept out."""
    coverage, settings, counts = rows.coverage, plan.analysis, graph.so_far(ScaledCounts)
    everyone, root = Scope(graph, (tuple(coverage.heads),)), coverage.tree.root
    causes = _causes(everyone, rows, settings, counts=counts)
    if "standardised-rates" in settings.in_release:
        safe = everyone.together(protect_causes, counts=causes, least=settings.least_deaths,
                                 layout=all_of(RunRegions, [held(coverage.layout(), (), REGIONS)]))
        everyone.keep(everyone(standardise, counts=counts, causes=safe, standard=settings.standard))
    if "decomposition" not in settings.in_release:
        return
    # The earlier table is made again from today's data, so that a revised population is no part of the change.
    period, country = coverage.period.shift(-settings.years_back), Scope(graph, ((root,),))
    try:
        before = rows.beside(Coverage(rows.sources, plan, period, "national"))
    except MissingData as error:
        message = f"The release has no decomposition: {period} needs {error.wanting}."
        coverage.notes.warn(root, "", "no-decomposition", message)
        return
    life_tables(before.graph, before, plan)
    then = _causes(Scope(graph, ((root,),), label=str(period)), before, settings,
                   counts=before.graph.so_far(ScaledCounts))
    then = of_others(then, lambda _: [root], f"the country's causes in {period}")
    tables_then = of_others(before.graph.so_far(AbridgedTables), lambda _: [root], f"the country in {period}")
    pairs = all_of(ComparisonPairs,
                   [held(ComparisonPairs.from_tuples((root, sex, root, sex) for sex in SEXES), (root,))])
    parts = country(decompose_difference, tables=graph.so_far(AbridgedTables), other_tables=tables_then,
                    causes=causes, other_causes=then, pairs=pairs, age=0)
    country.keep(country(protect_contributions, contributions=parts, causes=causes, other_causes=then,
                         least=settings.least_deaths))


class _Stored(NamedTuple):
    run: Scope
    counts: DataFrame[ScaledCounts]
    tables: DataFrame[AbridgedTables]
    causes: DataFrame[CauseCounts]


def _stored(graph: Graph, store: Store, run: Run, settings: AnalysisSettings) -> _Stored:
    """Refer to a run's results, and to the causes that are in use today, which may have come after it."""
    recipe, results = RunRequest.from_run(store, run), RunResults.from_run(store, run)
    vintages = [each for each in recipe.vintages if each.kind != Causes.stored_name()]
    vintages += [each for each in in_use(store) if each.kind == Causes.stored_name()]
    coverage = Coverage(BlockIndex(store, vintages, run.classification), recipe.plan, recipe.period, run.stage)
    scope = Scope(graph, (tuple(coverage.heads),), label=run.period)

    def kept(model: type[Model]) -> DataFrame[Model]:
        return all_of(model, [held(model.coerce(concat_rows(results.computed_batches(model))), scope.regions)])

    counts = kept(ScaledCounts)
    causes = _causes(scope, Inputs(graph, coverage), settings, counts=counts)
    return _Stored(scope, counts, kept(AbridgedTables), causes)


def _computed(store: Store, scope: Scope, rows: Frame, layout: Frame) -> Frame:
    """Compute the graph, whose steps are kept like a run's. Give the rows for every region that shares them."""
    work = Work(store)
    Runner().perform([(scope.graph, work)])
    findings = Findings.coerce(*map(work.load, scope.graph.findings))
    for error in findings[findings["severity"] == "error"].head(1).to_dict("records"):
        raise InputError(f"{error['region']}, {error['sex']}: {error['message']} Ingest corrected causes.")
    found = concat_rows(map(work.load, scope.parts(rows))).rename(columns={"region": "shares"})
    return layout[["region", "shares"]].merge(found).drop(columns="shares")


def standardised_rates(store: Store, run: Run, settings: AnalysisSettings) -> DataFrame[StandardisedRates]:
    own = _stored(Graph(), store, run, settings)
    rates = own.run(standardise, counts=own.counts, causes=own.causes, standard=settings.standard)
    return StandardisedRates.coerce(_computed(store, own.run, rates, RunResults.from_run(store, run).regions))


def decomposition(store: Store, run: Run, other: Run, settings: AnalysisSettings, *,
                  pairs: Frame, age: int) -> DataFrame[Contributions]:
    """`pairs` say which of the other run's populations each of this one's is held against."""
    graph = Graph()
    own, theirs = _stored(graph, store, run, settings), _stored(graph, store, other, settings)
    parts = own.run(decompose_difference, tables=own.tables, other_tables=theirs.tables, causes=own.causes,
                    other_causes=all_of(CauseCounts, theirs.run.parts(theirs.causes)),
                    pairs=all_of(ComparisonPairs, [held(ComparisonPairs.coerce(pairs), own.run.regions)]), age=age)
    return Contributions.coerce(_computed(store, own.run, parts, RunResults.from_run(store, run).regions))
