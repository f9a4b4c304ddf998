"""Write the age groups of a frame as text."""

import pandas as pd

from ...schemas.ages import OPEN_END, UNKNOWN_AGE, age_label
from ...schemas.rows import Frame


def with_age_labels(rows: Frame) -> Frame:
    """Replace the columns `age` and `age_end` by one column `age`, with labels such as 7, 5-9 and 85+."""
    if "age_end" not in rows:
        return rows
    # There may be millions of rows but only a few groups, so each group's label is made once.
    by_group = rows.groupby(["age", "age_end"])
    labels = pd.Series([age_label(age, age_end) for age, age_end in by_group.size().index], dtype=str)
    return rows.assign(age=labels.array[by_group.ngroup().to_numpy()]).drop(columns="age_end")


def age_group_of(label: str) -> tuple[int, int]:
    """Return the `age` and the `age_end` of a labelled group: 5 and 10 for "5-9"."""
    if label == age_label(UNKNOWN_AGE, UNKNOWN_AGE):
        return UNKNOWN_AGE, UNKNOWN_AGE
    if label.endswith("+"):
        return first_age_of(label), OPEN_END
    return first_age_of(label), int(label.rpartition("-")[2]) + 1


def first_age_of(label: str) -> int:
    """Return the age at which a labelled group begins: 5 for "5-9", and 85 for "85+"."""
    return int(label.rstrip("+").partition("-")[0])
