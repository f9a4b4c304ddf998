"""Time whole commands, start-up included, with this checkout and with the released commit.

    python benchmarks/speed.py [CASE ...]

The cases are portugal, municipalities, large, ingest and releases. Together they take about 25 minutes on two cores.
Each version of tabua makes its own workspace for each case, with the preset `portugal`.
"""

import compileall
import os
import re
import shutil
import sqlite3
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from py_compile import PycInvalidationMode
from statistics import median

import pandas as pd
from cli_batch import Command, run_commands
from country import country_paths, write_country
from measure import Usage, measure_command
from postgres import Postgres
from real_data import MUNICIPAL, PORTUGAL, PORTUGAL_FILES
from released import CHECKOUT, released_python

# A long command is measured once, and its case returns the number. For a short command the case returns a timer, which
# is called several times by turns with the other version's, because the machine's speed drifts.
Timer = Callable[[], float]
Measurements = dict[str, float | Timer]
TURNS = 5

RUN = ("run", "2017-2019", "--direct")
# The value of `levels.methods` where the last level is the municipalities.
MUNICIPAL_METHODS = '["crude", "crude", "graduate", "eb-topals"]'
BRAZIL_MUNICIPALITIES = 5570
# A synthetic country with so many municipalities has 5 million rows of population.
INGEST_MUNICIPALITIES = 6200


@dataclass(frozen=True)
class Installation:
    """One version of tabua, with the workspace that it uses for one case."""

    python: str
    workspace: Path
    # A folder that both versions share, for the synthetic files and for copies of workspaces.
    scratch: Path

    def create_workspace(self, files: dict[str, list[Path]], methods: str = "") -> None:
        """Make the workspace, and ingest the files of each kind. `methods` is TOML that replaces `levels.methods`."""
        run_commands(self.python, [["init", self.workspace]])
        if methods:
            plan = self.workspace / "tabua.toml"
            plan.write_text(re.sub(r"(?m)^methods = .*", f"methods = {methods}", plan.read_text(), count=1))
        ingests = [["ingest", kind, *paths] for kind, paths in files.items()]
        self.prepare(*ingests)

    def prepare(self, *commands: Command) -> None:
        """Run some commands in the workspace without measuring them."""
        run_commands(self.python, [["-w", self.workspace, *command] for command in commands])

    def measure(self, command: Command, *, sample_memory: bool = False) -> Usage:
        """Run one command in the workspace, in a process of its own."""
        tabua = (self.python, "-P", "-c", "from tabua.cli.main import main; main()")
        return measure_command(*tabua, "-w", self.workspace, *command, sample_memory=sample_memory)

    def timer(self, command: Command) -> Timer:
        """Return a function that times a command. Each call first puts the workspace back to its present state."""
        snapshot = tempfile.mkdtemp(dir=self.scratch)
        shutil.copytree(self.workspace, snapshot, dirs_exist_ok=True)

        def restore_and_time() -> float:
            shutil.rmtree(self.workspace)
            shutil.copytree(snapshot, self.workspace)
            return self.measure(command).seconds

        return restore_and_time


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


def measure_municipalities(tabua: Installation) -> Measurements:
    """Time a run of Portugal's real municipalities."""
    files = {"regions": [MUNICIPAL / "regions-nuts2013.csv"]}
    for kind in ("deaths", "population"):
        # The released commit needs the country and NUTS II by single age, for the municipalities to borrow strength.
        national, nuts2, _ = PORTUGAL_FILES[kind]
        files[kind] = [MUNICIPAL / f"{kind}.csv.gz", national, nuts2]
    tabua.create_workspace(files, MUNICIPAL_METHODS)
    return {"Portugal's 308 municipalities, s": tabua.timer(RUN)}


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
    "large": measure_large_country,
    "ingest": measure_ingest,
    "releases": measure_releases,
}


def value_of(measurement: float | Timer) -> float:
    return measurement() if callable(measurement) else measurement


def report(released: Measurements, current: Measurements) -> None:
    """Take both versions' measurements by turns, and print their medians and the ratio of those."""
    released_values = defaultdict(list)
    current_values = defaultdict(list)
    for _ in range(TURNS):
        for name in current:
            released_values[name].append(value_of(released[name]))
            current_values[name].append(value_of(current[name]))
    for name in current:
        old = median(released_values[name])
        new = median(current_values[name])
        print(f"{name}: {old:.1f} released, {new:.1f} now, ratio {old / new:.2f}", flush=True)


def compile_checkout() -> None:
    """Compile this checkout to bytecode, as pip does for the released commit, so that both start up alike."""
    for init_file in CHECKOUT.glob("*/__init__.py"):
        compileall.compile_dir(init_file.parent, quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)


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
