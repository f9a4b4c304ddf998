"""Compare every export of figures from this checkout with the released commit's, on the real data.

    python benchmarks/yardstick.py [DIR]

Both versions use the plan that the released commit wrote. With DIR, the released commit's files are saved there, and
are reused the next time. The exit code is 1 if any export differs by more than the tolerance.
"""

import shutil
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from cli_batch import Command, run_commands
from real_data import BRAZIL, BRAZIL_FILES, MUNICIPAL, PORTUGAL, PORTUGAL_FILES, SHARED
from released import released_python

TOLERANCE = 1e-9

TABLE_EXPORTS = ("life-tables", "abridged", "life-expectancy")
WORKING_EXPORTS = ("deaths", "ledger", "rates", "factors", "factor-points", "fits", "parameters")
DERIVED_EXPORTS = ("differences", "survival-ratios", "male-excess")
USUAL_EXPORTS = TABLE_EXPORTS + WORKING_EXPORTS + DERIVED_EXPORTS
ANALYSES = ("standardised-rates", "decomposition")
# Columns of sentences, whose wording may improve from one release to the next.
PROSE_COLUMNS = ["note"]
# The export of factors lists every method, and the released commit did not have these.
NEWER_METHODS = ["adair-lopez", "consensus"]
# The output of `tabua table`. It is written last, so a folder that has it is complete.
TABLE_FILE = "table.parquet"


@dataclass(frozen=True)
class Case:
    """One run whose exports are compared."""

    preset: str
    # The arguments of each `ingest` that the run needs, and those of `run` itself.
    ingests: list[Command]
    run: Command
    # The settings that differ from the preset's.
    settings: dict[str, Any] = field(default_factory=dict)
    exports: tuple[str, ...] = USUAL_EXPORTS


def _office_ingests(office: str, denominator_kind: str) -> list[Command]:
    """Return the ingests of the data of the Human Mortality Database ("hmd") or of the ONS ("ons")."""
    return [[kind, SHARED / "data" / office / f"{kind}.csv"] for kind in ("regions", "deaths", denominator_kind)]


_PORTUGAL_INGESTS: list[Command] = [[kind, *paths] for kind, paths in PORTUGAL_FILES.items()]
_BRAZIL_INGESTS: list[Command] = [[kind, *paths] for kind, paths in BRAZIL_FILES.items()]
_MUNICIPAL_INGESTS: list[Command] = [
    ["regions", MUNICIPAL / "regions-nuts2013.csv", "--classification", "nuts2013"],
    ["regions", MUNICIPAL / "regions-nuts2024.csv", "--classification", "nuts2024"],
    ["deaths", MUNICIPAL / "deaths.csv.gz"],
    ["population", MUNICIPAL / "population.csv.gz"],
]
_PROVISIONAL_RUN = ["2018-2020", "--stage", "provisional", "--through-month", "10"]

CASES: dict[str, Case] = {
    "provisional": Case("portugal", _PORTUGAL_INGESTS, run=_PROVISIONAL_RUN),
    "annual-total": Case(
        "portugal", _PORTUGAL_INGESTS, run=_PROVISIONAL_RUN, settings={"provisional.method": "annual-total"}
    ),
    "national": Case("portugal", _PORTUGAL_INGESTS, run=["2018-2020", "--stage", "national"]),
    "regional": Case("portugal", _PORTUGAL_INGESTS, run=["2017-2019"], exports=(*USUAL_EXPORTS, "force-of-mortality")),
    "eb-topals": Case(
        "portugal",
        _PORTUGAL_INGESTS,
        run=["2017-2019"],
        settings={"levels.methods": ["crude", "crude", "graduate", "eb-topals"]},
    ),
    "causes": Case(
        "portugal",
        [*_PORTUGAL_INGESTS, ["causes", PORTUGAL / "deaths-by-cause.csv.gz"]],
        run=["2017-2019", "--stage", "national"],
        settings={"analysis.in_release": list(ANALYSES), "rates.early_ages": "births"},
        exports=TABLE_EXPORTS + WORKING_EXPORTS + ANALYSES,
    ),
    "municipalities": Case(
        "basic",
        _MUNICIPAL_INGESTS,
        run=["2021-2023", "--classification", "nuts2013"],
        settings={"levels.methods": ["crude", "pooled-topals"], "levels.fitted_in": "nuts2024"},
    ),
    "brazil-2000": Case("brazil", _BRAZIL_INGESTS, run=["2000"]),
    "brazil-2010": Case("brazil", _BRAZIL_INGESTS, run=["2010"]),
    "brazil-complete": Case(
        "brazil", _BRAZIL_INGESTS, run=["2000"], settings={"levels.methods": ["graduate", "graduate", "brass"]}
    ),
    "hmd": Case("hmd", _office_ingests("hmd", "exposures"), run=["2019"]),
    "ons": Case("ons", _office_ingests("ons", "population"), run=["2010-2012"]),
}


def write_plans(python: str, folder: Path) -> None:
    """Make a workspace for each case in a folder, and put the case's settings in its plan."""
    run_commands(python, [["init", folder / name, "--preset", case.preset] for name, case in CASES.items()])
    for name, case in CASES.items():
        path = folder / name / "tabua.toml"
        plan: Any = tomlkit.parse(path.read_text())
        for key, value in case.settings.items():
            section, setting = key.split(".")
            plan[section][setting] = value
        path.write_text(tomlkit.dumps(plan))


def copy_plans(source: Path, destination: Path) -> None:
    """Make a workspace for each case in `destination`, with the plan that it has in `source`."""
    for name in CASES:
        (destination / name).mkdir(parents=True)
        shutil.copy(source / name / "tabua.toml", destination / name)


def case_commands(name: str, case: Case, folder: Path) -> list[Command]:
    """Return the commands that ingest a case's files, run it, and write its exports to `folder`."""
    commands: list[Command] = [["ingest", *arguments] for arguments in case.ingests]
    commands.append(["run", *case.run, "--direct"])
    for export in case.exports:
        options = ["--against", "male"] if export == "decomposition" else []
        commands.append(["export", export, *options, "-o", folder / f"{name}.{export}.parquet"])
    return [["-w", folder / name, *command] for command in commands]


def export_all(python: str, folder: Path) -> None:
    """Write the exports of every case to the folder that has their workspaces, and then the output of `tabua table`."""
    commands = []
    for name, case in CASES.items():
        commands += case_commands(name, case, folder)
    commands.append(["table", BRAZIL / "published" / "life-tables.csv", "-o", folder / TABLE_FILE])
    run_commands(python, commands)


def read_export(path: Path) -> pd.DataFrame:
    """Return an export's rows, without anything that depends on the wording of its sentences."""
    rows = pd.read_parquet(path).drop(columns=PROSE_COLUMNS, errors="ignore")
    if path.stem.endswith(".factors"):
        return rows[~rows["method"].isin(NEWER_METHODS)].reset_index(drop=True)
    return rows


def with_one_verdict_for_each_territory(rows: pd.DataFrame) -> pd.DataFrame:
    """Correct a fault of the released commit, which could give one territory another verdict at each of its levels.

    The rows of one territory have the same difference, and that of its highest level comes first.
    """
    by_territory = rows.groupby(["sex", "age", "against", "difference"], dropna=False)
    return rows.assign(verdict=by_territory["verdict"].transform("first"))


def largest_difference(old: pd.DataFrame, new: pd.DataFrame) -> float:
    """Return the largest difference between two exports, which is relative for numbers above 1.

    It is infinite if their rows, labels or missing values differ. The new export may have more columns than the old.
    """
    if len(old) != len(new) or not set(old.columns) <= set(new.columns):
        return np.inf
    if old.empty:
        return 0.0
    number_columns = old.select_dtypes(float).columns
    label_columns = old.columns.difference(number_columns)
    if not old[label_columns].equals(new[label_columns]):
        return np.inf

    old_numbers = old[number_columns]
    new_numbers = new[number_columns]
    if not old_numbers.isna().equals(new_numbers.isna()):
        return np.inf
    differences = (old_numbers - new_numbers).abs() / old_numbers.abs().clip(lower=1)
    return float(np.nanmax(differences.to_numpy(), initial=0.0))


def compare_folders(old_folder: Path, new_folder: Path) -> dict[str, float]:
    """Return the largest difference in each of the old folder's exports, by its name."""
    differences = {}
    for path in sorted(old_folder.glob("*.parquet")):
        old = read_export(path)
        if path.stem.endswith(".differences"):
            old = with_one_verdict_for_each_territory(old)
        differences[path.stem] = largest_difference(old, read_export(new_folder / path.name))
    return differences


def main(saved_folder: str = "") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        old_folder = Path(saved_folder or Path(scratch, "old")).resolve()
        if not (old_folder / TABLE_FILE).exists():
            old_python = released_python(Path(scratch, "released"))
            write_plans(old_python, old_folder)
            export_all(old_python, old_folder)

        new_folder = Path(scratch, "new")
        copy_plans(old_folder, new_folder)
        export_all(sys.executable, new_folder)
        differences = compare_folders(old_folder, new_folder)

    for name, difference in differences.items():
        if difference > TOLERANCE:
            print(f"{name}: {difference:.1e}")
    largest = max(differences.values())
    print(f"{len(differences)} exports. The largest difference is {largest:.1e}.")
    sys.exit(1 if largest > TOLERANCE else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
