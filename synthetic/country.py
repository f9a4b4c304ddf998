"""Simulate a closed population year by year, cohort by cohort, and write it as input files."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..methods.arrays import Array, regroup
from ..methods.heligman_pollard import HeligmanPollardFit
from ..methods.life_table import survivors
from ..schemas.ages import OPEN_END, age_label
from ..schemas.rows import Frame

SEXES = ["female", "male"]
AGES = np.arange(111)
SINGLE, FIVES, ABRIDGED = np.arange(101), np.arange(0, 90, 5), np.array([0, 1, *range(5, 85, 5)])
# Heligman and Pollard's A to H for women and men, made up to resemble a country of low mortality and one of higher.
LOW = np.array([[3e-4, 0.02, 0.10, 9e-4, 2.0, 65.0, 1e-6, 1.148], [4e-4, 0.02, 0.10, 3e-3, 1.6, 65.0, 4e-6, 1.135]])
HIGH = np.array(
    [[2e-3, 0.02, 0.11, 3e-4, 3.0, 28.0, 6e-5, 1.094], [2.6e-3, 0.02, 0.11, 2e-3, 5.0, 25.0, 1.7e-4, 1.086]]
)
_IMPROVEMENT = 0.015
_INFANT_LOWER_SHARE = 0.87


@dataclass(frozen=True)
class Country:
    """Arrays are by year, region with no children, sex and age. `people` are those on 1 January."""

    regions: Frame
    years: range
    people: Array
    lower: Array
    upper: Array
    births: Array
    qx: Array

    def members(self, codes: list[str]) -> Array:
        """Mark the childless regions that make up each of these."""
        parent = dict(zip(self.regions["region"], self.regions["parent"], strict=True))
        place, leaves = (
            {code: at for at, code in enumerate(codes)},
            self.regions.loc[self.regions["people"] > 0, "region"],
        )
        marks = np.zeros((len(codes), len(leaves)), np.float32)
        for column, code in enumerate(leaves):
            while code:
                if code in place:
                    marks[place[code], column] = 1
                code = parent[code]
        return marks

    def rows(self, name: str, counts: Array, level: int, years: range | list[int], starts: Array | None) -> Frame:
        """Give one level's counts in the input format, in age groups that begin at `starts`."""
        codes = self.regions.loc[self.regions["level"] == level, "region"].tolist()
        chosen = counts[[year - self.years[0] for year in years]]
        chosen = chosen if starts is None else regroup(chosen, AGES, starts)
        sums = np.stack([chosen[:, marks > 0].sum(1) for marks in self.members(codes)])
        axes = {
            "region": codes,
            "date" if name == "population" else "year": [f"{y}-01-01" for y in years]
            if name == "population"
            else years,
            "sex": SEXES,
        }
        if starts is not None:
            axes["age"] = [age_label(age, end) for age, end in zip(starts, [*starts[1:], OPEN_END], strict=True)]
        return Frame(
            {name: sums.ravel()}, pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
        ).reset_index()


def simulate(regions: Frame, years: range, law: Array = LOW, growth: float = 0.0, seed: int = 1) -> Country:
    """Each region has its own level of mortality, which falls every year."""
    random, sizes = np.random.default_rng(seed), regions.loc[regions["people"] > 0, "people"].to_numpy()
    hazard = -np.log1p(-HeligmanPollardFit(law, np.zeros(2)).qx(AGES))
    hazard = hazard * np.exp(random.normal(0, 0.07, (len(sizes), 1, 1)) * np.interp(AGES, [60, 100], [1.0, 0.3]))
    alive = survivors(-np.expm1(-hazard))
    shape = (alive[..., :-1] + alive[..., 1:]) / 2 * np.exp(-growth * (AGES + 0.5)) * np.array([[1.0], [1.05]])
    born = sizes[:, None] / shape.sum((1, 2))[:, None] * np.array([1.0, 1.05])
    people, history = random.poisson(shape * (born[:, :1, None])), []
    for year in range(len(years)):
        now = hazard * (1 - _IMPROVEMENT) ** year
        early = np.where(AGES == 0, _INFANT_LOWER_SHARE, 0.5) * now
        upper = random.binomial(people, np.where(AGES[-1] > AGES, -np.expm1(early - now), 1.0))
        births = random.poisson(born * np.exp(growth * (year + 0.5)))
        reached = np.concatenate([births[..., None], (people - upper)[..., :-1]], axis=-1)
        lower = random.binomial(reached, -np.expm1(-early))
        history.append((people, lower, upper, births, -np.expm1(-now)))
        people = reached - lower
    return Country(regions, years, *map(np.array, zip(*history, strict=True)))
