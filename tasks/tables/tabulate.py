"""Turn closed schedules into life tables: the complete ones, the abridged ones, and their e0 and e65."""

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
    BY_AGE,
    FUNCTIONS,
    LIMITS,
    AbridgedTables,
    ClosedSchedule,
    LifeExpectancy,
    LifeTables,
    StandardErrors,
)
from ..runs.explanations import Facts, StepView, explains


def _extend(schedule: Grid, ages: Array) -> Grid:
    """Continue a closed schedule to the other sex's last age. Nobody is left alive at the added ages."""
    padding = [(0, 0), (0, len(ages) - len(schedule.ages))]
    return schedule.with_ages(ages).with_columns(
        qx=np.pad(schedule["qx"], padding, constant_values=1),
        ax=np.pad(schedule["ax"], padding, constant_values=0.5),
        error=np.pad(schedule["error"], padding, constant_values=0),
    )


def _can_merge(male: Grid, female: Grid) -> bool:
    """Tell whether two schedules have the same ages, or are both closed, so that the shorter can be extended."""
    return np.array_equal(male.ages, female.ages) or not (male.ends_open or female.ends_open)


def _both_sexes_schedule(male: Grid, female: Grid, boys_per_girl: float) -> Frame:
    """Return the schedule of boys and girls who are born together, in the given ratio."""
    longer = max(male, female, key=lambda schedule: len(schedule.ages))
    male = _extend(male, longer.ages)
    female = _extend(female, longer.ages)
    men = life_table(male["qx"], male["ax"], longer.ages)
    women = life_table(female["qx"], female["ax"], longer.ages)
    both = merge_sexes(men, women, boys_per_girl)
    # The joint ex is the mean of the two, weighted by their survivors, and their errors are independent.
    male_share = divide(men.lx, men.lx + women.lx / boys_per_girl, 0.5)
    error = np.hypot(male_share * male["error"], (1 - male_share) * female["error"])
    return longer.to_frame(qx=both.qx, ax=both.ax, error=error, method="merged").assign(sex="total")


def _with_merged_sexes(schedules: Frame, boys_per_girl: float) -> Frame:
    """Replace each region's schedule for both sexes by one that merges the men's and the women's, if it has those."""
    by_population = grid_by_population(schedules)
    merged = {}
    for (region, sex), schedule in by_population.items():
        female = by_population.get((region, "female"))
        if sex == "male" and female and _can_merge(schedule, female):
            merged[region] = _both_sexes_schedule(schedule, female, boys_per_girl)
    is_replaced = (schedules["sex"] == "total") & schedules["region"].isin(list(merged))
    return concat_rows([schedules[~is_replaced], *merged.values()]).sort_values(list(BY_AGE), ignore_index=True)


def _table_rows(grid: Grid, table: LifeTable, error: Array, methods: Array) -> Frame:
    """Return a table's rows, with the 95% limits of ex. `grid` gives the regions and the age groups."""
    functions = {name: getattr(table, name) for name in FUNCTIONS}
    lower = np.maximum(table.ex - Z95 * error, 0.0)
    upper = table.ex + Z95 * error
    return grid.to_frame(**functions, ex_lower=lower, ex_upper=upper, method=methods)


def _grouped_rows(schedule: Grid, table: LifeTable, begins_group: Array, methods: Array) -> Frame:
    """Return a table's rows in the age groups that begin at the marked ages. The last group is open."""
    ages = schedule.ages[begins_group]
    return _table_rows(schedule.with_ages(ages), abridge(table, ages), schedule["error"][:, begins_group], methods)


def headline_expectancy(tables: Frame) -> DataFrame[LifeExpectancy]:
    """Return e0 and e65, with their limits."""
    return LifeExpectancy.coerce_subset(tables[tables["age"].isin(HEADLINE_AGES)])


@dataclass(frozen=True)
class Tabulated:
    """A batch's finished tables."""

    complete: Output[LifeTables]
    abridged: Output[AbridgedTables]
    expectancy: Output[LifeExpectancy]


@step
def tabulate(
    *, closed: DataFrame[ClosedSchedule], errors: DataFrame[StandardErrors], settings: TableSettings
) -> Tabulated:
    """Compute the complete tables, the abridged ones, and e0 and e65.

    A complete table runs to its schedule's last age, unless the plan asks for an open group at `last_age`.
    """
    errors_of_ex = errors.drop(columns="simulation_error")
    schedules = closed.merge(errors_of_ex, on=[*BY_AGE, "age_end"], how="inner", validate="1:1")
    if settings.both_sexes == "ratio-at-birth":
        schedules = _with_merged_sexes(schedules, settings.sex_ratio_at_birth)
    method_of = method_by_population(schedules)

    complete = []
    abridged = []
    for schedule in split_into_grids(schedules):
        table = life_table(schedule["qx"], schedule["ax"], schedule.ages)
        methods = np.array([[method_of[region, schedule.sex]] for region in schedule.regions])
        if settings.open_group and schedule.ages[-1] > settings.last_age:
            complete.append(_grouped_rows(schedule, table, schedule.ages <= settings.last_age, methods))
        else:
            complete.append(_table_rows(schedule.select_columns(), table, schedule["error"], methods))
        begins_group = np.isin(schedule.ages, abridged_ages(settings.last_age))
        abridged.append(_grouped_rows(schedule, table, begins_group, methods))
    tables = LifeTables.coerce(*complete)
    return Tabulated(tables, AbridgedTables.coerce(*abridged), headline_expectancy(tables))


@explains(tabulate)
def _explain(view: StepView) -> Facts:
    return {
        "before": view.at_age(view.input("closed"), "qx"),
        "after": view.at_age(view.output("complete"), "qx", "lx", "ex", *LIMITS, "method"),
    }
