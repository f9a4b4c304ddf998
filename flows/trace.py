"""Follow one figure back to its files."""

from ..sql.runs import Run
from ..sql.store import Store
from ..tasks.audit.items import Trace
from ..tasks.audit.trace import Figure, trace_figure
from ..tasks.runs.results import RunResults
from .computation import lineage_of
from .runner import Runner


def trace(store: Store, run: Run, *, region: str, sex: str, age: str) -> Trace:
    figure = Figure.asked(RunResults.from_run(store, run), str(run), region=region, sex=sex, age=age)
    lineage, results = lineage_of(store, run, Runner())
    return trace_figure(store, run, figure, lineage=lineage, results=results)
