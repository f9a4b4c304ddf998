"""Make life tables from one file, with no workspace."""

import numpy as np

from ..readers.one_table import COUNTS, TableInput
from ..schemas.errors import InputError
from ..schemas.findings_text import finding_lines
from ..schemas.messages import format_list
from ..schemas.plan import Plan
from ..schemas.rows import Frame, concat_rows
from ..schemas.stages import BY_AGE
from ..tasks.tables import later_start
from ..tasks.tables.plausibility import check_first_expectancy
from .table_from_counts import tables_from_counts
from .table_from_rates import tables_from_rates

# Steps tell populations apart by region and sex alone. So each region and year of the file gets a code of its own, made
# by joining the two with a character that no label has.
_SEPARATOR = "\x1f"
# A table that begins no later than this has more likely lost its first rows than been meant to.
_EARLY_CHILDHOOD = 5


def _has_age_groups(rows: Frame) -> bool:
    is_last = ~rows.duplicated(["region", "sex"], keep="last")
    return bool(((rows["age_end"] - rows["age"] > 1) & ~is_last).any())


def _start_warnings(starts: Frame) -> list[str]:
    """Warn of first ages that look like a mistake."""
    ages = sorted(set(starts["age"]))
    if len(ages) > 1:
        return [f"The tables begin at different ages: {format_list(ages)}. Are rows missing?"]
    if 0 < ages[0] <= _EARLY_CHILDHOOD:
        return [f"The table begins at age {ages[0]}, so it has no life expectancy at birth. Are rows missing?"]
    return []


def _from_birth(rows: Frame, starts: Frame, basis: str) -> Frame:
    """Add any ages below each population's first, with nobody dying in them."""
    if basis == COUNTS:
        added = starts.assign(deaths=0.0, population=later_start.NEGLIGIBLE_PERSON_YEARS)
    else:
        # These rows repeat the first age's lx.
        added = starts.assign(**{name: 0.0 for name in ("mx", "qx", "ax") if name in starts})
    return later_start.with_younger_ages(rows, added)


def _without_findings_at_birth(findings: Frame, starts: Frame) -> Frame:
    """Remove what the checks have said of e0, for the tables that begin later."""
    late = starts.loc[starts["age"] > 0, ["region", "sex", "age"]]
    begins_late = findings.merge(late, on=["region", "sex"], how="left", validate="m:1")["age"].notna().to_numpy()
    findings = findings.assign(effect=np.where(begins_late, np.nan, findings["effect"]))
    return findings[~(begins_late & (findings["check"] == "implausible"))]


def _refuse_if_errors(findings: Frame, file_name: str) -> None:
    errors = findings[findings["severity"] == "error"]
    if len(errors):
        populations = (errors["region"] + " " + errors["sex"]).str.strip()
        causes = " ".join(errors.drop_duplicates("check")["message"])
        raise InputError(f"{file_name}: there is no table for {format_list(dict.fromkeys(populations))}. {causes}")


def tables_of_file(
    given: TableInput, file_name: str, plan: Plan, method: str, *, by_single_age: bool
) -> tuple[Frame, list[str]]:
    """Return the file's life tables, with a column `period`, and any warnings. Raise InputError if any table fails."""
    codes = given.rows["region"] + _SEPARATOR + given.rows["year"]
    labels = given.rows.assign(code=codes).drop_duplicates("code").set_index("code")[["region", "year"]]
    rows = given.rows.assign(region=codes).sort_values(list(BY_AGE), ignore_index=True)
    has_counts = given.basis == COUNTS
    divides_groups = by_single_age and _has_age_groups(rows)
    if divides_groups and not has_counts:
        cause = "a closure needs single ages, and age groups cannot be divided without counts"
        raise InputError(f"{file_name}: {cause}. Set closure.method to none.")

    starts = later_start.first_rows(rows)
    later_start.require_plan_suits_start(starts, file_name, plan, method, divides_groups=divides_groups)
    rows = _from_birth(rows, starts, given.basis)
    if has_counts:
        tables, findings = tables_from_counts(rows, plan, method, by_single_age=by_single_age)
    else:
        tables, findings = tables_from_rates(rows, given.basis, plan)
    if len(tables):
        tables = later_start.without_younger_ages(tables, starts)
        implausible = check_first_expectancy(later_start.first_rows(tables), has_counts=has_counts)
        findings = concat_rows([_without_findings_at_birth(findings, starts), implausible])

    findings = findings.assign(region=findings["region"].map((labels["region"] + " " + labels["year"]).str.strip()))
    _refuse_if_errors(findings, file_name)
    tables = tables.assign(region=tables["region"].map(labels["region"]), period=tables["region"].map(labels["year"]))
    warnings = given.warnings + _start_warnings(starts)
    return tables, warnings + finding_lines(findings, "warning") + finding_lines(findings, "note")
