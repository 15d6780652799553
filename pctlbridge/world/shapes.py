"""Regions as a scenario file writes them: WKT, point lists, boxes, circles, and lists of those."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError, located, nearest_hint
from pctlbridge.world.quantities import read_number
from pctlbridge.world.regions import MAX_VERTICES, from_rings, from_wkt, united, validated

_CIRCLE_TOLERANCE = 1e-4
_MAX_CIRCLE_SIDES = 4096
_FORMS = "WKT, [[x, y], ...], { box = [x0, y0, x1, y1] } or { circle = [x, y, radius] }"


@dataclass(frozen=True)
class Shape:
    """A polygon that stands for a true shape. They differ only within `slack` of its boundary."""

    polygon: Geometry
    slack: float = 0.0


def union_of(shapes: Iterable[Shape]) -> Shape:
    parts, vertices = [], 0
    for shape in shapes:
        parts.append(shape)
        vertices += int(shapely.get_num_coordinates(shape.polygon))
        if vertices > MAX_VERTICES:
            raise TooLargeError(f"a region may have at most {MAX_VERTICES:,} vertices")
    slack = max((part.slack for part in parts), default=0.0)
    return Shape(united(part.polygon for part in parts), slack)


def shape_from_data(value: object) -> Shape:
    if not isinstance(value, list | tuple) or _is_point_list(value):
        return _one_shape(value)
    if any(isinstance(item, int | float) for item in value):
        raise InputError(f"bare numbers are no shape. Write {_FORMS}.")
    return union_of(_numbered_shape(number, item) for number, item in enumerate(value, 1))


def _numbered_shape(number: int, value: object) -> Shape:
    with located(f"shape {number}"):
        return _one_shape(value)


def _one_shape(value: object) -> Shape:
    if isinstance(value, Geometry):
        return Shape(validated(value))
    if isinstance(value, str):
        return Shape(from_wkt(value))
    if isinstance(value, list | tuple) and _is_point_list(value):
        return Shape(from_rings([[_point(point) for point in value]]))
    if not isinstance(value, Mapping):
        raise InputError(f"{reprlib.repr(value)} is no shape. Write {_FORMS}.")
    for key in value:
        if key not in ("box", "circle"):
            raise InputError(f"unknown key {key!r}. {nearest_hint(str(key), ('box', 'circle'))}")
    if len(value) != 1:
        raise InputError("a table holds one box or one circle; put several in a list")
    if "box" in value:
        return _box(*_numbers(value["box"], "box", ("x0", "y0", "x1", "y1")))
    return _circle(*_numbers(value["circle"], "circle", ("x", "y", "radius")))


def _is_point_list(value: Sequence[object]) -> bool:
    first = value[0] if value else None
    return isinstance(first, list | tuple) and not (first and isinstance(first[0], list | tuple))


def _point(value: object) -> list[float]:
    has_height = isinstance(value, list | tuple) and len(value) == 3
    return _numbers(value, "a point", ("x", "y", "z") if has_height else ("x", "y"))


def _numbers(value: object, what: str, names: tuple[str, ...]) -> list[float]:
    if not isinstance(value, list | tuple) or len(value) != len(names):
        raise InputError(f"{what} must be [{', '.join(names)}], not {reprlib.repr(value)}")
    return [read_number(item) for item in value]


def _box(x0: float, y0: float, x1: float, y1: float) -> Shape:
    # Swapping the corners would hide a box that was written as [x, y, width, height].
    if x0 >= x1 or y0 >= y1:
        raise InputError("a box is [x0, y0, x1, y1]: its lower left corner, then its upper right")
    return Shape(validated(shapely.box(x0, y0, x1, y1)))


def _circle(x: float, y: float, radius: float) -> Shape:
    """The inscribed polygon, so that a union with others still lies inside the true union."""
    if not 1e-9 <= radius <= 1e9:
        raise InputError(f"a circle's radius must be positive, from 1e-9 to 1e9, not {radius}")
    needed = math.pi * math.sqrt(max(radius, 1) / (2 * _CIRCLE_TOLERANCE))
    sides = min(4 * math.ceil(needed / 4), _MAX_CIRCLE_SIDES)
    angle = np.arange(sides) * math.tau / sides
    outline = np.column_stack([x + radius * np.cos(angle), y + radius * np.sin(angle)])
    rounding = 8 * math.ulp(abs(x) + abs(y) + radius)
    gap = 2 * radius * math.sin(math.pi / (2 * sides)) ** 2
    return Shape(validated(shapely.Polygon(outline)), gap + rounding)
