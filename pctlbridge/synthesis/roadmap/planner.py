"""Planning from a state: the graph, the search and the exact solve, put together."""

from dataclasses import replace

import numpy as np

from pctlbridge.logic.formulas import TRUE
from pctlbridge.runtime.time_limit import time_share
from pctlbridge.synthesis.paths import Point
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Situation
from pctlbridge.synthesis.roadmap.graph import WaypointGraph
from pctlbridge.synthesis.roadmap.moves import MoveFinder
from pctlbridge.synthesis.roadmap.router import Router
from pctlbridge.synthesis.roadmap.search import RoadmapSearch, SearchTooLargeError
from pctlbridge.synthesis.roadmap.solution import RoadmapSolution
from pctlbridge.synthesis.roadmap.waypoints import floor_bounds
from pctlbridge.synthesis.statistics import Limit
from pctlbridge.world.scenario import Scenario

_SHARE_OF_A_FULL_SEARCH = 0.7  # Of the time that is left.
_SIZE_FOR_A_FALLBACK, _HOPELESS_SIZE = 10_000, 500_000
_MOST_SIZE_WITH_ENTRANCES = 1000


class RoadmapPlanner:
    """Solves one scenario from any state. All of those solves share the graph and the paths."""

    def __init__(self, scenario: Scenario) -> None:
        self.dynamics = Dynamics(scenario)
        self._routers: dict[Point, Router] = {}

    def as_root(self, situation: Situation) -> Situation:
        """A state of a run as a state of the model, which has a clock only if it needs one."""
        return situation._replace(clock=situation.clock if self.dynamics.is_timed else None)

    def solved(self, situation: Situation) -> RoadmapSolution:
        root = self.as_root(situation)
        if not root.progress or self.dynamics.is_done(root):
            return RoadmapSolution(self.dynamics, {root: []}, root)
        size, router = self._size(root), self._router(root.place.point)
        finder = MoveFinder(self.dynamics, router, root, size <= _MOST_SIZE_WITH_ENTRANCES)
        if size > _HOPELESS_SIZE:
            return self._greedy(finder, Limit.MEMORY)
        # Found first, so that there is an answer whenever the time is up.
        fallback = self._greedy(finder, Limit.TIME) if size > _SIZE_FOR_A_FALLBACK else None
        try:
            with time_share(_SHARE_OF_A_FULL_SEARCH):
                choices = RoadmapSearch(finder, greedy=False).choices(root)
        except SearchTooLargeError as error:
            return replace(fallback or self._greedy(finder, error.limit), ended_by=error.limit)
        return RoadmapSolution(self.dynamics, choices, root)

    def _greedy(self, finder: MoveFinder, ended_by: Limit) -> RoadmapSolution:
        choices = RoadmapSearch(finder, greedy=True).choices(finder.root)
        return RoadmapSolution(self.dynamics, choices, finder.root, ended_by=ended_by)

    def _size(self, root: Situation) -> int:
        """About how many combinations of progress and knowledge can follow."""
        automaton = self.dynamics.automaton
        left = [automaton.nodes[task] for task in automaton.remaining(root.progress)]
        last = sum(bool(automaton.goals[node.index]) and node.then == TRUE for node in left)
        return int(2**last * 3 ** len(self.dynamics.unseen(root.knowledge)))

    def _router(self, point: Point) -> Router:
        """Without a workspace, a robot that has strayed off the graph needs a larger one."""
        dynamics, start = self.dynamics, self.dynamics.start.place.point
        low, high = floor_bounds(dynamics.clearances, start)
        is_on_it = np.all((low <= point) & (point <= high))
        key = start if is_on_it or IN_WORKSPACE in dynamics.clearances.shapes else point
        if key not in self._routers:
            bounds = floor_bounds(dynamics.clearances, key)
            graph = WaypointGraph(dynamics.clearances, dynamics.automaton, bounds)
            self._routers[key] = Router(graph, dynamics.cutter, dynamics.is_timed)
        return self._routers[key]
