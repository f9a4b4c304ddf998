"""Choose the figures that a run's stage publishes, and round them."""

from collections.abc import Iterator

import numpy as np

from ...schemas.indicators import Indicator
from ...schemas.kinds import RegionRows
from ...schemas.periods import Period
from ...schemas.rows import Frame, FrameModel, concat_rows
from ...schemas.stages import LIMITS, AbridgedTables, LifeExpectancy, LifeTables, ReleasedFigures
from ...sql.released_indicators import ReleasedIndicators
from ...sql.releases import ReleaseContent
from ..runs.results import RunResults
from .flags import UncertainPopulations, flag_or_withhold, is_of_populations, populations_in

# The published decimal places of each function but ex, which has those of the plan's `publication.decimals`.
DECIMALS = {"mx": 6, "qx": 6, "ax": 3, "lx": 0, "dx": 0, "Lx": 0, "Tx": 0}
# The values of a release's column `series`, each with the result that its rows come from.
SERIES: dict[str, type[FrameModel]] = {"complete": LifeTables, "abridged": AbridgedTables, "expectancy": LifeExpectancy}


def _expectancy_rows(results: RunResults) -> Frame:
    """Return the e0 and e65 that the stage publishes, with the columns of a life table. Most of those are empty."""
    rows = results.rows(LifeExpectancy)
    rows = rows.assign(series="expectancy", age_end=rows["age"] + 1, **dict.fromkeys(DECIMALS, np.nan))
    if results.stage != "provisional":
        return rows
    settings = results.plan.publication
    return rows[rows["age"].isin(settings.provisional_ages) & rows["sex"].isin(settings.provisional_sexes)]


def regions_with_tables(results: RunResults) -> list[str]:
    """Return the regions of the levels that publish life tables, and not only life expectancy."""
    has_tables = results.regions["level"].map(results.levels.publishes_tables).astype(bool)
    return results.regions.loc[has_tables, "region"].tolist()


def _table_rows(results: RunResults) -> Iterator[Frame]:
    """Yield the complete and abridged tables of the levels that publish them. The provisional stage has none."""
    if results.stage == "provisional":
        return
    for series in ("complete", "abridged"):
        rows = results.rows_of_regions(SERIES[series], regions_with_tables(results))
        yield rows[rows["age"] <= results.plan.tables.last_age].assign(series=series)


def _indicator_rows(indicator: Indicator, results: RunResults, figures: Frame) -> Frame:
    """Return an indicator's rounded rows, without those of any population whose life expectancy is withheld."""
    rows = results.rows(indicator.rows)
    if "region" in rows and "sex" in rows:
        rows = rows[is_of_populations(rows, populations_in(figures))]
    elif "region" in rows:
        rows = rows[rows["region"].isin(figures["region"])]
    if indicator.released_ages:
        rows = rows[rows["age"].isin(indicator.released_ages)]
    if indicator.is_comparison:
        rows = rows.assign(against=str(Period.parse(results.period).shift(-results.plan.analysis.years_back)))
    usual_decimals = dict.fromkeys(rows.select_dtypes(float), results.plan.publication.decimals)
    return rows.round(usual_decimals | dict(indicator.decimals))


def _indicators(results: RunResults, figures: Frame) -> ReleasedIndicators:
    indicators = results.plan.indicators_released_at(results.stage)
    return ReleasedIndicators.from_frames({each.name: _indicator_rows(each, results, figures) for each in indicators})


def published_content(results: RunResults, uncertain: UncertainPopulations | None = None) -> ReleaseContent:
    """Return all that a release of these results makes public. This is the one place where its figures are rounded.

    `uncertain` says which populations are flagged or withheld. By default it follows from the results.
    """
    settings = results.plan.publication
    figures = concat_rows([_expectancy_rows(results), *_table_rows(results)])
    figures = flag_or_withhold(figures, uncertain or UncertainPopulations.from_results(results), settings)
    decimals = DECIMALS | dict.fromkeys(["ex", *LIMITS], settings.decimals)
    figures = ReleasedFigures.coerce(figures.round(decimals))
    return ReleaseContent(RegionRows.coerce_subset(results.regions), figures, _indicators(results, figures))
