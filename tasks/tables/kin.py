"""Whether the figures of a parent and its children, and of the sexes, agree."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from ...methods.arrays import Array, divide, regroup
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.data_quality import rough_expectancy
from ...schemas.ages import HEADLINE_AGES, SEXES
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.grids import Grid, grid_by_population
from ...schemas.messages import format_list
from ...schemas.rows import Frame

# A region's rates over its parent's, at all ages and in one group against the rest. The Azores' ratio is 1.35.
_UNLIKE, _UNLIKE_AT_AN_AGE = 1.6, 1.7
# Women's e0 less men's. Russia's gap reached 13.7 years in the 1990s.
_SEX_GAP = (0.0, 14.0)
# Years by which smoothing alone can move a figure, beside its sampling error.
_BETWEEN_METHODS = 0.1
_ONE_FORM = 'With assembly.form = "central", every level weighs the years alike.'


@dataclass(frozen=True)
class Kin:
    """A parent and all its children, of one sex, in the age groups that they share."""

    parent: Grid
    children: Grid


def families_of(experience: Frame, parent_of: pd.Series) -> Iterator[Kin]:
    """Give each family of which every member has a table."""
    everyone = grid_by_population(experience)
    for region, children in parent_of.groupby(parent_of):
        for sex in SEXES:
            members = [everyone[code, sex] for code in (str(region), *children.index) if (code, sex) in everyone]
            if len(members) > len(children):
                ages = reduce(np.intersect1d, (member.ages for member in members))
                columns = {
                    name: np.concatenate([regroup(m[name], m.ages, ages) for m in members])
                    for name in members[0].columns
                }
                joined = replace(
                    members[0].with_ages(ages), regions=[member.regions[0] for member in members]
                ).with_columns(**columns)
                yield Kin(joined.take([0]), joined.take(slice(1, None)))


def check_unlike(family: Kin, cells: int, notes: FindingsCollector) -> None:
    """Hold each child's deaths against those that its parent's observed rates would give."""
    parent, children = family.parent, family.children
    rates = divide(parent["deaths"], parent["person_years"], 0.0)
    deaths, expected = children["deaths"], rates * children["person_years"]
    level = divide(deaths.sum(-1), expected.sum(-1), 1.0)

    def is_beyond(observed: Array, usual: Array, ratio: float, looked_at: int) -> Array:
        apart = (observed > ratio * usual) | (observed < usual / ratio)
        return apart & beyond_chance(poisson_tail(observed, usual), looked_at)

    whole = is_beyond(deaths.sum(-1), expected.sum(-1), _UNLIKE, cells)
    groups = is_beyond(deaths, expected * level[:, None], _UNLIKE_AT_AN_AGE, cells * len(parent.ages)) & (expected > 0)
    for row in np.flatnonzero(whole | groups.any(-1)):
        part = np.ones(len(parent.ages), bool) if whole[row] else groups[row]
        own = divide(deaths[row], children["person_years"][row])
        ages = "" if whole[row] else f" at age {format_marked_ages(parent, part)}"
        lines = [EvidenceSeries(children.regions[row], own, "dots"), EvidenceSeries(parent.regions[0], rates[0])]
        notes.warn(
            children.regions[row],
            parent.sex,
            "unlike-parent",
            f"It has {deaths[row, part].sum():,.0f} deaths{ages}, where the rates of {parent.regions[0]} give "
            f"{expected[row, part].sum():,.0f}. Are its deaths or its population wrong, or another region's?",
            effect=rough_expectancy(parent.ages, own) - rough_expectancy(parent.ages, np.where(part, rates[0], own)),
            evidence=Evidence(
                "Its death rates and its parent's", ("Age", "Death rate, log scale"), parent.labels, lines, log=True
            ),
        )


def check_pooled(family: Kin, limit: float, notes: FindingsCollector) -> None:
    """Hold the parent's table against the one that its children's tables give when their rates are pooled."""
    parent, children = family.parent, family.children
    weights = children["person_years"]
    pooled = divide((divide(children["expected"], children["person_years"], 0.0) * weights).sum(0), weights.sum(0))
    own = divide(parent["expected"][0], parent["person_years"][0])
    gap = float(rough_expectancy(parent.ages, own) - rough_expectancy(parent.ages, pooled))
    if abs(gap) > limit:
        lines = [EvidenceSeries("Its own table", own), EvidenceSeries("Its children's, pooled", pooled, "dots")]
        evidence = Evidence(
            "Its table and its children's", ("Age", "Death rate, log scale"), parent.labels, lines, log=True
        )
        message = (
            f"Its e0 is {abs(gap):.2f} years {'above' if gap > 0 else 'below'} that of its children's pooled rates."
        )
        notes.warn(parent.regions[0], parent.sex, "parent-pooled", message, effect=gap, evidence=evidence)


def _outside(whole: Mapping[Any, Any], parts: Frame, allowance: float) -> float:
    """Give how far a figure lies outside its parts' range, if that is beyond their sampling error, or else 0."""
    nearest = parts.sort_values("ex").iloc[-1 if whole["ex"] > parts["ex"].max() else 0]
    outside = whole["ex"] - np.clip(whole["ex"], parts["ex"].min(), parts["ex"].max())
    margin = allowance + np.hypot(whole["ex_upper"] - whole["ex"], nearest["ex_upper"] - nearest["ex"])
    return float(outside) if abs(outside) > margin else 0.0


def _side_by_side(title: str, whole: Mapping[Any, Any], parts: Frame, label: str) -> Evidence:
    lines = [
        EvidenceSeries("Its parts", parts["ex"], "dots"),
        EvidenceSeries("Its own", np.full(len(parts), whole["ex"])),
    ]
    return Evidence(title, ("", "Years"), parts[label].tolist(), lines)


def owed_to_form(counts: Frame, experience: Frame, in_cohort_form: set[str], parent_of: pd.Series) -> dict[Any, float]:
    """Give what the cohort form adds to e0 and e65, for each parent that has it while none of its children does.

    It weighs three years 1:2:1 and the central form weighs them alike, so an unusual year sets the two apart.
    """
    parents = list(in_cohort_form & set(parent_of) - set(parent_of[parent_of.index.isin(in_cohort_form)]))
    central, cohort = (grid_by_population(rows[rows["region"].isin(parents)]) for rows in (counts, experience))

    def expectancy(grid: Grid, age: int) -> float:
        older = grid.ages >= age
        return float(rough_expectancy(grid.ages[older], divide(grid["deaths"], grid["person_years"])[0, older]))

    return {
        (*who, age): expectancy(grid, age) - expectancy(central[who], age)
        for who, grid in cohort.items()
        for age in HEADLINE_AGES
    }


def check_parents_within(
    expectancy: Frame, parent_of: pd.Series, by_form: dict[Any, float], notes: FindingsCollector
) -> None:
    """`by_form` is from `owed_to_form`. A parent that only its form takes outside is a warning."""
    figures = expectancy.set_index(["region", "sex", "age"]).to_dict("index")
    sizes, children = parent_of.value_counts(), expectancy.assign(parent=expectancy["region"].map(parent_of))
    by_family = children.groupby(["parent", "sex", "age"])
    for region, sex, age, least, most, count in by_family["ex"].agg(["min", "max", "size"]).reset_index().to_numpy():
        whole = figures.get((region, sex, age))
        if not whole or count != sizes[region] or least <= whole["ex"] <= most:
            continue
        parts = by_family.get_group((region, sex, age))
        if years := _outside(whole, parts, _BETWEEN_METHODS):
            form = by_form.get((region, sex, age), 0.0)
            like_theirs = {name: whole[name] - form for name in ("ex", "ex_upper")}
            severity, cause = "error", "The levels' data or methods do not agree."
            if not _outside(like_theirs, parts, _BETWEEN_METHODS):
                severity, cause = (
                    "warning",
                    f"The cohort form, which their data do not allow, adds {form:+.2f}. {_ONE_FORM}",
                )
            notes.add(
                severity,
                (str(region), str(sex)),
                "parent-range",
                f"Its e{age} of {whole['ex']:.2f} is outside its children's, which run from {parts['ex'].min():.2f} to "
                f"{parts['ex'].max():.2f}. {cause}",
                effect=years if age == 0 else np.nan,
                evidence=_side_by_side(f"e{age}", whole, parts.sort_values("ex"), "region"),
            )


def check_sexes(expectancy: Frame, notes: FindingsCollector) -> None:
    wide = expectancy.pivot(index=["region", "age"], columns="sex", values="ex").reindex(columns=list(SEXES))
    gap, total = wide["female"] - wide["male"], wide["total"]
    low, high = wide[["female", "male"]].min(axis=1), wide[["female", "male"]].max(axis=1)
    doubtful = wide.index[(total < low) | (total > high) | (gap < _SEX_GAP[0]) | (gap > _SEX_GAP[1])]
    by_figure = expectancy.set_index(["region", "age"]).sort_index()
    for region, age in doubtful:
        rows = by_figure.loc[[(region, age)]].set_index("sex", drop=False)
        sexes = rows.loc[["female", "male"]] if {"female", "male"} <= set(rows.index) else None
        if sexes is None:
            continue
        if "total" in rows.index and _outside(both := rows.loc["total"].to_dict(), sexes, 0.05):
            message = (
                f"e{age} of both sexes, {both['ex']:.2f}, is outside the women's and the men's: "
                f"{format_list(sexes['ex'].round(2))}."
            )
            notes.warn(region, "total", "sexes-range", message, evidence=_side_by_side(f"e{age}", both, sexes, "sex"))
        years, margin = gap[region, age], np.hypot(*(sexes["ex_upper"] - sexes["ex"]))
        if age == 0 and not _SEX_GAP[0] - margin <= years <= _SEX_GAP[1] + margin:
            message = (
                f"Women's e0 less men's is {years:+.1f} years. Are the sexes swapped, or one's counts missing or "
                "doubled?"
            )
            evidence = Evidence(
                "e0 by sex", ("", "Years"), ["female", "male"], [EvidenceSeries("e0", sexes["ex"], "bars")]
            )
            notes.warn(region, "", "sex-gap", message, evidence=evidence)
