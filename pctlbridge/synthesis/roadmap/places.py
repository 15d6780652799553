"""The places of a roadmap: a few points in each goal, and in sight of each chance region.

A *site* is a connected part of a goal, or of the area from which a region can be seen. A door has
one on each side. Within a site, places are put where they shorten the most journeys. A journey
may also end at its *entrance* to a site: the waypoint there that it reaches at the least cost.
"""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.synthesis.paths import Point
from pctlbridge.synthesis.roadmap.alphabet import Condition, bits_in
from pctlbridge.synthesis.roadmap.clearances import Levels
from pctlbridge.synthesis.roadmap.dynamics import Place
from pctlbridge.synthesis.roadmap.progress import TaskAutomaton
from pctlbridge.synthesis.roadmap.router import Router
from pctlbridge.synthesis.roadmap.shortest_paths import Weighting
from pctlbridge.synthesis.roadmap.sight import SightLines

_MOST_SITES = 12  # Of one goal or region.
_MOST_ANCHORS = 24
_LEAST_GAIN = 0.1  # In lattice spacings, on average over all journeys, for one more place.


class Site(NamedTuple):
    """Waypoints that are connected at `level`."""

    waypoints: Ints
    level: int


class Stops(NamedTuple):
    """The waypoints at which a path to a site may end, and the places among them by waypoint."""

    candidates: Ints
    radius: float
    places: dict[int, Place]


class _Area:
    """The waypoints in a goal, or within range of a chance region, and the edges among them."""

    def __init__(self, router: Router, start_costs: Floats, goal: int, look: str | None) -> None:
        graph, self._start_costs, self.sight = router.graph, start_costs, None
        inside = graph.point_levels.of(graph.common | {*bits_in(goal)}) > 0
        inside &= np.isfinite(start_costs)
        if look is not None:
            self.sight = SightLines(graph.clearances, look, graph.points)
            inside &= self.sight.distances <= graph.clearances.scenario.chance[look].seen_from
        self.waypoints, edges = (
            np.flatnonzero(inside),
            np.flatnonzero(inside[graph.ends[0]] & inside[graph.ends[1]]),
        )
        self._ends = self.waypoints.searchsorted(graph.ends[:, edges])
        self._points, self._edges = (
            graph.point_levels.at(self.waypoints),
            graph.edge_levels.at(edges),
        )
        self._sites: dict[bytes, list[Site]] = {}
        self.places: dict[tuple[int, int], Place] = {}  # By waypoint and level.

    def sites(self, condition: Condition, blockers: int) -> list[Site]:
        points, edges = self._points.of(condition), self._edges.of(condition)
        if self.sight is not None:
            points = points * self.sight.visible(blockers)[self.waypoints]
        if (key := points.tobytes() + edges.tobytes()) not in self._sites:
            found = self._components(points, np.minimum(edges, points[self._ends].min(axis=0)))
            nearest = sorted(found, key=lambda s: (-s.level, self._start_costs[s.waypoints].min()))
            self._sites[key] = nearest[:_MOST_SITES]
        return self._sites[key]

    def _components(self, points: Levels, edges: Levels) -> Iterator[Site]:
        """Each part at its highest level. A lower level counts where it holds no higher one."""
        taken = np.zeros(len(points), np.bool_)
        for level in sorted(set(points.tolist()) - {0}, reverse=True):
            ends = self._ends[:, edges >= level]
            matrix = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(points),) * 2)
            _, part_of = connected_components(matrix, directed=False)
            for part in np.setdiff1d(part_of[points >= level], part_of[taken]):
                yield Site(self.waypoints[part_of == part], level)
            taken = points >= level


class Places:
    """The places for one solve, chosen as they are asked for."""

    def __init__(self, router: Router, automaton: TaskAutomaton, start: Point) -> None:
        self.router, self.graph, self.automaton, self.start = router, router.graph, automaton, start
        alphabet = automaton.alphabet
        self._on_regions = ~alphabet.time_bits
        doors = sum(alphabet.chance_bits.values()) & alphabet.avoided_bits
        self._all_shut = self.graph.common | {*bits_in(doors)}
        self._area = cache(self._new_area)
        self.serving = cache(self._serving)

    def _serving(
        self, goal: int, look: str | None, condition: Condition, blockers: int
    ) -> list[Stops]:
        """For each site, its stops at which the condition is true and `look` can be seen."""
        area = self._area(goal & self._on_regions, look)
        if not area.places:  # Places that suit while every door is shut also suit later.
            for site in area.sites(
                condition | self._all_shut, blockers | self._doors_besides(look)
            ):
                self._stops_in(area, site, look)
        return [self._stops_in(area, site, look) for site in area.sites(condition, blockers)]

    def entrances(self, stops: Stops, source: Point, hold: Condition) -> list[Place]:
        """The surest stop from the source and, if time counts, the nearest.

        One that is hardly better than a place of the site is left out. So are all where neither
        a risk nor a deadline could make the guarantee depend on them.
        """
        router, found = self.router, dict[int, Place]()
        if not (router.is_timed or any(self.graph.clearances.risks)):
            return []
        for weighting in (router.surest, Weighting(0.0))[: 1 + router.is_timed]:
            costs, _ = router.shortest.tree(source, hold, weighting)
            best = int(stops.candidates[costs[stops.candidates].argmin()])
            if (
                costs[best] + _LEAST_GAIN * self.graph.spacing
                < costs[[*stops.places, *found]].min()
            ):
                found[best] = Place(self._point(best), stops.radius)
        return list(found.values())

    def distance(self, point: Point, goal: int) -> float:
        """In a straight line, to the nearest waypoint in a goal."""
        points = self.graph.points[self._area(goal & self._on_regions, None).waypoints]
        return float(np.hypot(*(points - point).T).min(initial=np.inf))

    def _doors_besides(self, look: str | None) -> int:
        alphabet = self.automaton.alphabet
        bits = sum(bits for name, bits in alphabet.chance_bits.items() if name != look)
        return bits & alphabet.avoided_bits

    def _stops_in(self, area: _Area, site: Site, look: str | None) -> Stops:
        members = set(site.waypoints.tolist())
        places = {
            at: p for (at, level), p in area.places.items() if at in members and level == site.level
        }
        candidates, radius = site.waypoints, float(self.graph.clearances.radii[site.level - 1])
        if look is not None and area.sight is not None:
            # Where it can, the robot looks from a place that is in range whatever its error.
            reach = self.graph.clearances.scenario.chance[look].seen_from - radius
            near = candidates[area.sight.distances[candidates] <= reach]
            candidates = near if len(near) else candidates
        for at in () if places else self._best_stops(candidates, members):
            places[at] = area.places[at, site.level] = Place(self._point(at), radius)
        return Stops(candidates, radius, places)

    def _best_stops(self, candidates: Ints, site: set[int]) -> Iterator[int]:
        """Greedily, the waypoints that cost the least detour between two anchors, on average."""
        costs = np.array([each[candidates] for at, each in self._anchors.items() if at not in site])
        costs = costs[np.isfinite(costs).all(axis=1)]
        first, second = np.triu_indices(len(costs))
        costs -= costs.min(axis=1, keepdims=True)
        detours = costs[first] + costs[second]
        detours -= detours.min(axis=1, keepdims=True)
        best = np.full((len(detours), 1), np.inf)
        for _ in range(self._places_per_site):
            mean = np.minimum(best, detours).mean(axis=0)
            if best.mean() - mean.min() < _LEAST_GAIN * self.graph.spacing:
                return
            best = np.minimum(best, detours[:, [chosen := int(mean.argmin())]])
            yield int(candidates[chosen])

    @cached_property
    def _places_per_site(self) -> int:
        """The model grows with the square of this, so large missions get fewer."""
        size = len(self._anchors) + len(self.automaton.alphabet.chance_bits)
        return 4 if size <= 5 else 3 if size <= 7 else 2 if size <= 12 else 1

    @cached_property
    def _anchors(self) -> dict[int | None, Floats]:
        """The costs to all waypoints from the start, and from the middle of each site."""
        goals = (goal & self._on_regions for each in self.automaton.goals for goal in each)
        wanted: list[tuple[int, str | None]] = [(goal, None) for goal in dict.fromkeys(goals)]
        wanted += [(0, name) for name in self.automaton.alphabet.chance_bits]
        anchors: dict[int | None, Floats] = {None: self._costs_from(self.start)}
        for goal, look in wanted[:_MOST_ANCHORS]:
            condition = self._all_shut if look else self.graph.common | {*bits_in(goal)}
            blockers = sum(self.graph.common & {*bits_in(self.automaton.alphabet.avoided_bits)})
            for site in self._area(goal, look).sites(condition, blockers):
                points = self.graph.points[site.waypoints]
                middle = int(site.waypoints[np.hypot(*(points - points.mean(axis=0)).T).argmin()])
                if len(anchors) < _MOST_ANCHORS:
                    anchors[middle] = self._costs_from(self._point(middle))
        return anchors

    def _new_area(self, goal: int, look: str | None) -> _Area:
        return _Area(self.router, self._costs_from(self.start), goal, look)

    def _costs_from(self, point: Point) -> Floats:
        return self.router.shortest.tree(point, self.graph.common, self.router.surest)[0]

    def _point(self, waypoint: int) -> Point:
        x, y = self.graph.points[waypoint].tolist()
        return x, y
