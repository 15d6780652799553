"""The way that the vehicle has driven, and the goals that it entered on it."""

import numpy as np
import shapely

from pctlbridge.logic.formulas import Literal
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.report.paths import path_trail, trail_of
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.paths import distances_along, points_along
from pctlbridge.synthesis.stage_execution import in_stages
from pctlbridge.web.mission import done_tasks

_POINTS_PER_PATH = 60


def legs_of(execution: ExecutionState) -> list[Floats]:
    """The start, and then each stage or path driven, as rows of x, y and heading.

    The points of a leg are about evenly spaced, so that the page can move the vehicle along them.
    """
    engine, vehicle = execution.engine, execution.engine.scenario.vehicle
    start = np.array([vehicle.start], np.float64)
    if engine.scenario.tracking:
        return [start, *map(_resampled, path_trail(vehicle, engine.history))]
    arcs = trail_of(vehicle, (*engine.history, *in_stages(execution).driven))
    return [start, *arcs]


def _resampled(poses: Floats) -> Floats:
    corners = poses[:, :2]
    to_corners = distances_along(corners)
    if not to_corners[-1]:
        return poses[-1:]
    marks = np.union1d(np.linspace(0, to_corners[-1], _POINTS_PER_PATH), to_corners)
    points = points_along(corners, to_corners, marks)
    dx, dy = np.diff(corners, axis=0).T
    segments = np.clip(np.searchsorted(to_corners, marks) - 1, 0, len(dx) - 1)
    return np.column_stack([points, np.arctan2(dy, dx)[segments]])


def entered_goals(negotiation: Negotiation, legs: list[Floats]) -> dict[str, list[int]]:
    """For each region, the numbers of the finished tasks for which the vehicle entered it."""
    regions, entered = negotiation.execution.engine.scenario.regions, dict[str, list[int]]()
    mission, ends = negotiation.specification, _ends_of_tasks(negotiation)
    for index in sorted(done_tasks(negotiation)):
        goal = mission.tasks[index].goal
        names = [name for name in regions if any(Literal(name) in clause for clause in goal)]
        if len(goal) > 1 or not mission.is_chain:
            # A task of a chain may end within a stage, so the one after it may begin there too.
            first, last = (ends[index - 1] if index else 0, ends[index]) if ends else (0, len(legs))
            points = np.vstack([legs[first][:1], *legs[first : last + 1]])[:, :2]
            names = [
                x for x in names if shapely.intersects(shapely.linestrings(points), regions[x])
            ]
        for name in names:
            entered.setdefault(name, []).append(index + 1)
    return entered


def _ends_of_tasks(negotiation: Negotiation) -> list[int]:
    """For each task of a chain, the stage by which it was finished, or else the present one."""
    if not negotiation.specification.is_chain:
        return []
    ends = list[int]()
    for step in negotiation.steps:
        done = (step.record.finished or 0) if step.record else step.execution.tasks_done
        ends += [step.stage] * (done - len(ends))
    return ends + [negotiation.execution.stage] * len(negotiation.specification.tasks)
