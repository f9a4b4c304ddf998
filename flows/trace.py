"""Follow one figure back to its files."""

from ..engine.runner import Runner
from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.trace import TracedFigure, trace_figure
from ..tasks.audit.trace_items import Trace
from ..tasks.runs.results import RunResults
from .computation import lineage_of


def trace(store: Store, run: Run, *, region: str, sex: str, age: str) -> Trace:
    """Return the steps and the rows of files that a run's figure for one region, sex and age comes from."""
    figure = TracedFigure.find(RunResults.from_run(store, run), str(run), region=region, sex=sex, age=age)
    lineage, results = lineage_of(store, run, Runner())
    return trace_figure(store, run, figure, lineage=lineage, results=results)
