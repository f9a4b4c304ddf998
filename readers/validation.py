"""The checks that every file passes, whatever its format."""

from math import prod
from typing import Any

import numpy as np
import pyarrow as pa

from ..methods.arrays import Array
from ..schemas.ages import OPEN_END, UNKNOWN_AGE, age_label
from ..schemas.errors import InputError
from ..schemas.kinds import InputKind
from ..schemas.messages import format_list
from ..schemas.rows import Frame
from .coding import IS_SKIPPED, IS_TOTAL, IS_UNKNOWN, Coded
from .questions import Remedy, ask
from .vocabulary import TOTAL

_BLOCK = ["region", "time", "sex"]
# Beyond this, a population's last age is taken as open: too few are older to move a figure.
_OLDEST = 100


def drop_unreported(coded: Coded) -> None:
    """A year's last months may be missing, since they are still to come. So may its deaths of unknown month."""
    frame = coded.frame
    month, missing = coded.column("month"), frame["deaths"].isna().to_numpy()
    last = (
        Frame({"month": np.where(missing, 0, month)}, frame.index)
        .groupby([frame[key] for key in _BLOCK])
        .transform("max")
    )
    later = missing & (month > last["month"].to_numpy()) & (last["month"].to_numpy() > 0)
    if later.any():
        years = format_list(dict.fromkeys(coded.column("time")[later].tolist()))
        coded.warnings.append(f"The last months of {years} are missing, and are taken as not yet reported.")
    coded.frame = frame[~later & ~(missing & (frame["month"] == IS_UNKNOWN).to_numpy())]


def drop_missing(coded: Coded, values: list[str], *, whole_years: bool) -> None:
    """Refuse a missing value, unless it is a total's, or all of a region's year is missing."""
    frame = coded.frame
    missing = frame[values].isna().any(axis=1).to_numpy()
    if not missing.any():
        return
    harmless = ((frame[list(coded.meanings)] == IS_TOTAL).any(axis=1) | (frame["region"] == IS_SKIPPED)).to_numpy()
    blocks = frame.groupby(_BLOCK).ngroup().to_numpy()
    cells, gaps = (np.bincount(blocks, marked & ~harmless)[blocks] for marked in (np.ones(len(frame), bool), missing))
    absent = (cells == gaps) & (cells > (0 if whole_years else 1))
    if (bad := missing & ~harmless & ~absent).any() or absent.all():
        at = int((bad if bad.any() else missing).argmax())
        name = next(value for value in values if np.isnan(frame[value].to_numpy()[at]))
        where = coded.place(at) + (f", age {coded.said('age', at)}" if "age" in frame else "")
        raise coded.fault(at, f"{name} is missing for {where}. A missing value is not read as zero: write the count.")
    if absent.any():
        first = np.unique(blocks[absent], return_index=True)[1]
        places = format_list(f"({coded.place(at)})" for at in np.flatnonzero(absent)[first])
        coded.warnings.append(f"Every value is missing for {places}, so nothing is stored for them.")
    coded.frame = frame[~missing & ~absent]


def drop_unplaced(coded: Coded, value: str) -> None:
    words = {"region": "residence", "sex": "sex", "month": "month"}
    for label, word in ((label, word) for label, word in words.items() if label in coded.frame):
        if (count := coded.frame.loc[coded.frame[label] == IS_UNKNOWN, value].sum()) > 0:
            coded.warnings.append(f"{count:,.10g} {value} of unknown {word} are left out.")
        if (unplaced := coded.frame[label] < 0).any():
            coded.frame = coded.frame[~unplaced]
    if coded.frame.empty:
        raise InputError(f"{coded.name}: it has no rows for a known region and sex, other than totals.")


def read_as_starts(coded: Coded) -> None:
    """Take each age as the start of a group that runs to the next age in the file. The last is open."""
    starts = sorted({age for age, _ in coded.meanings["age"] if age >= 0})
    ends = dict(zip(starts, [*starts[1:], OPEN_END], strict=True))
    groups = [(age, ends[age] if end == age + 1 else end) for age, end in coded.meanings["age"]]
    coded.recode("age", coded.frame["age"].to_numpy(), [*groups, TOTAL])


def _repeats(frame: Frame, label: str) -> Array:
    codes = frame[label].to_numpy()
    return np.append(False, codes[1:] == codes[:-1])


def _sort(coded: Coded) -> Array:
    """Put the rows in order, and mark those in the same block as the row before."""
    key = np.zeros(len(coded.frame), np.min_scalar_type(-prod(map(len, coded.meanings.values())) - 1))
    for label, meanings in coded.meanings.items():
        key *= len(meanings)
        np.add(key, coded.frame[label].to_numpy(), key, casting="unsafe")
    if (key[1:] < key[:-1]).any():
        order = np.argsort(key, kind="stable")
        coded.frame = Frame({name: column.to_numpy().take(order) for name, column in coded.frame.items()}, copy=False)
    return np.all([_repeats(coded.frame, label) for label in _BLOCK], axis=0)


def _check_once(coded: Coded, same: Array) -> None:
    frame, rows = coded.frame, coded.frame["row"].to_numpy()
    equal = {name: _repeats(frame, name) for name in ("month", "cause", "age", "triangle") if name in frame}
    if (twice := np.all([same, *equal.values()], axis=0)).any():
        at = int(twice.argmax())
        where = "".join(f", {name} {coded.said(name, at)}" for name in equal if coded.said(name, at) not in ("", "0+"))
        raise coded.fault(at, f"{coded.place(at)}{where} is a duplicate of row {rows[at - 1]}. Keep one.")
    if "age" in frame:
        same = np.all([same, *(equal[name] for name in ("month", "cause") if name in equal)], axis=0)
        age, end = coded.column("age", 0), coded.column("age", 1)
        split = (
            coded.column("triangle") != "" if any(coded.meanings.get("triangle", [])) else np.zeros(len(frame), bool)
        )
        if (wide := split & (end != age + 1) & (end != OPEN_END) & (age != UNKNOWN_AGE)).any():
            raise coded.fault(wide.argmax(), "a Lexis triangle needs a single age. Leave it empty for an age group.")
        if (overlap := same & (age < np.roll(end, 1)) & ~(equal["age"] & split & np.roll(split, 1))).any():
            at = int(overlap.argmax())
            early, late = sorted([at - 1, at], key=rows.__getitem__)
            ages = f'age "{coded.said("age", late)}" overlaps "{coded.said("age", early)}" in row {rows[early]}'
            raise coded.fault(late, f"{ages} for {coded.place(at)}. Keep one grouping.")


def _check_not_starts(coded: Coded) -> None:
    groups = [group for group in coded.meanings["age"] if group[0] > 1 and group[1] != OPEN_END]
    if len(groups) >= 6 and all(age % 5 == 0 and end == age + 1 for age, end in groups):
        cause = "the ages run 5, 10, 15, ... If each begins a group, say so with --age-starts, or write them as 5-9."
        row = coded.frame["row"].iloc[int((coded.column("age", 0) == groups[0][0]).argmax())]
        raise ask(coded.name, row, cause, Remedy(["--age-starts"], {"age_starts": True}))


def _check_all_ages(coded: Coded, same: Array) -> None:
    last_age, last_end = coded.meanings["age"][-1]
    if last_age >= _OLDEST and all(end != OPEN_END for _, end in coded.meanings["age"]):
        coded.meanings["age"][-1] = (last_age, OPEN_END)
        coded.warnings.append(
            f"No age group is open, so the last, {age_label(last_age, last_end)}, is read as {last_age}+."
        )
    age, end = coded.column("age", 0), coded.column("age", 1)
    expected = np.where(same, np.roll(end, 1), 0).clip(0)
    if (gap := (age != expected) & (age != UNKNOWN_AGE)).any():
        at = int(gap.argmax())
        cause = f"age {age_label(expected[at], age[at])} is absent from the population of {coded.place(at)}."
        raise coded.fault(at, f"{cause} Add it, with 0 if nobody is that age.")
    if (short := ~np.roll(same, -1) & (end != OPEN_END)).any():
        at = int(short.argmax())
        cause = f"the population of {coded.place(at)} ends at age {coded.said('age', at)}, with no open group."
        raise coded.fault(
            at, f"{cause} Add the older ages, or write the last as {max(age[at], 0)}+, or use --age-starts."
        )
    if (whole := (age == 0) & (end == OPEN_END)).any():
        raise coded.fault(whole.argmax(), "0+ is all ages together, and a life table needs age groups.")


def _check_rules(coded: Coded, kind: InputKind, rows: Frame) -> None:
    """Hold the rows to the checks that their kind declares."""
    for check in kind.model.to_schema().checks or []:
        if not (passed := np.asarray(check(rows).check_output)).all():
            raise coded.fault(int(passed.argmin()), str(check.error))


def validate(coded: Coded, kind: InputKind) -> Frame:
    """Give the rows in order, with the row of the file that each came from."""
    same = _sort(coded)
    if "age" in kind.labels and not kind.has_mothers_ages:
        _check_not_starts(coded)
    _check_once(coded, same)
    if "month" in kind.labels and (0, OPEN_END) in coded.meanings["age"]:
        whole = (coded.column("age", 0) == 0) & (coded.column("age", 1) == OPEN_END)
        if not whole.all():
            cause = "this month has no age groups, and others have. Give them for all, or in two files."
            raise coded.fault(whole.argmax(), cause)
    if kind.needs_all_ages:
        _check_all_ages(coded, same)

    def column(name: str) -> Any:
        if name in ("age", "age_end"):
            return coded.column("age", int(name == "age_end")).astype(np.int64)
        if name in (*kind.values, "source_row"):
            return coded.frame[name].to_numpy() if name in kind.values else coded.frame["row"].to_numpy(np.int64)
        label = "time" if name == kind.time else name
        listed = coded.meanings[label]
        return pa.array(listed, pa.large_string() if isinstance(listed[0], str) else None).take(
            coded.frame[label].to_numpy()
        )

    names = [*kind.keys, *kind.values, "source_row"]
    rows = pa.table([column(name) for name in names], names).to_pandas(split_blocks=True)
    _check_rules(coded, kind, rows)
    return rows
