"""Score a life table by how well it predicts deaths that were held out of its fit."""

from scipy.special import kl_div
from tabua.methods.arrays import Array
from tabua.methods.life_table import group_rates, life_table
from tabua.schemas.grids import Grid


def predicted_rates(schedule: Grid, group_starts: Array) -> Array:
    """Return the death rates that one population's closed schedule implies in some age groups, less the open group.

    The open group is left out because its rate depends on the age structure within it, and a real population's is not
    the life table's.
    """
    table = life_table(schedule["qx"], schedule["ax"], schedule.ages)
    return group_rates(schedule.ages, table.dx, table.Lx, group_starts)[0, :-1]


def poisson_deviance(observed: Array, expected: Array) -> float:
    """Return the Poisson deviance of some counts. Lower is better."""
    return float(2 * kl_div(observed, expected).sum())
