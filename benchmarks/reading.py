"""Measure the time and the memory that it takes to read large synthetic files.

    python benchmarks/reading.py

It prints the peak memory of `ingest`, the time of each part of it beside that of pandas' `read_csv`, and how soon a
file that is over a limit is refused. It needs Postgres.
"""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import pandas as pd
from country import country_paths
from measure import measure_python, measure_tabua, time_call
from postgres import Postgres
from tabua import Workspace
from tabua.readers.limits import MAX_BYTES
from tabua.readers.options import ReadOptions
from tabua.readers.read import read_file
from tabua.schemas.kinds import Population
from tabua.schemas.regions import Hierarchy
from tabua.sql.vintage_rows import read_hierarchy

# The municipalities in each of two countries. Each has 808 rows of population, so the large country has 5 million.
SMALL_COUNTRY = 620
LARGE_COUNTRY = 6200
# The sizes of the files that have one row for each death.
DEATH_RECORD_COUNTS = (200_000, 2_000_000)
MEMORY_CAP_BYTES = 10**9
# Work that stores nothing is repeated, and its shortest time is taken.
REPEATS = 5


def write_country_apart(n_municipalities: int, folder: Path) -> None:
    """Write a synthetic country's files in another process, so that this one does not keep the simulation's memory."""
    measure_python(Path(__file__).with_name("country.py"), n_municipalities, folder)


def create_workspace(country: Path, name: str) -> Workspace:
    """Make a workspace with a country's regions, inside the folder of that country's files."""
    workspace = Workspace.create(country / name)
    workspace.ingest("regions", country_paths(country)["regions"])
    return workspace


def write_death_records(path: Path, count: int) -> None:
    """Write a file with one row for each of so many made-up deaths in 2019."""
    with path.open("w") as file:
        file.write("date_of_birth,date_of_death,sex,region\n")
        for number in range(count):
            birth = f"{1920 + number % 97}-{1 + number % 11:02d}-{1 + number % 28:02d}"
            death = f"2019-{1 + number % 12:02d}-15"
            file.write(f"{birth},{death},female,M{number % 13}\n")


def report_memory(country: Path) -> None:
    """Print the peak memory of `ingest` on a country's population, and on files with one row for each death."""
    with create_workspace(country, "memory") as workspace:
        ingest = ["-w", workspace.path, "ingest"]
    usage = measure_tabua(*ingest, "population", country_paths(country)["population"])
    print(f"Peak of ingest: {usage.peak_megabytes:.0f} MB")

    records = country / "records.csv"
    flags = ["--dry-run", "--override", "synthetic deaths, which outnumber the people"]
    for count in DEATH_RECORD_COUNTS:
        write_death_records(records, count)
        usage = measure_tabua(*ingest, "deaths", records, *flags)
        print(f"{count:,} rows of one death each: {usage.seconds:.1f} s, {usage.peak_megabytes:.0f} MB")


def shortest_time(function: Callable[[], object]) -> float:
    return min(time_call(function) for _ in range(REPEATS))


def read_and_validate(path: Path, regions: Hierarchy) -> None:
    """Parse a file of population, and validate its rows against their pandera model."""
    (parsed,) = read_file(path, "population", regions, ReadOptions())
    Population.require_valid(parsed.rows.drop(columns="source_row"))


def time_reading(country: Path, server: Postgres) -> dict[str, float]:
    """Return the seconds that it takes to read a country's population, to check it, and to put it in each store."""
    path = country_paths(country)["population"]
    seconds = {"read_csv": shortest_time(lambda: pd.read_csv(path))}

    os.environ["TABUA_DATABASE_URL"] = server.new_database()
    with create_workspace(country, "postgres") as workspace:
        seconds["ingest on postgres"] = time_call(lambda: workspace.ingest("population", path))

    # With no address, the store is SQLite.
    os.environ["TABUA_DATABASE_URL"] = ""
    with create_workspace(country, "sqlite") as workspace:
        regions = read_hierarchy(workspace.opened.store, 1)
        seconds["read and validate"] = shortest_time(lambda: read_and_validate(path, regions))
        dry_run = shortest_time(lambda: workspace.ingest("population", path, dry_run=True))
        seconds["dry run, with the checks on the data and the summary"] = dry_run
        seconds["ingest on sqlite"] = time_call(lambda: workspace.ingest("population", path))
    return seconds


def report_times(small_country: Path, large_country: Path) -> None:
    """Print each time for the large country, and its ratios to that of `read_csv` and to the small country's."""
    with closing(Postgres()) as server:
        small_seconds = time_reading(small_country, server)
        large_seconds = time_reading(large_country, server)
    for name, seconds in large_seconds.items():
        to_read_csv = seconds / large_seconds["read_csv"]
        to_small = seconds / small_seconds[name]
        ratios = f"{to_read_csv:.1f} times read_csv, {to_small:.1f} times a tenth of the rows"
        print(f"{name}: {seconds:.2f} s for 5 million rows, {ratios}")


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_CAP_BYTES, MEMORY_CAP_BYTES))


def report_refusal(path: Path, content: bytes) -> None:
    """Write a file that is over a limit, and print how `tabua table` refuses it when its memory is capped."""
    path.write_bytes(content)
    command = [sys.executable, "-m", "tabua.cli", "table", path]
    start = time.perf_counter()
    process = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap_memory)
    seconds = time.perf_counter() - start
    print(f"Under a 1 GB cap, exit {process.returncode} in {seconds:.1f} s: {process.stderr.strip()}")


def report_refusals(folder: Path) -> None:
    """Try a file that is too large once it is unpacked, one with too many rows, and one with too many columns."""
    # Each gzip member unpacks to a tenth of the limit, and members can be joined end to end.
    gzip_member = gzip.compress(b"1,1,1,1,1\n" * (MAX_BYTES // 100), compresslevel=1)
    report_refusal(folder / "packed.csv.gz", gzip_member * 40)
    report_refusal(folder / "long.csv", b"age,deaths,population\n" + b"1,1,1\n" * 20_000_000)
    report_refusal(folder / "wide.csv", b"age," * 1_000_000)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small_country = Path(scratch, "small")
        large_country = Path(scratch, "large")
        write_country_apart(SMALL_COUNTRY, small_country)
        write_country_apart(LARGE_COUNTRY, large_country)
        report_memory(large_country)
        report_times(small_country, large_country)
        report_refusals(Path(scratch))


if __name__ == "__main__":
    main()
