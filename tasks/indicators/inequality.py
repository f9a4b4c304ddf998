"""The slope index of inequality in life expectancy, over ordered groups such as fifths by deprivation."""

from functools import reduce

import numpy as np
from pandera.typing import DataFrame

from ...methods.arrays import MethodError
from ...methods.inequality import slope_index
from ...methods.intervals import Z95
from ...schemas.ages import HEADLINE_AGES, SEXES
from ...schemas.errors import MissingData
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, grid_by_population
from ...schemas.indicators import IndicatorRows, indicator
from ...schemas.messages import format_list
from ...schemas.registry import RELATIONAL_METHODS
from ...schemas.rows import Frame, age_column, sex_column
from ...schemas.settings.indicators import InequalitySettings
from ...schemas.stages import LifeTables, RunRegions, ScaledCounts


class Inequality(IndicatorRows, name="inequality"):
    """The slope index of inequality, in years of life expectancy, with its 95% limits."""

    sex: str = sex_column()
    age: int = age_column()
    sii: float
    lower: float
    upper: float


def _ordered_groups(regions: Frame, classification: str, settings: InequalitySettings) -> list[str]:
    """Return the representative region of each of a classification's groups, from the most deprived to the least."""
    codes = settings.groups.get(classification)
    if not codes:
        raise MissingData(
            f'The groups of the classification "{classification}" have no order. If they can be ranked, list their '
            f'codes under [inequality] in tabua.toml, the most deprived first: groups.{classification} = ["Q1", "Q2"].'
        )
    by_code = regions.set_index("region")
    setting = f"inequality.groups.{classification}"
    unknown = [code for code in codes if code not in by_code.index]
    if unknown:
        advice = "Check the codes, and that the run is of the regional stage"
        raise MethodError(f"{setting} has {format_list(unknown)}, for which the run has no table. {advice}")
    levels = set(by_code["level"][codes])
    left_out = by_code.index[by_code["level"].isin(levels)].difference(codes)
    if len(levels) > 1:
        raise MethodError(f"{setting} has regions of different levels, which overlap. Keep those of one level")
    if len(left_out):
        raise MethodError(f"{setting} leaves out {format_list(left_out)}. List every group of the level")
    # The column `shares` has the region whose table each region uses.
    return by_code["shares"][codes].tolist()


def _warn_of_borrowing(tables: Frame, groups: list[str], findings: FindingsCollector) -> None:
    methods = tables.loc[tables["region"].isin(groups), "method"].unique()
    borrowing = [method for method in methods if method in RELATIONAL_METHODS]
    if borrowing:
        message = (
            f"The groups are fitted by {format_list(borrowing)}, which draws their tables towards their parent's. "
            "So the slope index may be too small, and its limits are only approximate. "
            'Give their level the method "crude" or "graduate" in levels.methods.'
        )
        findings.warn("", "", "inequality-borrowed", message)


def _rows_of_sex(tables: list[Grid], person_years: list[float]) -> Frame:
    """Compute the index at each age that all the groups' tables have."""
    ages = reduce(np.intersect1d, [table.ages for table in tables])
    ex = np.column_stack([table.values_at("ex", ages) for table in tables])
    upper_limits = np.column_stack([table.values_at("ex_upper", ages) for table in tables])
    index = slope_index(ex, (upper_limits - ex) / Z95, np.array(person_years))
    margin = Z95 * index.error
    limits = {"lower": index.slope - margin, "upper": index.slope + margin}
    return Frame({"sex": tables[0].sex, "age": ages, "sii": index.slope, **limits})


@indicator("inequality", rows=Inequality, stages=["regional"], section="inequality", released_ages=HEADLINE_AGES)
def slope_of_inequality(
    *,
    tables: DataFrame[LifeTables],
    counts: DataFrame[ScaledCounts],
    regions: DataFrame[RunRegions],
    classification: str,
    settings: InequalitySettings,
    last_age: int,
    findings: FindingsCollector,
) -> Frame:
    """Compute the gap in life expectancy from the most deprived to the least, by a regression over all the groups."""
    if settings.groups and classification not in settings.groups:
        message = (
            f'The groups of "{classification}" have no order, so there is no slope index. '
            f"The plan's inequality.groups has an order only for {format_list(settings.groups)}."
        )
        findings.note("", "", "no-inequality", message)
        return Frame()
    groups = _ordered_groups(regions, classification, settings)
    _warn_of_borrowing(tables, groups, findings)
    table_of = grid_by_population(tables)
    person_years = counts.groupby(["region", "sex"])["person_years"].sum()
    frames = []
    for sex in SEXES:
        populations = [(group, sex) for group in groups]
        if all(population in table_of for population in populations):
            of_groups = [table_of[population] for population in populations]
            frames.append(_rows_of_sex(of_groups, person_years.loc[populations].tolist()))
    result = Inequality.coerce(*frames)
    return result[result["age"] <= last_age]
