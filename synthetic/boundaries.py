"""Made-up boundaries for the demo's maps.

Each mainland region is the part of the country's rough outline that is nearer to its centre than to any other region's.
Each island is a small disc. All points are (longitude, latitude), to a tenth of a degree or so.
"""

from typing import Any

_OUTLINES = {
    "portugal": [
        (-8.9, 41.9),
        (-8.2, 42.1),
        (-6.6, 41.9),
        (-6.2, 41.6),
        (-6.9, 41.0),
        (-6.9, 39.9),
        (-7.5, 39.6),
        (-7.0, 39.0),
        (-7.3, 38.4),
        (-7.0, 38.1),
        (-7.5, 37.2),
        (-7.9, 37.0),
        (-9.0, 37.0),
        (-8.8, 38.3),
        (-9.5, 38.7),
        (-9.3, 39.4),
        (-8.6, 41.0),
    ],
    "brazil": [
        (-60.0, 5.0),
        (-59.0, 1.5),
        (-52.0, 2.3),
        (-51.5, 4.2),
        (-49.0, -0.5),
        (-40.0, -2.9),
        (-35.3, -5.3),
        (-35.0, -9.0),
        (-39.0, -13.5),
        (-39.5, -19.0),
        (-42.0, -23.0),
        (-48.5, -25.5),
        (-49.0, -29.0),
        (-53.4, -33.7),
        (-57.6, -30.2),
        (-53.7, -26.5),
        (-58.0, -22.0),
        (-58.0, -17.0),
        (-65.0, -11.5),
        (-70.5, -11.0),
        (-74.0, -7.5),
        (-69.5, -1.0),
        (-69.0, 1.7),
    ],
}
_CENTRES = {
    "portugal": {
        "PT111": (-8.5, 41.9),
        "PT112": (-8.45, 41.6),
        "PT119": (-8.15, 41.45),
        "PT11A": (-8.5, 41.05),
        "PT11B": (-7.6, 41.7),
        "PT11C": (-8.05, 41.15),
        "PT11D": (-7.4, 41.1),
        "PT11E": (-6.8, 41.6),
        "PT150": (-8.1, 37.2),
        "PT16B": (-9.2, 39.3),
        "PT16D": (-8.5, 40.65),
        "PT16E": (-8.4, 40.2),
        "PT16F": (-8.7, 39.8),
        "PT16G": (-7.9, 40.7),
        "PT16H": (-7.4, 39.85),
        "PT16I": (-8.3, 39.6),
        "PT16J": (-7.25, 40.5),
        "PT170": (-9.05, 38.75),
        "PT181": (-8.55, 38.0),
        "PT184": (-7.8, 37.85),
        "PT185": (-8.6, 39.1),
        "PT186": (-7.65, 39.2),
        "PT187": (-7.8, 38.6),
    },
    "brazil": {
        "BR11": (-63.0, -11.0),
        "BR12": (-70.5, -9.0),
        "BR13": (-65.0, -4.0),
        "BR14": (-61.5, 2.0),
        "BR15": (-53.0, -4.5),
        "BR16": (-52.0, 1.5),
        "BR17": (-48.3, -10.0),
        "BR21": (-45.3, -5.0),
        "BR22": (-43.0, -7.5),
        "BR23": (-39.6, -5.0),
        "BR24": (-36.7, -5.7),
        "BR25": (-36.8, -7.1),
        "BR26": (-38.0, -8.3),
        "BR27": (-36.5, -9.5),
        "BR28": (-37.5, -10.7),
        "BR29": (-41.7, -12.5),
        "BR31": (-44.5, -18.5),
        "BR32": (-40.6, -19.6),
        "BR33": (-42.6, -22.2),
        "BR35": (-48.7, -22.3),
        "BR41": (-51.6, -24.6),
        "BR42": (-50.5, -27.2),
        "BR43": (-53.3, -29.8),
        "BR50": (-54.8, -20.3),
        "BR51": (-56.0, -13.0),
        "BR52": (-50.5, -16.3),
        "BR53": (-47.5, -15.7),
    },
}
# The centres of the islands of the Azores and of Madeira.
_ISLANDS = {
    "portugal": {
        "PT200": [(-25.5, 37.8), (-27.2, 38.7), (-28.4, 38.5)],
        "PT300": [(-17.0, 32.75)],
    },
    "brazil": {},
}
_ISLAND_RADIUS_DEGREES = 0.2


def synthetic_boundaries(preset: str) -> dict[str, Any]:
    """Return the boundaries of a preset's smallest regions, as a GeoJSON feature collection."""
    import shapely  # slow to import

    outline = shapely.Polygon(_OUTLINES[preset])
    centres = _CENTRES[preset]
    voronoi = shapely.voronoi_polygons(shapely.MultiPoint(list(centres.values())), extend_to=outline, ordered=True)

    shape_by_region = {}
    for region, cell in zip(centres, shapely.get_parts(voronoi), strict=True):
        shape_by_region[region] = cell.intersection(outline)
    for region, islands in _ISLANDS[preset].items():
        shape_by_region[region] = shapely.MultiPoint(islands).buffer(_ISLAND_RADIUS_DEGREES, quad_segs=4)

    features = [
        {"type": "Feature", "id": region, "geometry": shape.__geo_interface__}
        for region, shape in shape_by_region.items()
    ]
    return {"type": "FeatureCollection", "name": "synthetic boundaries", "features": features}
