"""Charts as inline SVG, which needs no script, prints well and takes the page's fonts and colours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from markupsafe import Markup

from ..methods.arrays import Array

_WIDTH, _HEIGHT = 460, 270
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 438, 26, 228
Number = Callable[[float], str]


def _plainly(value: float) -> str:
    return np.format_float_positional(value, 6, trim="-")


@dataclass(frozen=True)
class Series:
    label: str
    x: Any
    y: Any
    mark: Literal["line", "dots", "bars"] = "line"
    # One of the style sheet's colours.
    colour: str = "a"


def _ticks(low: float, high: float, most: int = 6) -> Array:
    low, high = (low - 0.5, high + 0.5) if high - low < 1e-9 else (low, high)
    power = 10 ** np.floor(np.log10((high - low) / most))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= most)
    return np.round(np.arange(np.floor(low / step + 1e-9), np.ceil(high / step - 1e-9) + 1) * step, 10) + 0.0


def _path(series: Series, x: Array, y: Array, *, zero: float, offset: float, width: float) -> str:
    points = [f"{a + offset:.1f} {b:.1f}" for a, b in zip(x, y, strict=True)]
    if series.mark == "line" and len(points) > 1:
        return f'<path class="line {series.colour}" d="M{" ".join(points)}"/>'
    if series.mark == "bars":
        bars = "".join(f"M{point}V{zero:.1f}" for point in points)
        return f'<path class="bars {series.colour}" stroke-width="{width:.1f}" d="{bars}"/>'
    return f'<path class="dots {series.colour}" d="{"".join(f"M{point}h0" for point in points)}"/>'


def chart(
    title: str,
    series: list[Series],
    axes: tuple[str, str],
    *,
    log: bool = False,
    number: Number = _plainly,
    x_labels: dict[float, str] | None = None,
) -> Markup:
    """Draw the series that have points. `x_labels` names places on the x axis, where it is not a plain scale."""
    drawn = []
    for one in series:
        x, y = np.asarray(one.x, float), np.asarray(one.y, float)
        good = np.isfinite(x + y) & ((y > 0) | (not log))
        drawn += [(one, x[good], np.log10(y[good]) if log else y[good])] if good.any() else []
    if not drawn:
        return Markup()
    bars = [one for one, _, _ in drawn if one.mark == "bars"]
    xs, ys = np.concatenate([x for _, x, _ in drawn]), np.concatenate([*(y for _, _, y in drawn), np.zeros(len(bars))])
    y_ticks = (
        np.arange(np.floor(ys.min()), max(np.ceil(ys.max()), np.floor(ys.min()) + 1) + 1)
        if log
        else _ticks(ys.min(), ys.max())
    )
    if x_labels:
        span, named = (xs.min() - 0.6, xs.max() + 0.6), list(x_labels.items())
        every = int(np.ceil(len(named) * (max(len(label) for _, label in named) + 1.5) / 56))
        x_ticks = dict(named[::-1][::every])
    else:
        places = _ticks(xs.min(), xs.max())
        span, x_ticks = (places[0], places[-1]), {place: number(place) for place in places}

    def across(x: Any) -> Any:
        return np.interp(x, span, (_LEFT, _RIGHT))

    def up(y: Any) -> Any:
        return np.interp(y, y_ticks[[0, -1]], (_BOTTOM, _TOP))

    text = Markup('<text x="{:.0f}" y="{:.0f}" text-anchor="{}">{}</text>').format
    grid = "".join(f"M{_LEFT} {up(tick):.0f}H{_RIGHT}" for tick in y_ticks)
    parts = [
        f'<path class="grid" d="{grid}"/>',
        text(0, 11, "start", axes[1]),
        text((_LEFT + _RIGHT) / 2, _HEIGHT - 4, "middle", axes[0]),
    ]
    parts += [text(_LEFT - 6, up(tick) + 4, "end", number(10**tick if log else tick)) for tick in y_ticks]
    parts += [text(across(place), _BOTTOM + 17, "middle", label) for place, label in x_ticks.items()]
    width = (
        0.75
        * (_RIGHT - _LEFT)
        / max((len(x) for one, x, _ in drawn if one.mark == "bars"), default=1)
        / max(len(bars), 1)
    )
    width, placed = min(width, 18), 0
    for one, x, y in drawn:
        offset = (placed - (len(bars) - 1) / 2) * width if one.mark == "bars" else 0.0
        placed += one.mark == "bars"
        parts.append(_path(one, across(x), up(y), zero=up(0), offset=offset, width=width))
    key = Markup('<span class="key {} {}">{}</span>').format
    legend = Markup(" ").join(key(one.mark, one.colour, one.label) for one, _, _ in drawn if one.label)
    figure = '<figure><figcaption>{0}</figcaption><div class="legend">{1}</div>'
    figure += '<svg viewBox="0 0 {2} {3}" role="img" aria-label="{0}">{4}</svg></figure>'
    return Markup(figure).format(title, legend, _WIDTH, _HEIGHT, Markup("".join(parts)))


def interval(low: float, value: float, high: float, span: tuple[float, float]) -> Markup:
    """Draw one row of a ranking: a dot on its interval."""
    left, middle, right = np.interp([low, value, high], span, (5, 155))
    paths = f'<path class="line a" d="M{left:.0f} 7H{right:.0f}"/><path class="dots big a" d="M{middle:.0f} 7h0"/>'
    return Markup(f'<svg class="interval" viewBox="0 0 160 14" aria-hidden="true">{paths}</svg>')
