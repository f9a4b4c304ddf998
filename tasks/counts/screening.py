"""Warnings about input rows. Each must pass its limit and be beyond chance, so small places stay quiet."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ...methods.arrays import Array, divide, regroup
from ...methods.chance import beyond_chance, ratio_tail
from ...methods.data_quality import cohort_bumps, misfit_by_shift, whipple
from ...schemas.ages import OPEN_END, age_label
from ...schemas.digests import group_labels
from ...schemas.findings import Evidence, EvidenceSeries, FindingsCollector
from ...schemas.kinds import KINDS, InputKind, InputRows
from ...schemas.messages import format_list
from ...schemas.rows import Frame
from ...schemas.settings.checks import CheckSettings
from ..select.age_arrays import AGES, group_boundaries, sum_by_age

_BROAD = np.array([0, 15, 40, 70])
_FIVES = np.arange(0, 90, 5)
# A group's share of a year's deaths may be this many times its share in the years next to it.
_SPIKE = 1.5
# Two sexes, on four dates.
_BLOCKS_A_REGION = 8
# Shifted ages show in a population this large, against bumps that are this many times those of chance, when the misfit
# is this many times what a shift leaves. Madeira's true ages, the least clear in Portugal, give about 0.65.
_LARGE, _BUMPY, _BETTER_SHIFTED = 100_000, 1.4, 1.3


@dataclass(frozen=True)
class _Blocks:
    """A kind's counts for each region, time and sex, by the age at which each group begins."""

    kind: InputKind
    keys: list[tuple[str, ...]]
    counts: Array
    # The ages at which a group may begin.
    allowed: Array
    # How many such blocks are looked at, here and in other batches.
    looked_at: int

    @cached_property
    def place(self) -> dict[tuple[str, ...], int]:
        return {key: at for at, key in enumerate(self.keys)}

    def named(self, time: str) -> str:
        return f"The {self.kind.name} of {time}" if time else f"The {self.kind.name}"

    def is_beyond_chance(self, tail: Array, cells_each: int) -> Array:
        return beyond_chance(tail, self.looked_at * cells_each)

    def shown(self, time: str, ages: Any, counts: dict[str, Array], mark: Literal["bars", "line"] = "bars") -> Evidence:
        lines = [EvidenceSeries(label, values, mark) for label, values in counts.items()]
        return Evidence(self.named(time), ("Age", self.kind.name.capitalize()), list(ages), lines)


def _heaping(blocks: _Blocks, limits: CheckSettings, notes: FindingsCollector) -> None:
    index, size = whipple(blocks.counts), blocks.counts[:, 23:63].sum(-1)
    on_round_ages = np.nan_to_num(index) / 500 * size
    odd = (index > limits.whipple) & blocks.is_beyond_chance(ratio_tail(on_round_ages, size - on_round_ages, 1 / 4), 1)
    for at in np.flatnonzero(blocks.allowed[:, 23:64].all(-1) & odd):
        region, time, sex = blocks.keys[at]
        message = f"{blocks.named(time)} heap on round ages: Whipple's index is {index[at]:.0f}."
        notes.warn(
            region,
            sex,
            "heaping",
            message,
            evidence=blocks.shown(time, np.arange(20, 66), {sex: blocks.counts[at, 20:66]}),
        )


def _sex_ratios(
    blocks: _Blocks, limits: CheckSettings, notes: FindingsCollector, *, men_may_exceed: tuple[int, ...] = (15, 40)
) -> None:
    """Men may be many more at working ages, where they migrate for work. Women may be many more only from 40."""
    place, allowed = blocks.place, blocks.allowed
    pairs = [
        (at, place[r, t, "female"]) for (r, t, s), at in place.items() if s == "male" and (r, t, "female") in place
    ]
    men, women = np.array(pairs, int).reshape(-1, 2).T
    broad = regroup(blocks.counts, AGES, _BROAD)
    male, female, edges = broad[men], broad[women], (allowed[men] & allowed[women])[:, _BROAD]
    usable = edges & np.append(edges[:, 1:], np.ones((len(edges), 1), bool), axis=1)
    off = ((female > limits.sex_ratio * male) & (_BROAD < 40)) | (
        (male > limits.sex_ratio * female) & ~np.isin(_BROAD, men_may_exceed)
    )
    off &= usable & blocks.is_beyond_chance(ratio_tail(male, female, 1), len(_BROAD))
    labels = [age_label(age, end) for age, end in zip(_BROAD, [*_BROAD[1:], OPEN_END], strict=True)]
    for pair in np.flatnonzero(off.any(-1)):
        (region, time, _), group = blocks.keys[men[pair]], int(off[pair].argmax())
        ages = f" at ages {labels[group]}" if "age" in blocks.kind.labels else ""
        found = f"{male[pair, group]:,.0f} male to {female[pair, group]:,.0f} female{ages}"
        message = f"{blocks.named(time)}: {found}. Are the sexes swapped, or rows missing?"
        notes.warn(
            region,
            "",
            "sex-ratio",
            message,
            evidence=blocks.shown(time, labels, {"male": male[pair], "female": female[pair]}),
        )


def _female_excess(blocks: _Blocks, limits: CheckSettings, notes: FindingsCollector) -> None:
    """Many more men than women may die at any age."""
    _sex_ratios(blocks, limits, notes, men_may_exceed=tuple(_BROAD))


def _cohorts(blocks: _Blocks, limits: CheckSettings, notes: FindingsCollector) -> None:
    keys, counts, allowed = blocks.keys, blocks.counts, blocks.allowed
    later = {date: f"{int(date[:4]) + 1}{date[4:]}" for date in {key[1] for key in keys} if date}
    second = np.array([blocks.place.get((region, later.get(date, "none"), sex), -1) for region, date, sex in keys])
    first, second = np.flatnonzero(second >= 0), second[second >= 0]
    before, after = counts[first, :79], counts[second, 1:80]
    jumps = (allowed[first] & allowed[second])[:, :81].all(-1, keepdims=True) & (
        np.abs(after - before) > limits.cohort_jump * before
    )
    jumps[jumps] = blocks.is_beyond_chance(ratio_tail(after[jumps], before[jumps], 1), 79)
    for pair in np.flatnonzero(jumps.any(-1)):
        region, time, sex = keys[first[pair]]
        ages = format_list(np.flatnonzero(jumps[pair]))
        message = f"The cohorts aged {ages} on {time} change by over {limits.cohort_jump:.0%} in the next year."
        evidence = blocks.shown(
            time, np.arange(79), {"Then": before[pair], "A year later, and older": after[pair]}, "line"
        )
        notes.warn(region, sex, "cohort-jump", message, evidence=evidence)


def _shifted_ages(blocks: _Blocks, limits: CheckSettings, notes: FindingsCollector) -> None:
    """Hold each population's cohorts against the other sex's, and against those of the other regions in the rows."""
    single = np.flatnonzero(blocks.allowed[:, :81].all(-1))
    keys = Frame([blocks.keys[at] for at in single], columns=["region", "date", "sex"])
    everyone = blocks.counts[single, :80]
    large = np.flatnonzero(everyone.sum(-1) > _LARGE)
    for alike, whose in (("region", "the other sex"), ("sex", "the other regions")) if len(large) else ():
        groups, counts = Frame(everyone, copy=False).groupby([keys[alike], keys["date"]]), everyone[large]
        others = groups.sum().to_numpy()[groups.ngroup().to_numpy()[large]] - counts
        misfit = misfit_by_shift(counts, others)
        # By chance alone, the square of a bump is 0.8 over its count.
        has_bumps = (cohort_bumps(others) ** 2 * others[:, 2:-2]).mean(-1) > 0.8 * _BUMPY
        for row in np.flatnonzero(has_bumps & (misfit[:, 1] > _BETTER_SHIFTED * misfit.min(-1))):
            region, time, sex = keys.iloc[large[row]]
            side = "younger" if misfit[row].argmin() == 0 else "older"
            scaled = others[row] * counts[row].sum() / others[row].sum()
            notes.warn(
                region,
                sex,
                "ages-shifted",
                f"Its large and small cohorts are a year {side} than those of {whose}. Are the ages shifted?",
                evidence=blocks.shown(
                    time, np.arange(80), {"Its own": counts[row], f"{whose.capitalize()}, to scale": scaled}, "line"
                ),
            )


def _collapses(blocks: _Blocks, limits: CheckSettings, notes: FindingsCollector) -> None:
    """Compare each year with those next to it, since age patterns drift over longer spans."""
    patterns = zip(blocks.keys, blocks.allowed[:, _FIVES], strict=True)
    place = {(r, int(t or 0), s, pattern.tobytes()): at for at, ((r, t, s), pattern) in enumerate(patterns)}
    beside = np.array([[place.get((r, t + move, s, pattern), -1) for move in (-1, 1)] for r, t, s, pattern in place])
    groups = regroup(blocks.counts, AGES, _FIVES)
    others = (groups[beside] * (beside >= 0)[..., None]).sum(1)
    level = divide(groups.sum(-1), others.sum(-1), 0.0)[:, None]
    expected = others * level
    unusual = blocks.is_beyond_chance(ratio_tail(groups, others, level), len(_FIVES)) & (level > 0)
    for check, marked in (("collapse", groups < limits.collapse * expected), ("spike", groups > _SPIKE * expected)):
        for at in np.flatnonzero((marked & unusual).any(-1)):
            (region, time, sex), group = (
                blocks.keys[at],
                int(np.argmax(np.abs(groups[at] - expected[at]) * (marked & unusual)[at])),
            )
            found = f"{groups[at, group]:,.0f}, where the years next to it suggest {expected[at, group]:,.0f}"
            evidence = blocks.shown(time, _FIVES, {time: groups[at], "From the years next to it": expected[at]})
            notes.warn(
                region,
                sex,
                check,
                f"Deaths in the group from age {_FIVES[group]} in {time} are {found}.",
                evidence=evidence,
            )


_SCREENS: dict[str, Callable[[_Blocks, CheckSettings, FindingsCollector], None]] = {
    "heaping": _heaping,
    "sex-ratio": _sex_ratios,
    "female-excess": _female_excess,
    "cohort-jump": _cohorts,
    "ages-shifted": _shifted_ages,
    "collapse": _collapses,
}


def screen(
    model: type[InputRows], rows: Frame, limits: CheckSettings, notes: FindingsCollector, *, peers: int = 0
) -> None:
    """Put rows that are in order through the screens that their kind declares. They may be of no one time.

    `peers` is the number of regions to allow for, where these rows are only some of them.
    """
    kind = KINDS[model.stored_name()]
    if not kind.screening_checks or rows.empty:
        return
    rows = rows if "age" in rows else rows.assign(age=0, age_end=1)
    rows = rows if kind.time in rows else rows.assign(**{kind.time: ""})
    starts, keys = group_labels(rows, kind.keys[:3])
    index = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    counts = sum_by_age(rows, kind.values[0], index, len(keys))[:, :-1]
    blocks = _Blocks(
        kind, keys, counts, group_boundaries(rows, index, len(keys)), _BLOCKS_A_REGION * peers or len(keys)
    )
    for name in kind.screening_checks:
        _SCREENS[name](blocks, limits, notes)
