"""Find a Prefect server for a workspace, or start one.

Prefect is slow to import, so that is left until it is needed.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..schemas.file_access import is_writable
from .local_server import HOST, announced_address, own_server
from .prefect_folder import make_prefect_folder, prefect_folder
from .telemetry import switch_off_telemetry


def running_server(folder: Path) -> str | None:
    """Return PREFECT_API_URL, or else the address of the server of a `tabua serve` that is up in the workspace."""
    return os.environ.get("PREFECT_API_URL") or announced_address(folder)


def _bypass_proxy_for_loopback() -> None:
    """Keep requests to this machine away from an office's proxy, which could not reach a server here."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if HOST not in exempt.split(","):
        os.environ["no_proxy"] = f"{exempt},{HOST}" if exempt else HOST


def prepare_to_import_prefect(folder: Path) -> None:
    """Set the variables that Prefect reads when it is imported: where its files are, and that it sends no analytics."""
    switch_off_telemetry()
    if is_writable(folder):
        make_prefect_folder(folder)
    os.environ.setdefault("PREFECT_HOME", str(prefect_folder(folder)))


@contextmanager
def prefect_session(folder: Path, *, port: int = 0, with_scheduler: bool = False) -> Iterator[str]:
    """Point Prefect at the running server, or else at one that lasts as long as the block. Yield its address."""
    prepare_to_import_prefect(folder)
    _bypass_proxy_for_loopback()
    with ExitStack() as stack:
        running = running_server(folder)
        address = running or stack.enter_context(own_server(folder, port=port, with_scheduler=with_scheduler))

        from .crashed_runs import mark_crashed_runs
        from .prefect_artifacts import remove_figures_unless_login
        from .prefect_client import connected_to, wait_until_sent

        stack.enter_context(connected_to(address))
        if not running:
            stack.callback(wait_until_sent)
        remove_figures_unless_login()
        mark_crashed_runs(folder)
        yield address
