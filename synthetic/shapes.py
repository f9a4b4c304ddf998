"""Made-up boundaries for the demo: each region is the part of a rough outline that is nearest to its centre."""

from typing import Any

# Longitude and latitude, to a tenth of a degree or so.
_OUTLINES = {
    "portugal": "-8.9 41.9 -8.2 42.1 -6.6 41.9 -6.2 41.6 -6.9 41 -6.9 39.9 -7.5 39.6 -7 39 -7.3 38.4 -7 38.1 -7.5 37.2 "
    "-7.9 37 -9 37 -8.8 38.3 -9.5 38.7 -9.3 39.4 -8.6 41",
    "brazil": "-60 5 -59 1.5 -52 2.3 -51.5 4.2 -49 -0.5 -40 -2.9 -35.3 -5.3 -35 -9 -39 -13.5 -39.5 -19 -42 -23 "
    "-48.5 -25.5 -49 -29 -53.4 -33.7 -57.6 -30.2 -53.7 -26.5 -58 -22 -58 -17 -65 -11.5 -70.5 -11 -74 -7.5 "
    "-69.5 -1 -69 1.7",
}
_CENTRES = {
    "portugal": "111 -8.5 41.9 112 -8.45 41.6 119 -8.15 41.45 11A -8.5 41.05 11B -7.6 41.7 11C -8.05 41.15 "
    "11D -7.4 41.1 11E -6.8 41.6 150 -8.1 37.2 16B -9.2 39.3 16D -8.5 40.65 "
    "16E -8.4 40.2 16F -8.7 39.8 16G -7.9 40.7 16H -7.4 39.85 "
    "16I -8.3 39.6 16J -7.25 40.5 170 -9.05 38.75 181 -8.55 38 184 -7.8 37.85 185 -8.6 39.1 186 -7.65 39.2 187 "
    "-7.8 38.6",
    "brazil": "11 -63 -11 12 -70.5 -9 13 -65 -4 14 -61.5 2 15 -53 -4.5 16 -52 1.5 17 -48.3 -10 21 -45.3 -5 22 -43 -7.5 "
    "23 -39.6 -5 24 -36.7 -5.7 25 -36.8 -7.1 26 -38 -8.3 27 -36.5 -9.5 28 -37.5 -10.7 29 -41.7 -12.5 31 -44.5 -18.5 "
    "32 -40.6 -19.6 33 -42.6 -22.2 35 -48.7 -22.3 41 -51.6 -24.6 42 -50.5 -27.2 43 -53.3 -29.8 50 -54.8 -20.3 "
    "51 -56 -13 52 -50.5 -16.3 53 -47.5 -15.7",
}
_ISLANDS = {"PT200": [(-25.5, 37.8), (-27.2, 38.7), (-28.4, 38.5)], "PT300": [(-17.0, 32.75)]}


def synthetic_boundaries(preset: str) -> dict[str, Any]:
    import shapely  # slow to import

    words, corners = _CENTRES[preset].split(), list(map(float, _OUTLINES[preset].split()))
    outline = shapely.Polygon(zip(corners[::2], corners[1::2], strict=True))
    centres = shapely.MultiPoint([(float(x), float(y)) for x, y in zip(words[1::3], words[2::3], strict=True)])
    cells = shapely.get_parts(shapely.voronoi_polygons(centres, extend_to=outline, ordered=True))
    country = {"portugal": "PT", "brazil": "BR"}[preset]
    shapes = {country + code: cell & outline for code, cell in zip(words[::3], cells, strict=True)}
    shapes |= {code: shapely.MultiPoint(at).buffer(0.2, 4) for code, at in _ISLANDS.items() if code.startswith(country)}
    features = [{"type": "Feature", "id": code, "geometry": shape.__geo_interface__} for code, shape in shapes.items()]
    return {"type": "FeatureCollection", "name": "synthetic boundaries", "features": features}
