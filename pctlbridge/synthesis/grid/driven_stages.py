"""What is sure of a stage that was driven, from the readings alone and so on cells of any size."""

from collections.abc import Sequence

import numpy as np
import shapely

from pctlbridge.logic.time import stage_end
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.policy import POSE, GridPolicy
from pctlbridge.synthesis.grid.typical_run import labels_of_discs
from pctlbridge.synthesis.readings import Driven, intervals_of
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import arc_end

_DISCS = 64  # Along a stage.


def tasks_after(
    scenario: Scenario, policy: GridPolicy, driven: Sequence[Driven], task: int
) -> list[int]:
    """The tasks that can be under way after stages from the policy's start.

    The last stage began during `task`. As in the game, a task ends only between two stages.
    """
    pose = policy.place.memory[:, POSE]
    for move, reading in driven:
        before, pose = pose[0], policy.poses_after(pose, np.array([move]), np.array([reading]))
    field, stage = DistanceField(scenario), policy.stage + len(driven)
    duration, tasks = scenario.vehicle.stage_duration, scenario.specification.tasks
    end = [*pose[0, :2], scenario.fix.position if scenario.fix else field.drift(stage)]
    discs = np.vstack([_swept_discs(field, before, driven[-1], stage), end])
    *along, last = labels_of_discs(field, discs, [stage_end(stage, duration)] * len(discs))
    if scenario.workspace is not None:
        centres = shapely.points(discs[:, :2])
        room = (
            shapely.distance(shapely.boundary(scenario.workspace), centres)
            - scenario.workspace_slack
        )
        fits = room > discs[:, 2] + scenario.vehicle.body_radius
        if not np.all(shapely.contains(scenario.workspace, centres) & fits):
            return []
    unsure_times = set(field.windows) - field.truths(stage - 1, stage)
    if not all(tasks[task].holds_in(label - unsure_times) for label in along):
        return []
    found = [task]
    while found[-1] < len(tasks) and tasks[found[-1]].goal_in(last):
        found.append(found[-1] + 1)
    return found


def _swept_discs(field: DistanceField, pose: Floats, driven: Driven, stage: int) -> Floats:
    """Discs that together hold the true position throughout the stage that ends at `stage`."""
    scenario, vehicle = field.scenario, field.scenario.vehicle
    rate, speed = vehicle.controls[driven.control], vehicle.speeds[driven.control]
    times = (np.arange(_DISCS) + 0.5) / _DISCS * vehicle.stage_duration
    half_step = vehicle.stage_duration / _DISCS / 2
    if scenario.fix is None:
        rate += float(scenario.noise.midpoints[intervals_of(scenario.noise, rate, driven.reading)])
        radii = np.full(_DISCS, field.drift(stage))
    else:
        error, latest = scenario.fix if stage > 1 else vehicle.start_error, times + half_step
        share = vehicle.speed_error + error.heading + scenario.noise.max * latest / 2
        radii = error.position + abs(speed) * latest * share
    discs = arc_end(pose, rate, speed, times)
    discs[:, 2] = radii + abs(speed) * half_step
    return discs
