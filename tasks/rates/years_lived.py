"""Choose ax for rates in central form. It is the mean number of years lived in an age group by those who die in it."""

import numpy as np

from ...methods import rates as formulas
from ...methods.arrays import Array
from ...methods.life_table import abridge, life_table, widths_of
from ...methods.model_tables import west
from ...schemas.grids import Grid
from ...schemas.settings.tables import RateSettings


def _west_under_five_a(mx: Array, sex: str) -> Array:
    """Return a for the group 0-4 in the West model table that has the same level of mortality."""
    under_five_q = formulas.central_q(mx, np.array(1.0), 5.0)
    infant_share = west().infant_share(under_five_q, sex)
    a0, a1_4 = formulas.coale_demeny_a(infant_share * under_five_q, sex)
    return infant_share * a0 + (1 - infant_share) * (1 + a1_4)


def _under_five_a(mx: Array, sex: str, parents: list[Grid | None]) -> Array:
    """Return a for a first group of 0-4. It is the parent's where that is known, and otherwise the West table's."""
    ax = _west_under_five_a(mx, sex)
    distinct_parents = {parent.regions[0]: parent for parent in parents if parent}
    for parent in distinct_parents.values():
        if 5 in parent.ages and parent["qx"][0, 0] > 0:
            table = life_table(parent["qx"], parent["ax"], parent.ages)
            has_this_parent = [other is parent for other in parents]
            ax[has_this_parent] = abridge(table, np.array([0, 5])).ax[0, 0]
    return ax


def central_ax(grid: Grid, mx: Array, parents: list[Grid | None], settings: RateSettings) -> Array:
    """Return ax for each region and age group of a grid. `parents` has each region's parent's schedule, if any."""
    widths = widths_of(grid.ages)
    mx = np.nan_to_num(mx)
    ax = np.where(widths > 1, formulas.steady_a(mx, widths), 0.5)
    if settings.m_to_q == "reed-merrell":
        ax = np.where(grid.ages >= 5, formulas.reed_merrell_a(mx, widths), ax)

    # Children's deaths crowd into the first weeks of life, so the first groups have rules of their own.
    if grid.ends[0] == 1:
        a0, a1_4 = formulas.coale_demeny_a(mx[:, 0], grid.sex)
        if settings.a0_rule == "andreev-kingkade":
            a0 = formulas.andreev_kingkade_a0(mx[:, 0], grid.sex)
        ax[:, 0] = settings.a0 or a0
        if grid.ends[1] == 5:
            ax[:, 1] = settings.a1_4 or a1_4
    elif grid.ends[0] == 5:
        ax[:, 0] = _under_five_a(mx[:, 0], grid.sex, parents)
    return formulas.bounded_a(mx, ax, widths)
