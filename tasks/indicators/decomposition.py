"""Split the difference between two life expectancies into the contributions of each age group and cause of death."""

from typing import NamedTuple

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import Array, divide, regroup
from ...methods.decomposition import decompose_by_cause
from ...methods.life_table import LifeTable, abridge, life_table
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.grids import Grid, RegionSex, grid_by_population, group_containing
from ...schemas.indicators import IndicatorRows, indicator
from ...schemas.rows import Frame, age_column, concat_rows, sex_column
from ...schemas.stages import AbridgedTables, CauseCounts, ComparisonPairs
from .causes import DeathsByCause, causes_by_population, rows_by_cause
from .disclosure import protect_contributions

# The decimal places of the contributions in a release. They are in years.
CONTRIBUTION_DECIMALS = 4


class Contributions(IndicatorRows, name="contributions"):
    """The years that each age group and cause contributes to a difference in life expectancy."""

    region: str
    sex: str = sex_column()
    age: int = age_column()
    age_end: int
    cause: str
    years: float


class _Side(NamedTuple):
    """One of the two populations that are compared."""

    table: Grid
    causes: DeathsByCause | None


def _sides_by_population(tables: Frame, causes: Frame) -> dict[RegionSex, _Side]:
    causes_of = causes_by_population(causes)
    return {
        population: _Side(table, causes_of.get(population)) for population, table in grid_by_population(tables).items()
    }


def _table_in_groups(table: Grid, ages: Array) -> LifeTable:
    """Return a life table that begins at the first of these ages, and has the groups that they begin."""
    is_kept = table.ages >= ages[0]
    return abridge(life_table(table["qx"][0, is_kept], table["ax"][0, is_kept], table.ages[is_kept]), ages)


def _cause_shares(by_cause: DeathsByCause, names: list[str], starts: Array, ages: Array) -> Array:
    """Return each named cause's share of the deaths at each of `ages`, with a last row for all the other causes.

    The shares are computed in the groups that begin at `starts`, which may be wider.
    """
    deaths = regroup(by_cause.deaths, by_cause.ages, starts)
    named_rows = [by_cause.causes.index(name) for name in names]
    named_shares = divide(deaths[named_rows], deaths.sum(0), 0.0)
    shares = np.vstack([named_shares, 1 - named_shares.sum(0)])
    group_of_age = group_containing(ages, starts)
    return shares[:, group_of_age]


def _contributions(own: _Side, other: _Side, age: int) -> Frame:
    """Split one side's ex at `age` minus the other's, in the finest age groups that both sides' data allow."""
    shared_ages = np.intersect1d(other.table.ages, own.table.ages)
    if age not in shared_ages:
        return Frame()
    ages = shared_ages[shared_ages >= age]
    if own.causes and other.causes:
        starts = np.intersect1d(np.intersect1d(other.causes.ages, own.causes.ages), shared_ages)
        named = sorted((set(other.causes.causes) & set(own.causes.causes)) - {OTHER_CAUSES})
        causes = [*named, OTHER_CAUSES]
        own_shares = _cause_shares(own.causes, named, starts, ages)
        other_shares = _cause_shares(other.causes, named, starts, ages)
    else:
        starts = shared_ages
        causes = [ALL_CAUSES]
        own_shares = other_shares = np.ones((1, len(ages)))

    own_table = _table_in_groups(own.table, ages)
    other_table = _table_in_groups(other.table, ages)
    years = decompose_by_cause(other_table, own_table, other_shares, own_shares)
    groups = np.append(age, starts[starts > age])
    return rows_by_cause(own.table.with_ages(groups), causes, "years", regroup(years, ages, groups))


@indicator(
    "decomposition", rows=Contributions, decimals={"years": CONTRIBUTION_DECIMALS}, protect=protect_contributions
)
def decompose_difference(
    *,
    tables: DataFrame[AbridgedTables],
    other_tables: DataFrame[AbridgedTables],
    causes: DataFrame[CauseCounts],
    other_causes: DataFrame[CauseCounts],
    pairs: DataFrame[ComparisonPairs],
    of_age: int,
) -> Frame:
    """For each pair, split the population's life expectancy at `of_age` minus the other population's.

    The split is by age, and also by cause if both populations have causes.
    """
    own_sides = _sides_by_population(tables, causes)
    other_sides = _sides_by_population(other_tables, other_causes)
    frames = []
    for pair in pairs.to_dict("records"):
        own = own_sides.get((pair["region"], pair["sex"]))
        other = other_sides.get((pair["other_region"], pair["other_sex"]))
        if own and other:
            frames.append(_contributions(own, other, of_age))
    return Contributions.coerce(concat_rows(frames))
