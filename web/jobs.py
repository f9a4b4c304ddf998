"""Do long work, such as a run, in the background, so that a page can show its progress."""

import logging
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cachetools import FIFOCache

from ..engine.progress import PROGRESS
from ..schemas.errors import TabuaError
from ..sql.log import acting_as
from .user_warnings import collected_warnings

_JOBS_REMEMBERED = 200
# A request waits this long for a new job, so that a quick one needs no page of progress.
_SECONDS_WORTH_WAITING = 0.6
_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Job:
    """One piece of work that a person has started."""

    who: str
    # What the work is, and the values of the form that asked for it.
    action: str
    values: dict[str, Any]
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    has_started: bool = False
    # What is being done now, and the share of the work that is finished, if that is known.
    activity: str = ""
    share_done: float | None = None
    # When it has finished, it has either a result or an error.
    finished: threading.Event = field(default_factory=threading.Event)
    result: Any = None
    error: TabuaError | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def is_finished(self) -> bool:
        return self.finished.is_set()

    def wait_briefly(self) -> None:
        self.finished.wait(_SECONDS_WORTH_WAITING)

    def report(self, activity: str, share_done: float | None) -> None:
        self.activity = activity
        self.share_done = share_done


class JobQueue:
    """Do jobs one at a time. They are kept only in memory, since whatever they achieve is in the store."""

    def __init__(self) -> None:
        self._jobs: FIFOCache[str, Job] = FIFOCache(_JOBS_REMEMBERED)
        self._jobs_lock = threading.Lock()
        self._turn = threading.Lock()

    def get(self, job_id: str) -> Job | None:
        with self._jobs_lock:
            return self._jobs.get(job_id)

    def unfinished(self) -> list[Job]:
        with self._jobs_lock:
            return [job for job in self._jobs.values() if not job.is_finished]

    def start(self, job: Job, work: Callable[[], Any]) -> Job:
        """Queue a job. If the same person's same job is unfinished, as after a double click, return that instead."""
        with self._jobs_lock:
            for other in self._jobs.values():
                is_same = (other.who, other.action, other.values) == (job.who, job.action, job.values)
                if is_same and not other.is_finished:
                    return other
            self._jobs[job.id] = job
        # The thread ends with the server. That is safe, because each change to the store is one transaction.
        threading.Thread(target=self._do, args=(job, work), daemon=True).start()
        return job

    def _do(self, job: Job, work: Callable[[], Any]) -> None:
        PROGRESS.set(job.report)
        with self._turn, acting_as(job.who), collected_warnings() as job.warnings:
            job.has_started = True
            try:
                job.result = work()
            except TabuaError as error:
                job.error = error.with_traceback(None)  # the traceback would keep a whole file in memory
            except Exception as error:
                _log.exception("The job %s failed.", job.action)
                job.error = TabuaError(f"It failed, with {type(error).__name__}. The server's log has the details.")
        job.finished.set()
