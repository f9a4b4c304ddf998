"""Split a difference in life expectancy by age and by cause."""

from dataclasses import replace
from functools import reduce

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...methods.decomposition import decompose_by_cause
from ...methods.life_table import LifeTable, abridge, life_table
from ...schemas.ages import OPEN_END
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.grids import Grid, grid_by_population
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import AbridgedTables, CauseCounts, ComparisonPairs, Contributions
from .causes import causes_by_population, safe_to_show

# The age groups among which a release splits a change.
BROAD_AGES = np.array([0, 1, 15, 35, 60, 80])


def _on(grid: Grid, ages: Array) -> LifeTable:
    """Give a table from the first of these ages on, in their groups."""
    later = grid.ages >= ages[0]
    return abridge(life_table(grid["qx"][0, later], grid["ax"][0, later], grid.ages[later]), ages)


def _shares(causes: Grid, names: list[str], starts: Array, ages: Array) -> Array:
    """Give each named cause's share of the deaths in the group that holds each age. The last row has the rest."""
    deaths = regroup(causes["deaths"], causes.ages, starts)
    named = divide(deaths[[causes.regions.index(name) for name in names]], deaths.sum(0), 0.0)
    return np.vstack([named, 1 - named.sum(0)])[:, np.searchsorted(starts, ages, side="right") - 1]


def _contributions(tables: tuple[Grid, Grid], causes: tuple[Grid | None, Grid | None], age: int) -> Frame:
    """Each pair is the other side, and then the population's own."""
    ages = np.intersect1d(tables[0].ages, tables[1].ages)
    if age not in ages:
        return Frame()
    groups, names, shares = ages, [ALL_CAUSES], [np.ones((1, (ages >= age).sum()))] * 2
    if causes[0] and causes[1]:
        groups = np.intersect1d(np.intersect1d(causes[0].ages, causes[1].ages), ages)
        names = sorted(set(causes[0].regions) & set(causes[1].regions) - {OTHER_CAUSES})
        shares = [_shares(side, names, groups, ages[ages >= age]) for side in (causes[0], causes[1])]
        names.append(OTHER_CAUSES)
    ages, groups = ages[ages >= age], np.append(age, groups[groups > age])
    years = regroup(decompose_by_cause(_on(tables[0], ages), _on(tables[1], ages), *shares), ages, groups)
    grid = replace(tables[1].with_ages(groups), regions=tables[1].regions * len(names))
    return grid.to_frame(cause=np.array(names)[:, None], years=years)


@step
def decompose_difference(
    *,
    tables: DataFrame[AbridgedTables],
    other_tables: DataFrame[AbridgedTables],
    causes: DataFrame[CauseCounts] | None,
    other_causes: DataFrame[CauseCounts] | None,
    pairs: DataFrame[ComparisonPairs],
    age: int,
) -> DataFrame[Contributions]:
    """Split each population's life expectancy at `age`, less the other's. Causes need both sides to have them."""
    own, others = grid_by_population(tables), grid_by_population(other_tables)
    own_causes, their_causes, parts = causes_by_population(causes), causes_by_population(other_causes), []
    for region, sex, *theirs in pairs[["region", "sex", "other_region", "other_sex"]].itertuples(index=False):
        who, other = (region, sex), (theirs[0], theirs[1])
        if who in own and other in others:
            parts.append(_contributions((others[other], own[who]), (their_causes.get(other), own_causes.get(who)), age))
    return Contributions.coerce(concat_rows(parts))


def _in_bands(rows: Frame, starts: Array) -> Frame:
    band = np.searchsorted(starts, rows["age"], side="right") - 1
    return rows.assign(age=starts[band], age_end=np.append(starts[1:], OPEN_END)[band])


@step
def protect_contributions(
    *,
    contributions: DataFrame[Contributions],
    causes: DataFrame[CauseCounts] | None,
    other_causes: DataFrame[CauseCounts] | None,
    least: int,
) -> DataFrame[Contributions]:
    """Join ages into broad bands. In each, a cause goes with "other" if a sex has few deaths of it on a side."""
    if contributions.empty:
        return contributions
    by_sex = contributions.groupby("sex")["age"].unique()
    starts = reduce(np.intersect1d, by_sex, BROAD_AGES)
    rows = _in_bands(contributions, starts)
    sides = [side.assign(side=at) for at, side in enumerate((causes, other_causes)) if side is not None and len(side)]
    if len(sides) == 2:
        cells = _in_bands(concat_rows(sides), starts).pivot_table("deaths", ["age", "side", "sex"], "cause", "sum")
        for age in starts:
            shown = safe_to_show(cells[cells.index.get_level_values("age") == age], least)
            is_hidden = (rows["age"] == age) & ~rows["cause"].isin([*shown, ALL_CAUSES])
            rows.loc[is_hidden, "cause"] = OTHER_CAUSES
    return Contributions.coerce(
        rows.groupby(["region", "sex", "age", "age_end", "cause"])[["years"]].sum().reset_index()
    )
