"""Whether a flow runs through Prefect, and on which server. Prefect is slow to import, so it is left until needed."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ..engine.progress import report_progress
from ..engine.step import Arguments
from .outcome import Outcome
from .server import CLIENT_LOGIN, HOST, SERVER_LOGIN, own_server, served_address

Made = TypeVar("Made", bound=Outcome)


def standing_server(folder: Path) -> str | None:
    """Give PREFECT_API_URL, or else the server of a `tabua serve` that is up in the workspace."""
    return os.environ.get("PREFECT_API_URL") or served_address(folder)


@contextmanager
def prefect_api(folder: Path, *, port: int = 0, full: bool = False) -> Iterator[str]:
    """Point Prefect at the standing server, or else at one of our own that lasts as long as the block."""
    given = standing_server(folder)
    os.environ.setdefault("PREFECT_HOME", str(folder / ".prefect"))
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if HOST not in exempt.split(","):  # an office's proxy cannot reach a server on this machine's loopback
        os.environ["no_proxy"] = ",".join(filter(None, [exempt, HOST]))
    with nullcontext(given) if given else own_server(folder, port=port, full=full) as address:
        from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

        from .orphans import end_orphans
        from .prefect_runs import check_server, send_the_rest

        login = os.environ.get(CLIENT_LOGIN) or os.environ.get(SERVER_LOGIN)
        with temporary_settings({PREFECT_API_URL: address} | ({PREFECT_API_AUTH_STRING: login} if login else {})):
            check_server(address)
            end_orphans(folder)
            try:
                yield address
            finally:
                send_the_rest()


@dataclass(frozen=True)
class Starter:
    """`prefect` is True for a flow run, on a temporary server if need be, and False for a plain call.

    None is a flow run only where a server is standing.
    """

    folder: Path
    prefect: bool | None = None

    @property
    def uses_prefect(self) -> bool:
        return bool(standing_server(self.folder)) if self.prefect is None else self.prefect

    def __call__(
        self, function: Callable[Arguments, Made], /, *_: Arguments.args, **parameters: Arguments.kwargs
    ) -> Made:
        if not self.uses_prefect:
            return function(*_, **parameters)
        report_progress("reaching Prefect")
        with prefect_api(self.folder):
            from . import deployments
            from .prefect_runs import outcome_of

            return outcome_of(getattr(deployments, function.__name__), parameters)
