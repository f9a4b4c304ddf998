"""Warnings about input rows. Each must pass its limit and be far beyond chance, so small places stay quiet."""

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.data_quality import whipple
from ...schemas.digests import run_labels
from ...schemas.errors import some
from ...schemas.findings import Notes
from ...schemas.frames import Frame
from ...schemas.kinds import KINDS
from ...schemas.plan import Checks
from ..select.groupings import AGES, boundaries, by_age

# Standard deviations.
_BEYOND_CHANCE = 5
_BROAD = np.array([0, 15, 40])
_FIVES = np.arange(0, 90, 5)
# A year's total holds if it is within this share of the other years'.
_TOTAL_HOLDS = 0.25

Key = tuple[str, ...]


def _heaping(keys: list[Key], counts: Array, allowed: Array, kind: str, limits: Checks, notes: Notes) -> None:
    index, size = whipple(counts), counts[:, 23:63].sum(-1)
    heaped = allowed[:, 23:64].all(-1) & (index > limits.whipple) & ((index - 100) * size**0.5 > _BEYOND_CHANCE * 200)
    for at in np.flatnonzero(heaped):
        region, time, sex = keys[at]
        notes.warn(
            region, sex, "heaping", f"The {kind} of {time} heap on round ages: Whipple's index is {index[at]:.0f}."
        )


def _sex_ratios(keys: list[Key], counts: Array, allowed: Array, kind: str, limits: Checks, notes: Notes) -> None:
    place = {key: at for at, key in enumerate(keys)}
    pairs = [
        (at, place[r, t, "female"]) for (r, t, s), at in place.items() if s == "male" and (r, t, "female") in place
    ]
    men, women = np.array(pairs, int).reshape(-1, 2).T
    broad = regroup(counts, AGES, _BROAD)[:, :2]
    male, female = broad[men], broad[women]
    usable = (allowed[men] & allowed[women])[:, _BROAD[1:]] & allowed[men][:, _BROAD[:2]]
    # Many more men than women may die young, but not the reverse.
    off = (female > limits.sex_ratio * male) | ((male > limits.sex_ratio * female) & (kind != "deaths"))
    for pair, group in zip(
        *np.nonzero(usable & off & ((male - female) ** 2 > _BEYOND_CHANCE**2 * (male + female))), strict=True
    ):
        region, time, _ = keys[men[pair]]
        ages = "" if kind == "births" else f" at ages {_BROAD[group]}-{_BROAD[group + 1] - 1}"
        found = f"{male[pair, group]:,.0f} male to {female[pair, group]:,.0f} female{ages}"
        notes.warn(region, "", "sex-ratio", f"The {kind} of {time}: {found}. Are the sexes swapped, or rows missing?")


def _cohorts(keys: list[Key], counts: Array, allowed: Array, limits: Checks, notes: Notes) -> None:
    place = {key: at for at, key in enumerate(keys)}
    later = {date: f"{int(date[:4]) + 1}{date[4:]}" for date in {key[1] for key in keys}}
    second = np.array([place.get((region, later[date], sex), -1) for region, date, sex in keys])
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


def _collapses(keys: list[Key], counts: Array, allowed: Array, limits: Checks, notes: Notes) -> None:
    """Compare each year with those next to it, since age patterns drift over longer spans."""
    patterns = zip(keys, allowed[:, _FIVES], strict=True)
    place = {(r, int(t), s, pattern.tobytes()): at for at, ((r, t, s), pattern) in enumerate(patterns)}
    beside = np.array([[place.get((r, t + move, s, pattern), -1) for move in (-1, 1)] for r, t, s, pattern in place])
    groups = regroup(counts, AGES, _FIVES)
    others = divide((groups[beside] * (beside >= 0)[..., None]).sum(1), (beside >= 0).sum(1, keepdims=True))
    level = divide(groups.sum(-1), others.sum(-1))[:, None]
    expected = others * level
    low = (groups < limits.collapse * expected) & ((expected - groups) ** 2 > _BEYOND_CHANCE**2 * expected)
    for at, group in zip(*np.nonzero(low & (np.abs(level - 1) < _TOTAL_HOLDS)), strict=True):
        region, time, sex = keys[at]
        found = f"{groups[at, group]:,.0f}, where the years next to it suggest {expected[at, group]:,.0f}"
        notes.warn(region, sex, "collapse", f"Deaths in the group from age {_FIVES[group]} in {time} are {found}.")


def screen(kind: str, rows: Frame, limits: Checks, notes: Notes, blocks: tuple[Array, list[Key]] | None = None) -> None:
    """Look for heaping, odd sex ratios, jumping cohorts and collapsed age groups, in rows that are in order.

    `blocks` are the rows' `run_labels`, where those are already known.
    """
    if kind not in ("deaths", "population", "births") or rows.empty:
        return
    rows = rows.assign(age=0, age_end=1) if kind == "births" else rows
    starts, keys = blocks or run_labels(rows, KINDS[kind].keys[:3])
    index = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    counts, allowed = by_age(rows, kind, index, len(keys))[:, :-1], boundaries(rows, index, len(keys))
    _heaping(keys, counts, allowed, kind, limits, notes)
    _sex_ratios(keys, counts, allowed, kind, limits, notes)
    if kind == "population":
        _cohorts(keys, counts, allowed, limits, notes)
    if kind == "deaths":
        _collapses(keys, counts, allowed, limits, notes)
