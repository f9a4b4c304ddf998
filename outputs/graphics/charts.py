"""Charts as inline SVG, which needs no script, prints well and takes the page's fonts and colours.

Vega-Lite is far too slow for a site of thousands of pages: see benchmarks/charts.py.
"""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Literal, NamedTuple

import numpy as np
from markupsafe import Markup

from ...methods.arrays import Array

_WIDTH, _HEIGHT = 460, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 438, 30, 228
# The widest that a label's letter is, and the least room between two labels.
_LETTER, _BETWEEN = 9.6, 10
Number = Callable[[float], str]


def _plainly(value: float) -> str:
    return np.format_float_positional(value, 6, trim="-")


@dataclass(frozen=True)
class ChartSeries:
    """`periods` are points, joined unless a gap or a break is between. `stack` are bars on top of each other."""

    label: str
    x: Any
    y: Any
    mark: Literal["line", "dots", "bars", "stack", "periods"] = "line"
    # One of the style sheet's colours.
    colour: str = "a"
    # Of periods: the lower and upper limits, the x of provisional points, and the x after which there is a break.
    limits: tuple[Sequence[float], Sequence[float]] | None = None
    provisional: Sequence[float] = ()
    breaks: Sequence[float] = ()


class _Drawn(NamedTuple):
    series: ChartSeries
    x: Array
    y: Array
    # Where a bar begins.
    base: Array


@dataclass(frozen=True)
class _Scale:
    low: float
    high: float
    start: int
    end: int

    def __call__(self, value: Any) -> Any:
        return self.start + (value - self.low) * (self.end - self.start) / (self.high - self.low)


def _ticks(low: float, high: float, most: int = 6) -> list[float]:
    low, high = (low - 0.5, high + 0.5) if high - low < 1e-9 else (low, high)
    power = 10 ** np.floor(np.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= most)
    return (np.round(np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1) * step, 10) + 0.0).tolist()


def _path(kind: str, moves: str, more: str = "") -> str:
    return f'<path class="{kind}"{more} d="{moves}"/>' if moves else ""


def _points(x: Array, y: Array) -> list[str]:
    return [f"{a:.1f} {b:.1f}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]


def _periods(drawn: _Drawn, across: _Scale, up: _Scale) -> str:
    """Limits are a band, or else a bar at a point that stands alone or is provisional."""
    series, places = drawn.series, drawn.x.tolist()
    x, is_early = across(drawn.x), [place in series.provisional for place in places]
    points, (lower, upper) = (
        _points(x, up(drawn.y)),
        (_points(x, up(np.array(v))) for v in series.limits or [drawn.y] * 2),
    )
    runs: list[list[int]] = []
    dashed = ""
    for at, place in enumerate(places):
        follows = at > 0 and place - places[at - 1] == 1 and places[at - 1] not in series.breaks
        if follows and not (is_early[at] or is_early[at - 1]):
            runs[-1].append(at)
        else:
            runs.append([at])
            dashed += f"M{points[at - 1]} {points[at]}" if follows else ""
    joined, colour = [run for run in runs if len(run) > 1], series.colour
    band = "".join(f"M{' '.join([*(lower[i] for i in run), *(upper[i] for i in run[::-1])])}z" for run in joined)
    bars = "".join(f"M{lower[run[0]]} {upper[run[0]]}" for run in runs if len(run) == 1)
    hollow = "".join(f"M{point}h0" for point, early in zip(points, is_early, strict=True) if early)
    parts = [_path(f"band {colour}", band), _path(f"whisker {colour}", bars)] if series.limits else []
    parts.append(_path(f"line {colour}", "".join(f"M{' '.join(points[at] for at in run)}" for run in joined)))
    parts += [_path(f"line dashed {colour}", dashed), _path(f"dots {colour}", "".join(f"M{p}h0" for p in points))]
    return "".join([*parts, _path(f"dots big provisional {colour}", hollow), _path("dots white", hollow)])


def _marks(drawn: list[_Drawn], across: _Scale, up: _Scale) -> list[str]:
    beside = [one for one in drawn if one.series.mark == "bars"]
    most = max((len(one.x) for one in drawn if one.series.mark in ("bars", "stack")), default=1)
    width, placed, marks = min(0.75 * (_RIGHT - _LEFT) / most / max(len(beside), 1), 18 if beside else 40), 0, []
    for one in drawn:
        mark, colour, x = one.series.mark, one.series.colour, across(one.x)
        if mark == "periods":
            marks.append(_periods(one, across, up))
        elif mark in ("bars", "stack"):
            x += (placed - (len(beside) - 1) / 2) * width if mark == "bars" else 0.0
            placed += mark == "bars"
            ends = zip(_points(x, up(one.base + one.y)), up(one.base).tolist(), strict=True)
            marks.append(
                _path(f"bars {colour}", "".join(f"M{a}V{b:.1f}" for a, b in ends), f' stroke-width="{width:.1f}"')
            )
        elif mark == "line" and len(x) > 1:
            marks.append(_path(f"line {colour}", f"M{' '.join(_points(x, up(one.y)))}"))
        else:
            marks.append(_path(f"dots {colour}", "".join(f"M{point}h0" for point in _points(x, up(one.y)))))
    return marks


def _with_points(series: list[ChartSeries], *, log: bool) -> list[_Drawn]:
    drawn: list[_Drawn] = []
    for one in series:
        x, y = np.asarray(one.x, float), np.asarray(one.y, float)
        if (good := np.isfinite(x + y) & ((y > 0) | (not log))).any():
            x, y = x[good], np.log10(y[good]) if log else y[good]
            under = (other.y * (other.y * y > 0) for other in drawn if one.mark == other.series.mark == "stack")
            drawn.append(_Drawn(one, x, y, sum(under, np.zeros(len(y)))))
    return drawn


def _text(x: float, y: float, anchor: str, words: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(words)}</text>'


def _x_labels(labels: dict[float, str], across: _Scale) -> list[str]:
    """Go from the last to the first, and leave out each label that would touch the one after it."""
    edge, parts = float(_WIDTH + _BETWEEN), []
    for place, label in sorted(labels.items(), reverse=True):
        half = _LETTER * len(label) / 2
        middle = min(max(across(place), half), _WIDTH - half)
        if middle + half + _BETWEEN <= edge:
            parts += [_text(middle, _BOTTOM + 20, "middle", label), _path("grid", f"M{across(place):.0f} {_BOTTOM}v5")]
            edge = middle - half
    return parts


def draw_chart(
    title: str,
    series: list[ChartSeries],
    axes: tuple[str, str],
    *,
    log: bool = False,
    number: Number = _plainly,
    x_labels: dict[float, str] | None = None,
    keys: dict[str, str] | None = None,
) -> Markup:
    """Draw the series that have points.

    `x_labels` names places on the x axis, where it is not a plain scale. `keys` add to the legend, by their classes.
    """
    if not (drawn := _with_points(series, log=log)):
        return Markup()
    heights = [*(one.base + one.y for one in drawn), *(limit for one in drawn for limit in one.series.limits or ())]
    heights += [[0.0] for one in drawn if one.series.mark in ("bars", "stack")]
    xs, ys = np.concatenate([one.x for one in drawn]), np.concatenate(heights)
    y_ticks = _ticks(ys.min(), ys.max())
    if log:
        y_ticks = np.arange(np.floor(ys.min()), max(np.ceil(ys.max()), np.floor(ys.min()) + 1) + 1).tolist()
    places = [xs.min() - 0.6, xs.max() + 0.6] if x_labels else _ticks(xs.min(), xs.max())
    across, up = _Scale(places[0], places[-1], _LEFT, _RIGHT), _Scale(y_ticks[0], y_ticks[-1], _BOTTOM, _TOP)
    parts = [_path("grid", "".join(f"M{_LEFT} {up(tick):.0f}H{_RIGHT}" for tick in y_ticks))]
    parts += [_text(0, 12, "start", textwrap.shorten(axes[1], 50)), _text(248, _HEIGHT - 2, "middle", axes[0])]
    shown = y_ticks[:: -(-len(y_ticks) // 10)]
    parts += [_text(_LEFT - 6, up(tick) + 4, "end", number(10**tick if log else tick)) for tick in shown]
    parts += _x_labels(x_labels or {place: number(place) for place in places}, across)
    cuts = sorted({place for one in drawn for place in one.series.breaks})
    parts.append(_path("break", "".join(f"M{across(place + 0.5):.0f} {_TOP}V{_BOTTOM}" for place in cuts)))
    legend = {f"{one.series.mark} {one.series.colour}": one.series.label for one in drawn} | (keys or {})
    spans = " ".join(f'<span class="key {kind}">{escape(label)}</span>' for kind, label in legend.items() if label)
    return Markup(
        f'<figure><figcaption>{escape(title)}</figcaption><div class="legend">{spans}</div>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">'
        f"{''.join([*parts, *_marks(drawn, across, up)])}</svg></figure>"
    )


def interval(low: float, value: float, high: float, span: tuple[float, float], country: float | None) -> Markup:
    """Draw one row of a ranking: a dot on its interval, over a line at the country's figure."""
    scale = _Scale(span[0], max(span[1], span[0] + 1e-6), 5, 155)
    paths = _path("whisker grey", "" if country is None else f"M{scale(country):.0f} -8v30")
    paths += _path("line a", f"M{scale(low):.0f} 7H{scale(high):.0f}") + _path("dots big a", f"M{scale(value):.0f} 7h0")
    return Markup(f'<svg class="interval" viewBox="0 0 160 14" aria-hidden="true">{paths}</svg>')
