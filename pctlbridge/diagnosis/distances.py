"""About how far it is from each point through the goals still owed, for a vehicle that can turn."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.free_space import FreeSpace, Leg
from pctlbridge.runtime.arrays import Flags, Floats, Ints

_NODES_PER_STAGE = 8
_MOST_NODES = 40_000
_NEIGHBOURS = ((0, 1), (1, -1), (1, 0), (1, 1))


class Distances:
    """The length of the way that is left in each task, on a lattice of points.

    A step out of the hold is not barred but counts as very long, since a gap that the lattice
    misses may lie beside it.
    """

    def __init__(self, space: FreeSpace, legs: Sequence[Leg]) -> None:
        vehicle, start = space.scenario.vehicle, shapely.Point(space.pose[:2])
        stops = [start]
        for leg in legs:
            stops.append(shapely.get_point(shapely.shortest_line(leg.goal, stops[-1]), 0))
        points = shapely.get_coordinates(stops)
        room = max(float(np.ptp(points, axis=0).max()), vehicle.range, 8 * vehicle.stage_length)
        near = shapely.box(*points.min(axis=0) - room, *points.max(axis=0) + room)
        low, high = shapely.bounds(near & shapely.envelope(space.floor)).reshape(2, 2)
        area = float(np.prod(high - low))
        self.spacing = max(vehicle.stage_length / _NODES_PER_STAGE, math.sqrt(area / _MOST_NODES))
        self.corner, self.size = low - self.spacing, ((high - low) / self.spacing).astype(int) + 4
        self._nodes = self.corner + self.spacing * np.indices(self.size).reshape(2, -1).T
        self._penalty = self.spacing * len(self._nodes) * 2 * len(legs)
        self._lengths = np.zeros((len(legs) + 1, len(self._nodes)))
        for index, leg in reversed(list(enumerate(legs))):
            self._lengths[index] = self._spread(leg, self._lengths[index + 1])
        self.shortest = float(self.at(points[:1], np.zeros(1, np.int64))[0] % self._penalty)

    def at(self, points: Floats, tasks: Ints) -> Floats:
        below = np.clip((points - self.corner) // self.spacing, 0, self.size - 2).astype(int)
        nodes = (below @ (self.size[1], 1))[:, None] + (0, 1, self.size[1], self.size[1] + 1)
        gaps = np.linalg.norm(self._nodes[nodes] - points[:, None], axis=-1)
        return np.asarray((self._lengths[tasks[:, None], nodes] + gaps).min(axis=1))

    def _spread(self, leg: Leg, onward: Floats) -> Floats:
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        count, numbers = len(self._nodes), np.arange(len(self._nodes)).reshape(self.size)
        shapely.prepare(leg.reach)
        inside = np.asarray(shapely.contains_xy(leg.reach, *self._nodes.T))
        rim = self._on_edge(leg.reach)
        ends = np.flatnonzero(
            shapely.contains_xy(leg.goal, *self._nodes.T) | self._on_edge(leg.goal)
        )
        ends = ends[inside[ends]] if inside[ends].any() else ends
        # One more node leads to each end, by the length that is left there.
        steps = [(np.full(len(ends), count), ends, onward[ends] + self._penalty)]
        for across, up in _NEIGHBOURS:
            first = numbers[:-1, 1:-1].ravel()
            second = first + across * self.size[1] + up
            clear = inside[first] & inside[second]
            close = np.flatnonzero(clear & (rim[first] | rim[second]))
            lines = np.stack([self._nodes[first[close]], self._nodes[second[close]]], axis=1)
            clear[close] = shapely.covers(leg.reach, shapely.linestrings(lines))
            length = self.spacing * math.hypot(across, up) + self._penalty * ~clear
            steps += [(first, second, length), (second, first, length)]
        first, second, length = map(np.concatenate, zip(*steps, strict=True))
        graph = csr_matrix((length, (first, second)), shape=(count + 1, count + 1))
        return np.asarray(dijkstra(graph, indices=count)[:count] - self._penalty)

    def _on_edge(self, shape: Geometry) -> Flags:
        window = *self.corner, *(self.corner + self.spacing * (self.size - 1))
        edge = shapely.intersection(shapely.boundary(shape), shapely.box(*window))
        points = shapely.get_coordinates(shapely.segmentize(edge, self.spacing / 2))
        marked = np.zeros(self.size, np.bool_)
        marked[*np.rint((points - self.corner) / self.spacing).astype(int).T] = True
        return marked.ravel()
