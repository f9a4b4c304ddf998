"""Finish the nodes of graphs in an order that respects their edges: as plain calls, or as Prefect tasks.

This package does not import Prefect. A flow passes in the function that submits a task.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from graphlib import TopologicalSorter
from threading import Lock
from typing import Any, Protocol

from .cache import StepCache
from .executors import Executor, Job, Outputs
from .graph import Graph, Node
from .progress import report_progress

# A step takes about as long to start as it takes to handle this many regions.
_OVERHEAD_IN_REGIONS = 10

# Finishes one node, and returns whether it had to be computed.
NodeAction = Callable[[], bool]


class TaskFuture(Protocol):
    def result(self) -> Any: ...


# Starts a node's action as a Prefect task, which waits for the tasks of the nodes before it.
SubmitTask = Callable[[Node, NodeAction, list[Any]], TaskFuture]


def _work_in(nodes: Iterable[Node]) -> int:
    """Measure work as the number of regions in each node, plus a fixed overhead for each."""
    return sum(len(node.regions) + _OVERHEAD_IN_REGIONS for node in nodes)


class _NodeFinisher:
    """Finish nodes, and report the share of the work that is done whenever one starts to compute."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        self._total = _work_in(nodes)
        self._done = 0
        self._done_lock = Lock()

    def finish(self, node: Node, cache: StepCache, executor: Executor) -> bool:
        """Finish a node, and return whether it had to be computed."""

        def compute(job: Job) -> Outputs:
            with self._done_lock:  # so that the share never seems to fall, which would mean a new part of the work
                report_progress(node.title, self._done / self._total)
            return executor.compute(job)

        if node not in cache.records:
            cache.finish(node, compute)
            with self._done_lock:
                self._done += _work_in([node])
        return cache.was_computed(node)


class Runner:
    """Finish graphs with an executor. With `submit_task`, each node is also a Prefect task."""

    def __init__(self, executor: Executor | None = None, submit_task: SubmitTask | None = None) -> None:
        self.executor = executor or Executor()
        self._submit_task = submit_task
        self._tasks: dict[Node, TaskFuture] = {}

    def finish(self, graphs: Sequence[tuple[Graph, StepCache]]) -> None:
        """Finish every node that is not finished yet. Several graphs can be given, to be computed side by side."""
        unfinished: dict[Node, StepCache] = {}
        for graph, cache in graphs:
            unfinished |= {node: cache for node in graph.nodes if node not in cache.records}
        # Look for stored results first, so that no worker is started for a run that has nothing to compute.
        not_stored = [node for node, cache in unfinished.items() if not cache.try_reuse(node)]
        slots = self.executor.prepare(_work_in(not_stored))
        finisher = _NodeFinisher(not_stored)
        actions = {node: partial(finisher.finish, node, cache, self.executor) for node, cache in unfinished.items()}

        if self._submit_task:
            self._finish_as_tasks(actions, self._submit_task)
        elif slots > 1:
            self._finish_in_threads({node: actions[node] for node in not_stored}, slots)
        else:
            for node in not_stored:
                actions[node]()

    def _finish_as_tasks(self, actions: dict[Node, Any], submit_task: SubmitTask) -> None:
        """Submit every node, even one whose result is stored, so that Prefect shows the whole graph."""
        # A task holds a thread while it waits for those before it, so the tasks that can start soonest go first.
        nodes = sorted(actions, key=lambda node: node.depth)
        for node in nodes:
            upstream = [self._tasks[each] for each in node.upstream]
            self._tasks[node] = submit_task(node, actions[node], upstream)
        for node in nodes:
            self._tasks[node].result()

    def _finish_in_threads(self, actions: dict[Node, Any], slots: int) -> None:
        """Start each node as soon as those before it are finished. Each thread waits for one job of the executor."""
        sorter: TopologicalSorter[Node] = TopologicalSorter()
        for node in actions:
            sorter.add(node, *(each for each in node.upstream if each in actions))
        sorter.prepare()
        position = {node: number for number, node in enumerate(actions)}
        ready: list[Node] = []
        running = {}
        with ThreadPoolExecutor(slots) as threads:
            try:
                while sorter.is_active():
                    # Following the graph's own order finishes a batch while its frames are still in memory.
                    ready = sorted([*ready, *sorter.get_ready()], key=lambda node: position[node])
                    while ready and len(running) < slots:
                        node = ready.pop(0)
                        # The context holds the function that shows progress.
                        running[threads.submit(copy_context().run, actions[node])] = node
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        future.result()
                        sorter.done(running.pop(future))
            except BaseException:  # such as Ctrl-C, which must not wait for the jobs in progress
                self.executor.stop()
                raise
