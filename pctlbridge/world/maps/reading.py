"""From a [map] table to named shapes in metres."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, located
from pctlbridge.files import read_text
from pctlbridge.world.maps.geojson import read_geojson
from pctlbridge.world.maps.paths import named_file
from pctlbridge.world.maps.projection import in_metres
from pctlbridge.world.maps.wkt import read_wkt
from pctlbridge.world.schema import MapTable
from pctlbridge.world.shapes import Shape

OBSTACLE = "obstacle"

_FORMATS = {
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".wkt": "WKT",
    ".txt": "WKT",
    ".yaml": "ROS",
    ".yml": "ROS",
}
_KEYS = {
    "GeoJSON": {"name_property", "ignore", "units", "origin"},
    "WKT": {"units", "origin"},
    "ROS": {"unknown"},
}


@dataclass(frozen=True)
class Map:
    """Outside `extent`, if there is one, the file tells nothing."""

    regions: Mapping[str, Shape]
    files: tuple[Path, ...]
    extent: Geometry | None = None


def read_map(table: MapTable, folder: Path) -> Map:
    path = named_file(table.file, folder)
    kind = _FORMATS.get(path.suffix.lower())
    if kind is None:
        raise InputError(
            f"{table.file!r} is not a known kind of map. Its name must end in one of "
            f"{', '.join(_FORMATS)}; for a ROS map, name the YAML file and not its image."
        )
    if stray := sorted(table.model_fields_set - _KEYS[kind] - {"file", "region"}):
        raise InputError(f"{stray[0]} does not apply to a {kind} map")
    if kind == "ROS":
        from pctlbridge.world.maps.ros import read_ros_map

        grid = read_ros_map(path, unknown_is_free=table.unknown == "free")
        return Map(
            {table.region or OBSTACLE: Shape(grid.obstacles)}, (path, grid.image), grid.extent
        )
    text = read_text(path)
    with located(path):
        if kind == "GeoJSON":
            regions, system = read_geojson(text, table.name_property, table.region, table.ignore)
        else:
            polygons, system = read_wkt(text)
            regions = {table.region or unicodedata.normalize("NFC", path.stem): polygons}
        if all(map(shapely.is_empty, regions.values())):
            raise InputError("the file has no polygon")
        return Map(in_metres(regions, system, table, degrees_by_default=kind == "GeoJSON"), (path,))
