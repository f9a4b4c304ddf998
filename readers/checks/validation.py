"""Sort a coded table, make the checks that every file must pass, and return its rows in the columns of their kind."""

from math import prod
from typing import Any

import numpy as np
import pyarrow as pa

from ...methods.arrays import Array
from ...schemas.ages import OPEN_END, UNKNOWN_AGE, age_label
from ...schemas.kinds import InputKind
from ...schemas.rows import Frame
from ..questions import Remedy, row_question
from ..tables.coded_table import CodedTable
from ..tables.expected_columns import BLOCK_LABELS, identifying_labels

# From this age on, a population's last age is taken as open, since too few people are older to change a figure.
_AGE_TAKEN_AS_OPEN = 100
_AGE_LABELS = ("age", "triangle")
# Rows with no triangle that are this large, as a share of the triangles at their ages, may be totals.
_MOST_OF_UNKNOWN_TRIANGLE = 0.25


def _series_labels(kind: InputKind) -> list[str]:
    """Return the labels that identify a series of ages: the block's, and any others, such as the cause."""
    return [*BLOCK_LABELS, *(label for label in identifying_labels(kind) if label not in _AGE_LABELS)]


def _sort(coded: CodedTable, labels: list[str]) -> None:
    """Sort the rows by these labels. Their codes are combined into one number, which is much quicker to sort."""
    sizes = [len(coded.meanings[label]) for label in labels]
    key = np.zeros(len(coded.frame), np.min_scalar_type(-prod(sizes) - 1))
    for label, size in zip(labels, sizes, strict=True):
        key *= size
        np.add(key, coded.codes(label), out=key, casting="unsafe")
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key, kind="stable")
        coded.frame = Frame({name: column.to_numpy().take(order) for name, column in coded.frame.items()}, copy=False)


def _repeats_previous_row(coded: CodedTable, labels: list[str]) -> Array:
    """Mark the rows in which all these labels are the same as in the row before."""
    is_same = np.ones(len(coded.frame), bool)
    is_same[0] = False
    for label in labels:
        codes = coded.codes(label)
        is_same[1:] &= codes[1:] == codes[:-1]
    return is_same


def _check_ages_are_not_starts(coded: CodedTable) -> None:
    """Ask about single ages that run 5, 10, 15, ..., which probably stand for five-year groups."""
    groups = [(age, age_end) for age, age_end in coded.meanings["age"] if age > 1 and age_end != OPEN_END]
    if len(groups) >= 6 and all(age % 5 == 0 and age_end == age + 1 for age, age_end in groups):
        cause = "the ages run 5, 10, 15, ... If each begins a group, say so with --age-starts, or write them as 5-9."
        row_number = coded.row_number((coded.age_starts() == groups[0][0]).argmax())
        raise row_question(coded.file_name, row_number, cause, Remedy(["--age-starts"], {"age_starts": True}))


def _check_no_duplicates(coded: CodedTable, further_labels: list[str]) -> None:
    is_duplicate = _repeats_previous_row(coded, [*BLOCK_LABELS, *further_labels])
    if not is_duplicate.any():
        return
    position = int(is_duplicate.argmax())
    parts = [coded.describe_block(position)]
    for label in further_labels:
        text = coded.describe(label, position)
        if text not in ("", "0+"):
            parts.append(f"{label} {text}")
    cause = f"{', '.join(parts)} is a duplicate of row {coded.row_number(position - 1)}. Keep one."
    raise coded.error_at(position, cause)


def _has_deaths_of_unknown_triangle(coded: CodedTable, is_triangle: Array) -> bool:
    """Tell whether the rows with no triangle, at ages that have triangles too, are further deaths and not totals.

    An export has such rows once late deaths with no triangle have been added. They are fewer than the triangles' sum.
    """
    if "deaths" not in coded.frame:
        return False
    cell = np.cumsum(~_repeats_previous_row(coded, [*BLOCK_LABELS, "age"]))
    deaths = coded.frame["deaths"].to_numpy()
    in_triangles = np.bincount(cell, deaths * is_triangle)[cell]
    is_beside_triangles = ~is_triangle & (np.bincount(cell, is_triangle)[cell] > 0)
    return deaths[is_beside_triangles].sum() < _MOST_OF_UNKNOWN_TRIANGLE * in_triangles[is_beside_triangles].sum()


def _check_no_overlaps(coded: CodedTable, continues_series: Array) -> None:
    """Refuse age groups that overlap. Only the two Lexis triangles of a single age may share it."""
    age = coded.age_starts()
    age_end = coded.age_ends()
    is_triangle = np.zeros(len(age), bool)
    if any(coded.meanings.get("triangle", [])):
        is_triangle = coded.decode("triangle") != ""
    is_split_group = is_triangle & (age_end != age + 1) & (age_end != OPEN_END) & (age != UNKNOWN_AGE)
    if is_split_group.any():
        cause = "a Lexis triangle needs a single age. Leave it empty for an age group."
        raise coded.error_at(is_split_group.argmax(), cause)

    is_second_triangle = _repeats_previous_row(coded, ["age"]) & is_triangle & np.roll(is_triangle, 1)
    if is_triangle.any() and _has_deaths_of_unknown_triangle(coded, is_triangle):
        is_second_triangle = _repeats_previous_row(coded, ["age"])
    overlaps_previous = continues_series & (age < np.roll(age_end, 1)) & ~is_second_triangle
    if overlaps_previous.any():
        position = int(overlaps_previous.argmax())
        earlier, later = sorted([position - 1, position], key=coded.row_number)
        raise coded.error_at(
            later,
            f'age "{coded.describe("age", later)}" overlaps "{coded.describe("age", earlier)}" in row '
            f"{coded.row_number(earlier)} for {coded.describe_block(position)}. Keep one grouping.",
        )


def _check_months_are_alike(coded: CodedTable) -> None:
    """Refuse a file in which some months are by age and others are not."""
    if (0, OPEN_END) not in coded.meanings["age"]:
        return
    is_all_ages = (coded.age_starts() == 0) & (coded.age_ends() == OPEN_END)
    if not is_all_ages.all():
        cause = "this month has no age groups, and others have. Give them for all, or in two files."
        raise coded.error_at(is_all_ages.argmax(), cause)


def open_last_age(coded: CodedTable) -> None:
    """Take a very old last age as open, if the file has no open group."""
    groups = coded.meanings["age"]
    last_age, last_end = groups[-1]
    if last_age >= _AGE_TAKEN_AS_OPEN and all(age_end != OPEN_END for _, age_end in groups):
        groups[-1] = (last_age, OPEN_END)
        label = age_label(last_age, last_end)
        coded.warnings.append(f"No age group is open, so the last, {label}, is read as {last_age}+.")


def _check_all_ages(coded: CodedTable, continues_series: Array, *, may_begin_late: bool) -> None:
    """Require every series to run to an open group with no gap, and from age 0 unless it may begin late."""
    age = coded.age_starts()
    age_end = coded.age_ends()
    expected_age = np.where(continues_series, np.roll(age_end, 1), 0).clip(0)
    follows_gap = (age != expected_age) & (age != UNKNOWN_AGE)
    if may_begin_late:
        follows_gap &= expected_age > 0
    if follows_gap.any():
        position = int(follows_gap.argmax())
        raise coded.error_at(
            position,
            f"age {age_label(expected_age[position], age[position])} is absent from the population of "
            f"{coded.describe_block(position)}. Add it, with 0 if nobody is that age.",
        )
    ends_closed = ~np.roll(continues_series, -1) & (age_end != OPEN_END)
    if ends_closed.any():
        position = int(ends_closed.argmax())
        raise coded.error_at(
            position,
            f"the population of {coded.describe_block(position)} ends at age {coded.describe('age', position)}, with "
            f"no open group. Add the older ages, or write the last as {max(age[position], 0)}+, or use --age-starts.",
        )
    is_only_group = (expected_age == 0) & (age_end == OPEN_END)
    if is_only_group.any():
        position = int(is_only_group.argmax())
        raise coded.error_at(position, f"{age[position]}+ is all ages together, and a life table needs age groups.")


def _decode_column(coded: CodedTable, kind: InputKind, name: str) -> Any:
    if name == "age":
        return coded.age_starts().astype(np.int64)
    if name == "age_end":
        return coded.age_ends().astype(np.int64)
    if name == "source_row":
        return coded.frame[name].to_numpy(np.int64)
    if name in kind.values:
        return coded.frame[name].to_numpy()
    label = "time" if name == kind.time else name
    meanings = coded.meanings[label]
    arrow_type = pa.large_string() if isinstance(meanings[0], str) else None
    return pa.array(meanings, arrow_type).take(coded.codes(label))


def _apply_declared_checks(coded: CodedTable, kind: InputKind, rows: Frame) -> None:
    """Refuse the first row that fails one of the checks that its kind declares."""
    for check in kind.model.to_schema().checks or []:
        passes = np.asarray(check(rows).check_output)
        if not passes.all():
            raise coded.error_at(int(passes.argmin()), str(check.error))


def validate_rows(coded: CodedTable, kind: InputKind) -> Frame:
    """Return the rows sorted by the kind's keys, each with `source_row`: the row of the file that it came from."""
    # The checks compare each age with the one before it, so they need the ages to change fastest.
    order_for_checks = _series_labels(kind) + [label for label in _AGE_LABELS if label in kind.labels]
    _sort(coded, order_for_checks)
    has_ages = "age" in kind.labels
    if has_ages and not kind.has_mothers_ages:
        _check_ages_are_not_starts(coded)
    _check_no_duplicates(coded, identifying_labels(kind))
    if has_ages:
        continues_series = _repeats_previous_row(coded, _series_labels(kind))
        _check_no_overlaps(coded, continues_series)
        if "month" in kind.labels:
            _check_months_are_alike(coded)
        if kind.needs_all_ages:
            open_last_age(coded)
            _check_all_ages(coded, continues_series, may_begin_late=kind.may_begin_late)
    order_of_keys = [*BLOCK_LABELS, *kind.labels]
    if order_of_keys != order_for_checks:
        _sort(coded, order_of_keys)

    names = [*kind.keys, *kind.values, "source_row"]
    rows = pa.table([_decode_column(coded, kind, name) for name in names], names).to_pandas(split_blocks=True)
    _apply_declared_checks(coded, kind, rows)
    return rows
