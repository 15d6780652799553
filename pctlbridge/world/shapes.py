"""Regions as a scenario file writes them: WKT, point lists, boxes, circles, and lists of those."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Number

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.world.quantities import is_list, read_number, read_record
from pctlbridge.world.regions import MAX_VERTICES, from_rings, parse_wkt, united, validated

_CIRCLE_TOLERANCE = 1e-4
_MAX_CIRCLE_SIDES = 4096
_FORMS = "WKT, [[x, y], ...], { box = [x0, y0, x1, y1] } or { circle = [x, y, radius] }"


@dataclass(frozen=True)
class Shape:
    """A polygon that stands for a true shape. They differ only within `slack` of its boundary."""

    polygon: Geometry
    slack: float = 0.0


@dataclass(frozen=True)
class Layout:
    """A scenario's regions and workspace, validated. Each has at least `least_slack`."""

    regions: Mapping[str, Shape]
    workspace: Shape | None = None
    least_slack: float = 0.0

    @property
    def slack(self) -> float:
        shapes = filter(None, (*self.regions.values(), self.workspace))
        return max((shape.slack for shape in shapes), default=self.least_slack)


def union_of(shapes: Iterable[Shape]) -> Shape:
    parts, vertices = [], 0
    for shape in shapes:
        parts.append(shape)
        vertices += int(shapely.get_num_coordinates(shape.polygon))
        if vertices > MAX_VERTICES:
            raise TooLargeError(f"a region may have at most {MAX_VERTICES:,} vertices")
    slack = max((part.slack for part in parts), default=0.0)
    return Shape(united(part.polygon for part in parts), slack)


def enlarged(shape: Shape, added: Shape) -> Shape:
    """Their union. Only the parts that meet are united anew, since a map may have hundreds."""
    if shapely.is_empty(added.polygon):
        return shape
    parts = shapely.get_parts(shape.polygon)
    meets = shapely.intersects(parts, added.polygon) | shapely.is_empty(parts)
    joined = union_of([*(Shape(part) for part in parts[meets]), added]).polygon
    if not meets.all():
        joined = shapely.MultiPolygon([*parts[~meets], *shapely.get_parts(joined)])
    return union_of([Shape(joined, max(shape.slack, added.slack))])


def shape_from_data(value: object, least_slack: float = 0.0) -> Shape:
    """The shape that a value of a scenario file, or a Shapely polygon, describes."""
    if not is_list(value) or _is_point_list(value):
        shape = _one_shape(value)
    elif any(isinstance(item, Number) for item in value):
        raise InputError(f"bare numbers are no shape. Write {_FORMS}.")
    else:
        shape = union_of(_numbered_shape(number, item) for number, item in enumerate(value, 1))
    return Shape(shape.polygon, max(shape.slack, least_slack))


def _numbered_shape(number: int, value: object) -> Shape:
    with located(f"shape {number}"):
        return _one_shape(value)


def _one_shape(value: object) -> Shape:
    if isinstance(value, Geometry):
        return Shape(validated(value))
    if isinstance(value, str):
        return Shape(validated(parse_wkt(value)))
    if is_list(value) and _is_point_list(value):
        return Shape(from_rings([[_point(point) for point in value]]))
    if not isinstance(value, Mapping):
        raise InputError(f"{reprlib.repr(value)} is no shape. Write {_FORMS}.")
    for key in value:
        if key not in ("box", "circle"):
            raise InputError(f"unknown key {key!r}. {nearest_hint(str(key), ('box', 'circle'))}")
    if len(value) != 1:
        raise InputError("a table holds one box or one circle; put several in a list")
    if "box" in value:
        return _box(*_numbers(value["box"], "box", "x0", "y0", "x1", "y1"))
    return _circle(*_numbers(value["circle"], "circle", "x", "y", "radius"))


def _is_point_list(value: Iterable[object]) -> bool:
    first = next(iter(value), None)
    return is_list(first) and not is_list(next(iter(first), None))


def _point(value: object) -> tuple[float, ...]:
    return _numbers(value, "a point", *("xyz" if is_list(value) and len(value) == 3 else "xy"))


def _numbers(value: object, what: str, *names: str) -> tuple[float, ...]:
    with located(what):
        return read_record(value, **dict.fromkeys(names, read_number))


def _box(x0: float, y0: float, x1: float, y1: float) -> Shape:
    # Swapping the corners would hide a box that was written as [x, y, width, height].
    if x0 >= x1 or y0 >= y1:
        raise InputError("a box is [x0, y0, x1, y1]: its lower left corner, then its upper right")
    return Shape(validated(shapely.box(x0, y0, x1, y1)))


def _circle(x: float, y: float, radius: float) -> Shape:
    """A circle's inscribed polygon, so that a union with others lies inside the true union."""
    if not 1e-9 <= radius <= 1e9:
        raise InputError(f"a circle's radius must be positive, from 1e-9 to 1e9, not {radius}")
    needed = math.pi * math.sqrt(max(radius, 1) / (2 * _CIRCLE_TOLERANCE))
    sides = min(4 * math.ceil(needed / 4), _MAX_CIRCLE_SIDES)
    angle = np.arange(sides) * math.tau / sides
    outline = np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)])
    rounding = 8 * math.ulp(abs(x) + abs(y) + radius)
    gap = 2 * radius * math.sin(math.pi / (2 * sides)) ** 2
    return Shape(validated(shapely.Polygon(outline)), gap + rounding)
