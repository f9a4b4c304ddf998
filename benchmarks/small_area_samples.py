"""Simulate small areas whose true life expectancy is known.

Each area is a scaled-down copy of a real region. It has that region's schedule and age structure, and three years of
Poisson deaths. A *replicate* has one area for each real region of level 2, under a parent of its own, which is a copy
of the country.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from pandera.typing import DataFrame
from small_area_steps import SmallAreas, batch_regions
from tabua.methods.arrays import Array, regroup
from tabua.methods.life_table import abridged_ages, group_rates, life_table
from tabua.schemas.grids import Grid, RegionSex, grid_by_population
from tabua.schemas.plan import Plan
from tabua.schemas.stages import ClosedSchedule, Rates
from tabua.tasks.rates.crude import rates_from_counts
from tabua.tasks.runs.results import RunResults

_YEARS_OF_DEATHS = 3
# A shock falls on one area in every so many replicates.
_REPLICATES_PER_SHOCK = 5


@dataclass(frozen=True)
class TrueMortality:
    """A real run's results, which the simulation takes as the truth."""

    plan: Plan
    schedules: DataFrame[ClosedSchedule]
    rates: DataFrame[Rates]
    # The codes of the country, and of the regions that the areas copy.
    country: str
    regions: list[str]
    # The same in the three years before, if there are data for them.
    earlier: "TrueMortality | None" = None

    @classmethod
    def from_results(cls, results: RunResults, earlier: RunResults | None = None) -> "TrueMortality":
        return cls(
            plan=results.plan,
            schedules=results.rows(ClosedSchedule),
            rates=results.rows(Rates),
            country=results.regions.query("level == 0")["region"].item(),
            regions=results.regions.query("level == 2")["region"].tolist(),
            earlier=cls.from_results(earlier) if earlier else None,
        )


@dataclass(frozen=True)
class Sample:
    """Simulated areas, with their true life expectancy at birth."""

    # The rates of these are in the real regions' own age groups.
    areas: SmallAreas
    # The same deaths in the groups of an abridged table.
    abridged_rates: DataFrame[Rates]
    true_e0: dict[RegionSex, float]


def shocked_areas(truth: TrueMortality, replicates: int) -> list[str]:
    """Return the codes of the areas that a shock falls on.

    There is one in every fifth replicate, and it copies each region in turn.
    """
    codes = []
    for replicate in range(0, replicates, _REPLICATES_PER_SHOCK):
        region = truth.regions[replicate % len(truth.regions)]
        codes.append(_area_code(replicate, region))
    return codes


def draw_sample(truth: TrueMortality, people: int, replicates: int, shock_by_area: dict[str, float]) -> Sample:
    """Simulate areas with so many people of each sex, in this period and in the one before if the truth has one.

    An area's shock multiplies its death rates in this period only. The number of people is also the random seed.
    """
    random = np.random.default_rng(people)
    sample = _draw_period(truth, people, replicates, shock_by_area, random)
    if truth.earlier is None:
        return sample
    earlier = _draw_period(truth.earlier, people, replicates, {}, random).areas
    areas = replace(sample.areas, earlier_rates=earlier.rates, earlier_parent_rates=earlier.parent_rates)
    return replace(sample, areas=areas)


def _area_code(replicate: int, region: str) -> str:
    return f"{replicate} {region}"


def _draw_period(
    truth: TrueMortality, people: int, replicates: int, shock_by_area: dict[str, float], random: np.random.Generator
) -> Sample:
    """Simulate every area's deaths in one period."""
    schedules = grid_by_population(truth.schedules)
    real_rates = grid_by_population(truth.rates)
    rates = []
    true_e0 = {}
    for region, sex in product(truth.regions, ("female", "male")):
        codes = [_area_code(replicate, region) for replicate in range(replicates)]
        copies = replace(real_rates[region, sex].take([0] * replicates), regions=codes)
        shocks = np.array([shock_by_area.get(code, 1.0) for code in codes])
        true_mx, e0 = _true_rates_and_e0(schedules[region, sex], shocks, copies.ages)

        real_person_years = copies["person_years"]
        person_years = _YEARS_OF_DEATHS * people * real_person_years / real_person_years[0].sum()
        deaths = random.poisson(person_years * true_mx).astype(float)
        rates.append(rates_from_counts(copies, deaths, person_years, copies["ax"]))
        for code, area_e0 in zip(codes, e0, strict=True):
            true_e0[code, sex] = area_e0

    areas = SmallAreas(
        regions=batch_regions(_areas_with_parents(truth.regions, replicates)),
        rates=Rates.coerce(*[grid.to_frame() for grid in rates]),
        parent_schedules=ClosedSchedule.coerce(*_copies_of_country(truth.schedules, truth.country, replicates)),
        parent_rates=Rates.coerce(*_copies_of_country(truth.rates, truth.country, replicates)),
    )
    abridged_rates = Rates.coerce(*[_abridge(grid).to_frame() for grid in rates])
    return Sample(areas, abridged_rates, true_e0)


def _true_rates_and_e0(schedule: Grid, shocks: Array, group_starts: Array) -> tuple[Array, Array]:
    """Return the death rates by age group and the e0 of one schedule, with its hazards multiplied by each shock."""
    qx = 1 - (1 - schedule["qx"]) ** shocks[:, None]
    ax = np.repeat(schedule["ax"], len(shocks), axis=0)
    table = life_table(qx, ax, schedule.ages)
    return group_rates(schedule.ages, table.dx, table.Lx, group_starts), table.ex[:, 0]


def _abridge(rates: Grid) -> Grid:
    """Return crude rates in the groups 0, 1-4, 5-9 and so on, up to 85 and over at most."""
    starts = abridged_ages(min(85, rates.ages[-1]))
    deaths = regroup(rates["deaths"], rates.ages, starts)
    person_years = regroup(rates["person_years"], rates.ages, starts)
    conventional_ax = np.append([0.1, 1.5], np.full(len(starts) - 2, 2.5))
    # Where a few people have many deaths, a must stay below 1 / m for q to stay below 1.
    largest_ax = 0.99 * person_years / np.maximum(deaths, 1e-9)
    return rates_from_counts(rates.with_ages(starts), deaths, person_years, np.minimum(conventional_ax, largest_ax))


def _areas_with_parents(regions: list[str], replicates: int) -> pd.DataFrame:
    """Return the code of every area and of its parent. A parent's code is the number of its replicate."""
    rows = []
    for replicate, region in product(range(replicates), regions):
        rows.append((_area_code(replicate, region), str(replicate)))
    return pd.DataFrame(rows, columns=["region", "parent"])


def _copies_of_country(rows: pd.DataFrame, country: str, replicates: int) -> list[pd.DataFrame]:
    """Return the country's rows once for each replicate, under the code of that replicate's parent."""
    country_rows = rows[rows["region"] == country]
    return [country_rows.assign(region=str(replicate)) for replicate in range(replicates)]
