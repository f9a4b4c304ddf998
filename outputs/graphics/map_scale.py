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
# A class in the middle must span more years or points than this, or its colour would exaggerate a small difference.
_NARROWEST_CLASS = 0.25
# The colours of two successive classes are at most this far apart in the list of colours.
_LONGEST_COLOUR_STEP = 2


def _tenth_below(value: float) -> float:
    # The inner rounding removes floating-point error, as in 10 * 80.1 = 800.99999.
    return math.floor(round(10 * value, 6)) / 10


def _tenth_above(value: float) -> float:
    return -_tenth_below(-value)


def _class_index(starts: list[float], value: float) -> int:
    return max(bisect_right(starts, value) - 1, 0)


@dataclass(frozen=True)
class MapScale:
    """The classes that the maps on one page share. Each limit is a whole number of tenths."""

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
        limits = {_tenth_below(min(figures)), _tenth_above(lowest_limit), _tenth_below(highest_limit)}
        for limit in middle_limits:
            if all(abs(round(limit, 1) - other) > _NARROWEST_CLASS for other in limits):
                limits.add(round(limit, 1))
        candidates = sorted(limits)
        occupied = {candidates[_class_index(candidates, figure)] for figure in figures}
        return cls(sorted(occupied), _tenth_above(max(figures)))

    def _colour_of_class(self, position: int) -> str:
        """Return a class's colour. With only a few classes, the colours keep to the middle of the range."""
        colours = list(MAP_COLOURS)
        last_colour = len(colours) - 1
        last_class = len(self.starts) - 1
        step = min(last_colour / max(last_class, 1), _LONGEST_COLOUR_STEP)
        return colours[round(last_colour / 2 + step * (position - last_class / 2))]

    def colour_of(self, value: float) -> str:
        """Return the CSS class of a figure's colour. A figure that equals a limit belongs to the class above it."""
        return self._colour_of_class(_class_index(self.starts, value))

    def legend(self, language: Language) -> dict[str, str]:
        """Return each class's range as text, by the CSS classes of its symbol."""
        limits = [language.format_number(limit, 1) for limit in (*self.starts, self.end)]
        return {
            f"swatch {self._colour_of_class(position)}": start if start == end else f"{start}–{end}"
            for position, (start, end) in enumerate(pairwise(limits))
        }
