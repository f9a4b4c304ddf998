"""Hold a file's counts against those that are stored. A wrong file is seldom wrong by a little."""

from typing import Any, NamedTuple, cast

import numpy as np

from ...readers.read import ParsedFile
from ...schemas.digests import group_labels
from ...schemas.kinds import KINDS, Births, Causes, Deaths, Exposures, MonthlyDeaths, Population
from ...sql.blocks import Block
from ..select.block_index import BlockIndex

# A region, a year and a sex.
_Place = tuple[str, int, str]
# Only a file's largest regions are looked at, so that a large file costs no more.
_REGIONS = 30
# With fewer people or events than this, chance can do almost anything.
_MANY = 100
# The worst year on record, Rwanda's 1994, is about one in ten.
_IMPOSSIBLE_SHARE = 0.25
_TIMES = 3
# Causes may be counted a little otherwise than deaths are.
_OTHER_SOURCE = 1.05
_DEATHS, _BIRTHS, _MONTHS = Deaths.stored_name(), Births.stored_name(), MonthlyDeaths.stored_name()
_PEOPLE = (Population.stored_name(), Exposures.stored_name())


class Questions(NamedTuple):
    impossible: list[str]
    improbable: list[str]


def _totals(kind: str, rows: Any) -> dict[_Place, float]:
    if rows.empty:
        return {}
    starts, places = group_labels(rows, KINDS[kind].keys[:3])
    sums = np.add.reduceat(rows[KINDS[kind].values[0]].to_numpy(), starts)
    return {(region, int(time[:4]), sex): total for (region, time, sex), total in zip(places, sums, strict=True)}


def _stored_near(sources: BlockIndex, kind: str, own: dict[_Place, float]) -> dict[_Place, float]:
    """Give the stored totals of the same regions, within a year. Both sexes are summed where no total is stored."""
    wanted = {(region, year + step) for region, year, _ in own for step in (-1, 0, 1)}
    blocks = cast(dict[Any, Block], sources.current_blocks(kind)).values()
    totals = _totals(kind, sources.read_rows(kind, [b for b in blocks if (b.region, int(b.time[:4])) in wanted]))
    for region, year in wanted:
        if (region, year, "male") in totals and (region, year, "female") in totals:
            totals[region, year, "total"] = totals[region, year, "male"] + totals[region, year, "female"]
    return totals


def _pairs(
    own: dict[_Place, float], stored: dict[_Place, float], steps: tuple[int, ...]
) -> list[tuple[_Place, _Place]]:
    """Pair each block with the first of its neighbours in time that is stored."""
    nearest = {(r, y, s): [(r, y + step, s) for step in steps if (r, y + step, s) in stored] for r, y, s in own}
    return [(place, others[0]) for place, others in nearest.items() if others]


def _named(place: _Place) -> str:
    return f"{place[0]}, {place[2]}, {place[1]}"


def _more_than_all_deaths(sources: BlockIndex, rows: Any) -> list[str]:
    largest = rows.groupby(["region", "year", "sex", "cause"])["deaths"].sum().groupby(level=[0, 1, 2]).max()
    own = dict(largest.nlargest(_REGIONS).items())
    stored = _stored_near(sources, _DEATHS, own)
    return [
        f"for {_named(place)} it has {own[place]:,.0f} deaths, and the store has only {stored[place]:,.0f} in all."
        for place, _ in _pairs(own, stored, (0,))
        if own[place] > _OTHER_SOURCE * stored[place] + 2
    ]


def question_sizes(sources: BlockIndex, reading: ParsedFile) -> Questions:
    kind, questions = reading.kind, Questions([], [])
    if kind == Causes.stored_name():
        return Questions(_more_than_all_deaths(sources, reading.rows)[:1], [])
    if kind not in (_DEATHS, _BIRTHS, _MONTHS, *_PEOPLE):
        return questions
    own = _totals(kind, reading.rows)
    largest = list(dict.fromkeys(place[0] for place in sorted(own, key=own.__getitem__, reverse=True)))[:_REGIONS]
    own = {place: total for place, total in own.items() if place[0] in largest}
    for other in (_DEATHS,) if kind in _PEOPLE else _PEOPLE:
        stored = _stored_near(sources, other, own)
        for place, near in _pairs(own, stored, (0, 1, -1)):
            events, people = (stored[near], own[place]) if kind in _PEOPLE else (own[place], stored[near])
            if events >= _MANY and events > _IMPOSSIBLE_SHARE * people:
                questions.impossible.append(
                    f"for {_named(place)} it has {own[place]:,.0f} {KINDS[kind].values[0]}, and the store has "
                    f"{stored[near]:,.0f} {KINDS[other].values[0]}. One of the two is of another kind, or in "
                    "other units."
                )
    stored = {} if kind == _MONTHS else _stored_near(sources, kind, own)
    for place, near in _pairs(own, stored, (-1, 1, 0)):
        fewer, more = sorted([own[place], stored[near]])
        if more >= _MANY and more > _TIMES * fewer:
            questions.improbable.append(
                f"For {_named(place)} it has {own[place]:,.0f} {KINDS[kind].values[0]}, against {stored[near]:,.0f} "
                f"stored for {near[1]}. Is one of them only a part, or of another kind? If so, withdraw it."
            )
    return Questions(questions.impossible[:1], questions.improbable[:2])
