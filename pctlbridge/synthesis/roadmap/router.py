"""Tracked paths between two places, each worked out when it is first asked for."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby, pairwise

import numpy as np
import shapely

from pctlbridge.geometry.shortening import eased, shortened
from pctlbridge.runtime.arrays import Floats
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.paths import Point, TrackedPath
from pctlbridge.synthesis.roadmap.alphabet import Condition
from pctlbridge.synthesis.roadmap.dynamics import Place
from pctlbridge.synthesis.roadmap.graph import WaypointGraph
from pctlbridge.synthesis.roadmap.shortest_paths import ShortestPaths, Weighting
from pctlbridge.synthesis.roadmap.stretches import StretchCutter

_DETOUR_FOR_LEAST_RISK = 1e4  # In stretches. So much length is worth any lower risk.
_MOST_METRES_PER_COST = 1e10  # Beyond, lengths would be lost in rounding.
_SPARE_MARGIN = 1e-3  # Of the radius and the body, kept when a path is pulled tight.
_ROOM = 0.3  # Of the widest radius and the body, added at corners where there is room.
_LEAST_BEND = 0.1  # Of that room. A corner that is nearer to its chord is left out.
_SAME_WAY = 1.5  # In lattice spacings.
_COSTLY = 0.01  # The risk of a stretch that is worth one more search to save.
_NEARLY_ONE_STRETCH = 1.25  # In stretches. Pulling tight seldom saves more.
_TRADE_OFFS = 4


class Router:
    """Finds the surest path between two places, and quicker ones too if the mission `is_timed`."""

    def __init__(self, graph: WaypointGraph, cutter: StretchCutter, is_timed: bool) -> None:
        self.graph, self.cutter, self.clearances = graph, cutter, graph.clearances
        self.is_timed, self.shortest = is_timed, ShortestPaths(graph, cutter.costs)
        metres = _DETOUR_FOR_LEAST_RISK * self.clearances.tracking.stretch / cutter.least_cost
        self.surest = Weighting(min(metres, _MOST_METRES_PER_COST))
        self.paths = cache(self._paths)
        self._planned = cache(self._plan)

    def _paths(self, source: Point, target: Place, hold: Condition) -> tuple[TrackedPath, ...]:
        """Paths that keep the hold. A clause is heeded only once a path is found to break it.

        So one search serves for every state of the doors that its path does not come near.
        """
        heeded = hold & self.graph.common
        while True:
            paths = self._planned(source, target, heeded)
            if not (broken := self.broken_by(paths, hold - heeded)):
                return paths
            heeded |= broken

    def broken_by(self, paths: Iterable[TrackedPath], condition: Condition) -> Condition:
        labels = {label for path in paths for label in self.cutter.labels(path)}
        return frozenset(each for each in condition if not all(each & label for label in labels))

    def _plan(self, source: Point, target: Place, hold: Condition) -> tuple[TrackedPath, ...]:
        """Of the paths found, those that no other beats in both chance and time."""
        stop_if_cancelled()
        assert target.radius is not None
        straight = np.array([source, target.point])
        level = self.clearances.levels(hold, straight[:1], straight[1:])[0]
        found = [self.cutter.tracked(straight, hold, target.radius)] if level else []
        if level < self.clearances.top_level:
            found += self._candidates(source, target, hold)
        front: list[TrackedPath] = []
        for path in sorted(filter(None, found), key=_merit):
            if not front or (self.is_timed and path.seconds < front[-1].seconds):
                front.append(path)
        # A deadline may need the taut paths. Otherwise room is worth a few centimetres of way.
        return tuple(front if self.is_timed else (self._with_room(each, hold) for each in front))

    def _with_room(self, path: TrackedPath, hold: Condition) -> TrackedPath:
        """The path away from the corners of obstacles and with fewer bends, if that is as sure."""
        if len(path.corners) == 2:
            return path
        clearances = self.clearances
        room, formula = _ROOM * (clearances.widest + clearances.body), clearances.formula(hold)
        moved = eased(
            clearances.index, formula, np.array(path.corners), clearances.widest + room, room
        )
        for bend in (_LEAST_BEND * room, _LEAST_BEND**2 * room):
            corners = shapely.get_coordinates(shapely.simplify(shapely.LineString(moved), bend))
            found = self.cutter.tracked(corners, hold, path.end_radius)
            if found is not None and found.success >= path.success:
                return found
        return path

    def _candidates(self, source: Point, target: Place, hold: Condition) -> list[TrackedPath]:
        """The graph's costs only estimate the risk, so several weightings are tried."""
        found: dict[shapely.LineString, TrackedPath | None] = {}

        def attempt(weighting: Weighting) -> TrackedPath | None:
            corners = self.shortest.between(source, target.point, hold, weighting)
            if corners is None:
                return None
            line = shapely.LineString(corners)
            # A way that stays near an earlier one gives the same, unless it takes every risk.
            near = _SAME_WAY * self.graph.spacing if weighting.metres else 0
            if all(
                not path or shapely.hausdorff_distance(line, way) > near
                for way, path in found.items()
            ):
                found[line] = self._refined(corners, hold, target)
            return found.get(line)

        if (surest := attempt(self.surest)) is not None:
            narrowest = min(each.radius for each in surest.stretches)
            level = int(self.clearances.radii.searchsorted(narrowest, "right"))
            if level < self.clearances.top_level:
                attempt(self.surest._replace(by_length=False, lowest_level=level))
                attempt(self.surest._replace(lowest_level=level + 1))
            if sum(each.risk >= _COSTLY for each in surest.stretches) > 1:
                # The shortest way may bring two narrow parts into one stretch.
                attempt(Weighting(0.0, lowest_level=level))
            for weighting in self._quicker() if self.is_timed else ():
                attempt(weighting)
        return list(filter(None, found.values()))

    def _quicker(self) -> Iterator[Weighting]:
        """Weightings under which a stretch at some level is worth about half its own length."""
        costs, top = self.cutter.costs, self.clearances.top_level
        for level in sorted({round(each) for each in np.linspace(1, top - 1, _TRADE_OFFS)}):
            if 0 < level < top:
                yield Weighting(self.clearances.tracking.stretch / 2 / costs[level], True, level)
        if top > 1:
            yield Weighting(0.0)

    def _refined(self, corners: Floats, hold: Condition, target: Place) -> TrackedPath | None:
        """The way over waypoints, pulled tight within the radii that its stretches have."""
        assert target.radius is not None
        clearances = self.clearances
        if clearances.levels(hold, corners[:-1], corners[1:]).min() == clearances.top_level:
            tight = self._tight(corners, hold, clearances.widest)
            return self.cutter.tracked(tight, hold, target.radius)
        if (best := self.cutter.tracked(corners, hold, target.radius)) is None:
            return None
        way = best
        for _ in range(2):  # Pulling moves the borders between radii, which makes room for more.
            parts = [(each.start, each.end, each.radius) for each in best.stretches]
            tight = self._tight_in_parts(best, parts, hold)
            if (pulled := self.cutter.tracked(tight, hold, target.radius)) is not None:
                best = min(pulled, best, key=_merit)
        narrow = [each for each in best.stretches if each.radius < clearances.widest]
        if sum(each.risk >= _COSTLY for each in narrow) < 2:
            return best
        for tight in self._with_narrow_parts_joined(way, hold):
            joined = self.cutter.tracked(tight, hold, target.radius, finely=True)
            # Labels are coarser than fine cuts, so they may not confirm a clause with an `or`.
            if joined and joined.success > best.success and not self.broken_by([joined], hold):
                best = joined
        return best

    def _with_narrow_parts_joined(self, way: TrackedPath, hold: Condition) -> Iterator[Floats]:
        """Two narrow parts cost as one if the way between them is short enough for one stretch.

        So for each radius in turn, the way between nearby parts that need it is pulled tight
        within that radius. All else keeps the room that it has.
        """
        clearances, borders = self.clearances, self.cutter.borders(way.distances)
        points, reach = way.points_at(borders), _NEARLY_ONE_STRETCH * clearances.tracking.stretch
        radii = clearances.radii[clearances.levels(hold, points[:-1], points[1:]) - 1]
        radii[-1] = min(radii[-1], way.end_radius)
        for radius in sorted({each.radius for each in way.stretches} - {clearances.widest}):
            joined = radii.copy()
            for first, second in pairwise(np.flatnonzero(radii <= radius)):
                if borders[second] - borders[first] < reach:
                    joined[first + 1 : second] = radius
            yield self._tight_in_parts(way, zip(borders, borders[1:], joined, strict=False), hold)

    def _tight_in_parts(
        self, path: TrackedPath, parts: Iterable[tuple[float, float, float]], hold: Condition
    ) -> Floats:
        """Each part is a start, an end and the radius that it keeps."""
        pulled = [np.array(path.corners[:1])]
        for radius, group in groupby(parts, lambda each: each[2]):
            run = list(group)
            pulled.append(self._tight(path.between(run[0][0], run[-1][1]), hold, radius)[1:])
        tight = np.vstack(pulled)
        tight[-1] = path.corners[-1]
        return tight

    def _tight(self, corners: Floats, hold: Condition, radius: float) -> Floats:
        clearances = self.clearances
        least = radius + _SPARE_MARGIN * (radius + clearances.body) + 10 * clearances.rounding
        formula = clearances.formula(hold)
        return shortened(clearances.index, formula, np.ascontiguousarray(corners), least)


def _merit(path: TrackedPath) -> tuple[object, ...]:
    return -path.success, path.seconds, len(path.corners)
