"""How deep inside a hold or a goal each point lies, and when.

The depth of a formula is taken from signed distances, by min for & and max for |. It changes no
faster than the point moves, so the formula holds in the whole open disc of that radius.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
import shapely

from pctlbridge.geometry.edges import build_edge_index, sample_distances
from pctlbridge.logic.formulas import Clauses, Literal
from pctlbridge.logic.specification import Task
from pctlbridge.logic.time import TimeWindow, stage_end, time_window
from pctlbridge.runtime.arrays import Floats
from pctlbridge.runtime.threads import in_threads
from pctlbridge.world.scenario import Scenario

Truths = frozenset[Literal]
"""The time literals that count as true."""


class Depths(NamedTuple):
    """The depth of each literal on a lattice of points. Outside the workspace nothing holds."""

    literal: Mapping[Literal, Floats]
    workspace: Floats

    def hold(self, task: Task, truths: Truths) -> Floats:
        factors = self._clauses(task.hold, truths, np.maximum, -math.inf)
        return np.asarray(reduce(np.minimum, factors, self.workspace))

    def goal(self, task: Task, truths: Truths) -> Floats:
        terms = self._clauses(task.goal, truths, np.minimum, math.inf)
        return np.asarray(
            np.minimum(reduce(np.maximum, terms, np.array(-math.inf)), self.workspace)
        )

    def _clauses(
        self, clauses: Clauses, truths: Truths, join: Callable[..., Floats], empty: float
    ) -> list[Floats]:
        def depth(each: Literal) -> Floats:
            return self.literal.get(each, np.array(math.inf if each in truths else -math.inf))

        return [reduce(join, map(depth, clause), np.array(empty)) for clause in clauses]


class DistanceField:
    """The signed distances to a scenario's regions, and the truth of its time literals."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.names = scenario, scenario.region_names
        self.shapes = [scenario.regions[name] for name in self.names]
        self.shapes += [] if scenario.workspace is None else [scenario.workspace]
        self.index = build_edge_index(self.shapes)
        self.windows: dict[Literal, TimeWindow] = {
            literal: window
            for literal in scenario.specification.literals
            if (window := time_window(literal))
        }

    def depths(self, corner: tuple[float, float], cell: float, shape: tuple[int, int]) -> Depths:
        """The depths at `corner` and each multiple of `cell` from it, as [row, column]."""
        scenario, body = self.scenario, self.scenario.vehicle.body_radius
        extent = abs(corner[0]) + abs(corner[1]) + cell * sum(shape)

        def signed(region: int) -> tuple[Floats, float]:
            distance = np.empty(shape)
            sample_distances(self.index, region, corner, cell, distance, np.empty(shape, np.int64))
            farthest = np.abs(shapely.get_coordinates(self.shapes[region])).max(initial=0)
            return distance, 1e-12 * extent + 1e-14 * float(farthest)

        sampled = list(in_threads(signed, range(len(self.shapes))))
        literal, workspace = {}, np.full(shape, math.inf)
        for each in set(scenario.specification.literals) - set(self.windows):
            distance, rounding = sampled[self.names.index(str(each.atom))]
            depth = distance - body if each.negated else -distance
            literal[each] = depth - (scenario.slack_of(str(each.atom)) + rounding)
        if scenario.workspace is not None:
            distance, rounding = sampled[-1]
            workspace = -distance - (body + scenario.workspace_slack + rounding)
        return Depths(literal, workspace)

    def truths(self, first: int, last: int) -> Truths:
        """The time literals that hold from the end of stage `first` to that of `last`."""
        start, end = self._instant(first), self._instant(last)
        return frozenset(each for each, window in self.windows.items() if window.covers(start, end))

    @property
    def earlier_is_safe(self) -> bool:
        """Whether a policy for some stage also serves at any earlier one."""
        return all(window.low is None for window in self.windows.values())

    @cached_property
    def horizon(self) -> int:
        """The last stage at whose end the mission can be finished."""
        goal = self.scenario.specification.tasks[-1].goal
        for stage in range(self.scenario.vehicle.stages, 0, -1):
            false = set(self.windows) - self.truths(stage, stage)
            if any(map(false.isdisjoint, goal)):
                return stage
        return 0

    def drift(self, stage: float) -> float:
        """How far the true position can be from the pose of the game's state, up to a stage's end.

        With a fix the state is the true pose. Without, the true and the nominal velocity differ
        by at most v·(speed error + heading error + h·t), where h is half a gyroscope interval.
        """
        vehicle, error = self.scenario.vehicle, self.scenario.vehicle.start_error
        if self.scenario.fix is not None:
            return 0.0
        time = stage * vehicle.stage_duration
        share = vehicle.speed_error + error.heading + self.scenario.noise.half_width * time / 2
        x, y, heading = map(abs, vehicle.start)
        rounding = 1e-15 * stage * (x + y + vehicle.range * (heading + 400 * stage))
        return error.position + vehicle.top_speed * time * share + rounding

    def _instant(self, stage: int) -> Fraction:
        return stage_end(stage, self.scenario.vehicle.stage_duration)
