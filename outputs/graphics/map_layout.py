"""Lay regions out for a map: the mainland in the main panel, and far islands in insets to its left.

Shapes arrive in degrees of longitude and latitude, and leave as SVG paths in whole map units. Shapely is slow to
import, so each function that needs it imports it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...methods.arrays import Array
from ...schemas.regions import Hierarchy

# A Shapely geometry.
Geometry = Any

# These sizes are in map units. The first two are the longer side of the main panel, and the width of an inset.
_MAIN_SIZE = 1000
_INSET_SIZE = 400
_MARGIN = 14
# The room under an inset for its name.
_INSET_CAPTION_HEIGHT = 84
# The insets begin this far from the map's edge, so that their frames are not cut off.
_INSET_LEFT = 2
# An outline may be moved this far to simplify it.
_SIMPLIFY_TOLERANCE = 0.7
# A ring that encloses no more than this is too small to see.
_LEAST_VISIBLE_AREA = 2

_MOST_INSETS = 3
# A region is part of the mainland if it is nearer to it than this share of the mainland's longer side.
_MAINLAND_REACH = 0.3
# Within a panel, a stretch of open sea is cut to this share of the land's length.
_WIDEST_SEA = 0.04


class Inset(NamedTuple):
    """The frame around a group of far islands."""

    name: str
    left: int
    top: int
    width: int
    height: int


@dataclass(frozen=True)
class MapLayout:
    """The geometry of one map, which can be coloured by any figures."""

    width: int
    height: int
    # Each region's outline, as the commands of an SVG path.
    outlines: dict[str, str]
    # A point inside each region, at which a mark can be put.
    centres: dict[str, tuple[int, int]]
    insets: list[Inset]


class _SqueezedAxis(NamedTuple):
    """Longitude or latitude, with its stretches of open sea shortened."""

    # The degrees at which land begins and ends, in turn.
    coasts: Array
    # How far along the shortened axis each of those lies.
    distances: Array

    @property
    def length(self) -> float:
        return self.distances[-1]

    def share_along(self, degrees: Array) -> Array:
        """Return how far along the axis each coordinate is, from 0 to 1."""
        return np.interp(degrees, self.coasts, self.distances) / self.length


def _squeeze_seas(starts: Array, ends: Array) -> _SqueezedAxis:
    """Shorten the gaps between pieces of land, given where each piece starts and ends on one axis."""
    order = np.argsort(starts)
    starts = starts[order]
    # How far the land reaches, counting all the pieces up to each one.
    reach = np.maximum.accumulate(ends[order])
    before_sea = np.flatnonzero(starts[1:] > reach[:-1])
    shores = np.column_stack([reach[before_sea], starts[before_sea + 1]]).ravel()
    coasts = np.concatenate([starts[:1], shores, reach[-1:]])

    # Land and sea alternate, beginning with land.
    lengths = np.diff(coasts)
    land_length = lengths[::2].sum()
    lengths[1::2] = np.minimum(lengths[1::2], _WIDEST_SEA * land_length)
    return _SqueezedAxis(coasts, np.append(0.0, np.cumsum(lengths)))


class _Panel(NamedTuple):
    """Some regions' shapes in map units, measured from their own top left corner."""

    shapes: dict[str, Geometry]
    width: int
    height: int

    def outlines(self, left: int, top: int, centres: dict[str, tuple[int, int]]) -> dict[str, str]:
        """Return each region's SVG path, with the panel's corner at this position on the map."""
        import shapely

        regions = list(self.shapes)
        parts, shape_of_part = shapely.get_parts(list(self.shapes.values()), return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        is_visible = shapely.area(shapely.polygons(rings)) > _LEAST_VISIBLE_AREA
        commands = dict.fromkeys(regions, "")
        for ring, position in zip(rings[is_visible], shape_of_part[part_of_ring][is_visible], strict=True):
            commands[regions[position]] += _ring_commands(shapely.get_coordinates(ring), left, top)
        # A region that is too small to have an outline at this scale is a small diamond.
        for region in regions:
            if not commands[region]:
                x, y = centres[region]
                commands[region] = f"M{x} {y - 3}l3 3-3 3-3-3z"
        return commands

    def centres(self, left: int, top: int) -> dict[str, tuple[int, int]]:
        """Return a point inside each region, with the panel's corner at this position on the map."""
        import shapely

        points = shapely.get_coordinates(shapely.point_on_surface(list(self.shapes.values())))
        positions = np.rint(points + np.array([left, top])).astype(int).tolist()
        return {region: (x, y) for region, (x, y) in zip(self.shapes, positions, strict=True)}


def _project(shapes: dict[str, Geometry], size: int) -> _Panel:
    """Project some shapes onto a panel whose longer side has this size."""
    import shapely

    geometries = list(shapes.values())
    west, south, east, north = shapely.bounds(shapely.get_parts(geometries)).T
    longitude = _squeeze_seas(west, east)
    latitude = _squeeze_seas(south, north)
    # The projection is equirectangular: degrees of longitude are shortened as they are at the middle latitude.
    middle_latitude = np.radians((south.min() + north.max()) / 2)
    extent = np.array([longitude.length * np.cos(middle_latitude), latitude.length])
    width, height = extent * size / extent.max()

    def to_map_units(points: Array) -> Array:
        x = longitude.share_along(points[:, 0]) * width
        y = (1 - latitude.share_along(points[:, 1])) * height  # y runs downwards
        return np.column_stack([x, y])

    detailed: Any = shapely.transform(geometries, to_map_units)
    # Keeping the topology is several times slower. Without it a tiny shape may vanish, and is then kept as it was.
    simplified: Any = shapely.simplify(detailed, _SIMPLIFY_TOLERANCE, preserve_topology=False)
    projected = np.where(shapely.is_empty(simplified), detailed, simplified)
    return _Panel(dict(zip(shapes, projected, strict=True)), round(width), round(height))


def _ring_commands(coordinates: Array, left: int, top: int) -> str:
    """Return the SVG commands for one ring, or an empty text if rounding leaves nothing of it."""
    points = np.rint(coordinates).astype(int)
    moves = points[1:] - points[:-1]
    moves = moves[moves.any(axis=1)]
    if len(moves) < 3:
        return ""
    # To keep pages small, moves are relative, "z" makes the last one, and a minus sign serves as a separator.
    numbers = " ".join(map(str, moves[:-1].ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0] + left} {points[0, 1] + top}l{numbers}z"


def _find_mainland(shapes: dict[str, Geometry]) -> list[str]:
    """Return the mainland's regions. Begin with the largest region, and keep adding those that lie near."""
    boxes = np.array([shape.bounds for shape in shapes.values()])
    south_west = boxes[:, :2]
    north_east = boxes[:, 2:]
    largest = np.argmax([shape.area for shape in shapes.values()])
    is_mainland = np.arange(len(boxes)) == largest
    while True:
        # The corners of the box around the mainland so far.
        low = south_west[is_mainland].min(0)
        high = north_east[is_mainland].max(0)
        distances = np.maximum(south_west - high, low - north_east).max(1)
        is_near = distances < _MAINLAND_REACH * (high - low).max()
        if (is_near == is_mainland).all():
            return [region for region, is_included in zip(shapes, is_mainland, strict=True) if is_included]
        is_mainland = is_near


def _group_islands(tree: Hierarchy, mainland: list[str], islands: list[str]) -> dict[str, list[str]]:
    """Group islands into archipelagos. Each is named after the largest region that has nothing on the mainland."""
    partly_on_mainland: set[str] = set()
    for region in mainland:
        partly_on_mainland.update(tree.ancestors(tree.representative[region]))

    archipelagos: dict[str, list[str]] = {}
    for island in islands:
        representative = tree.representative[island]
        smallest_first = [representative, *tree.ancestors(representative)]
        offshore = [region for region in smallest_first if region not in partly_on_mainland]
        archipelagos.setdefault(tree.name[offshore[-1]], []).append(island)
    return archipelagos


def _split_off_archipelagos(shapes: dict[str, Geometry], tree: Hierarchy) -> tuple[list[str], dict[str, list[str]]]:
    """Return the regions of the main panel, and those of each inset by its name.

    There are no insets if there would be too many, or if they would have most of the land.
    """
    mainland = _find_mainland(shapes)
    islands = [region for region in shapes if region not in mainland]
    archipelagos = _group_islands(tree, mainland, islands)
    mainland_area = sum(shapes[region].area for region in mainland)
    total_area = sum(shape.area for shape in shapes.values())
    if len(archipelagos) > _MOST_INSETS or mainland_area < total_area / 2:
        return list(shapes), {}
    return mainland, archipelagos


def lay_out_map(shapes: dict[str, Geometry], tree: Hierarchy) -> MapLayout:
    """Lay out some regions' shapes, with any insets in a column on the left, from north to south."""
    mainland, archipelagos = _split_off_archipelagos(shapes, tree)

    def northern_edge(name: str) -> float:
        first_island = archipelagos[name][0]
        return shapes[first_island].bounds[3]

    outlines: dict[str, str] = {}
    centres: dict[str, tuple[int, int]] = {}
    insets = []
    top = _MARGIN
    for name in sorted(archipelagos, key=northern_edge, reverse=True):
        panel = _project({region: shapes[region] for region in archipelagos[name]}, _INSET_SIZE - 2 * _MARGIN)
        centred_left = _INSET_LEFT + (_INSET_SIZE - panel.width) // 2
        centres |= panel.centres(centred_left, top + _MARGIN)
        outlines |= panel.outlines(centred_left, top + _MARGIN, centres)
        inset = Inset(name, _INSET_LEFT, top, _INSET_SIZE, panel.height + 2 * _MARGIN)
        insets.append(inset)
        top += inset.height + _INSET_CAPTION_HEIGHT + _MARGIN

    left = _MARGIN
    if insets:
        left += _INSET_SIZE + 2 * _MARGIN
    panel = _project({region: shapes[region] for region in mainland}, _MAIN_SIZE)
    centres |= panel.centres(left, _MARGIN)
    outlines |= panel.outlines(left, _MARGIN, centres)
    return MapLayout(left + panel.width + _MARGIN, max(panel.height + 2 * _MARGIN, top), outlines, centres, insets)
