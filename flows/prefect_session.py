"""Find a Prefect server for a workspace, or start one.

Prefect is slow to import, so that is left until it is needed.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .local_server import HOST, announced_address, own_server
from .telemetry import switch_off_telemetry


def running_server(folder: Path) -> str | None:
    """Return PREFECT_API_URL, or else the address of the server of a `tabua serve` that is up in the workspace."""
    return os.environ.get("PREFECT_API_URL") or announced_address(folder)


def _bypass_proxy_for_loopback() -> None:
    """Keep requests to this machine away from an office's proxy, which could not reach a server here."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if HOST not in exempt.split(","):
        os.environ["no_proxy"] = f"{exempt},{HOST}" if exempt else HOST


@contextmanager
def prefect_session(folder: Path, *, port: int = 0, with_scheduler: bool = False) -> Iterator[str]:
    """Point Prefect at the running server, or else at one that lasts as long as the block. Yield its address."""
    switch_off_telemetry()
    os.environ.setdefault("PREFECT_HOME", str(folder / ".prefect"))
    _bypass_proxy_for_loopback()
    with ExitStack() as stack:
        running = running_server(folder)
        address = running or stack.enter_context(own_server(folder, port=port, with_scheduler=with_scheduler))

        from .crashed_runs import mark_crashed_runs
        from .prefect_client import connected_to, wait_until_sent

        stack.enter_context(connected_to(address))
        if not running:
            stack.callback(wait_until_sent)
        mark_crashed_runs(folder)
        yield address
