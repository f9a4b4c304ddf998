"""A flow's function as a Prefect flow: each step is a task with its upstream tasks, and its results are attached."""

import inspect
import logging
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from httpx import HTTPStatusError
from prefect import Flow, Task, flow, get_client, get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.states import Completed
from prefect.task_runners import ThreadPoolTaskRunner

from ..engine.graph import Node
from ..engine.step import Arguments
from ..outputs.exports.formats import json_records
from ..outputs.exports.frames import export_frame
from ..outputs.exports.source import ExportSource
from ..outputs.text.runs import run_heading
from ..schemas.errors import InputError, Refused, StoreUnavailable, TabuaError
from ..schemas.stages import LifeExpectancy
from ..sql.runs import Run
from ..sql.workspace import OpenWorkspace
from ..tasks.runs.results import RunResults
from .orphans import alive
from .outcome import Outcome
from .runner import TASKS, Pending, Submit
from .server import CLIENT_LOGIN

RETRY_SECONDS = (10.0, 60.0, 300.0)
_ROWS_ATTACHED = 500
# Set by a caller that waits for the flow's outcome, and so is told at once if the database is away.
_OUTCOMES: ContextVar[list[Outcome] | None] = ContextVar("outcomes", default=None)
Made = TypeVar("Made", bound=Outcome)


@contextmanager
def _tasks(slots: int) -> Iterator[Submit]:
    """The tasks' threads are in the process that leads the run, since only that one touches the store."""

    def submit(node: Node, job: Callable[[], bool], upstream: list[Any]) -> Pending:
        def step() -> Any:
            return None if job() else Completed(name="Cached", message="The store has its result.")

        description = inspect.getdoc(node.step.function)
        task = Task(
            step,
            name=node.step.name,
            task_run_name=lambda: node.title,
            description=description,
            cache_policy=NO_CACHE,
            persist_result=False,
        )
        return runner.submit(task, {}, wait_for=upstream)

    with ThreadPoolTaskRunner(max_workers=slots) as runner:
        yield submit


def _attach_summary(text: str) -> None:
    """It is indented, so that Markdown shows users' text as text."""
    create_markdown_artifact(textwrap.indent(text, "    "), key="tabua-summary", description="What this flow run did")


def _attach_tables(folder: str, runs: Iterable[Run]) -> None:
    with OpenWorkspace.open(folder) as workspace:
        for run in runs:
            results = RunResults.from_run(workspace.store, run)
            regions = results.regions.sort_values(["level", "region"])[["region", "name"]]
            headline = regions.merge(results.rows(LifeExpectancy)).round(results.plan.publication.decimals)
            for name, rows in (
                ("life-expectancy", headline),
                ("findings", export_frame(ExportSource.from_run(workspace.store, run), "checks")),
            ):
                shown = f" The first {_ROWS_ATTACHED} of {len(rows):,} rows." if len(rows) > _ROWS_ATTACHED else ""
                table: Any = json_records(rows.head(_ROWS_ATTACHED))
                create_table_artifact(table, key=f"tabua-{name}", description=run_heading(run) + shown)


def _with_retries(work: Callable[[], Made]) -> Made:
    """Try again while the database is away. Finished steps are reused."""
    for attempt, seconds in enumerate(RETRY_SECONDS, 1):
        try:
            return work()
        except StoreUnavailable as error:
            get_run_logger().warning(f"{error} Retry {attempt}/{len(RETRY_SECONDS)} starts in {seconds:.0f} seconds.")
            time.sleep(seconds)
    return work()


def as_flow(function: Callable[Arguments, Outcome], *, run_name: str) -> Flow[Arguments, str]:
    """Make the flow that has the function's name and parameters. It gives the summary, or raises Refused."""
    signature = inspect.signature(function)

    @wraps(function)
    def reported(*by_place: Any, **by_name: Any) -> str:
        work, waiting = partial(function, *by_place, **by_name), _OUTCOMES.get()
        folder, token = signature.bind(*by_place, **by_name).arguments["workspace"], TASKS.set(_tasks)
        try:
            with alive(Path(folder)):
                outcome = _with_retries(work) if waiting is None else work()
        except TabuaError as error:
            _attach_summary(str(error))
            raise
        finally:
            TASKS.reset(token)
        if waiting is not None:
            waiting.append(outcome)
        _attach_summary(outcome.summary)
        _attach_tables(folder, outcome.runs)
        if not outcome.went_well:
            raise Refused(outcome.summary)
        return outcome.summary

    reported.__module__ = f"{__package__}.deployments"  # where a deployment finds it
    return flow(name=f"tabua-{function.__name__}", flow_run_name=run_name, persist_result=False)(reported)


def outcome_of(flow_to_run: Callable[..., str], parameters: Mapping[str, Any]) -> Any:
    """Run a flow for a caller that speaks to the user itself. Prefect logs to its server alone."""
    handlers = {*logging.getLogger().handlers, *logging.getLogger("prefect.flow_runs").handlers}
    consoles = [handler for handler in handlers if isinstance(handler, logging.StreamHandler)]
    outcomes: list[Outcome] = []
    token = _OUTCOMES.set(outcomes)
    for console in consoles:
        console.addFilter(_is_not_prefects)
    try:
        flow_to_run(**parameters)
    except Refused:
        if not outcomes:
            raise
    finally:
        _OUTCOMES.reset(token)
    return outcomes[0]


def _is_not_prefects(entry: logging.LogRecord) -> bool:
    return not entry.name.startswith(("prefect", "distributed"))


def check_server(address: str) -> None:
    parts = urlsplit(address)
    server = f"Prefect's server at {parts.hostname}" + (f":{parts.port}" if parts.port else "")
    with get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise InputError(f"{server} does not answer. Check PREFECT_API_URL, or use --direct.")
        try:
            client.hello()
        except HTTPStatusError as error:
            if error.response.status_code in (401, 403):
                raise InputError(f"{server} refuses the login. Set {CLIENT_LOGIN} to its USER:PASSWORD.") from None
            raise InputError(f"{server} answers with error {error.response.status_code}. See its log.") from None


def send_the_rest() -> None:
    """Send the last logs and events while the server is still there."""
    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
