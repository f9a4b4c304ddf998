"""Show how the time of standardised rates grows with the number of ICD-10 codes, here and at the released commit.

    python benchmarks/causes.py

The deaths are Portugal's. The causes are synthetic: each code has the same minute number of deaths.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import pandas as pd
from installation import Installation
from real_data import PORTUGAL_FILES
from released import released_python

CODE_COUNTS = (160, 1600)
# These letters have 1,600 categories between them.
LETTERS = "ABCDEFGIJKLMNOQR"
TURNS = 3


def write_causes(code_count: int, path: Path) -> Path:
    codes = [f"{letter}{number:02d}" for number, letter in product(range(100), LETTERS)][:code_count]
    cells = product(["PT"], [2017, 2018, 2019], ["male", "female"], ["0-64", "65+"], codes)
    pd.DataFrame(cells, columns=["region", "year", "sex", "age", "cause"]).assign(deaths=0.5).to_csv(path, index=False)
    return path


def seconds_for(tabua: Installation, code_count: int) -> float:
    """Return the least time of the whole command, with this many codes."""
    tabua.create_workspace({kind: PORTUGAL_FILES[kind][:1] for kind in ("regions", "deaths", "population")})
    causes = write_causes(code_count, tabua.scratch / "causes.csv")
    tabua.prepare(["ingest", "causes", causes], ["run", "2017-2019", "--stage", "national", "--direct"])
    timer = tabua.timer(["export", "standardised-rates"])
    return min(timer() for _ in range(TURNS))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        for name, python in {"released": released_python(scratch / "released"), "now": sys.executable}.items():
            few, many = (
                seconds_for(Installation(python, scratch / f"{name}-{count}", scratch), count) for count in CODE_COUNTS
            )
            print(f"{name}: {few:.1f} s, and {many:.1f} s with ten times the codes, ratio {many / few:.1f}")


if __name__ == "__main__":
    main()
