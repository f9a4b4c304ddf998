"""Life tables from closed schedules."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide
from ...methods.intervals import Z95
from ...methods.life_table import LifeTable, abridge, abridged_ages, life_table
from ...methods.table_functions import merge_sexes
from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import Grid, grids, methods_of, populations
from ...schemas.plan import Tables
from ...schemas.rows import Frame, stack
from ...schemas.stages import FUNCTIONS, LIMITS, AbridgedTables, ClosedSchedule, Errors, Expectancy, LifeTables
from ..lineage.step import step
from ..lineage.view import Facts, View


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


def _rows(grid: Grid, table: LifeTable, error: Array, labels: Array) -> Frame:
    limits = {"ex_lower": np.maximum(table.ex - Z95 * error, 0.0), "ex_upper": table.ex + Z95 * error}
    return grid.frame(**{name: getattr(table, name) for name in FUNCTIONS}, **limits, method=labels)


def headline(tables: Frame) -> DataFrame[Expectancy]:
    return Expectancy.within(tables[tables["age"].isin(HEADLINE_AGES)])


class Tabulated(NamedTuple):
    complete: DataFrame[LifeTables]
    abridged: DataFrame[AbridgedTables]
    expectancy: DataFrame[Expectancy]


@step
def tabulate(*, closed: DataFrame[ClosedSchedule], errors: DataFrame[Errors], settings: Tables) -> Tabulated:
    """Give the complete tables to omega, the abridged ones, and e0 and e65."""
    schedules = closed.merge(errors.drop(columns="simulation_error"), validate="1:1")
    if settings.both_sexes == "ratio-at-birth":
        schedules = _merged(schedules, settings.sex_ratio_at_birth)
    methods, complete, abridged = methods_of(schedules), [], []
    for grid in grids(schedules):
        table = life_table(grid["qx"], grid["ax"], grid.ages)
        labels = np.array([[methods[region, grid.sex]] for region in grid.regions])
        shown = grid.ages <= (settings.last_age if settings.open_group else grid.ages[-1])
        if shown.all():
            complete.append(_rows(grid.only(), table, grid["error"], labels))
        else:
            ending = abridge(table, grid.ages[shown])
            complete.append(_rows(grid.on(ending.ages), ending, grid["error"][:, shown], labels))
        kept = np.isin(grid.ages, abridged_ages(settings.last_age))
        abridged.append(
            _rows(grid.on(grid.ages[kept]), abridge(table, grid.ages[kept]), grid["error"][:, kept], labels)
        )
    tables = LifeTables.of(*complete)
    return Tabulated(tables, AbridgedTables.of(*abridged), headline(tables))


@tabulate.explained_by
def _explain(view: View) -> Facts:
    after = view.at_age(view.output("complete"), "qx", "lx", "ex", *LIMITS, "method")
    return {"before": view.at_age(view.input("closed"), "qx"), "after": after}
