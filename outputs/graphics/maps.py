"""A map of life expectancy as inline SVG, in which each area is a link."""

import textwrap
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from markupsafe import Markup

from ...schemas.digests import digest
from ..language import Language
from .region_shapes import Sheet

# More areas than this cannot be told apart, and make a page slow. Each of their parents has its own map.
MOST_AREAS = 1000
# The style sheet's classes go from light to dark in one order for every kind of colour vision.
_CLASSES = 5
_PATTERNS = Markup(
    '<defs><pattern id="{0}-none" width="12" height="12" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
    '<rect width="12" height="12" fill="#fff"/><rect width="4" height="12" fill="#8a949e"/></pattern>'
    '<pattern id="{0}-doubt" width="9" height="9" patternUnits="userSpaceOnUse">'
    '<circle cx="4" cy="4" r="2.2" fill="#1c2630" stroke="#fff" stroke-width="1.2"/></pattern></defs>'
)


@dataclass(frozen=True)
class Area:
    """`value` is None where it is withheld. `text` is what a pointer shows."""

    region: str
    value: float | None
    text: str
    link: str
    is_uncertain: bool = False


def _bounds(values: list[float]) -> list[float]:
    """Give round limits of equal classes, over all but the few most extreme values."""
    low, high = np.quantile(values, [0.04, 0.96])
    step = next((size for size in (0.1, 0.2, 0.5, 1, 2, 5) if size * _CLASSES >= high - low), 10)
    first = round((low + high) / 2 / step - (_CLASSES - 2) / 2)
    return [round(step * (first + at), 1) for at in range(_CLASSES - 1)]


def _legend(bounds: list[float], areas: list[Area], say: Language) -> Markup:
    edges = [say.number(bound, 1) for bound in bounds]
    labels = [say("map_under", value=edges[0]), *(f"{a}–{b}" for a, b in pairwise(edges))]
    keys = {f"c{at}": label for at, label in enumerate([*labels, say("map_over", value=edges[-1])])}
    if any(area.value is None for area in areas):
        keys["none"] = say("not_published")
    if any(area.is_uncertain for area in areas):
        keys["doubt"] = say("map_uncertain")
    return Markup(" ").join(Markup('<span class="key swatch {}">{}</span>').format(*key) for key in keys.items())


def draw_map(title: str, sheet: Sheet | None, areas: list[Area], say: Language) -> Markup:
    values = [area.value for area in areas if area.value is not None]
    if not sheet or not values:
        return Markup()
    bounds, name = _bounds(values), "m" + digest([title, areas[0].region, len(areas)])[:6]
    parts = [_PATTERNS.format(name)]
    for area in (area for area in areas if area.region in sheet.outlines):
        outline, is_withheld = sheet.outlines[area.region], area.value is None
        fill = (
            f'fill="url(#{name}-none)"'
            if is_withheld
            else f'class="c{np.searchsorted(bounds, area.value or 0, "right")}"'
        )
        paths = f'<path {fill} d="{outline}"/>'
        paths += f'<path fill="url(#{name}-doubt)" d="{outline}"/>' if area.is_uncertain else ""
        # The table beside it has the same links, so a keyboard need not stop at each area.
        link = Markup('<a href="{}" tabindex="-1"><title>{}</title>{}</a>')
        parts.append(link.format(area.link, area.text, Markup(paths)))
    for label, left, top, width, height in sheet.insets:
        parts.append(Markup(f'<rect class="inset" x="{left}" y="{top}" width="{width}" height="{height}"/>'))
        for at, line in enumerate(textwrap.wrap(label, 21, max_lines=2, placeholder="…"), 1):
            parts.append(Markup('<text x="{}" y="{}">{}</text>').format(left, top + height + 40 * at - 4, line))
    figure = Markup(
        '<figure class="map"><figcaption>{0}</figcaption><div class="legend">{1}</div>'
        '<svg viewBox="0 0 {2} {3}" role="group" aria-label="{0}">{4}</svg>{5}</figure>'
    )
    note = Markup('<p class="small">{}</p>').format(say("map_insets")) if sheet.insets else ""
    return figure.format(title, _legend(bounds, areas, say), sheet.width, sheet.height, Markup("").join(parts), note)
