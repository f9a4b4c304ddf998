"""Where the real data are. They are kept beside the checkout, not in it."""

import os
from pathlib import Path

from tabua import Workspace
from tabua.engine.runner import Runner
from tabua.flows.computation import compute_without_recording
from tabua.flows.run import make_requests
from tabua.schemas.plan_file import parse_settings
from tabua.tasks.runs.results import RunResults

SHARED = Path(os.environ.get("TABUA_SHARED", Path(__file__).resolve().parents[2] / "shared"))
PORTUGAL = SHARED / "data" / "portugal"
MUNICIPAL = PORTUGAL / "municipal"
BRAZIL = SHARED / "data" / "brazil"

# Each country's files by kind, in an order in which they can be ingested.
PORTUGAL_FILES = {
    "regions": [PORTUGAL / "regions.csv"],
    "deaths": [PORTUGAL / f"deaths-{level}.csv" for level in ("national", "nuts2", "nuts3")],
    "population": [PORTUGAL / f"population-{level}.csv" for level in ("national", "nuts2", "nuts3")],
    "births": [PORTUGAL / "births-national.csv"],
    "monthly-deaths": [PORTUGAL / "monthly-deaths.csv"],
}
BRAZIL_FILES = {
    "regions": [BRAZIL / "regions.csv"],
    "deaths": [BRAZIL / "deaths.csv"],
    "population": [BRAZIL / "population.csv"],
    "factors": [BRAZIL / "published" / "correction-factors.csv"],
    "child-mortality": [BRAZIL / "published" / "child-mortality.csv"],
}


def real_workspace(folder: Path, country: str, *settings: str) -> Workspace:
    """Make a workspace that holds a country's real data."""
    workspace = Workspace.create(folder, country, settings=parse_settings(list(settings)))
    for kind, paths in {"portugal": PORTUGAL_FILES, "brazil": BRAZIL_FILES}[country].items():
        workspace.ingest(kind, *paths, prefect=False)
    return workspace


def municipal_workspace(folder: Path, *settings: str) -> Workspace:
    """Make a workspace with Portugal's municipalities, under both NUTS classifications."""
    workspace = Workspace.create(folder, "basic", settings=parse_settings(list(settings)))
    for name in ("nuts2013", "nuts2024"):
        workspace.ingest("regions", MUNICIPAL / f"regions-{name}.csv", classification=name, prefect=False)
    for kind in ("deaths", "population"):
        workspace.ingest(kind, MUNICIPAL / f"{kind}.csv.gz", prefect=False)
    return workspace


def results_of(workspace: Workspace, period: str, stage: str = "regional", months: int | None = None) -> RunResults:
    """Compute a period without recording a run."""
    opened = workspace.opened
    return compute_without_recording(
        opened.store, make_requests(opened, period, stage, through_month=months)[0], Runner()
    )
