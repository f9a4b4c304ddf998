"""Life expectancy as it would be if a cause of death were removed."""

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide, regroup
from ...methods.cause_deletion import without_cause
from ...methods.life_table import life_table
from ...schemas.causes import OTHER_CAUSES
from ...schemas.errors import MissingData
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, grid_by_population, group_containing
from ...schemas.indicators import IndicatorRows, indicator
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame, age_column, concat_rows, non_negative, sex_column
from ...schemas.stages import CauseCounts, LifeTables
from .causes import DeathsByCause, causes_by_population, rows_by_cause


class CauseDeleted(IndicatorRows, name="cause_deleted"):
    """Life expectancy without one cause of death, and the years by which it exceeds life expectancy with all causes."""

    region: str
    sex: str = sex_column()
    age: int = age_column()
    cause: str
    ex: float = non_negative()
    gain: float = non_negative()


def _shares_by_age(by_cause: DeathsByCause, ages: Array) -> Array:
    """Return each cause's share of the deaths at each of a table's ages. All the ages of a group have its shares."""
    starts = np.intersect1d(by_cause.ages, ages)
    deaths = regroup(by_cause.deaths, by_cause.ages, starts)
    shares = divide(deaths, deaths.sum(0), 0.0)
    return shares[:, group_containing(ages, starts)]


def _population_rows(grid: Grid, by_cause: DeathsByCause, findings: FindingsCollector) -> Frame:
    """Remove each of one population's causes in its turn."""
    table = life_table(grid["qx"][0], grid["ax"][0], grid.ages)
    # Rounding in floating point can take a gain of nothing just below zero.
    gains = np.maximum(without_cause(table, _shares_by_age(by_cause, grid.ages)).ex - table.ex, 0.0)
    rows = rows_by_cause(grid, by_cause.causes, "gain", gains).assign(ex=(table.ex + gains).ravel())
    rows = rows[rows["cause"] != OTHER_CAUSES]

    is_endless = rows["gain"].isna()
    if is_endless.any():
        causes = format_list(rows.loc[is_endless, "cause"].unique())
        message = f"All its deaths in the oldest age group are from {causes}, so no table can be made without them."
        findings.warn(grid.regions[0], grid.sex, "only-cause", message)
    return rows[~is_endless]


# A release has only age 0, because the gains at several ages would reveal small counts of deaths between those ages.
@indicator("cause-deleted", rows=CauseDeleted, released_ages=[0], shown=["gain"])
def remove_causes(
    *,
    tables: DataFrame[LifeTables],
    causes: DataFrame[CauseCounts],
    period: Period,
    last_age: int,
    findings: FindingsCollector,
) -> Frame:
    """Compute life expectancy without each group of causes, for each population that has causes."""
    if causes.empty:
        raise MissingData(f"It needs deaths by cause for every year of {period}. Use `tabua ingest causes FILE`.")
    table_of = grid_by_population(tables)
    frames = []
    for population, by_cause in causes_by_population(causes).items():
        if population in table_of:
            frames.append(_population_rows(table_of[population], by_cause, findings))
    result = CauseDeleted.coerce_subset(concat_rows(frames))
    return result[result["age"] <= last_age]
