"""The regions and the workspace, gathered from a scenario file and the maps that it names."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import shapely

from pctlbridge.errors import InputError, located
from pctlbridge.world.maps.reading import OBSTACLE_NAMES, Map, read_map
from pctlbridge.world.schema import MapTable, ScenarioTable, key_text
from pctlbridge.world.shapes import Layout, Shape, shape_from_data, union_of


class LoadedLayout(NamedTuple):
    layout: Layout
    maps: list[Map]
    warnings: list[str]


def read_layout(table: ScenarioTable, folder: Path) -> LoadedLayout:
    """Shapes of the same name are united. The workspace is cut to what every floor map covers."""
    if len({tuple(source.origin) for source in table.map if source.origin}) > 1:
        raise InputError("map: all maps must have the same origin")
    with located("map"):
        maps = [read_map(source, folder) for source in table.map]
    parts: dict[str, list[Shape]] = {}
    for found in maps:
        for name, shape in found.regions.items():
            parts.setdefault(name, []).append(shape)
    floors = _floors([pair for pair in zip(table.map, maps, strict=True) if pair[1].extent])
    limits = [Shape(found.extent) for _, found in floors if found.extent]
    _refuse_lookalikes(list(parts), list(table.regions))
    for name, value in table.regions.items():
        with located(f"regions.{key_text(name)}"):
            if name in ("locked", "workspace") and name not in (table.specification or name):
                raise InputError("this key belongs at the top of the file, above the first [table]")
            parts.setdefault(name, []).append(shape_from_data(value))
    if table.workspace is not None:
        with located("workspace"):
            limits.append(shape_from_data(table.workspace))
    shapes = {name: union_of(pieces) for name, pieces in parts.items()}
    warnings = [*_doubts(floors, len(maps))]
    return LoadedLayout(Layout(shapes, _common_part(limits)), maps, warnings)


def _floors(grids: list[tuple[MapTable, Map]]) -> list[tuple[MapTable, Map]]:
    """The ROS maps that are no masks. A mask says where its region is, not where the floor ends.

    Without the key, a map is taken for a mask only beside another that looks more like a floor.
    """
    floors = [(source, found) for source, found in grids if not source.mask]

    def doubt(source: MapTable) -> int:
        if source.mask is False:
            return 0
        return 2 if _named_as_mask(source) else int(source.region not in (None, *OBSTACLE_NAMES))

    least = min((doubt(source) for source, _ in floors), default=0)
    return [(source, found) for source, found in floors if doubt(source) == least]


def _named_as_mask(source: MapTable) -> bool:
    name = f"{PureWindowsPath(source.file).name} {source.region}"
    return source.mask is None and bool(re.search(r"(?i)mask|keep.?out", name))


def _doubts(floors: list[tuple[MapTable, Map]], maps: int) -> Iterator[str]:
    for source, found in floors:
        if found.unexplored and source.unexplored is None and source.unknown != "free":
            yield (
                f"{source.file}: {found.unexplored:,.6g} m² of grey cells look unexplored, but its "
                'free_thresh makes them free. Under [map], add unexplored = "obstacle" to block '
                'them, or unexplored = "free" to accept them.'
            )
        cuts = not shapely.covers(found.extent, [other.extent for _, other in floors]).all()
        if source.mask is None and (cuts or (maps > 1 and _named_as_mask(source))):
            yield (
                f"{source.file}: the workspace ends at the edge of this map. If it is only a mask, "
                "add mask = true to its [[map]], and if not, mask = false."
            )


def _refuse_lookalikes(from_maps: list[str], own: list[str]) -> None:
    """Otherwise `!wall` would let the vehicle through the one feature that is named "Wall"."""
    spelling = {name.casefold(): name for name in from_maps}
    for name in from_maps + own:
        if (other := spelling.get(name.casefold(), name)) != name:
            raise InputError(
                f"map: the names {name!r} and {other!r} differ only in case. "
                "Spell them alike if they are one region, or rename one."
            )


def _common_part(limits: list[Shape]) -> Shape | None:
    if not limits:
        return None
    common = shapely.get_parts(shapely.intersection_all([limit.polygon for limit in limits]))
    areas = [part for part in common if part.area > 0]
    if not areas:
        raise InputError("workspace: it is empty, or lies outside the map")
    return union_of(Shape(area, max(limit.slack for limit in limits)) for area in areas)
