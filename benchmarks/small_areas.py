"""Score the methods for small areas, on simulated areas whose truth is known and on real deaths that are held out.

    python benchmarks/small_areas.py [PERIOD]

The simulation gives the bias and the error of e0, and the coverage of its interval, by method and size of population.
For Portugal the truth is the graduated tables of the NUTS II regions in PERIOD. For Brazil it is the states' tables in
2000, which lie much further from the country's.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from deviance import poisson_deviance, predicted_rates
from real_data import compute_period, real_workspace
from small_area_samples import TrueMortality, draw_sample, shocked_areas
from small_area_steps import SmallAreas, batch_regions, estimate, with_inherited_closure
from tabua.schemas.grids import RegionSex, grid_by_population
from tabua.schemas.periods import Period
from tabua.schemas.plan_file import with_settings
from tabua.schemas.stages import ClosedSchedule, Rates
from tabua.tasks.rates.crude import rates_from_counts
from tabua.tasks.runs.results import RunResults

# The form of the prior was chosen on 2008-2010, so that period would be no fair test.
DEFAULT_PERIOD = "2017-2019"

METHODS = ("crude", "brass", "topals", "eb-topals", "pooled-topals")
# The people of one sex in a simulated area.
POPULATION_SIZES = (2_500, 10_000, 50_000)
# Portugal has 7 regions to copy, and Brazil has 27.
PORTUGAL_REPLICATES = 100
BRAZIL_REPLICATES = 10

# The methods that are tried on areas whose rates suddenly rise by a quarter.
SHOCK_METHODS = ("eb-topals", "pooled-topals")
SHOCK = 1.25

# The methods that are fitted to each share of the real deaths, and scored on the rest.
HELD_OUT_METHODS = ("brass", "topals", "eb-topals")
FITTED_SHARES = (0.02, 0.1, 0.5)
HELD_OUT_SEEDS = range(10)


class Score(NamedTuple):
    """How well one method estimated e0. The bias, the root mean square error and the width are in years."""

    tables: int
    # The number of populations for which the method made no table.
    failed: int
    bias: float
    rmse: float
    # The share of the 95% intervals that contain the truth, and their mean width.
    coverage: float
    width: float


def real_results(country: str, period: str) -> RunResults:
    """Compute a period from the real data of "portugal" or "brazil"."""
    # These tables' own intervals are not used, so few draws will do.
    settings = ["intervals.draws=20"]
    if country == "brazil":
        # The preset makes abridged tables, and the simulation needs a smooth schedule by single age.
        settings.append('levels.methods=["heligman-pollard"]')
    with tempfile.TemporaryDirectory() as scratch, real_workspace(Path(scratch), country, *settings) as workspace:
        return compute_period(workspace, period)


def score_e0(expectancy: pd.DataFrame, true_e0: dict[RegionSex, float]) -> Score:
    """Score the estimates of e0 for the populations in `true_e0`. Any other population is ignored."""
    at_birth = expectancy[expectancy["age"] == 0].set_index(["region", "sex"])
    estimates = at_birth[at_birth.index.isin(list(true_e0))]
    truth = np.array([true_e0[population] for population in estimates.index])
    error = estimates["ex"] - truth
    is_covered = (estimates["ex_lower"] <= truth) & (truth <= estimates["ex_upper"])
    width = estimates["ex_upper"] - estimates["ex_lower"]
    return Score(
        tables=len(estimates),
        failed=len(true_e0) - len(estimates),
        bias=error.mean(),
        rmse=(error**2).mean() ** 0.5,
        coverage=is_covered.mean(),
        width=width.mean(),
    )


def score_simulation(
    truth: TrueMortality,
    people: int,
    replicates: int,
    *,
    draws: int = 200,
    methods: tuple[str, ...] = METHODS,
    shock: float | None = None,
) -> pd.DataFrame:
    """Simulate areas with so many people of each sex, and return a row with each method's `Score`.

    `draws` is the number of draws behind each interval. A `shock` multiplies the rates of a few areas in this period,
    and then only those areas are scored.
    """
    plan = with_settings(with_inherited_closure(truth.plan), {"intervals.draws": draws})
    shock_by_area = dict.fromkeys(shocked_areas(truth, replicates), shock) if shock else {}
    sample = draw_sample(truth, people, replicates, shock_by_area)
    true_e0 = sample.true_e0
    if shock_by_area:
        true_e0 = {(area, sex): e0 for (area, sex), e0 in true_e0.items() if area in shock_by_area}

    scores = []
    for method in methods:
        areas = sample.areas
        if method == "crude":
            # So small a population has too few deaths for crude rates by single age.
            areas = replace(areas, rates=sample.abridged_rates)
        scores.append(score_e0(estimate(method, areas, plan).expectancy, true_e0))
    return pd.DataFrame(scores, index=list(methods))


def held_out_deviance(results: RunResults, share: float, seed: int) -> dict[str, float]:
    """Fit a random share of each NUTS III region's real deaths, and return each method's deviance on the rest."""
    random = np.random.default_rng(seed)
    # A region that is not its own representative has its parent's table, so nothing is fitted for it.
    regions = results.regions.query("level == 3 and region == shares")
    all_rates = results.rows(Rates)
    codes = set(regions["region"])

    real_rates = grid_by_population(all_rates)
    sampled_rates = []
    held_out_deaths = {}
    for (region, sex), real in real_rates.items():
        if region not in codes or sex == "total":
            continue
        sampled = random.binomial(real["deaths"].round().astype(int), share).astype(float)
        sampled_rates.append(rates_from_counts(real, sampled, share * real["person_years"], real["ax"]).to_frame())
        held_out_deaths[region, sex] = real["deaths"] - sampled

    areas = SmallAreas(batch_regions(regions), Rates.coerce(*sampled_rates), results.rows(ClosedSchedule), all_rates)
    plan = with_inherited_closure(results.plan)
    deviance = {}
    for method in HELD_OUT_METHODS:
        deviance[method] = 0.0
        for population, schedule in grid_by_population(estimate(method, areas, plan).schedules).items():
            real = real_rates[population]
            # The last age group is open, and is not scored.
            expected = (1 - share) * real["person_years"][0, :-1] * predicted_rates(schedule, real.ages)
            deviance[method] += poisson_deviance(held_out_deaths[population][0, :-1], expected)
    return deviance


def report_simulation(country: str, truth: TrueMortality, replicates: int) -> None:
    for people in POPULATION_SIZES:
        print(f"{country}, {people:,} people of one sex")
        print(score_simulation(truth, people, replicates).round(3), flush=True)


def report_shock(country: str, truth: TrueMortality, replicates: int) -> None:
    for people in POPULATION_SIZES:
        print(f"{country}, {people:,} people, areas whose rates rise by a quarter")
        print(score_simulation(truth, people, replicates, methods=SHOCK_METHODS, shock=SHOCK).round(3), flush=True)


def report_held_out(results: RunResults) -> None:
    for share in FITTED_SHARES:
        deviance = pd.DataFrame([held_out_deviance(results, share, seed) for seed in HELD_OUT_SEEDS])
        print(f"Deviance on the rest, after fitting {share:.0%} of the real deaths:", deviance.mean().round().to_dict())


def main(period: str = DEFAULT_PERIOD) -> None:
    results = real_results("portugal", period)
    earlier_period = str(Period.parse(period).shift(-3))
    portugal = TrueMortality.from_results(results, earlier=real_results("portugal", earlier_period))
    report_simulation("Portugal", portugal, PORTUGAL_REPLICATES)
    report_shock("Portugal", portugal, PORTUGAL_REPLICATES)

    # Brazil has no period before, so a shock there could not be told from a lasting difference.
    brazil = TrueMortality.from_results(real_results("brazil", "2000"))
    report_simulation("Brazil", brazil, BRAZIL_REPLICATES)

    report_held_out(results)


if __name__ == "__main__":
    main(*sys.argv[1:])
