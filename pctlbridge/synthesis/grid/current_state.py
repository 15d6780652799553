"""Where a grid policy stands: the origin of a new game from there, and the cells ahead."""

import numpy as np

from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy import POSE, TASK, GridPolicy
from pctlbridge.synthesis.grid.policy_evaluation import InitialCells, Opening, Visits
from pctlbridge.synthesis.grid.strategy import Strategy
from pctlbridge.synthesis.settings import Settings
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import PoseError


def origin_at(scenario: Scenario, stage: int, pose: Floats) -> Origin:
    """Without a fix the state is the nominal pose, which is known exactly."""
    error = scenario.fix if stage else scenario.vehicle.start_error
    return Origin.at(stage, pose, error if scenario.fix and error else PoseError())


def origin_of(scenario: Scenario, policy: GridPolicy) -> Origin:
    return origin_at(scenario, policy.stage, policy.place.memory[0, POSE])


def reachable_cells(
    scenario: Scenario, settings: Settings, policy: GridPolicy, last: int | None = None
) -> tuple[Strategy | None, Visits]:
    """The cells of each stage up to `last`, from those that the policy can have led to."""
    memory = settings.memory_limit * 1e6
    strategy, stage, place = policy.strategy, policy.stage, policy.place
    if strategy is None or place.node[0] < 0:
        return strategy, []
    if stage == strategy.origin.stage:
        return strategy, strategy.visits(memory, last)
    task, tasks = int(place.memory[0, TASK]), strategy.tasks
    opening = Opening(policy.stated, task, int(policy.control_at(place)[0]))
    near = origin_of(scenario, policy).start(strategy.grid, strategy.frame, tasks, opening).cells
    reached = np.intersect1d(near[task], strategy.visits(memory, stage)[-1][task].cells)
    near[task] = reached if len(reached) else near[task]
    return strategy, strategy.visits(memory, last, (stage, InitialCells(near, opening)))
