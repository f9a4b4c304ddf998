"""Compare every export of this checkout with the released commit's, on the real data.

    python benchmarks/yardstick.py [DIR]

Both sides use the plan that the released commit wrote. With DIR, the released side's files are kept there and reused.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from real_data import BRAZIL, BRAZIL_FILES, MUNICIPAL, PORTUGAL, PORTUGAL_FILES, SHARED
from released import released_python

TOLERANCE = 1e-9
TABLE_EXPORTS = ("life-tables", "abridged", "life-expectancy")
WORKING_EXPORTS = ("deaths", "ledger", "rates", "factors", "factor-points", "fits", "parameters", "checks")
DERIVED_EXPORTS = ("differences", "survival-ratios", "male-excess")
USUAL_EXPORTS = TABLE_EXPORTS + WORKING_EXPORTS + DERIVED_EXPORTS
ANALYSES = ("standardised-rates", "decomposition")
# Columns of sentences, whose wording may improve from one release to the next.
PROSE_COLUMNS = ["note", "message"]

Command = list[object]


@dataclass(frozen=True)
class Case:
    """One run, with the arguments of each `ingest` that it needs and the settings that differ from its preset."""

    preset: str
    ingests: list[Command]
    run: Command
    settings: dict[str, Any] = field(default_factory=dict)
    exports: tuple[str, ...] = USUAL_EXPORTS


def _other_office(name: str, people: str) -> list[Command]:
    return [[kind, SHARED / "data" / name / f"{kind}.csv"] for kind in ("regions", "deaths", people)]


_PORTUGAL: list[Command] = [[kind, *paths] for kind, paths in PORTUGAL_FILES.items()]
_BRAZIL: list[Command] = [[kind, *paths] for kind, paths in BRAZIL_FILES.items()]
_MUNICIPAL: list[Command] = [
    ["regions", MUNICIPAL / "regions-nuts2013.csv", "--classification", "nuts2013"],
    ["regions", MUNICIPAL / "regions-nuts2024.csv", "--classification", "nuts2024"],
    ["deaths", MUNICIPAL / "deaths.csv.gz"],
    ["population", MUNICIPAL / "population.csv.gz"],
]
_PROVISIONAL: Command = ["2018-2020", "--stage", "provisional", "--through-month", "10"]
CASES = {
    "provisional": Case("portugal", _PORTUGAL, _PROVISIONAL),
    "annual-total": Case("portugal", _PORTUGAL, _PROVISIONAL, {"provisional.method": "annual-total"}),
    "national": Case("portugal", _PORTUGAL, ["2018-2020", "--stage", "national"]),
    "regional": Case("portugal", _PORTUGAL, ["2017-2019"], exports=(*USUAL_EXPORTS, "force-of-mortality")),
    "eb-topals": Case(
        "portugal", _PORTUGAL, ["2017-2019"], {"levels.methods": ["crude", "crude", "graduate", "eb-topals"]}
    ),
    "causes": Case(
        "portugal",
        [*_PORTUGAL, ["causes", PORTUGAL / "deaths-by-cause.csv.gz"]],
        ["2017-2019", "--stage", "national"],
        {"analysis.in_release": list(ANALYSES), "rates.early_ages": "births"},
        TABLE_EXPORTS + WORKING_EXPORTS + ANALYSES,
    ),
    "municipalities": Case(
        "basic",
        _MUNICIPAL,
        ["2021-2023", "--classification", "nuts2013"],
        {"levels.methods": ["crude", "pooled-topals"], "levels.fitted_in": "nuts2024"},
    ),
    "brazil-2000": Case("brazil", _BRAZIL, ["2000"]),
    "brazil-2010": Case("brazil", _BRAZIL, ["2010"]),
    "brazil-complete": Case("brazil", _BRAZIL, ["2000"], {"levels.methods": ["graduate", "graduate", "brass"]}),
    "hmd": Case("hmd", _other_office("hmd", "exposures"), ["2019"]),
    "ons": Case("ons", _other_office("ons", "population"), ["2010-2012"]),
}
# One process runs all of a side's commands, since each would take a second to start.
_DRIVER = """import json, sys
from tabua.cli.main import main
for arguments in json.load(sys.stdin):
    sys.argv = ["tabua", *arguments]
    try:
        main()
    except SystemExit as stop:
        assert stop.code in (0, 1), arguments"""


def commands(python: str, listed: list[Command]) -> None:
    """Run tabua's commands in turn, with the given Python."""
    text = json.dumps([list(map(str, command)) for command in listed])
    finished = subprocess.run([python, "-P", "-c", _DRIVER], input=text, text=True, capture_output=True)
    if finished.returncode:
        raise SystemExit(finished.stderr[-3000:])


def write_plans(python: str, folder: Path) -> None:
    commands(python, [["init", folder / name, "--preset", case.preset] for name, case in CASES.items()])
    for name, case in CASES.items():
        path = folder / name / "tabua.toml"
        plan: Any = tomlkit.parse(path.read_text())
        for key, value in case.settings.items():
            section, setting = key.split(".")
            plan[section][setting] = value
        path.write_text(tomlkit.dumps(plan))


def export_all(python: str, folder: Path) -> None:
    listed: list[Command] = []
    for name, case in CASES.items():
        office = ["-w", folder / name]
        listed += [[*office, "ingest", *arguments] for arguments in case.ingests]
        listed.append([*office, "run", *case.run, "--direct"])
        for what in case.exports:
            other_side = ["--against", "male"] if what == "decomposition" else []
            listed.append([*office, "export", what, *other_side, "-o", folder / f"{name}.{what}.parquet"])
    listed.append(["table", BRAZIL / "published" / "life-tables.csv", "-o", folder / "table.parquet"])
    commands(python, listed)


def read_export(path: Path) -> pd.DataFrame:
    rows = pd.read_parquet(path).drop(columns=PROSE_COLUMNS, errors="ignore")
    if path.stem.endswith(".checks"):  # findings are exported in an order that depends on their wording
        return rows.sort_values(list(rows.columns), ignore_index=True)
    return rows


def distance(old: pd.DataFrame, new: pd.DataFrame) -> float:
    """Return the largest difference, which is relative for numbers above 1. It is infinite if rows or labels differ."""
    if len(old) != len(new) or not set(old.columns) <= set(new.columns):
        return np.inf
    if old.empty:
        return 0.0
    numbers = old.select_dtypes(float).columns
    labels = old.columns.difference(numbers)
    if not old[labels].equals(new[labels]) or not old[numbers].isna().equals(new[numbers].isna()):
        return np.inf
    gaps = (old[numbers] - new[numbers]).abs() / old[numbers].abs().clip(lower=1)
    return float(np.nanmax(gaps.to_numpy(), initial=0.0))


def main(kept: str = "") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        old = Path(kept or Path(scratch, "old")).resolve()
        new = Path(scratch, "new")
        if not (old / "table.parquet").exists():
            python = released_python(Path(scratch, "released"))
            write_plans(python, old)
            export_all(python, old)
        for name in CASES:
            (new / name).mkdir(parents=True)
            shutil.copy(old / name / "tabua.toml", new / name)
        export_all(sys.executable, new)
        distances = {
            path.stem: distance(read_export(path), read_export(new / path.name))
            for path in sorted(old.glob("*.parquet"))
        }
    for name, found in distances.items():
        if found > TOLERANCE:
            print(f"{name}: {found:.1e}")
    print(f"{len(distances)} exports. The largest difference is {max(distances.values()):.1e}.")
    sys.exit(max(distances.values()) > TOLERANCE)


if __name__ == "__main__":
    main(*sys.argv[1:])
