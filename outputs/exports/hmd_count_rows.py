"""Arrange input counts as the Human Mortality Database (HMD) does: the sexes side by side, and a row for every age."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd

from ...schemas.ages import OPEN_END, UNKNOWN_AGE, UNKNOWN_SEX, age_label
from ...schemas.errors import InputError, TabuaWarning
from ...schemas.regions import UNKNOWN_RESIDENCE
from ...schemas.rows import Frame, concat_rows

REGION_AND_YEAR = ["region", "year"]
_SEX_COLUMNS = ["female", "male", "total", UNKNOWN_SEX]
# The HMD's own tables end at 110+.
_HMD_OPEN_AGE = 110


def sexes_side_by_side(counts: Frame, labels: list[str]) -> Frame:
    """Sum the column `count` by region, year and `labels`, into a column for each sex.

    A sex that has some rows in a region and year has 0 where it has no row. One that has none is missing there.
    """
    keys = [*REGION_AND_YEAR, *labels]
    wide = counts.groupby([*keys, "sex"])["count"].sum().unstack("sex").reindex(columns=_SEX_COLUMNS)
    has_sex = wide.notna().groupby(REGION_AND_YEAR).transform("any")
    # Deaths of unknown residence are stored only where there are some, so there a sex with no rows has none.
    is_of_unknown_residence = wide.index.get_level_values("region").str.endswith(UNKNOWN_RESIDENCE)
    has_sex.loc[is_of_unknown_residence & ~has_sex["total"], ["female", "male"]] = True
    return wide.fillna(0.0).where(has_sex).reset_index().rename_axis(columns=None)


def with_totals(wide: Frame) -> Frame:
    """Fill in the total wherever both sexes are known. It includes the deaths of unknown sex."""
    summed = wide["female"] + wide["male"] + wide[UNKNOWN_SEX].fillna(0.0)
    return wide.assign(total=summed.fillna(wide["total"]))


def without_stranded_unknown_sex(counts: Frame) -> Frame:
    """Leave out, with a warning, the deaths of unknown sex that no total can hold because a sex has no rows."""
    is_one_sex = counts["sex"].isin(["female", "male"])
    sex_counts = counts["sex"].where(is_one_sex).groupby([counts["region"], counts["year"]]).transform("nunique")
    has_total = (counts["sex"] == "total").groupby([counts["region"], counts["year"]]).transform("any")
    can_be_summed = (sex_counts == 2) | (counts["region"].str.endswith(UNKNOWN_RESIDENCE) & ~has_total)
    is_stranded = (counts["sex"] == UNKNOWN_SEX) & ~can_be_summed
    if is_stranded.any():
        warnings.warn(
            f"{counts.loc[is_stranded, 'count'].sum():,.10g} deaths of unknown sex are left out, because their regions "
            "and years lack the women's or the men's deaths. The formats csv and sdmx-csv have them.",
            TabuaWarning,
            stacklevel=2,
        )
    return counts[~is_stranded]


def with_age_widths(counts: Frame) -> Frame:
    """Add the column `width`: 1 if a region's year is by single age, and otherwise 5, the HMD's name for groups."""
    is_group = (counts["age_end"] - counts["age"] > 1) & (counts["age_end"] != OPEN_END)
    has_groups = is_group.groupby([counts["region"], counts["year"]]).transform("any")
    return counts.assign(width=np.where(has_groups, 5, 1))


def require_shared_age_groups(wide: Frame) -> None:
    """Refuse a year whose sexes have age groups that overlap, since they cannot share rows."""
    previous_end = wide.groupby(REGION_AND_YEAR)["age_end"].shift()
    overlapping = wide[wide["age"] < previous_end]
    if not overlapping.empty:
        first = overlapping.iloc[0]
        raise InputError(
            f"In {first['region']}, {first['year']}, the sexes have different age groups at "
            f"{age_label(first['age'], first['age_end'])}, and the HMD's layout has them side by side. "
            "Export one at a time with --sex, or use sdmx-csv."
        )


def _absent_groups(year: Frame, usual_open_age: int) -> list[tuple[int, int]]:
    """List the age groups that a region's year lacks, from age 0 to an open group."""
    known = year[year["age"] != UNKNOWN_AGE]
    width = int(year["width"].iloc[0])
    ends = [0, *known["age_end"]]
    starts = [*known["age"], max(usual_open_age, ends[-1])]
    groups = []
    for gap_start, gap_end in zip(ends, starts, strict=True):
        if gap_start < gap_end:
            boundaries = [age for age in range(gap_start + 1, gap_end) if age % width == 0]
            groups += pairwise([gap_start, *boundaries, gap_end])
    if ends[-1] != OPEN_END:
        groups.append((starts[-1], OPEN_END))
    return groups


def _usual_open_ages(wide: Frame) -> pd.Series:
    """Return the commonest age at which the open group begins, for each width of age group that has one."""
    open_rows = wide[wide["age_end"] == OPEN_END]
    return open_rows.groupby("width")["age"].agg(lambda ages: ages.mode().max())


def with_every_age(wide: Frame) -> Frame:
    """Add a row of zeros for each age that has none, so that every year runs from age 0 to an open group.

    Only deaths can lack an age. A run, too, takes an age with no row to have no deaths.
    """
    usual_open_ages = _usual_open_ages(wide)
    groups = wide.drop_duplicates([*REGION_AND_YEAR, "age"])
    ages_covered = (groups["age_end"] - groups["age"]).groupby([groups["region"], groups["year"]]).transform("sum")
    added = []
    for _, year in groups[ages_covered != OPEN_END].groupby(REGION_AND_YEAR):
        first = year.iloc[0].to_dict()
        zeros = {sex: 0 * first[sex] for sex in _SEX_COLUMNS}  # a missing sex stays missing
        for age, age_end in _absent_groups(year, int(usual_open_ages.get(first["width"], _HMD_OPEN_AGE))):
            added.append(first | zeros | {"age": age, "age_end": age_end, "cohort": ""})
    if not added:
        return wide
    rows = concat_rows([wide, Frame(added)[wide.columns]])
    return rows.sort_values([*REGION_AND_YEAR, "age"], kind="stable")
