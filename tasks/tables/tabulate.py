"""Life tables from closed schedules."""

from dataclasses import dataclass

import numpy as np
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide
from ...methods.intervals import Z95
from ...methods.life_table import LifeTable, abridge, abridged_ages, life_table
from ...methods.table_functions import merge_sexes
from ...schemas.ages import HEADLINE_AGES
from ...schemas.grids import Grid, grid_by_population, method_by_population, split_into_grids
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.tables import TableSettings
from ...schemas.stages import (
    FUNCTIONS,
    LIMITS,
    AbridgedTables,
    ClosedSchedule,
    LifeExpectancy,
    LifeTables,
    StandardErrors,
)
from ..runs.explanations import Facts, StepView, explains


def _padded(grid: Grid, ages: int) -> tuple[LifeTable, Array]:
    """Carry a closed table on, with nobody left, to the other sex's omega."""
    more = [(0, 0), (0, ages - len(grid.ages))]
    qx, ax, error = (np.pad(grid[name], more, constant_values=v) for name, v in (("qx", 1), ("ax", 0.5), ("error", 0)))
    return life_table(qx, ax, grid.ages if len(grid.ages) == ages else np.arange(ages)), error


def _merged(schedules: Frame, boys_per_girl: float) -> Frame:
    """Replace the table of both sexes by that of boys and girls born together, where both have one."""
    each, parts = grid_by_population(schedules), {}
    for (region, sex), male in each.items():
        female = each.get((region, "female"))
        if (
            sex == "male"
            and female
            and (np.array_equal(male.ages, female.ages) or not (male.ends_open or female.ends_open))
        ):
            longer = max(male, female, key=lambda grid: len(grid.ages))
            (men, men_error), (women, women_error) = (_padded(grid, len(longer.ages)) for grid in (male, female))
            both, share = merge_sexes(men, women, boys_per_girl), divide(men.lx, men.lx + women.lx / boys_per_girl, 0.5)
            error = np.hypot(share * men_error, (1 - share) * women_error)
            parts[region] = longer.to_frame(qx=both.qx, ax=both.ax, error=error, method="merged").assign(sex="total")
    others = schedules[(schedules["sex"] != "total") | ~schedules["region"].isin(list(parts))]
    return concat_rows([others, *parts.values()]).sort_values(["region", "sex", "age"], ignore_index=True)


def _rows(grid: Grid, table: LifeTable, error: Array, labels: Array) -> Frame:
    limits = {"ex_lower": np.maximum(table.ex - Z95 * error, 0.0), "ex_upper": table.ex + Z95 * error}
    return grid.to_frame(**{name: getattr(table, name) for name in FUNCTIONS}, **limits, method=labels)


def headline(tables: Frame) -> DataFrame[LifeExpectancy]:
    return LifeExpectancy.coerce_subset(tables[tables["age"].isin(HEADLINE_AGES)])


@dataclass(frozen=True)
class Tabulated:
    complete: Output[LifeTables]
    abridged: Output[AbridgedTables]
    expectancy: Output[LifeExpectancy]


@step
def tabulate(
    *, closed: DataFrame[ClosedSchedule], errors: DataFrame[StandardErrors], settings: TableSettings
) -> Tabulated:
    """Give the complete tables to omega, the abridged ones, and e0 and e65."""
    schedules = closed.merge(errors.drop(columns="simulation_error"), validate="1:1")
    if settings.both_sexes == "ratio-at-birth":
        schedules = _merged(schedules, settings.sex_ratio_at_birth)
    methods, complete, abridged = method_by_population(schedules), [], []
    for grid in split_into_grids(schedules):
        table = life_table(grid["qx"], grid["ax"], grid.ages)
        labels = np.array([[methods[region, grid.sex]] for region in grid.regions])
        shown = grid.ages <= (settings.last_age if settings.open_group else grid.ages[-1])
        if shown.all():
            complete.append(_rows(grid.select_columns(), table, grid["error"], labels))
        else:
            ending = abridge(table, grid.ages[shown])
            complete.append(_rows(grid.with_ages(ending.ages), ending, grid["error"][:, shown], labels))
        kept = np.isin(grid.ages, abridged_ages(settings.last_age))
        abridged.append(
            _rows(grid.with_ages(grid.ages[kept]), abridge(table, grid.ages[kept]), grid["error"][:, kept], labels)
        )
    tables = LifeTables.coerce(*complete)
    return Tabulated(tables, AbridgedTables.coerce(*abridged), headline(tables))


@explains(tabulate)
def _explain(view: StepView) -> Facts:
    after = view.at_age(view.output("complete"), "qx", "lx", "ex", *LIMITS, "method")
    return {"before": view.at_age(view.input("closed"), "qx"), "after": after}
