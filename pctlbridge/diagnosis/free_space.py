"""Where holds and goals are true, as polygons, and which of those places are joined."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.logic.formulas import Clauses, Literal
from pctlbridge.logic.time import time_window
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.world.maps.projection import coordinates
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose

_HALVINGS = 9
_NOWHERE = shapely.Polygon()


class Leg(NamedTuple):
    """Where a task may begin, where its hold can take the vehicle, and where it may end."""

    source: Geometry
    reach: Geometry
    goal: Geometry


class InscribedDisc(NamedTuple):
    """The centre and the radius of the largest disc that fits somewhere."""

    point: Geometry
    clearance: float


class FreeSpace:
    """Where the vehicle's centre makes each hold and goal true.

    Time literals count as true, except those that a call lists as `false`.
    """

    def __init__(self, scenario: Scenario, pose: Pose, body: float | None = None) -> None:
        self.scenario, self.pose, vehicle = scenario, pose, scenario.vehicle
        self.body = vehicle.body_radius if body is None else body
        # A robot that follows paths has no stages, and no end to its range.
        step, reach = (1.0, 0.0) if scenario.tracking else (vehicle.stage_length, vehicle.range)
        self.tolerance = 1e-5 * step
        self.start = shapely.buffer(shapely.Point(pose[:2]), self.tolerance, quad_segs=1)
        literals = scenario.specification.literals
        self.windows = {each: window for each in literals if (window := time_window(each))}
        shapes = [scenario.regions[name] for name in scenario.region_names]
        points = coordinates([*shapes, self.start, scenario.workspace or _NOWHERE])
        room = 2 * (reach + self.body) + 50 * step
        self.everywhere = shapely.box(*points.min(axis=0) - room, *points.max(axis=0) + room)
        self.floor = (
            _widened(scenario.workspace, -self.body) if scenario.workspace else self.everywhere
        )
        self._sides: dict[Literal, Geometry] = {}
        self._holds: dict[tuple[Clauses, frozenset[Literal]], Geometry] = {}

    def hold(self, clauses: Clauses, false: frozenset[Literal] = frozenset()) -> Geometry:
        if (clauses, false) not in self._holds:
            factors = (shapely.union_all([self._side(x, false) for x in each]) for each in clauses)
            self._holds[clauses, false] = reduce(_common, factors, self.floor)
        return self._holds[clauses, false]

    def goal(self, clauses: Clauses, false: frozenset[Literal] = frozenset()) -> Geometry:
        terms = [self.hold(tuple((each,) for each in clause), false) for clause in clauses]
        return shapely.union_all(terms) if terms else _NOWHERE

    def legs(self) -> list[Leg]:
        """A leg for each task, up to the first whose goal is out of reach, and so left empty."""
        legs = []
        source: Geometry = self.start
        for task in self.scenario.specification.tasks:
            reach, goal = joined(self.hold(task.hold), source), self.goal(task.goal)
            ends = shapely.union(_common(reach, goal), _common(source, goal))
            legs.append(Leg(source, reach, source := ends))
            if shapely.is_empty(ends):
                break
        return legs

    def _side(self, literal: Literal, false: frozenset[Literal]) -> Geometry:
        if literal in self.windows:
            return _NOWHERE if literal in false else self.everywhere
        if literal not in self._sides:
            region = self.scenario.regions[str(literal.atom)]
            if literal.negated:
                region = shapely.difference(self.everywhere, _widened(region, self.body))
            self._sides[literal] = region
        return self._sides[literal]


def joined(free: Geometry, source: Geometry) -> Geometry:
    """The parts of `free` that overlap the source."""
    parts = shapely.get_parts(free)
    parts = parts[shapely.intersects(parts, source)]
    return shapely.MultiPolygon(list(parts[~shapely.touches(parts, source)]))


def narrowest(
    free_at: Callable[[float], Geometry], source: Geometry, goal: Geometry, most: float
) -> InscribedDisc | None:
    """The gap that closes the widest way, if the clearance of that is below `most`.

    `free_at` gives the places that have a clearance. With none, there is a way.
    """

    def reach_at(clearance: float) -> Geometry:
        stop_if_cancelled()
        return joined(free_at(clearance), source)

    low, high, shut = 0.0, most, reach_at(most)
    if shapely.intersects(shut, goal):
        return None
    open = reach_at(0.0)
    for _ in range(_HALVINGS):
        reach = reach_at(middle := (low + high) / 2)
        if shapely.intersects(reach, goal):
            low, open = middle, reach
        else:
            high, shut = middle, reach
    # Of all that the last step cut off, the part with the goal begins at the gap.
    beyond = joined(shapely.difference(open, _widened(shut, 2 * (high - low))), goal)
    near = source if shapely.is_empty(shut) else shut
    line = shapely.shortest_line(goal if shapely.is_empty(beyond) else beyond, near)
    return InscribedDisc(shapely.centroid(line), (low + high) / 2)


def largest_disc(shape: shapely.MultiPolygon) -> InscribedDisc:
    tolerance = float(shapely.area(shape) / shapely.length(shape)) / 200
    radius = shapely.maximum_inscribed_circle(shape, max(tolerance, _extent(shape) / 1e4))
    return InscribedDisc(shapely.get_point(radius, 0), float(shapely.length(radius)))


def _extent(shape: Geometry) -> float:
    return math.hypot(*np.diff(shapely.bounds(shape).reshape(2, 2), axis=0)[0])


def _widened(shape: Geometry, margin: float) -> Geometry:
    return shapely.buffer(shape, margin) if margin else shape


def _common(first: Geometry, second: Geometry) -> Geometry:
    """Without the lines and points in which the two merely touch."""
    parts = shapely.get_parts(shapely.intersection(first, second))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))
