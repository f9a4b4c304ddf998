"""Project a release's life tables to a later year, or along the life of one generation."""

import warnings

import numpy as np

from ...schemas.errors import InputError, TabuaWarning
from ...schemas.grids import Grid
from ...schemas.periods import Period
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import FUNCTIONS
from ...sql.releases import Release
from ...sql.store import Store
from .base_tables import released_tables
from .improved_tables import improved_table, table_from
from .improvement_scales import choose_scales
from .projection_checks import projection_faults

_COLUMNS = ["period", "region", "sex", "age", "age_end", *FUNCTIONS, "method", "improvement"]


def _base_year(period: str) -> float:
    """Return the calendar year that a period's table stands for. That of 2017-2019 is 2018."""
    return Period.parse(period).middle - 0.5


def _age_reached(tables: dict[str, Grid], period: str, born: int) -> int:
    """Return the age at which a generation's table begins, which is its age in the base tables' period."""
    age = max(int(np.ceil(_base_year(period) - born)), 0)
    if any(age >= table.ages[-1] for table in tables.values()):
        raise InputError(f"Those born in {born} are past the table's last age in {period}.")
    return age


def projected_tables(
    store: Store, release: Release, *, region: str | None, year: int | None, born: int | None, scale: str | None
) -> Frame:
    """Return a region's tables for the calendar `year`, or for the generation that was `born` in a year.

    `choose_scales` explains `scale`. Each check that the tables fail gives a warning.
    """
    if (year is None) == (born is None):
        raise InputError("Give --year for a projected table, or --born for a generational one.")
    bases = released_tables(store, release, region)
    if not all(base.has_single_ages for base in bases.values()):
        raise InputError(f"{release} has age groups, and a projection needs single ages. Publish complete tables.")
    scales = choose_scales(store, release, bases, scale)
    base_year = _base_year(release.period)

    tables = {}
    if year is not None:
        first_age = 0
        labels = {"period": str(year), "method": "projected"}
        for sex, base in bases.items():
            tables[sex] = improved_table(base, scales[sex], year - base_year)
    else:
        assert born is not None
        first_age = _age_reached(bases, release.period, born)
        labels = {"period": f"born {born}", "method": "generational"}
        for sex, base in bases.items():
            # The checks need a table from birth, so the ages that the generation has passed keep the base's rates.
            tables[sex] = improved_table(base, scales[sex], np.maximum(born + base.ages - base_year, 0))

    for fault in projection_faults(tables, bases, first_age):
        warnings.warn(fault, TabuaWarning, stacklevel=2)
    rows = concat_rows(table_from(table, first_age).to_frame() for table in tables.values())
    return rows.assign(**labels)[_COLUMNS]
