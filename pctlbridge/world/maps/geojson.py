"""GeoJSON files. A feature that cannot be used is refused, since it may be a wall."""

import json
import reprlib
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any

import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.world.quantities import read_number
from pctlbridge.world.regions import MAX_NESTING, MAX_VERTICES, from_rings, united

_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")


def read_geojson(
    text: str, name_property: str | None, region: str | None, ignore: Sequence[str]
) -> tuple[dict[str, Geometry], str | None]:
    """The regions by name, and the coordinate system if the file names one.

    With `region`, all features go into that one. Those named in `ignore` are left out.
    """
    document = _parse(text)
    parts: dict[str, list[Geometry]] = {}
    names, vertices = set(), 0
    for number, feature in enumerate(_features(document), 1):
        with located(f"feature {number}"):
            if not isinstance(feature, dict) or "geometry" not in feature:
                raise InputError("a feature must be an object with a geometry")
            name = _name(feature, name_property)
            names.add(name)
            if name in ignore or feature["geometry"] is None:
                continue
            if not (target := region or name):
                raise _nameless(feature, name_property)
        with located(f"feature {number}" + (f" ({name!r})" if name else "")):
            polygons = list(_polygons(feature["geometry"], 0))
        parts.setdefault(target, []).extend(polygons)
        vertices += int(sum(map(shapely.get_num_coordinates, polygons)))
        if vertices > MAX_VERTICES:
            raise TooLargeError(f"a map may have at most {MAX_VERTICES:,} vertices")
    for name in ignore:
        if name not in names:
            hint = nearest_hint(name, sorted(names - {""}))
            raise InputError(f"ignore: no feature is named {name!r}. {hint}")
    return {name: united(polygons) for name, polygons in parts.items()}, _system(document)


def _parse(text: str) -> dict[str, Any]:
    if text.count("[") > 2 * MAX_VERTICES:
        raise TooLargeError(f"a map may have at most {MAX_VERTICES:,} vertices")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise TooLargeError("the JSON is nested too deeply") from None
    except json.JSONDecodeError as error:
        cause = error.msg.lower().removesuffix(" at")
        if not text.strip():
            cause = "the file is empty"
        elif text[error.pos : error.pos + 1] in tuple("“”„‘’"):
            cause = "JSON needs straight quotes, not curly ones"
        elif text.startswith(("//", "/*"), error.pos):
            cause = "JSON has no comments"
        elif (
            text[error.pos : error.pos + 1] in ("]", "}") and text[: error.pos].rstrip()[-1:] == ","
        ):
            cause = "JSON allows no comma after the last item"
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: not valid JSON: {cause}") from None
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError('this is not GeoJSON, which is an object with a "type"')
    return document


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    members: dict[str, object] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {key!r} appears twice in one object")
        members[key] = value
    return members


def _features(document: dict[str, Any]) -> list[object]:
    if document["type"] == "FeatureCollection":
        return _list(document.get("features"), "features")
    return [document if document["type"] == "Feature" else {"geometry": document}]


def _system(document: dict[str, Any]) -> str | None:
    """The `crs` member of the 2008 format, which GIS programs still write."""
    match document.get("crs"):
        case None:
            return None
        case {"properties": {"name": str(name)}}:
            return name
        case {"properties": {"code": int(code)}}:
            return f"EPSG:{code}"
    raise InputError("crs: the coordinate system must be given by name")


def _properties(feature: dict[str, Any]) -> dict[str, object]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _name(feature: dict[str, Any], name_property: str | None) -> str:
    properties = _properties(feature)
    keys = [name_property] if name_property else ["name", "Name", "NAME"]
    value = next((properties[key] for key in keys if key in properties), None)
    if value is None and name_property == "id":
        value = feature.get("id")
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, str | int):
        return ""
    # Otherwise "wall " would silently be another region than "wall".
    visible = str(value).replace("\u00a0", " ").replace("\u200b", "").replace("\ufeff", "")
    return unicodedata.normalize("NFC", visible.strip())


def _nameless(feature: dict[str, Any], name_property: str | None) -> InputError:
    known = ", ".join(map(repr, list(_properties(feature))[:12])) or "none"
    return InputError(
        f"it has no name in the property {name_property or 'name'!r} (its properties: {known}). "
        'Under [map], choose one with name_property, or put all features in one region = "...".'
    )


def _polygons(geometry: object, depth: int) -> Iterator[Geometry]:
    if depth > MAX_NESTING:
        raise TooLargeError(f"geometry collections are nested more than {MAX_NESTING} deep")
    if not isinstance(geometry, dict):
        raise InputError(f"{reprlib.repr(geometry)} is not a geometry")
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "GeometryCollection":
        for member in _list(geometry.get("geometries"), "geometries"):
            yield from _polygons(member, depth + 1)
    elif kind in ("Polygon", "MultiPolygon"):
        for rings in [coordinates] if kind == "Polygon" else _list(coordinates, "coordinates"):
            if rings != []:
                yield from_rings([_ring(ring) for ring in _list(rings, "coordinates")])
    elif kind in _WITHOUT_AREA:
        raise InputError(
            f"a {kind} has no area. Draw it as a polygon, or list its name in ignore under [map]."
        )
    else:
        raise InputError(f"{reprlib.repr(kind)} is not a type of GeoJSON geometry")


def _ring(ring: object) -> list[list[float]]:
    points = (_list(point, "a position") for point in _list(ring, "a ring"))
    return [[read_number(number) for number in point[:2]] for point in points]


def _list(value: object, what: str) -> list[object]:
    if not isinstance(value, list):
        raise InputError(f"{what} must be a list, not {reprlib.repr(value)}")
    return value
