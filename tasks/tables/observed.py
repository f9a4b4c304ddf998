"""Some populations' tables beside the deaths that they were made from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.life_table import group_rates, life_expectancy
from ...schemas.findings import Evidence, EvidenceSeries
from ...schemas.grids import Grid, RegionSex, with_open_group_from

# The last group in which tables are compared. Above it, offices' groupings differ.
_LAST_GROUP = 85


@dataclass(frozen=True)
class Observed:
    """`rates` are grouped no finer than the table, and `expected` are the deaths that the table gives in each group."""

    rates: Grid
    table: Grid
    expected: Array

    @classmethod
    def of(cls, rates: Grid, table: Grid) -> Self:
        rates = with_open_group_from(rates, table.ages[-1])
        mx = group_rates(table.ages, table["dx"], table["Lx"], rates.ages)
        return cls(rates, table, mx * rates["person_years"])

    def each(self, marked: Array) -> Iterator[tuple[int, "Observed"]]:
        """Give the marked populations one by one, with their rows. What is said of one takes the first row."""
        for row in np.flatnonzero(marked).tolist():
            yield row, Observed(self.rates.take_one(row), self.table.take_one(row), self.expected[row : row + 1])

    @property
    def who(self) -> RegionSex:
        return self.table.regions[0], self.table.sex

    @property
    def deaths(self) -> Array:
        return self.rates["deaths"]

    @cached_property
    def groups(self) -> Grid:
        """Give the same in groups of five years, with ages 0 and 1-4 apart where they can be."""
        rates = self.rates
        starts = rates.ages[((rates.ages % 5 == 0) | (rates.ages == 1)) & (rates.ages <= _LAST_GROUP)]
        columns = {"deaths": rates["deaths"], "person_years": rates["person_years"], "expected": self.expected}
        return rates.with_ages(starts).with_columns(
            **{name: regroup(values, rates.ages, starts) for name, values in columns.items()}
        )

    def effect_of(self, ratios: Array, starts: Array) -> float:
        """Give how much higher e0 is than it would be with the table's rates multiplied, in groups from `starts`."""
        table = self.table
        ratio = np.nan_to_num(ratios, nan=1.0, posinf=1.0)[np.searchsorted(starts, table.ages, side="right") - 1]
        qx, ax = 1 - (1 - table["qx"][0]) ** np.maximum(ratio, 1e-9), table["ax"][0].copy()
        if table.ends_open:
            ax[-1] = divide(ax[-1], ratio[-1])
        return float(table["ex"][0, 0] - life_expectancy(qx, ax, table.ages)[0])

    def rates_shown(self, title: str, *, first_age: int = 0, grouped: bool = False) -> Evidence:
        grid = self.groups if grouped else self.rates.with_columns(expected=self.expected)
        shown = grid.ages >= first_age
        observed, fitted = (divide(grid[name][0], grid["person_years"][0])[shown] for name in ("deaths", "expected"))
        lines = [EvidenceSeries("Observed", observed, "dots"), EvidenceSeries("Table", fitted)]
        return Evidence(title, ("Age", "Death rate, log scale"), np.array(grid.labels)[shown].tolist(), lines, log=True)
