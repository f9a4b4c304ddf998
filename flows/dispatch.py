"""Run the function of a flow, either as a plain call or as a Prefect flow run."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ..engine.progress import report_progress
from ..engine.step import Arguments
from .outcome import Outcome
from .prefect_session import prefect_session, running_server

FlowOutcome = TypeVar("FlowOutcome", bound=Outcome)


@dataclass(frozen=True)
class Dispatcher:
    """Call flows for a workspace.

    If `prefect` is True, each call is a flow run, on a temporary server if none is running. If it is False, each is a
    plain call. If it is None, Prefect is used only when a server is already running.
    """

    folder: Path
    prefect: bool | None = None

    @property
    def uses_prefect(self) -> bool:
        if self.prefect is None:
            return bool(running_server(self.folder))
        return self.prefect

    @property
    def starts_a_server(self) -> bool:
        return self.uses_prefect and not running_server(self.folder)

    def __call__(
        self, function: Callable[Arguments, FlowOutcome], /, *_: Arguments.args, **parameters: Arguments.kwargs
    ) -> FlowOutcome:
        if not self.uses_prefect:
            return function(*_, **parameters)
        report_progress("reaching Prefect")
        with prefect_session(self.folder):
            # These import Prefect, which must first be told where its files are.
            from . import deployments
            from .prefect_flows import run_for_outcome

            return run_for_outcome(getattr(deployments, function.__name__), parameters)
