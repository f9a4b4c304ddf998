"""Turn the plain function of a flow into a Prefect flow, in which each step of the DAG is a task."""

import inspect
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from pathlib import Path
from typing import Any

from prefect import Flow, State, Task, flow
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed
from prefect.task_runners import ThreadPoolTaskRunner

from ..engine.graph import Node
from ..engine.runner import NodeAction, SubmitTask, TaskFuture
from ..engine.step import Arguments
from ..schemas.errors import Refused, StoreUnavailable, TabuaError
from .crashed_runs import marked_as_running
from .outcome import Outcome
from .prefect_artifacts import attach_results, attach_summary
from .runners import PREFECT_TASKS
from .telemetry import switch_off_telemetry

# While the database is down, an unattended flow run waits this long before each new attempt.
_RETRY_DELAYS_IN_SECONDS = [10.0, 60.0, 300.0]
# A command, or a call of the API, sets this to a list that receives the flow's outcome.
_WAITING_CALLER: ContextVar[list[Outcome] | None] = ContextVar("waiting_caller", default=None)


@contextmanager
def _open_tasks(slots: int) -> Iterator[SubmitTask]:
    """Yield a function that submits a node as a task.

    The tasks are threads, because only this process uses the store. Each hands its computing to the runner's executor.
    """

    def submit(node: Node, action: NodeAction, upstream: list[Any]) -> TaskFuture:
        def finish_node() -> State | None:
            was_computed = action()
            return None if was_computed else Completed(name="Cached", message="The store has its result.")

        # The store keeps the results, since an audit must outlive Prefect's database. So Prefect caches nothing.
        task = Task(
            finish_node,
            name=node.step.name,
            task_run_name=lambda: node.title,
            description=inspect.getdoc(node.step.function),
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        return task_runner.submit(task, {}, wait_for=upstream)

    with ThreadPoolTaskRunner(max_workers=slots) as task_runner:
        yield submit


def _store_was_unavailable(task: Any, task_run: Any, state: State) -> bool:
    return isinstance(state.result(raise_on_failure=False), StoreUnavailable)


def _retried_while_store_is_down(work: Callable[[], Outcome]) -> Outcome:
    """Do a flow's work in a task that Prefect retries. A flow's own retries could not be limited to this one error."""

    def attempt() -> Outcome:
        return work()

    task = Task(
        attempt,
        description="The whole of the flow's work. It is tried again if the database is down. Finished steps are kept.",
        retries=len(_RETRY_DELAYS_IN_SECONDS),
        retry_delay_seconds=_RETRY_DELAYS_IN_SECONDS,
        retry_condition_fn=_store_was_unavailable,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    return task()


def _run_in_flow(work: Callable[[], Outcome], workspace: str) -> str:
    """Do the work inside a flow run, attach what it did, and return its summary."""
    switch_off_telemetry()
    waiting_caller = _WAITING_CALLER.get()
    token = PREFECT_TASKS.set(_open_tasks)
    try:
        with marked_as_running(Path(workspace)):
            # A person who is waiting would rather hear at once that the database is down.
            outcome = _retried_while_store_is_down(work) if waiting_caller is None else work()
    except TabuaError as error:
        attach_summary(str(error))
        raise
    finally:
        PREFECT_TASKS.reset(token)

    if waiting_caller is not None:
        waiting_caller.append(outcome)
    attach_summary(outcome.summary)
    attach_results(workspace, outcome.runs)
    if not outcome.went_well:
        raise Refused(outcome.summary)
    return outcome.summary


def as_flow(function: Callable[Arguments, Outcome], *, run_name: str) -> Flow[Arguments, str]:
    """Make a flow with a function's name and parameters. It returns the summary, or raises Refused if work failed."""
    signature = inspect.signature(function)

    @wraps(function)
    def flow_function(*positional: Any, **keywords: Any) -> str:
        workspace = signature.bind(*positional, **keywords).arguments["workspace"]
        return _run_in_flow(partial(function, *positional, **keywords), workspace)

    flow_function.__module__ = f"{__package__}.deployments"  # a deployment imports its flow from there
    return flow(name=f"tabua-{function.__name__}", flow_run_name=run_name, persist_result=False)(flow_function)


def _is_not_from_prefect(entry: logging.LogRecord) -> bool:
    return not entry.name.startswith(("prefect", "distributed"))


def run_for_outcome(prefect_flow: Callable[..., str], parameters: Mapping[str, Any]) -> Any:
    """Run a flow and return its whole outcome, for a caller that reports to the user itself.

    Prefect's log then goes to its server only, and not to the terminal.
    """
    for handler in [*logging.getLogger().handlers, *logging.getLogger("prefect.flow_runs").handlers]:
        if isinstance(handler, logging.StreamHandler):
            handler.addFilter(_is_not_from_prefect)
    outcomes: list[Outcome] = []
    token = _WAITING_CALLER.set(outcomes)
    try:
        prefect_flow(**parameters)
    except Refused:
        if not outcomes:  # otherwise the outcome itself says what failed
            raise
    finally:
        _WAITING_CALLER.reset(token)
    return outcomes[0]
