"""Put deaths by cause into the plan's groups, and keep small counts out of what is public."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.references import Output
from ...engine.step import step
from ...methods.arrays import Array, divide, regroup
from ...schemas.causes import ALL_CAUSES, CHAPTERS, OTHER_CAUSES, code_range, is_within
from ...schemas.findings import FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, RegionSex, grid_by_population
from ...schemas.kinds import Causes
from ...schemas.periods import Period
from ...schemas.regions import Hierarchy
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import AnyCounts, CauseCounts, Findings, RunRegions
from ..select.age_arrays import AGES, group_boundaries, spread_unknown, sum_by_age

# A share of a death, which spreading can leave, tells nothing of anyone.
_NEARLY_NONE = 1e-6


def _group_of(cause: str, holders: list[str], groups: dict[str, list[str]]) -> str:
    """With no groups, a single code goes to its chapter. A range or a name stays, unless another holds it."""
    if groups:
        fitting = (name for name, members in groups.items() if any(is_within(cause, member) for member in members))
        return next(fitting, OTHER_CAUSES)
    outermost = holders[-1] if holders else cause
    if (codes := code_range(outermost)) and codes[0][:3] == codes[1][:3]:
        return next((chapter for chapter in CHAPTERS.values() if is_within(outermost, chapter)), OTHER_CAUSES)
    return OTHER_CAUSES if outermost.casefold() == OTHER_CAUSES else outermost


@cache
def _holders(causes: tuple[str, ...]) -> dict[str, list[str]]:
    """Give the causes that each lies within, the narrowest first. A file may list both cancer and lung cancer."""
    spans = {cause: codes for cause in causes if (codes := code_range(cause))}
    wide = [cause for cause, (first, last) in spans.items() if first != last]
    wide.sort(key=lambda cause: int(spans[cause][1], 36) - int(spans[cause][0], 36))
    return {
        cause: [other for other in wide if spans.get(cause) != spans[other] and is_within(cause, other)]
        for cause in causes
    }


def _by_group(rows: Frame, ages: Array, groups: dict[str, list[str]]) -> tuple[dict[str, Array], Array | None]:
    """Give one population's deaths in each group of causes, and those of all causes if every year has them."""
    index, causes = pd.factorize(rows["cause"], sort=True)
    counts = dict(
        zip(causes, regroup(spread_unknown(sum_by_age(rows, "deaths", index, len(causes))), AGES, ages), strict=True)
    )
    whole, holders = counts.pop(ALL_CAUSES, None), _holders(tuple(causes))
    grouped: dict[str, Array] = {}
    for cause, deaths in counts.items():
        name = _group_of(cause, holders[cause], groups)
        grouped[name] = grouped.get(name, 0.0) + deaths
        for holder in holders[cause][:1]:  # its deaths are in that one's too
            name = _group_of(holder, holders[holder], groups)
            grouped[name] = grouped.get(name, 0.0) - deaths
    has_every_total = rows.loc[rows["cause"] == ALL_CAUSES, "year"].nunique() == rows["year"].nunique()
    return grouped, whole if has_every_total else None


@dataclass(frozen=True)
class GroupedCauses:
    counts: Output[CauseCounts]
    findings: Output[Findings]


@step
def group_causes(
    *,
    by_sex: DataFrame[Causes] | None,
    together: DataFrame[Causes] | None,
    counts: AnyCounts,
    period: Period,
    groups: dict[str, list[str]],
) -> GroupedCauses:
    """Share each population's registered deaths among causes, as its rows of causes are shared. The rest is "other".

    A population needs rows for every year of the period.
    """
    registered, parts, notes = grid_by_population(counts), [], FindingsCollector()
    given = concat_rows(rows for rows in (by_sex, together) if rows is not None)
    for who, rows in given.groupby(["region", "sex"]) if len(given) else ():
        region, sex = map(str, who)
        if not (own := registered.get((region, sex))) or rows["year"].nunique() < period.length:
            continue
        grid = own.with_ages(own.ages[group_boundaries(rows, np.zeros(len(rows), int), 1)[0, own.ages]])
        deaths = regroup(own["registered"][0], own.ages, grid.ages)
        grouped, whole = _by_group(rows, grid.ages, groups)
        whole = deaths if whole is None else whole
        listed = np.array([*grouped.values(), np.zeros(len(deaths))])
        # Spreading the unknown ages cause by cause may move each cell by as much as them.
        slack = 1e-6 + rows.loc[rows["age"] < 0, "deaths"].sum()
        if (wrong := (listed.sum(0) > whole + slack) | (listed.min(0) < -slack)).any():
            message = (
                f"Its causes add up to more than their total at age {format_marked_ages(grid, wrong)}. Do some overlap?"
            )
            notes.error(region, sex, "causes-exceed", message)
            continue
        scale = divide(deaths, np.maximum(whole, listed.clip(0).sum(0)), 0.0)
        named = {name: values.clip(0) * scale for name, values in grouped.items() if name != OTHER_CAUSES}
        named[OTHER_CAUSES] = np.maximum(deaths - sum(named.values()), 0.0)
        many = replace(grid, regions=[region] * len(named))
        parts.append(many.to_frame(cause=np.array(list(named))[:, None], deaths=np.array(list(named.values()))))
    return GroupedCauses(CauseCounts.coerce(*parts), notes.to_frame())


def causes_by_population(counts: Frame | None) -> dict[RegionSex, Grid]:
    """Give each population's deaths as a grid whose rows are causes, which stand where regions usually do."""
    found = {}
    for (region, sex), rows in () if counts is None else counts.groupby(["region", "sex"]):
        causes, ages = list(rows["cause"].unique()), np.unique(rows["age"])
        deaths = rows["deaths"].to_numpy().reshape(len(causes), -1)
        found[str(region), str(sex)] = (
            Grid(str(sex), causes, ages, ages, {}).with_ages(ages).with_columns(deaths=deaths)
        )
    return found


def safe_to_show(cells: Frame, least: float) -> list[str]:
    """Choose among the columns, which are causes, so that no row shows a count between 0 and `least`, "other" included.

    The rows are cells that can be subtracted from each other's totals, so they must all show the same causes.
    """

    def is_small(counts: Any) -> Any:
        return (counts > _NEARLY_NONE) & (counts < least)

    named = [cause for cause in cells.columns if cause != OTHER_CAUSES and cells[cause].notna().all()]
    shown = sorted(
        (cause for cause in named if not is_small(cells[cause]).any()), key=lambda cause: -cells[cause].sum()
    )
    while shown and is_small(cells.drop(columns=shown).sum(axis=1)).any():
        shown.pop()
    return shown


@step
def protect_causes(
    *, counts: DataFrame[CauseCounts], layout: DataFrame[RunRegions], least: int
) -> DataFrame[CauseCounts]:
    """Put a cause with "other" in a whole family of regions, for each sex, if any of them has few deaths of it.

    Then no small count is the parent's less its other children's, or both sexes' less one's.
    """
    tree, totals = Hierarchy(layout), counts.pivot_table("deaths", ["region", "sex"], "cause", "sum")
    shown: dict[str, frozenset[str]] = {}
    for family in [[tree.root], *(tree.sub_representatives(head) for head in tree.represented_by)]:
        cells = totals[totals.index.get_level_values("region").isin(family)]
        above = shown.get(tree.parent_representative(family[0])) if family else None
        allowed = [cause for cause in cells.columns if above is None or cause in above]
        hidden = cells.drop(columns=allowed).sum(axis=1) + (cells[OTHER_CAUSES] if OTHER_CAUSES in allowed else 0)
        safe = safe_to_show(cells[allowed].assign(**{OTHER_CAUSES: hidden}), least) if len(cells) else above
        shown |= dict.fromkeys(family, frozenset(safe)) if safe is not None else {}
    is_shown = [cause in shown[region] for region, cause in zip(counts["region"], counts["cause"], strict=True)]
    merged = counts.assign(cause=counts["cause"].where(np.array(is_shown), OTHER_CAUSES))
    merged = merged[merged["region"].map(lambda region: bool(shown[str(region)]))]
    return CauseCounts.coerce(
        merged.groupby(["region", "sex", "cause", "age", "age_end"])[["deaths"]].sum().reset_index()
    )
