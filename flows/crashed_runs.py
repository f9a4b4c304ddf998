"""Find the flow runs whose process has died, which Prefect would otherwise show as Running for ever.

While it works, each flow run holds a lock on a marker file in the workspace. The lock ends with the process, however
that ends. So a marker that is not locked belongs to a flow run that has either finished or crashed.
"""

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

from ..schemas.file_access import is_writable
from ..schemas.plan_file import PLAN_FILE
from .prefect_folder import make_prefect_folder, prefect_folder

# A flow run that has finished its work has this long to tell the server so.
_GRACE_SECONDS = 120


def _marker_folder(workspace: Path) -> Path:
    return prefect_folder(workspace) / "running"


@contextmanager
def marked_as_running(workspace: Path) -> Iterator[None]:
    """Hold the current flow run's marker for as long as the block lasts."""
    is_usable = (workspace / PLAN_FILE).exists() and is_writable(workspace)
    if not is_usable:  # the flow itself will report that
        yield
        return
    make_prefect_folder(workspace)
    marker = _marker_folder(workspace) / f"{flow_run.id}.run"
    with FileLock(marker.with_suffix(".lock")):
        marker.touch()
        try:
            yield
        finally:
            marker.write_bytes(b"ended")


def _settle(marker: Path) -> bool:
    """Mark a flow run as crashed if it has not ended on the server. Return False if it is too early to tell."""
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        run = client.read_flow_run(UUID(marker.stem))
        if run.state and run.state.is_final():
            return True
        has_just_ended = marker.read_bytes() and time.time() - marker.stat().st_mtime < _GRACE_SECONDS
        if has_just_ended:
            return False
        message = "Its process ended unexpectedly. Nothing is half stored, so you can run it again."
        client.set_flow_run_state(run.id, Crashed(message=message), force=True)
    return True


def mark_crashed_runs(workspace: Path) -> None:
    """Tell the server about the workspace's crashed flow runs. Any that cannot be settled now is left for next time."""
    for marker in _marker_folder(workspace).glob("*.run"):
        lock_file = marker.with_suffix(".lock")
        with suppress(Timeout, HTTPError, OSError, ValueError):
            with FileLock(lock_file, timeout=0):
                if not _settle(marker):
                    continue
                marker.unlink()
            lock_file.unlink(missing_ok=True)
