"""Points and lines on a map. They have no area, yet one may be a post or a fence."""

import math
from collections.abc import Mapping

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.world.regions import MAX_VERTICES, edges_of, require_in_range, united, validated
from pctlbridge.world.shapes import Shape

MAX_SEGMENTS = MAX_VERTICES // 10
_SIDES = 32

Parts = Mapping[str, list[Geometry]]


def gathered(parts: Parts, points_and_lines: str | float | None) -> dict[str, list[Geometry]]:
    """For each region, the union of its polygons, and then the points and lines to be widened."""
    if points_and_lines is None:
        _refuse_strokes(parts)
    regions = {}
    for name, pieces in parts.items():
        points, lines, polygons = (_of_dimension(pieces, dimension) for dimension in range(3))
        if isinstance(points_and_lines, float):
            regions[name] = [united(polygons), *points, *lines]
        elif polygons or not pieces:
            regions[name] = [united(polygons)]
    return regions


def _of_dimension(pieces: list[Geometry], dimension: int) -> list[Geometry]:
    return [piece for piece in pieces if shapely.get_dimensions(piece) == dimension]


def _refuse_strokes(parts: Parts) -> None:
    pieces = [piece for each in parts.values() for piece in each]
    counts = {"point": len(_of_dimension(pieces, 0)), "line": len(_of_dimension(pieces, 1))}
    if total := sum(counts.values()):
        found = " and ".join(f"{n:,} {kind}{'s' * (n > 1)}" for kind, n in counts.items() if n)
        raise InputError(
            f"{found} {'has' if total == 1 else 'have'} no area. Under [map], add "
            'points_and_lines = "skip" to leave out all points and lines, or give them a width '
            "in metres, such as points_and_lines = 0.5"
        )


def stroke(points: NDArray[np.float64]) -> Geometry:
    """The line through the points, or the point if they are all one."""
    require_in_range(points)
    return shapely.LineString(points) if np.ptp(points, axis=0).any() else shapely.Point(points[0])


def segments_of(piece: Geometry) -> NDArray[np.float64]:
    """Rows of x0, y0, x1, y1. A point is a segment of no length."""
    if shapely.get_dimensions(piece) == 2:
        return edges_of(piece)
    points = shapely.get_coordinates(piece)
    return np.hstack([points[:-1], points[1:]] if len(points) > 1 else [points, points])


def widened(strokes: list[Shape], width: float) -> Shape:
    """All within width/2 of the strokes, as the sweep of a polygon inscribed in that circle.

    Shapely's buffer simplifies its input first, so its gap to the true shape is not known.
    """
    ends = np.vstack([segments_of(each.polygon) for each in strokes]).reshape(-1, 2, 1, 2)
    if len(ends) > MAX_SEGMENTS:
        raise TooLargeError(f"at most {MAX_SEGMENTS:,} points and segments can be given a width")
    angle = np.arange(_SIDES) * math.tau / _SIDES
    corners = ends + width / 2 * np.column_stack([np.cos(angle), np.sin(angle)])
    hulls = shapely.convex_hull(shapely.linestrings(corners.reshape(len(ends), -1, 2)))
    gap = width / 2 * (1 - math.cos(math.pi / _SIDES)) + 8 * math.ulp(np.abs(corners).max())
    return Shape(validated(shapely.union_all(hulls)), gap + max(each.slack for each in strokes))
