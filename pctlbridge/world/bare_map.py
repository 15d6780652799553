"""A map file with no scenario around it, and the [map] table with which to read it."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, located
from pctlbridge.storage.files import read_text
from pctlbridge.world.layout import read_layout
from pctlbridge.world.maps.geojson import read_geojson
from pctlbridge.world.maps.paths import named_file
from pctlbridge.world.maps.projection import coordinates, could_be_degrees
from pctlbridge.world.maps.reading import OBSTACLE
from pctlbridge.world.schema import VERSION, MapTable, ScenarioTable
from pctlbridge.world.shapes import Layout

_ROS_SUFFIXES = (".yaml", ".yml")
_STROKE_WIDTH = 0.1
_GEOJSON_TYPE = re.compile(r'"type"\s*:\s*"(Feature|(Multi)?Polygon|GeometryCollection)')


@dataclass(frozen=True, eq=False)
class BareMap:
    """`keys` are those of its [map] table besides `file`, and `notes` tell the user of them."""

    path: Path
    keys: dict[str, Any]
    layout: Layout
    files: tuple[Path, ...]
    notes: tuple[str, ...]

    @property
    def regions(self) -> dict[str, Geometry]:
        return {name: shape.polygon for name, shape in self.layout.regions.items()}

    @property
    def workspace(self) -> Geometry | None:
        return self.layout.workspace.polygon if self.layout.workspace else None

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Of the free floor of a ROS map, or of all the features of a GeoJSON file."""
        shown = list(self.regions.values())
        if self.workspace is not None:
            free = shapely.difference(self.workspace, shapely.union_all(shown))
            shown = [self.workspace if free.is_empty else free]
        x0, y0, x1, y1 = map(float, shapely.total_bounds(shown))
        return x0, y0, x1, y1


def is_bare_map(path: Path) -> bool:
    """Whether a file is a ROS map or GeoJSON, and not a scenario, a model or a saved file."""
    suffix = path.suffix.lower()
    if suffix != ".json":
        return suffix in (*_ROS_SUFFIXES, ".geojson", ".pgm")
    try:
        return path.is_file() and bool(_GEOJSON_TYPE.search(read_text(path)))
    except InputError:
        return False


def read_bare_map(path: Path) -> BareMap:
    """Where the file leaves a choice, that is taken which blocks more of the floor."""
    named_file(str(path), Path())
    keys: dict[str, Any]
    notes: list[str]
    if path.suffix.lower() in _ROS_SUFFIXES:
        keys, notes = {"unexplored": "obstacle"}, []
    elif path.suffix.lower() in (".geojson", ".json"):
        text = read_text(path)
        with located(path):
            keys, notes = _geojson_keys(text)
    else:
        raise InputError(
            f"{path}: a map must be GeoJSON, or the YAML file of a ROS map and not its image"
        )
    table = ScenarioTable.checked({"version": VERSION, "map": {"file": str(path), **keys}})
    layout, [found], warnings = read_layout(table, Path())
    return BareMap(path, keys, layout, found.files, (*notes, *warnings))


def _geojson_keys(text: str) -> tuple[dict[str, Any], list[str]]:
    keys: dict[str, Any] = {}
    notes = []
    widened = {"file": "", "points_and_lines": _STROKE_WIDTH}
    parts, system = read_geojson(text, MapTable.checked(widened | {"region": OBSTACLE}))
    pieces = parts.get(OBSTACLE, [])
    if not pieces:
        raise InputError("the file has no polygon")
    try:
        read_geojson(text, MapTable.checked(widened))
    except InputError:  # The first reading has met every other fault.
        keys["region"] = OBSTACLE
        notes.append(f"Not every feature has a name, so all form one region, {OBSTACLE!r}.")
    if (shapely.get_dimensions(pieces) < 2).any():
        keys["points_and_lines"] = _STROKE_WIDTH
        notes.append(f"Points and lines are given a width of {_STROKE_WIDTH:g} m.")
    if origin := _origin(coordinates(pieces), system):
        keys["origin"] = origin
        notes.append(
            f"Positions are in metres east and north of longitude {origin[0]}, "
            f"latitude {origin[1]}."
        )
    else:
        keys["units"] = "metres"
        notes.append("The coordinates are read as metres, since they cannot be a site in degrees.")
    return keys, notes


def _origin(points: np.ndarray[Any, Any], system: str | None) -> list[float] | None:
    """The longitude and latitude of the map's middle, or None if it is in plain metres."""
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    if system is None:
        # A map of less than 1 m is no map, and one of more than 1 degree is too large to plan on.
        if not could_be_degrees(points) or np.ptp(points, axis=0).max() >= 1:
            return None
    else:
        import pyproj

        try:
            x, y = pyproj.Transformer.from_crs(system, "OGC:CRS84", always_xy=True).transform(x, y)
        except (pyproj.exceptions.ProjError, UnicodeError):
            raise InputError(f"unknown coordinate system {system[:80]!r}") from None
    return [round(float((x + 180) % 360 - 180), 5), round(float(y), 5)]
