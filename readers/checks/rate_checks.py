"""Refuse rates, probabilities of dying or survivors from which no life table can be made."""

import pandas as pd

from ...schemas.ages import OPEN_END, UNKNOWN_AGE, age_label
from ...schemas.rows import Frame
from ..messages import row_error

PER_ADVICE = "If the numbers are per thousand, add --per 1000"
_TABLE_KEYS = ["region", "year", "sex"]
# Chance can take a small group's crude death rate above 1, but only from about this age, and never above that rate.
_OLD_AGE = 80
_HIGHEST_RATE = 10


class _Rows:
    """A file's rows, sorted by table and age."""

    def __init__(self, frame: Frame, file_name: str) -> None:
        self.frame = frame
        self.is_last = ~frame.duplicated(_TABLE_KEYS, keep="last")
        self.is_first = ~frame.duplicated(_TABLE_KEYS, keep="first")
        self.is_open = frame["age_end"] == OPEN_END
        self._file_name = file_name

    def previous(self, column: str) -> pd.Series:
        """Return each row's value at the age before, which is missing for a table's first row."""
        return self.frame[column].shift().mask(self.is_first)

    def refuse(self, is_wrong: pd.Series, cause: str) -> None:
        """Refuse the first row that is marked. `cause` may name its columns in braces, and {ages} is its age group."""
        if is_wrong.any():
            row = self.frame[is_wrong].iloc[0].to_dict()
            message = cause.format_map(row | {"ages": age_label(row["age"], row["age_end"])})
            raise row_error(self._file_name, row["source_row"], message)


def _check_ages(rows: _Rows) -> None:
    age = rows.frame["age"]
    rows.refuse(age == UNKNOWN_AGE, "a life table has no unknown age. Remove the row.")
    rows.refuse(
        age > rows.previous("age_end"),
        "the ages just below {age} are absent. Add them. If each age begins a group, use --age-starts.",
    )
    rows.refuse(rows.is_first & rows.is_last, "{ages} is its table's only age group. Add the others.")


def _check_rates(rows: _Rows) -> None:
    mx = rows.frame["mx"]
    is_too_high = (mx > _HIGHEST_RATE) | ((mx > 1) & (rows.frame["age"] < _OLD_AGE))
    rows.refuse(is_too_high, f"mx is {{mx:g}} at age {{ages}}, which is too high for a death rate. {PER_ADVICE}.")
    rows.refuse(
        rows.is_last & ~rows.is_open,
        "the rates end at age {ages}, with no open group. Add the older ages, or write the last as {age}+.",
    )
    rows.refuse(rows.is_open & (mx == 0), "mx is 0 at {ages}, so nobody would ever die. Begin the open group earlier.")


def _check_probabilities(rows: _Rows) -> None:
    qx = rows.frame["qx"]
    rows.refuse(qx > 1, f"qx is {{qx:g}} at age {{ages}}, and a probability cannot be above 1. {PER_ADVICE}.")
    rows.refuse(
        rows.is_open & (qx < 1),
        "qx is {qx:g} at {ages}, but everyone dies in an open group. Write 1, or write the ages that this qx is for.",
    )
    rows.refuse(
        (rows.previous("qx") == 1) & (qx < 1),
        "nobody reaches age {age}, because the qx before it is 1. Correct that qx, or end the table there.",
    )
    rows.refuse(rows.is_first & (qx == 1), "qx is 1 at the table's first age, so nobody outlives it. Correct it.")


def _check_survivors(rows: _Rows) -> None:
    lx = rows.frame["lx"]
    rows.refuse(
        lx > rows.previous("lx"),
        "lx rises to {lx:g} at age {age}, but survivors can only fall. Correct it, and check that it is not Lx.",
    )
    is_second = rows.is_first.shift(fill_value=False)
    rows.refuse(
        (rows.is_first | is_second) & (lx == 0), "lx is 0 at age {age}, where the table has hardly begun. Correct it."
    )


def check_rate_rows(frame: Frame, basis: str, file_name: str) -> None:
    """Refuse the first row that is wrong. `basis` is the column that the tables are to be made from."""
    rows = _Rows(frame, file_name)
    _check_ages(rows)
    check_by_basis = {"mx": _check_rates, "qx": _check_probabilities, "lx": _check_survivors}
    check_by_basis[basis](rows)
    if "ax" in frame:
        is_too_long = frame["ax"] > frame["age_end"] - frame["age"]
        rows.refuse(
            is_too_long & ~rows.is_last,
            "ax is {ax:g} at age {ages}, which is more than that group's width. Correct it.",
        )
