"""Total rows and columns are checked against their parts, and never added in."""

import numpy as np

from ..methods.arrays import Array
from ..schemas.regions import UNKNOWN_RESIDENCE, Hierarchy, plain_region_code
from .coding import IS_SKIPPED, IS_TOTAL, Coded

_MANY = 8


def _sums_of_sexes(coded: Coded) -> Array:
    """Mark the rows for both sexes where the file also has each sex."""
    frame, codes = coded.frame, {sex: code for code, sex in enumerate(coded.meanings["sex"])}
    if "total" not in codes:
        return np.zeros(len(frame), bool)
    blocks = frame.groupby(["region", "time"]).ngroup().to_numpy()
    has = [np.bincount(blocks, frame["sex"] == codes.get(sex, IS_TOTAL))[blocks] > 0 for sex in ("male", "female")]
    across = (frame[["region", "time"]] == IS_TOTAL).any(axis=1).to_numpy()
    return (frame["sex"] == codes["total"]).to_numpy() & ((has[0] & has[1]) | across)


def _outermost(coded: Coded, tree: Hierarchy) -> Array:
    """Mark the rows of regions that lie in no other region of the file."""
    regions = set(coded.meanings["region"])

    def inside(code: str) -> bool:
        parent = plain_region_code(code) if code.endswith(UNKNOWN_RESIDENCE) else tree.parent[code]
        return bool(parent) and (parent in regions or inside(parent))

    return np.array([*(not inside(code) for code in coded.meanings["region"]), True, True, True])[coded.frame["region"]]


def _unit(parts: Array) -> float:
    """Give what the numbers are rounded to. Many whole numbers that are all multiples of 5 are so by no accident."""
    coarse = (1000, 100, 10, 5) if len(np.unique(parts)) >= _MANY else ()
    units = (*coarse, *(10.0**-places for places in range(7)))
    return next((unit for unit in units if np.allclose((parts / unit).round() * unit, parts, 0, 1e-9)), 1e-6)


def drop_totals(coded: Coded, values: list[str], tree: Hierarchy | None, *, rounded: bool) -> None:
    """Check `values`. Counts that are `rounded`, or are seen to be, may miss their total by their rounding."""
    frame, names = coded.frame, [name for name in coded.meanings if name != "method"]
    marks = {name: (frame[name] == IS_TOTAL).to_numpy() for name in names}
    if tree and values:
        marks["sex"] = _sums_of_sexes(coded)
    pattern = sum(mark.astype(np.int8) << bit for bit, mark in enumerate(marks.values()))
    is_total = np.asarray(pattern > 0)
    if not is_total.any():
        return
    for bits in np.unique(np.asarray(pattern)[is_total]):
        over = [name for bit, name in enumerate(marks) if bits >> bit & 1]
        keys = [name for name in names if name not in over and not (name == "triangle" and "age" in over)]
        parts = frame[~is_total & (_outermost(coded, tree) if tree and "region" in over else True)].assign(parts=1)
        totals = frame.assign(at=np.arange(len(frame)), all=0)[(pattern == bits) & (frame["region"] != IS_SKIPPED)]
        sums = parts.assign(all=0).groupby([*keys, "all"])[[*values, "parts"]].sum()
        both = totals.merge(sums, how="left", on=[*keys, "all"], suffixes=("", "_sum"))
        for value in values:
            given, found, count = (both[name].to_numpy() for name in (value, f"{value}_sum", "parts"))
            unit = _unit(parts[value].to_numpy())
            rounding = (np.nan_to_num(count) + 1) * unit / 2
            slack = rounding if rounded or unit != 1 else 1e-6
            if (off := np.abs(given - np.nan_to_num(found)) > slack).any():
                first = int(off.argmax())
                at, what = both["at"].to_numpy()[first], " and ".join(over).replace("time", "year")
                cause = f"is {given[first]:,.10g}, but its parts sum to {np.nan_to_num(found[first]):,.10g}"
                advice = "Mend the parts, or remove the total."
                if (np.abs(given - np.nan_to_num(found)) <= rounding).all():
                    advice += " If each number was rounded by itself, say so with --override REASON."
                raise coded.fault(at, f"the total over {what} for {coded.place(at)} {cause}. {advice}")
    coded.frame = frame[~is_total]
    coded.how.append(f"{is_total.sum():,} totals {'agree with their parts, and ' if values else ''}are left out")
