"""Where steps run: in this process or on Dask, and with or without Prefect. The digests are the same."""

import logging
import os
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from ..schemas.errors import InputError
from ..schemas.frames import Frame
from ..tasks.lineage.graph import Engine
from ..tasks.lineage.step import Step
from .server import HOST, own_server

Result = TypeVar("Result")
_CONNECT_SECONDS = 10


def call_same_code(step: Step, code: str, frames: list[Frame], settings: dict[str, Any]) -> tuple[Frame, ...]:
    """Run a step on a worker. Its result is stored under `code`, so the worker must have just that."""
    if step.code != code:
        raise InputError("A Dask worker has another version of tabua or of its libraries. Install the same on all.")
    return step(*frames, **settings)


@contextmanager
def dask_client(address: str) -> Iterator[tuple[Any, int]]:
    """Give a client of the scheduler, and the number of steps that its workers can take at once."""
    from distributed import Client, KilledWorker
    from distributed.comm.core import CommClosedError

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client: Any = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"The Dask scheduler at {address} cannot be reached. Start it, or run without it.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some.") from None
        try:
            yield client, 1 + sum(client.nthreads().values())  # one more is being read from the store meanwhile
        except (KilledWorker, CommClosedError, CancelledError):
            advice = "Finished steps are kept. Give the workers more memory or lower scale.batch_size, and run again."
            raise InputError(f"The Dask scheduler at {address}, or its workers, stopped. {advice}") from None


@contextmanager
def prefect_api(folder: Path, port: int = 0, full: bool = False) -> Iterator[str]:
    """Point Prefect at PREFECT_API_URL, or else at a server of our own."""
    given = os.environ.get("PREFECT_API_URL")
    os.environ.setdefault("PREFECT_HOME", str(folder / ".prefect"))
    if not given:  # an office's proxy cannot reach a server on this machine's loopback
        exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
        os.environ["no_proxy"] = ",".join(filter(None, [exempt, HOST]))
    with nullcontext(given) if given else own_server(folder, port, full) as address:
        from prefect.settings import PREFECT_API_URL, temporary_settings

        from .orchestration import finish, reach

        with temporary_settings({PREFECT_API_URL: address}):
            if not reach():
                parts = urlsplit(address)
                place = f"{parts.hostname}:{parts.port}" if parts.port else parts.hostname
                raise InputError(
                    f"Prefect's server at {place} does not answer. Check PREFECT_API_URL, or use --direct."
                )
            try:
                yield address
            finally:
                finish()


@dataclass(frozen=True)
class Venue:
    """Where a command's work is done."""

    folder: Path
    direct: bool = True
    scheduler: str = ""
    progress: Callable[[str], None] = lambda _: None

    def perform(
        self, name: str, title: str, work: Callable[[Engine], Result], summary: Callable[[Result], str] = str
    ) -> Result:
        """Do the work, as a run of the Prefect flow `name` unless `direct`."""
        engine = Engine(progress=self.progress)
        if not self.direct:
            self.progress("reaching Prefect")
            with prefect_api(self.folder):
                from .orchestration import as_flow

                return as_flow(name, title, work, summary, engine, self.scheduler)
        if not self.scheduler:
            return work(engine)
        with dask_client(self.scheduler) as (client, slots):

            def execute(step: Step, frames: list[Frame], settings: dict[str, Any]) -> tuple[Frame, ...]:
                return client.submit(call_same_code, step, step.code, frames, settings, pure=False).result()

            return work(replace(engine, execute=execute, slots=slots))
