"""Correct deaths for under-registration, and make regions add up."""

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.compatibilisation import scale_to_parent
from ...methods.completeness import reduce_factor
from ...methods.rates import central_m, coale_demeny_a, infant_rate
from ...schemas.findings import Notes, ages_where
from ...schemas.frames import Counts, Factors, Findings, Frame, Parameters, Roster, stack
from ...schemas.grids import Grid, grids, parents_of, populations, values_by_name
from ...schemas.periods import Period
from ...schemas.plan import Correction
from ..lineage.step import step
from .assemble import given_sexes, with_total


def _under_five(grid: Grid, row: int, q0: float, q1: float) -> Array:
    """Turn q0 and 4q1 into deaths in the groups below 5. Single ages 1 to 4 keep their registered pattern."""
    young = grid.ages < 5
    lived, registered = grid["person_years"][row, young], grid["registered"][row, young]
    m0 = infant_rate(np.array(q0), grid.sex)
    a0, a1 = coale_demeny_a(m0, grid.sex)
    m1 = central_m(np.array(q1), a1, 4.0)
    if grid.ends[0] > 1:
        years = 1 - (1 - a0) * q0 + (1 - q0) * (4 - (4 - a1) * q1)
        return lived * (1 - (1 - q0) * (1 - q1)) / years
    pattern = registered[1:] if registered[1:].all() else lived[1:]
    return np.append(m0 * lived[0], m1 * lived[1:].sum() * divide(pattern, pattern.sum(), 0.0))


@step(Counts, Factors, Parameters, returns=(Counts, Findings))
def correct(
    counts: Frame, factors: Frame, under_five: Frame, period: Period, settings: Correction
) -> tuple[Frame, Frame]:
    """Multiply deaths at 5 and over by the chosen factor, reduced from 35, and replace those under five."""
    chosen = factors[factors["chosen"]].set_index(["region", "sex"])["factor"].to_dict()
    children, parts, notes = values_by_name(under_five), [], Notes()
    for grid in grids(given_sexes(counts)):
        everyone = [(region, grid.sex) for region in grid.regions]
        reduction = np.array(
            [settings.choice(*who, str(period), "reduction")[0] or settings.reduction for who in everyone]
        )
        factor = np.array([chosen.get(who, 1.0) for who in everyone])
        deaths = grid["registered"] * reduce_factor(factor, grid.ages, reduction)
        for row, who in enumerate(everyone):
            if who in children and 5 in grid.ages:
                deaths[row, grid.ages < 5] = _under_five(grid, row, children[who]["q0"], children[who]["4q1"])
            elif who in children:
                notes.error(
                    *who, "under-five", "Deaths under five cannot be corrected, since no age group begins at 5."
                )
        parts.append(grid.frame(corrected=deaths, compatibilised=deaths))
    return with_total(stack(parts)), notes.frame()


def _scaled(children: list[Grid], parent: Grid, notes: Notes) -> list[Array]:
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
        groups = ages_where(parent.on(ages), unmet)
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


@step(Counts, Roster, Counts, returns=(Counts, Findings))
def compatibilise(counts: Frame, roster: Frame, parents: Frame) -> tuple[Frame, Frame]:
    """Scale the corrected deaths of each parent's children to its own, by sex and age."""
    counts = given_sexes(counts).reset_index(drop=True)
    above, wholes = parents_of(roster), populations(parents)
    families: dict[tuple[str, str], list[Grid]] = {}
    for (region, sex), child in sorted(populations(counts).items()):
        families.setdefault((above[region], sex), []).append(child)
    notes, results = Notes(), {}
    for parent, children in families.items():
        for child, deaths in zip(children, _scaled(children, wholes[parent], notes), strict=True):
            results[child.regions[0], child.sex] = deaths
    return with_total(
        counts.assign(compatibilised=np.concatenate([results[who] for who in sorted(results)]))
    ), notes.frame()
