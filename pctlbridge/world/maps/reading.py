"""From a scenario's [map] tables to named shapes in metres."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from pathlib import Path, PureWindowsPath

import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, located
from pctlbridge.runtime.memory import require_memory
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
_BYTES_PER_COMMA = 250  # Each coordinate becomes a Python object or two on its way to a polygon.


@dataclass(frozen=True)
class Map:
    """The regions of one map file. A floor has an `extent`, at which the workspace ends."""

    regions: Mapping[str, Shape]
    files: tuple[Path, ...]
    extent: Geometry | None = None
    warnings: tuple[str, ...] = ()


class _MaskSign(IntEnum):
    """How strongly a table suggests that its ROS map is a mask, which only marks a region."""

    NONE = 0
    OTHER_REGION = 1
    NAMED_AS_MASK = 2
    DECLARED = 3


def read_maps(tables: Sequence[MapTable], folder: Path) -> list[Map]:
    """Without the key `mask`, a ROS map is a mask only beside one that looks more like a floor."""
    paths = [named_file(table.file, folder) for table in tables]
    kinds = [_format_of(table, path) for table, path in zip(tables, paths, strict=True)]
    signs = [_mask_sign(table) for table, kind in zip(tables, kinds, strict=True) if kind == "ROS"]
    floor_sign = min([*signs, _MaskSign.NAMED_AS_MASK])
    maps = [
        _ros_map(table, path, is_mask=_mask_sign(table) > floor_sign)
        if kind == "ROS"
        else _vector_map(table, path, kind)
        for table, path, kind in zip(tables, paths, kinds, strict=True)
    ]
    return [
        replace(found, warnings=(*found.warnings, *_edge_warning(table, found, maps)))
        for table, found in zip(tables, maps, strict=True)
    ]


def _format_of(table: MapTable, path: Path) -> str:
    kind = _FORMATS.get(path.suffix.lower())
    if kind is None:
        raise InputError(
            f"{table.file!r} is not a known kind of map. Its name must end in one of "
            f"{', '.join(_FORMATS)}; for a ROS map, name the YAML file and not its image."
        )
    if stray := sorted(table.model_fields_set - _KEYS[kind] - {"file", "region"}):
        raise InputError(f"{stray[0]} does not apply to a {kind} map")
    return kind


def _mask_sign(table: MapTable) -> _MaskSign:
    if table.mask is not None:
        return _MaskSign.DECLARED if table.mask else _MaskSign.NONE
    if re.search(r"(?i)mask|keep.?out", f"{PureWindowsPath(table.file).name} {table.region}"):
        return _MaskSign.NAMED_AS_MASK
    return _MaskSign.NONE if table.region in (None, *OBSTACLE_NAMES) else _MaskSign.OTHER_REGION


def _ros_map(table: MapTable, path: Path, is_mask: bool) -> Map:
    from pctlbridge.world.maps.ros import read_ros_map  # Pillow and PyYAML take time to load.

    # nav2's keep-out and speed filters skip the unknown cells of a mask.
    is_unknown_chosen = "unknown" in table.model_fields_set
    unknown_is_free = table.unknown == "free" if is_unknown_chosen else is_mask
    grid = read_ros_map(path, unknown_is_free, table.unexplored != "obstacle")
    warnings = list(grid.warnings)
    if grid.unexplored_area and table.unexplored is None and not (is_mask or unknown_is_free):
        warnings.append(
            f"{grid.unexplored_area:,.6g} m² of grey cells look unexplored, but its free_thresh "
            'makes them free. Under [map], add unexplored = "obstacle" to block them, or '
            'unexplored = "free" to accept them.'
        )
    if grid.unknown_area and not is_unknown_chosen and _mask_sign(table) == _MaskSign.OTHER_REGION:
        warnings.append(
            f"it is taken for a mask, so its {grid.unknown_area:,.6g} m² of unknown cells are no "
            f"part of {table.region!r}. Add mask = true or mask = false to its [[map]]."
        )
    return Map(
        {table.region or OBSTACLE: Shape(grid.obstacles)},
        (path, grid.image),
        None if is_mask else grid.extent,
        tuple(f"{table.file}: {warning}" for warning in warnings),
    )


def _edge_warning(table: MapTable, found: Map, maps: list[Map]) -> Iterator[str]:
    """For a map that is taken for a floor, and may be a mask that cuts the workspace short."""
    if found.extent is None or table.mask is not None:
        return
    cuts = not shapely.covers(found.extent, [each.extent for each in maps if each.extent]).all()
    if cuts or (len(maps) > 1 and _mask_sign(table) == _MaskSign.NAMED_AS_MASK):
        yield (
            f"{table.file}: the workspace ends at the edge of this map. If it is only a mask, "
            "add mask = true to its [[map]], and if not, mask = false."
        )


def _vector_map(table: MapTable, path: Path, kind: str) -> Map:
    text = read_text(path)
    with located(path):
        require_memory(len(text) + text.count(",") * _BYTES_PER_COMMA, "the map", "Simplify it.")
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
