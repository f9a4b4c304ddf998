"""Say in words where a stored frame differs from the one that it should equal."""

import pandas as pd

from ...schemas.messages import format_list
from ...schemas.rows import Frame

# Only this many differences are counted in each column, and only the first few of all are spelt out.
_MOST_COUNTED = 50
_MOST_NAMED = 3


def _describe_row(row: pd.Series, keys: list[str]) -> str:
    labels = [f"{key} {row[key]}" for key in keys if key != "age_end" and row[key] != ""]
    return f"({', '.join(labels)})"


def describe_differences(stored: Frame, expected: Frame, keys: list[str]) -> str:
    """Name the first cells and rows in which two frames differ. The text is empty if they are the same."""
    # Whoever altered the stored rows may have repeated some keys.
    both = stored.merge(expected, on=keys, how="outer", validate="m:m", suffixes=("", " expected"), indicator="side")
    is_in_both = both["side"] == "both"
    differences = []
    for column in stored.columns.difference(keys):
        expected_column = f"{column} expected"
        are_both_missing = both[column].isna() & both[expected_column].isna()
        differs = is_in_both & (both[column] != both[expected_column]) & ~are_both_missing
        for _, row in both[differs].head(_MOST_COUNTED).iterrows():
            differences.append(f"{_describe_row(row, keys)} has {column} {row[column]}, not {row[expected_column]}")
    for _, row in both[~is_in_both].head(_MOST_COUNTED).iterrows():
        change = "has been added" if row["side"] == "left_only" else "is missing"
        differences.append(f"{_describe_row(row, keys)} {change}")
    return format_list(differences, _MOST_NAMED)
