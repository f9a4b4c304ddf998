"""Check that the death rates of a parent and of its sub-regions are consistent with each other."""

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.data_quality import rough_expectancy
from ...schemas.ages import OPEN_END
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid
from .observed_and_expected import five_year_starts
from .region_families import RegionFamily

# How many times higher or lower than its parent's a region's mortality may be. The Azores' ratio is 1.35.
_LEVEL_RATIO_LIMIT = 1.6
# The same for one age group, once the region's general level is allowed for.
_AGE_GROUP_RATIO_LIMIT = 1.7
_RATE_AXES = ("Age", "Death rate, log scale")


def _is_far_from(observed: Array, expected: Array, ratio_limit: float, test_count: int) -> Array:
    """Mark the deaths that differ from those expected by more than a ratio, and also by more than chance."""
    is_beyond_limit = (observed > ratio_limit * expected) | (observed < expected / ratio_limit)
    return is_beyond_limit & beyond_chance(poisson_tail(observed, expected), test_count)


def check_unlike_parent(
    family: RegionFamily, population_count: int, findings: FindingsCollector, *, expects_shortfall: bool
) -> None:
    """Warn of each sub-region whose deaths are far from those that its parent's observed rates would give.

    The test of chance allows for all the `population_count` populations of the run. With `expects_shortfall`, too few
    deaths in all are not reported.
    """
    parent = family.parent
    sub_regions = family.sub_regions
    parent_rates = divide(parent["deaths"][0], parent["person_years"][0], 0.0)
    deaths = sub_regions["deaths"]
    expected = parent_rates * sub_regions["person_years"]
    differs_in_total = _is_far_from(deaths.sum(-1), expected.sum(-1), _LEVEL_RATIO_LIMIT, population_count)
    if expects_shortfall:
        differs_in_total &= deaths.sum(-1) > expected.sum(-1)

    mortality_ratio = divide(deaths.sum(-1), expected.sum(-1), 1.0)
    expected_at_own_level = expected * mortality_ratio[:, None]
    test_count = population_count * len(parent.ages)
    differs_by_age = _is_far_from(deaths, expected_at_own_level, _AGE_GROUP_RATIO_LIMIT, test_count) & (expected > 0)

    for row in np.flatnonzero(differs_in_total | differs_by_age.any(-1)):
        region = sub_regions.regions[row]
        if differs_in_total[row]:
            suspect = np.ones(len(parent.ages), bool)
            at_ages = ""
        else:
            suspect = differs_by_age[row]
            at_ages = f" at age {format_marked_ages(parent, suspect)}"
        message = (
            f"It has {deaths[row, suspect].sum():,.0f} deaths{at_ages}, where the rates of {parent.regions[0]} give "
            f"{expected[row, suspect].sum():,.0f}. Are its deaths or its population wrong, or another region's?"
        )
        own_rates = divide(deaths[row], sub_regions["person_years"][row])
        repaired_rates = np.where(suspect, parent_rates, own_rates)
        effect = rough_expectancy(parent.ages, own_rates) - rough_expectancy(parent.ages, repaired_rates)
        series = [EvidenceSeries(region, own_rates, "dots"), EvidenceSeries(parent.regions[0], parent_rates)]
        evidence = Evidence("Its death rates and its parent's", _RATE_AXES, parent.labels, series, log=True)
        findings.warn(region, parent.sex, "unlike-parent", message, effect=effect, evidence=evidence)


def _effects_of_replacing(ages: Array, rates: Array, new_rates: Array, starts: Array) -> Array:
    """Return the change in e0 as each age group in turn, from the youngest, takes the new rates."""
    is_replaced = ages < np.append(starts, OPEN_END)[:, None]
    return np.diff(rough_expectancy(ages, np.where(is_replaced, new_rates, rates)))


def _gap_by_age_evidence(parent: Grid, own_rates: Array, pooled_rates: Array) -> Evidence:
    """Return a chart of what each age group contributes to the gap in e0. The contributions add up to the gap.

    They are the mean of a stepwise replacement in each direction, as in Andreev, Shkolnikov and Begun (2002).
    """
    starts = five_year_starts(parent.ages, parent.ages[-1])
    towards_own = _effects_of_replacing(parent.ages, pooled_rates, own_rates, starts)
    towards_pooled = _effects_of_replacing(parent.ages, own_rates, pooled_rates, starts)
    series = [EvidenceSeries("Its own table, less its sub-regions' pooled", (towards_own - towards_pooled) / 2, "bars")]
    labels = parent.with_ages(starts).labels
    return Evidence("What each age group adds to the gap in e0", ("Age", "Years of e0"), labels, series)


def check_parent_against_pooled(
    family: RegionFamily, completeness: Array, limit: float, findings: FindingsCollector
) -> None:
    """Warn if a parent's e0 is over `limit` years from the e0 of its sub-regions' tables, when their rates are pooled.

    The family's column `expected` has the deaths that each member's table gives. Its person-years have been divided
    by the correction, so each sub-region's `completeness` is used to restore its true weight.
    """
    parent = family.parent
    person_years = family.sub_regions["person_years"]
    sub_region_rates = divide(family.sub_regions["expected"], person_years, 0.0)
    weights = divide(person_years, completeness[:, None], 0.0)
    pooled_rates = divide((sub_region_rates * weights).sum(0), weights.sum(0))
    own_rates = divide(parent["expected"][0], parent["person_years"][0])
    gap = float(rough_expectancy(parent.ages, own_rates) - rough_expectancy(parent.ages, pooled_rates))
    if abs(gap) > limit:
        side = "above" if gap > 0 else "below"
        message = f"Its e0 is {abs(gap):.2f} years {side} that of its sub-regions' pooled rates."
        evidence = _gap_by_age_evidence(parent, own_rates, pooled_rates)
        findings.warn(parent.regions[0], parent.sex, "parent-pooled", message, effect=gap, evidence=evidence)
