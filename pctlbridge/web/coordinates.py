"""Shapes and lines as the lists of numbers that the page draws."""

from functools import lru_cache

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.runtime.arrays import Floats

_MOST_VERTICES = 30_000
_DECIMALS = 6


@lru_cache(maxsize=64)
def rings_of(shape: Geometry, grain: float) -> list[list[list[float]]]:
    """The outlines and holes. A shape with very many corners loses details below `grain`."""
    if shapely.get_num_coordinates(shape) > _MOST_VERTICES:
        shape = shapely.simplify(shape, grain)
    rings = shapely.get_rings(shapely.get_parts(shape))
    return [as_lists(shapely.get_coordinates(ring)) for ring in rings]


def thinned(points: Floats, grain: float) -> list[list[float]]:
    """A line without the points that lie within `grain` of the rest of it."""
    if len(points) > 2:
        line = shapely.simplify(shapely.LineString(points), grain, preserve_topology=False)
        points = shapely.get_coordinates(line)
    return as_lists(points)


def as_lists(points: Floats) -> list[list[float]]:
    return list(np.round(points, _DECIMALS).tolist())
