"""Find the real data, and load them into workspaces, for the tests and the benchmarks.

The data are not part of the project. They are in the folder `shared` beside the checkout, or wherever the environment
variable TABUA_SHARED says.
"""

import os
from pathlib import Path

import pandas as pd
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

# The levels for which Portugal has its own files of deaths and of population.
PORTUGAL_LEVELS = ("national", "nuts2", "nuts3")

# Each country's files by kind, in an order in which they can be ingested.
PORTUGAL_FILES = {
    "regions": [PORTUGAL / "regions.csv"],
    "deaths": [PORTUGAL / f"deaths-{level}.csv" for level in PORTUGAL_LEVELS],
    "population": [PORTUGAL / f"population-{level}.csv" for level in PORTUGAL_LEVELS],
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
_FILES_BY_COUNTRY = {"portugal": PORTUGAL_FILES, "brazil": BRAZIL_FILES}


def real_workspace(folder: Path, country: str, *settings: str) -> Workspace:
    """Make a workspace with the preset and the data of "portugal" or "brazil". Settings are written as KEY=VALUE."""
    workspace = Workspace.create(folder, country, settings=parse_settings(list(settings)))
    for kind, paths in _FILES_BY_COUNTRY[country].items():
        workspace.ingest(kind, *paths, prefect=False)
    return workspace


def long_portugal_workspace(folder: Path, preset: str = "portugal", *, first_year: int = 1940) -> Workspace:
    """Make a workspace with the country's deaths and population by single age, from `first_year` to 2023."""
    workspace = Workspace.create(folder, preset)
    workspace.ingest("regions", PORTUGAL / "regions.csv", prefect=False)
    deaths = pd.read_csv(PORTUGAL / "long" / "deaths.csv.gz")
    workspace.ingest("deaths", deaths[deaths["year"] >= first_year], prefect=False)
    population = pd.read_csv(PORTUGAL / "long" / "population.csv.gz")
    workspace.ingest("population", population[population["date"] >= str(first_year)], prefect=False)
    return workspace


def municipal_workspace(folder: Path, *settings: str) -> Workspace:
    """Make a workspace with Portugal's municipalities, under both NUTS classifications."""
    workspace = Workspace.create(folder, "basic", settings=parse_settings(list(settings)))
    for name in ("nuts2013", "nuts2024"):
        workspace.ingest("regions", MUNICIPAL / f"regions-{name}.csv", classification=name, prefect=False)
    for kind in ("deaths", "population"):
        workspace.ingest(kind, MUNICIPAL / f"{kind}.csv.gz", prefect=False)
    return workspace


def brazil_workspace(folder: Path, *settings: str, municipal: bool = False) -> Workspace:
    """Make a workspace with Brazil's censuses and child mortality to 2010, and no given factor.

    With `municipal` it has the municipalities too. Only their totals of deaths are real: the ages are imputed.
    """
    workspace = Workspace.create(folder, "brazil", settings=parse_settings(list(settings)))
    workspace.ingest("regions", BRAZIL / ("municipal/regions.csv" if municipal else "regions.csv"), prefect=False)
    deaths = pd.read_csv(BRAZIL / "deaths.csv")
    # The imputed sexes and ages do not quite add up to the states' own, so for 2010 a state is the sum of its parts.
    workspace.ingest("deaths", deaths.query("year < 2010") if municipal else deaths, prefect=False)
    workspace.ingest("population", BRAZIL / "population.csv", census=True, prefect=False)
    for name in ("child-mortality.csv", "child-mortality-2010.csv"):
        workspace.ingest("child-mortality", BRAZIL / "published" / name, prefect=False)
    if municipal:
        workspace.ingest("deaths", BRAZIL / "municipal" / "deaths-age-imputed.csv.gz", prefect=False)
        workspace.ingest("population", BRAZIL / "municipal" / "population.csv.gz", census=True, prefect=False)
    return workspace


def compute_period(workspace: Workspace, period: str, stage: str = "regional") -> RunResults:
    """Compute a period without recording a run."""
    opened = workspace.opened
    request = make_requests(opened, period, stage)[0]
    return compute_without_recording(opened.store, request, Runner())
