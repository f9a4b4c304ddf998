"""Keep small counts of deaths by cause out of what is published, by putting their causes with "other".

A count is small if it is above zero and below `least`. Hiding such a count is not enough if it can be found by
subtraction, so related cells always show the same causes.
"""

from functools import reduce

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array
from ...schemas.ages import OPEN_END
from ...schemas.causes import ALL_CAUSES, OTHER_CAUSES
from ...schemas.grids import group_containing
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, concat_rows
from ...schemas.settings.indicators import AnalysisSettings
from ...schemas.stages import CauseCounts, RunRegions

# The age groups among which a release splits a change in life expectancy.
BROAD_AGES = np.array([0, 1, 15, 35, 60, 80])
# Spreading can leave a minute fraction of a death, which reveals nothing about anyone.
_NEARLY_NONE = 1e-6


def _has_small_count(counts: pd.Series, least: float) -> bool:
    return bool(((counts > _NEARLY_NONE) & (counts < least)).any())


def _causes_safe_to_show(cells: Frame, least: float) -> list[str]:
    """Choose the causes to show, so that no row has a small count, either of one of them or of all the rest together.

    `cells` has a column of deaths for each cause. Its rows are cells that could be subtracted from each other's totals.
    """
    shown = []
    for cause in cells.columns:
        if cause != OTHER_CAUSES and cells[cause].notna().all() and not _has_small_count(cells[cause], least):
            shown.append(cause)
    shown.sort(key=lambda cause: -cells[cause].sum())
    # While "other" is itself small, the smallest of the remaining causes joins it.
    while shown and _has_small_count(cells.drop(columns=shown).sum(axis=1), least):
        shown.pop()
    return shown


def _with_only(cells: Frame, causes: set[str]) -> Frame:
    """Add every column of deaths but those of `causes` to the column "other"."""
    kept = [cause for cause in cells.columns if cause in causes]
    return cells[kept].assign(**{OTHER_CAUSES: cells.drop(columns=kept).sum(axis=1)})


def _nearest_below(region: str, tree: Hierarchy, with_causes: set[str]) -> tuple[list[str], bool]:
    """Return the nearest regions below one that have causes, and whether together they cover all of it."""
    nearest = []
    is_covered = bool(tree.sub_representatives(region))
    for sub_region in tree.sub_representatives(region):
        if sub_region in with_causes:
            nearest.append(sub_region)
        else:
            further_down, covers_it = _nearest_below(sub_region, tree, with_causes)
            nearest += further_down
            is_covered = is_covered and covers_it
    return nearest, is_covered


def _cells_of(totals: Frame, regions: list[str]) -> Frame:
    return totals[totals.index.get_level_values("region").isin(regions)]


def _unlisted_part(totals: Frame, parent: str, sub_regions: list[str]) -> Frame:
    """Return, for each sex, a parent's deaths less those of some sub-regions. A reader can work these out too."""
    whole = _cells_of(totals, [parent]).droplevel("region")
    listed = _cells_of(totals, sub_regions).groupby("sex").sum()
    return whole.fillna(0.0) - listed.reindex(whole.index, fill_value=0.0)


def _causes_shown_by_region(counts: Frame, tree: Hierarchy, least: int) -> dict[str, set[str]]:
    """Choose the causes to show, from the country down. Siblings show the same, and none that their parent hides."""
    totals = counts.pivot_table(values="deaths", index=["region", "sex"], columns="cause", aggfunc="sum")
    sexes_by_region = counts.groupby("region")["sex"].nunique()
    with_causes = set(sexes_by_region.index)
    highest = [tree.root] if tree.root in with_causes else _nearest_below(tree.root, tree, with_causes)[0]
    safe_causes = set(_causes_safe_to_show(_cells_of(totals, highest), least))
    shown = dict.fromkeys(highest, safe_causes)

    for parent in tree.represented_by:  # a parent comes before its sub-regions
        siblings, is_covered = _nearest_below(parent, tree, with_causes)
        if parent not in with_causes or not siblings:
            continue
        cells = _cells_of(totals, siblings)
        lacks_a_sex = (sexes_by_region[siblings] < sexes_by_region[parent]).any()
        if lacks_a_sex or not is_covered:
            cells = pd.concat([cells, _unlisted_part(totals, parent, siblings)], ignore_index=True)
        safe_causes = set(_causes_safe_to_show(_with_only(cells, shown[parent]), least))
        shown |= dict.fromkeys(siblings, safe_causes)
    return shown


@step
def protect_causes(
    *, counts: DataFrame[CauseCounts], layout: DataFrame[RunRegions], least: int
) -> DataFrame[CauseCounts]:
    """Put a cause with "other" in all of a parent's sub-regions and for every sex, if any of them has a small count.

    Then no small count can be found as the parent's minus its other sub-regions', or as both sexes' minus one's.
    Sub-regions that have no causes of their own count too, since subtraction would give theirs. A region that can show
    no cause is left out.
    """
    if counts.empty:
        return counts
    shown = _causes_shown_by_region(counts, Hierarchy(layout), least)
    is_shown = [cause in shown[region] for region, cause in zip(counts["region"], counts["cause"], strict=True)]
    rows = counts.assign(cause=counts["cause"].where(np.array(is_shown), OTHER_CAUSES))
    rows = rows[rows["region"].isin([region for region, causes in shown.items() if causes])]
    summed = rows.groupby(["region", "sex", "cause", "age", "age_end"])[["deaths"]].sum()
    return CauseCounts.coerce(summed.reset_index())


def _in_bands(rows: Frame, starts: Array) -> Frame:
    """Relabel each row's age group as the band that contains it."""
    ends = np.append(starts[1:], OPEN_END)
    band = group_containing(rows["age"], starts)
    return rows.assign(age=starts[band], age_end=ends[band])


def _hide_small_causes(rows: Frame, causes: Frame, other_causes: Frame, starts: Array, least: int) -> Frame:
    """In each band, relabel as "other" the causes of which any sex has a small count, on either side."""
    both_sides = _in_bands(concat_rows([causes.assign(side=0), other_causes.assign(side=1)]), starts)
    cells = both_sides.pivot_table(values="deaths", index=["age", "side", "sex"], columns="cause", aggfunc="sum")
    is_hidden = pd.Series(data=False, index=rows.index)
    for age in starts:
        shown = _causes_safe_to_show(cells[cells.index.get_level_values("age") == age], least)
        is_hidden |= (rows["age"] == age) & ~rows["cause"].isin([*shown, ALL_CAUSES])
    return rows.assign(cause=rows["cause"].mask(is_hidden, OTHER_CAUSES))


def protect_contributions(
    *, rows: Frame, causes: DataFrame[CauseCounts], other_causes: DataFrame[CauseCounts], settings: AnalysisSettings
) -> Frame:
    """Sum a decomposition into broad age bands, and in each band put the causes with small counts with "other"."""
    if rows.empty:
        return rows
    ages_of_each_sex = rows.groupby("sex")["age"].unique()
    starts = reduce(np.intersect1d, ages_of_each_sex, BROAD_AGES)
    rows = _in_bands(rows, starts)
    if len(causes) and len(other_causes):
        rows = _hide_small_causes(rows, causes, other_causes, starts, settings.least_deaths)
    return rows.groupby(["region", "sex", "age", "age_end", "cause"])[["years"]].sum().reset_index()
