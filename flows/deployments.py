"""The Prefect flows that `tabua serve` deploys. They can also be called from Python. Each takes a workspace's path."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from prefect import Flow, flow, serve, task
from prefect.cache_policies import NO_CACHE
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ..outputs.summaries import run_summary
from ..readers.options import ReadOptions
from ..schemas.errors import InputError, Refused, StoreUnavailable, TabuaError
from ..schemas.periods import parse_day
from ..sql.workspace import Workspace
from ..tasks.ingest.files import ingest_files
from ..tasks.lineage.graph import Engine
from . import revisions, runs
from . import tick as calendar
from .orchestration import summarise, task_engine

RETRY_SECONDS = [10.0, 60.0, 300.0]


def _is_passing(_task: Any, _run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), StoreUnavailable)


def _attempt(folder: str, work: Callable[[Workspace, Engine], tuple[str, bool]]) -> str:
    """Do the work, and try it again while the database is away. It gives a summary, and whether all went well."""

    @task(
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_passing,
        cache_policy=NO_CACHE,
    )
    def attempt() -> tuple[str, bool]:
        with Workspace.open(folder) as workspace, task_engine(Engine(), workspace.plan.scale.scheduler) as engine:
            return work(workspace, engine)

    try:
        summary, went_well = attempt()
    except TabuaError as error:
        summarise(str(error))
        raise
    summarise(summary)
    if not went_well:
        raise Refused(summary)
    return summary


@flow(name="tabua-ingest")
def ingest(workspace: str, kind: str, files: list[str], label: str = "", options: dict[str, Any] | None = None) -> str:
    """Store files as vintages. `options` are the flags of `tabua ingest`, such as {"reference_day": "12-31"}."""

    def work(opened: Workspace, _: Engine) -> tuple[str, bool]:
        receipts = ingest_files(opened, kind, [Path(file) for file in files], ReadOptions(**options or {}), label)
        return "\n".join(map(str, receipts)), True

    return _attempt(workspace, work)


@flow(name="tabua-run")
def run(workspace: str, period: str, stage: Literal["provisional", "national", "regional"] = "regional") -> str:
    """Make and check the tables of a period, such as 2017-2019, or of a span of periods."""

    def work(opened: Workspace, engine: Engine) -> tuple[str, bool]:
        done = runs.run_all(opened.store, runs.recipes_for(opened, period, stage), engine)
        return "\n\n".join(run_summary(opened.store, each) for each in done), all(each.publishable for each in done)

    return _attempt(workspace, work)


@flow(name="tabua-tick")
def tick(workspace: str, today: str | None = None) -> str:
    """Do all that is due on the release calendar."""

    def work(opened: Workspace, engine: Engine) -> tuple[str, bool]:
        ticked = calendar.tick(opened, parse_day(today, opened.plan.office.time_zone), engine)
        return str(ticked), not ticked.failed

    return _attempt(workspace, work)


@flow(name="tabua-revise")
def revise(workspace: str, reason: str, publish: bool = False) -> str:
    """Rerun every released period whose inputs or plan have changed."""

    def work(opened: Workspace, engine: Engine) -> tuple[str, bool]:
        revised = revisions.revise(opened, reason, engine, publish)
        return str(revised), all(revision.run.publishable for revision in revised.revisions)

    return _attempt(workspace, work)


def serve_all(workspace: Workspace) -> None:
    """Register the deployments, and run their flow runs, one at a time, until stopped."""
    plan = workspace.plan

    def deployment(served: Flow[Any, Any], name: str, **options: Any) -> RunnerDeployment:
        parameters = {"workspace": str(workspace.folder)}
        made: Any = served.to_deployment(
            name, parameters=parameters, entrypoint_type=EntrypointType.MODULE_PATH, **options
        )
        return made

    try:
        daily = deployment(tick, "tick", schedule=Cron(plan.calendar.cron, timezone=plan.office.time_zone))
    except ValueError:
        raise InputError(
            f'calendar.cron "{plan.calendar.cron}" is not a cron schedule. Write it as "0 7 * * *".'
        ) from None
    others = [deployment(served, name) for served, name in ((run, "run"), (revise, "revise"), (ingest, "ingest"))]
    # The schedule stays on while tabua is down, so that a missed tick shows as late in Prefect.
    serve(daily, *others, limit=1, pause_on_shutdown=False, print_starting_message=False)
