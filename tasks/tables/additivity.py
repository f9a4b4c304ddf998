"""Whether children's deaths and population add up to their parent's."""

from typing import cast

import numpy as np
import pandas as pd

from ...methods.arrays import divide
from ...methods.chance import beyond_chance, poisson_tail
from ...methods.data_quality import rough_expectancy
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector, format_marked_ages
from ...schemas.messages import format_list
from ...schemas.rows import Frame, concat_rows
from .kin import Kin

# Children's counts in one age group may be this far from their parent's. A shift by a year of age makes about 10%.
_BY_AGE = 0.06
# From other vintages, a smaller drift is worth a word.
_DRIFT = 0.005


def _children_and_own(rows: Frame, parent_of: pd.Series, keys: list[str]) -> tuple[Frame, Frame]:
    """Give the sums of each parent's children, and its own rows, on the same index."""
    index = ["region", "sex", *keys]
    sums = rows.assign(region=rows["region"].map(parent_of)).dropna(subset="region").groupby(index).sum()
    return sums, rows.set_index(index).reindex(sums.index)


def check_deaths(
    totals: Frame, unplaced: Frame | None, parent_of: pd.Series, limit: float, notes: FindingsCollector
) -> None:
    sums, own = (rows["deaths"] for rows in _children_and_own(totals, parent_of, ["year"]))
    gap = sums - own
    if unplaced is not None:  # a parent's own rows may or may not hold those of unknown residence
        rows = concat_rows([unplaced[unplaced["sex"] != "total"], unplaced.assign(sex="total")])
        with_them = gap + rows.groupby(["region", "sex", "year"])["deaths"].sum().reindex(gap.index, fill_value=0.0)
        gap = gap.where(gap.abs() <= with_them.abs(), with_them)
    # A gap that is within the parent's own Poisson error cannot matter to its table.
    off = (gap / own)[(gap.abs() > limit * own) & (gap.abs() > np.sqrt(own))].rename("share").reset_index()
    for region, rows in off.groupby("region"):
        worst = rows.loc[rows["share"].abs().groupby(rows["year"]).idxmax()]
        years = ", ".join(
            f"{year} ({share:+.1%}, {sex})" for year, share, sex in worst[["year", "share", "sex"]].to_numpy()
        )
        sex = worst["sex"].iloc[0]
        lines = [
            EvidenceSeries("Its own", own[region, sex], "bars"),
            EvidenceSeries("Its children's", sums[region, sex], "bars"),
        ]
        children = format_list(parent_of.index[parent_of == region], 10)
        notes.error(
            str(region),
            "",
            "children-deaths",
            f"The deaths of {children} do not add up to those of {region} in {years}. The limit is {limit:.1%}.",
            evidence=Evidence(f"Deaths, {sex}", ("Year", "Deaths"), own[region, sex].index.tolist(), lines),
        )


def check_population(
    headcounts: Frame, parent_of: pd.Series, other_vintage: set[str], limit: float, notes: FindingsCollector
) -> None:
    sums, own = (rows.dropna() for rows in _children_and_own(headcounts.assign(parts=1.0), parent_of, ["date"]))
    # Only a date that every child has can be compared.
    everyone = sums.index.get_level_values("region").map(parent_of.value_counts().to_dict())
    off = (sums["population"] / own["population"] - 1)[sums.index[sums["parts"] == everyone]].dropna()
    for region, shares in off.groupby("region"):
        _, sex, date = worst = cast(tuple[str, str, str], shares.abs().idxmax())
        is_other = region in other_vintage
        if abs(shares[worst]) > (min(limit, _DRIFT) if is_other else limit):
            counts = (
                f"{sums['population'][worst]:,.0f}, and its own {own['population'][worst]:,.0f}: {shares[worst]:+.1%}"
            )
            cause = " They come from different vintages. Has a census reached only one of them?" if is_other else ""
            by_date = 100 * shares[region, sex]
            lines = [EvidenceSeries("Children over parent", by_date, "bars")]
            notes.warn(
                str(region),
                sex,
                "population-vintages" if is_other else "children-population",
                f"On {date} its children's population is {counts}.{cause}",
                evidence=Evidence(
                    "Its children's population against its own", ("Date", "Per cent"), by_date.index.tolist(), lines
                ),
            )


def check_by_age(family: Kin, cells: int, notes: FindingsCollector) -> None:
    """Totals can agree while ages are shifted, or one band's counts stand in another's."""
    parent, children = family.parent, family.children
    for column, what in (("deaths", "deaths"), ("person_years", "person-years")):
        own, theirs = parent[column][0], children[column].sum(0)
        odd = (np.abs(theirs - own) > _BY_AGE * own) & beyond_chance(poisson_tail(theirs, own), cells * len(own))
        if odd.any():
            at = int(np.argmax(np.abs(theirs - own) / np.sqrt(own + 1) * odd))
            ratio = divide(theirs, own, 1.0) if column == "deaths" else divide(own, theirs, 1.0)
            rates = divide(parent["deaths"][0], parent["person_years"][0])
            lines = [EvidenceSeries("Children over parent", 100 * (divide(theirs, own) - 1), "bars")]
            notes.warn(
                parent.regions[0],
                parent.sex,
                "children-by-age",
                f"Its children's {what} differ from its own at age {format_marked_ages(parent, odd)}. "
                f"At {parent.labels[at]} "
                f"they have {theirs[at]:,.0f}, and it has {own[at]:,.0f}.",
                effect=rough_expectancy(parent.ages, rates) - rough_expectancy(parent.ages, rates * ratio),
                evidence=Evidence(f"Its children's {what} against its own", ("Age", "Per cent"), parent.labels, lines),
            )
