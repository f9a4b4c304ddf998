"""How a step is run: as a call or as a Prefect task, on this machine or on Dask. The digests are the same."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import partial
from graphlib import TopologicalSorter
from typing import Any, Protocol
from uuid import uuid4

from ..engine.cache import Compute, Outputs, Work
from ..engine.graph import Graph, Node
from ..engine.pool import on_workers, workers_for
from ..engine.progress import report_progress
from ..engine.step import Step
from ..schemas.errors import InputError
from ..schemas.plan import Plan
from ..schemas.rows import FrameModel

_CONNECT_SECONDS = 10
# With fewer steps to do than this, one process is as quick.
_WORTH_WORKERS = 30


class Pending(Protocol):
    def result(self) -> Any: ...


# Starts a node once those upstream have ended. The job tells whether it computed the step, or found it stored.
Submit = Callable[[Node, Callable[[], bool], list[Any]], Pending]

# Within a Prefect flow run: what submits tasks, for a number of slots.
TASKS: ContextVar[Callable[[int], AbstractContextManager[Submit]] | None] = ContextVar("tasks", default=None)


class _Tally:
    """A step counts for its regions, and for ten more."""

    def __init__(self, nodes: list[Node]) -> None:
        self._whole, self._done = sum(len(node.regions) + 10 for node in nodes), 0

    def job(self, node: Node, work: Work, compute: Compute) -> bool:
        def told(step: Step[..., Any], arguments: Mapping[str, Any], models: Mapping[str, type[FrameModel]]) -> Outputs:
            report_progress(node.title, self._done / self._whole)
            return compute(step, arguments, models)

        was_computed = work.perform(node, told)
        self._done += len(node.regions) + 10
        return was_computed


def _in_threads(jobs: dict[Node, Callable[[], bool]], slots: int) -> None:
    """Start each node as soon as those upstream have ended."""
    order = TopologicalSorter({node: [other for other in node.upstream if other in jobs] for node in jobs})
    order.prepare()
    place, ready, running = {node: at for at, node in enumerate(jobs)}, [], {}
    with ThreadPoolExecutor(slots) as pool:
        while order.is_active():
            # The graph's own order finishes a family while its frames are still at hand.
            ready = sorted([*ready, *order.get_ready()], key=place.__getitem__, reverse=True)
            while ready and len(running) < slots:
                node = ready.pop()
                running[pool.submit(copy_context().run, jobs[node])] = node
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                future.result()
                order.done(running.pop(future))


@dataclass(frozen=True)
class Runner:
    compute: Compute = Step.compute
    slots: int = 1
    # With none, steps are plain calls.
    submit: Submit | None = None
    # Processes to start where there is enough to compute, in place of `compute`.
    workers: int = 1
    _started: dict[Node, Pending] = field(default_factory=dict)

    def perform(self, graphs: list[tuple[Graph, Work]]) -> None:
        """Do each node that is not yet done."""
        waiting = [(node, work) for graph, work in graphs for node in graph.nodes if node not in work.records]
        for node, _ in waiting:  # the source is read before there are threads, some of which parse too
            node.step.code(node.settings)
        if self.submit:
            self._as_tasks(waiting, self.submit)
            return
        waiting = [(node, work) for node, work in waiting if not work.reuse(node)]
        tally, compute, slots = _Tally([node for node, _ in waiting]), self.compute, self.slots
        with ExitStack() as stack:
            if self.workers > 1 and len(waiting) >= _WORTH_WORKERS:
                compute, slots = stack.enter_context(on_workers(self.workers)), self.workers + 2
            jobs = {node: partial(tally.job, node, work, compute) for node, work in waiting}
            if slots > 1:
                _in_threads(jobs, slots)
            else:
                for job in jobs.values():
                    job()

    def _as_tasks(self, waiting: list[tuple[Node, Work]], submit: Submit) -> None:
        if self.slots > 1:  # a node that waits holds a slot, so those that can start sooner go first
            waiting.sort(key=lambda entry: entry[0].depth)
        tally = _Tally([node for node, _ in waiting])
        for node, work in waiting:
            upstream = [self._started[other] for other in node.upstream]
            self._started[node] = submit(node, partial(tally.job, node, work, self.compute), upstream)
        for node, _ in waiting:
            self._started[node].result()


def _compute_on_worker(
    step: Step[..., Any], code: str, arguments: Mapping[str, Any], models: Mapping[str, type[FrameModel]]
) -> Outputs:
    """The result is stored under `code`, so the worker must have just that."""
    if step.code(arguments) != code:
        raise InputError("A Dask worker has another version of tabua or of its libraries. Install the same on all.")
    return step.compute(arguments, models)


@contextmanager
def _dask(address: str) -> Iterator[tuple[Compute, int]]:
    """Give a way to compute on the scheduler's workers, and the number of steps that they can take at once."""
    from distributed import Client, KilledWorker
    from distributed.comm.core import CommClosedError

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"The Dask scheduler at {address} cannot be reached. Start it, or run without it.") from None

    def compute(step: Step[..., Any], arguments: Mapping[str, Any], models: Mapping[str, type[FrameModel]]) -> Outputs:
        job = partial(_compute_on_worker, step, step.code(arguments), arguments, models)
        try:
            return client.submit(job, key=f"{step.name}-{uuid4().hex}").result()
        except (KilledWorker, CommClosedError, CancelledError):
            advice = "Finished steps are kept. Give the workers more memory or lower scale.batch_size, and run again."
            raise InputError(f"The Dask scheduler at {address}, or its workers, stopped. {advice}") from None

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some.") from None
        yield compute, 1 + sum(client.nthreads().values())  # one more is being read from the store meanwhile


@contextmanager
def runner_for(plan: Plan, scheduler: str | None = None) -> Iterator[Runner]:
    """`scheduler` is a Dask scheduler's address. None is the plan's, and an empty text is this machine."""
    address = plan.scale.scheduler if scheduler is None else scheduler
    with ExitStack() as stack:
        compute, slots = stack.enter_context(_dask(address)) if address else (Step.compute, 1)
        submit = stack.enter_context(tasks(slots)) if (tasks := TASKS.get()) else None
        yield Runner(compute, slots, submit, 1 if address else workers_for(plan.scale.workers))
