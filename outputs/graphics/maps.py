"""Draw a map as SVG. Each area is coloured by its figure, and is a link."""

import textwrap
from dataclasses import dataclass

from markupsafe import Markup, escape

from ...schemas.digests import digest
from ..language import Language
from .graphic import NO_GRAPHIC, Graphic
from .map_layout import Inset, MapLayout
from .map_scale import MapScale

# More areas than this cannot be told apart, and make a page slow. They are mapped on their parents' pages instead.
MOST_AREAS = 1000
# With more areas than this, some are too small to tap on a phone, so the reader can enlarge the map.
_MOST_AREAS_AT_ONE_SIZE = 20
# If several areas tie for the highest or the lowest figure, or have no shape, this many of them are named.
_MOST_AREAS_NAMED = 3

# An inset's name is wrapped at this many letters, on lines of this height in map units.
_INSET_NAME_WIDTH = 21
_INSET_LINE_HEIGHT = 40

# Stripes fill an area whose figure is withheld, and dots cover one whose figure is uncertain.
_STRIPES = (
    '<pattern id="{map_id}-none" width="12" height="12" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">'
    '<rect width="12" height="12" fill="#fff"/><rect width="4" height="12" fill="#8a949e"/></pattern>'
)
_DOTS = (
    '<pattern id="{map_id}-doubt" width="9" height="9" patternUnits="userSpaceOnUse">'
    '<circle cx="4" cy="4" r="2.2" fill="#1c2630" stroke="#fff" stroke-width="1.2"/></pattern>'
)
# The triangles that mark the highest and the lowest area: the SVG commands from the area's centre, and the character.
_TRIANGLES = {"highest": ("m0-18 17 29h-34z", "▲"), "lowest": ("m0 18 17-29h-34z", "▼")}


@dataclass(frozen=True)
class MapArea:
    """One region on a map."""

    region: str
    # Its figure, such as its life expectancy, or None if that is withheld.
    value: float | None
    # Its name and its figure, as in "Norte: 81.62".
    tooltip: str
    link: str
    is_uncertain: bool = False
    # Whether the page is about this region. It then has a bold outline.
    is_subject: bool = False


def _legend(scale: MapScale, areas: list[MapArea], language: Language) -> dict[str, str]:
    legend = scale.legend(language)
    if any(area.value is None for area in areas):
        legend["swatch none"] = language.text("not_published")
    if any(area.is_uncertain for area in areas):
        legend["swatch doubt"] = language.text("map_uncertain")
    for area in areas:
        if area.is_subject:
            legend["swatch subject"] = area.tooltip
    return legend


def _draw_patterns(areas: list[MapArea], map_id: str) -> str:
    patterns = _STRIPES if any(area.value is None for area in areas) else ""
    patterns += _DOTS if any(area.is_uncertain for area in areas) else ""
    return f"<defs>{patterns.format(map_id=map_id)}</defs>" if patterns else ""


def _draw_area(area: MapArea, outline: str, scale: MapScale, map_id: str) -> str:
    if area.value is None:
        paths = f'<path fill="url(#{map_id}-none)" d="{outline}"/>'
    else:
        paths = f'<path class="{scale.colour_of(area.value)}" d="{outline}"/>'
    if area.is_uncertain:
        paths += f'<path fill="url(#{map_id}-doubt)" d="{outline}"/>'
    # The table beside the map has the same links, so the Tab key need not stop at each area.
    return f'<a href="{escape(area.link)}" tabindex="-1"><title>{escape(area.tooltip)}</title>{paths}</a>'


def _draw_inset(inset: Inset) -> str:
    """Draw an inset's frame, with its name underneath."""
    drawing = Markup(
        f'<rect class="inset" x="{inset.left}" y="{inset.top}" width="{inset.width}" height="{inset.height}"/>'
    )
    lines = textwrap.wrap(inset.name, _INSET_NAME_WIDTH, max_lines=2, placeholder="…")
    for number, line in enumerate(lines, start=1):
        baseline = inset.top + inset.height + _INSET_LINE_HEIGHT * number - 4
        drawing += Markup('<text x="{}" y="{}">{}</text>').format(inset.left, baseline, line)
    return drawing


def _extremes(areas: list[MapArea]) -> dict[str, list[MapArea]]:
    """Return the "highest" and the "lowest" areas, or neither if all the figures are equal."""
    values = [area.value for area in areas if area.value is not None]
    lowest = min(values)
    highest = max(values)
    if lowest == highest:
        return {}
    return {
        "highest": [area for area in areas if area.value == highest],
        "lowest": [area for area in areas if area.value == lowest],
    }


def _draw_marks(areas: list[MapArea], extremes: dict[str, list[MapArea]], layout: MapLayout) -> list[str]:
    """Outline the page's own region, and put a triangle on the highest and on the lowest."""
    marks = []
    for area in areas:
        if area.is_subject and area.region in layout.outlines:
            marks.append(f'<path class="subject" d="{layout.outlines[area.region]}"/>')
    for end, at_end in extremes.items():
        commands, _ = _TRIANGLES[end]
        for area in at_end[:_MOST_AREAS_NAMED]:
            if area.region in layout.centres:
                x, y = layout.centres[area.region]
                marks.append(f'<path class="extreme" d="M{x} {y}{commands}"/>')
    return marks


def _name_areas(areas: list[MapArea]) -> Markup:
    links = [Markup('<a href="{}">{}</a>').format(area.link, area.tooltip) for area in areas[:_MOST_AREAS_NAMED]]
    return Markup("; ").join(links + (["…"] if len(areas) > _MOST_AREAS_NAMED else []))


def _notes(
    areas: list[MapArea], extremes: dict[str, list[MapArea]], layout: MapLayout, language: Language
) -> list[str]:
    notes: list[str] = []
    for end, at_end in extremes.items():
        _, character = _TRIANGLES[end]
        notes.append(Markup("{} {} – {}").format(character, language.text(f"map_{end}"), _name_areas(at_end)))
    without_shape = [area for area in areas if area.region not in layout.outlines]
    if without_shape:
        notes.append(Markup("{} – {}").format(language.text("map_not_drawn"), _name_areas(without_shape)))
    if layout.insets:
        notes.append(language.text("map_insets"))
    return notes


def draw_map(
    title: str, layout: MapLayout | None, areas: list[MapArea], language: Language, scale: MapScale | None = None
) -> Graphic:
    """Return a map, which is empty if there is no layout or no area has a figure.

    The maps of one page should be given one `scale`. By default it is made from this map's own figures.
    """
    values = [area.value for area in areas if area.value is not None]
    if not layout or not values:
        return NO_GRAPHIC
    scale = scale or MapScale.covering(values)
    extremes = _extremes(areas)
    # A page may have several maps, and the ids of their patterns must differ.
    map_id = "m" + digest([title, areas[0].region, len(areas)])[:6]

    elements = [_draw_patterns(areas, map_id)]
    for area in areas:
        if area.region in layout.outlines:
            elements.append(_draw_area(area, layout.outlines[area.region], scale, map_id))
    elements += [_draw_inset(inset) for inset in layout.insets]
    elements += _draw_marks(areas, extremes, layout)
    return Graphic(
        title=title,
        drawing="".join(elements),
        width=layout.width,
        height=layout.height,
        legend=_legend(scale, areas, language),
        notes=_notes(areas, extremes, layout, language),
        is_map=True,
        enlarge_label=language.text("map_enlarge") if len(areas) > _MOST_AREAS_AT_ONE_SIZE else "",
    )
