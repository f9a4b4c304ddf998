"""Compute steps on all of this machine's cores, in copies of this process."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from ..schemas.errors import InputError
from ..sql.store import Store
from .cache import Compute
from .progress import PROGRESS

# The leading process reads and stores for all the workers, and cannot feed more.
_MOST = 8
Made = TypeVar("Made")
_jobs: list[Callable[[], Any]] = []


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
    PROGRESS.set(lambda *_: None)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with, args=(multiprocessing.parent_process(),), daemon=True).start()


@contextmanager
def _pool(count: int) -> Iterator[ProcessPoolExecutor]:
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _begin)
    try:
        # Python also counts Arrow's idle threads, which are made to be forked.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pool.submit(int)  # the workers start now, before any thread does
        yield pool
    except BrokenProcessPool:
        advice = "Finished steps are kept. Lower scale.workers or scale.batch_size, and run again."
        raise InputError(f"A worker process stopped, perhaps for want of memory. {advice}") from None
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def on_workers(count: int) -> Iterator[Compute]:
    with _pool(count) as pool:
        yield lambda step, arguments, models: pool.submit(step.compute, arguments, models).result()


def _do(number: int) -> Any:
    return _jobs[number]()


def in_parallel(jobs: Sequence[Callable[[], Made]], store: Store, workers: int) -> Iterator[Made]:
    """Give the results, in order, of jobs that only read the store. A worker inherits them, so they may be closures."""
    if (count := min(workers_for(workers), len(jobs))) < 2:
        yield from (job() for job in jobs)
        return
    store.engine.dispose()  # each process then opens connections of its own
    _jobs[:] = jobs
    try:
        with _pool(count) as pool:
            yield from pool.map(_do, range(len(jobs)))
    finally:
        _jobs.clear()
