"""Follow a run's figures back to their files."""

from dataclasses import replace
from functools import lru_cache

from ..engine.runner import Runner
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.indicator_trace import trace_indicator
from ..tasks.audit.trace import TracedRun, trace_figure
from ..tasks.audit.trace_items import Trace
from ..tasks.audit.traced_figure import TracedFigure
from ..tasks.runs.request import RunRequest
from ..tasks.runs.results import RunResults
from ..tasks.select.block_index import BlockIndex
from .computation import lineage_of

# Every trace reads the ledger of deaths, which has a frame for each batch of regions.
_FRAMES_KEPT_IN_MEMORY = 150


def _remembering_frames(results: RunResults) -> RunResults:
    return replace(results, load=lru_cache(_FRAMES_KEPT_IN_MEMORY)(results.load))


class Tracer:
    """Trace any number of one run's figures. What they have in common is loaded once."""

    def __init__(self, store: Store, run: Run) -> None:
        self._store = store
        lineage, lineage_results = lineage_of(store, run, Runner())
        results = _remembering_frames(RunResults.from_run(store, run))
        self._run = TracedRun(
            record=run,
            results=results,
            lineage=lineage,
            lineage_results=lineage_results if lineage.is_replay else results,
            index=BlockIndex.for_request(store, RunRequest.from_run(store, run)),
        )

    def trace(self, *, region: str, sex: str, age: str, indicator: str | None = None, with_rows: bool = True) -> Trace:
        """Return the steps and the files that the figure for one region, sex and age comes from.

        The figure is life expectancy, unless an `indicator` is named.
        `with_rows` also says which rows of each file were read. For thousands of regions, that takes some seconds.
        """
        run = self._run
        figure = TracedFigure.find(run.results, run.lineage, str(run.record), region=region, sex=sex, age=age)
        if indicator:
            return trace_indicator(self._store, run, figure, indicator, with_rows=with_rows)
        return trace_figure(self._store, run, figure, with_rows=with_rows)


def trace(store: Store, run: Run, *, region: str, sex: str, age: str, indicator: str | None = None) -> Trace:
    """Return the steps and the rows of files that a run's figure for one region, sex and age comes from."""
    return Tracer(store, run).trace(region=region, sex=sex, age=age, indicator=indicator)
