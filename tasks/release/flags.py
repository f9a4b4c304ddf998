"""Flag or withhold the figures of populations that are uncertain.

There are two reasons for doubt, and each has a flag. A figure that has both carries both, separated by a space, as in
"few-deaths wide-interval". The plan says whether each reason flags a population, withholds it, or is ignored.
"""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ...methods.arrays import Array
from ...schemas.findings import FEW_DEATHS
from ...schemas.grids import RegionSex
from ...schemas.rows import Frame
from ...schemas.settings.production import PublicationSettings
from ...schemas.stages import LifeExpectancy
from ..runs.results import RunResults

WIDE_INTERVAL = "wide-interval"
_SEPARATOR = " "


def populations_in(rows: Frame) -> set[RegionSex]:
    """Return each region and sex that has any of these rows."""
    distinct = rows[["region", "sex"]].drop_duplicates()
    return set(zip(distinct["region"], distinct["sex"], strict=True))


def is_of_populations(rows: Frame, populations: set[RegionSex]) -> Array:
    """Mark the rows that belong to any of these populations."""
    return pd.MultiIndex.from_frame(rows[["region", "sex"]]).isin(list(populations))


def populations_with_flag(figures: Frame, flag: str) -> set[RegionSex]:
    """Return the populations whose published figures have a flag, whatever other flags they have."""
    values_with_flag = [value for value in figures["flag"].unique() if flag in value.split(_SEPARATOR)]
    return populations_in(figures[figures["flag"].isin(values_with_flag)])


@dataclass(frozen=True)
class UncertainPopulations:
    """The populations of a run that each reason for doubt applies to."""

    few_deaths: set[RegionSex]
    wide_interval: set[RegionSex]

    @classmethod
    def from_results(cls, results: RunResults) -> Self:
        expectancy = results.rows(LifeExpectancy)
        too_wide = expectancy[results.plan.publication.has_wide_interval(expectancy)]
        # A finding names only the representative region, but it holds for every region that shares that table.
        too_few = results.findings.loc[results.findings["check"] == FEW_DEATHS, ["region", "sex"]]
        too_few = too_few.rename(columns={"region": "shares"})
        too_few = too_few.merge(results.regions, on="shares", how="inner", validate="m:m")
        return cls(few_deaths=populations_in(too_few), wide_interval=populations_in(too_wide))

    def with_both_flags(self, settings: PublicationSettings) -> set[RegionSex]:
        """Return the populations that are published with both flags."""
        if settings.too_few == settings.too_wide == "flag":
            return self.few_deaths & self.wide_interval
        return set()


def flag_or_withhold(figures: Frame, uncertain: UncertainPopulations, settings: PublicationSettings) -> Frame:
    """Add the column `flag` to some figures, and drop those that the plan withholds."""
    reasons = [
        (FEW_DEATHS, uncertain.few_deaths, settings.too_few),
        (WIDE_INTERVAL, uncertain.wide_interval, settings.too_wide),
    ]
    figures = figures.assign(flag="")
    for flag, populations, treatment in reasons:
        applies = is_of_populations(figures, populations)
        if treatment == "withhold":
            figures = figures[~applies]
        elif treatment == "flag":
            with_this_flag = figures.loc[applies, "flag"] + _SEPARATOR + flag
            figures.loc[applies, "flag"] = with_this_flag.str.removeprefix(_SEPARATOR)
    return figures
