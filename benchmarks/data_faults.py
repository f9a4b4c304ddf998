"""Make faulty copies of Portugal's real deaths and population, for `planted.py` to try on the checks."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from real_data import PORTUGAL, PORTUGAL_LEVELS

# The period whose rows are damaged.
PERIOD = "2017-2019"
# The kind and the level of each file.
FILES: list[tuple[str, str]] = list(product(("deaths", "population"), PORTUGAL_LEVELS))
# A fault damages one year, one ten-year band of ages, one sex or one region.
PARTS = ("year", "ages", "sex", "region")
# That part is missing, doubled, swapped with another, shifted by a year of age, or counted in thousands.
DAMAGES = ("missing", "doubled", "swapped", "shifted", "thousands")

_FACTOR_BY_DAMAGE = {"doubled": 2, "thousands": 0.001}


def clean_rows(kind: str, level: str) -> pd.DataFrame:
    """Return a real file's rows for the period."""
    rows = pd.read_csv(PORTUGAL / f"{kind}-{level}.csv", dtype={"age": str})
    if kind == "deaths":
        return rows[rows["year"].between(2017, 2019)].reset_index(drop=True)
    # The dates are compared as text, so the last one that is taken is 2020-01-01.
    return rows[rows["date"].between("2017", "2021")].reset_index(drop=True)


@dataclass(frozen=True)
class Fault:
    """One kind of damage to one part of one file. The seed chooses which year, ages, sex or region it is."""

    kind: str
    level: str
    part: str
    damage: str
    seed: int

    def __str__(self) -> str:
        return f"{self.kind}-{self.level}-{self.part}-{self.damage}"

    @property
    def is_possible(self) -> bool:
        """Tell whether the file can have this fault."""
        if self.level == "nuts3" and self.damage == "shifted":
            return False  # five-year groups cannot be shifted by one year of age
        # The country has no other region to be swapped with.
        return (self.level, self.part, self.damage) != ("national", "region", "swapped")

    def faulty_rows(self) -> pd.DataFrame:
        """Return the file's rows for the period, with the fault in them."""
        random = np.random.default_rng(self.seed)
        rows = clean_rows(self.kind, self.level)
        in_regions = self._draw_regions(rows, random)
        labels = self._part_labels(rows)
        # If the file has only one label, it is taken twice.
        label, other_label = np.resize(random.permutation(labels.unique()), 2)
        is_damaged = in_regions & (labels == label)
        if self.damage == "missing":
            return rows[~is_damaged]

        counts = rows[self.kind].astype(float)
        if self.damage == "swapped":
            counts = _swap(counts, is_damaged, in_regions & (labels == other_label))
        elif self.damage == "shifted":
            # Within each of these groups, the rows differ only in age.
            groups = [rows[column] for column in rows.columns if column not in ("age", self.kind)]
            shifted = counts[is_damaged].groupby(groups).shift(random.choice([-1, 1]))
            counts[is_damaged] = shifted.fillna(counts)
        else:
            counts[is_damaged] *= _FACTOR_BY_DAMAGE[self.damage]
        return rows.assign(**{self.kind: counts})

    def _draw_regions(self, rows: pd.DataFrame, random: np.random.Generator) -> pd.Series:
        """Return a mask of the rows that the fault can reach: those of one region, or as often those of all."""
        one_region = random.choice(rows["region"].unique())
        is_everywhere = random.random() < 0.5
        # Where the damaged part is a region, its label chooses it.
        if is_everywhere or self.part == "region":
            return pd.Series(data=True, index=rows.index)
        return rows["region"] == one_region

    def _part_labels(self, rows: pd.DataFrame) -> pd.Series:
        """Return each row's year, ten-year band of ages, sex or region. The last band is 80 and over."""
        if self.part == "ages":
            first_age = rows["age"].str.extract(r"(\d+)")[0].fillna("0").astype(int)
            return (first_age // 10).clip(upper=8)
        if self.part == "year" and self.kind == "population":
            return rows["date"]
        return rows[self.part]


def _swap(counts: pd.Series, in_first: pd.Series, in_second: pd.Series) -> pd.Series:
    """Exchange the counts of two sets of rows, in order. If one set is longer, its last rows are left as they are."""
    original = counts.to_numpy()
    swapped = original.copy()
    for first, second in zip(np.flatnonzero(in_first), np.flatnonzero(in_second), strict=False):
        swapped[first] = original[second]
        swapped[second] = original[first]
    return pd.Series(swapped, index=counts.index)


def every_fault(seed: int) -> list[Fault]:
    """Return one fault for each possible file, part and damage. Each has its own seed, which comes from this one."""
    faults = []
    for number, (file, part, damage) in enumerate(product(FILES, PARTS, DAMAGES)):
        kind, level = file
        fault = Fault(kind, level, part, damage, seed=1000 * seed + number)
        if fault.is_possible:
            faults.append(fault)
    return faults
