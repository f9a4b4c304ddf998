"""Life tables from closed schedules. A population whose table is not sound gets an error and no rows."""

import numpy as np

from ...methods.arrays import Array, divide
from ...methods.intervals import Z95
from ...methods.life_table import LifeTable, abridge, abridged_ages, life_table
from ...methods.table_functions import merge_sexes
from ...schemas.ages import HEADLINE_AGES
from ...schemas.findings import Notes, ages_where
from ...schemas.frames import FUNCTIONS, Errors, Expectancy, Findings, Frame, LifeTables, Schedule, stack
from ...schemas.grids import Grid, grids, populations
from ...schemas.plan import Tables
from ..fit.closure import methods_of
from ..lineage.step import step


def _padded(grid: Grid, ages: int) -> tuple[LifeTable, Array]:
    """Carry a closed table on, with nobody left, to the other sex's omega."""
    more = [(0, 0), (0, ages - len(grid.ages))]
    qx, ax, error = (np.pad(grid[name], more, constant_values=v) for name, v in (("qx", 1), ("ax", 0.5), ("error", 0)))
    return life_table(qx, ax, grid.ages if len(grid.ages) == ages else np.arange(ages)), error


def _merged(schedules: Frame, boys_per_girl: float) -> Frame:
    """Replace the table of both sexes by that of boys and girls born together, where both have one."""
    each, parts = populations(schedules), {}
    for (region, sex), male in each.items():
        female = each.get((region, "female"))
        if (
            sex == "male"
            and female
            and (np.array_equal(male.ages, female.ages) or not (male.is_open or female.is_open))
        ):
            longer = max(male, female, key=lambda grid: len(grid.ages))
            (men, men_error), (women, women_error) = (_padded(grid, len(longer.ages)) for grid in (male, female))
            both, share = merge_sexes(men, women, boys_per_girl), divide(men.lx, men.lx + women.lx / boys_per_girl, 0.5)
            error = np.hypot(share * men_error, (1 - share) * women_error)
            parts[region] = longer.frame(qx=both.qx, ax=both.ax, error=error, method="merged").assign(sex="total")
    others = schedules[(schedules["sex"] != "total") | ~schedules["region"].isin(list(parts))]
    return stack([others, *parts.values()]).sort_values(["region", "sex", "age"], ignore_index=True)


def _sound(grid: Grid, notes: Notes) -> Array:
    early = grid.ages < min(70, grid.ages[-1])
    faults = {
        "not-finite": (
            ~np.isfinite(grid["qx"] + grid["ax"]),
            "There is no rate at age {}: nobody lives there, or nobody dies in the open group. "
            "Use wider age groups, or a method that leans on the parent.",
        ),
        "q-range": (
            (grid["qx"] < 0) | (grid["qx"] > 1) | ((grid["qx"] == 1) & early),
            "q is outside 0 to 1, or leaves nobody alive, at age {}. Check deaths against population there.",
        ),
        "no-interval": (
            ~np.isfinite(grid["error"]),
            "Most bootstrap draws could not be fitted: the deaths are too few.",
        ),
    }
    sound = np.ones(len(grid.regions), bool)
    for check, (bad, message) in faults.items():
        for row in np.flatnonzero(bad.any(-1) & sound):
            notes.error(grid.regions[row], grid.sex, check, message.format(ages_where(grid, bad[row])))
            sound[row] = False
    return sound


def _rows(grid: Grid, table: LifeTable, error: Array, labels: Array) -> Frame:
    limits = {"ex_lower": np.maximum(table.ex - Z95 * error, 0.0), "ex_upper": table.ex + Z95 * error}
    return grid.frame(**{name: getattr(table, name) for name in FUNCTIONS}, **limits, method=labels)


@step(Schedule, Errors, returns=(LifeTables, LifeTables, Expectancy, Findings))
def tabulate(schedules: Frame, errors: Frame, settings: Tables) -> tuple[Frame, Frame, Frame, Frame]:
    """Give the complete tables to omega, the abridged ones, and e0 and e65."""
    schedules = schedules.assign(error=errors["error"])
    if settings.both_sexes == "ratio-at-birth":
        schedules = _merged(schedules, settings.sex_ratio_at_birth)
    methods, notes, complete, abridged = methods_of(schedules), Notes(), [], []
    for grid in grids(schedules):
        grid = grid.take(_sound(grid, notes))
        if grid.regions:
            table = life_table(grid["qx"], grid["ax"], grid.ages)
            labels = np.array([[methods[region, grid.sex]] for region in grid.regions])
            complete.append(_rows(grid.on(grid.ages, grid.is_open), table, grid["error"], labels))
            kept = np.isin(grid.ages, abridged_ages(settings.last_age))
            abridged.append(
                _rows(grid.on(grid.ages[kept]), abridge(table, grid.ages[kept]), grid["error"][:, kept], labels)
            )
    tables = stack(complete)
    return tables, stack(abridged), tables[tables["age"].isin(HEADLINE_AGES)] if complete else tables, notes.frame()
