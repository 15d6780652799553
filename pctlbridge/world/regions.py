"""Regions as valid Shapely polygons. Nothing is ever repaired."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.world.vehicle import MAX_COORDINATE

MAX_VERTICES = 1_000_000
MAX_NESTING = 50

Ring = Sequence[Sequence[float]]


def from_wkt(text: str) -> Geometry:
    brackets = (1 if mark[0] == "(" else -1 for mark in re.finditer(r"[()]", text))
    if any(depth > MAX_NESTING for depth in accumulate(brackets)):
        raise TooLargeError(f"the WKT is nested more than {MAX_NESTING} deep")
    if "\0" in text:  # GEOS would stop reading there.
        raise InputError("the WKT has a zero byte")
    if re.search(r"(?i)\b(nan|inf|infinity)\b", text):
        raise InputError("a coordinate is NaN or infinite")
    if re.search(r"(?i)CURVE|CIRCULAR|SURFACE", text):
        raise InputError(
            "curved WKT is not supported; use a polygon or { circle = [x, y, radius] }"
        )
    text = text.replace("\u00a0", " ").replace("−", "-")
    try:
        with np.errstate(all="ignore"):
            # "fix" only closes a ring whose last point is not its first.
            shape = shapely.from_wkt(text.strip(), on_invalid="fix")
            if shape is None:
                shape = shapely.from_wkt(text.strip())
    except (shapely.errors.ShapelyError, NotImplementedError, UnicodeError) as error:
        cause = re.sub(r"^\w+Exception: ", "", str(error)).strip()
        raise InputError(f"not a WKT polygon such as POLYGON ((0 0, 1 0, 0 1)): {cause}") from None
    return validated(shape)


def from_rings(rings: Sequence[Ring]) -> Geometry:
    """A polygon from its outline and holes. Rings may be unclosed; heights are dropped."""
    try:
        if not all(len(point) >= 2 for ring in rings for point in ring):
            raise ValueError
        outline, *holes = (np.array([point[:2] for point in ring], float) for ring in rings)
        with np.errstate(all="ignore"):
            shape = shapely.Polygon(outline, holes)
    except (ValueError, TypeError, LookupError, OverflowError, shapely.errors.ShapelyError):
        raise InputError("a polygon needs at least three points, each [x, y]") from None
    return validated(shape)


def validated(shape: Geometry) -> Geometry:
    """The shape in two dimensions, or an error that says what is wrong with it and where."""
    if shapely.get_num_coordinates(shape) > MAX_VERTICES:
        raise TooLargeError(f"a region may have at most {MAX_VERTICES:,} vertices")
    kind = shapely.get_type_id(shape)
    if kind in (shapely.GeometryType.MULTIPOLYGON, shapely.GeometryType.GEOMETRYCOLLECTION):
        return united(validated(part) for part in shapely.get_parts(shape))
    if not isinstance(shape, shapely.Polygon):
        raise InputError(f"a region must be a polygon, not {getattr(shape, 'geom_type', shape)}")
    points = shapely.get_coordinates(shape)
    if not np.isfinite(points).all():
        raise InputError("a coordinate is NaN or infinite")
    if (np.abs(points) > MAX_COORDINATE).any():
        raise InputError("a coordinate is larger than 1e9")
    if not shape.is_valid:
        cause, _, place = str(shapely.is_valid_reason(shape)).partition("[")
        crossing = "the polygon crosses itself" if "intersection" in cause else "invalid polygon"
        raise InputError(f"{crossing} ({cause.lower()} at {place.rstrip(']')})")
    return shapely.force_2d(shape)


def united(shapes: Iterable[Geometry]) -> Geometry:
    """One region from its polygons, so that a seam between them is not an edge."""
    parts = list(shapes)
    if not parts:
        return shapely.Polygon()
    return parts[0] if len(parts) == 1 else shapely.union_all(parts)


def edges_of(region: Geometry) -> NDArray[np.float64]:
    """The boundary as rows of x0, y0, x1, y1."""
    rings = shapely.get_rings(shapely.get_parts(region))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    edges: NDArray[np.float64] = np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]]
    return edges
