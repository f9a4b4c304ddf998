"""Scale the deaths of sub-regions so that they add up to their parent's, by sex and age."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...methods.compatibilisation import scale_to_parent
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, RegionSex, grid_by_population, group_containing, parent_by_region
from ...schemas.stages import BatchRegions, CorrectedCounts, Findings, RegisteredCounts, ScaledCounts, with_every_stage
from ..counts.sex_totals import with_new_total, without_summed_total
from ..runs.explanations import Facts, StepView, explains

_ROUNDING = 1e-9


def _split_into_own_groups(sub_region: Grid, shared_ages: Array, before: Array, after: Array) -> Array:
    """Share a sub-region's scaled deaths among its own age groups, in proportion to its corrected deaths.

    `before` and `after` are its deaths before and after scaling, in the groups that begin at `shared_ages`.
    """
    shared_group = group_containing(sub_region.ages, shared_ages)
    shares = divide(sub_region["corrected"][0], before[shared_group])
    # A shared group with no deaths has no proportions, so its first age takes any that it gains. Only infants can gain
    # some, by being raised to their registered deaths.
    is_first_age = np.isin(sub_region.ages, shared_ages)
    return after[shared_group] * np.where(before[shared_group] > 0, shares, is_first_age)


def _scale_sub_regions(
    sub_regions: list[Grid], parent: Grid, findings: FindingsCollector, *, are_small_areas: bool
) -> list[Array]:
    """Return each sub-region's deaths, scaled in the age groups that all of them share with the parent.

    Infant deaths may not end below those that were registered. An age group that cannot be scaled is left as it is.
    """
    ages = parent.ages
    for sub_region in sub_regions:
        ages = np.intersect1d(ages, sub_region.ages)
    deaths = np.concatenate([regroup(grid["corrected"], grid.ages, ages) for grid in sub_regions])
    parent_deaths = regroup(parent["compatibilised"][0], parent.ages, ages)
    floor = np.zeros(deaths.shape)
    if 1 in ages:  # infants are a group of their own
        floor[:, 0] = [grid["registered"][0, 0] for grid in sub_regions]
        if are_small_areas and floor[:, 0].sum() >= parent_deaths[0] >= parent["registered"][0, 0] * (1 - _ROUNDING):
            # The parent's infant deaths are no fewer than its own registered ones, so it is the two levels' registers
            # that differ. Other checks judge that.
            floor[:, 0] = 0.0

    scaled = scale_to_parent(deaths, parent_deaths, floor)
    has_failed = np.asarray(np.isnan(scaled).any(0))
    if has_failed.any():
        failed_ages = format_marked_ages(parent.with_ages(ages), has_failed)
        message = (
            f"The sub-regions' deaths cannot be scaled to this region's total at age {failed_ages}. "
            "Either they have no deaths at that age, or their registered infant deaths already exceed the total."
        )
        findings.error(parent.regions[0], parent.sex, "compatibilisation", message)
    scaled = np.where(has_failed, deaths, scaled)
    return [
        _split_into_own_groups(sub_region, ages, before, after)
        for sub_region, before, after in zip(sub_regions, deaths, scaled, strict=True)
    ]


@dataclass(frozen=True)
class ScalingResult:
    """A batch's scaled counts, with an error for each parent whose total cannot be met."""

    counts: Output[ScaledCounts]
    findings: Output[Findings]


@step
def compatibilise(
    *,
    counts: DataFrame[RegisteredCounts] | DataFrame[CorrectedCounts],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ScaledCounts] | None = None,
    are_small_areas: bool = False,
) -> ScalingResult:
    """Scale the corrected deaths of each parent's sub-regions to the parent's own. The country's are unchanged."""
    rows = with_every_stage(without_summed_total(counts)).reset_index(drop=True)
    parent_of = parent_by_region(regions)
    sub_regions_by_parent: dict[RegionSex, list[Grid]] = {}
    for (region, sex), grid in sorted(grid_by_population(rows).items()):
        sub_regions_by_parent.setdefault((parent_of[region], sex), []).append(grid)

    parent_counts = grid_by_population(parents)
    findings = FindingsCollector()
    deaths_by_population = {}
    for parent, sub_regions in sub_regions_by_parent.items():
        if parent in parent_counts:
            scaled = _scale_sub_regions(sub_regions, parent_counts[parent], findings, are_small_areas=are_small_areas)
        else:
            scaled = [grid["corrected"][0] for grid in sub_regions]
        for grid, deaths in zip(sub_regions, scaled, strict=True):
            deaths_by_population[grid.regions[0], grid.sex] = deaths

    # The rows are sorted by region and sex too.
    in_order = [deaths_by_population[population] for population in sorted(deaths_by_population)]
    rows["compatibilised"] = np.concatenate(in_order)
    return ScalingResult(ScaledCounts.coerce(with_new_total(rows, counts)), findings.to_frame())


@explains(compatibilise)
def _explain(view: StepView) -> Facts:
    counts = view.output("counts")
    is_scaled = not counts["corrected"].equals(counts["compatibilised"])
    return {
        "before": view.at_age(counts, deaths="corrected"),
        "after": view.at_age(counts, deaths="compatibilised"),
        "summary": "scaled to the parent's deaths" if is_scaled else "",
    }
