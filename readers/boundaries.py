"""Read regions' shapes from GeoJSON."""

import json
from typing import Any

import numpy as np

from ..schemas.errors import InputError
from ..schemas.messages import did_you_mean, format_list
from ..schemas.regions import Hierarchy
from ..schemas.rows import Frame
from .containers import GZIP, ZIP, unpacked
from .limits import MAX_DOCUMENT_BYTES, check_limit
from .messages import quote
from .normalisation import fold_text
from .options import ReadOptions
from .text import as_utf8

_CONVERT = "Convert it, as with `ogr2ogr -f GeoJSON -t_srs EPSG:4326 NEW.geojson FILE`."
_SHAPEFILE = b"\x00\x00\x27\x0a"
# The feature's own identifier, beside its properties.
_ID = "id"


def _features(name: str, content: bytes) -> list[dict[str, Any]]:
    content = unpacked(name, content) if content.startswith(GZIP) else content
    if content.startswith((ZIP, _SHAPEFILE, b"SQLite format")):
        raise InputError(f"{name}: it is a shapefile, a GeoPackage or an archive, not GeoJSON. {_CONVERT}")
    check_limit(name, len(content), MAX_DOCUMENT_BYTES, "bytes")
    try:
        document = json.loads(as_utf8(name, content, mend=False)[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: it is not GeoJSON, or it is cut short: {error}. {_CONVERT}") from None
    features = document.get("features") if isinstance(document, dict) else None
    if not (isinstance(features, list) and features and all(isinstance(each, dict) for each in features)):
        raise InputError(f"{name}: it is not a GeoJSON FeatureCollection with features in it. {_CONVERT}")
    return features


def _polygons(geometry: Any) -> list[Any]:
    """Raises ValueError, with the cause."""
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "GeometryCollection":
        return [polygon for part in geometry.get("geometries") or [None] for polygon in _polygons(part)]
    if kind not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"its geometry is {quote(str(kind))}, and a region needs a Polygon or a MultiPolygon")
    try:
        given = [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
        polygons = [[np.array(ring, float)[:, :2] for ring in polygon] for polygon in given]
    except (LookupError, TypeError, ValueError, OverflowError):
        raise ValueError("its coordinates are not rings of points") from None
    rings = [ring for polygon in polygons for ring in polygon]
    if not (polygons and all(polygons)) or any(len(ring) < 4 or ring.shape[1:] != (2,) for ring in rings):
        raise ValueError("it has an empty shape, or a ring of fewer than four points")
    if not all((np.abs(ring) <= (360, 90)).all() for ring in rings):
        raise ValueError("its coordinates are not degrees of longitude and latitude")
    return [[ring.tolist() for ring in polygon] for polygon in polygons]


def _codes(name: str, features: list[dict[str, Any]], tree: Hierarchy, options: ReadOptions) -> tuple[str, list[str]]:
    """Give the property that holds most of the tree's codes, and each feature's. An unknown one stays as it is."""
    known = {fold_text(code): code for code in tree.name}
    bare = [code.lstrip("0") for code in tree.name if code.isdigit()]
    if len(set(bare)) == len(bare):  # a number in JSON has lost its leading zeros
        known = {code.lstrip("0"): code for code in tree.name if code.isdigit()} | known
    known |= {fold_text(label): code for label, code in options.aliases.region.items()}
    described = [
        {_ID: each.get(_ID)} | (own if isinstance(own := each.get("properties"), dict) else {}) for each in features
    ]
    keys = [header for header, role in options.aliases.columns.items() if role == "region"] or list(described[0])
    labels = {key: [str(own.get(key) or "").removesuffix(".0") for own in described] for key in keys}
    codes = {key: [known.get(fold_text(label), label) for label in own] for key, own in labels.items()}
    counts = {key: len(set(own) & tree.name.keys()) for key, own in codes.items()}
    best = [key for key in keys if counts[key] == max(counts.values())]
    if not counts[best[0]]:
        raise InputError(
            f"{name}: none of {format_list(map(quote, keys), 8)} holds the codes of the regions. Add them."
        )
    if any(codes[key] != codes[best[0]] for key in best):
        raise InputError(
            f"{name}: {format_list(map(quote, best))} all hold codes. Name one with --column region=PROPERTY."
        )
    return best[0], codes[best[0]]


def read_boundaries(
    name: str, content: bytes, tree: Hierarchy, options: ReadOptions
) -> tuple[Frame, list[str], list[str]]:
    """Give a row for each region, whose `shape` is the coordinates of a MultiPolygon; how it was read; and warnings."""
    features = _features(name, content)
    key, codes = _codes(name, features, tree, options)
    shapes: dict[str, list[Any]] = {}
    numbers: dict[str, int] = {}
    for number, (code, feature) in enumerate(zip(codes, features, strict=True), 1):
        if code in tree.name:
            try:
                shapes.setdefault(code, []).extend(_polygons(feature.get("geometry")))
            except (ValueError, TypeError, RecursionError) as error:
                raise InputError(f"{name}, feature {number} ({code}): {error}. {_CONVERT}") from None
            numbers.setdefault(code, number)
        elif not options.skip_unknown_regions:
            advice = f"{did_you_mean(code, tree.name)} Mend it, or add --skip-unknown-regions."
            raise InputError(f"{name}, feature {number}: {quote(code)} is no region's code.{advice}")
    drawn = {code for code in tree.order if code in shapes}
    for code in tree.order:  # a region's parts are within its shape, and need none for it to be drawn
        drawn |= set(tree.sub_regions[code]) if code in drawn else set()
    warnings = []
    if lacking := [code for code in tree.order if not tree.sub_regions[code] and code not in drawn]:
        warnings.append(
            f"{name}: it has no shape for {format_list(lacking)}. Unless another file has, maps show a gap there."
        )
    if unknown := [code for code in codes if code not in tree.name]:
        warnings.append(f"{name}: left out {format_list(map(quote, unknown))}, which are not among the regions.")
    rows = [(code, json.dumps(shapes[code], separators=(",", ":")), numbers[code]) for code in sorted(shapes)]
    return Frame(rows, columns=["region", "shape", "source_row"]), ["GeoJSON", f"codes from {quote(key)}"], warnings
