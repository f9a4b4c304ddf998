"""Every export of the released commit against this checkout's, on the real data: python benchmarks/yardstick.py [DIR].

Both sides use the plan that the released commit wrote. With DIR, the released side's files are kept there and reused.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import BRAZIL, BRAZIL_FILES, PORTUGAL_FILES
from released import released_python

TOLERANCE = 1e-9
EXPORTS = ("life-tables", "abridged", "life-expectancy", "deaths", "rates", "factors", "fits", "parameters")
# Each case: its preset, the levels' methods where they are not the preset's, and the arguments of `run`.
CASES = {
    "provisional": ("portugal", "", ["2018-2020", "--stage", "provisional", "--through-month", "10"]),
    "national": ("portugal", "", ["2018-2020", "--stage", "national"]),
    "regional": ("portugal", "", ["2017-2019"]),
    "eb-topals": ("portugal", '["crude", "crude", "graduate", "eb-topals"]', ["2017-2019"]),
    "brazil-2000": ("brazil", "", ["2000"]),
    "brazil-2010": ("brazil", "", ["2010"]),
    "brazil-complete": ("brazil", '["graduate", "graduate", "brass"]', ["2000"]),
}
# One process for all of a side's commands, since each would take a second to start.
_DRIVER = """import json, sys
from tabua.cli.main import main
for arguments in json.load(sys.stdin):
    sys.argv = ["tabua", *arguments]
    try:
        main()
    except SystemExit as stop:
        assert stop.code in (0, 1), arguments"""


def commands(python: str, listed: list[list[object]]) -> None:
    text = json.dumps([[str(word) for word in command] for command in listed])
    said = subprocess.run([python, "-P", "-c", _DRIVER], input=text, text=True, capture_output=True)
    if said.returncode:
        raise SystemExit(said.stderr)


def write_plans(python: str, folder: Path) -> None:
    commands(python, [["init", folder / name, "--preset", preset] for name, (preset, _, _) in CASES.items()])
    for name, (_, methods, _) in CASES.items():
        if methods:
            plan = folder / name / "tabua.toml"
            plan.write_text(re.sub(r"(?m)^methods = .*", f"methods = {methods}", plan.read_text(), count=1))


def export_all(python: str, folder: Path) -> None:
    listed: list[list[object]] = [["table", BRAZIL / "published" / "life-tables.csv", "-o", folder / "table.parquet"]]
    for name, (preset, _, arguments) in CASES.items():
        office = ["-w", folder / name]
        files = PORTUGAL_FILES if preset == "portugal" else BRAZIL_FILES
        listed += [[*office, "ingest", kind, *paths] for kind, paths in files.items()]
        listed.append([*office, "run", *arguments, "--direct"])
        listed += [[*office, "export", what, "-o", folder / f"{name}.{what}.parquet"] for what in EXPORTS]
    commands(python, listed)


def distance(old: pd.DataFrame, new: pd.DataFrame) -> float:
    """Give the largest difference, relative for numbers above 1. Other rows or text are infinitely far."""
    if len(old) != len(new) or not set(old.columns) <= set(new.columns):
        return np.inf
    numbers = old.select_dtypes(float).columns
    labels = old.columns.difference([*numbers, "note"])
    if len(old) and not (old[labels].equals(new[labels]) and old[numbers].isna().equals(new[numbers].isna())):
        return np.inf
    gaps = (old[numbers] - new[numbers]).abs() / old[numbers].abs().clip(lower=1)
    return float(np.nanmax(gaps.to_numpy(), initial=0.0))


def main(kept: str = "") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(kept or Path(scratch, "old")).resolve(), Path(scratch, "new")
        if not (old / "table.parquet").exists():
            python = released_python(Path(scratch, "released"))
            write_plans(python, old)
            export_all(python, old)
        for name in CASES:
            (new / name).mkdir(parents=True)
            shutil.copy(old / name / "tabua.toml", new / name)
        export_all(sys.executable, new)
        distances = {
            path.stem: distance(*(pd.read_parquet(side / path.name) for side in (old, new)))
            for path in sorted(old.glob("*.parquet"))
        }
    for name, found in distances.items():
        if found > TOLERANCE:
            print(f"{name}: {found:.1e}")
    print(f"{len(distances)} exports. The largest difference is {max(distances.values()):.1e}.")
    sys.exit(max(distances.values()) > TOLERANCE)


if __name__ == "__main__":
    main(*sys.argv[1:])
