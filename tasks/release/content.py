"""The figures that a run's stage publishes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...schemas.ages import OPEN_END
from ...schemas.findings import FEW_DEATHS
from ...schemas.kinds import RegionRows
from ...schemas.periods import Period
from ...schemas.rows import Frame, FrameModel, concat_rows
from ...schemas.stages import (
    LIMITS,
    AbridgedTables,
    Contributions,
    LifeExpectancy,
    LifeTables,
    ReleasedAnalyses,
    ReleasedFigures,
    StandardisedRates,
)
from ...sql.releases import ReleaseContent
from ..runs.results import RunResults

DECIMALS = {"mx": 6, "qx": 6, "ax": 3, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0}
SERIES: dict[str, type[FrameModel]] = {"complete": LifeTables, "abridged": AbridgedTables, "expectancy": LifeExpectancy}
WIDE = "wide-interval"


def _staged(results: RunResults) -> Iterator[Frame]:
    """Give the rows that the run's stage publishes."""
    plan, layout = results.plan, results.regions
    headline = results.rows(LifeExpectancy)
    headline = headline.assign(series="expectancy", age_end=headline["age"] + 1, **dict.fromkeys(DECIMALS, np.nan))
    if results.stage == "provisional":
        rules = plan.publication
        yield headline[headline["age"].isin(rules.provisional_ages) & headline["sex"].isin(rules.provisional_sexes)]
        return
    yield headline
    with_tables = layout.loc[layout["level"].map(results.levels.publishes_tables).astype(bool), "region"]
    for series in ("complete", "abridged"):
        for rows in results.batches(SERIES[series]):
            yield rows[rows["region"].isin(with_tables) & (rows["age"] <= plan.tables.last_age)].assign(series=series)


def _analyses(results: RunResults, figures: Frame) -> Frame:
    """Give the run's standardised rates and decomposition, for the populations whose figures are published."""
    rates, parts = results.rows(StandardisedRates), results.rows(Contributions)
    rates = rates.round(1).rename(columns={"rate": "value"}).assign(age=0, age_end=OPEN_END, against="")
    against = str(Period.parse(results.period).shift(-results.plan.analysis.years_back))
    parts = parts.round(4).rename(columns={"years": "value"}).assign(against=against, lower=np.nan, upper=np.nan)
    rows = concat_rows([rates.assign(series="standardised-rates"), parts.assign(series="decomposition")])
    return ReleasedAnalyses.coerce(rows.merge(figures[["region", "sex"]].drop_duplicates()) if len(rows) else rows)


def published_content(results: RunResults) -> ReleaseContent:
    """Give the regions, and just the figures that the stage publishes, rounded once."""
    rules, headline, figures = results.plan.publication, results.rows(LifeExpectancy), concat_rows(_staged(results))
    who, findings = ["region", "sex"], results.findings
    wide = headline[rules.has_wide_interval(headline)]
    few = findings[findings["check"] == FEW_DEATHS].rename(columns={"region": "shares"}).merge(results.regions)
    figures["flag"] = ""
    for flag, doubtful, action in ((WIDE, wide, rules.too_wide), (FEW_DEATHS, few, rules.too_few)):
        marked = pd.MultiIndex.from_frame(figures[who]).isin(pd.MultiIndex.from_frame(doubtful[who]))
        if action == "withhold":
            figures = figures[~marked]
        elif action == "flag":
            figures["flag"] = figures["flag"].mask(marked, flag)
    rounded = ReleasedFigures.coerce(figures.round(DECIMALS | dict.fromkeys(["ex", *LIMITS], rules.decimals)))
    return ReleaseContent(RegionRows.coerce_subset(results.regions), rounded, _analyses(results, rounded))
