"""The regions and the workspace, gathered from a scenario file and the maps that it names."""

from pathlib import Path
from typing import NamedTuple

import shapely

from pctlbridge.errors import InputError, located
from pctlbridge.world.maps.reading import Map, read_maps
from pctlbridge.world.schema import ScenarioTable, key_text
from pctlbridge.world.shapes import Layout, Shape, shape_from_data, union_of


class LoadedLayout(NamedTuple):
    """A layout, with the maps that it came from and the warnings about them."""

    layout: Layout
    maps: list[Map]
    warnings: list[str]


def read_layout(table: ScenarioTable, folder: Path) -> LoadedLayout:
    """Unite shapes of the same name, and cut the workspace to what every floor map covers."""
    if len({tuple(source.origin) for source in table.map if source.origin}) > 1:
        raise InputError("map: all maps must have the same origin")
    with located("map"):
        maps = read_maps(table.map, folder)
    parts: dict[str, list[Shape]] = {}
    for found in maps:
        for name, shape in found.regions.items():
            parts.setdefault(name, []).append(shape)
    limits = [Shape(found.extent) for found in maps if found.extent]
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
    warnings = [warning for found in maps for warning in found.warnings]
    return LoadedLayout(Layout(shapes, _common_part(limits)), maps, warnings)


def _refuse_lookalikes(from_maps: list[str], own: list[str]) -> None:
    """Refuse names that differ only in case, or `!wall` would not avoid a feature named "Wall"."""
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
