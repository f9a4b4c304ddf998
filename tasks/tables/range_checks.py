"""Check that the life expectancy of a whole lies within the range of its parts'.

A parent's parts are its sub-regions. The parts of both sexes together are the men and the women.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...methods.arrays import divide
from ...methods.data_quality import rough_expectancy
from ...schemas.ages import HEADLINE_AGES, SEXES
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.grids import Grid, grid_by_population
from ...schemas.messages import format_list
from ...schemas.rows import Frame

# The years by which smoothing alone can take a figure outside its parts' range, besides their sampling error. Levels
# get the larger allowance, since they may be fitted by different methods.
_LEVELS_ALLOWANCE = 0.1
_SEXES_ALLOWANCE = 0.05
# The usual range of women's e0 minus men's. Russia's gap reached 13.7 years in the 1990s.
_SMALLEST_SEX_GAP = 0.0
_LARGEST_SEX_GAP = 14.0
_EACH_SEX = ["female", "male"]

# One row of `LifeExpectancy`.
Figure = Mapping[Any, Any]
RegionSexAge = tuple[str, str, int]


def _years_outside(whole: Figure, parts: Frame, allowance: float) -> float:
    """Return how far a figure lies outside its parts' range, or 0 if sampling error and the allowance explain it."""
    ordered = parts.sort_values("ex")
    lowest = ordered.iloc[0]
    highest = ordered.iloc[-1]
    nearest = highest if whole["ex"] > highest["ex"] else lowest
    outside = whole["ex"] - np.clip(whole["ex"], lowest["ex"], highest["ex"])
    sampling_margin = np.hypot(whole["ex_upper"] - whole["ex"], nearest["ex_upper"] - nearest["ex"])
    return float(outside) if abs(outside) > allowance + sampling_margin else 0.0


def _whole_and_parts_evidence(age: int, whole: Figure, parts: Frame, label_column: str) -> Evidence:
    series = [
        EvidenceSeries("Its parts", parts["ex"], "dots"),
        EvidenceSeries("Its own", np.full(len(parts), whole["ex"])),
    ]
    return Evidence(f"e{age}", ("", "Years"), parts[label_column].tolist(), series)


def _rough_expectancy_at(counts: Grid, age: int) -> float:
    is_older = counts.ages >= age
    rates = divide(counts["deaths"], counts["person_years"])
    return float(rough_expectancy(counts.ages[is_older], rates[0, is_older]))


def cohort_form_effects(
    counts: Frame, experience: Frame, in_cohort_form: set[str], parent_of: pd.Series
) -> dict[RegionSexAge, float]:
    """Return what the cohort form adds to e0 and e65, for each parent that has it while none of its sub-regions does.

    The cohort form weights three years 1:2:1 and the central form weights them equally, so an unusual year sets the two
    apart. `counts` are always in central form, and `experience` is in the form that each table used.
    """
    with_cohort_sub_regions = set(parent_of[parent_of.index.isin(in_cohort_form)])
    parents = list((in_cohort_form & set(parent_of)) - with_cohort_sub_regions)
    central = grid_by_population(counts[counts["region"].isin(parents)])
    cohort = grid_by_population(experience[experience["region"].isin(parents)])
    effects = {}
    for region, sex in cohort:
        for age in HEADLINE_AGES:
            in_central_form = _rough_expectancy_at(central[region, sex], age)
            effects[region, sex, age] = _rough_expectancy_at(cohort[region, sex], age) - in_central_form
    return effects


def _check_parent(parent: Figure, sub_regions: Frame, form_effect: float, findings: FindingsCollector) -> None:
    years = _years_outside(parent, sub_regions, _LEVELS_ALLOWANCE)
    if not years:
        return
    in_central_form = {"ex": parent["ex"] - form_effect, "ex_upper": parent["ex_upper"] - form_effect}
    if _years_outside(in_central_form, sub_regions, _LEVELS_ALLOWANCE):
        severity = "error"
        cause = "The levels' data or methods do not agree."
    else:
        severity = "warning"
        cause = (
            f"The cohort form, which their data do not allow, adds {form_effect:+.2f}. "
            'With assembly.form = "central", every level weighs the years alike.'
        )
    age = parent["age"]
    findings.add(
        severity,
        (parent["region"], parent["sex"]),
        "parent-range",
        f"Its e{age} of {parent['ex']:.2f} is outside the range of its sub-regions, which is "
        f"{sub_regions['ex'].min():.2f} to {sub_regions['ex'].max():.2f}. {cause}",
        effect=years if age == 0 else np.nan,
        evidence=_whole_and_parts_evidence(age, parent, sub_regions.sort_values("ex"), "region"),
    )


def check_parents(
    expectancy: Frame, parent_of: pd.Series, form_effects: dict[RegionSexAge, float], findings: FindingsCollector
) -> None:
    """Report an error for each parent whose e0 or e65 is outside the range of its sub-regions.

    It is only a warning if the parent's cohort form explains it. `form_effects` is from `cohort_form_effects`.
    """
    figures = expectancy.set_index(["region", "sex", "age"], drop=False).to_dict("index")
    sub_region_counts = parent_of.value_counts()
    by_parent = expectancy.assign(parent=expectancy["region"].map(parent_of)).groupby(["parent", "sex", "age"])
    ranges = by_parent["ex"].agg(["min", "max", "size"]).reset_index()
    for region, sex, age, lowest, highest, figure_count in ranges.to_numpy():
        key = (region, sex, age)
        is_family_complete = key in figures and figure_count == sub_region_counts[region]
        if is_family_complete and not lowest <= figures[key]["ex"] <= highest:
            _check_parent(figures[key], by_parent.get_group(key), form_effects.get(key, 0.0), findings)


def _check_both_sexes(region: str, age: int, both: Figure, sexes: Frame, findings: FindingsCollector) -> None:
    if _years_outside(both, sexes, _SEXES_ALLOWANCE):
        message = (
            f"e{age} of both sexes, {both['ex']:.2f}, is outside the women's and the men's: "
            f"{format_list(sexes['ex'].round(2))}."
        )
        evidence = _whole_and_parts_evidence(age, both, sexes, "sex")
        findings.warn(region, "total", "sexes-range", message, evidence=evidence)


def _check_sex_gap(region: str, sexes: Frame, findings: FindingsCollector) -> None:
    gap = sexes["ex"]["female"] - sexes["ex"]["male"]
    half_widths = sexes["ex_upper"] - sexes["ex"]
    sampling_margin = np.hypot(half_widths["female"], half_widths["male"])
    if not _SMALLEST_SEX_GAP - sampling_margin <= gap <= _LARGEST_SEX_GAP + sampling_margin:
        message = (
            f"Women's e0 less men's is {gap:+.1f} years. Are the sexes swapped, or one's counts missing or doubled?"
        )
        evidence = Evidence("e0 by sex", ("", "Years"), _EACH_SEX, [EvidenceSeries("e0", sexes["ex"], "bars")])
        findings.warn(region, "", "sex-gap", message, evidence=evidence)


def check_sexes(expectancy: Frame, findings: FindingsCollector) -> None:
    """Warn where the figure for both sexes is not between the women's and the men's, or where their gap is unusual."""
    by_sex = expectancy.pivot(index=["region", "age"], columns="sex", values="ex").reindex(columns=list(SEXES))
    by_sex = by_sex.dropna(subset=_EACH_SEX)
    # Only the figures that look wrong are then examined one by one, with their sampling error.
    is_too_low = by_sex["total"] < by_sex[_EACH_SEX].min(axis=1)
    is_too_high = by_sex["total"] > by_sex[_EACH_SEX].max(axis=1)
    has_usual_gap = (by_sex["female"] - by_sex["male"]).between(_SMALLEST_SEX_GAP, _LARGEST_SEX_GAP)
    figures = expectancy.set_index(["region", "age"]).sort_index()
    for region, age in by_sex.index[is_too_low | is_too_high | ~has_usual_gap]:
        rows = figures.loc[[(region, age)]].set_index("sex", drop=False)
        sexes = rows.loc[_EACH_SEX]
        if "total" in rows.index:
            _check_both_sexes(region, age, rows.loc["total"].to_dict(), sexes, findings)
        if age == 0:
            _check_sex_gap(region, sexes, findings)
