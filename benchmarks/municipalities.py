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
from tabua.schemas.grids import grids, populations
from tabua.schemas.periods import Period
from tabua.schemas.plan_file import with_settings
from tabua.schemas.plan_text import plan_text
from tabua.schemas.stages import ClosedSchedule, Prior, Rates

SHARE = 0.25


def held_out(period: str, seed: int) -> dict[str, float]:
    """Give the Poisson deviance below age 85, and what it would be by chance alone if the last fit were the truth."""
    random, years = np.random.default_rng(seed), Period.parse(period).years
    deaths, people = (
        pd.read_csv(MUNICIPAL / f"{kind}.csv.gz", dtype={"region": str}) for kind in ("deaths", "population")
    )
    kept = random.binomial(deaths["deaths"], SHARE)
    rest = deaths.assign(deaths=deaths["deaths"] - kept)[deaths["year"].isin(years) & (deaths["age"] != "85+")]
    rest = rest.assign(age=rest["age"].str.split("-").str[0].astype(int)).pivot_table(
        "deaths", ["region", "sex"], "age", "sum"
    )
    scores = {}
    with tempfile.TemporaryDirectory() as scratch, Workspace.create(Path(scratch), "basic") as workspace:
        workspace.ingest("regions", MUNICIPAL / "regions-nuts2024.csv", prefect=False)
        workspace.ingest("deaths", deaths.assign(deaths=kept), prefect=False)
        workspace.ingest("population", people.assign(population=SHARE * people["population"]), prefect=False)
        for method in ("eb-topals", "pooled-topals"):
            methods = ["crude", *["eb-topals"] * 3, method]
            plan = with_settings(workspace.plan, {"levels.methods": methods, "intervals.draws": 20})
            (workspace.path / "tabua.toml").write_text(plan_text(plan), encoding="utf-8")
            results = results_of(workspace, period)
            tables, seen, expected = populations(results.rows(ClosedSchedule)), [], []
            for grid in (grid for grid in grids(results.rows(Rates)) if grid.sex != "total"):
                for region, lived in zip(grid.regions, grid["person_years"], strict=True):
                    if (region, grid.sex) in rest.index:
                        own = tables[region, grid.sex]
                        table = life_table(own["qx"], own["ax"], own.ages)
                        rates = group_rates(own.ages, table.dx, table.Lx, grid.ages)[0]
                        expected.append((rates * lived * (1 - SHARE) / SHARE)[:-1])
                        seen.append(rest.loc[region, grid.sex].to_numpy())
            scores[method] = 2 * kl_div(np.array(seen), np.array(expected)).sum()
        learnt = results.rows(Prior).query("name.str.startswith('between')")
    chance = np.mean([2 * kl_div(random.poisson(expected), np.array(expected)).sum() for _ in range(50)])
    closed = (scores["eb-topals"] - scores["pooled-topals"]) / (scores["eb-topals"] - chance)
    return {
        **scores,
        "chance": chance,
        "gap closed": closed,
        **dict(learnt[["name", "value"]].to_numpy()),
        "tables": len(seen),
    }


if __name__ == "__main__":
    for period in sys.argv[1:] or ("2017-2019", "2021-2023"):
        scores = pd.DataFrame([held_out(period, seed) for seed in range(3)])
        print(period, scores.round(2), scores.mean().round(2).to_dict(), sep="\n", flush=True)
