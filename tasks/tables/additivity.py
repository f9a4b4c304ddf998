"""Check that the deaths and the population of sub-regions add up to their parent's.

In each function, `parent_of` maps a representative region to its parent's representative.
"""

from typing import cast

import numpy as np
import pandas as pd

from ...methods.arrays import divide
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.data_quality import rough_expectancy
from ...schemas.ages import SEX_NAMES
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.messages import format_list
from ...schemas.rows import Frame, concat_rows
from .region_families import RegionFamily

# The share by which the sub-regions' counts in one age group may differ from their parent's. Shifting the ages by one
# year makes about 10%.
AGE_GROUP_LIMIT = 0.06
# Populations from different vintages get a warning at this smaller share, since a census may have revised only one.
_OTHER_VINTAGE_LIMIT = 0.005
_RATIO_LABEL = "Sub-regions over parent"


def _sum_by_parent(rows: Frame, parent_of: pd.Series, time: str) -> Frame:
    """Sum the rows of each parent's sub-regions. The index is the parent, the sex and the column `time`."""
    under_parents = rows.assign(region=rows["region"].map(parent_of)).dropna(subset="region")
    return under_parents.groupby(["region", "sex", time]).sum()


def _allow_for_unplaced(gap: pd.Series, unplaced: Frame) -> pd.Series:
    """Add the deaths of unknown residence to the sub-regions' side of a gap, wherever that narrows it.

    A parent's own rows may or may not include those deaths.
    """
    for_each_sex = concat_rows([unplaced[unplaced["sex"] != "total"], unplaced.assign(sex="total")])
    unplaced_deaths = for_each_sex.groupby(["region", "sex", "year"])["deaths"].sum()
    gap_with_unplaced = gap + unplaced_deaths.reindex(gap.index, fill_value=0.0)
    return gap.where(gap.abs() <= gap_with_unplaced.abs(), gap_with_unplaced)


def _yearly_gaps_evidence(shares: pd.Series) -> Evidence:
    """Return a chart of one parent's gaps, which are indexed by sex and year."""
    per_cent = 100 * shares.unstack("sex")
    series = [EvidenceSeries(name, per_cent[sex], "bars") for sex, name in SEX_NAMES.items() if sex in per_cent]
    return Evidence("Its sub-regions' deaths against its own", ("Year", "Per cent"), per_cent.index.tolist(), series)


def check_deaths(
    totals: Frame, unplaced: Frame | None, parent_of: pd.Series, limit: float, findings: FindingsCollector
) -> None:
    """Report an error where a year's deaths in sub-regions differ from their parent's by over the share `limit`."""
    summed = _sum_by_parent(totals, parent_of, "year")["deaths"]
    own = totals.set_index(["region", "sex", "year"])["deaths"].reindex(summed.index)
    gap = summed - own
    if unplaced is not None:
        gap = _allow_for_unplaced(gap, unplaced)
    # A gap that is within the parent's own Poisson error cannot matter to its table.
    is_too_large = (gap.abs() > limit * own) & (gap.abs() > np.sqrt(own))
    shares = gap / own
    large_gaps = shares[is_too_large].rename("share").reset_index()

    for region, rows in large_gaps.groupby("region"):
        worst_by_year = rows.loc[rows["share"].abs().groupby(rows["year"]).idxmax()]
        years = ", ".join(f"{row.year} ({row.share:+.1%}, {row.sex})" for row in worst_by_year.itertuples())
        sub_regions = format_list(parent_of.index[parent_of == region], 10)
        findings.error(
            str(region),
            "",
            "children-deaths",
            f"The deaths of {sub_regions} do not add up to those of {region} in {years}. The limit is {limit:.1%}.",
            evidence=_yearly_gaps_evidence(shares[region]),
        )


def check_population(
    headcounts: Frame, parent_of: pd.Series, other_vintage: set[str], limit: float, findings: FindingsCollector
) -> None:
    """Warn where the sub-regions' population at some date differs from their parent's by over the share `limit`.

    `other_vintage` has the parents whose population is not from the same file as their sub-regions'.
    """
    sums = _sum_by_parent(headcounts.assign(regions_counted=1.0), parent_of, "date")
    # Only a date that every sub-region has can be compared.
    sub_region_counts = sums.index.get_level_values("region").map(parent_of.value_counts().to_dict())
    summed = sums.loc[sums["regions_counted"] == sub_region_counts, "population"]
    own = headcounts.set_index(["region", "sex", "date"])["population"].reindex(summed.index)
    all_gaps = (summed / own - 1).dropna()

    for region, gaps in all_gaps.groupby("region"):
        worst = cast(tuple[str, str, str], gaps.abs().idxmax())
        is_other_vintage = region in other_vintage
        allowed = min(limit, _OTHER_VINTAGE_LIMIT) if is_other_vintage else limit
        if abs(gaps[worst]) <= allowed:
            continue
        _, sex, date = worst
        check = "children-population"
        message = (
            f"On {date} its sub-regions' population is {summed[worst]:,.0f}, and its own is {own[worst]:,.0f}: "
            f"{gaps[worst]:+.1%}."
        )
        if is_other_vintage:
            check = "population-vintages"
            message += " They come from different vintages. Has a census reached only one of them?"
        per_cent_by_date = 100 * gaps[region, sex]
        evidence = Evidence(
            "Its sub-regions' population against its own",
            ("Date", "Per cent"),
            per_cent_by_date.index.tolist(),
            [EvidenceSeries(_RATIO_LABEL, per_cent_by_date, "bars")],
        )
        findings.warn(str(region), sex, check, message, evidence=evidence)


def check_by_age(family: RegionFamily, population_count: int, findings: FindingsCollector) -> None:
    """Warn where the sub-regions' deaths or person-years in some age group do not add up to their parent's.

    Totals can agree even though ages are shifted, or one group's counts were put in another. The test of chance allows
    for all the `population_count` populations of the run.
    """
    parent = family.parent
    rates = divide(parent["deaths"][0], parent["person_years"][0])
    for column, what in (("deaths", "deaths"), ("person_years", "person-years")):
        own = parent[column][0]
        summed = family.sub_regions[column].sum(0)
        gap = np.abs(summed - own)
        is_significant = beyond_chance(poisson_tail(summed, own), population_count * len(own))
        differs = (gap > AGE_GROUP_LIMIT * own) & is_significant
        if not differs.any():
            continue

        worst = int(np.argmax(np.where(differs, gap / np.sqrt(own + 1), 0.0)))
        message = (
            f"Its sub-regions' {what} differ from its own at age {format_marked_ages(parent, differs)}. "
            f"At {parent.labels[worst]} they have {summed[worst]:,.0f}, and it has {own[worst]:,.0f}."
        )
        # This is how the parent's rates would change if it had its sub-regions' counts.
        rate_ratio = divide(summed, own, 1.0) if column == "deaths" else divide(own, summed, 1.0)
        effect = rough_expectancy(parent.ages, rates) - rough_expectancy(parent.ages, rates * rate_ratio)
        series = [EvidenceSeries(_RATIO_LABEL, 100 * (divide(summed, own) - 1), "bars")]
        evidence = Evidence(f"Its sub-regions' {what} against its own", ("Age", "Per cent"), parent.labels, series)
        findings.warn(parent.regions[0], parent.sex, "children-by-age", message, effect=effect, evidence=evidence)
