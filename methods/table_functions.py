"""Figures that are derived from finished life tables."""

import numpy as np

from .arrays import Array, MethodError, divide
from .life_table import LifeTable, life_table, widths_of


def force_of_mortality(lx: Array) -> Array:
    """Return the force of mortality, mu: the instantaneous death rate at each exact age.

    It is minus the slope of the survivors, divided by the survivors. The slope is that of a quartic through five
    neighbouring ages, or at ages 1 and 2, of a cubic through four.

    Parameters
    ----------
    lx : ndarray, shape (..., n_ages)
        Survivors at single ages from 0.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The force of mortality. It is NaN at age 0, at the last two ages, and where nobody survives.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part II.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.table_functions import force_of_mortality
    >>> force_of_mortality(np.exp(-0.05 * np.arange(7))).round(3)
    array([ nan, 0.05, 0.05, 0.05, 0.05,  nan,  nan])
    """
    yearly_fall = np.full(lx.shape, np.nan)

    fall_over_two_years = lx[..., 1:-3] - lx[..., 3:-1]  # l(x-1) - l(x+1)
    fall_over_four_years = lx[..., :-4] - lx[..., 4:]  # l(x-2) - l(x+2)
    yearly_fall[..., 2:-2] = (8 * fall_over_two_years - fall_over_four_years) / 12

    for age in (1, 2):
        neighbours = lx[..., age - 1 : age + 3]
        before, at_age, after, two_after = np.moveaxis(neighbours, -1, 0)
        yearly_fall[..., age] = (2 * before + 3 * at_age - 6 * after + two_after) / 6
    return divide(yearly_fall, lx)


def survival_ratios(Lx: Array, Tx: Array, radix: Array | float, width: int) -> Array:
    """Return the survival ratios with which a population is projected forward by one age group.

    Parameters
    ----------
    Lx : ndarray, shape (..., n_groups)
        The table's person-years, in groups of equal width followed by an open group.
    Tx : ndarray, shape (..., n_groups)
        The table's person-years in each group and all older ones.
    radix : ndarray of shape (...), or float
        The table's survivors at age 0.
    width : int
        The groups' width in years, which is also the length of the projection's step.

    Returns
    -------
    ndarray, shape (..., n_groups)
        The share who survive into each group. The first ratio applies to the births during the step. The last applies
        to the two oldest groups together, since both end in the open group. Each other ratio applies to the group
        before.

    References
    ----------
    .. [1] Carrilho and Patrício, life tables for 2002/03, where the ratios are called Px.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.table_functions import survival_ratios
    >>> survival_ratios(np.array([490, 441, 1323]), Tx=np.array([2254, 1764, 1323]), radix=100, width=5)
    array([0.98, 0.9 , 0.75])
    """
    from_births = divide(Lx[..., :1], width * np.asarray(radix)[..., None])
    between_closed_groups = divide(Lx[..., 1:-1], Lx[..., :-2])
    into_open_group = divide(Tx[..., -1:], Tx[..., -2:-1])
    return np.concatenate([from_births, between_closed_groups, into_open_group], axis=-1)


def male_excess(male_qx: Array, female_qx: Array) -> Array:
    """Return men's probability of dying as a multiple of women's.

    Parameters
    ----------
    male_qx, female_qx : ndarray, shape (..., n_ages)
        The two sexes' probabilities of dying.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The ratio, which is NaN where no woman dies.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.table_functions import male_excess
    >>> male_excess(np.array([0.003, 0.001]), np.array([0.002, 0.0]))
    array([1.5, nan])
    """
    return divide(male_qx, female_qx)


def merge_sexes(male: LifeTable, female: LifeTable, ratio_at_birth: float) -> LifeTable:
    """Build the table of both sexes together, by adding the survivors of each.

    Parameters
    ----------
    male, female : LifeTable
        The two sexes' tables.
    ratio_at_birth : float
        The boys born for each girl.

    Returns
    -------
    LifeTable
        The table of a cohort that is born in that ratio.

    Raises
    ------
    MethodError
        If the two tables have different ages.

    References
    ----------
    .. [1] INE, life tables for 1949-1952, part III.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.life_table import life_table
    >>> from tabua.methods.table_functions import merge_sexes
    >>> ages = np.array([0, 60])
    >>> male = life_table(np.array([0.2, 1.0]), np.array([45.0, 20.0]), ages)
    >>> female = life_table(np.array([0.1, 1.0]), np.array([45.0, 25.0]), ages)
    >>> both = merge_sexes(male, female, ratio_at_birth=1.06)
    >>> np.round([male.ex[0], both.ex[0], female.ex[0]], 1)
    array([73. , 76.9, 81. ])
    """
    if not np.array_equal(male.ages, female.ages):
        raise MethodError("the two sexes' tables have different ages")
    male_dx = ratio_at_birth * male.dx
    dx = male_dx + female.dx
    lx = ratio_at_birth * male.lx + female.lx
    years_lived_by_the_dead = male_dx * male.ax + female.dx * female.ax
    ax = np.where(dx > 0, divide(years_lived_by_the_dead, dx), widths_of(male.ages) / 2)
    return life_table(divide(dx, lx, 1.0), ax, male.ages)
