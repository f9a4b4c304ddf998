"""Turn the plain function of a flow into a Prefect flow, in which each step of the DAG is a task."""

import inspect
import logging
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any

from prefect import Flow, State, Task, flow
from prefect.cache_policies import NO_CACHE
from prefect.runtime import deployment, flow_run
from prefect.states import Completed, Failed
from prefect.task_runners import ThreadPoolTaskRunner

from ..engine.graph import Node
from ..engine.runner import NodeAction, SubmitTask, TaskFuture
from ..engine.step import Arguments
from ..schemas.errors import Refused, StoreUnavailable, TabuaError
from ..sql.log import acting_as, current_user
from .crashed_runs import marked_as_running
from .outcome import Outcome
from .prefect_artifacts import attach_results, attach_summary
from .prefect_client import server_needs_login
from .runners import PREFECT_TASKS
from .telemetry import switch_off_telemetry

# While the database is down, an unattended flow run waits this long before each new attempt.
_RETRY_DELAYS_IN_SECONDS = [10.0, 60.0, 300.0]
# The names in the log for flow runs that the server starts. Prefect does not know who pressed its button.
_BY_SCHEDULE = "prefect-schedule"
_THROUGH_PREFECT = "prefect"
_NOT_LOGGED = "This error is not in Prefect's log, because it may quote figures."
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


@dataclass(frozen=True)
class _Failure:
    """An error that is passed as a value. If it were raised, Prefect would log its message, which may quote counts."""

    error: Exception


def _attempt(work: Callable[[], Outcome]) -> Outcome | _Failure:
    try:
        return work()
    except StoreUnavailable:
        raise
    except Exception as error:
        return _Failure(error)


def _retried_while_store_is_down(work: Callable[[], Outcome]) -> Outcome | _Failure:
    """Do a flow's work in a task that Prefect retries. A flow's own retries could not be limited to this one error."""

    def attempt() -> Outcome | _Failure:
        return _attempt(work)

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


def _responsible_user() -> str:
    """Return the name for the log. A flow run that the server has started is not the act of whoever runs `serve`."""
    if not deployment.id:
        return current_user()
    return _BY_SCHEDULE if "auto-scheduled" in flow_run.tags else _THROUGH_PREFECT


def _attach_summary(summary: str, *, without_figures: str, needs_login: bool) -> None:
    """Attach as much as the server may show. If the rest would reach nobody, print it in the output of `serve`."""
    attach_summary(summary if needs_login else without_figures, has_figures=needs_login)
    if deployment.id and not needs_login:
        print(summary, file=sys.stderr, flush=True)


def _failed_state(message: str, error: Exception) -> State:
    """Return the state of a flow run that fails. Prefect shows only the message, and raises the error in the caller."""
    error.add_note(_NOT_LOGGED)
    return Failed(message=message, data=error)


def _leave_out_our_errors(entry: logging.LogRecord) -> bool:
    """Keep Prefect from logging the error of a failed state, as it does when it raises that error."""
    error = entry.exc_info[1] if entry.exc_info else None
    return _NOT_LOGGED not in getattr(error, "__notes__", [])


def _report_failure(error: Exception) -> State:
    """Attach an error to the flow run, and return the state with which that run fails."""
    details = str(error) if isinstance(error, TabuaError) else "".join(traceback.format_exception(error))
    message = f"It failed, with {type(error).__name__}."
    where = "The message went to whoever started it, or to the output of `tabua serve`."
    _attach_summary(details, without_figures=f"{message} {where}", needs_login=server_needs_login())
    return _failed_state(f"{message} See its summary.", error)


def _report_outcome(outcome: Outcome, workspace: str) -> str | State:
    """Attach what a flow run did. Return its summary, or else the state with which it fails."""
    needs_login = server_needs_login()
    brief = outcome.summary_without_figures or ("It is done." if outcome.went_well else "Some of it failed.")
    _attach_summary(outcome.summary, without_figures=brief, needs_login=needs_login)
    if needs_login:
        attach_results(workspace, outcome.runs)
    return outcome.summary if outcome.went_well else _failed_state(brief, Refused(outcome.summary))


def _run_in_flow(work: Callable[[], Outcome], workspace: str) -> Any:
    """Do the work inside a flow run, and return its summary or a failed state. Prefect raises that state's error."""
    switch_off_telemetry()
    logging.getLogger("prefect.flow_runs").addFilter(_leave_out_our_errors)
    waiting_caller = _WAITING_CALLER.get()
    token = PREFECT_TASKS.set(_open_tasks)
    try:
        with marked_as_running(Path(workspace)), acting_as(_responsible_user()):
            # A person who is waiting would rather hear at once that the database is down.
            outcome = _retried_while_store_is_down(work) if waiting_caller is None else _attempt(work)
    except StoreUnavailable as error:
        outcome = _Failure(error)
    finally:
        PREFECT_TASKS.reset(token)

    if isinstance(outcome, _Failure):
        return _report_failure(outcome.error)
    if waiting_caller is not None:
        waiting_caller.append(outcome)
    return _report_outcome(outcome, workspace)


def as_flow(function: Callable[Arguments, Outcome], *, run_name: str) -> Flow[Arguments, str]:
    """Make a flow with a function's name and parameters. It returns the summary, or raises Refused if work failed."""
    signature = inspect.signature(function)

    @wraps(function)
    def flow_function(*positional: Any, **keywords: Any) -> str:
        workspace = signature.bind(*positional, **keywords).arguments["workspace"]
        return _run_in_flow(partial(function, *positional, **keywords), workspace)

    flow_function.__module__ = f"{__package__}.deployments"  # a deployment imports its flow from there
    return flow(name=f"tabua-{function.__name__}", flow_run_name=run_name, persist_result=False, log_prints=False)(
        flow_function
    )


def _is_not_from_prefect(entry: logging.LogRecord) -> bool:
    return not entry.name.startswith(("prefect", "distributed"))


def _keep_log_from_terminal() -> None:
    for handler in [*logging.getLogger().handlers, *logging.getLogger("prefect.flow_runs").handlers]:
        if isinstance(handler, logging.StreamHandler):
            handler.addFilter(_is_not_from_prefect)


def run_for_outcome(prefect_flow: Callable[..., str], parameters: Mapping[str, Any]) -> Any:
    """Run a flow and return its whole outcome, for a caller that reports to the user itself.

    In the main thread, Prefect's log then goes to its server only, and not to the terminal.
    """
    # Another thread is a job of a server, such as `serve`, whose terminal is meant for the log.
    if threading.current_thread() is threading.main_thread():
        _keep_log_from_terminal()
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
