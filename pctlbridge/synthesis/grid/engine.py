"""The game on cells of the pose, as an engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import Specification
from pctlbridge.synthesis.changes import Schedule, Timed, after_change
from pctlbridge.synthesis.grid.current_state import origin_at, origin_of, reachable_cells
from pctlbridge.synthesis.grid.model import GridModel
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy import POSE, GridPolicy
from pctlbridge.synthesis.grid.policy_reuse import has_easier_goal, is_as_hard, serves
from pctlbridge.synthesis.grid.refinement import RefinementResult, refine
from pctlbridge.synthesis.grid.stage_views import GridViews
from pctlbridge.synthesis.grid.stencil import ONE
from pctlbridge.synthesis.grid.switched_policy import switching, unchanged
from pctlbridge.synthesis.grid.upper_bound import may_finish
from pctlbridge.synthesis.grid.variants import WORK_FOR_A_TRIAL, GridVariants
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.policy import Policy
from pctlbridge.synthesis.readings import Driven, History
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.statistics import Limit, Statistics
from pctlbridge.world.noise import Noise
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import PoseError, Vehicle


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridEngine(StageEngine):
    """A plan on a grid of poses, whose probability is a lower bound that may not be the best.

    `limit` is what cut the refinement short, if anything did.
    """

    steering: GridPolicy
    limit: Limit | None = None

    @classmethod
    def solved(cls, scenario: Scenario, settings: Settings) -> "GridEngine":
        if settings.radius != "sound":
            raise InputError("the paper's radius belongs to the tree and the search, not the grid")
        origin = origin_at(scenario, 0, np.array(scenario.vehicle.start))
        return cls._of(scenario, settings, (), origin, refine(scenario, origin, settings))

    @classmethod
    def _of(
        cls,
        scenario: Scenario,
        settings: Settings,
        history: History,
        origin: Origin,
        found: RefinementResult,
    ) -> "GridEngine":
        policy = GridPolicy.of(*_robot(scenario), found.strategy, origin.stage, origin.poses[0])
        return cls(scenario, settings, history, steering=policy, limit=found.limit)

    @property
    def probability(self) -> Fraction:
        return self.steering.probability

    @cached_property
    def upper_bound(self) -> Fraction:
        """1, unless it is proved that every way is too long. The cells play no part in that."""
        origin = self._origin
        return Fraction(
            self.probability > 0 or may_finish(self.scenario, origin.poses[0], origin.stage)
        )

    @property
    def statistics(self) -> Statistics:
        """Its states are the cells that the policy can reach, at each stage and in each task."""
        strategy, complete = self.steering.strategy, self.probability == self.upper_bound
        cells, ended_by = strategy.cells if strategy else 1, None if complete else self.limit
        remarks = []
        if strategy:
            grid = strategy.grid
            size = f"cells of {grid.cell:.2g} m and {360 / grid.headings:.2g} degrees"
            remarks.append(f"The policy was found on a grid, with {size}.")
        elif self.settings.method == "auto":
            remarks.append("The mission was solved on a grid.")
        if ended_by:
            remarks.append(f"The refinement was ended by {ended_by}.")
        size = f"{cells:,} cells that the policy can reach"
        return Statistics("grid", cells, size, complete, ended_by, tuple(remarks))

    def revised(self, change: Specification | Scenario) -> "GridEngine":
        (change.specification if isinstance(change, Scenario) else change).require_chain("grid")
        if isinstance(change, Scenario):
            return self._on_map(change)
        scenario = replace(self.scenario, specification=change)
        is_harder = change.is_as_hard_as(self.specification)
        if is_harder and self.probability and serves(self.steering, self.scenario, change):
            return replace(self, scenario=scenario)
        return self._on_map(scenario)

    def _on_map(self, scenario: Scenario) -> "GridEngine":
        """The plan for another mission or map, from the present state.

        An easier mission keeps the old policy unless it finds a better one. A harder one is solved
        anew, and may by luck of the cells come out higher. It then states the old figure, which is
        still a lower bound, so that each rule keeps its direction.
        """
        if _robot(scenario) != _robot(self.scenario):
            vehicle = replace(scenario.vehicle, stages=self.scenario.vehicle.stages)
            if self.history and (vehicle, scenario.noise, scenario.fix) == _robot(self.scenario):
                return self._solved_here(scenario, ONE)
            return self.solved(scenario, self.settings)
        stated, kept = self.steering.stated, replace(self, scenario=scenario)
        relaxed, tightened = (
            is_as_hard(self.scenario, scenario),
            is_as_hard(scenario, self.scenario),
        )
        if relaxed and (
            tightened or (stated == ONE and not has_easier_goal(scenario, self.scenario))
        ):
            return kept
        if tightened and not stated:
            return replace(self, scenario=scenario, steering=self._stopped())
        # A sure policy is at hand, so a quicker one is worth only a brief search.
        most_work = WORK_FOR_A_TRIAL if relaxed and stated == ONE else math.inf
        fresh = self._solved_here(scenario, stated if tightened else ONE, most_work)
        # A policy may still steer where the worst cell has the value 0.
        if relaxed and self.steering.place.node[0] >= 0 and fresh._merit <= self._merit:
            return kept
        if tightened and fresh.steering.stated > stated:
            return replace(fresh, steering=replace(fresh.steering, stated=stated))
        return fresh

    def from_scratch(self) -> "GridEngine":
        return self._solved_here(self.scenario, ONE)

    def advanced(self, driven: Sequence[Driven], finished: int) -> "GridEngine":
        policy, history = self.steering, (*self.history, *driven)
        if len(history) > self.scenario.vehicle.stages:
            raise InputError(f"the vehicle has only {self.scenario.vehicle.stages} stages")
        scenario = replace(self.scenario, specification=self.specification.after(finished))
        place, followed = policy.first(1), True
        pose = place.memory[:, POSE]
        for move, reading in driven:
            policy.require_near(reading)
            # The policy vouches for no task but its own, so those that it has left must be done.
            followed = followed and place.node[0] >= 0 and policy.task_at(place)[0] <= finished
            followed = followed and policy.control_at(place)[0] == move
            pose = policy.poses_after(pose, np.array([move]), np.array([reading]))
            place = policy.after(place, np.array([reading])) if followed else place
        moved = replace(self, scenario=scenario, history=history)
        if followed and policy.task_at(place)[0] >= finished:
            onward = replace(policy.from_place(place), shift=policy.shift + finished)
            return replace(moved, steering=onward)
        here = GridPolicy.of(*_robot(scenario), None, len(history), pose[0])
        return replace(moved, steering=here).from_scratch()

    def policy(self, name: str = "optimal") -> GridPolicy:
        return self.steering

    def scheduled(self, changes: Sequence[Timed], name: str) -> Schedule[Policy]:
        versions = {len(self.history): self.scenario}
        scenario = self.scenario
        for stage, group in groupby(changes, lambda timed: timed.stage):
            for timed in group:
                scenario = after_change(scenario, timed.change)
            versions[stage] = scenario
        (_, first), *later = versions.items()
        engine = self._on_map(first)
        if not later or engine.steering.place.node[0] < 0:
            return Schedule(engine.steering, (first,))
        pairs = list(pairwise(versions.values()))
        relaxed = all(is_as_hard(before, after) for before, after in pairs)
        best = kept = unchanged(engine.steering, [stage for stage, _ in later])
        if not (relaxed and kept.value == ONE):
            cells = reachable_cells(first, self.settings, engine.steering, later[0][0])[1]
            best = switching(engine.steering, cells, later, self.settings)
        if relaxed and best.value < kept.value:
            best = kept
        if all(is_as_hard(after, before) for before, after in pairs):
            best = replace(best, value=min(best.value, kept.value))
        return Schedule(best, tuple(versions.values()))

    @property
    def variants(self) -> GridVariants:
        return GridVariants(self, self.steering)

    @property
    def model(self) -> GridModel:
        return GridModel(self, self.steering)

    @property
    def views(self) -> GridViews:
        return GridViews(self.scenario, self.history, self.steering)

    @property
    def _origin(self) -> Origin:
        return origin_of(self.scenario, self.steering)

    @property
    def _merit(self) -> tuple[int, int]:
        """The higher guarantee is better, and of two equal positive ones, the sooner end."""
        strategy, stated = self.steering.strategy, self.steering.stated
        return stated, -strategy.last_stage if strategy and stated else 0

    def _stopped(self) -> GridPolicy:
        return GridPolicy.of(*_robot(self.scenario), None, len(self.history), self._origin.poses[0])

    def _solved_here(
        self, scenario: Scenario, enough: int, most_work: float = math.inf
    ) -> "GridEngine":
        origin, was_sure = self._origin, self.steering.was_sure
        found = refine(
            scenario, origin, self.settings, enough=enough, was_sure=was_sure, most_work=most_work
        )
        return self._of(scenario, self.settings, self.history, origin, found)


def _robot(scenario: Scenario) -> tuple[Vehicle, Noise, PoseError | None]:
    return scenario.vehicle, scenario.noise, scenario.fix
