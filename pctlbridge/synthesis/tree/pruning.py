"""A lower bound on the length of path that a mission still needs.

The depth of a formula at a point is how far the point lies inside the set where it is true, by
min and max of signed distances. It is 1-Lipschitz, and a label needs depth above the radius.
A time literal counts as true everywhere, and bounds the way by its deadline.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from pctlbridge.geometry.clock import goal_deadline, hold_deadline
from pctlbridge.geometry.edges import EdgeIndex, sample_distances
from pctlbridge.geometry.motion import Motion, Trajectory
from pctlbridge.geometry.routes import spread_lengths
from pctlbridge.logic.formulas import Clause, Literal
from pctlbridge.logic.specification import Specification
from pctlbridge.runtime.arrays import Floats, Records, record
from pctlbridge.runtime.kernels import inlined
from pctlbridge.runtime.threads import in_threads
from pctlbridge.world.vehicle import Vehicle

NEVER = 1e30

_CELLS_PER_STAGE = 12
_MAX_CELLS_PER_SIDE = 320
_OCTILE_EXCESS = 1.0825  # Moves along a grid and its diagonals are at most this much longer.
_LEEWAY = 1.000001  # For rounding.
# The way still needed after the goal, its greatest depth, and the longest way that the vehicle can
# have driven while the goal, and the task's hold, can still be true.
_GOAL = record(tail=float, deepest=float, due=float, hold_due=float)


class DistanceMaps(NamedTuple):
    """Signed distances on one grid that covers all that the vehicle can reach."""

    distance: Floats  # [region, row, column]
    corner: tuple[float, float]
    cell: float
    body_radius: float


class Pruner(NamedTuple):
    """The tables from which `length_needed` is read, on the grid of the distance maps."""

    route: Floats  # [task, row, column]: the way round walls through all goals still owed
    depth: Floats  # [task, row, column]: the most that the goal's depth can be near the node
    goal: Records  # [task]
    corner: complex
    cell: float
    curvature: float


def build_distance_maps(index: EdgeIndex, vehicle: Vehicle) -> DistanceMaps:
    cell = max(vehicle.stage_length / _CELLS_PER_STAGE, 2 * vehicle.range / _MAX_CELLS_PER_SIDE)
    half = math.ceil(vehicle.range / cell) + 3
    corner = vehicle.start[0] - half * cell, vehicle.start[1] - half * cell
    distance = np.empty((len(index.layout), 2 * half + 1, 2 * half + 1))

    def sample(region: int) -> None:
        unused = np.empty(distance.shape[1:], np.int64)
        sample_distances(index, region, corner, cell, distance[region], unused)

    list(in_threads(sample, range(len(distance))))
    return DistanceMaps(distance, corner, cell, vehicle.body_radius)


def build_pruner(
    distance_maps: DistanceMaps,
    motion: Motion,
    specification: Specification,
    bits: Callable[[Clause], int],
) -> Pruner:
    everywhere = np.full(distance_maps.distance.shape[1:], NEVER)

    def depth_of(literal: Literal) -> Floats:
        if not isinstance(literal.atom, str):
            return everywhere
        distance: Floats = distance_maps.distance[(bits((literal,)).bit_length() - 1) // 2]
        return distance - distance_maps.body_radius if literal.negated else -distance

    count, diagonal = len(specification.tasks), 1.4143 * distance_maps.cell
    route, depth = np.empty((2, count, *everywhere.shape))
    goal = np.zeros(count, _GOAL)
    onward = np.zeros_like(everywhere)
    for index, task in reversed(list(enumerate(specification.tasks))):
        terms = (reduce(np.minimum, map(depth_of, clause), everywhere) for clause in task.goal)
        depth[index] = reduce(np.maximum, terms, -everywhere) + diagonal / 2
        factors = (reduce(np.maximum, map(depth_of, clause), -everywhere) for clause in task.hold)
        passable = reduce(np.minimum, factors, everywhere) >= -diagonal
        onward = np.where(depth[index] >= 0, onward, NEVER)
        # Moving each end of each leg to a node lengthens the way by at most half a diagonal.
        tail, speed = (
            onward.min() - diagonal * (count - index - 1),
            motion.stage_length / motion.duration,
        )
        due = goal_deadline(task) * speed, hold_deadline(task) * speed
        goal[index] = max(0, tail), depth[index].max(), *due
        spread_lengths(onward, passable, distance_maps.cell / _OCTILE_EXCESS)
        route[index] = onward - diagonal * (count - index)
    rates, speeds = motion.arc["rate"], motion.arc["speed"]
    curvature = float(np.abs(rates / speeds).max()) if (speeds > 0).all() else NEVER
    return Pruner(route, depth, goal, complex(*distance_maps.corner), distance_maps.cell, curvature)


@inlined
def length_needed(
    pruner: Pruner, motion: Motion, trajectory: Trajectory, stage: int, task: int
) -> float:
    """The most that walls, the turning radius and the uncertainty each prove about one task.

    After a further length a, the path is within κa²/2 of the point a straight ahead, and the
    sound radius has shrunk by at most (h·t + start_rotation)·a. It is NEVER past a deadline.
    """
    pose = trajectory.pose[stage]
    row, column = _node(pruner, pose.point)
    needed, radius = pruner.route[task, row, column], 0.0 if motion.paper_radius else pose.radius
    shrinkage = motion.half_width * stage * motion.duration + motion.start_rotation + 1e-9
    left = max(0, motion.stages - stage) * motion.stage_length
    for goal in range(task, len(pruner.goal)):
        gap = -pruner.depth[goal, row, column]
        way = max(gap, (gap + radius) / (1 + shrinkage))
        way = max(way, (radius - pruner.goal[goal].deepest) / shrinkage, 0.0)
        ahead = min(way, left, 1 / (pruner.curvature + 1e-30))
        far_row, far_column = _node(pruner, pose.point + ahead * pose.heading)
        gap = -pruner.depth[goal, far_row, far_column] - pruner.curvature * ahead * ahead / 2
        way = max(way, ahead + max(gap, (gap + radius - shrinkage * ahead) / (1 + shrinkage)))
        needed, due = max(needed, way + pruner.goal[goal].tail), pruner.goal[goal].due
        if goal == task:
            due = min(due, pruner.goal[goal].hold_due)
        if stage * motion.stage_length + way > due * _LEEWAY:
            return NEVER
    return float(needed)


@inlined
def way_in_reach(
    pruner: Pruner, motion: Motion, trajectory: Trajectory, stage: int, task: int
) -> float:
    """The length needed, or NEVER if the mission cannot be finished in time from this task."""
    if stage >= motion.stages:
        return NEVER
    needed = length_needed(pruner, motion, trajectory, stage, task)
    return needed if needed <= (motion.stages - stage) * motion.stage_length * _LEEWAY else NEVER


@inlined
def within_reach(
    pruner: Pruner, motion: Motion, trajectory: Trajectory, stage: int, tasks: int
) -> int:
    """Those of the tasks from which the mission might still be finished in time."""
    kept = 0
    for task in range(len(pruner.goal)):
        if tasks >> task & 1 and way_in_reach(pruner, motion, trajectory, stage, task) < NEVER:
            kept |= 1 << task
    return kept


@inlined
def _node(pruner: Pruner, point: complex) -> tuple[int, int]:
    offset = point - pruner.corner
    return int(offset.imag / pruner.cell + 0.5), int(offset.real / pruner.cell + 0.5)
