"""Put life tables beside the deaths that they were made from, so that checks can compare the two."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.life_table import group_rates, life_expectancy
from ...schemas.findings import Evidence, EvidenceSeries
from ...schemas.grids import Grid, RegionSex, group_containing, with_open_group_from

# The age of the open group in which tables are compared. Above it, offices' groupings differ.
_OPEN_AGE = 85
# A rate is never multiplied by less than this, so that the open group's expectancy stays finite.
_SMALLEST_RATIO = 1e-9


def five_year_starts(ages: Array, open_age: int) -> Array:
    """Return those of the ages that begin one of the usual groups: 0, 1-4, 5-9, and so on up to `open_age`."""
    begins_group = (ages % 5 == 0) | (ages == 1)
    return ages[begins_group & (ages <= open_age)]


@dataclass(frozen=True)
class ObservedAndExpected:
    """Some populations' crude rates and life tables. Each grid and array has a row for each population."""

    # Their open group begins no later than the table's last age.
    rates: Grid
    table: Grid
    # The deaths that the table gives in each age group of `rates`.
    expected: Array

    @classmethod
    def from_grids(cls, rates: Grid, table: Grid) -> Self:
        rates = with_open_group_from(rates, table.ages[-1])
        table_rates = group_rates(table.ages, table["dx"], table["Lx"], rates.ages)
        return cls(rates, table, table_rates * rates["person_years"])

    @property
    def deaths(self) -> Array:
        return self.rates["deaths"]

    def population(self, row: int) -> RegionSex:
        return self.table.regions[row], self.table.sex

    @cached_property
    def in_five_year_groups(self) -> Grid:
        """Return the deaths, person-years and expected deaths in groups of five years, as far as the data allow."""
        ages = self.rates.ages
        starts = five_year_starts(ages, _OPEN_AGE)
        return self.rates.with_ages(starts).with_columns(
            deaths=regroup(self.deaths, ages, starts),
            person_years=regroup(self.rates["person_years"], ages, starts),
            expected=regroup(self.expected, ages, starts),
        )

    def effect_on_e0(self, row: int, ratios: Array, starts: Array) -> float:
        """Return how much higher a population's e0 is than it would be with its table's rates multiplied by `ratios`.

        There is a ratio for each age group, and `starts` are the ages at which those groups begin.
        """
        table = self.table
        group_of_age = group_containing(table.ages, starts)
        ratio_by_age = np.nan_to_num(ratios, nan=1.0, posinf=1.0)[group_of_age]
        qx = 1 - (1 - table["qx"][row]) ** np.maximum(ratio_by_age, _SMALLEST_RATIO)
        ax = table["ax"][row].copy()
        if table.ends_open:  # there, a is 1 / m
            ax[-1] = divide(ax[-1], ratio_by_age[-1])
        return float(table["ex"][row, 0] - life_expectancy(qx, ax, table.ages)[0])

    def rates_evidence(self, row: int, title: str, *, first_age: int = 0, grouped: bool = False) -> Evidence:
        """Return a chart of one population's observed rates and its table's. `grouped` gives five-year groups."""
        counts = self.in_five_year_groups if grouped else self.rates.with_columns(expected=self.expected)
        is_shown = counts.ages >= first_age
        person_years = counts["person_years"][row, is_shown]
        series = [
            EvidenceSeries("Observed", divide(counts["deaths"][row, is_shown], person_years), "dots"),
            EvidenceSeries("Table", divide(counts["expected"][row, is_shown], person_years)),
        ]
        labels = np.array(counts.labels)[is_shown].tolist()
        return Evidence(title, ("Age", "Death rate, log scale"), labels, series, log=True)
