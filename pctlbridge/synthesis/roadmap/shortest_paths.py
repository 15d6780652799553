"""Dijkstra's algorithm on the waypoint graph, with costs that stand in for a path's risk."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pctlbridge.runtime.arrays import Floats, Indices
from pctlbridge.synthesis.paths import Point
from pctlbridge.synthesis.roadmap.alphabet import Condition
from pctlbridge.synthesis.roadmap.clearances import Levels
from pctlbridge.synthesis.roadmap.graph import WaypointGraph

# A stretch costs the same however short its narrow part is. So entering a narrower level and
# leaving it each cost this share of the difference, besides what each metre there costs.
_SHARE_AT_A_BORDER = 0.35
_CACHED_BYTES = 40e6


class Weighting(NamedTuple):
    """How risk is traded for length: one unit of −log(chance) is worth `metres`.

    Without `by_length`, a narrow part costs the same however long it is. No edge below
    `lowest_level` is used.
    """

    metres: float
    by_length: bool = True
    lowest_level: int = 1


class ShortestPaths:
    """Cheapest ways between any two points. `costs` has that of a stretch at each level."""

    def __init__(self, graph: WaypointGraph, costs: Floats) -> None:
        self.graph, self.costs, count = graph, np.append(0.0, costs[1:]), len(graph.points)
        ends = graph.ends.astype(np.int32)  # SciPy's own type, which saves a copy in each search.
        both_ways = ends.ravel(), ends[::-1].ravel()
        edges = np.tile(np.arange(1, len(graph.lengths) + 1), 2)
        matrix = csr_array((edges, both_ways), shape=(count, count))
        self._edge, self._neighbour, self._first = matrix.data - 1, matrix.indices, matrix.indptr
        self.tree = lru_cache(max(32, int(_CACHED_BYTES / (12 * count + 1))))(self._tree)
        self._rows = lru_cache(max(2, int(_CACHED_BYTES / (8 * len(edges) + 1))))(self._row_costs)

    def between(
        self, source: Point, target: Point, hold: Condition, weighting: Weighting
    ) -> Floats | None:
        """The corners of the cheapest way that keeps the hold, if there is one."""
        (costs, previous), links = self.tree(source, hold, weighting), self.graph.links(target)
        totals = costs[links.waypoints] + self._link_costs(target, hold, weighting)
        if totals.min(initial=math.inf) == math.inf:
            return None
        way = [int(links.waypoints[totals.argmin()])]
        while (before := int(previous[way[-1]])) < len(self.graph.points):
            way.append(before)
        return np.vstack([source, self.graph.points[way[::-1]], target])

    def _tree(self, source: Point, hold: Condition, weighting: Weighting) -> tuple[Floats, Indices]:
        """The cost to each waypoint, and the one before it. The source is one more row."""
        links, count = self.graph.links(source), len(self.graph.points)
        costs = np.concatenate(
            [self._rows(hold, weighting), self._link_costs(source, hold, weighting)]
        )
        neighbours = np.concatenate(
            [self._neighbour, links.waypoints], dtype=np.int32, casting="same_kind"
        )
        first = np.append(self._first, len(costs)).astype(np.int32)
        matrix = csr_array((costs, neighbours, first), shape=(count + 1, count + 1))
        totals, previous = dijkstra(matrix, indices=count, return_predecessors=True)
        return totals[:count], previous

    def _row_costs(self, hold: Condition, weighting: Weighting) -> Floats:
        graph = self.graph
        at_points = self.costs[graph.point_levels.of(hold)]
        at_ends = at_points[graph.ends[0]] + at_points[graph.ends[1]]
        costs = self._edge_costs(graph.lengths, graph.levels(hold), at_ends, weighting)
        return np.asarray(costs[self._edge], np.float64)

    def _link_costs(self, point: Point, hold: Condition, weighting: Weighting) -> Floats:
        links = self.graph.links(point)
        levels = links.levels.of(hold)
        at_ends = self.costs[self.graph.point_levels.of(hold)[links.waypoints]]
        at_ends += self.costs[levels.max(initial=0)]
        return self._edge_costs(links.lengths, levels, at_ends, weighting) + 1e-12

    def _edge_costs(
        self, lengths: Floats, levels: Levels, at_ends: Floats, weighting: Weighting
    ) -> Floats:
        costs, stretch = self.costs[levels], self.graph.clearances.tracking.stretch
        risk = _SHARE_AT_A_BORDER * np.maximum(2 * costs - at_ends, 0)
        risk += (costs if weighting.by_length else self.costs[-1]) * lengths / stretch
        return np.where(levels >= weighting.lowest_level, lengths + weighting.metres * risk, np.inf)
