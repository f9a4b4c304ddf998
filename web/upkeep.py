"""The work that the web application does by itself: it keeps the public site current, and prepares slow pages."""

import logging
import threading
from collections.abc import Callable

from ..api.staff.cache import WorkspaceCache, data_version, releases_version
from ..api.staff.preparation import prepare_pages
from ..api.workspace import Workspace
from ..outputs.site.build import refresh_site
from ..schemas.errors import TabuaError
from ..sql.releases import all_releases
from ..sql.runs import latest_run
from ..tasks.release.calendar import office_today
from .uploads import Uploads

_POLL_SECONDS = 1
# After a failure, a task waits this long before it is tried again.
_RETRY_SECONDS = 10
_log = logging.getLogger(__name__)


class Upkeep:
    """Watch the store, and act on its changes, whether they were made here or by a command."""

    def __init__(self, workspace: Workspace, cache: WorkspaceCache, uploads: Uploads) -> None:
        self._workspace = workspace
        self._store = cache.store
        self._cache = cache
        self._uploads = uploads
        self._stopped = threading.Event()
        self._releases_on_site: list[int] | None = None
        self._prepared_for: object = None
        # Why the site could not be rebuilt, if it could not.
        self.site_error = ""

    def _public_releases(self) -> list[int]:
        return [release.id for release in all_releases(self._store) if release.is_public]

    @property
    def is_site_current(self) -> bool:
        return self._public_releases() == self._releases_on_site

    def _update_site(self) -> None:
        public = self._public_releases()
        if public == self._releases_on_site:
            return
        try:
            refresh_site(self._workspace.opened)
        except TabuaError as error:
            self.site_error = str(error)
            raise
        self.site_error = ""
        self._releases_on_site = public

    def _prepare_pages(self) -> None:
        workspace = self._workspace.opened
        stored = (data_version(self._store), releases_version(self._store), latest_run(self._store))
        state = (stored, workspace.plan, office_today(workspace.plan))
        if state != self._prepared_for:
            prepare_pages(workspace, self._cache)
            self._prepared_for = state

    def _repeat(self, task: Callable[[], None]) -> None:
        """Do a task again and again, until stopped. Log a failure once, however often it repeats."""
        last_failure = ""
        pause = 0
        while not self._stopped.wait(pause):
            try:
                task()
                last_failure = ""
                pause = _POLL_SECONDS
            except Exception as error:  # whatever it is, it is tried again
                cause = str(error).rstrip(".") if isinstance(error, TabuaError) else repr(error)
                if cause != last_failure and not self._stopped.is_set():
                    _log.warning("%s. It will be tried again.", cause)
                last_failure = cause
                pause = _RETRY_SECONDS

    def start(self) -> None:
        """Start each task in a thread of its own, so that the end of an embargo waits for nothing else."""
        for task in (self._update_site, self._prepare_pages, self._uploads.discard_old):
            threading.Thread(target=self._repeat, args=(task,), daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()
