"""Turn input rows, whose age groups may differ, into arrays with a column for every single age."""

import numpy as np

from ...methods.arrays import Array, divide
from ...schemas.ages import MAX_AGE, UNKNOWN_AGE
from ...schemas.rows import Frame

AGES = np.arange(MAX_AGE + 1)


def sum_by_age(rows: Frame, value: str | None, index: Array, size: int) -> Array:
    """Sum a column, or count rows if `value` is None, by the age at which each row's group begins.

    `index` says which of the `size` rows of the result each input row belongs to. An extra last column has unknown
    ages.
    """
    width = len(AGES) + 1
    weights = None if value is None else rows[value].to_numpy()
    ages = rows["age"].to_numpy()
    cells = index * width
    cells += ages
    cells[ages == UNKNOWN_AGE] += width  # this moves them from column -1 to the last column
    return np.bincount(cells, weights, size * width).reshape(size, width)


def spread_unknown(counts: Array) -> Array:
    """Share the last column, which has the unknown ages, among the other columns in proportion to them."""
    known = counts[..., :-1]
    unknown = counts[..., -1:]
    return known * (1 + divide(unknown, known.sum(-1, keepdims=True), 0.0))


def group_boundaries(rows: Frame, index: Array, size: int) -> Array:
    """Mark the ages at which a common age group may begin, which are those that are not inside any row's group.

    `index` says which of the `size` rows of the result each input row belongs to.
    """
    starts = rows["age"].to_numpy()
    ends = rows["age_end"].to_numpy()
    wide = np.flatnonzero(ends - starts > 1)
    # For each age, find the furthest end of any group that began before it. If that is beyond the age, the age is
    # inside.
    ends_by_next_age = np.zeros((size, len(AGES) + 1), np.int16)
    np.maximum.at(ends_by_next_age, (index[wide], starts[wide] + 1), ends[wide].astype(np.int16))
    furthest_end = np.maximum.accumulate(ends_by_next_age[:, :-1], axis=-1)
    return furthest_end <= AGES.astype(np.int16)
