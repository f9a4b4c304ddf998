"""The few SVG elements that charts are made of. Their colours and line widths come from the style sheet."""

from dataclasses import dataclass
from html import escape
from typing import Any

from ...methods.arrays import Array


@dataclass(frozen=True)
class LinearScale:
    """Map values from `low` to `high` onto the positions from `start` to `end` of a drawing."""

    low: float
    high: float
    start: int
    end: int

    def position(self, value: Any) -> Any:
        """Return the position of a value, or of each value in an array."""
        return self.start + (value - self.low) * (self.end - self.start) / (self.high - self.low)


def path_element(css_classes: str, commands: str, *, stroke_width: float | None = None) -> str:
    """Return a <path>, or an empty text if there are no commands to draw."""
    if not commands:
        return ""
    width = "" if stroke_width is None else f' stroke-width="{stroke_width:.1f}"'
    return f'<path class="{css_classes}"{width} d="{commands}"/>'


def text_element(x: float, y: float, anchor: str, text: str) -> str:
    """Return a <text> whose "start", "middle" or "end" is at a position."""
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{escape(text)}</text>'


def format_points(x: Array, y: Array) -> list[str]:
    """Write each point as a path's commands take it: "x y"."""
    return [f"{across:.1f} {down:.1f}" for across, down in zip(x.tolist(), y.tolist(), strict=True)]


def line_through(points: list[str]) -> str:
    """Return the commands for one line through some points."""
    return "M" + " ".join(points)


def dots_at(points: list[str]) -> str:
    """Return the commands for a dot at each point. A dot is a line of no length, with round ends."""
    return "".join(f"M{point}h0" for point in points)
