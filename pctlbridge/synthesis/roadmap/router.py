"""Tracked paths between two places, each worked out when it is first asked for."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby

import numpy as np

from pctlbridge.geometry.shortening import shortened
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
        return tuple(front)

    def _candidates(self, source: Point, target: Place, hold: Condition) -> list[TrackedPath]:
        """The graph's costs only estimate the risk, so several weightings are tried."""
        found: dict[bytes, TrackedPath | None] = {}

        def attempt(weighting: Weighting) -> TrackedPath | None:
            corners = self.shortest.between(source, target.point, hold, weighting)
            if corners is None:
                return None
            if (key := corners.tobytes()) not in found:
                found[key] = self._refined(corners, hold, target)
            return found[key]

        if (surest := attempt(self.surest)) is not None:
            narrowest = min(each.radius for each in surest.stretches)
            level = int(self.clearances.radii.searchsorted(narrowest, "right"))
            if level < self.clearances.top_level:
                attempt(self.surest._replace(by_length=False, lowest_level=level))
                attempt(self.surest._replace(lowest_level=level + 1))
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
        best = self.cutter.tracked(corners, hold, target.radius)
        for _ in range(2):  # Pulling moves the borders between radii, which makes room for more.
            if best is None:
                break
            parts = [corners[:1]]
            for radius, group in groupby(best.stretches, lambda each: each.radius):
                run = list(group)
                parts.append(self._tight(best.between(run[0].start, run[-1].end), hold, radius)[1:])
            tight = np.vstack(parts)
            tight[-1] = target.point
            if (pulled := self.cutter.tracked(tight, hold, target.radius)) is not None:
                best = min(pulled, best, key=_merit)
        return best

    def _tight(self, corners: Floats, hold: Condition, radius: float) -> Floats:
        clearances = self.clearances
        least = radius + _SPARE_MARGIN * (radius + clearances.body) + 10 * clearances.rounding
        formula = clearances.formula(hold)
        return shortened(clearances.index, formula, np.ascontiguousarray(corners), least)


def _merit(path: TrackedPath) -> tuple[object, ...]:
    return -path.success, path.seconds, len(path.corners)
