"""Check projected life tables as a run's tables are checked, and for the faults that only a projection can have."""

import numpy as np

from ...engine.step import validated
from ...methods.arrays import Array
from ...schemas.findings import FindingsCollector
from ...schemas.grids import Grid, grid_by_population
from ...schemas.messages import format_list
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import LifeTables
from ..tables.observed_and_expected import ObservedAndExpected
from ..tables.plausibility import check_age_pattern, check_expectancy, check_open_group
from ..tables.range_checks import check_sexes
from ..tables.tabulate import headline_expectancy

# A projection has no sampling error. So its table is checked as the counts of this many times its own population, in
# which chance excuses nothing.
_POPULATION_MULTIPLE = 1e4


def _as_life_tables(tables: dict[str, Grid]) -> Frame:
    """Validate the tables' identities with pandera. A failure is a bug, and raises SchemaFault."""
    rows = concat_rows(table.to_frame() for table in tables.values())
    rows = rows.assign(ex_lower=rows["ex"], ex_upper=rows["ex"], method="projected")
    return validated(rows[LifeTables.columns()], LifeTables)


def _as_observed(table: Grid) -> ObservedAndExpected:
    deaths = _POPULATION_MULTIPLE * table["dx"]
    counts = table.with_columns(deaths=deaths, person_years=_POPULATION_MULTIPLE * table["Lx"])
    return ObservedAndExpected.from_grids(counts, table)


def count_age_pattern_faults(table: Grid) -> int:
    """Count the warnings that a run would give about the age pattern of a table's rates."""
    findings = FindingsCollector()
    check_age_pattern(_as_observed(table), 1, findings)
    return len(findings.rows)


def _implausibilities(rows: Frame) -> list[str]:
    """Apply a run's checks of life expectancy, of the age pattern and of the sexes."""
    findings = FindingsCollector()
    for table in grid_by_population(rows).values():
        data = _as_observed(table)
        check_expectancy(data, findings)
        check_open_group(data, findings)
        check_age_pattern(data, 1, findings)
    check_sexes(headline_expectancy(rows), findings)

    faults = []
    for finding in findings.to_frame().to_dict("records"):
        # A finding's first sentence states the fault. The rest asks about a run's input data, which are not the cause.
        statement = finding["message"].partition(". ")[0].removesuffix(".")
        faults.append(f"{finding['sex']}: {statement}." if finding["sex"] else f"{statement}.")
    return faults


def _format_ages(is_marked: Array) -> str:
    """Write the marked positions as ages, as in "age 7" or "ages 2, 33 to 45"."""
    ages = np.flatnonzero(is_marked)
    runs = np.split(ages, np.flatnonzero(np.diff(ages) > 1) + 1)
    names = [f"{run[0]} to {run[-1]}" if len(run) > 1 else run[0] for run in runs]
    return f"{'ages' if len(ages) > 1 else 'age'} {format_list(names)}"


def _disorder(tables: dict[str, Grid]) -> tuple[Array, Array]:
    """Mark the ages at which men's q is below women's, and those at which the total's is not between the two."""
    age_count = min(len(table.ages) for table in tables.values()) - 1
    qx = {sex: table["qx"][0, :age_count] for sex, table in tables.items()}
    total = qx.get("total", qx["male"])
    return qx["male"] < qx["female"], (total - qx["male"]) * (total - qx["female"]) > 0


def _incoherence(tables: dict[str, Grid], bases: dict[str, Grid]) -> list[str]:
    """Name the ages at which the projection has put the sexes out of order. The release's own are not its fault."""
    if "male" not in tables or "female" not in tables:
        return []
    is_crossed, is_outside = _disorder(tables)
    was_crossed, was_outside = _disorder(bases)
    is_crossed &= ~was_crossed
    is_outside &= ~was_outside
    faults = []
    if is_crossed.any():
        faults.append(f"Men die less than women at {_format_ages(is_crossed)}, which they do not in the release.")
    if is_outside.any():
        faults.append(f"The q of both sexes together is not between men's and women's at {_format_ages(is_outside)}.")
    return faults


def projection_faults(tables: dict[str, Grid], bases: dict[str, Grid], first_age: int) -> list[str]:
    """Return a sentence for each fault of a region's projected tables, and then one of advice.

    `tables` and the `bases` that they were projected from are by sex, and have single ages from birth. Only the ages
    from `first_age` are shown to the user.
    """
    faults = _implausibilities(_as_life_tables(tables)) + _incoherence(tables, bases)
    for sex, table in tables.items():
        is_rising = (table["improvement"][0] < 0) & (table.ages >= first_age)
        if is_rising.any():
            faults.append(f"{sex}: Mortality rises every year at {_format_ages(is_rising)}.")
    if faults:
        faults.append("Review these tables before you use them. A nearer year or another --scale may avoid the faults.")
    return faults
