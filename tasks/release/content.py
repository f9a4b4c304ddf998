"""The figures that a run's stage publishes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...schemas.ages import OPEN
from ...schemas.findings import FEW_DEATHS
from ...schemas.kinds import RegionRows
from ...schemas.periods import Period
from ...schemas.rows import Frame, Rows, stack
from ...schemas.stages import (
    LIMITS,
    AbridgedTables,
    Analyses,
    Contributions,
    Expectancy,
    Figures,
    LifeTables,
    StandardisedRates,
)
from ...sql.releases import Content
from ..lineage.results import Results

DECIMALS = {"mx": 6, "qx": 6, "ax": 3, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0}
SERIES: dict[str, type[Rows]] = {"complete": LifeTables, "abridged": AbridgedTables, "expectancy": Expectancy}
WIDE = "wide-interval"


def _staged(results: Results) -> Iterator[Frame]:
    """Give the rows that the run's stage publishes."""
    plan, layout = results.plan, results.layout
    headline = results.rows(Expectancy)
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


def _analyses(results: Results, figures: Frame) -> Frame:
    """Give the run's standardised rates and decomposition, for the populations whose figures are published."""
    rates, parts = results.rows(StandardisedRates), results.rows(Contributions)
    rates = rates.round(1).rename(columns={"rate": "value"}).assign(age=0, age_end=OPEN, against="")
    against = str(Period.parse(results.period).shift(-results.plan.analysis.years_back))
    parts = parts.round(4).rename(columns={"years": "value"}).assign(against=against, lower=np.nan, upper=np.nan)
    rows = stack([rates.assign(series="standardised-rates"), parts.assign(series="decomposition")])
    return Analyses.of(rows.merge(figures[["region", "sex"]].drop_duplicates()) if len(rows) else rows)


def published_content(results: Results) -> Content:
    """Give the regions, and just the figures that the stage publishes, rounded once."""
    rules, headline, figures = results.plan.publication, results.rows(Expectancy), stack(_staged(results))
    who, findings = ["region", "sex"], results.findings
    wide = headline[headline["ex_upper"] - headline["ex_lower"] > rules.widest_interval]
    few = findings[findings["check"] == FEW_DEATHS].rename(columns={"region": "shares"}).merge(results.layout)
    figures["flag"] = ""
    for flag, doubtful, action in ((WIDE, wide, rules.too_wide), (FEW_DEATHS, few, rules.too_few)):
        marked = pd.MultiIndex.from_frame(figures[who]).isin(pd.MultiIndex.from_frame(doubtful[who]))
        if action == "withhold":
            figures = figures[~marked]
        elif action == "flag":
            figures["flag"] = figures["flag"].mask(marked, flag)
    rounded = Figures.of(figures.round(DECIMALS | dict.fromkeys(["ex", *LIMITS], rules.decimals)))
    return Content(RegionRows.within(results.layout), rounded, _analyses(results, rounded))
