"""Warnings about input rows. Each must pass its limit and be far beyond chance, so small places stay quiet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.data_quality import whipple
from ...schemas.digests import run_labels
from ...schemas.errors import some
from ...schemas.findings import Notes
from ...schemas.kinds import KINDS, InputRows, Kind
from ...schemas.plan import Checks
from ...schemas.rows import Frame
from ..select.groupings import AGES, boundaries, by_age

# Standard deviations.
_BEYOND_CHANCE = 5
_BROAD = np.array([0, 15, 40])
_FIVES = np.arange(0, 90, 5)
# A year's total holds if it is within this share of the other years'.
_TOTAL_HOLDS = 0.25


@dataclass(frozen=True)
class _Blocks:
    """A kind's counts for each region, time and sex, by the age at which each group begins."""

    kind: Kind
    keys: list[tuple[str, ...]]
    counts: Array
    # The ages at which a group may begin.
    allowed: Array

    @cached_property
    def place(self) -> dict[tuple[str, ...], int]:
        return {key: at for at, key in enumerate(self.keys)}

    def named(self, time: str) -> str:
        return f"The {self.kind.name} of {time}" if time else f"The {self.kind.name}"


def _heaping(blocks: _Blocks, limits: Checks, notes: Notes) -> None:
    index, size = whipple(blocks.counts), blocks.counts[:, 23:63].sum(-1)
    beyond_chance = (index - 100) * size**0.5 > _BEYOND_CHANCE * 200
    for at in np.flatnonzero(blocks.allowed[:, 23:64].all(-1) & (index > limits.whipple) & beyond_chance):
        region, time, sex = blocks.keys[at]
        message = f"{blocks.named(time)} heap on round ages: Whipple's index is {index[at]:.0f}."
        notes.warn(region, sex, "heaping", message)


def _sex_ratios(blocks: _Blocks, limits: Checks, notes: Notes, *, either_way: bool = True) -> None:
    place, allowed = blocks.place, blocks.allowed
    pairs = [
        (at, place[r, t, "female"]) for (r, t, s), at in place.items() if s == "male" and (r, t, "female") in place
    ]
    men, women = np.array(pairs, int).reshape(-1, 2).T
    broad = regroup(blocks.counts, AGES, _BROAD)[:, :2]
    male, female = broad[men], broad[women]
    usable = (allowed[men] & allowed[women])[:, _BROAD[1:]] & allowed[men][:, _BROAD[:2]]
    off = (female > limits.sex_ratio * male) | ((male > limits.sex_ratio * female) & either_way)
    beyond_chance = (male - female) ** 2 > _BEYOND_CHANCE**2 * (male + female)
    for pair, group in zip(*np.nonzero(usable & off & beyond_chance), strict=True):
        region, time, _ = blocks.keys[men[pair]]
        ages = f" at ages {_BROAD[group]}-{_BROAD[group + 1] - 1}" if "age" in blocks.kind.labels else ""
        found = f"{male[pair, group]:,.0f} male to {female[pair, group]:,.0f} female{ages}"
        notes.warn(region, "", "sex-ratio", f"{blocks.named(time)}: {found}. Are the sexes swapped, or rows missing?")


def _female_excess(blocks: _Blocks, limits: Checks, notes: Notes) -> None:
    """Many more men than women may die young, but not the reverse."""
    _sex_ratios(blocks, limits, notes, either_way=False)


def _cohorts(blocks: _Blocks, limits: Checks, notes: Notes) -> None:
    keys, counts, allowed = blocks.keys, blocks.counts, blocks.allowed
    later = {date: f"{int(date[:4]) + 1}{date[4:]}" for date in {key[1] for key in keys} if date}
    second = np.array([blocks.place.get((region, later.get(date, "none"), sex), -1) for region, date, sex in keys])
    first, second = np.flatnonzero(second >= 0), second[second >= 0]
    before, after = counts[first, :79], counts[second, 1:80]
    single = (allowed[first] & allowed[second])[:, :81].all(-1, keepdims=True)
    change = np.abs(after - before)
    jumps = single & (change > limits.cohort_jump * before) & (change**2 > _BEYOND_CHANCE**2 * before)
    for pair in np.flatnonzero(jumps.any(-1)):
        region, time, sex = keys[first[pair]]
        ages = some(np.flatnonzero(jumps[pair]))
        message = f"The cohorts aged {ages} on {time} change by over {limits.cohort_jump:.0%} in the next year."
        notes.warn(region, sex, "cohort-jump", message)


def _collapses(blocks: _Blocks, limits: Checks, notes: Notes) -> None:
    """Compare each year with those next to it, since age patterns drift over longer spans."""
    patterns = zip(blocks.keys, blocks.allowed[:, _FIVES], strict=True)
    place = {(r, int(t or 0), s, pattern.tobytes()): at for at, ((r, t, s), pattern) in enumerate(patterns)}
    beside = np.array([[place.get((r, t + move, s, pattern), -1) for move in (-1, 1)] for r, t, s, pattern in place])
    groups = regroup(blocks.counts, AGES, _FIVES)
    others = divide((groups[beside] * (beside >= 0)[..., None]).sum(1), (beside >= 0).sum(1, keepdims=True))
    level = divide(groups.sum(-1), others.sum(-1))[:, None]
    expected = others * level
    low = (groups < limits.collapse * expected) & ((expected - groups) ** 2 > _BEYOND_CHANCE**2 * expected)
    for at, group in zip(*np.nonzero(low & (np.abs(level - 1) < _TOTAL_HOLDS)), strict=True):
        region, time, sex = blocks.keys[at]
        found = f"{groups[at, group]:,.0f}, where the years next to it suggest {expected[at, group]:,.0f}"
        notes.warn(region, sex, "collapse", f"Deaths in the group from age {_FIVES[group]} in {time} are {found}.")


_SCREENS: dict[str, Callable[[_Blocks, Checks, Notes], None]] = {
    "heaping": _heaping,
    "sex-ratio": _sex_ratios,
    "female-excess": _female_excess,
    "cohort-jump": _cohorts,
    "collapse": _collapses,
}


def screen(model: type[InputRows], rows: Frame, limits: Checks, notes: Notes) -> None:
    """Put rows that are in order through the screens that their kind declares. They may be of no one time."""
    kind = KINDS[model.stored_name()]
    if not kind.screens or rows.empty:
        return
    rows = rows if "age" in rows else rows.assign(age=0, age_end=1)
    rows = rows if kind.time in rows else rows.assign(**{kind.time: ""})
    starts, keys = run_labels(rows, kind.keys[:3])
    index = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    counts = by_age(rows, kind.values[0], index, len(keys))[:, :-1]
    blocks = _Blocks(kind, keys, counts, boundaries(rows, index, len(keys)))
    for name in kind.screens:
        _SCREENS[name](blocks, limits, notes)
