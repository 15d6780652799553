"""A proof that no policy finishes a mission, because every way is too long.

A guarantee must hold for the vehicle that has no error of speed or position. So if no path at the
top speed keeps the holds and meets each goal in time, every method's guarantee is 0. The proof
speaks of paths, not of cells: a goal may be met, and a deadline may fall, inside a stage.

Lengths are measured on a lattice with its diagonals. A node is passable if the hold's depth there
exceeds minus one diagonal. Depth changes no faster than the point moves, so a path that keeps the
hold runs through squares whose four corners are passable. Within those squares the lattice's
lengths extend to a function that grows by at most OCTILE_EXCESS for each unit of the path. Each
task then adds one diagonal, for moving its two ends to nodes.
"""

import math

import numpy as np

from pctlbridge.geometry.clock import goal_deadline
from pctlbridge.geometry.routes import spread_lengths
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.grid.corridors import OCTILE_EXCESS, box_in_reach
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.world.scenario import Scenario

_NODES_PER_STAGE = 12
_MOST_NODES = 400_000
_DIAGONAL = 1.4143  # Rounded up by far more than floating point can be off.


def may_finish(scenario: Scenario, pose: Floats, stage: int) -> bool:
    """False only if no path finishes all the tasks from this pose, after so many stages."""
    vehicle, field = scenario.vehicle, DistanceField(scenario)
    reach = (vehicle.stages - stage) * vehicle.stage_length
    # A polygon may stand for a curved shape, and depths are less by its slack.
    slack = 2 * max([scenario.workspace_slack, *map(scenario.slack_of, scenario.region_names)])
    room = vehicle.body_radius + slack + vehicle.stage_length
    low, high = box_in_reach(field, pose[None], reach, room)
    spacing = max(
        vehicle.stage_length / _NODES_PER_STAGE, math.sqrt(np.prod(high - low) / _MOST_NODES)
    )
    corner, diagonal = low - 3 * spacing, _DIAGONAL * spacing
    columns, rows = ((high - low) / spacing).astype(int) + 8
    depths = field.depths((corner[0], corner[1]), spacing, (rows, columns))
    time_literals = frozenset(field.windows)  # All count as true, but for the goals' deadlines.

    lengths = np.full((rows, columns), math.inf)
    column, row = np.rint((pose[:2] - corner) / spacing).astype(int)
    lengths[row, column] = 0
    for count, task in enumerate(scenario.specification.tasks, 1):
        seconds = float(goal_deadline(task)) - stage * vehicle.stage_duration
        longest = min(reach, seconds * vehicle.top_speed) * OCTILE_EXCESS + count * diagonal
        spread_lengths(lengths, depths.hold(task, time_literals) > -diagonal - slack, spacing)
        in_goal = depths.goal(task, time_literals) > -diagonal - slack
        lengths[~in_goal | (lengths > longest)] = math.inf
    return bool(np.isfinite(lengths).any())
