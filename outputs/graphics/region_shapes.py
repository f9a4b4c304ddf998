"""Find each region's shape from the ingested boundaries. A region that has none is made from its sub-regions'.

Shapely is slow to import, so each function that needs it imports it.
"""

import json
from collections.abc import Sequence
from functools import cache

from ...schemas.kinds import BOUNDARIES
from ...sql.store import Store
from ...sql.vintage_rows import read_vintage
from ...sql.vintages import in_use
from ..code_maps import CodeMaps
from .map_layout import Geometry, MapLayout, lay_out_map

# An islet is not drawn if it is at least _ISLET_DISTANCE degrees from its region's largest part, and has at most
# _ISLET_SHARE of that part's area. It would stretch the map, and show nothing.
_ISLET_DISTANCE = 1
_ISLET_SHARE = 0.2
# A hole that has at most this share of its polygon's area is a sliver between neighbours, and is filled in.
_SLIVER_SHARE = 1e-3
# A region is built from its sub-regions only if at least this share of them have shapes. With fewer, it would mislead.
_LEAST_SHARE_OF_PARTS = 0.9
# A map is drawn only if more than this share of its regions have shapes.
_LEAST_SHARE_OF_REGIONS = 2 / 3
# Neighbours that were simplified separately may not quite touch. They are within this many degrees, or about 300 m.
_NEIGHBOUR_DISTANCE = 0.003


def _read_shape(coordinates: str) -> Geometry:
    """Turn the stored coordinates of a GeoJSON MultiPolygon into a valid shape, without its far islets."""
    import shapely

    polygons = [shapely.Polygon(shell, holes) for shell, *holes in json.loads(coordinates)]
    parts = shapely.get_parts(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    largest = max(parts, key=lambda part: part.area, default=None)
    if largest is None or largest.is_empty:
        return shapely.GeometryCollection()
    kept = []
    for part in parts:
        if part.area > _ISLET_SHARE * largest.area or part.distance(largest) < _ISLET_DISTANCE:
            kept.append(part)
    return shapely.union_all(kept)


def _dissolve(shapes: list[Geometry]) -> Geometry:
    """Join some shapes into one. Neighbours that were simplified separately leave slivers, which are filled in."""
    import shapely

    polygons = []
    for part in shapely.get_parts(shapely.union_all(shapes)):
        holes = [hole for hole in part.interiors if shapely.Polygon(hole).area > _SLIVER_SHARE * part.area]
        polygons.append(shapely.Polygon(part.exterior, holes))
    return shapely.MultiPolygon(polygons)


class RegionShapes:
    """The boundaries that are in use in a store, from which maps are laid out.

    A code may mean different territories in different trees of regions. So each method takes `regions_vintage`, the
    number of the vintage that holds the tree.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._boundary_vintages = [vintage for vintage in in_use(store) if vintage.kind == BOUNDARIES]
        self.code_maps = CodeMaps(store)
        # A site shows the same regions on many pages, so this object remembers all that it reads or computes.
        self._coordinates = cache(self._read_coordinates)
        self._share_with_shapes = cache(self._find_share_with_shapes)
        self._shape_in_one_tree = cache(self._build_shape_in_one_tree)
        self._best_shape = cache(self._find_best_shape)
        self._layout = cache(self._lay_out)
        self._neighbours_in_level = cache(self._find_neighbours)

    @property
    def has_boundaries(self) -> bool:
        return bool(self._boundary_vintages)

    def layout(self, regions_vintage: int, regions: Sequence[str]) -> MapLayout | None:
        """Return the layout of a map of some regions, or None if too few of them have a shape."""
        if not self.has_boundaries:
            return None
        return self._layout(regions_vintage, tuple(regions))

    def neighbours(self, regions_vintage: int, region: str) -> list[str]:
        """Return the regions of the same level that border on a region, as far as the shapes show."""
        if not self.has_boundaries:
            return []
        level = self.code_maps.tree(regions_vintage).level[region]
        return self._neighbours_in_level(regions_vintage, level)[region]

    def _read_coordinates(self, regions_vintage: int) -> dict[str, str]:
        """Return the stored coordinates of each region that has any. A later file replaces an earlier one's."""
        coordinates: dict[str, str] = {}
        for vintage in self._boundary_vintages:
            rows = read_vintage(self._store, BOUNDARIES, vintage.id)
            in_file = dict(zip(rows["region"].tolist(), rows["shape"].tolist(), strict=True))
            tree_of_file = vintage.regions_vintage or regions_vintage
            if self.code_maps.are_of_one_classification(tree_of_file, regions_vintage):
                coordinates |= in_file
                continue
            # The file has another classification's codes. Its shapes serve for the territories that both have.
            codes = self.code_maps.between(tree_of_file, regions_vintage)
            coordinates |= {codes[code]: shape for code, shape in in_file.items() if code in codes}
        return coordinates

    def _stored_coordinates(self, regions_vintage: int, region: str) -> str | None:
        """Return a territory's own coordinates, under whichever of its codes they are stored."""
        tree = self.code_maps.tree(regions_vintage)
        coordinates = self._coordinates(regions_vintage)
        codes = tree.represented_by[tree.representative[region]]
        return next((coordinates[code] for code in codes if code in coordinates), None)

    def _sub_regions(self, regions_vintage: int, region: str) -> list[str]:
        tree = self.code_maps.tree(regions_vintage)
        return tree.sub_representatives(tree.representative[region])

    def _find_share_with_shapes(self, regions_vintage: int, region: str) -> float:
        """Return how much of a region can be drawn from one tree, from 0 to 1. Its sub-regions count equally."""
        if self._stored_coordinates(regions_vintage, region):
            return 1.0
        shares = [self._share_with_shapes(regions_vintage, part) for part in self._sub_regions(regions_vintage, region)]
        return sum(shares) / len(shares) if shares else 0.0

    def _build_shape_in_one_tree(self, regions_vintage: int, region: str) -> Geometry:
        """Return a territory's stored shape, or else join its sub-regions' shapes. The result may be empty."""
        coordinates = self._stored_coordinates(regions_vintage, region)
        if coordinates:
            return _read_shape(coordinates)
        sub_regions = self._sub_regions(regions_vintage, region)
        return _dissolve([self._shape_in_one_tree(regions_vintage, sub_region) for sub_region in sub_regions])

    def _find_best_shape(self, regions_vintage: int, region: str) -> Geometry | None:
        """Build a territory from the tree that has boundaries for most of it. That may be another classification's."""
        candidates = [(regions_vintage, region)]
        for other_vintage in self.code_maps.latest_trees:
            code = self.code_maps.between(regions_vintage, other_vintage).get(region)
            if code:
                candidates.append((other_vintage, code))
        best = max(candidates, key=lambda candidate: self._share_with_shapes(*candidate))
        if self._share_with_shapes(*best) < _LEAST_SHARE_OF_PARTS:
            return None
        shape = self._shape_in_one_tree(*best)
        return shape if shape.area > 0 else None

    def _shapes_of(self, regions_vintage: int, regions: Sequence[str]) -> dict[str, Geometry]:
        shapes = {region: self._best_shape(regions_vintage, region) for region in regions}
        return {region: shape for region, shape in shapes.items() if shape is not None}

    def _lay_out(self, regions_vintage: int, regions: tuple[str, ...]) -> MapLayout | None:
        shapes = self._shapes_of(regions_vintage, regions)
        if len(shapes) < 2 or len(shapes) <= _LEAST_SHARE_OF_REGIONS * len(regions):
            return None
        return lay_out_map(shapes, self.code_maps.tree(regions_vintage))

    def _find_neighbours(self, regions_vintage: int, level: int) -> dict[str, list[str]]:
        import shapely

        tree = self.code_maps.tree(regions_vintage)
        neighbours: dict[str, list[str]] = {region: [] for region in tree.order if tree.level[region] == level}
        shapes = self._shapes_of(regions_vintage, list(neighbours))
        if not shapes:
            return neighbours
        regions = list(shapes)
        geometries = list(shapes.values())
        pairs = shapely.STRtree(geometries).query(geometries, predicate="dwithin", distance=_NEIGHBOUR_DISTANCE)
        for first, second in sorted(pairs.T.tolist()):
            if first != second:
                neighbours[regions[first]].append(regions[second])
        return neighbours
