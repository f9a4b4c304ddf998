"""For the auditor's commands: which run a figure is in, and a bundle checked by itself."""

from pathlib import Path

from ..flows.verify import Verification, verify
from ..sql.runs import latest_run
from ..tasks.audit.bundle import open_bundle
from .figures import Run
from .workspace import Workspace


def run_to_trace(workspace: Workspace, period: str, region: str, *, run: str | None, release: str | None) -> Run:
    """Give the run or the release that is named, or else the period's latest run that has the region."""
    found = workspace.get_run(workspace.release(release).run if release else run, period=period)
    if run or release or region in set(found.results.layout["region"]):
        return found
    regional = latest_run(workspace.opened.store, found.period, ("regional",))
    return workspace.get_run(regional.id) if regional else found


def verify_bundle(path: Path) -> Verification:
    with open_bundle(path) as store:
        return verify(store, chained=False)
