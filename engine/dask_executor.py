"""Compute steps on the workers of a Dask scheduler. Dask is slow to import, so import this module only to use it."""

import logging
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from distributed import Client, KilledWorker
from distributed.comm.core import CommClosedError

from ..schemas.errors import InputError
from .executors import CodeMismatchError, Executor, Job, Outputs, run_on_worker

_CONNECT_SECONDS = 10


class DaskExecutor(Executor):
    """Send each job to a Dask scheduler, and wait for its result."""

    def __init__(self, client: Any, address: str) -> None:
        super().__init__()
        self._client = client
        self._address = address
        # The extra slot loads the next inputs while every worker is busy.
        self.slots = sum(client.nthreads().values()) + 1

    def compute(self, job: Job) -> Outputs:
        # The key is unique, because it is the store and not Dask that decides when a result can be reused.
        key = f"{job.step.name}-{uuid4().hex}"
        try:
            return self._client.submit(partial(run_on_worker, job), key=key).result()
        except CodeMismatchError:
            raise InputError(
                "A Dask worker has another version of tabua, of its plug-ins or of its libraries. "
                "Install the same versions everywhere, and restart the workers."
            ) from None
        except (KilledWorker, CommClosedError, CancelledError):
            advice = "Finished steps are kept. Give the workers more memory or lower scale.batch_size, and run again."
            raise InputError(f"The Dask scheduler at {self._address}, or its workers, stopped. {advice}") from None


@contextmanager
def connect_to_dask(address: str) -> Iterator[DaskExecutor]:
    """Yield an executor for the scheduler at an address, once it has at least one worker."""
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"The Dask scheduler at {address} cannot be reached. Start it, or run without it.") from None
    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")  # each job carries its own input frames
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some.") from None
        yield DaskExecutor(client, address)
