"""Write the age groups of a frame as text."""

import numpy as np

from ...schemas.ages import age_label
from ...schemas.rows import Frame


def with_age_labels(rows: Frame) -> Frame:
    """Write age groups as 7, 5-9 and 85+."""
    if "age_end" not in rows:
        return rows
    groups, places = np.unique(rows["age"].to_numpy() * 1000 + rows["age_end"].to_numpy() % 1000, return_inverse=True)
    labels = Frame({"age": [age_label(*divmod(int(group), 1000)) for group in groups]}, dtype=str)
    return rows.assign(age=labels["age"].array[places]).drop(columns="age_end")
