"""From a [map] table to named shapes in metres."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, located
from pctlbridge.storage.files import read_text
from pctlbridge.world.maps.geojson import read_geojson
from pctlbridge.world.maps.paths import named_file
from pctlbridge.world.maps.projection import in_metres
from pctlbridge.world.maps.strokes import gathered, widened
from pctlbridge.world.maps.wkt import read_wkt
from pctlbridge.world.regions import validated
from pctlbridge.world.schema import MapTable
from pctlbridge.world.shapes import Shape, union_of

OBSTACLE = "obstacle"
OBSTACLE_NAMES = (OBSTACLE, "obstacles", "wall", "walls")

_FORMATS = {
    ".geojson": "GeoJSON",
    ".json": "GeoJSON",
    ".wkt": "WKT",
    ".txt": "WKT",
    ".yaml": "ROS",
    ".yml": "ROS",
}
_KEYS = {
    "GeoJSON": {"name_property", "ignore", "units", "origin", "points_and_lines"},
    "WKT": {"units", "origin", "points_and_lines"},
    "ROS": {"unknown", "unexplored", "mask"},
}


@dataclass(frozen=True)
class Map:
    """Outside `extent`, if there is one, the file tells nothing.

    `unexplored` is the area of the grey cells that were read as free.
    """

    regions: Mapping[str, Shape]
    files: tuple[Path, ...]
    extent: Geometry | None = None
    unexplored: float = 0.0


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

        grid = read_ros_map(path, table.unknown == "free", table.unexplored != "obstacle")
        obstacles = {table.region or OBSTACLE: Shape(grid.obstacles)}
        return Map(obstacles, (path, grid.image), grid.extent, grid.unexplored)
    text = read_text(path)
    with located(path):
        if kind == "GeoJSON":
            parts, system = read_geojson(text, table)
        else:
            pieces, system = read_wkt(text)
            parts = {table.region or unicodedata.normalize("NFC", path.stem): pieces}
        parts = gathered(parts, table.points_and_lines)
        if all(shapely.is_empty(each).all() for each in parts.values()):
            raise InputError("the file has no polygon")
        regions = {}
        for name, (area, *strokes) in in_metres(parts, system, table, kind == "GeoJSON").items():
            with located(repr(name)):
                wide = [widened(strokes, float(table.points_and_lines or 0))] if strokes else []
                regions[name] = union_of([Shape(validated(area.polygon), area.slack), *wide])
        return Map(regions, (path,))
