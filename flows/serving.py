"""Keep the deployments served, and the site current, through any outage."""

import logging
import signal
import threading
import time
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import Any

from prefect import Flow, get_client, serve
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from ..outputs.site.build import refresh_site
from ..schemas.errors import StoreUnavailable, TabuaError
from ..schemas.plan import Plan
from ..sql.places import store_of
from ..sql.releases import all_releases
from ..sql.store import Store
from ..sql.workspace import OpenWorkspace
from .deployments import ingest, revise, run, tick
from .orphans import end_orphans

_LOOK_SECONDS, _RESTART_SECONDS = 2, 10
_log = logging.getLogger(__name__)


class _Watch:
    """Rebuilds the site at each release's hour, and asks for a tick once an outage is over."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.missed, self.stopped = folder, threading.Event(), threading.Event()
        self._public: list[int] | None = None
        self._store_is_away = False

    def _show_releases(self, store: Store) -> None:
        try:
            public = [release.id for release in all_releases(store) if release.is_public]
        except StoreUnavailable:
            self._store_is_away = True
            raise
        if self._store_is_away:
            self._store_is_away = False
            self.missed.set()
        if public != self._public:
            with OpenWorkspace.open(self.folder) as workspace:  # the plan may have changed
                refresh_site(workspace)
            self._public = public

    def _catch_up(self) -> None:
        end_orphans(self.folder)
        if self.missed.is_set():
            with get_client(sync_client=True) as client:
                deployment = client.read_deployment_by_name(f"{tick.name}/tick")
                if not deployment.paused:
                    client.create_flow_run_from_deployment(deployment.id)
            self.missed.clear()

    def _keep_doing(self, job: Callable[[], None]) -> None:
        said = ""
        while not self.stopped.wait(_LOOK_SECONDS):
            try:
                job()
                said = ""
            except Exception as error:  # whatever it is, it is tried again
                cause = str(error).rstrip(".") if isinstance(error, TabuaError) else type(error).__name__
                if cause != said:
                    _log.warning("%s. It will be tried again.", cause)
                said = cause

    def start(self) -> None:
        """Each job has a thread, so that the site never waits for Prefect."""
        for job in (partial(self._show_releases, store_of(self.folder)), self._catch_up):
            threading.Thread(target=copy_context().run, args=(self._keep_doing, job), daemon=True).start()


def _deployments(folder: Path, plan: Plan) -> list[RunnerDeployment]:
    def deployment(served: Flow[Any, Any], **options: Any) -> RunnerDeployment:
        made: Any = served.to_deployment(
            served.fn.__name__,
            parameters={"workspace": str(folder)},
            entrypoint_type=EntrypointType.MODULE_PATH,
            **options,
        )
        return made

    daily = deployment(tick, schedule=Cron(plan.calendar.cron, timezone=plan.office.time_zone))
    return [daily, *map(deployment, (run, revise, ingest))]


def serve_all(folder: Path, plan: Plan) -> None:
    """Register the deployments, and run their flow runs, one at a time, until stopped."""
    watch = _Watch(folder)
    watch.start()
    try:
        while True:
            try:
                # The schedule stays on while tabua is down, so that a missed tick shows as late in Prefect.
                serve(*_deployments(folder, plan), limit=1, pause_on_shutdown=False, print_starting_message=False)
                return
            except Exception as error:  # Prefect's runner gives up once its server has failed for a few minutes
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                _log.warning("Prefect cannot serve (%s). It will be tried again.", type(error).__name__)
                watch.missed.set()
                time.sleep(_RESTART_SECONDS)
    finally:
        watch.stopped.set()
