"""Find a population's values among estimates that were made elsewhere and ingested: factors, or child mortality."""

from collections import defaultdict
from statistics import fmean
from typing import NamedTuple

from ...schemas.findings import FOR_BOTH_SEXES, FindingsCollector
from ...schemas.grids import RegionSex
from ...schemas.messages import format_list
from ...schemas.periods import Period
from ...schemas.rows import Frame


class IngestedRow(NamedTuple):
    """One of a region's rows of `factors` or of `child-mortality`.

    These are plain tuples because each region has only a few, and filtering thousands of tiny frames is slow.
    """

    year: int
    sex: str
    # The factor, or the probability of dying.
    value: float
    # The method that a factor comes from, or the age at which a probability of dying begins.
    label: str | int


IngestedRows = list[IngestedRow]


def _rows_by_region(ingested: Frame | None, value_column: str, label_column: str) -> dict[str, IngestedRows]:
    by_region: dict[str, IngestedRows] = defaultdict(list)
    if ingested is not None:
        columns = [ingested[name].tolist() for name in ("region", "year", "sex", value_column, label_column)]
        for region, *cells in zip(*columns, strict=True):
            by_region[region].append(IngestedRow(*cells))
    return by_region


def factors_by_region(factors: Frame | None) -> dict[str, IngestedRows]:
    """Return each region's ingested factors. A region that has none gets an empty list."""
    return _rows_by_region(factors, "factor", "method")


def child_mortality_by_region(child_mortality: Frame | None) -> dict[str, IngestedRows]:
    """Return each region's ingested q0 and 4q1. A region that has none gets an empty list."""
    return _rows_by_region(child_mortality, "qx", "age")


def rows_in_period(rows: IngestedRows, period: Period) -> IngestedRows:
    return [row for row in rows if period.first <= row.year <= period.last]


def rows_for_sex(rows: IngestedRows, sex: str) -> IngestedRows:
    """Return a region's rows of one sex, or failing that its rows of both sexes together."""
    own_rows = [row for row in rows if row.sex == sex]
    return own_rows or [row for row in rows if row.sex == "total"]


def rows_by_year(rows: IngestedRows, sex: str) -> dict[int, IngestedRows]:
    """Return the rows that can be used for a sex in each year that has any, from the earliest year to the latest."""
    by_year = {}
    for year in sorted({row.year for row in rows}):
        usable = rows_for_sex([row for row in rows if row.year == year], sex)
        if usable:
            by_year[year] = usable
    return by_year


def mean_value(rows: IngestedRows) -> float:
    return fmean(row.value for row in rows)


def warn_if_borrowed(
    what: str, rows: IngestedRows, population: RegionSex, period: Period, findings: FindingsCollector
) -> None:
    """Warn if the rows are used for a sex or a year that is not their own. `what` is a noun, such as "factor"."""
    region, sex = population
    if rows[0].sex != sex:
        message = f"No {what} was ingested for this sex, so that of both sexes together is used."
        findings.note(region, sex, FOR_BOTH_SEXES, message)
    years = sorted({row.year for row in rows})
    if len(years) < period.length:
        message = f"The {what} of {format_list(years)} is used for all of {period}, since the other years have none."
        findings.note(region, sex, "given-years", message)
