"""Decide whether recomputed results agree with what a release published.

Point figures must agree in every published digit. Simulated limits need only agree within their Monte Carlo error,
since NumPy does not promise the same random numbers from one version to the next.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...schemas.grids import RegionSex
from ...schemas.indicators import INDICATOR_LIMITS, Indicator
from ...schemas.rows import Frame
from ...schemas.stages import BY_AGE, LIMITS, LifeExpectancy, StandardErrors
from ...sql.releases import ReleaseContent
from ..release.content import published_content
from ..release.flags import WIDE_INTERVAL, UncertainPopulations, populations_in, populations_with_flag
from ..runs.results import RunResults
from .frame_differences import describe_differences

# Two bootstraps may differ by this many standard deviations. It is large because a release has thousands of limits.
_ALLOWED_DEVIATIONS = 5.0
_FIGURE_KEYS = ["series", *BY_AGE]


def _limit_tolerances(rows: Frame, results: RunResults) -> pd.Series:
    """Return the years by which other random numbers may move each row's limits. It is 0 where none is simulated."""
    error_by_region = results.rows(StandardErrors).groupby("region")["simulation_error"].max()
    # The simulation error is relative. The difference between two bootstraps has twice the variance of one.
    relative_tolerance = _ALLOWED_DEVIATIONS * np.sqrt(2) * rows["region"].map(error_by_region).fillna(0.0)
    last_digit = 10.0**-results.plan.publication.decimals
    half_width = rows["ex_upper"] - rows["ex"] + last_digit
    tolerances = half_width * np.expm1(relative_tolerance) + last_digit
    return tolerances.where(relative_tolerance > 0, 0.0)


def _borderline_populations(results: RunResults) -> set[RegionSex]:
    """Return the populations with an interval so near the widest allowed that chance decides whether it is too wide."""
    expectancy = results.rows(LifeExpectancy)
    distance = (expectancy["ex_upper"] - expectancy["ex_lower"] - results.plan.publication.widest_interval).abs()
    return populations_in(expectancy[distance < 2 * _limit_tolerances(expectancy, results)])


def _expected_uncertainty(published: Frame, results: RunResults) -> UncertainPopulations:
    """Return the populations that should be flagged or withheld. A borderline one is taken as it was published."""
    uncertain = UncertainPopulations.from_results(results)
    borderline = _borderline_populations(results)
    if results.plan.publication.too_wide == "withhold":
        was_too_wide = borderline - populations_in(published)
    else:
        was_too_wide = borderline & populations_with_flag(published, WIDE_INTERVAL)
    return replace(uncertain, wide_interval=(uncertain.wide_interval - borderline) | was_too_wide)


def _accept_within(expected: Frame, counterparts: Frame, columns: list[str], tolerances: pd.Series) -> Frame:
    """Replace each value in some columns by its counterpart in the same row, if the two are within its tolerance."""
    accepted = expected.copy()
    for column in columns:
        is_close = (expected[column] - counterparts[column]).abs() <= tolerances
        accepted[column] = expected[column].mask(is_close, counterparts[column])
    return accepted


def _accept_close_limits(expected: Frame, published: Frame, results: RunResults) -> Frame:
    """Replace each recomputed limit by the published one, if the two are within their Monte Carlo error."""
    counterparts = expected[_FIGURE_KEYS].merge(
        published.drop_duplicates(_FIGURE_KEYS), on=_FIGURE_KEYS, how="left", validate="1:1"
    )
    return _accept_within(expected, counterparts, LIMITS, _limit_tolerances(expected, results))


def _accept_close_indicator_limits(expected: Frame, published: Frame, keys: list[str], results: RunResults) -> Frame:
    """Replace an indicator's limits by the published ones where other random numbers in the run can explain them."""
    relative_tolerance = _ALLOWED_DEVIATIONS * np.sqrt(2) * results.rows(StandardErrors)["simulation_error"].max()
    if not relative_tolerance > 0 or not set(INDICATOR_LIMITS) <= set(expected) & set(published):
        return expected
    counterparts = expected[keys].merge(published.drop_duplicates(keys), on=keys, how="left", validate="1:1")
    last_digit = 10.0**-results.plan.publication.decimals
    half_width = (expected["upper"] - expected["lower"]) / 2 + last_digit
    return _accept_within(
        expected, counterparts, INDICATOR_LIMITS, half_width * np.expm1(relative_tolerance) + last_digit
    )


def _describe_indicator(
    indicator: Indicator, published: ReleaseContent, expected: ReleaseContent, results: RunResults
) -> str:
    """Name the first values in which a published indicator differs from the recomputed one."""
    stored = published.indicators.get(indicator.name)
    recomputed = expected.indicators.get(indicator.name)
    if stored is None and recomputed is None:
        return ""
    if stored is None or recomputed is None or list(stored) != list(recomputed):
        return f"the indicator {indicator.name} is missing on one side, or has other columns"
    keys = indicator.rows.key_columns()
    if indicator.takes("tables", "abridged", "life_expectancy"):  # these have the run's simulated limits
        recomputed = _accept_close_indicator_limits(recomputed, stored, keys, results)
    difference = describe_differences(stored, recomputed, keys)
    return difference and f"in {indicator.name}, {difference}"


def describe_disagreement(published: ReleaseContent, results: RunResults, *, one_flag_only: bool = False) -> str:
    """Name the first published values that differ from the recomputed ones. The text is empty if they all agree.

    `one_flag_only` expects the flags that earlier versions of tabua gave: few-deaths alone, where both flags apply.
    """
    uncertain = _expected_uncertainty(published.figures, results)
    if one_flag_only:
        with_both = uncertain.with_both_flags(results.plan.publication)
        uncertain = replace(uncertain, wide_interval=uncertain.wide_interval - with_both)
    expected = published_content(results, uncertain)
    figures = _accept_close_limits(expected.figures, published.figures, results)

    difference = describe_differences(published.figures, figures, _FIGURE_KEYS)
    if not difference:
        difference = describe_differences(published.regions, expected.regions, ["region"])
    for indicator in results.plan.indicators_released_at(results.stage):
        difference = difference or _describe_indicator(indicator, published, expected, results)
    return difference
