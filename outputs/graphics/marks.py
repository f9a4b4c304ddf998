"""Draw a chart's data: its lines, dots, bars and bands. `charts.py` puts the axes and the legend around them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from ...methods.arrays import Array
from .svg import LinearScale, dots_at, format_points, line_through, path_element

# Bars fill this share of the x axis, and leave the rest as gaps.
_SHARE_FILLED_BY_BARS = 0.75
# The widest that a bar is drawn, in the chart's units.
_WIDEST_BAR = 18
_WIDEST_STACK = 40


@dataclass(frozen=True)
class ChartSeries:
    """One series of points in a chart.

    The marks are:

    - "line" and "dots".
    - "bars", which stand beside those of other series.
    - "stack", which are bars on top of those of earlier series.
    - "periods", which are dots at whole years, joined unless a gap or a break lies between them.
    - "band", which shades the area between the limits, and does not show y itself.
    """

    # Its name in the legend. A series with an empty label is left out of the legend.
    label: str
    x: Any
    y: Any
    mark: Literal["line", "dots", "bars", "stack", "periods", "band"] = "line"
    # One of `colours.SERIES_COLOURS`.
    colour: str = "a"
    # For periods and bands: the lower limits and the upper limits of y.
    limits: tuple[Sequence[float], Sequence[float]] | None = None
    # For periods: the x of each provisional point.
    provisional: Sequence[float] = ()
    # For periods: each x after which the series breaks.
    breaks: Sequence[float] = ()

    @property
    def has_bars(self) -> bool:
        return self.mark in ("bars", "stack")


class PlottedSeries(NamedTuple):
    """The points of a series that can be drawn. On a log scale, `y` holds their logarithms."""

    series: ChartSeries
    x: Array
    y: Array
    # The height at which each bar begins. It is zero except in a stack.
    base: Array


def _stack_base(y: Array, earlier: list[PlottedSeries]) -> Array:
    """Return where the next bars of a stack begin. Positive values pile up from zero, and negative ones down."""
    base = np.zeros(len(y))
    for plotted in earlier:
        if plotted.series.mark == "stack":
            has_same_sign = plotted.y * y > 0
            base = base + np.where(has_same_sign, plotted.y, 0.0)
    return base


def drawable_points(all_series: list[ChartSeries], *, log: bool) -> list[PlottedSeries]:
    """Keep the points that are finite, and positive if the scale is logarithmic. Leave out a series that has none."""
    plotted: list[PlottedSeries] = []
    for series in all_series:
        x = np.asarray(series.x, float)
        y = np.asarray(series.y, float)
        is_drawable = np.isfinite(x + y)
        if log:
            is_drawable &= y > 0
        if not is_drawable.any():
            continue
        x = x[is_drawable]
        y = np.log10(y[is_drawable]) if log else y[is_drawable]
        base = _stack_base(y, plotted) if series.mark == "stack" else np.zeros(len(y))
        plotted.append(PlottedSeries(series, x, y, base))
    return plotted


class _Joins(NamedTuple):
    """How the points of a series of periods are joined. Points are given by their positions in the series."""

    # Each segment is the points of one solid line, or a single point that no solid line reaches.
    segments: list[list[int]]
    # The points that a dashed line joins to the point before.
    dashed: list[int]


def _join_periods(years: list[float], is_provisional: list[bool], breaks: Sequence[float]) -> _Joins:
    """Join successive years with no break between them. The line is dashed if either of the two is provisional."""
    joins = _Joins(segments=[[0]], dashed=[])
    for current in range(1, len(years)):
        previous = current - 1
        is_continuous = years[current] - years[previous] == 1 and years[previous] not in breaks
        if not is_continuous:
            joins.segments.append([current])
        elif is_provisional[current] or is_provisional[previous]:
            joins.segments.append([current])
            joins.dashed.append(current)
        else:
            joins.segments[-1].append(current)
    return joins


def _draw_limits(lower: list[str], upper: list[str], segments: list[list[int]], colour: str) -> str:
    """Draw the limits as a band along each solid line, and as a whisker at each point that is on none."""
    bands = ""
    whiskers = ""
    for segment in segments:
        outline = [lower[point] for point in segment] + [upper[point] for point in reversed(segment)]
        if len(segment) > 1:
            bands += line_through(outline) + "z"
        else:
            whiskers += line_through(outline)
    return path_element(f"band {colour}", bands) + path_element(f"whisker {colour}", whiskers)


def _draw_band(plotted: PlottedSeries, x: Array, y_scale: LinearScale) -> str:
    if not plotted.series.limits:
        return ""
    lower, upper = (format_points(x, y_scale.position(np.array(limit))) for limit in plotted.series.limits)
    return _draw_limits(lower, upper, [list(range(len(x)))], plotted.series.colour)


def _draw_periods(plotted: PlottedSeries, x_scale: LinearScale, y_scale: LinearScale) -> str:
    """Draw a series of periods: its limits, then its lines, and then its dots."""
    series = plotted.series
    years = plotted.x.tolist()
    is_provisional = [year in series.provisional for year in years]
    joins = _join_periods(years, is_provisional, series.breaks)
    x = x_scale.position(plotted.x)
    points = format_points(x, y_scale.position(plotted.y))

    limits = ""
    if series.limits:
        lower = format_points(x, y_scale.position(np.array(series.limits[0])))
        upper = format_points(x, y_scale.position(np.array(series.limits[1])))
        limits = _draw_limits(lower, upper, joins.segments, series.colour)

    solid_lines = ""
    for segment in joins.segments:
        if len(segment) > 1:
            solid_lines += line_through([points[point] for point in segment])
    dashed_lines = "".join(line_through([points[point - 1], points[point]]) for point in joins.dashed)
    # A provisional point looks hollow: it is a small white dot on a big coloured one.
    hollow_dots = dots_at(list(compress(points, is_provisional)))
    paths = [
        path_element(f"line {series.colour}", solid_lines),
        path_element(f"line dashed {series.colour}", dashed_lines),
        path_element(f"dots {series.colour}", dots_at(points)),
        path_element(f"dots big provisional {series.colour}", hollow_dots),
        path_element("dots white", hollow_dots),
    ]
    return limits + "".join(paths)


def _draw_bars(plotted: PlottedSeries, x: Array, y_scale: LinearScale, width: float) -> str:
    """Draw each bar as a thick vertical line, from its end to its base."""
    ends = format_points(x, y_scale.position(plotted.base + plotted.y))
    bases = y_scale.position(plotted.base).tolist()
    commands = "".join(f"M{end}V{base:.1f}" for end, base in zip(ends, bases, strict=True))
    return path_element(f"bars {plotted.series.colour}", commands, stroke_width=width)


def _draw_line_or_dots(plotted: PlottedSeries, x: Array, y_scale: LinearScale) -> str:
    """Draw a line, or dots. A line that has only one point would be invisible, so it is a dot."""
    points = format_points(x, y_scale.position(plotted.y))
    if plotted.series.mark == "line" and len(points) > 1:
        return path_element(f"line {plotted.series.colour}", line_through(points))
    return path_element(f"dots {plotted.series.colour}", dots_at(points))


def _bar_width(all_plotted: list[PlottedSeries], x_scale: LinearScale, side_by_side: int) -> float:
    """Return a width at which all the bars fit, when `side_by_side` series stand beside each other at each x."""
    most_bars = max((len(plotted.x) for plotted in all_plotted if plotted.series.has_bars), default=1)
    room_at_each_x = _SHARE_FILLED_BY_BARS * (x_scale.end - x_scale.start) / most_bars
    if side_by_side:
        return min(room_at_each_x / side_by_side, _WIDEST_BAR)
    return min(room_at_each_x, _WIDEST_STACK)


def draw_marks(all_plotted: list[PlottedSeries], x_scale: LinearScale, y_scale: LinearScale) -> str:
    """Return the SVG of every series, with later ones on top of earlier ones."""
    side_by_side = sum(plotted.series.mark == "bars" for plotted in all_plotted)
    width = _bar_width(all_plotted, x_scale, side_by_side)
    # The next series of bars is shifted by this many widths, so that together they are centred on their x.
    shift = -(side_by_side - 1) / 2

    marks = []
    for plotted in all_plotted:
        x = x_scale.position(plotted.x)
        if plotted.series.mark == "periods":
            marks.append(_draw_periods(plotted, x_scale, y_scale))
        elif plotted.series.mark == "band":
            marks.append(_draw_band(plotted, x, y_scale))
        elif plotted.series.mark == "bars":
            marks.append(_draw_bars(plotted, x + shift * width, y_scale, width))
            shift += 1
        elif plotted.series.mark == "stack":
            marks.append(_draw_bars(plotted, x, y_scale, width))
        else:
            marks.append(_draw_line_or_dots(plotted, x, y_scale))
    return "".join(marks)
