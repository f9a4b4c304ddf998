"""Time whole commands, start-up included, with this checkout and with the released commit.

    python benchmarks/speed.py [CASE ...]

The cases are portugal, municipalities, prefect, brazil, view, demo, large, ingest and releases. Together they take
about 40 minutes on two cores. Each version of tabua makes its own workspace for each case.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import median
from unittest.mock import patch

import pandas as pd
import tomlkit
from cli_batch import run_commands
from country import country_paths, write_country
from installation import TURNS, Installation, Measurements, compile_checkout, report
from measure import Usage
from postgres import Postgres
from public_views import measure_public_view
from real_data import BRAZIL, MUNICIPAL, PORTUGAL, PORTUGAL_FILES
from released import CHECKOUT, RELEASED_COMMIT, released_python
from tabua.flows.prefect_session import prefect_session

RUN = ("run", "2017-2019", "--direct")
# The value of `levels.methods` where the last level is the municipalities.
MUNICIPAL_METHODS = '["crude", "crude", "graduate", "eb-topals"]'
BRAZIL_MUNICIPALITIES = 5570
# Prefect's server goes on recording a flow run's tasks after it has ended, which would slow the next command.
SECONDS_FOR_SERVER_TO_SETTLE = 5
# A synthetic country with so many municipalities has 5 million rows of population.
INGEST_MUNICIPALITIES = 6200


def synthetic_files(n_municipalities: int, scratch: Path) -> dict[str, Path]:
    """Return the files of a synthetic country by kind. They are written once, for both versions."""
    folder = scratch / str(n_municipalities)
    if not folder.exists():
        write_country(n_municipalities, folder)
    return country_paths(folder)


def measure_portugal(tabua: Installation) -> Measurements:
    """Time a run of Portugal and its NUTS regions, and the same run again with nothing changed."""
    tabua.create_workspace(PORTUGAL_FILES)
    first_run = tabua.timer(RUN)
    tabua.prepare(RUN)
    return {"Portugal, 2017-2019, s": first_run, "The same again, s": tabua.timer(RUN)}


def create_municipal_workspace(tabua: Installation) -> None:
    files = {"regions": [MUNICIPAL / "regions-nuts2013.csv"]}
    for kind in ("deaths", "population"):
        # The released commit needs the country and NUTS II by single age, for the municipalities to borrow strength.
        national, nuts2, _ = PORTUGAL_FILES[kind]
        files[kind] = [MUNICIPAL / f"{kind}.csv.gz", national, nuts2]
    tabua.create_workspace(files, MUNICIPAL_METHODS)


def measure_municipalities(tabua: Installation) -> Measurements:
    """Time a run of Portugal's real municipalities."""
    create_municipal_workspace(tabua)
    return {"Portugal's 308 municipalities, s": tabua.timer(RUN)}


def measure_prefect(tabua: Installation) -> Measurements:
    """Time that run directly, and through a Prefect server that is already up, by turns."""
    create_municipal_workspace(tabua)
    time_direct = tabua.timer(RUN)
    time_on_server = tabua.timer(["run", "2017-2019", "--prefect"])
    direct = []
    on_server = []
    # This is the server that `tabua serve` starts.
    server = prefect_session(Path(tempfile.mkdtemp(dir=tabua.scratch)), with_scheduler=True)
    with server as address, patch.dict(os.environ):
        os.environ["PREFECT_API_URL"] = address
        for _ in range(TURNS):
            on_server.append(time_on_server())
            time.sleep(SECONDS_FOR_SERVER_TO_SETTLE)
            direct.append(time_direct())
    return {
        "308 municipalities, directly, s": median(direct),
        "The same through Prefect, s": median(on_server),
        "Through Prefect, as a multiple": median(on_server) / median(direct),
    }


def write_brazil_plan(tabua: Installation, *, gives_state_values: bool) -> None:
    """Make a workspace with the preset `brazil`. With `gives_state_values`, both versions get the released preset."""
    run_commands(tabua.python, [["init", tabua.workspace, "--preset", "brazil"]])
    if not gives_state_values:
        return
    plan = subprocess.check_output(["git", "show", f"{RELEASED_COMMIT}:schemas/presets/brazil.toml"], cwd=CHECKOUT)
    settings = tomlkit.parse(plan)
    settings["levels"] = {
        "methods": ["crude", "crude", "crude", "pooled-topals"],
        "publish": ["tables", "tables", "tables", "life-expectancy"],
    }
    (tabua.workspace / "tabua.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")


def with_state_values(path: Path, scratch: Path) -> Path:
    """Copy the states' rows of 2010 from a file, and add those of its state for each municipality."""
    regions = pd.read_csv(BRAZIL / "municipal" / "regions.csv", dtype=str)
    municipalities = regions[regions["region"].str.isdigit()]
    states = pd.read_csv(path).query("year == 2010")
    copies = municipalities.merge(states.rename(columns={"region": "parent"}), on="parent", validate="m:m")
    pd.concat([states, copies[states.columns]]).to_csv(scratch / path.name, index=False)
    return scratch / path.name


def run_and_publish_brazil(tabua: Installation, *, gives_state_values: bool) -> tuple[Usage, Usage]:
    """Make and publish the tables of Brazil's 5,565 municipalities for 2010, and return what each command took."""
    shutil.rmtree(tabua.workspace, ignore_errors=True)
    write_brazil_plan(tabua, gives_state_values=gives_state_values)
    estimates = {
        "factors": BRAZIL / "published" / "factors-ministry.csv",
        "child-mortality": BRAZIL / "published" / "child-mortality-2010.csv",
    }
    if gives_state_values:
        estimates = {kind: with_state_values(path, tabua.scratch) for kind, path in estimates.items()}
    files = {
        "regions": BRAZIL / "municipal" / "regions.csv",
        "deaths": BRAZIL / "municipal" / "deaths-age-imputed.csv.gz",
        "population": BRAZIL / "municipal" / "population.csv.gz",
    }
    tabua.prepare(*[["ingest", kind, path] for kind, path in (files | estimates).items()])
    run = tabua.measure(["run", "2010", "--direct"], sample_memory=True, may_find_errors=True)
    # Today's checks find that state factors leave missing deaths to be read as long life, so that run needs a waiver.
    return run, tabua.measure(["publish", "run-1", "--waive", "benchmark"], sample_memory=True)


def measure_brazil(tabua: Installation) -> Measurements:
    """Measure Brazil's municipalities, with their states' factors and then with the model for incomplete registration.

    The released commit has no such model, so the second measurement is compared with its first.
    """
    run, publish = run_and_publish_brazil(tabua, gives_state_values=True)
    measurements: Measurements = {
        "Brazil with state factors: run, s": run.seconds,
        "Its publish, s": publish.seconds,
        "Both, s": run.seconds + publish.seconds,
        "Their peak memory, MB": max(run.peak_megabytes, publish.peak_megabytes),
    }
    if tabua.python == sys.executable:
        run, publish = run_and_publish_brazil(tabua, gives_state_values=False)
    return measurements | {"Both, with the model for incomplete registration, s": run.seconds + publish.seconds}


def measure_demo(tabua: Installation) -> Measurements:
    """Time the demo. Its first time after installation includes compiling the graduation, so that is timed apart."""

    def time_demo() -> float:
        return tabua.measure(["demo", tempfile.mkdtemp(dir=tabua.scratch)]).seconds

    with patch.dict(os.environ, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=tabua.scratch)):
        return {"The demo, after installation, s": time_demo(), "The demo again, s": time_demo()}


def measure_large_country(tabua: Installation) -> Measurements:
    """Measure a synthetic country with as many municipalities as Brazil, from its files to its published site."""
    tabua.create_workspace({}, MUNICIPAL_METHODS)
    usage_by_command = {}
    for kind, path in synthetic_files(BRAZIL_MUNICIPALITIES, tabua.scratch).items():
        usage_by_command[kind] = tabua.measure(["ingest", kind, path], sample_memory=True)
    usage_by_command["run"] = tabua.measure(RUN, sample_memory=True)
    usage_by_command["publish"] = tabua.measure(["publish", "run-1"], sample_memory=True)

    details = [
        f"{name} {usage.seconds:.0f} s, {usage.peak_megabytes:.0f} MB" for name, usage in usage_by_command.items()
    ]
    print("  ", "; ".join(details), flush=True)
    usages = usage_by_command.values()
    store_bytes = sum(path.stat().st_size for path in tabua.workspace.glob("tabua.sqlite*"))
    return {
        "5,570 municipalities, from ingest to site, s": sum(usage.seconds for usage in usages),
        "Their peak memory, MB": max(usage.peak_megabytes for usage in usages),
        "Their store, MB": store_bytes / 1e6,
    }


def measure_ingest(tabua: Installation) -> Measurements:
    """Time the ingest of one large file into each kind of store."""
    files = synthetic_files(INGEST_MUNICIPALITIES, tabua.scratch)
    measurements: Measurements = {}
    with closing(Postgres()) as server:
        # SQLite comes last, so that the cases after this one are left with it.
        for store, url in (("Postgres", server.new_database()), ("SQLite", "")):
            os.environ["TABUA_DATABASE_URL"] = url
            shutil.rmtree(tabua.workspace, ignore_errors=True)
            tabua.create_workspace({"regions": [files["regions"]]})
            usage = tabua.measure(["ingest", "population", files["population"]])
            measurements[f"Ingest of 5 million rows on {store}, s"] = usage.seconds
    return measurements


def measure_releases(tabua: Installation) -> Measurements:
    """Time `publish` with 3 releases out, and both `verify` and `publish` with about 30.

    The releases are Portugal's regional and national tables, and their revisions after two changes in the population.
    """
    tabua.create_workspace(PORTUGAL_FILES)
    # Run 1 is the one whose publication is timed. Runs 2 to 7 are of other periods.
    first_years = (2004, 2005, 2006, 2007, 2008, 2016)
    other_runs = [["run", f"{year}-{year + 2}", "--direct"] for year in first_years]
    tabua.prepare(RUN, *other_runs)
    tabua.prepare(["publish", "run-2", "run-3", "run-4"])
    measurements: Measurements = {"publish with 3 releases out, s": tabua.timer(["publish", "run-1"])}

    # The national tables of seven more periods are runs 8 to 14.
    national_runs = ["run", "2009-2011..2015-2017", "--stage", "national", "--direct"]
    tabua.prepare(["publish", "run-5", "run-6", "run-7"], national_runs)
    tabua.prepare(["publish", *[f"run-{number}" for number in range(8, 15)]])
    revise_population(tabua, factor=1.001, since="2004")
    revise_population(tabua, factor=1.002, since="2014")

    # The site has one folder of data for each release.
    n_releases = len(list((tabua.workspace / "site" / "data").glob("release-*")))
    measurements[f"verify of {n_releases} releases, s"] = tabua.measure(["verify"]).seconds
    tabua.prepare(RUN)
    publish = ["publish", f"run-{last_run_number(tabua.workspace)}"]
    measurements[f"publish with {n_releases} releases out, s"] = tabua.timer(publish)
    return measurements


def revise_population(tabua: Installation, factor: float, since: str) -> None:
    """Multiply Portugal's national population from a year on, and publish a revision of each release that changes."""
    population = pd.read_csv(PORTUGAL / "population-national.csv")
    revised = population[population["date"] >= since]
    revised = revised.assign(population=factor * revised["population"])
    path = tabua.workspace / "revised.csv"
    revised.to_csv(path, index=False)
    tabua.prepare(["ingest", "population", path])
    tabua.prepare(["revise", "--reason", "benchmark", "--publish", "--direct"])


def last_run_number(workspace: Path) -> int:
    with closing(sqlite3.connect(workspace / "tabua.sqlite")) as store:
        (number,) = store.execute("SELECT MAX(id) FROM runs").fetchone()
    return number


CASES: dict[str, Callable[[Installation], Measurements]] = {
    "portugal": measure_portugal,
    "municipalities": measure_municipalities,
    "prefect": measure_prefect,
    "brazil": measure_brazil,
    "view": measure_public_view,
    "demo": measure_demo,
    "large": measure_large_country,
    "ingest": measure_ingest,
    "releases": measure_releases,
}


def main(case_names: list[str]) -> None:
    compile_checkout()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        old_python = released_python(scratch / "released")
        for name in case_names:
            measure_case = CASES[name]
            released = measure_case(Installation(old_python, scratch / f"{name}-released", scratch))
            current = measure_case(Installation(sys.executable, scratch / f"{name}-now", scratch))
            report(released, current)


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
