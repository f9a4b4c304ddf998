"""Line up each parent with its sub-regions in the same age groups, so that checks can compare them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from ...methods.arrays import regroup
from ...schemas.ages import SEXES
from ...schemas.grids import Grid, grid_by_population
from ...schemas.rows import Frame


@dataclass(frozen=True)
class RegionFamily:
    """The counts of a parent and of all its sub-regions, for one sex, in the age groups that they share."""

    # A grid of one row.
    parent: Grid
    sub_regions: Grid


def _stack_in_shared_groups(members: list[Grid]) -> Grid:
    """Put grids of one region each into one grid, summing their counts into the age groups that they all have."""
    ages = reduce(np.intersect1d, (member.ages for member in members))
    columns = {}
    for name in members[0].columns:
        columns[name] = np.concatenate([regroup(member[name], member.ages, ages) for member in members])
    regions = [member.regions[0] for member in members]
    return replace(members[0].with_ages(ages), regions=regions, columns=columns)


def region_families(counts: Frame, parent_of: pd.Series) -> Iterator[RegionFamily]:
    """Yield each family, for each sex, in which every member has counts. `parent_of` is indexed by sub-region."""
    by_population = grid_by_population(counts)
    for parent, sub_regions in parent_of.groupby(parent_of):
        codes = [str(parent), *sub_regions.index]
        for sex in SEXES:
            if all((code, sex) in by_population for code in codes):
                members = _stack_in_shared_groups([by_population[code, sex] for code in codes])
                yield RegionFamily(parent=members.take([0]), sub_regions=members.take(slice(1, None)))
