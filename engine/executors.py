"""Where a step is computed: in this process, or on a pool of local processes. `dask_executor.py` adds Dask.

Whichever is used, only the calling process reads or writes the store, and the results have the same digests.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Any

from ..schemas.rows import FrameModel
from .code_version import code_version
from .pool import ProcessPool, worker_count
from .step import DigestedFrame, Step

Outputs = dict[str, DigestedFrame]

# Workers take a few seconds to import the libraries, which only this much work repays. See `Runner` for the unit.
# On two cores, workers gain nothing on Portugal's 36 regions, which are about 1,500 units.
# They save a tenth of the time on its 308 municipalities, which are about 5,000.
_WORK_WORTH_A_POOL = 3000


@dataclass(frozen=True)
class Job:
    """Everything that is needed to compute one node, in a form that can be sent to another process."""

    step: Step[..., Any]
    arguments: Mapping[str, Any]
    output_models: Mapping[str, type[FrameModel]]
    # The result will be stored under this version of the code, so no other version may compute it.
    code_version: str

    def run(self) -> Outputs:
        return self.step.compute(self.arguments, self.output_models)


class CodeMismatchError(Exception):
    """A worker has imported other code than the process that sent it a job."""


@cache
def _has_code_version(expected: str) -> bool:
    return code_version() == expected


def run_on_worker(job: Job) -> Outputs:
    """Compute a job that came from another process, provided that both have the same code."""
    if not _has_code_version(job.code_version):
        raise CodeMismatchError
    return job.run()


class Executor:
    """Compute jobs in this process, one at a time. Subclasses send them elsewhere."""

    # The most jobs that it can usefully be given at once.
    slots = 1

    def __init__(self) -> None:
        self._one_at_a_time = Lock()

    def prepare(self, work: int) -> int:
        """Get ready for an amount of work, and return the number of jobs to give it at once."""
        return self.slots

    def compute(self, job: Job) -> Outputs:
        with self._one_at_a_time:
            return job.run()

    def stop(self) -> None:
        """Abandon any jobs in progress, and release any workers."""


class PoolExecutor(Executor):
    """Compute jobs on local worker processes, which are started when there is enough work for them.

    `requested_workers` is the plan's `scale.workers`. If it names a number, that many start for any amount of work.
    """

    def __init__(self, requested_workers: int) -> None:
        super().__init__()
        self._workers = worker_count(requested_workers)
        self._least_work = 1 if requested_workers else _WORK_WORTH_A_POOL
        self._pool: ProcessPool | None = None
        self._workers_have_other_code = False
        if self._workers > 1:
            # The two extra slots load the next inputs and store the last outputs while every worker is busy.
            self.slots = self._workers + 2

    def prepare(self, work: int) -> int:
        if self._pool is None and self._workers > 1 and work >= self._least_work:
            self._pool = ProcessPool(self._workers)
        return self.slots if self._pool else 1

    def compute(self, job: Job) -> Outputs:
        pool = self._pool
        if pool and not self._workers_have_other_code:
            try:
                return pool.call(run_on_worker, job)
            except CodeMismatchError:
                # The source has been edited since this process imported it, and the workers have read the new files.
                self._workers_have_other_code = True
        return super().compute(job)

    def stop(self) -> None:
        if self._pool:
            self._pool.close()
            self._pool = None
