"""Simulate a country with no migration, year by year and cohort by cohort, and write its counts as input rows.

Only the *leaves* are simulated: the regions that have no sub-regions. Any other region is the sum of its leaves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..methods.arrays import Array, regroup
from ..methods.heligman_pollard import HeligmanPollardFit
from ..methods.life_table import survivors
from ..schemas.ages import OPEN_END, age_label

# The sexes and the ages of the simulation, in the order of the arrays' axes. Nobody outlives the last age.
SEXES = ["female", "male"]
AGES = np.arange(111)

# The first ages of the groups in which offices usually publish counts. The last group of each is open.
SINGLE_AGES = np.arange(101)
FIVE_YEAR_AGES = np.arange(0, 90, 5)
ABRIDGED_AGES = np.array([0, 1, *range(5, 85, 5)])

# Heligman and Pollard's parameters A to H, for women and for men. They are made up, to resemble a country of low
# mortality and one of higher mortality.
LOW_MORTALITY = np.array(
    [
        [3e-4, 0.02, 0.10, 9e-4, 2.0, 65.0, 1e-6, 1.148],
        [4e-4, 0.02, 0.10, 3e-3, 1.6, 65.0, 4e-6, 1.135],
    ]
)
HIGH_MORTALITY = np.array(
    [
        [2e-3, 0.02, 0.11, 3e-4, 3.0, 28.0, 6e-5, 1.094],
        [2.6e-3, 0.02, 0.11, 2e-3, 5.0, 25.0, 1.7e-4, 1.086],
    ]
)

# The share by which mortality falls each year. It is made up.
_YEARLY_IMPROVEMENT = 0.015
# The standard deviation of the logarithm of mortality among regions. It is made up.
_REGIONAL_SPREAD = 0.07
# The share of infant deaths that occur in the calendar year of birth, as observed in Portugal.
_INFANT_LOWER_SHARE = 0.87
# The girls and boys born for each girl, by convention.
_BIRTHS_BY_SEX = np.array([1.0, 1.05])


@dataclass(frozen=True)
class Country:
    """A simulated country. The arrays' axes are year, leaf, sex and age, except that `births` has no age."""

    # The regions in the input format, with the column `people`, which is positive only for leaves.
    regions: pd.DataFrame
    years: range
    # The population on 1 January.
    people: Array
    # Deaths in the lower and the upper Lexis triangle: after and before the person's birthday in that year.
    lower: Array
    upper: Array
    births: Array
    # The true probabilities of dying.
    qx: Array

    @property
    def leaves(self) -> pd.Series:
        """The codes of the leaves, in the order of the arrays' axis."""
        return self.regions.loc[self.regions["people"] > 0, "region"]

    def membership(self, codes: list[str]) -> Array:
        """Return a matrix with a row for each of these regions and a column for each leaf: 1 if it contains it."""
        parent_of = dict(zip(self.regions["region"], self.regions["parent"], strict=True))
        row_of = {code: row for row, code in enumerate(codes)}
        leaves = self.leaves
        membership = np.zeros((len(codes), len(leaves)), np.float32)
        for column, leaf in enumerate(leaves):
            region = leaf
            while region:  # the country's parent is ""
                if region in row_of:
                    membership[row_of[region], column] = 1
                region = parent_of[region]
        return membership

    def input_rows(
        self, kind: str, counts: Array, level: int, years: Sequence[int], starts: Array | None
    ) -> pd.DataFrame:
        """Return the counts of one level's regions in some years, as rows in the input format.

        `kind` is "deaths", "population" or "births", and `counts` has the same axes as this class's arrays. The age
        groups begin at `starts`, which is None for births.
        """
        codes = self.regions.loc[self.regions["level"] == level, "region"].tolist()
        by_leaf = counts[[year - self.years[0] for year in years]]
        if starts is not None:
            by_leaf = regroup(by_leaf, AGES, starts)
        by_region = np.stack([by_leaf[:, members > 0].sum(axis=1) for members in self.membership(codes)])

        labels: dict[str, Sequence[str | int]] = {"region": codes}
        if kind == "population":
            labels["date"] = [f"{year}-01-01" for year in years]
        else:
            labels["year"] = years
        labels["sex"] = SEXES
        if starts is not None:
            ends = [*starts[1:], OPEN_END]
            labels["age"] = [age_label(start, end) for start, end in zip(starts, ends, strict=True)]

        index = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
        return pd.DataFrame({kind: by_region.ravel()}, index=index).reset_index()


def simulate(
    regions: pd.DataFrame, years: range, law: Array = LOW_MORTALITY, growth: float = 0.0, seed: int = 1
) -> Country:
    """Simulate a country's births, deaths and population. Each leaf has its own level of mortality, which falls yearly.

    `regions` is in the input format, with each leaf's first population in the column `people`. `law` has Heligman and
    Pollard's parameters for each sex, and `growth` is the yearly growth rate of births.
    """
    random = np.random.default_rng(seed)
    leaf_sizes = regions.loc[regions["people"] > 0, "people"].to_numpy()
    first_hazard = _draw_regional_hazards(law, len(leaf_sizes), random)

    # Begin with the stable population that this mortality and growth would produce.
    people_per_girl_born = _stable_population(first_hazard, growth)
    girls_born = leaf_sizes / people_per_girl_born.sum(axis=(1, 2))
    first_births = girls_born[:, None] * _BIRTHS_BY_SEX
    people = random.poisson(people_per_girl_born * girls_born[:, None, None])

    # The part of an age's hazard that acts in the calendar year in which that age is reached.
    lower_share = np.where(AGES == 0, _INFANT_LOWER_SHARE, 0.5)
    history: dict[str, list[Array]] = {"people": [], "lower": [], "upper": [], "births": [], "qx": []}
    for years_elapsed in range(len(years)):
        hazard = first_hazard * (1 - _YEARLY_IMPROVEMENT) ** years_elapsed
        lower_hazard = lower_share * hazard
        upper_q = -np.expm1(-(hazard - lower_hazard))
        upper_q[..., -1] = 1.0

        # Some of those alive on 1 January die before their birthday. The rest reach the next age, the newborn reach
        # age 0, and some of them all die before the year ends.
        upper = random.binomial(people, upper_q)
        births = random.poisson(first_births * np.exp(growth * (years_elapsed + 0.5)))
        reached_age = np.concatenate([births[..., None], (people - upper)[..., :-1]], axis=-1)
        lower = random.binomial(reached_age, -np.expm1(-lower_hazard))

        history["people"].append(people)
        history["lower"].append(lower)
        history["upper"].append(upper)
        history["births"].append(births)
        history["qx"].append(-np.expm1(-hazard))
        people = reached_age - lower

    arrays = {name: np.array(by_year) for name, by_year in history.items()}
    return Country(regions, years, **arrays)


def _draw_regional_hazards(law: Array, n_leaves: int, random: np.random.Generator) -> Array:
    """Return the first year's hazards by leaf, sex and age: the law's, times a random level for each leaf."""
    national_qx = HeligmanPollardFit(law, misfit=np.zeros(len(SEXES))).qx(AGES)
    national_hazard = -np.log1p(-national_qx)
    log_level = random.normal(0, _REGIONAL_SPREAD, (n_leaves, 1, 1))
    # Regions differ less at old ages.
    effect_by_age = np.interp(AGES, [60, 100], [1.0, 0.3])
    return national_hazard * np.exp(log_level * effect_by_age)


def _stable_population(hazard: Array, growth: float) -> Array:
    """Return the people by leaf, sex and age for each girl born in a year, if mortality and growth never change."""
    alive = survivors(-np.expm1(-hazard))
    person_years = (alive[..., :-1] + alive[..., 1:]) / 2
    relative_cohort_size = np.exp(-growth * (AGES + 0.5))
    return person_years * relative_cohort_size * _BIRTHS_BY_SEX[:, None]
