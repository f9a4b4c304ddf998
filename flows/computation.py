"""A recipe on its way to results: planned from the index of blocks, computed, checked, and perhaps recorded."""

from dataclasses import replace
from functools import cache
from importlib.metadata import version
from platform import python_version

from ..engine.cache import Work
from ..engine.code_version import code_digest, library_versions
from ..engine.graph import Graph, all_of, held
from ..engine.lineage import Lineage
from ..schemas.digests import digest, frame_digest
from ..schemas.kinds import REGIONS
from ..schemas.plan import Plan
from ..schemas.registry import CLOSURES, ESTIMATORS, GRADUATIONS, LEVEL_METHODS
from ..schemas.rows import Frame, concat_rows
from ..schemas.settings.fields import Affects
from ..schemas.stages import InputBlocks, LevelNames, LifeExpectancy, RunRegions
from ..sql import runs
from ..sql.desk import all_entries, approvals_of
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.known_bug_fixes import KNOWN_BUG_FIXES
from ..tasks.fit.borrowing import home_of
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import BlockIndex
from ..tasks.select.coverage import Coverage
from ..tasks.select.inputs import Inputs
from . import life_tables as dag
from .analysis import for_release
from .provisional import provisional_tables
from .runner import Runner


@cache
def versions() -> dict[str, str]:
    """Say what a run is computed with. `code` covers the DAG, every step and every method."""
    methods = [each.function for known in (LEVEL_METHODS, GRADUATIONS, CLOSURES, ESTIMATORS) for each in known.values()]
    code = code_digest(Computation.__init__, *methods)
    ours = {"tabua": version("tabua"), "code": code, "faults_mended": str(len(KNOWN_BUG_FIXES))}
    return ours | {"python": python_version(), **library_versions()}


class Computation:
    """Raises MissingData, before any step is computed, if the store lacks what the recipe needs."""

    def __init__(self, sources: BlockIndex, recipe: RunRequest, *, reuse: bool = True) -> None:
        self.store, self.graph = sources.store, Graph()
        self.work = Work(sources.store if reuse else None)
        self.coverage = Coverage(sources, recipe.plan, recipe.period, recipe.stage)
        rows, plan = Inputs(self.graph, self.coverage), self.coverage.plan_by_population()
        recipe, home = replace(recipe, classification=sources.classification), None
        if recipe.stage == "provisional":
            months = sources.count_months(recipe.period.last) if recipe.through_month is None else recipe.through_month
            recipe = replace(recipe, through_month=months)
            provisional_tables(self.graph, rows, plan, through_month=months)
        else:
            home = home_of(rows, recipe)
            dag.life_tables(self.graph, rows, plan, home=home)
            if plan.analysis.in_release:
                for_release(self.graph, rows, plan)
        self.recipe, self.rows = recipe, rows
        self.used = sorted({sources.regions_vintage, *(block.vintage for _, block in rows.used)})
        self._blocks, self._layout = rows.blocks(), self.coverage.layout()
        self._level_names = LevelNames.from_tuples(enumerate(sources.given_level_names))
        self._trees = [self._layout, *([self._level_names] if sources.given_level_names else [])]
        if home:
            self.used = sorted({*self.used, home.coverage.sources.regions_vintage})
            self._trees.append(home.coverage.layout())

    @property
    def input_digests(self) -> dict[str, str]:
        """Digest the rows that the run reads, by kind."""
        by_kind = {str(kind): frame_digest(rows) for kind, rows in self._blocks.groupby("kind")}
        return by_kind | {REGIONS: digest(" ".join(map(frame_digest, self._trees)))}

    @property
    def lineage(self) -> Lineage:
        return Lineage.of(self.graph, self.work)

    def finish(self, runner: Runner, before: RunResults | None = None) -> RunResults:
        """Compute what is not yet computed, and check the run, against the period `before` if there is one."""
        previous = None
        if before:
            previous = all_of(LifeExpectancy, [held(concat_rows(before.computed_batches(LifeExpectancy)), ())])
        dag.checks(self.graph, self.rows, previous=previous)
        runner.perform([(self.graph, self.work)])
        digests = {name: [self.work.digest_of(part) for part in parts] for name, parts in self.graph.kept.items()}
        digests |= {
            RunRegions.stored_name(): [frame_digest(self._layout)],
            InputBlocks.stored_name(): [frame_digest(self._blocks)],
        }
        if len(self._level_names):
            digests[LevelNames.stored_name()] = [frame_digest(self._level_names)]
        own, recipe = self._own_frames(), self.recipe

        def load(name: str) -> Frame:
            return own[name] if name in own else self.work.frame(name)

        return RunResults(str(recipe.period), recipe.stage, recipe.plan, digests, load)

    def _own_frames(self) -> dict[str, Frame]:
        """Give the results that no step made."""
        return {frame_digest(frame): frame for frame in (self._layout, self._blocks, self._level_names) if len(frame)}

    def recorded(self) -> list[Run]:
        """Give the stored runs that have these inputs, this plan and this code. An approved one comes last."""
        recipe, inputs, entries = self.recipe, self.input_digests, all_entries(self.store)
        found = [
            run
            for run in runs.runs_of(self.store, str(recipe.period), recipe.stage)
            if (run.inputs, run.used, run.through_month, run.versions, run.classification)
            == (inputs, self.used, recipe.through_month, versions(), recipe.classification)
            and not Plan.from_stored(run.plan).changes_affecting(Affects.REPORTS, recipe.plan)
        ]
        return sorted(found, key=lambda run: len(approvals_of(entries, run.digest)))

    def record(self, runner: Runner, reason: str = "") -> Run:
        recipe = self.recipe
        results = self.finish(
            runner,
            RunResults.for_previous_period(
                self.store, recipe.period, recipe.stage, self.coverage.sources.classification
            ),
        )
        computed, lineage = sum(map(self.work.was_computed, self.graph.nodes)), self.lineage
        values = {
            "period": results.period,
            "stage": recipe.stage,
            "classification": recipe.classification,
            "through_month": recipe.through_month,
            "publishable": not (results.findings["severity"] == "error").any(),
            "steps_computed": computed,
            "steps_reused": len(lineage.steps) - computed,
            "plan": recipe.plan.model_dump(mode="json"),
            "versions": versions(),
            "vintages": [vintage.id for vintage in recipe.vintages],
            "used": self.used,
            "inputs": self.input_digests,
            "results": results.digests,
        }
        return runs.save_run(
            self.store, values, steps=lineage.steps, edges=lineage.edges, frames=self._own_frames(), reason=reason
        )


def planned(store: Store, recipes: list[RunRequest], *, reuse: bool = True) -> list[Computation]:
    sources: dict[tuple[object, ...], BlockIndex] = {}
    computations = []
    for recipe in recipes:
        numbers = (recipe.classification, *(vintage.id for vintage in recipe.vintages))
        if numbers not in sources:
            sources[numbers] = BlockIndex.for_request(store, recipe)
        computations.append(Computation(sources[numbers], recipe, reuse=reuse))
    return computations


def try_out(store: Store, recipe: RunRequest, runner: Runner) -> RunResults:
    """Compute a recipe's results without recording a run."""
    return planned(store, [recipe])[0].finish(runner)


def record_all(computations: list[Computation], runner: Runner, reason: str = "") -> list[Run]:
    """Compute the periods, side by side where the runner can, and record them in order."""
    done = []
    while computations:
        at_once = max(runner.slots, runner.workers)
        batch, computations = computations[:at_once], computations[at_once:]
        runner.perform([(each.graph, each.work) for each in batch])
        done += [each.record(runner, reason) for each in batch]
    return done


def lineage_of(store: Store, run: Run, runner: Runner) -> tuple[Lineage, RunResults]:
    """Give a run's stored graph and results. Format 0001 kept no edges, so such a run's are those of a replay."""
    if edges := runs.edges_of(store, run.id):
        return Lineage(runs.steps_of(store, run.id), edges), RunResults.from_run(store, run)
    (replay,) = planned(store, [RunRequest.from_run(store, run)], reuse=False)
    results = replay.finish(runner)
    return replace(replay.lineage, is_replay=True), results
