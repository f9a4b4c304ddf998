"""Plant faults in Portugal's real data, and count those that the checks catch. Then count errors on the clean data.

python benchmarks/planted.py faults [SEED]
python benchmarks/planted.py clean
"""

import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import PORTUGAL, real_workspace, results_of
from tabua import Workspace
from tabua.schemas.errors import InputError, MissingData
from tabua.schemas.findings_text import finding_lines
from tabua.schemas.stages import LifeExpectancy

PERIOD = "2017-2019"
# A fault matters if it moves some e0 or e65 by more than this many years.
MATTERS = 0.3
FILES = list(product(("deaths", "population"), ("national", "nuts2", "nuts3")))
PARTS, WAYS = ("year", "ages", "sex", "region"), ("missing", "doubled", "swapped", "shifted", "thousands")
_BETWEEN_LEVELS = {"children-population", "ages-shifted", "children-by-age", "unlike-parent", "partly-summed"}
# The warnings that name the cause of a fault in each part of the data.
NAMING = {
    "year": {"year-jump", "population-jump", "cohort-jump", "spike", "collapse", *_BETWEEN_LEVELS},
    "ages": {"age-pattern", "falling-rates", *_BETWEEN_LEVELS},
    "sex": {"sex-gap", "sex-ratio", "implausible", *_BETWEEN_LEVELS},
    "region": {"implausible", *_BETWEEN_LEVELS},
}


def clean_rows(kind: str, level: str) -> pd.DataFrame:
    """Give a file's rows for the period."""
    rows = pd.read_csv(PORTUGAL / f"{kind}-{level}.csv", dtype={"age": str})
    in_period = rows["year"].between(2017, 2019) if kind == "deaths" else rows["date"].between("2017", "2021")
    return rows[in_period].reset_index(drop=True)


@dataclass(frozen=True)
class Fault:
    kind: str
    level: str
    part: str
    way: str
    seed: int

    def __str__(self) -> str:
        return f"{self.kind}-{self.level}-{self.part}-{self.way}"

    def _labels(self, rows: pd.DataFrame) -> pd.Series:
        """Give each row's year, ten-year band of age, sex or region."""
        if self.part == "ages":
            return (rows["age"].str.extract(r"(\d+)")[0].fillna("0").astype(int) // 10).clip(upper=8)
        return rows["date" if (self.kind, self.part) == ("population", "year") else self.part]

    def planted(self) -> pd.DataFrame:
        """The fault is in every region of the file, or as often in only one."""
        rows, random = clean_rows(self.kind, self.level), np.random.default_rng(self.seed)
        labels, counts = self._labels(rows), rows[self.kind].astype(float)
        where = (rows["region"] == random.choice(rows["region"].unique())) | (random.random() < 0.5)
        where |= self.part == "region"
        one, other = np.resize(random.permutation(labels.unique()), 2)
        hit = where & (labels == one)
        if self.way == "missing":
            return rows[~hit]
        if self.way == "swapped":
            first, second = (np.flatnonzero(where & (labels == label)) for label in (one, other))
            first, second = first[: len(second)], second[: len(first)]
            counts.iloc[[*first, *second]] = counts.iloc[[*second, *first]].to_numpy()
        elif self.way == "shifted":
            alike = [rows[name] for name in rows.columns if name not in ("age", self.kind)]
            counts[hit] = counts[hit].groupby(alike).shift(random.choice([-1, 1])).fillna(counts)
        else:
            counts[hit] *= 2 if self.way == "doubled" else 0.001
        return rows.assign(**{self.kind: counts})


def every_fault(seed: int) -> list[Fault]:
    """Five-year groups cannot be shifted by a year of age, and the country has no other region to be swapped with."""
    faults = [
        Fault(kind, level, part, way, 1000 * seed + number)
        for number, ((kind, level), part, way) in enumerate(product(FILES, PARTS, WAYS))
    ]
    return [
        fault
        for fault in faults
        if (fault.level, fault.way) != ("nuts3", "shifted")
        and (fault.level, fault.part, fault.way) != ("national", "region", "swapped")
    ]


def make_clean(folder: Path) -> None:
    with Workspace.create(folder, "portugal", settings={"intervals.draws": 40}) as workspace:
        workspace.ingest("regions", PORTUGAL / "regions.csv", prefect=False)
        for kind, level in FILES:
            clean_rows(kind, level).to_csv(folder / "input.csv", index=False)
            workspace.ingest(kind, folder / "input.csv", prefect=False)
        workspace.run(PERIOD)


@dataclass(frozen=True)
class Verdict:
    """`moved` is in years, and NaN where there is no figure to compare."""

    outcome: str
    moved: float
    checks: list[str]


def try_fault(clean: Path, folder: Path, fault: Fault) -> Verdict:
    """Put the faulty file in the place of the clean one, in a copy of its workspace."""
    with Workspace(shutil.copytree(clean, folder)) as workspace:
        before = results_of(workspace, PERIOD)
        workspace.withdraw(2 + FILES.index((fault.kind, fault.level)), reason="A fault is planted")
        fault.planted().to_csv(folder / "input.csv", index=False)
        try:
            workspace.ingest(fault.kind, folder / "input.csv", prefect=False)
            after = results_of(workspace, PERIOD)
        except InputError:
            return Verdict("refused", np.nan, [])
        was, now = (each.rows(LifeExpectancy).set_index(["region", "sex", "age"])["ex"] for each in (before, after))
        moved, findings = (now - was).abs().max(), after.findings
        # Only a kind of finding that the clean data do not have, for that population, can be owed to the fault.
        keys = ["check", "region", "sex"]
        new = findings[~findings.set_index(keys).index.isin(before.findings.set_index(keys).index)]
    errors, naming = set(new.loc[new["severity"] == "error", "check"]), set(new["check"]) & NAMING[fault.part]
    if errors or naming:
        return Verdict("error" if errors else "warning", moved, sorted(errors or naming))
    return Verdict("missed" if moved > MATTERS else "harmless", moved, sorted(set(new["check"])))


def count_faults(folder: Path, seed: int) -> None:
    make_clean(folder / "clean")
    counts: Counter[tuple[str, str]] = Counter()
    for fault in every_fault(seed):
        verdict = try_fault(folder / "clean", folder / "faulty", fault)
        shutil.rmtree(folder / "faulty")
        counts[verdict.outcome, "small" if verdict.moved <= MATTERS else "matters"] += 1
        print(f"{fault!s:40} {verdict.outcome:9} {verdict.moved:6.2f}  {', '.join(verdict.checks)}", flush=True)
    print(pd.Series(counts).unstack(fill_value=0))


def _clean_workspaces(folder: Path) -> Iterator[tuple[str, Workspace]]:
    with real_workspace(folder / "levels", "portugal", "intervals.draws=40") as workspace:
        yield "three levels", workspace
        workspace.ingest("population", PORTUGAL / "population-national-revised.csv", prefect=False)
        yield "revised population", workspace
    for regions in ("nuts2013", "nuts2024"):
        with Workspace.create(folder / regions, "portugal", settings={"intervals.draws": 40}) as workspace:
            workspace.ingest("regions", PORTUGAL / "municipal" / f"regions-{regions}.csv", prefect=False)
            for kind in ("deaths", "population"):
                workspace.ingest(kind, PORTUGAL / "municipal" / f"{kind}.csv.gz", prefect=False)
            yield f"municipalities by {regions}", workspace


def count_clean(folder: Path) -> None:
    counts: Counter[str] = Counter()
    for name, workspace in _clean_workspaces(folder):
        for first in range(2004, 2024):
            period = f"{first}-{first + 2}"
            try:
                findings = results_of(workspace, period).findings
            except MissingData:
                continue
            errors = findings[findings["severity"] == "error"]
            counts.update(runs=1, with_errors=len(errors) > 0)
            print(name, period, dict(Counter(findings["check"])), *finding_lines(errors, "error"), flush=True)
    print(dict(counts))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:2] == ["clean"]:
            count_clean(Path(scratch))
        else:
            count_faults(Path(scratch), int(sys.argv[2]) if sys.argv[2:] else 0)
