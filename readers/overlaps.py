"""Eurostat's files hold several groupings of the same ages at once. Keep the finest that is complete."""

from typing import Any

import numpy as np

from ..schemas.ages import OPEN_END
from .coding import Coded
from .labels import AFTER_LAST, Group
from .questions import Remedy, ask
from .vocabulary import TOTAL

# Eurostat's single ages run to 99 at most.
_LAST_OPEN = 100


def _cover(groups: list[Group]) -> list[Group]:
    """Give the most groups that run from age 0 to the open one with no gap, or none."""
    best: dict[int, list[Group]] = {OPEN_END: []}
    for age, end in sorted(groups, reverse=True):
        if end in best and len(best[end]) >= len(best.get(age, [])):
            best[age] = [(age, end), *best[end]]
    return best.get(0, [])


def _open_age(coded: Coded, at: int, last: int) -> int:
    """Deaths have no row where there were none, so the last single age that is listed need not be the last there is."""
    if last < 80 or last > _LAST_OPEN or last % 5 == 0:
        return last
    cause = f"The single ages end at {last - 1}, and the open class does not say where it begins"
    if last < _LAST_OPEN - 5:
        remedy = Remedy(["--alias", "Y_OPEN=AGE+"], {"aliases": {"age": {"Y_OPEN": f"{last}+"}}})
        raise ask(coded.name, coded.frame["row"].iloc[at], f"t{cause[1:]}. Say so, as --alias Y_OPEN={last}+.", remedy)
    warning = f"{cause}. It is read as {_LAST_OPEN}+, as is usual. If it is not, use --alias Y_OPEN={last}+."
    coded.warnings += [] if warning in coded.warnings else [warning]
    return _LAST_OPEN


def keep_finest(coded: Coded, value: str, *, prune: bool, may_lack_ages: bool) -> None:
    """Place the "open-ended age class" after the last single age. With `prune`, drop groups that finer ones cover."""
    if not prune and AFTER_LAST not in coded.meanings["age"]:
        return
    frame, numbers = coded.frame, coded.frame[value].to_numpy()
    ages: list[Any] = [coded.meanings["age"][code] if code >= 0 else TOTAL for code in frame["age"]]
    keep = np.ones(len(frame), bool)
    for block in frame.groupby([name for name in coded.meanings if name not in ("age", "triangle")]).indices.values():
        rows: list[int] = np.asarray(block).tolist()
        known = [at for at in rows if ages[at] != TOTAL and ages[at][0] >= 0]
        held = [at for at in known if np.isfinite(numbers[at])]
        last = max((ages[at][1] for at in held if ages[at][1] == ages[at][0] + 1), default=0)
        last = last or max((ages[at][1] for at in held if ages[at][1] != OPEN_END), default=0)
        is_sure = not may_lack_ages or any(ages[at][0] == last for at in known)
        for at in (at for at in known if ages[at] == AFTER_LAST):
            ages[at] = (last if is_sure else _open_age(coded, at, last), OPEN_END)
        if prune and (cover := _cover([ages[at] for at in held])):
            finest = {ages[at]: at for at in held}
            starts = np.array([*(age for age, _ in cover), OPEN_END])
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
