"""Write the input files of a synthetic country of any size: python benchmarks/country.py MUNICIPALITIES FOLDER."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from tabua.synthetic.country import SINGLE_AGES, simulate

# Brazil has 27 states in 5 regions, and 206 municipalities to a state. Their median population is about 11,000.
_TO_A_STATE, _TO_A_REGION = 207, 6


def regions(municipalities: int) -> pd.DataFrame:
    people = np.maximum(np.random.default_rng(1).lognormal(np.log(11_000), 1.15, municipalities), 800).astype(int)
    states = -(-municipalities // _TO_A_STATE)
    rows = [("C", "", 0, 0), *((f"R{at}", "C", 1, 0) for at in range(-(-states // _TO_A_REGION)))]
    rows += [(f"S{at}", f"R{at // _TO_A_REGION}", 2, 0) for at in range(states)]
    rows += [(f"M{at}", f"S{at // _TO_A_STATE}", 3, size) for at, size in enumerate(people)]
    frame = pd.DataFrame(rows, columns=["region", "parent", "level", "people"])
    return frame.assign(name="Synthetic " + frame["region"])


def write_country(municipalities: int, folder: Path) -> dict[str, Path]:
    """Write municipalities' deaths for 2017-2019, and their population, by single age."""
    country = simulate(regions(municipalities), range(2017, 2021))
    files = {
        "regions": country.regions.drop(columns="people"),
        "deaths": country.input_rows("deaths", country.lower + country.upper, 3, range(2017, 2020), SINGLE_AGES),
        "population": country.input_rows("population", country.people, 3, country.years, SINGLE_AGES),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for kind, rows in files.items():
        rows.to_csv(folder / f"synthetic-{kind}.csv", index=False)
    return {kind: folder / f"synthetic-{kind}.csv" for kind in files}


if __name__ == "__main__":
    print(*write_country(int(sys.argv[1]), Path(sys.argv[2])).values(), sep="\n")
