"""Spread deaths of unknown sex or residence pro rata, where the plan says so."""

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


@step
def share_unplaced(*, known: DataFrame[Deaths], unplaced: DataFrame[Deaths]) -> DataFrame[ResidenceShares]:
    """Give what a region's deaths of unknown residence add to each of its children's, by year and sex."""
    placed, added = (rows.groupby(["year", "sex"])["deaths"].sum() for rows in (known, unplaced))
    rows = []
    for year, own in placed.groupby("year"):
        by_sex, extra = own.droplevel("year"), added[year] if year in added else pd.Series(dtype=float)
        # Those of a sex that no child has go with those of unknown sex, to all.
        of_sex = extra.reindex(by_sex.index[(by_sex > 0) & (by_sex.index != UNKNOWN_SEX)]).dropna()
        to_all = (extra.sum() - of_sex.sum()) / by_sex.sum() if by_sex.sum() else 0.0
        shares = (of_sex / by_sex).reindex(by_sex.index).fillna(0.0) + max(to_all, 0.0)
        rows += [(unplaced["region"].iloc[0], sex, year, share) for sex, share in shares.items()]
    return ResidenceShares.from_tuples(rows)


def _by_residence(deaths: Frame, shares: Frame, ancestry: Frame) -> Frame:
    theirs = ancestry.merge(shares.rename(columns={"region": "ancestor"}))
    factors = (
        theirs.assign(factor=1 + theirs["share"]).groupby(["region", "sex", "year"], as_index=False)["factor"].prod()
    )
    factor = deaths.merge(factors, how="left", validate="m:1")["factor"].fillna(1.0).to_numpy()
    return deaths.assign(deaths=deaths["deaths"] * factor)


def _by_sex(deaths: Frame) -> Frame:
    """Divide each row as that age's deaths of known sex are divided, or else as the year's are."""
    is_unknown = deaths["sex"] == UNKNOWN_SEX
    known, unknown = deaths[~is_unknown], deaths[is_unknown]
    if unknown.empty:
        return deaths
    known = known.assign(male=known["deaths"].where(known["sex"] == "male", 0.0))
    men = pd.Series(np.nan, unknown.index)
    for keys in (["region", "year", "age"], ["region", "year"]):
        sums = known.groupby(keys)[["male", "deaths"]].sum()
        men = men.fillna(unknown.join((sums["male"] / sums["deaths"]).rename("share"), on=keys)["share"])
    shares = {"male": men.fillna(0.5), "female": 1 - men.fillna(0.5)}
    halves = [unknown.assign(sex=sex, deaths=unknown["deaths"] * share) for sex, share in shares.items()]
    return add_rows(concat_rows([known.drop(columns="male"), *halves]), Deaths.stored_name())


@step
def place_deaths(
    *, deaths: DataFrame[Deaths], shares: DataFrame[ResidenceShares] | None = None, ancestry: DataFrame[Ancestry]
) -> DataFrame[Deaths]:
    """Give each region its part of its ancestors' deaths of unknown residence, and each sex its part of the unknown."""
    return Deaths.coerce(_by_sex(deaths if shares is None else _by_residence(deaths, shares, ancestry)))


@explains(place_deaths)
def _explain(view: StepView) -> Facts:
    return {"method": "deaths of unknown sex or residence, spread pro rata"}
