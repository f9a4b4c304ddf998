"""Learn the prior of empirical-Bayes TOPALS: how far the sub-regions of each parent vary around it."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array
from ...methods.topals import learn_spreads
from ...schemas.grids import RegionSex, split_into_grids
from ...schemas.stages import BatchRegions, ClosedSchedule, Prior, Rates
from ..runs.explanations import Facts, StepView, explains
from .fit_methods import PARENT_AGES
from .parent_inputs import SPREAD_NAMES, ParentInputs
from .relational import FEWEST_GROUPS, DeathsAndExpected, deaths_and_expected

# This stands in for zero as a divisor.
_TINY = 1e-300


class _SubRegion(NamedTuple):
    """One sub-region's observed and expected deaths, by single age."""

    deaths: Array
    expected: Array


def _deaths_by_single_age(counts: DeathsAndExpected) -> Array:
    """Share each group's deaths among its ages as the parent's rates expect, since siblings' groups may differ."""
    expected_by_group = np.add.reduceat(counts.expected, counts.starts, axis=-1)
    ratio = counts.deaths / np.maximum(expected_by_group, _TINY)
    widths = np.diff(counts.starts, append=PARENT_AGES)
    return counts.expected * np.repeat(ratio, widths, axis=-1)


@step
def learn_prior(
    *,
    rates: DataFrame[Rates],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ClosedSchedule] | None,
    parent_rates: DataFrame[Rates] | None,
) -> DataFrame[Prior]:
    """Learn from all of a parent's sub-regions how far their mortality varies around the parent's."""
    parent_inputs = ParentInputs(regions, parents, parent_rates)
    by_parent: dict[RegionSex, dict[str, _SubRegion]] = {}
    for grid in split_into_grids(rates):
        if len(grid.ages) < FEWEST_GROUPS:
            continue
        counts = deaths_and_expected(grid, parent_inputs.schedule_for(grid))
        deaths = _deaths_by_single_age(counts)
        for row, region in enumerate(grid.regions):
            siblings = by_parent.setdefault(parent_inputs.parent_of(region, grid.sex), {})
            siblings[region] = _SubRegion(deaths[row], counts.expected[row])

    rows = []
    for (parent, sex), siblings in by_parent.items():
        deaths = np.array([siblings[region].deaths for region in sorted(siblings)])
        expected = np.array([siblings[region].expected for region in sorted(siblings)])
        spreads = learn_spreads(deaths, expected, np.arange(PARENT_AGES))
        for name, spread in zip(SPREAD_NAMES, spreads, strict=True):
            if spread > 0:
                rows.append((parent, sex, name, spread, ""))
    return Prior.from_tuples(rows)


@explains(learn_prior)
def _explain(view: StepView) -> Facts:
    return {"method": "the spread of all the parent's sub-regions", **view.parameters(view.whole_output("rows"))}
