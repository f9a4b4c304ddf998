"""Eurostat's files hold several groupings of the same ages at once. Keep the finest that is complete."""

from typing import Any

import numpy as np

from ..schemas.ages import OPEN
from .coding import Coded
from .labels import AFTER_LAST, Group
from .words import TOTAL


def _cover(groups: list[Group]) -> list[Group]:
    """Give the most groups that run from age 0 to the open one with no gap, or none."""
    best: dict[int, list[Group]] = {OPEN: []}
    for age, end in sorted(groups, reverse=True):
        if end in best and len(best[end]) >= len(best.get(age, [])):
            best[age] = [(age, end), *best[end]]
    return best.get(0, [])


def keep_finest(coded: Coded, value: str, *, prune: bool) -> None:
    """Place the "open-ended age class" after the last single age. With `prune`, drop groups that finer ones cover."""
    if not prune and AFTER_LAST not in coded.meanings["age"]:
        return
    frame, numbers = coded.frame, coded.frame[value].to_numpy()
    ages: list[Any] = [coded.meanings["age"][code] if code >= 0 else TOTAL for code in frame["age"]]
    keep = np.ones(len(frame), bool)
    for block in frame.groupby(["region", "time", "sex"]).indices.values():
        rows: list[int] = np.asarray(block).tolist()
        known = [at for at in rows if ages[at] != TOTAL and ages[at][0] >= 0]
        held = [at for at in known if np.isfinite(numbers[at])]
        last = max((ages[at][1] for at in held if ages[at][1] == ages[at][0] + 1), default=0)
        last = last or max((ages[at][1] for at in held if ages[at][1] != OPEN), default=0)
        for at in known:
            ages[at] = (last, OPEN) if ages[at] == AFTER_LAST else ages[at]
        if prune and (cover := _cover([ages[at] for at in held])):
            finest = {ages[at]: at for at in held}
            starts = np.array([*(age for age, _ in cover), OPEN])
            sums = dict(zip(starts.tolist(), np.cumsum([0, *(numbers[finest[group]] for group in cover)]), strict=True))
            for at in held:
                age, end = ages[at]
                if age in sums and end in sums and abs(sums[end] - sums[age] - numbers[at]) > 0.5:
                    cause = (
                        f"is {numbers[at]:,.0f}, but the other rows for those ages give {sums[end] - sums[age]:,.0f}"
                    )
                    raise coded.fault(
                        at, f"age {coded.said('age', at)} for {coded.place(at)} {cause}. Keep one grouping."
                    )
            keep[[at for at in rows if at in known or np.isnan(numbers[at])]] = False
            keep[[finest[group] for group in cover]] = True
    coded.recode("age", np.arange(len(frame)), ages)
    if not keep.all():
        coded.frame = coded.frame[keep]
        coded.how.append("of overlapping age groups, the finest are kept")
