"""Work as a Prefect flow run: each step that must be computed is a task run."""

import logging
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from prefect import flow, get_client, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker

from ..schemas.frames import Frame
from ..tasks.lineage.graph import Engine
from ..tasks.lineage.step import Step
from .engines import call_same_code, dask_client

Result = TypeVar("Result")
# A flow is sent to Dask's workers with each task, so it must not hold the work, which holds the store.
_COMMAND: ContextVar[Callable[[], None]] = ContextVar("command")


@dataclass(frozen=True)
class _Parcel:
    """Keeps Prefect from looking through frames for futures."""

    open: Callable[[], tuple[Frame, ...]]


@task(cache_policy=NO_CACHE, persist_result=False)
def compute_step(parcel: _Parcel) -> tuple[Frame, ...]:
    return parcel.open()


def reach() -> bool:
    with get_client(sync_client=True) as client:
        return client.api_healthcheck() is None


def finish() -> None:
    """Send the last logs and events while the server is still there."""
    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


@contextmanager
def task_engine(engine: Engine, scheduler: str) -> Iterator[Engine]:
    """Give an engine that submits tasks, within a flow run."""
    with ExitStack() as stack:
        runner, slots = None, 1
        if scheduler:
            from prefect_dask.task_runners import DaskTaskRunner

            slots = stack.enter_context(dask_client(scheduler))[1]
            stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))  # of large graphs
            runner = stack.enter_context(DaskTaskRunner(address=scheduler))

        def execute(step: Step, frames: list[Frame], settings: dict[str, Any]) -> tuple[Frame, ...]:
            named = compute_step.with_options(name=step.name)
            parcel = _Parcel(partial(call_same_code, step, step.code, frames, settings))
            return runner.submit(named, {"parcel": parcel}).result() if runner else named(parcel)

        yield replace(engine, execute=execute, slots=slots)


def summarise(text: str) -> None:
    """Attach a summary to the flow run. It is indented, so that Markdown shows users' text as text."""
    create_markdown_artifact(textwrap.indent(text, "    "), key="tabua-summary", description="What this flow run did")


def _do_command() -> None:
    _COMMAND.get()()


def as_flow(
    name: str,
    title: str,
    work: Callable[[Engine], Result],
    summary: Callable[[Result], str],
    engine: Engine,
    scheduler: str,
) -> Result:
    """Do a command's work as a flow run. Prefect logs to its server; the command speaks to the user itself."""
    for handler in {*logging.getLogger().handlers, *logging.getLogger("prefect.flow_runs").handlers}:
        if isinstance(handler, logging.StreamHandler):
            handler.addFilter(lambda entry: not entry.name.startswith(("prefect", "distributed")))
    results: list[Result] = []

    def command() -> None:
        with task_engine(engine, scheduler) as submitting:
            results.append(work(submitting))
        summarise(summary(results[0]))

    _COMMAND.set(command)
    flow(name=f"tabua-{name}", flow_run_name=title, persist_result=False)(_do_command)()
    return results[0]
