"""Choose ax for rates in central form. It is the mean number of years lived in an age group by those who die in it."""

import numpy as np

from ...methods import rates as formulas
from ...methods.arrays import Array
from ...methods.life_table import abridge, life_table, widths_of
from ...methods.model_tables import west
from ...schemas.grids import Grid
from ...schemas.settings.tables import RateSettings


def _west_first_group_a(mx: Array, width: int, sex: str) -> Array:
    """Return a for a first group such as 0-1 or 0-4, in the West model table that has the same level of mortality."""
    qx = formulas.central_q(mx, np.array(1.0), width)
    qx_by_level = west().dead_by(width, sex)

    def share_of_deaths_before(age: int) -> Array:
        # np.interp needs rising values, and mortality falls with the level, so the signs are reversed.
        return np.interp(-qx, -qx_by_level, west().dead_by(age, sex) / qx_by_level)

    end_of_early_childhood = min(width, 5)
    infant_share = share_of_deaths_before(1)
    under_five_share = share_of_deaths_before(end_of_early_childhood)
    a0, a1_4 = formulas.coale_demeny_a(infant_share * qx, sex)
    # Where the group has only some of the ages 1 to 4, Coale and Demeny's a for them shrinks in proportion.
    mean_age_from_one = 1 + a1_4 * (end_of_early_childhood - 1) / 4
    mean_age_from_five = (5 + width) / 2
    from_under_fives = infant_share * a0 + (under_five_share - infant_share) * mean_age_from_one
    return from_under_fives + (1 - under_five_share) * mean_age_from_five


def _first_group_a(mx: Array, width: int, sex: str, parents: list[Grid | None]) -> Array:
    """Return a for a first group of several years. It is the parent's where that is known, or else the West table's."""
    ax = _west_first_group_a(mx, width, sex)
    distinct_parents = {parent.regions[0]: parent for parent in parents if parent}
    for parent in distinct_parents.values():
        if width in parent.ages and parent["qx"][0, 0] > 0:
            table = life_table(parent["qx"], parent["ax"], parent.ages)
            has_this_parent = [other is parent for other in parents]
            ax[has_this_parent] = abridge(table, np.array([0, width])).ax[0, 0]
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
    elif widths[0] > 1:
        ax[:, 0] = _first_group_a(mx[:, 0], int(widths[0]), grid.sex, parents)
    return formulas.bounded_a(mx, ax, widths)
