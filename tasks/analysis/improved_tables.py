"""Apply an improvement scale to one life table."""

from ...methods.arrays import Array
from ...methods.life_table import life_table
from ...methods.projection import project
from ...schemas.grids import Grid
from ...schemas.stages import FUNCTIONS


def table_from(schedule: Grid, first_age: int) -> Grid:
    """Build the life table of a grid's qx and ax, with its radix at `first_age`."""
    table = life_table(schedule["qx"][:, first_age:], schedule["ax"][:, first_age:], schedule.ages[first_age:])
    functions = {name: getattr(table, name) for name in FUNCTIONS}
    grid = schedule.with_ages(table.ages, is_open=schedule.ends_open)
    return grid.with_columns(**functions, improvement=schedule["improvement"][:, first_age:])


def improved_table(base: Grid, improvement: Array, years_ahead: Array | float) -> Grid:
    """Improve a table's q for some years, which may differ by age, and return the new table from birth."""
    qx = project(base["qx"], improvement, years_ahead)
    qx[:, -1] = 1.0
    ax = base["ax"].copy()
    if base.ends_open:
        # Everyone dies in an open group, so its death rate improves instead. Its ax is the inverse of that rate.
        ax[:, -1] /= ((1 - improvement) ** years_ahead)[-1]
    return table_from(base.with_columns(qx=qx, ax=ax, improvement=improvement[None]), first_age=0)
