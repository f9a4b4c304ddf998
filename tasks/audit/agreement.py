"""Whether recomputed results agree with a release.

Point figures are held to their published digits. Simulated limits are held to their Monte Carlo error, since NumPy
does not promise its random streams.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.kinds import RegionRows
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import BY_AGE, LIMITS, LifeExpectancy, StandardErrors
from ...sql.releases import ReleaseContent
from ..release.content import published_content
from ..runs.results import RunResults
from .integrity import differences

# Standard deviations of the difference between two bootstraps. A release has thousands of limits.
_ALLOWED = 5.0
_KEYS = ["series", *BY_AGE]
_WHO = ["region", "sex"]


def _slack(rows: Frame, results: RunResults) -> pd.Series:
    """Give how far another random stream may move each row's limits. It is 0 where they are not simulated."""
    relative = results.rows(StandardErrors).groupby("region")["simulation_error"].max()
    spread = _ALLOWED * np.sqrt(2) * rows["region"].map(relative).fillna(0.0)
    last_digit = 10.0**-results.plan.publication.decimals
    half_width = rows["ex_upper"] - rows["ex"] + last_digit
    return (half_width * np.expm1(spread) + last_digit).where(spread > 0, 0.0)


def _expected(published: Frame, results: RunResults) -> Frame:
    """Give the recomputed figures. A population whose interval is about as wide as allowed is treated as it was."""
    rules = results.plan.publication
    figures, headline = published_content(results).figures, results.rows(LifeExpectancy)
    margin = (headline["ex_upper"] - headline["ex_lower"] - rules.widest_interval).abs()
    borderline = pd.MultiIndex.from_frame(headline.loc[margin < 2 * _slack(headline, results), _WHO])
    if borderline.empty:
        return figures
    unjudged = results.plan.model_copy(update={"publication": rules.model_copy(update={"too_wide": "publish"})})
    everything = published_content(replace(results, plan=unjudged)).figures

    def is_borderline(rows: Frame) -> Any:
        return pd.MultiIndex.from_frame(rows[_WHO]).isin(borderline)

    as_it_was = (
        everything[is_borderline(everything)]
        .drop(columns="flag")
        .merge(published[[*_WHO, "flag"]].drop_duplicates(_WHO))
    )
    return concat_rows([figures[~is_borderline(figures)], as_it_was])


def describe_disagreement(published: ReleaseContent, results: RunResults) -> str:
    """Name the first figures that differ. An empty text is agreement."""
    expected = _expected(published.figures, results)
    theirs, slack = (
        expected[_KEYS].merge(published.figures.drop_duplicates(_KEYS), how="left"),
        _slack(expected, results),
    )
    for limit in LIMITS:
        expected[limit] = expected[limit].mask((expected[limit] - theirs[limit]).abs() <= slack, theirs[limit])
    regions = RegionRows.coerce_subset(results.regions)
    analyses = published_content(results).analyses if results.plan.analysis.in_release else published.analyses
    return (
        differences(published.figures, expected, _KEYS)
        or differences(published.regions, regions, ["region"])
        or (
            differences(published.analyses, analyses, [*_KEYS, "cause"])
            if len(analyses) + len(published.analyses)
            else ""
        )
    )
