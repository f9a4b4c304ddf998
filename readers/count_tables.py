"""Take a table of counts or rates, whatever format it came in, through each check in order, to validated rows."""

from dataclasses import replace

import pandas as pd

from ..schemas.kinds import InputKind
from ..schemas.regions import Hierarchy
from .checks.age_groups import read_ages_as_starts, resolve_age_groups
from .checks.further_columns import resolve_further_columns
from .checks.missing_values import drop_missing_values, drop_unreported_months
from .checks.required_columns import ask_about_unrecognised_headers
from .checks.title_checks import check_titles
from .checks.totals import check_and_drop_totals
from .checks.unplaced import drop_unplaced, keep_unplaced, unplaced_warnings
from .checks.validation import validate_rows
from .checks.value_flags import flag_warnings
from .coding.label_coding import code_labels
from .coding.numbers import read_numbers
from .options import ReadOptions
from .parsed_file import ParsedRows
from .tables.coded_table import CodedTable
from .tables.long_table import LongTable


def _may_be_negative(kind: InputKind, value: str) -> bool:
    """Tell whether a value may be negative, as net migration or an improvement in mortality may."""
    declared = kind.model.to_schema().columns.get(value)
    if declared is None:
        return value == "improvement"
    return all(check(pd.Series([-1e-9])).check_passed for check in declared.checks)


def _to_coded_table(table: LongTable, kind: InputKind, tree: Hierarchy | None, options: ReadOptions) -> CodedTable:
    """Parse the labels and the numbers. A file that is read with no tree may leave out its region, time and sex."""
    defaults: dict[str, str | None] = {"region": None, "time": None, "sex": None}
    if not tree:
        defaults = {"region": "", "time": "", "sex": "total"}
    defaults |= {label: kind.optional_labels.get(label) for label in kind.labels}
    coded = code_labels(table, defaults, kind=kind, tree=tree, options=options)
    signed = [value for value in kind.values if _may_be_negative(kind, value)]
    numbers = read_numbers(table, options.decimal, are_counts=kind.is_additive, signed=signed)
    coded.frame = coded.frame.assign(**(dict(kind.optional_values) | numbers))
    return coded


def _additive_values(kind: InputKind) -> list[str]:
    """Return the values whose totals can be checked."""
    if not kind.is_additive:
        return []
    # The mothers of boys and the mothers of girls are the same women, so they do not add up.
    return [value for value in kind.values if value != "women"]


def read_count_table(table: LongTable, kind: InputKind, tree: Hierarchy | None, options: ReadOptions) -> ParsedRows:
    """Return the validated rows of a table of this kind, unless the file says that it is something else."""
    ask_about_unrecognised_headers(table, kind, tree, options)
    resolve_further_columns(table, kind, tree, options)
    check_titles(table, kind, tree, options)
    table.warnings += flag_warnings(table)

    conventions = table.conventions
    values = list(kind.values)
    coded = _to_coded_table(table, kind, tree, options)

    if "month" in kind.labels:
        drop_unreported_months(coded, values[0])
    if "age" in table.labels:
        may_lack_ages = not kind.needs_all_ages
        resolve_age_groups(coded, values[0], may_overlap=conventions.has_overlapping_ages, may_lack_ages=may_lack_ages)
        if options.age_starts:
            read_ages_as_starts(coded)
    drop_missing_values(coded, values, may_lack_whole_years=conventions.may_lack_whole_years)

    is_estimated = kind.needs_all_ages or "population" in values
    is_rounded = is_estimated or conventions.is_rounded or bool(options.override)
    check_and_drop_totals(coded, _additive_values(kind), tree, is_rounded=is_rounded)
    if kind.keeps_unplaced and tree:
        keep_unplaced(coded, values, tree, is_addition=options.add)
    drop_unplaced(coded, values[0])

    # A correction of single cells need not have every age.
    rows = validate_rows(coded, replace(kind, needs_all_ages=False) if options.cells else kind)
    if kind.keeps_unplaced:
        coded.warnings += unplaced_warnings(rows, values[0])
    return ParsedRows(rows, list(dict.fromkeys(coded.read_as)), coded.warnings)
