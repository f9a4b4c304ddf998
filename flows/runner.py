"""How a step is run: as a call or as a Prefect task, and computed here or on Dask. The digests are the same."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar, copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol
from uuid import uuid4

from ..schemas.errors import InputError
from ..schemas.plan import Plan
from ..schemas.rows import Rows
from ..tasks.lineage.graph import Graph, Node
from ..tasks.lineage.step import Step
from ..tasks.lineage.work import Compute, Outputs, Work

_CONNECT_SECONDS = 10


class Pending(Protocol):
    def result(self) -> Any: ...


# Starts a node once those upstream have ended. The job tells whether it computed the step, or found it stored.
Submit = Callable[[Node, Callable[[], bool], list[Any]], Pending]

# Who is told of long work.
PROGRESS: ContextVar[Callable[[str], None]] = ContextVar("progress", default=lambda _: None)
# Within a Prefect flow run: what submits tasks, for a number of slots.
TASKS: ContextVar[Callable[[int], AbstractContextManager[Submit]] | None] = ContextVar("tasks", default=None)


def report_progress(text: str) -> None:
    PROGRESS.get()(text)


@dataclass(frozen=True)
class Runner:
    compute: Compute = Step.compute
    slots: int = 1
    # With none, steps are plain calls, one after another.
    submit: Submit | None = None
    _started: dict[Node, Pending] = field(default_factory=dict)

    def _job(self, node: Node, work: Work) -> bool:
        def compute(step: Step[..., Any], arguments: Mapping[str, Any], models: Mapping[str, type[Rows]]) -> Outputs:
            report_progress(node.title)
            return self.compute(step, arguments, models)

        return work.perform(node, compute)

    def perform(self, graphs: list[tuple[Graph, Work]]) -> None:
        """Do each node that is not yet done."""
        waiting = [(node, work) for graph, work in graphs for node in graph.nodes if node not in work.records]
        if not self.submit:
            for node, work in waiting:
                self._job(node, work)
            return
        if self.slots > 1:  # a node that waits holds a slot, so those that can start sooner go first
            waiting.sort(key=lambda entry: entry[0].depth)
        for node, _ in waiting:  # the source is read before there are threads, some of which parse too
            node.step.code(node.settings)
        for node, work in waiting:
            upstream = [self._started[other] for other in node.upstream]
            self._started[node] = self.submit(node, partial(self._job, node, work), upstream)
        for node, _ in waiting:
            self._started[node].result()


@contextmanager
def _threads(slots: int) -> Iterator[Submit]:
    def after(job: Callable[[], bool], upstream: list[Future[bool]]) -> bool:
        for other in upstream:
            other.result()
        return job()

    pool = ThreadPoolExecutor(slots)
    try:
        yield lambda _, job, upstream: pool.submit(copy_context().run, after, job, upstream)
    finally:
        pool.shutdown(cancel_futures=True)


def _compute_on_worker(
    step: Step[..., Any], code: str, arguments: Mapping[str, Any], models: Mapping[str, type[Rows]]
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

    def compute(step: Step[..., Any], arguments: Mapping[str, Any], models: Mapping[str, type[Rows]]) -> Outputs:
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
    """`scheduler` is a Dask scheduler's address. None is the plan's, and an empty text is this process."""
    address = plan.scale.scheduler if scheduler is None else scheduler
    with ExitStack() as stack:
        compute, slots = stack.enter_context(_dask(address)) if address else (Step.compute, 1)
        pool = TASKS.get() or (_threads if slots > 1 else None)
        yield Runner(compute, slots, stack.enter_context(pool(slots)) if pool else None)
