"""Compute steps on all of this machine's cores, in copies of this process."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from ..schemas.errors import InputError
from ..schemas.rows import Rows
from ..tasks.lineage.step import Step
from ..tasks.lineage.work import Compute, Outputs

# The leading process reads and stores for all the workers, and cannot feed more.
_MOST = 8


def workers_for(asked: int) -> int:
    """A process can be copied safely only on Linux, and while it has one thread. Prefect and notebooks have more."""
    if sys.platform != "linux" or threading.active_count() > 1 or multiprocessing.current_process().daemon:
        return 1
    return asked or min(len(os.sched_getaffinity(0)), _MOST)


def _begin() -> None:
    """A worker leaves the leader's connections alone, takes no Ctrl-C of its own, and ends if the leader does."""

    def end_with(leader: Any) -> None:
        leader.join()
        os._exit(1)

    gc.freeze()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=(multiprocessing.parent_process(),), daemon=True).start()


@contextmanager
def on_workers(count: int) -> Iterator[Compute]:
    def compute(step: Step[..., Any], arguments: Mapping[str, Any], models: Mapping[str, type[Rows]]) -> Outputs:
        try:
            return pool.submit(step.compute, arguments, models).result()
        except BrokenProcessPool:
            advice = "Finished steps are kept. Lower scale.workers or scale.batch_size, and run again."
            raise InputError(f"A worker process stopped, perhaps for want of memory. {advice}") from None

    with ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _begin) as pool:
        # Python also counts Arrow's idle threads, which are made to be forked.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pool.submit(int)  # the workers start now, before any thread does
        yield compute
