"""Help a reader of a chart: name each series beside its end, and give the values under the pointer."""

import textwrap
from collections.abc import Callable
from html import escape
from itertools import pairwise

from .marks import PlottedSeries
from .svg import LinearScale, path_element, text_element

# A name is wrapped at this many letters. The next three sizes are in the chart's units.
_LETTERS_IN_A_LINE = 14
_LETTER_WIDTH = 8
_LINE_HEIGHT = 17
_LEADER_LENGTH = 14
_MOST_LINES = 3


def _wrapped_name(plotted: PlottedSeries) -> list[str]:
    return textwrap.wrap(plotted.series.label, _LETTERS_IN_A_LINE, max_lines=_MOST_LINES, placeholder="…")


def width_of_names(all_plotted: list[PlottedSeries]) -> int:
    """Return the room that the series' names need to the right of the data."""
    lengths = [len(line) for plotted in all_plotted for line in _wrapped_name(plotted)]
    return _LEADER_LENGTH + _LETTER_WIDTH * max(lengths, default=0)


def _end_height(plotted: PlottedSeries) -> float:
    """Return the value at a series' last point. For a stack, it is the middle of its last bar."""
    if plotted.series.mark == "stack":
        return plotted.base[-1] + plotted.y[-1] / 2
    return plotted.y[-1]


def _stacked_tops(middles: list[float], heights: list[int], bottom: float) -> list[float]:
    """Place boxes, from the top down, as near to their wanted middles as they can be without overlapping."""
    tops = []
    free_from = 0.0
    for middle, height in zip(middles, heights, strict=True):
        tops.append(max(middle - height / 2, free_from))
        free_from = tops[-1] + height
    # Any that now reach below the bottom are pushed up again.
    free_until = bottom
    for position in reversed(range(len(tops))):
        tops[position] = min(tops[position], free_until - heights[position])
        free_until = tops[position]
    return tops


def draw_names(all_plotted: list[PlottedSeries], x_scale: LinearScale, y_scale: LinearScale) -> str:
    """Write each series' name to the right of the data, with a short line of its colour that points to its end."""
    named = sorted((plotted for plotted in all_plotted if plotted.series.label), key=_end_height, reverse=True)
    names = [_wrapped_name(plotted) for plotted in named]
    ends = [y_scale.position(_end_height(plotted)) for plotted in named]
    heights = [_LINE_HEIGHT * len(lines) + 2 for lines in names]
    tops = _stacked_tops(ends, heights, bottom=y_scale.start + 4)

    elements = []
    for plotted, lines, end, top in zip(named, names, ends, tops, strict=True):
        middle = top + _LINE_HEIGHT * len(lines) / 2
        leader = f"M{x_scale.end + 1} {end:.0f}L{x_scale.end + _LEADER_LENGTH - 4} {middle:.0f}"
        elements.append(path_element(f"leader {plotted.series.colour}", leader))
        for number, line in enumerate(lines, start=1):
            elements.append(text_element(x_scale.end + _LEADER_LENGTH, top + _LINE_HEIGHT * number - 4, "start", line))
    return "".join(elements)


def _values_by_x(all_plotted: list[PlottedSeries], format_value: Callable[[float], str]) -> dict[float, list[str]]:
    """Return, for each x, a line such as "Men: 78.43" for each series that has a point there."""
    lines: dict[float, list[str]] = {}
    for plotted in all_plotted:
        name = f"{plotted.series.label}: " if plotted.series.label else ""
        for x, y in zip(plotted.x.tolist(), plotted.y.tolist(), strict=True):
            lines.setdefault(x, []).append(name + format_value(y))
    return lines


def draw_value_columns(
    all_plotted: list[PlottedSeries],
    x_labels: dict[float, str],
    scales: tuple[LinearScale, LinearScale],
    format_value: Callable[[float], str],
) -> str:
    """Cover the data with an invisible column for each x. Its <title> has the values, and shows on hover."""
    x_scale, y_scale = scales
    values = _values_by_x(all_plotted, format_value)
    in_order = sorted(values)
    halfway = [x_scale.position((left + right) / 2) for left, right in pairwise(in_order)]
    columns = []
    for x, (left, right) in zip(in_order, pairwise([x_scale.start, *halfway, x_scale.end]), strict=True):
        title = escape("\n".join([x_labels[x], *values[x]]))
        box = f'x="{left:.0f}" y="{y_scale.end}" width="{right - left:.0f}" height="{y_scale.start - y_scale.end}"'
        columns.append(f'<rect class="values" {box}><title>{title}</title></rect>')
    return "".join(columns)
