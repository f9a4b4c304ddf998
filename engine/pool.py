"""A pool of worker processes on this machine.

It is loky's pool. Each worker is a fresh Python that does not run the caller's script again, so the pool works in the
same way from a command, a Prefect flow and a notebook, and on Windows.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, TypeVar

import loky
import psutil

from ..schemas.errors import InputError
from .memory import collect_garbage_less_often

Item = TypeVar("Item")
Result = TypeVar("Result")

# The calling process reads and stores for all the workers, and cannot keep more than this many busy.
_MOST_WORKERS = 8
_WORKER_ENVIRONMENT = {
    # The matrices are small, and each core already has a worker.
    "OPENBLAS_NUM_THREADS": "1",
    # A file in the current folder must not be imported in place of a library.
    "PYTHONSAFEPATH": "1",
    # loky restarts a worker that has grown by 300 MB. Loading numba and one large batch can do that, with no leak.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",
}


def worker_count(requested: int) -> int:
    """Return the number of workers for the plan's `scale.workers`, in which 0 means one for each core up to a limit."""
    return requested or min(loky.cpu_count(), _MOST_WORKERS)


def _exit_with_parent(parent_id: int) -> None:
    """End this worker when its parent ends, even if the parent was killed."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _start_worker(parent_id: int) -> None:
    # Ctrl-C reaches every process in the terminal. The parent handles it, by ending the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_garbage_less_often()
    threading.Thread(target=_exit_with_parent, args=(parent_id,), daemon=True).start()


def _wait_for(future: "Future[Result]") -> Result:
    try:
        return future.result()
    except BrokenProcessPool:
        raise _worker_stopped() from None


def _worker_stopped() -> InputError:
    advice = "Finished steps are kept. Lower scale.workers or scale.batch_size, and run again."
    return InputError(f"A worker process stopped, perhaps because memory ran out. {advice}")


class ProcessPool:
    """Call functions on worker processes. The functions and their arguments must be picklable."""

    def __init__(self, workers: int) -> None:
        self._executor = loky.ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
        )
        # Work that may be cancelled waits here, because loky fails if it is shut down while it holds a cancelled call.
        self._queue_threads = ThreadPoolExecutor(workers)

    def _submit(self, function: Callable[..., Result], *arguments: Any) -> "Future[Result]":
        try:
            return self._executor.submit(function, *arguments)
        except BrokenProcessPool:
            raise _worker_stopped() from None

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function on a worker, and wait for its result. Several threads may do so at once."""
        return _wait_for(self._submit(function, *arguments))

    def call_all(self, functions: Sequence[Callable[[], Result]]) -> Iterator[Result]:
        """Start all the functions at once, and return an iterator that waits for each one's result in turn."""
        futures = [self._submit(function) for function in functions]
        return (_wait_for(future) for future in futures)

    def share_out(self, items: Sequence[Item], on_worker: Callable[[Item], None]) -> Iterator[Item]:
        """Give the items to the workers, and return an iterator over those that the caller should handle itself.

        The workers begin at once with the first items. The iterator takes items from the other end, until it reaches
        those that workers have started, and then waits for them. So the caller may do other work first.
        """
        futures = [self._queue_threads.submit(self.call, on_worker, item) for item in items]

        def items_not_begun() -> Iterator[Item]:
            for item, future in zip(reversed(items), reversed(futures), strict=True):
                if future.cancel():
                    yield item
                else:
                    future.result()

        return items_not_begun()

    def close(self) -> None:
        """End the workers at once. They only compute or read, so nothing is lost but their work in progress."""
        self._queue_threads.shutdown(wait=False, cancel_futures=True)
        self._executor.shutdown(kill_workers=True)
