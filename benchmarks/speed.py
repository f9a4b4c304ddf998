"""Whole commands, start-up included, against the released commit's: python benchmarks/speed.py [CASE ...].

Each side makes its own workspace with the preset `portugal`. All the cases take about 25 minutes on two cores.
"""

import compileall
import os
import re
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from py_compile import PycInvalidationMode
from statistics import median

import pandas as pd
from country import write_country
from measure import command
from postgres import Postgres
from real_data import MUNICIPAL, PORTUGAL, PORTUGAL_FILES
from released import ROOT, released_python
from yardstick import commands

# A short command is left to be timed later, by turns with the other side's, since the machine's speed drifts.
Timing = Callable[[], float]
Figures = dict[str, float | Timing]
TURNS = 5


@dataclass(frozen=True)
class Side:
    python: str
    folder: Path
    # The synthetic files, which both sides read.
    data: Path

    def timed(self, *words: object, weighed: bool = False) -> tuple[float, float]:
        start = (self.python, "-P", "-c", "from tabua.cli.main import main; main()")
        return command(*start, "-w", self.folder, *words, weighed=weighed)

    def untimed(self, *listed: list[object]) -> None:
        commands(self.python, [["-w", self.folder, *words] for words in listed])

    def create(self, files: dict[str, list[Path]], methods: str = "") -> None:
        commands(self.python, [["init", self.folder]])
        if methods:
            plan = self.folder / "tabua.toml"
            plan.write_text(re.sub(r"(?m)^methods = .*", f"methods = {methods}", plan.read_text(), count=1))
        self.untimed(*(["ingest", kind, *paths] for kind, paths in files.items()))

    def afresh(self, *words: object) -> Timing:
        """Give a way to time a command on a copy of the workspace as it is now."""
        kept = shutil.copytree(self.folder, tempfile.mkdtemp(dir=self.data), dirs_exist_ok=True)

        def timing() -> float:
            shutil.rmtree(self.folder)
            shutil.copytree(kept, self.folder)
            return self.timed(*words)[0]

        return timing

    def country(self, municipalities: int) -> dict[str, Path]:
        if not (folder := self.data / str(municipalities)).exists():
            write_country(municipalities, folder)
        return {kind: folder / f"synthetic-{kind}.csv" for kind in ("regions", "deaths", "population")}


def portugal(side: Side) -> Figures:
    side.create(PORTUGAL_FILES)
    words = ("run", "2017-2019", "--direct")
    first = side.afresh(*words)
    side.untimed([*words])
    return {"Portugal, 2017-2019, s": first, "The same again, s": side.afresh(*words)}


def municipalities(side: Side) -> Figures:
    files = {kind: [MUNICIPAL / f"{kind}.csv.gz"] for kind in ("deaths", "population")}
    # The released commit needs the upper levels by single age, for the municipalities to lean on.
    files = {kind: [*paths, *PORTUGAL_FILES[kind][:2]] for kind, paths in files.items()}
    methods = '["crude", "crude", "graduate", "eb-topals"]'
    side.create({"regions": [MUNICIPAL / "regions-nuts2013.csv"], **files}, methods)
    return {"Portugal's 308 municipalities, s": side.afresh("run", "2017-2019", "--direct")}


def large(side: Side) -> Figures:
    side.create({}, '["crude", "crude", "graduate", "eb-topals"]')
    listed = {kind: ("ingest", kind, path) for kind, path in side.country(5570).items()}
    listed |= {"run": ("run", "2017-2019", "--direct"), "publish": ("publish", "run-1")}
    parts = {name: side.timed(*words, weighed=True) for name, words in listed.items()}
    print("  ", {name: (round(taken), round(peak)) for name, (taken, peak) in parts.items()}, flush=True)
    return {
        "5,570 municipalities, from ingest to site, s": sum(taken for taken, _ in parts.values()),
        "Their peak memory, MB": max(peak for _, peak in parts.values()),
        "Their store, MB": sum(path.stat().st_size for path in side.folder.glob("tabua.sqlite*")) / 1e6,
    }


def ingest(side: Side) -> Figures:
    files, found = side.country(6200), {}
    with closing(Postgres()) as server:
        for store, url in (("Postgres", server.new_database()), ("SQLite", "")):
            os.environ["TABUA_DATABASE_URL"] = url
            shutil.rmtree(side.folder, ignore_errors=True)
            side.create({"regions": [files["regions"]]})
            taken, _ = side.timed("ingest", "population", files["population"])
            found[f"Ingest of 5 million rows on {store}, s"] = taken
    return found


def releases(side: Side) -> Figures:
    """The 30 are Portugal's national and regional tables, and revisions of them after a change in the population."""
    side.create(PORTUGAL_FILES)
    regional = [f"{year}-{year + 2}" for year in (2004, 2005, 2006, 2007, 2008, 2016)]
    side.untimed(["run", "2017-2019", "--direct"], *(["run", period, "--direct"] for period in regional))
    side.untimed(["publish", "run-2", "run-3", "run-4"])
    found: Figures = {"publish with 3 releases out, s": side.afresh("publish", "run-1")}
    side.untimed(
        ["publish", "run-5", "run-6", "run-7"], ["run", "2009-2011..2015-2017", "--stage", "national", "--direct"]
    )
    side.untimed(["publish", *(f"run-{number}" for number in range(8, 15))])
    people = pd.read_csv(PORTUGAL / "population-national.csv")
    for factor, since in ((1.001, "2004"), (1.002, "2014")):
        rows = people[people["date"] >= since]
        rows.assign(population=factor * rows["population"]).to_csv(side.folder / "revised.csv", index=False)
        side.untimed(["ingest", "population", side.folder / "revised.csv"])
        side.untimed(["revise", "--reason", "benchmark", "--publish", "--direct"])
    count = len(list((side.folder / "site" / "data").iterdir()))
    found[f"verify of {count} releases, s"] = side.timed("verify")[0]
    side.untimed(["run", "2017-2019", "--direct"])
    with closing(sqlite3.connect(side.folder / "tabua.sqlite")) as store:
        (last,) = store.execute("SELECT MAX(id) FROM runs").fetchone()
    return found | {f"publish with {count} releases out, s": side.afresh("publish", f"run-{last}")}


CASES: dict[str, Callable[[Side], Figures]] = {
    case.__name__: case for case in (portugal, municipalities, large, ingest, releases)
}


def main(names: list[str]) -> None:
    for package in ROOT.glob("*/__init__.py"):  # as pip does for the released side
        compileall.compile_dir(package.parent, quiet=1, invalidation_mode=PycInvalidationMode.CHECKED_HASH)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        pythons = {"released": released_python(folder / "released"), "now": sys.executable}
        for name in names or CASES:
            then, now = (
                CASES[name](Side(python, folder / f"{name}-{side}", folder)) for side, python in pythons.items()
            )
            turns = [
                {what: [each() if callable(each) else each for each in (then[what], now[what])] for what in now}
                for _ in range(TURNS)
            ]
            for what in now:
                old, new = (median(turn[what][side] for turn in turns) for side in (0, 1))
                print(f"{what}: {old:.1f} released, {new:.1f} now, ratio {old / new:.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
