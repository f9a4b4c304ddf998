"""Keep the counts of both sexes together equal to the sum of their parts.

Where the data are by sex, a step changes only the male and female rows and then adds them up again. The total also has
any deaths of unknown sex, which have no rows of their own in a step's result.
"""

import numpy as np

from ...schemas.ages import UNKNOWN_SEX
from ...schemas.rows import Frame, concat_rows
from ...schemas.stages import RegisteredCounts, with_every_stage

# A total that exceeds the sum of the sexes by no more than this many deaths does so only by rounding.
_ROUNDING = 1e-6


def _float_columns(rows: Frame) -> list[str]:
    return [name for name in rows.columns if rows[name].dtype.kind == "f"]


def _rows_of_sex(counts: Frame, sex: str) -> Frame:
    return counts[counts["sex"] == sex].reset_index(drop=True)


def without_summed_total(counts: Frame) -> Frame:
    """Leave out the rows of both sexes together, unless the data are not by sex."""
    is_by_sex = (counts["sex"] == "male").any()
    return counts[counts["sex"] != "total"] if is_by_sex else counts


def with_total(counts: Frame) -> Frame:
    """Return the rows of each sex and of their total, which absorbs any rows of unknown sex.

    Every sex must have the same regions, ages and times. Counts that are not by sex are returned as they are.
    """
    by_sex = dict(list(counts.groupby("sex")))
    if "male" not in by_sex or "female" not in by_sex:
        return counts
    keys = [name for name in ("region", "age", "year", "date") if name in counts]
    male = by_sex["male"].sort_values(keys, ignore_index=True)
    female = by_sex["female"].sort_values(keys, ignore_index=True)
    parts = [male, female]
    if UNKNOWN_SEX in by_sex:
        parts.append(by_sex[UNKNOWN_SEX].sort_values(keys, ignore_index=True))

    columns = _float_columns(counts)
    sums = np.sum([part[columns].to_numpy() for part in parts], axis=0)
    total = male.assign(sex="total", **dict(zip(columns, sums.T, strict=True)))
    return concat_rows([female, male, total])


def _counts_of_unknown_sex(counts: Frame) -> Frame | None:
    """Recover the registered counts of unknown sex, as the total less the two sexes. Return None if there are none."""
    male = _rows_of_sex(counts, "male")
    female = _rows_of_sex(counts, "female")
    total = _rows_of_sex(counts, "total")
    if male.empty or total.empty:
        return None
    excess = total["registered"] - male["registered"] - female["registered"]
    if not (excess > _ROUNDING).any():
        return None
    unknown = total[RegisteredCounts.columns()].assign(sex=UNKNOWN_SEX)
    columns = _float_columns(unknown)
    unknown[columns] = (total[columns] - male[columns] - female[columns]).clip(lower=0)
    return unknown


def with_new_total(changed: Frame, original: Frame) -> Frame:
    """Add up the sexes again after a step has changed their deaths.

    `original` is the counts that the step took. Its deaths of unknown sex stay in the total, as they were registered.
    """
    unknown = _counts_of_unknown_sex(original)
    if unknown is None:
        return with_total(changed)
    return with_total(concat_rows([changed, with_every_stage(unknown)[changed.columns]]))
