"""Flow runs whose process has gone, which Prefect would show as Running for ever.

Each flow run holds a lock on a file of its name in the workspace. The lock ends with its process, however that ends.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import UUID

from filelock import FileLock, Timeout
from httpx import HTTPError
from prefect import get_client
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed

from ..schemas.plan_file import PLAN_FILE

# A flow that has done its work has this long to tell the server so.
_GRACE_SECONDS = 120


def _folder(workspace: Path) -> Path:
    return workspace / ".prefect" / "running"


@contextmanager
def alive(workspace: Path) -> Iterator[None]:
    if not ((workspace / PLAN_FILE).exists() and os.access(workspace, os.W_OK)):  # the flow itself will say so
        yield
        return
    mark = _folder(workspace) / f"{flow_run.id}.run"
    with FileLock(mark.with_suffix(".lock")):
        mark.touch()
        try:
            yield
        finally:
            mark.write_text("ended")


def _end(mark: Path) -> None:
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        found = client.read_flow_run(UUID(mark.stem))
        if found.state and found.state.is_final():
            return
        if mark.read_text() and time.time() - mark.stat().st_mtime < _GRACE_SECONDS:
            raise Timeout(str(mark))
        message = "Its process ended without a word. Nothing is half stored: run it again."
        client.set_flow_run_state(found.id, Crashed(message=message), force=True)


def end_orphans(workspace: Path) -> None:
    """Mark them as crashed. What cannot be done now is left for the next time."""
    for mark in _folder(workspace).glob("*.run"):
        with suppress(Timeout, HTTPError, OSError, ValueError):
            with FileLock(mark.with_suffix(".lock"), timeout=0):
                _end(mark)
                mark.unlink()
            mark.with_suffix(".lock").unlink(missing_ok=True)
