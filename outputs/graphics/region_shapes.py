"""Regions' outlines, laid out for a map. A larger region is dissolved from its parts, and far islands become insets."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ...methods.arrays import Array
from ...schemas.kinds import BOUNDARIES
from ...schemas.regions import Hierarchy
from ...sql import vintages
from ...sql.store import Store
from ...sql.vintage_rows import read_hierarchy, read_vintage

# The main panel's longer side, and an inset's, in the whole numbers that outlines are rounded to.
_SIZE, _INSET, _MARGIN = 1000, 400, 14
# The room under an inset for its name.
CAPTION = 84
_MOST_INSETS = 3
# A rock that is over a degree from its region's main part, and under this share of it, is not drawn.
_ROCK = 0.2


@dataclass(frozen=True)
class Sheet:
    """`outlines` are SVG paths by region. An inset is a name, and its box's left, top, width and height."""

    width: int
    height: int
    outlines: dict[str, str]
    insets: list[tuple[str, int, int, int, int]]


def _shape(coordinates: str) -> Any:
    import shapely  # slow to import

    polygons = [shapely.Polygon(rings[0], rings[1:]) for rings in json.loads(coordinates)]
    parts = shapely.get_parts(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    main = max(parts, key=lambda part: part.area, default=None)
    return shapely.union_all([p for p in parts if main and (p.area > _ROCK * main.area or p.distance(main) < 1)])


def _squeezed(starts: Array, ends: Array) -> tuple[Array, Array]:
    """Give places on an axis, and where they go once each stretch of open sea is cut to a strait."""
    order = np.argsort(starts)
    starts, reach = starts[order], np.maximum.accumulate(ends[order])
    seas = np.flatnonzero(starts[1:] > reach[:-1])
    places = np.concatenate([starts[:1], np.column_stack([reach[seas], starts[seas + 1]]).ravel(), reach[-1:]])
    lengths = np.diff(places)
    lengths[1::2] = np.minimum(lengths[1::2], 0.04 * lengths[::2].sum())
    return places, np.append(0.0, np.cumsum(lengths))


def _panel(shapes: list[Any], size: int) -> tuple[Any, int, int]:
    """Project some shapes so that they fill a square's longer side. Give them, with their width and height."""
    import shapely

    west, south, east, north = shapely.bounds(shapely.get_parts(shapes)).T
    across, up = _squeezed(west, east), _squeezed(south, north)
    extent = np.array([across[1][-1] * np.cos(np.radians((south.min() + north.max()) / 2)), up[1][-1]])
    width, height = extent * size / extent.max()

    def project(points: Array) -> Array:
        x, y = np.interp(points[:, 0], *across) / across[1][-1], np.interp(points[:, 1], *up) / up[1][-1]
        return np.column_stack([x * width, (1 - y) * height])

    return shapely.simplify(shapely.transform(shapes, project), 0.7), round(width), round(height)


def _outline(shape: Any, left: int, top: int) -> str:
    """A region too small to have an outline at this scale is a dot."""
    import shapely

    rings = []
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        points = np.rint(shapely.get_coordinates(ring)).astype(int)
        moves = np.diff(points, axis=0)
        if len(moves := moves[moves.any(axis=1)]) >= 3 and shapely.Polygon(ring).area > 2:
            steps = " ".join(map(str, moves[:-1].ravel().tolist())).replace(" -", "-")
            rings.append(f"M{points[0, 0] + left} {points[0, 1] + top}l{steps}z")
    return "".join(rings) or f"M{shape.centroid.x + left:.0f} {shape.centroid.y + top - 3:.0f}l3 3-3 3-3-3z"


def _mainland(shapes: dict[str, Any]) -> list[str]:
    """Begin with the largest region, and take in all that lie near what is taken."""
    boxes = np.array([shape.bounds for shape in shapes.values()])
    taken = np.arange(len(boxes)) == np.argmax([shape.area for shape in shapes.values()])
    while True:
        low, high = boxes[taken, :2].min(0), boxes[taken, 2:].max(0)
        near = np.maximum(boxes[:, :2] - high, low - boxes[:, 2:]).max(1) < 0.3 * (high - low).max()
        if (near == taken).all():
            return [region for region, is_taken in zip(shapes, taken, strict=True) if is_taken]
        taken = near


class RegionShapes:
    """The boundaries in use. A tree is known by its vintage of regions."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.vintages = [vintage for vintage in vintages.in_use(store) if vintage.kind == BOUNDARIES]
        self.tree = cache(lambda version: read_hierarchy(store, version))
        self._given, self._shape, self.layout = cache(self._given_in), cache(self._dissolved), cache(self._laid_out)

    def _given_in(self, version: int) -> dict[str, str]:
        """A later file prevails. One with another classification's codes serves the same territories."""
        named, given = {each.id: each.classification for each in vintages.all_vintages(self._store)}, {}
        for vintage in self.vintages:
            rows, theirs = (
                read_vintage(self._store, BOUNDARIES, vintage.id),
                vintage.regions_vintage or version,
            )
            codes = None if named[theirs] == named[version] else self.tree(theirs).counterparts(self.tree(version))
            for code, shape in zip(rows["region"].tolist(), rows["shape"].tolist(), strict=True):
                given[code if codes is None else codes.get(code, "")] = shape
        return given

    def _dissolved(self, version: int, region: str) -> Any:
        import shapely

        tree, given = self.tree(version), self._given(version)
        if own := next(
            (given[code] for code in tree.represented_by[tree.representative[region]] if code in given), None
        ):
            return _shape(own)
        whole = shapely.union_all(
            [self._shape(version, part) for part in tree.sub_representatives(tree.representative[region])]
        )
        # Neighbours that were simplified apart leave slivers between them.
        parts = [
            shapely.Polygon(part.exterior, [h for h in part.interiors if shapely.Polygon(h).area > 1e-3 * part.area])
            for part in shapely.get_parts(whole)
        ]
        return shapely.MultiPolygon(parts)

    def _laid_out(self, version: int, regions: Sequence[str]) -> Sheet | None:
        """Give None unless most of the regions have a shape."""
        found = {region: self._shape(version, region) for region in regions} if self.vintages else {}
        shapes = {region: shape for region, shape in found.items() if shape.area > 0}
        if len(shapes) < max(len(regions) / 2, 2):
            return None
        main = _mainland(shapes)
        islands = _by_archipelago(self.tree(version), main, [region for region in shapes if region not in main])
        if len(islands) > _MOST_INSETS or sum(shapes[r].area for r in main) < sum(s.area for s in shapes.values()) / 2:
            main, islands = list(shapes), {}
        outlines, insets, top = {}, [], _MARGIN
        for name, members in sorted(islands.items(), key=lambda item: -shapes[item[1][0]].bounds[3]):
            placed, width, height = _panel([shapes[region] for region in members], _INSET - 2 * _MARGIN)
            left = (_INSET - width) // 2 + 2
            outlines |= {r: _outline(shape, left, top + _MARGIN) for r, shape in zip(members, placed, strict=True)}
            insets.append((name, 2, top, _INSET, height + 2 * _MARGIN))
            top += height + 3 * _MARGIN + CAPTION
        left = _MARGIN + (_INSET + 2 * _MARGIN if islands else 0)
        placed, width, height = _panel([shapes[region] for region in main], _SIZE)
        outlines |= {region: _outline(shape, left, _MARGIN) for region, shape in zip(main, placed, strict=True)}
        return Sheet(left + width + _MARGIN, max(height + 2 * _MARGIN, top), outlines, insets)


def _by_archipelago(tree: Hierarchy, main: list[str], far: list[str]) -> dict[str, list[str]]:
    """Group far regions under the name of the largest region that holds them and nothing of the mainland."""
    ashore = {whole for region in main for whole in tree.ancestors(tree.representative[region])}
    groups: dict[str, list[str]] = {}
    for region in far:
        wholes = [
            whole
            for whole in (tree.representative[region], *tree.ancestors(tree.representative[region]))
            if whole not in ashore
        ]
        groups.setdefault(tree.name[wholes[-1]], []).append(region)
    return groups
