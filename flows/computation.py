"""Carry out a request for a run: choose its inputs, build its graph, compute it, and record it."""

from dataclasses import replace
from importlib.metadata import version
from platform import python_version

from ..engine.builder import GraphBuilder
from ..engine.cache import StepCache
from ..engine.code_version import library_versions
from ..engine.lineage import Lineage
from ..engine.references import ResultRefs
from ..engine.runner import Runner
from ..schemas.digests import digest, frame_digest
from ..schemas.kinds import KINDS, REGIONS
from ..schemas.plan import Plan
from ..schemas.rows import Frame, concat_rows
from ..schemas.settings.fields import Affects
from ..schemas.stages import InputBlocks, LevelNames, LifeExpectancy, RunRegions
from ..sql import runs
from ..sql.release_events import all_events, approvals_of
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.known_bug_fixes import KNOWN_BUG_FIXES
from ..tasks.release.approval_rule import record_rule_in_force
from ..tasks.runs.plugins_used import plugin_versions
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import BlockIndex
from ..tasks.select.choose import choose_inputs
from ..tasks.select.inputs import blocks_frame
from ..tasks.views.run_results import copy_run_results
from .dag.indicators import release_indicators
from .dag.life_tables import life_tables
from .dag.provisional import provisional_tables
from .dag.run_checks import check_whole_run


class Computation:
    """One request, with its inputs chosen and its graph built. Nothing is computed until `finish` or `record`.

    Making one raises MissingData if the store lacks what the request needs. With `reuse` false, no step is taken from
    the store, and none is saved to it.
    """

    def __init__(self, index: BlockIndex, request: RunRequest, *, reuse: bool = True) -> None:
        self.store = index.store
        self.cache = StepCache(index.store if reuse else None)
        self.inputs = choose_inputs(index, request)
        self.request = replace(request, classification=index.classification)
        self._builder = GraphBuilder()
        self.graph = self._builder.graph

        forecast = self.inputs.forecast
        if forecast:
            self.request = replace(self.request, through_month=forecast.through_month)
            tables = provisional_tables(self._builder, self.inputs, forecast)
        else:
            tables = life_tables(self._builder, self.inputs)
        self._results = tables + release_indicators(self._builder, self.inputs, tables)

        blocks_read = self.inputs.blocks_read()
        # The run stores these frames with its results, although no step makes them.
        self._metadata: dict[str, Frame] = {RunRegions.stored_name(): self.inputs.coverage.run_regions()}
        if index.given_level_names:
            self._metadata[LevelNames.stored_name()] = LevelNames.from_tuples(enumerate(index.given_level_names))
        trees = list(self._metadata.values())
        blocks = blocks_frame(blocks_read)
        self._metadata[InputBlocks.stored_name()] = blocks

        vintages = {index.regions_vintage}
        for _, block in blocks_read:
            vintages.update(part.vintage for part in block.stored_blocks)
        fitting = self.inputs.fitting_classification
        if fitting:
            vintages.add(fitting.inputs.coverage.index.regions_vintage)
            trees.append(fitting.inputs.coverage.run_regions())
        self.used_vintages = sorted(vintages)
        # A digest of the rows that the run reads, for each kind. `revise` and `tick` compare these to see what changed.
        self.input_digests = {str(kind): frame_digest(rows) for kind, rows in blocks.groupby("kind")}
        self.input_digests[REGIONS] = digest(" ".join(frame_digest(tree) for tree in trees))

    @property
    def lineage(self) -> Lineage:
        return Lineage.from_graph(self.graph, self.cache)

    def versions(self) -> dict[str, str]:
        """Return the versions of everything that the run is computed with."""
        plugins = []
        for node in self.graph.nodes:
            plugins += [method.plugin for method in node.declarations]
        plugins += [KINDS[vintage.kind].plugin for vintage in self.request.vintages if vintage.kind in KINDS]
        return software_versions(self.cache.code_version) | plugin_versions(plugins)

    def add_checks(self, previous: RunResults | None) -> ResultRefs:
        """Complete the graph, and return the results that the run stores.

        This is left until last because the checks compare with the period before, which may be computed alongside.
        """
        previous_expectancy = concat_rows(previous.computed_batches(LifeExpectancy)) if previous else None
        return check_whole_run(self._builder, self.inputs, self._results, previous_expectancy)

    def finish(self, runner: Runner, previous: RunResults | None = None) -> RunResults:
        """Compute and check the run. `previous` has the results of the period before, if there are any."""
        results = self.add_checks(previous)
        runner.finish([(self.graph, self.cache)])

        digests = {}
        for name, parts in results.parts_by_name().items():
            digests[name] = [self.cache.digest_of(part) for part in parts]
        digests |= {name: [frame_digest(frame)] for name, frame in self._metadata.items()}
        metadata = self._metadata_by_digest()

        def load(wanted_digest: str) -> Frame:
            return metadata[wanted_digest] if wanted_digest in metadata else self.cache.load_frame(wanted_digest)

        return RunResults(str(self.request.period), self.request.stage, self.request.plan, digests, load)

    def _metadata_by_digest(self) -> dict[str, Frame]:
        return {frame_digest(frame): frame for frame in self._metadata.values()}

    def _matches(self, run: Run, versions: dict[str, str]) -> bool:
        request = self.request
        return (
            run.inputs == self.input_digests
            and run.used == self.used_vintages
            and run.through_month == request.through_month
            and run.classification == request.classification
            and run.versions == versions
            and not Plan.from_stored(run.plan).changes_affecting(Affects.REPORTS, request.plan)
        )

    def matching_runs(self) -> list[Run]:
        """Return the stored runs that have these inputs, this plan and this code, except trials.

        The most approved comes last.
        """
        versions = self.versions()
        candidates = runs.runs_of(self.store, str(self.request.period), self.request.stage)
        matching = [run for run in candidates if not run.is_trial and self._matches(run, versions)]
        events = all_events(self.store)

        def count_approvers(run: Run) -> int:
            return len({approval.who for approval in approvals_of(events, run.digest)} - {run.who})

        return sorted(matching, key=count_approvers)

    def record(self, runner: Runner, reason: str = "", *, is_trial: bool = False) -> Run:
        """Compute and check the run, and store it."""
        request = self.request
        classification = self.inputs.coverage.index.classification
        previous = RunResults.for_previous_period(self.store, request.period, request.stage, classification)
        results = self.finish(runner, previous)
        lineage = self.lineage
        computed = sum(self.cache.was_computed(node) for node in self.graph.nodes)
        values = {
            "period": results.period,
            "stage": request.stage,
            "classification": classification,
            "through_month": request.through_month,
            "publishable": not (results.findings["severity"] == "error").any(),
            "steps_computed": computed,
            "steps_reused": len(lineage.steps) - computed,
            "plan": request.plan.model_dump(mode="json"),
            "versions": self.versions(),
            # The vintages that were current, and those of them that the run read.
            "vintages": [vintage.id for vintage in request.vintages],
            "used": self.used_vintages,
            "inputs": self.input_digests,
            "results": results.digests,
            "is_trial": is_trial,
        }
        frames = self._metadata_by_digest()
        with self.store.write():
            record_rule_in_force(self.store, request.plan)
            run = runs.save_run(
                self.store, values, steps=lineage.steps, edges=lineage.edges, frames=frames, reason=reason
            )
            copy_run_results(self.store, run.id, results)
        return run


def software_versions(code_version: str) -> dict[str, str]:
    """Return the versions of tabua, of Python and of the numerical libraries, as a run stores them."""
    # `faults_mended` tells a later `verify` which of the known bug fixes this version already had.
    versions = {"tabua": version("tabua"), "code": code_version, "faults_mended": str(len(KNOWN_BUG_FIXES))}
    return versions | {"python": python_version()} | library_versions()


def prepare(store: Store, request: RunRequest, *, reuse: bool = True) -> Computation:
    return Computation(BlockIndex.for_request(store, request), request, reuse=reuse)


def prepare_all(store: Store, requests: list[RunRequest]) -> list[Computation]:
    """Prepare requests that differ only in their period, and so can share one index of blocks."""
    index = BlockIndex.for_request(store, requests[0])
    return [Computation(index, request) for request in requests]


def compute_without_recording(store: Store, request: RunRequest, runner: Runner) -> RunResults:
    """Return a request's results.

    Its steps are stored for reuse, but no run is, so nothing can be published from it.
    """
    return prepare(store, request).finish(runner)


def record_all(
    computations: list[Computation], runner: Runner, reason: str = "", *, is_trial: bool = False
) -> list[Run]:
    """Compute several periods, side by side if the runner can, and record them in order.

    This empties `computations`, so that each one's frames are freed as soon as it is recorded.
    """
    recorded = []
    while computations:
        together = computations[: runner.executor.slots]
        del computations[: len(together)]
        runner.finish([(computation.graph, computation.cache) for computation in together])
        recorded += [computation.record(runner, reason, is_trial=is_trial) for computation in together]
    return recorded


def lineage_of(store: Store, run: Run, runner: Runner) -> tuple[Lineage, RunResults]:
    """Return a run's stored graph and results. Format 0001 kept no edges, so a run of that format is computed again."""
    edges = runs.edges_of(store, run.id)
    if edges:
        return Lineage(runs.steps_of(store, run.id), edges), RunResults.from_run(store, run)
    replay = prepare(store, RunRequest.from_run(store, run), reuse=False)
    results = replay.finish(runner)
    return replace(replay.lineage, is_replay=True), results
