"""Make regions add up."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...methods.compatibilisation import scale_to_parent
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, RegionSex, grid_by_population, parent_by_region
from ...schemas.stages import BatchRegions, CorrectedCounts, Findings, RegisteredCounts, ScaledCounts, with_every_stage
from ..runs.explanations import Facts, StepView, explains
from .assemble import given_sexes, with_total_as_in


def _scaled(children: list[Grid], parent: Grid, notes: FindingsCollector) -> list[Array]:
    """Scale on the groups that all share. Infants may not end below their registered deaths."""
    ages = parent.ages
    for child in children:
        ages = np.intersect1d(ages, child.ages)
    deaths = np.concatenate([regroup(child["corrected"], child.ages, ages) for child in children])
    floor = np.zeros(deaths.shape)
    if 1 in ages:
        floor[:, 0] = [child["registered"][0, 0] for child in children]
    scaled = scale_to_parent(deaths, regroup(parent["compatibilised"][0], parent.ages, ages), floor)
    if (unmet := np.asarray(np.isnan(scaled).any(0))).any():
        groups = format_marked_ages(parent.with_ages(ages), unmet)
        message = (
            f"No scaling of its children's deaths meets its total at age {groups}: they have none there, "
            "or their registered infant deaths alone pass it."
        )
        notes.error(parent.regions[0], parent.sex, "compatibilisation", message)
    scaled = np.where(unmet, deaths, scaled)
    results = []
    for child, before, after in zip(children, deaths, scaled, strict=True):
        group = np.searchsorted(ages, child.ages, side="right") - 1
        first = np.isin(child.ages, ages)  # a group with no deaths can only be an infant's, held at its floor
        results.append(after[group] * np.where(before[group] > 0, divide(child["corrected"][0], before[group]), first))
    return results


@dataclass(frozen=True)
class Scaled:
    counts: Output[ScaledCounts]
    findings: Output[Findings]


@step
def compatibilise(
    *,
    counts: DataFrame[RegisteredCounts] | DataFrame[CorrectedCounts],
    regions: DataFrame[BatchRegions],
    parents: DataFrame[ScaledCounts] | None = None,
) -> Scaled:
    """Scale the corrected deaths of each parent's children to its own, by sex and age. The country's stand."""
    rows = with_every_stage(given_sexes(counts)).reset_index(drop=True)
    parent_of, wholes, notes = parent_by_region(regions), grid_by_population(parents), FindingsCollector()
    families: dict[RegionSex, list[Grid]] = {}
    for (region, sex), child in sorted(grid_by_population(rows).items()):
        families.setdefault((parent_of[region], sex), []).append(child)
    deaths = {}
    for parent, children in families.items():
        scaled = _scaled(children, wholes[parent], notes) if parent in wholes else [c["corrected"][0] for c in children]
        deaths |= {(child.regions[0], child.sex): own for child, own in zip(children, scaled, strict=True)}
    rows["compatibilised"] = np.concatenate([deaths[who] for who in sorted(deaths)])
    return Scaled(ScaledCounts.coerce(with_total_as_in(rows, counts)), notes.to_frame())


@explains(compatibilise)
def _explain(view: StepView) -> Facts:
    counts = view.output("counts")
    facts = {"before": view.at_age(counts, deaths="corrected"), "after": view.at_age(counts, deaths="compatibilised")}
    is_scaled = not counts["corrected"].equals(counts["compatibilised"])
    return facts | {"summary": "scaled to the parent's deaths" if is_scaled else ""}
