"""Reading and validating against pandas' read_csv, loading each store, records' memory, and refusals under a cap."""

import gzip
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import pandas as pd
from measure import python, seconds, tabua
from postgres import Postgres
from tabua import Workspace
from tabua.readers.limits import MAX_BYTES
from tabua.readers.options import ReadOptions
from tabua.readers.read import read_file
from tabua.schemas.kinds import Population
from tabua.schemas.regions import Hierarchy
from tabua.sql.vintage_rows import read_hierarchy

# Each has 808 rows of population.
MUNICIPALITIES = (620, 6200)


def workspace_for(folder: Path, data: Path) -> Workspace:
    workspace = Workspace.create(folder)
    workspace.ingest("regions", data / "synthetic-regions.csv")
    return workspace


def best(work: Callable[[], object]) -> float:
    return min(seconds(work) for _ in range(5))


def validated_rows(path: Path, tree: Hierarchy) -> pd.DataFrame:
    (reading,) = read_file(path, "population", tree, ReadOptions())
    Population.require_valid(reading.rows.drop(columns="source_row"))
    return reading.rows


def tables(data: Path, server: Postgres) -> dict[str, float]:
    path = data / "synthetic-population.csv"
    times = {"read_csv": best(lambda: pd.read_csv(path))}
    for store, url in (("postgres", server.new_database()), ("sqlite", "")):
        os.environ["TABUA_DATABASE_URL"] = url
        with workspace_for(data / store, data) as workspace:
            if store == "sqlite":
                tree = read_hierarchy(workspace.opened.store, 1)
                check = partial(workspace.ingest, "population", path, dry_run=True)
                times["read and validate"] = best(lambda tree=tree: validated_rows(path, tree))
                times["dry run, with the checks on the data and the summary"] = best(check)
            times[f"ingest on {store}"] = seconds(partial(workspace.ingest, "population", path))
    return times


def refusal(data: Path, name: str, content: bytes) -> None:
    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))

    (data / name).write_bytes(content)
    command, began = [sys.executable, "-m", "tabua.cli", "table", data / name], time.perf_counter()
    said = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap)
    print(f"Under a 1 GB cap, exit {said.returncode} in {time.perf_counter() - began:.1f} s: {said.stderr.strip()}")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, closing(Postgres()) as server:
        folders = [Path(scratch, str(size)) for size in MUNICIPALITIES]
        for size, data in zip(MUNICIPALITIES, folders, strict=True):
            python(Path(__file__).with_name("country.py"), size, data)
        workspace_for(data / "memory", data)
        peak = tabua("-w", data / "memory", "ingest", "population", data / "synthetic-population.csv")[1]
        print(f"Peak of ingest: {peak:.0f} MB")
        for count in (200_000, 2_000_000):
            with open(data / "records.csv", "w") as file:
                file.write("date_of_birth,date_of_death,sex,region\n")
                file.writelines(
                    f"{1920 + n % 97}-{1 + n % 11:02d}-{1 + n % 28:02d},2019-{1 + n % 12:02d}-15,female,M{n % 13}\n"
                    for n in range(count)
                )
            flags = ("--dry-run", "--override", "synthetic deaths, which outnumber the people")
            taken, peak = tabua("-w", data / "memory", "ingest", "deaths", data / "records.csv", *flags)
            print(f"{count:,} rows of one death each: {taken:.1f} s, {peak:.0f} MB")
        small, large = (tables(data, server) for data in folders)
        for name, taken in large.items():
            ratios = (
                f"{taken / large['read_csv']:.1f} times read_csv, {taken / small[name]:.1f} times a tenth of the rows"
            )
            print(f"{name}: {taken:.2f} s for 5 million rows, {ratios}")
        refusal(data, "packed.csv.gz", gzip.compress(b"1,1,1,1,1\n" * (MAX_BYTES // 100), 1) * 40)
        refusal(data, "long.csv", b"age,deaths,population\n" + b"1,1,1\n" * 20_000_000)
        refusal(data, "wide.csv", b"age," * 1_000_000)


if __name__ == "__main__":
    main()
