"""Divide a range of figures into the classes that a map gives its colours to."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ..language import Language
from .colours import MAP_COLOURS

# The share of the figures that lies below each limit. The lowest and the highest twentieth have colours of their own.
_SHARES_BELOW_LIMITS = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]
# A class in the middle must be wider than this, or its colour would make much of a trifling difference.
_NARROWEST_CLASS = 0.25


def _round_down(value: float) -> float:
    return math.floor(round(10 * value, 6)) / 10


def _round_up(value: float) -> float:
    return -_round_down(-value)


@dataclass(frozen=True)
class MapScale:
    """The classes of all the maps of one figure on one page. Each limit is a whole number of tenths."""

    # The lower limit of each class, in rising order.
    starts: list[float]
    # The upper limit of the last class.
    end: float

    @classmethod
    def covering(cls, values: Iterable[float]) -> Self:
        """Return a scale for some figures, in which no class is empty."""
        figures = list(values) or [0.0]
        lowest_limit, *middle_limits, highest_limit = np.quantile(figures, _SHARES_BELOW_LIMITS).tolist()
        # The outer limits are rounded inwards, so that the extreme figures stay beyond them.
        limits = {_round_down(min(figures)), _round_up(lowest_limit), _round_down(highest_limit)}
        for limit in middle_limits:
            if all(abs(round(limit, 1) - other) > _NARROWEST_CLASS for other in limits):
                limits.add(round(limit, 1))
        candidates = sorted(limits)
        occupied = {candidates[max(bisect_right(candidates, figure) - 1, 0)] for figure in figures}
        return cls(sorted(occupied), _round_up(max(figures)))

    def _colour_of_class(self, position: int) -> str:
        """Spread the classes evenly over the colours, since there may be fewer classes than colours."""
        colours = list(MAP_COLOURS)
        share = position / (len(self.starts) - 1) if len(self.starts) > 1 else 0.5
        return colours[round(share * (len(colours) - 1))]

    def colour_of(self, value: float) -> str:
        """Return the CSS class of a figure's colour. A figure that equals a limit belongs to the class above it."""
        return self._colour_of_class(max(bisect_right(self.starts, value) - 1, 0))

    def legend(self, language: Language) -> dict[str, str]:
        """Return each class's range as text, by the CSS classes of its symbol."""
        limits = [language.format_number(limit, 1) for limit in (*self.starts, self.end)]
        return {
            f"swatch {self._colour_of_class(position)}": start if start == end else f"{start}–{end}"
            for position, (start, end) in enumerate(pairwise(limits))
        }
