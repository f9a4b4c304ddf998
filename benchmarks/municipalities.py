"""Fit a random quarter of the real deaths of Portugal's municipalities, and score each method on the rest.

Whole runs are made from the thinned files, so no parent's table has seen the deaths that are held out.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import MUNICIPAL, results_of
from scipy.special import kl_div
from tabua import Workspace
from tabua.methods.life_table import group_rates, life_table
from tabua.schemas.grids import grid_by_population
from tabua.schemas.periods import Period
from tabua.schemas.plan_file import with_settings
from tabua.schemas.plan_text import plan_text
from tabua.schemas.stages import ClosedSchedule, Rates
from tabua.tasks.runs.results import RunResults

SHARE = 0.25
# Each fit's method for the levels between, and for the municipalities.
FITS = {
    "eb-topals": ("eb-topals", "eb-topals"),
    "pooled, municipalities only": ("eb-topals", "pooled-topals"),
    "pooled, every level": ("pooled-topals", "pooled-topals"),
}


def _expected(results: RunResults, who: pd.Index) -> np.ndarray:
    """Give the deaths below 85 that each population's table expects among those held out."""
    tables, rates, expected = (
        grid_by_population(results.rows(ClosedSchedule)),
        grid_by_population(results.rows(Rates)),
        [],
    )
    for own, seen in ((tables[each], rates[each]) for each in who):
        table = life_table(own["qx"], own["ax"], own.ages)
        expected.append((group_rates(own.ages, table.dx, table.Lx, seen.ages) * seen["person_years"])[0, :-1])
    return np.array(expected) * (1 - SHARE) / SHARE


def held_out(period: str, seed: int) -> dict[str, float]:
    """Give each fit's Poisson deviance, and what it would be by chance alone if the last fit were the truth."""
    random, years = np.random.default_rng(seed), Period.parse(period).years
    deaths, people = (
        pd.read_csv(MUNICIPAL / f"{kind}.csv.gz", dtype={"region": str}) for kind in ("deaths", "population")
    )
    kept = random.binomial(deaths["deaths"], SHARE)
    rest = deaths.assign(deaths=deaths["deaths"] - kept)[deaths["year"].isin(years) & (deaths["age"] != "85+")]
    rest = rest.assign(age=rest["age"].str.split("-").str[0].astype(int))
    rest, scores = rest.pivot_table("deaths", ["region", "sex"], "age", "sum"), {}
    with tempfile.TemporaryDirectory() as scratch, Workspace.create(Path(scratch), "basic") as workspace:
        workspace.ingest("regions", MUNICIPAL / "regions-nuts2024.csv", prefect=False)
        workspace.ingest("deaths", deaths.assign(deaths=kept), prefect=False)
        workspace.ingest("population", people.assign(population=SHARE * people["population"]), prefect=False)
        for name, (between, last) in FITS.items():
            plan = with_settings(
                workspace.plan, {"levels.methods": ["crude", *[between] * 3, last], "intervals.draws": 20}
            )
            (workspace.path / "tabua.toml").write_text(plan_text(plan), encoding="utf-8")
            expected = _expected(results_of(workspace, period), rest.index)
            scores[name] = 2 * kl_div(rest.to_numpy(), expected).sum()
    return scores | {"chance": np.mean([2 * kl_div(random.poisson(expected), expected).sum() for _ in range(50)])}


if __name__ == "__main__":
    for period in sys.argv[1:] or ("2017-2019", "2021-2023"):
        scores = pd.DataFrame([held_out(period, seed) for seed in range(4)])
        closed = scores.rsub(scores["eb-topals"], axis=0).div(scores["eb-topals"] - scores["chance"], axis=0)
        print(period, scores.mean().round(), "Share of the gap closed, by seed:", closed.round(3), sep="\n", flush=True)
