"""Spread deaths of unknown sex or residence in proportion to the known ones, if the plan asks for that."""

import numpy as np
import pandas as pd
from pandera.typing import DataFrame

from ...engine.step import step
from ...schemas.ages import UNKNOWN_SEX
from ...schemas.kinds import Deaths
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import Ancestry, ResidenceShares
from ..runs.explanations import Facts, StepView, explains
from .summing import add_rows


def _shares_by_sex(known: pd.Series, unplaced: pd.Series) -> pd.Series:
    """Return the share by which a year's known deaths of each sex must rise to take in those of unknown residence."""
    sexes_with_deaths = known.index[(known > 0) & (known.index != UNKNOWN_SEX)]
    unplaced_by_sex = unplaced.reindex(sexes_with_deaths).dropna()
    # The rest are of unknown sex, or of a sex that has no known deaths. They are shared among all the known deaths.
    rest = unplaced.sum() - unplaced_by_sex.sum()
    common_share = rest / known.sum() if known.sum() else 0.0
    return (unplaced_by_sex / known).reindex(known.index).fillna(0.0) + max(common_share, 0.0)


@step
def share_unplaced(*, known: DataFrame[Deaths], unplaced: DataFrame[Deaths]) -> DataFrame[ResidenceShares]:
    """Express one region's deaths of unknown residence as a share of its sub-regions' deaths, by year and sex."""
    region = unplaced["region"].iloc[0]
    known_totals = known.groupby(["year", "sex"])["deaths"].sum()
    unplaced_totals = unplaced.groupby(["year", "sex"])["deaths"].sum()
    rows = []
    for year, known_in_year in known_totals.groupby("year"):
        unplaced_in_year = unplaced_totals[year] if year in unplaced_totals else pd.Series(dtype=float)
        shares = _shares_by_sex(known_in_year.droplevel("year"), unplaced_in_year)
        rows += [(region, sex, year, share) for sex, share in shares.items()]
    return ResidenceShares.from_tuples(rows)


def _add_unknown_residence(deaths: Frame, shares: Frame, ancestry: Frame) -> Frame:
    """Raise each region's deaths by the share of unknown residence in each of its ancestors."""
    # An ancestor has many regions below it, and a share for each year and sex.
    inherited = ancestry.merge(
        shares.rename(columns={"region": "ancestor"}), on="ancestor", how="inner", validate="m:m"
    )
    inherited["factor"] = 1 + inherited["share"]
    keys = ["region", "sex", "year"]
    factors = inherited.groupby(keys, as_index=False)["factor"].prod()
    factor = deaths.merge(factors, on=keys, how="left", validate="m:1")["factor"].fillna(1.0)
    return deaths.assign(deaths=deaths["deaths"] * factor.to_numpy())


def _divide_unknown_sex(deaths: Frame) -> Frame:
    """Divide deaths of unknown sex as the known deaths of that age are divided, or else as those of the year are."""
    is_unknown = deaths["sex"] == UNKNOWN_SEX
    known = deaths[~is_unknown]
    unknown = deaths[is_unknown]
    if unknown.empty:
        return deaths

    with_male_deaths = known.assign(male=known["deaths"].where(known["sex"] == "male", 0.0))
    male_share = pd.Series(np.nan, unknown.index)
    for keys in (["region", "year", "age"], ["region", "year"]):
        sums = with_male_deaths.groupby(keys)[["male", "deaths"]].sum()
        share = (sums["male"] / sums["deaths"]).rename("share")
        male_share = male_share.fillna(unknown.join(share, on=keys, how="left", validate="m:1")["share"])
    male_share = male_share.fillna(0.5)

    men = unknown.assign(sex="male", deaths=unknown["deaths"] * male_share)
    women = unknown.assign(sex="female", deaths=unknown["deaths"] * (1 - male_share))
    return add_rows(concat_rows([known, men, women]), Deaths.stored_name())


@step
def place_deaths(
    *, deaths: DataFrame[Deaths], shares: DataFrame[ResidenceShares] | None = None, ancestry: DataFrame[Ancestry]
) -> DataFrame[Deaths]:
    """Add to each region its share of the deaths of unknown residence, and divide those of unknown sex."""
    placed = deaths if shares is None else _add_unknown_residence(deaths, shares, ancestry)
    return Deaths.coerce(_divide_unknown_sex(placed))


@explains(place_deaths)
def _explain(view: StepView) -> Facts:
    return {"method": "deaths of unknown sex or residence, spread pro rata"}
