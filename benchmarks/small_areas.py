"""Bias, error and coverage of e0 by method and population size, against known truth. It uses the pipeline's steps.

A family is one small population for each of a parent's real regions, with that region's real schedule and age
structure, and three years of Poisson deaths. In Portugal the truth is the graduated NUTS II tables. In Brazil it is
the states' tables, which lie much further from the country's.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import real_workspace
from scipy.special import kl_div
from tabua.engine.runner import Runner
from tabua.flows.computation import compute_without_recording
from tabua.flows.run import make_requests
from tabua.methods.arrays import regroup
from tabua.methods.life_table import abridged_ages, group_rates, life_table
from tabua.schemas.grids import grid_by_population
from tabua.schemas.periods import Period
from tabua.schemas.plan import Plan
from tabua.schemas.plan_file import with_settings
from tabua.schemas.stages import ClosedSchedule, Rates
from tabua.tasks.fit.closing import close
from tabua.tasks.fit.fitting import fit_schedule
from tabua.tasks.fit.intervals import estimate_errors
from tabua.tasks.fit.pooling import learn_pooled_prior, pool_offsets
from tabua.tasks.fit.prior import learn_prior
from tabua.tasks.fit.unsmoothed import keep_crude
from tabua.tasks.rates.crude import rates_from_counts
from tabua.tasks.runs.results import RunResults
from tabua.tasks.tables.tabulate import tabulate

METHODS = ("crude", "brass", "topals", "eb-topals", "pooled-topals")


@dataclass(frozen=True)
class World:
    plan: Plan
    tables: pd.DataFrame
    rates: pd.DataFrame
    root: str
    regions: list[str]
    # The same regions in the three years before, where there are any.
    before: "World | None" = None


def real_results(country: str, period: str) -> RunResults:
    settings = ["intervals.draws=20", *(['levels.methods=["heligman-pollard"]'] if country == "brazil" else [])]
    with tempfile.TemporaryDirectory() as scratch, real_workspace(Path(scratch), country, *settings) as workspace:
        opened = workspace.opened
        return compute_without_recording(opened.store, make_requests(opened, period, "regional")[0], Runner())


def world_of(results: RunResults, before: RunResults | None = None) -> World:
    regions = results.regions.query("level == 2")["region"].tolist()
    tables, rates = results.rows(ClosedSchedule), results.rows(Rates)
    root = results.regions.query("level == 0")["region"].item()
    return World(results.plan, tables, rates, root, regions, before and world_of(before))


def estimate(
    method: str,
    rates: pd.DataFrame,
    regions: pd.DataFrame,
    parents: list[pd.DataFrame],
    plan: Plan,
    **earlier: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the closed schedules, and e0 and e65 with their limits."""
    fit = plan.fit_method(method)
    closure = plan.closure_method()
    parent_inputs = {"regions": regions, "parents": parents[0], "parent_rates": parents[1]}
    prior = learn_prior(rates=rates, **parent_inputs) if fit.needs_prior else None
    if fit.pools:
        pooling = {"rates": rates, "earlier": None, "earlier_parents": None, **earlier, **parent_inputs}
        parent_inputs["offsets"] = pool_offsets(**pooling, prior=learn_pooled_prior(**pooling, level="areas"))
    if fit.smooths:
        fitted = fit_schedule(rates=rates, **parent_inputs, prior=prior, method=fit)
        schedule = fitted.schedule
        parameters = fitted.parameters
    else:
        parameters, schedule = None, keep_crude(rates=rates, regions=regions, method=fit, closed=False).schedule
    inherited = fit.inherits(plan.closure)
    closed = close(
        schedule=schedule, regions=regions, parents=parents[0], closure=closure, inherited=inherited
    ).schedule
    sampled = estimate_errors(
        closed=closed,
        fitted=schedule,
        rates=rates,
        parameters=parameters,
        **parent_inputs,
        prior=prior,
        method=fit,
        closure=closure,
        settings=plan.intervals,
    )
    return closed, tabulate(closed=closed, errors=sampled.errors, settings=plan.tables).expectancy


def _drawn(
    world: World, people: int, families: int, random: np.random.Generator, shocks: dict[str, float]
) -> tuple[pd.DataFrame, pd.DataFrame, dict, list[pd.DataFrame]]:
    """Give the areas' rates, in their own age groups and abridged, their true e0, and their parents' results."""
    tables, real = grid_by_population(world.tables), grid_by_population(world.rates)
    own, abridged, truth = [], [], {}
    for region, sex in ((region, sex) for region in world.regions for sex in ("female", "male")):
        grid, seen = tables[region, sex], real[region, sex].take([0] * families)
        seen.regions[:] = [f"{family} {region}" for family in range(families)]
        factors = np.array([[shocks.get(name, 1.0)] for name in seen.regions])
        table = life_table(1 - (1 - grid["qx"]) ** factors, np.repeat(grid["ax"], families, 0), grid.ages)
        lived = 3 * people * seen["person_years"] / seen["person_years"][0].sum()
        deaths = random.poisson(lived * group_rates(grid.ages, table.dx, table.Lx, seen.ages)).astype(float)
        own.append(rates_from_counts(seen, deaths, lived, seen["ax"]).to_frame())
        starts = abridged_ages(min(85, seen.ages[-1]))
        counts = [regroup(values, seen.ages, starts) for values in (deaths, lived)]
        ax = np.minimum(
            np.append([0.1, 1.5], np.full(len(starts) - 2, 2.5)), 0.99 * counts[1] / np.maximum(counts[0], 1e-9)
        )
        abridged.append(rates_from_counts(seen.with_ages(starts), *counts, ax).frame())
        truth |= {(name, sex): ex for name, ex in zip(seen.regions, table.ex[:, 0], strict=True)}
    parents = [
        pd.concat(rows[rows["region"] == world.root].assign(region=str(family)) for family in range(families))
        for rows in (world.tables, world.rates)
    ]
    return pd.concat(own), pd.concat(abridged), truth, parents


def simulate(
    world: World,
    people: int,
    families: int,
    draws: int = 200,
    *,
    methods: tuple[str, ...] = METHODS,
    shock: float = 1.0,
) -> pd.DataFrame:
    """A `shock` multiplies this period's rates in one area of every fifth family, and only those areas are scored."""
    # Each method follows its parent's closure, so that Brass is not charged for closing the table a second time.
    plan = with_settings(
        world.plan, [f"intervals.draws={draws}", 'closure.inherited_by=["brass", "topals", "eb-topals"]']
    )
    random, earlier = np.random.default_rng(people), {}
    hit = [f"{family} {world.regions[family % len(world.regions)]}" for family in range(0, families, 5)]
    shocks = dict.fromkeys(hit, shock) if shock != 1 else {}
    own, abridged, truth, parents = _drawn(world, people, families, random, shocks)
    if world.before:
        then, _, _, parents_then = _drawn(world.before, people, families, random, {})
        earlier = {"earlier": then, "earlier_parents": parents_then[1]}
    names = sorted({name for name, _ in truth})
    regions = pd.DataFrame(
        {"region": names, "parent": [name.split()[0] for name in names], "triangles_from": "", "has_dependants": False}
    )
    truth = {who: ex for who, ex in truth.items() if not shocks or who[0] in shocks}
    scores = {}
    for method in methods:
        found = estimate(method, abridged if method == "crude" else own, regions, parents, plan, **earlier)[1]
        found = found[
            (found["age"] == 0) & found["region"].isin([name for name, _ in truth]) & (found["sex"] != "total")
        ]
        true = np.array([truth[who] for who in zip(found["region"], found["sex"], strict=True)])
        error, covered = found["ex"] - true, (found["ex_lower"] <= true) & (true <= found["ex_upper"])
        width = (found["ex_upper"] - found["ex_lower"]).mean()
        scores[method] = (
            len(found),
            len(truth) - len(found),
            error.mean(),
            (error**2).mean() ** 0.5,
            covered.mean(),
            width,
        )
    return pd.DataFrame.from_dict(scores, "index", columns=["tables", "failed", "bias", "rmse", "coverage", "width"])


def held_out(results: RunResults, share: float, seed: int) -> dict[str, float]:
    """Fit a random share of each NUTS III region's real deaths, and give each method's deviance on the rest."""
    plan = with_settings(results.plan, ['closure.inherited_by=["brass", "topals", "eb-topals"]'])
    regions = results.regions.query("level == 3 and region == shares")[["region", "parent"]]
    regions = regions.assign(triangles_from="", has_dependants=False)
    world, random = world_of(results), np.random.default_rng(seed)
    real = {
        who: grid
        for who, grid in grid_by_population(world.rates).items()
        if who[0] in set(regions["region"]) and who[1] != "total"
    }
    kept = {who: random.binomial(grid["deaths"].round().astype(int), share).astype(float) for who, grid in real.items()}
    thinned = pd.concat(
        rates_from_counts(grid, kept[who], share * grid["person_years"], grid["ax"]).to_frame()
        for who, grid in real.items()
    )
    scores = dict.fromkeys(METHODS[1:4], 0.0)
    for method in scores:
        for who, grid in grid_by_population(
            estimate(method, thinned, regions, [world.tables, world.rates], plan)[0]
        ).items():
            table, seen = life_table(grid["qx"], grid["ax"], grid.ages), real[who]
            # The open group is left out: a table's rate there is not that of a population of another age structure.
            expected = ((1 - share) * seen["person_years"] * group_rates(grid.ages, table.dx, table.Lx, seen.ages))[
                0, :-1
            ]
            scores[method] += 2 * kl_div((seen["deaths"] - kept[who])[0, :-1], expected).sum()
    return scores


def main(period: str = "2017-2019") -> None:
    """The prior's form was chosen with the period 2008-2010, so that is not the one to score on."""
    portugal = real_results("portugal", period)
    for name, world, families in (
        ("Portugal", world_of(portugal, real_results("portugal", str(Period.parse(period).shift(-3)))), 100),
        ("Brazil", world_of(real_results("brazil", "2000")), 10),
    ):
        for people in (2_500, 10_000, 50_000):
            print(
                f"{name}, {people:,} people of one sex",
                simulate(world, people, families).round(3),
                sep="\n",
                flush=True,
            )
        for people in (2_500, 10_000, 50_000) if world.before else ():
            shocked = simulate(world, people, families, methods=METHODS[3:], shock=1.25)
            print(f"{name}, {people:,} people, areas whose rates rise by a quarter", shocked.round(3), sep="\n")
    for share in (0.02, 0.1, 0.5):
        scores = pd.DataFrame([held_out(portugal, share, seed) for seed in range(10)]).mean()
        print(f"Deviance on the rest, after fitting {share:.0%} of the real deaths:", scores.round().to_dict())


if __name__ == "__main__":
    main(*sys.argv[1:])
