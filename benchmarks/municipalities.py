"""Fit a random quarter of the real deaths of Portugal's municipalities, and score each small-area method on the rest.

    python benchmarks/municipalities.py [PERIOD ...]

Every level is computed from the sampled deaths, so no parent's table has seen the deaths that are held out.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from deviance import poisson_deviance, predicted_rates
from real_data import MUNICIPAL, compute_period
from tabua import Workspace
from tabua.methods.arrays import Array
from tabua.schemas.grids import grid_by_population
from tabua.schemas.periods import Period
from tabua.schemas.plan_file import with_settings
from tabua.schemas.plan_text import plan_text
from tabua.schemas.stages import ClosedSchedule, Rates
from tabua.tasks.runs.results import RunResults

DEFAULT_PERIODS = ["2017-2019", "2021-2023"]
FITTED_SHARE = 0.25
SEEDS = range(4)
# The number of simulated samples from which the deviance of chance alone is estimated.
CHANCE_SAMPLES = 50

# The plans that are compared. Each has a method for the country, for the three NUTS levels and for the municipalities.
METHODS_BY_PLAN = {
    "eb-topals": ["crude", "eb-topals", "eb-topals", "eb-topals", "eb-topals"],
    "pooled, municipalities only": ["crude", "eb-topals", "eb-topals", "eb-topals", "pooled-topals"],
    "pooled, every level": ["crude", "pooled-topals", "pooled-topals", "pooled-topals", "pooled-topals"],
}
# The plan that the others are measured against, and the one that is taken as the truth to simulate chance.
BASELINE_PLAN = "eb-topals"
TRUE_PLAN = "pooled, every level"


def read_municipal(kind: str) -> pd.DataFrame:
    return pd.read_csv(MUNICIPAL / f"{kind}.csv.gz", dtype={"region": str})


def deaths_by_age_group(deaths: pd.DataFrame, period: str) -> pd.DataFrame:
    """Return a period's deaths below 85, with a row for each municipality and sex and a column for each age group."""
    is_scored = deaths["year"].isin(Period.parse(period).years) & (deaths["age"] != "85+")
    scored = deaths[is_scored]
    first_age = scored["age"].str.split("-").str[0].astype(int)
    scored = scored.assign(age=first_age)
    return scored.pivot_table(values="deaths", index=["region", "sex"], columns="age", aggfunc="sum")


def expected_held_out_deaths(results: RunResults, populations: pd.Index) -> Array:
    """Return the held-out deaths below 85 that each population's table predicts, by age group."""
    schedules = grid_by_population(results.rows(ClosedSchedule))
    crude_rates = grid_by_population(results.rows(Rates))
    expected_in_sample = []
    for population in populations:
        crude = crude_rates[population]
        rates = predicted_rates(schedules[population], crude.ages)
        expected_in_sample.append(rates * crude["person_years"][0, :-1])
    return np.array(expected_in_sample) * (1 - FITTED_SHARE) / FITTED_SHARE


def predict_by_plan(sampled_deaths: pd.DataFrame, period: str, populations: pd.Index) -> dict[str, Array]:
    """Fit each plan to a sample of the deaths, and return the held-out deaths that it predicts for some populations."""
    people = read_municipal("population")
    sampled_people = people.assign(population=FITTED_SHARE * people["population"])
    expected_by_plan = {}
    with tempfile.TemporaryDirectory() as scratch, Workspace.create(Path(scratch), "basic") as workspace:
        workspace.ingest("regions", MUNICIPAL / "regions-nuts2024.csv", prefect=False)
        workspace.ingest("deaths", sampled_deaths, prefect=False)
        workspace.ingest("population", sampled_people, prefect=False)
        for name, methods in METHODS_BY_PLAN.items():
            # The intervals are not scored, so few draws will do.
            plan = with_settings(workspace.plan, {"levels.methods": methods, "intervals.draws": 20})
            (workspace.path / "tabua.toml").write_text(plan_text(plan), encoding="utf-8")
            expected_by_plan[name] = expected_held_out_deaths(compute_period(workspace, period), populations)
    return expected_by_plan


def held_out_deviance(period: str, seed: int) -> dict[str, float]:
    """Return each plan's deviance on one random split, and under "chance" the deviance that the truth would have."""
    random = np.random.default_rng(seed)
    deaths = read_municipal("deaths")
    sampled = random.binomial(deaths["deaths"], FITTED_SHARE)
    held_out = deaths_by_age_group(deaths.assign(deaths=deaths["deaths"] - sampled), period)

    expected_by_plan = predict_by_plan(deaths.assign(deaths=sampled), period, held_out.index)
    deviance = {name: poisson_deviance(held_out.to_numpy(), expected) for name, expected in expected_by_plan.items()}

    truth = expected_by_plan[TRUE_PLAN]
    by_chance = [poisson_deviance(random.poisson(truth), truth) for _ in range(CHANCE_SAMPLES)]
    deviance["chance"] = float(np.mean(by_chance))
    return deviance


def main(periods: list[str]) -> None:
    for period in periods:
        deviance = pd.DataFrame([held_out_deviance(period, seed) for seed in SEEDS])
        # No method can be expected to do better than chance, so a gain is given as a share of the gap down to that.
        gain = deviance.rsub(deviance[BASELINE_PLAN], axis=0)
        share_of_gap = gain.div(gain["chance"], axis=0)
        print(period)
        print(deviance.mean().round())
        print("Share of the gap closed, by seed:")
        print(share_of_gap.round(3), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or DEFAULT_PERIODS)
