"""Find each region's shape from the ingested boundaries. A region that has none is made from its sub-regions'.

Shapely is slow to import, so each function that needs it imports it.
"""

import json
from collections.abc import Sequence
from functools import cache, partial

from ...schemas.kinds import BOUNDARIES
from ...sql.store import Store
from ...sql.vintage_rows import read_hierarchy, read_vintage
from ...sql.vintages import all_vintages, in_use
from .map_layout import Geometry, MapLayout, lay_out_map

# An islet is not drawn if it is this many degrees from its region's largest part, and has at most this share of that
# part's area. It would stretch the map, and show nothing.
_ISLET_DISTANCE = 1
_ISLET_SHARE = 0.2
# A hole that has at most this share of its polygon's area is a sliver between neighbours, and is filled in.
_SLIVER_SHARE = 1e-3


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
        # A site shows the same regions on many pages, so this object remembers all that it reads or computes.
        self._tree = cache(partial(read_hierarchy, store))
        self._coordinates = cache(self._read_coordinates)
        self._shape = cache(self._find_shape)
        self._layout = cache(self._lay_out)

    @property
    def has_boundaries(self) -> bool:
        return bool(self._boundary_vintages)

    def layout(self, regions_vintage: int, regions: Sequence[str]) -> MapLayout | None:
        """Return the layout of a map of some regions, or None unless at least half of them, and two, have a shape."""
        if not self.has_boundaries:
            return None
        return self._layout(regions_vintage, tuple(regions))

    def _read_coordinates(self, regions_vintage: int) -> dict[str, str]:
        """Return the stored coordinates of each region that has any. A later file replaces an earlier one's."""
        classifications = {vintage.id: vintage.classification for vintage in all_vintages(self._store)}
        coordinates: dict[str, str] = {}
        for vintage in self._boundary_vintages:
            rows = read_vintage(self._store, BOUNDARIES, vintage.id)
            in_file = dict(zip(rows["region"].tolist(), rows["shape"].tolist(), strict=True))
            files_regions_vintage = vintage.regions_vintage or regions_vintage
            if classifications[files_regions_vintage] == classifications[regions_vintage]:
                coordinates |= in_file
                continue
            # The file has another classification's codes. Its shapes serve for the territories that both have.
            counterparts = self._tree(files_regions_vintage).counterparts(self._tree(regions_vintage))
            coordinates |= {counterparts[code]: shape for code, shape in in_file.items() if code in counterparts}
        return coordinates

    def _find_shape(self, regions_vintage: int, region: str) -> Geometry:
        """Return a territory's stored shape, or else join its sub-regions' shapes. The result may be empty."""
        tree = self._tree(regions_vintage)
        coordinates = self._coordinates(regions_vintage)
        representative = tree.representative[region]
        for code in tree.represented_by[representative]:
            if code in coordinates:
                return _read_shape(coordinates[code])
        sub_regions = tree.sub_representatives(representative)
        return _dissolve([self._shape(regions_vintage, sub_region) for sub_region in sub_regions])

    def _lay_out(self, regions_vintage: int, regions: tuple[str, ...]) -> MapLayout | None:
        shapes = {}
        for region in regions:
            shape = self._shape(regions_vintage, region)
            if shape.area > 0:
                shapes[region] = shape
        if len(shapes) < max(len(regions) / 2, 2):
            return None
        return lay_out_map(shapes, self._tree(regions_vintage))
