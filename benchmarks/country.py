"""Write the input files of a synthetic country of any size.

    python benchmarks/country.py MUNICIPALITIES FOLDER

Like Brazil, the country is divided into great regions, states and municipalities.
"""

import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from tabua.synthetic.country import SINGLE_AGES, simulate

# With Brazil's 5,570 municipalities, these make 27 states in 5 great regions, as Brazil has.
_MUNICIPALITIES_PER_STATE = 207
_STATES_PER_GREAT_REGION = 6
# The median is about that of Brazil's municipalities. The populations are log-normal around it.
_MEDIAN_POPULATION = 11_000
_LOG_POPULATION_SPREAD = 1.15
_SMALLEST_POPULATION = 800

_MUNICIPAL_LEVEL = 3
_DEATH_YEARS = range(2017, 2020)
# The population is also needed on 1 January after the last year of deaths.
_POPULATION_YEARS = range(2017, 2021)


def _draw_regions(n_municipalities: int) -> pd.DataFrame:
    """Return the regions in the input format, with each municipality's population in the column `people`."""
    random = np.random.default_rng(1)
    drawn = random.lognormal(np.log(_MEDIAN_POPULATION), _LOG_POPULATION_SPREAD, n_municipalities)
    populations = np.maximum(drawn, _SMALLEST_POPULATION).astype(int)
    n_states = math.ceil(n_municipalities / _MUNICIPALITIES_PER_STATE)
    n_great_regions = math.ceil(n_states / _STATES_PER_GREAT_REGION)

    rows = [("C", "", 0, 0)]
    for great_region in range(n_great_regions):
        rows.append((f"R{great_region}", "C", 1, 0))
    for state in range(n_states):
        rows.append((f"S{state}", f"R{state // _STATES_PER_GREAT_REGION}", 2, 0))
    for municipality, people in enumerate(populations):
        rows.append((f"M{municipality}", f"S{municipality // _MUNICIPALITIES_PER_STATE}", _MUNICIPAL_LEVEL, people))

    regions = pd.DataFrame(rows, columns=["region", "parent", "level", "people"])
    return regions.assign(name="Synthetic " + regions["region"])


def country_paths(folder: Path) -> dict[str, Path]:
    """Return the path of each kind's file, in an order in which they can be ingested."""
    return {kind: folder / f"synthetic-{kind}.csv" for kind in ("regions", "deaths", "population")}


def write_country(n_municipalities: int, folder: Path) -> dict[str, Path]:
    """Write the regions, and the municipalities' deaths and population for 2017-2019 by single age.

    Return the path of each file.
    """
    country = simulate(_draw_regions(n_municipalities), _POPULATION_YEARS)
    deaths = country.lower + country.upper
    rows_by_kind = {
        "regions": country.regions.drop(columns="people"),
        "deaths": country.input_rows("deaths", deaths, _MUNICIPAL_LEVEL, _DEATH_YEARS, SINGLE_AGES),
        "population": country.input_rows("population", country.people, _MUNICIPAL_LEVEL, country.years, SINGLE_AGES),
    }
    folder.mkdir(parents=True, exist_ok=True)
    paths = country_paths(folder)
    for kind, rows in rows_by_kind.items():
        rows.to_csv(paths[kind], index=False)
    return paths


def main(n_municipalities: str, folder: str) -> None:
    for path in write_country(int(n_municipalities), Path(folder)).values():
        print(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
