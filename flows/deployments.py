"""The Prefect flows. Commands, `tabua serve` and Python all run these. Each takes a workspace's path."""

from pathlib import Path
from typing import Any

from prefect import Flow, serve
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ..schemas.errors import InputError
from ..schemas.plan import Plan
from .demo import demo as play_demo
from .ingest import ingest as ingest_files
from .prefect_runs import as_flow
from .revise import revise as revise_releases
from .run import run as run_periods
from .tick import tick as do_what_is_due

ingest = as_flow(ingest_files, run_name="{kind}")
run = as_flow(run_periods, run_name="{period} {stage}")
tick = as_flow(do_what_is_due, run_name="tick")
revise = as_flow(revise_releases, run_name="revision")
demo = as_flow(play_demo, run_name="{preset}")


def serve_all(folder: Path, plan: Plan) -> None:
    """Register the deployments, and run their flow runs, one at a time, until stopped."""

    def deployment(served: Flow[Any, Any], **options: Any) -> RunnerDeployment:
        made: Any = served.to_deployment(
            served.fn.__name__,
            parameters={"workspace": str(folder)},
            entrypoint_type=EntrypointType.MODULE_PATH,
            **options,
        )
        return made

    try:
        daily = deployment(tick, schedule=Cron(plan.calendar.cron, timezone=plan.office.time_zone))
    except ValueError:
        cause = f'calendar.cron "{plan.calendar.cron}" is not a cron schedule.'
        raise InputError(f'{cause} Write it as "0 7 * * *".') from None
    # The schedule stays on while tabua is down, so that a missed tick shows as late in Prefect.
    serve(
        daily, *map(deployment, (run, revise, ingest)), limit=1, pause_on_shutdown=False, print_starting_message=False
    )
