"""Sums of rows whose age groups may differ."""

from typing import TypeVar, cast

import numpy as np
from pandera.typing import DataFrame

from ...engine.step import step
from ...methods.arrays import Array, divide
from ...schemas.ages import MAX_AGE, OPEN_END, UNKNOWN_AGE
from ...schemas.kinds import KINDS, Deaths, InputRows
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import ParentLinks
from ..runs.explanations import Facts, StepView, explains

AGES = np.arange(MAX_AGE + 1)


def by_age(rows: Frame, value: str | None, index: Array, size: int) -> Array:
    """Sum `value`, or count rows, by `index` and the age at which each group begins. Unknown ages come last."""
    width = len(AGES) + 1
    weights, age = None if value is None else rows[value].to_numpy(), rows["age"].to_numpy()
    places = index * width
    places += age
    places[age == UNKNOWN_AGE] += width
    return np.bincount(places, weights, size * width).reshape(size, width)


def spread_unknown(counts: Array) -> Array:
    """Share the last column, of unknown age, among the others in proportion."""
    return counts[..., :-1] * (1 + divide(counts[..., -1:], counts[..., :-1].sum(-1, keepdims=True), 0.0))


def boundaries(rows: Frame, index: Array, size: int) -> Array:
    """Mark, for each `index`, the ages that lie inside none of its rows' groups."""
    age, end = rows["age"].to_numpy(), rows["age_end"].to_numpy()
    wide = np.flatnonzero(end - age > 1)
    # Each wide group reaches from its start to its end, and an age is inside one that began before it.
    reach = np.zeros((size, len(AGES) + 1), np.int16)
    np.maximum.at(reach, (index[wide], age[wide] + 1), end[wide].astype(np.int16))
    return np.maximum.accumulate(reach[:, :-1], axis=-1) <= AGES.astype(np.int16)


def add_rows(rows: Frame, kind: str) -> Frame:
    """Sum the rows of each region, time and sex, in the finest age groups that they all allow.

    A column `part` tells which of the things that are added up each row is from.
    """
    keys, values = KINDS[kind].keys, list(KINDS[kind].values)
    if "month" in keys and "part" in rows:  # a month that some of the parts lack is not known
        parts = rows.groupby([*keys[:3], "month"])["part"].transform("nunique")
        rows = rows[parts == rows.groupby(keys[:3])["part"].transform("nunique")]
    if "age" in keys and not rows.empty:
        index = rows.groupby(keys[:3]).ngroup().to_numpy()
        allowed, age = boundaries(rows, index, index.max() + 1), rows["age"].to_numpy()
        first = np.maximum.accumulate(np.where(allowed, AGES, 0), axis=-1)
        later = np.append(np.where(allowed, AGES, OPEN_END)[:, 1:], np.full((len(allowed), 1), OPEN_END), axis=-1)
        after = np.minimum.accumulate(later[:, ::-1], axis=-1)[:, ::-1]
        start, end = (np.where(age == UNKNOWN_AGE, UNKNOWN_AGE, bound[index, age]) for bound in (first, after))
        rows = rows.assign(age=start, age_end=end)
        if "triangle" in keys:
            rows["triangle"] = rows["triangle"].where(end == start + 1, "")
        if "month" in keys:  # where there are no age groups, no age is unknown
            is_whole = allowed[index, 1:].sum(-1) == 0
            rows.loc[is_whole, ["age", "age_end"]] = 0, OPEN_END
    return KINDS[kind].model.coerce(rows.groupby(keys)[values].sum().reset_index())


Summed = TypeVar("Summed", bound=InputRows)


@step
def add_up(
    *, rows: DataFrame[Summed], unplaced: DataFrame[Deaths] | None = None, parts: DataFrame[ParentLinks], kind: str
) -> DataFrame[Summed]:
    """Give a region with no rows of its own the sum of its children's, and of those of unknown residence in it."""
    wholes = rows["region"].map(parts.set_index("region")["parent"])
    return cast(
        DataFrame[Summed],
        add_rows(
            concat_rows([rows.assign(region=wholes, part=rows["region"]), *([] if unplaced is None else [unplaced])]),
            kind,
        ),
    )


@explains(add_up)
def _explain(view: StepView) -> Facts:
    return {"method": f"the sum of its children's {view.settings['kind']}"}
