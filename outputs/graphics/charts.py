"""Draw charts as inline SVG, which needs no script, prints well, and takes the page's fonts and colours.

A charting library is not used because Vega-Lite is far too slow for a site of thousands of pages. See
benchmarks/charts.py.
"""

import math
import textwrap
from collections.abc import Callable, Iterable

import numpy as np
from markupsafe import Markup

from ...methods.arrays import Array
from .graphic import NO_GRAPHIC, Graphic
from .marks import ChartSeries, PlottedSeries, draw_marks, drawable_points
from .reading_aids import draw_names, draw_value_columns, width_of_names
from .svg import LinearScale, path_element, text_element

# The size of a chart in its own units, which the page scales to fit. As always in SVG, y runs downwards.
_WIDTH = 460
_HEIGHT = 270
# The edges of the area that holds the data.
_LEFT = 58
_RIGHT = 438
_TOP = 30
_BOTTOM = 228

# The width of the widest letter in a label, and the least room between two labels.
_LETTER_WIDTH = 9.6
_LABEL_GAP = 10
_LONGEST_AXIS_TITLE = 50
# A linear axis has about this many steps, or fewer. A log axis has a step for each power of ten.
_MOST_STEPS = 6
_MOST_Y_LABELS = 10
# An axis of named positions extends this far beyond its first and last, to leave room for bars.
_X_PADDING = 0.6
# Values that are closer than this differ only by rounding.
_TOLERANCE = 1e-9

NumberFormat = Callable[[float], str]


def _plain_number(value: float) -> str:
    return np.format_float_positional(value, 6, trim="-")


def numbered_labels(labels: Iterable[str]) -> dict[float, str]:
    """Return `x_labels` for a chart whose points are at x = 0, 1, 2 and so on."""
    return dict(enumerate(labels))


def _round_ticks(low: float, high: float) -> list[float]:
    """Return evenly spaced ticks that cover a range. Their step is 1, 2 or 5 times a power of ten."""
    if high - low < _TOLERANCE:
        low -= 0.5
        high += 0.5
    span = high - low
    power = 10 ** np.floor(np.log10(span / _MOST_STEPS))
    steps = [power * multiple for multiple in (1, 2, 5, 10)]
    step = next(step for step in steps if span / step <= _MOST_STEPS)
    first = np.floor(low / step + _TOLERANCE)
    last = np.ceil(high / step - _TOLERANCE)
    ticks = np.round(np.arange(first, last + 1) * step, 10)
    return (ticks + 0.0).tolist()  # adding zero removes the sign of -0.0


def _whole_ticks(low: float, high: float) -> list[float]:
    """Return at least two whole numbers that cover a range. On a log axis, they are the powers of ten."""
    first = np.floor(low)
    last = max(np.ceil(high), first + 1)
    return np.arange(first, last + 1).tolist()


def _heights_to_cover(all_plotted: list[PlottedSeries]) -> Array:
    """Return every value that the y axis must include: the points, their limits, and zero if there are bars."""
    heights = []
    for plotted in all_plotted:
        heights.append(plotted.base + plotted.y)
        if plotted.series.limits:
            heights += plotted.series.limits
        if plotted.series.has_bars:
            heights.append([0.0])
    return np.concatenate(heights)


def _draw_grid(y_ticks: list[float], x_scale: LinearScale, y_scale: LinearScale) -> str:
    return path_element("grid", "".join(f"M{_LEFT} {y_scale.position(tick):.0f}H{x_scale.end}" for tick in y_ticks))


def _draw_axis_titles(x_title: str, y_title: str, x_scale: LinearScale) -> str:
    """Write the y axis's title above it, and the x axis's below its middle."""
    above = text_element(0, 12, "start", textwrap.shorten(y_title, _LONGEST_AXIS_TITLE))
    below = text_element((x_scale.start + x_scale.end) / 2, _HEIGHT - 2, "middle", x_title)
    return above + below


def _draw_y_labels(ticks: list[float], y_scale: LinearScale, format_number: NumberFormat, *, log: bool) -> str:
    stride = math.ceil(len(ticks) / _MOST_Y_LABELS)
    labels = []
    for tick in ticks[::stride]:
        value = 10**tick if log else tick
        labels.append(text_element(_LEFT - 6, y_scale.position(tick) + 4, "end", format_number(value)))
    return "".join(labels)


def _draw_x_labels(labels: dict[float, str], x_scale: LinearScale) -> str:
    """Label the x axis from right to left, and leave out each label that would touch the one after it."""
    # The left edge of the last label that was drawn.
    occupied_from = float(_WIDTH + _LABEL_GAP)
    elements = []
    for x, label in sorted(labels.items(), reverse=True):
        position = x_scale.position(x)
        half_width = _LETTER_WIDTH * len(label) / 2
        # A label at either end is moved inwards, so that it is not cut off.
        centre = min(max(position, half_width), _WIDTH - half_width)
        if centre + half_width + _LABEL_GAP <= occupied_from:
            elements.append(text_element(centre, _BOTTOM + 20, "middle", label))
            elements.append(path_element("grid", f"M{position:.0f} {_BOTTOM}v5"))
            occupied_from = centre - half_width
    return "".join(elements)


def _draw_breaks(front_series: ChartSeries, x_scale: LinearScale) -> str:
    """Draw a vertical line between the two years on either side of each break in the chart's main series."""
    commands = "".join(f"M{x_scale.position(year + 0.5):.0f} {_TOP}V{_BOTTOM}" for year in front_series.breaks)
    return path_element("break", commands)


def _series_legend(all_plotted: list[PlottedSeries]) -> dict[str, str]:
    all_series = [plotted.series for plotted in all_plotted]
    return {f"{series.mark} {series.colour}": series.label for series in all_series if series.label}


def draw_chart(
    title: str,
    series: list[ChartSeries],
    axes: tuple[str, str],
    *,
    log: bool = False,
    format_number: NumberFormat = _plain_number,
    x_labels: dict[float, str] | None = None,
    extra_legend: dict[str, str] | None = None,
    format_value: NumberFormat | None = None,
) -> Graphic:
    """Return a chart, which is empty if no series has a point to draw.

    Parameters
    ----------
    title : str
        The caption, which also describes the chart to a screen reader.
    series : list of ChartSeries
        What to draw, from the back to the front.
    axes : (str, str)
        The titles of the x axis and the y axis.
    log : bool
        Whether the y axis is logarithmic.
    format_number : callable
        Writes the numbers on the axes.
    x_labels : dict of float to str, optional
        Names for positions on the x axis, such as periods or age groups. Without them, it has round numbers.
    extra_legend : dict of str to str, optional
        More entries for the legend. Each key is the CSS classes of a symbol.
    format_value : callable, optional
        Writes a point's value. If it is given, the chart shows its values on hover, and names each series beside its
        end. This needs `x_labels`, and a linear axis.
    """
    all_plotted = drawable_points(series, log=log)
    if not all_plotted:
        return NO_GRAPHIC

    heights = _heights_to_cover(all_plotted)
    choose_ticks = _whole_ticks if log else _round_ticks
    y_ticks = choose_ticks(heights.min(), heights.max())
    y_scale = LinearScale(y_ticks[0], y_ticks[-1], _BOTTOM, _TOP)

    x = np.concatenate([plotted.x for plotted in all_plotted])
    right = _WIDTH - width_of_names(all_plotted) if format_value else _RIGHT
    if x_labels:
        x_scale = LinearScale(x.min() - _X_PADDING, x.max() + _X_PADDING, _LEFT, right)
    else:
        x_ticks = _round_ticks(x.min(), x.max())
        x_scale = LinearScale(x_ticks[0], x_ticks[-1], _LEFT, right)
        x_labels = {tick: format_number(tick) for tick in x_ticks}

    drawing = _draw_grid(y_ticks, x_scale, y_scale)
    drawing += _draw_axis_titles(*axes, x_scale)
    drawing += _draw_y_labels(y_ticks, y_scale, format_number, log=log)
    drawing += _draw_x_labels(x_labels, x_scale)
    drawing += _draw_breaks(all_plotted[-1].series, x_scale)
    drawing += draw_marks(all_plotted, x_scale, y_scale)
    # A line is named beside its end. A bar is known only by its colour, so bars are always in the legend.
    in_legend = [plotted for plotted in all_plotted if plotted.series.has_bars or not format_value]
    legend = _series_legend(in_legend) | (extra_legend or {})
    if format_value:
        drawing += draw_names(all_plotted, x_scale, y_scale)
        drawing += draw_value_columns(all_plotted, x_labels, (x_scale, y_scale), format_value)
    return Graphic(title=title, drawing=drawing, width=_WIDTH, height=_HEIGHT, legend=legend)


def draw_interval(
    lower: float, value: float, upper: float, *, axis_range: tuple[float, float], reference: float | None
) -> Markup:
    """Draw a figure as a dot on its interval, small enough for a row of a table.

    All the rows share `axis_range`. `reference` is marked by a vertical line, which joins up from row to row.
    """
    low, high = axis_range
    scale = LinearScale(low, max(high, low + 1e-6), start=5, end=155)
    paths = ""
    if reference is not None:
        paths += path_element("whisker grey", f"M{scale.position(reference):.0f} -8v30")
    paths += path_element("line a", f"M{scale.position(lower):.0f} 7H{scale.position(upper):.0f}")
    paths += path_element("dots big a", f"M{scale.position(value):.0f} 7h0")
    return Markup(f'<svg class="interval" viewBox="0 0 160 14" aria-hidden="true">{paths}</svg>')
