"""Corridors: the parts of the map that a game covers, about the shortest ways through the goals.

Nothing here needs to be exact. A cell that is left out counts as lost, which is always sound.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from pctlbridge.geometry.routes import spread_lengths
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.simd import ALL
from pctlbridge.synthesis.grid.stencil import SECTORS, Shorts

_NEVER = 1e30
_NODES_PER_STAGE = 5
_MOST_NODES = 200_000
OCTILE_EXCESS = 1.0825  # Moves along a grid and its diagonals are at most this much longer.
_CLEARANCES = (0.65, 0.3)  # From the walls, in stage lengths.
_SECTORS_ASIDE = 2  # Of the way's direction.
_STAGES_ASIDE = 1.5  # Of the way, in stage lengths. Bends get a turning circle more.


class ReachableTube(NamedTuple):
    """The places at which a policy may steer, each with its task and its headings there."""

    places: Floats
    tasks: Ints
    sectors: Shorts  # A bit for each sector of the headings.


class Corridor(NamedTuple):
    """For each task, the nodes near which it may be under way, and in which directions."""

    inside: Shorts  # [task, row, column]: a bit for each sector of the headings
    way: Floats  # About the least length that the vehicle drives to get there.
    corner: Floats
    spacing: float

    @property
    def size(self) -> int:
        return int(np.bitwise_count(self.inside).sum())

    def bounds(self) -> tuple[Floats, Floats]:
        nodes = np.argwhere(self.inside.any(axis=0))[:, ::-1]
        low, high = nodes.min(axis=0) - 0.5, nodes.max(axis=0) + 0.5
        return self.corner + low * self.spacing, self.corner + high * self.spacing

    def sampled(self, xs: Floats, ys: Floats) -> tuple[Shorts, Floats]:
        """Both arrays at the nearest nodes, as [task, y, x]. No outermost node is inside."""
        columns, rows = (
            np.clip(np.rint((each - start) / self.spacing), 0, count - 1).astype(int)
            for each, start, count in zip(
                (xs, ys), self.corner, self.inside.shape[:0:-1], strict=True
            )
        )
        return self.inside.take(rows, 1).take(columns, 2), self.way.take(rows, 1).take(columns, 2)


class _Ways(NamedTuple):
    shortest: float
    detour: Floats  # [task, row, column]: how much longer the shortest through the node is
    ahead: Floats  # The way to the node.
    behind: Floats  # The way from it.


class Routes:
    """The shortest ways through the goals, on a lattice of nodes, and corridors about them.

    They begin at `points`, each in its own task, and may be as long as `stages` stages.
    """

    def __init__(self, field: DistanceField, points: Floats, tasks: Ints, stages: int) -> None:
        scenario, vehicle = field.scenario, field.scenario.vehicle
        self.stride = vehicle.stage_length
        self.range, self.late = max(stages, 0) * self.stride, stages < 0
        turns = zip(vehicle.speeds, vehicle.controls, strict=True)
        radius = min((abs(speed / rate) for speed, rate in turns if rate), default=0.0)
        self.room = _STAGES_ASIDE * self.stride + 2 * min(radius, self.range / 4)
        low, high = box_in_reach(field, points, self.range, 4 * self.room)
        area = float(np.prod(high - low))
        self.spacing = max(self.stride / _NODES_PER_STAGE, math.sqrt(area / _MOST_NODES))
        self.corner = low - 2 * self.spacing
        columns, rows = ((high - low) / self.spacing).astype(int) + 6
        depths = field.depths((self.corner[0], self.corner[1]), self.spacing, (rows, columns))
        time_literals = frozenset(field.windows)
        self.holds = np.array(
            [depths.hold(task, time_literals) for task in scenario.specification.tasks]
        )
        self.goals = np.array(
            [depths.goal(task, time_literals) for task in scenario.specification.tasks]
        )
        self.tolerance = 0.75 * self.spacing
        self.drift = field.drift(field.horizon)
        self.first_heading, self.reverses = vehicle.start[2], min(vehicle.speeds) < 0
        self.starts = np.zeros(self.holds.shape, np.bool_)
        self.starts[self._nodes(points, tasks)] = True
        self.shortest, self.detour, ahead, _ = self._ways(
            self.holds > -self.tolerance, -self.tolerance
        )
        self.way = ahead / OCTILE_EXCESS - 2 * self.spacing

    def narrow(self) -> Corridor:
        """About the shortest ways that keep clear of the walls, by more and by less.

        The vehicle heads roughly along them, but may turn round where a task begins or ends.
        """
        sectors = np.zeros(self.holds.shape, np.uint16)
        near_start = self._near(self.starts, self.stride)
        for clearance, drift in zip(_CLEARANCES, (self.drift, 0), strict=True):
            passable = self.holds > max(clearance * self.stride + drift, self.tolerance)
            ways = self._ways(passable | near_start, 0)
            if ways.shortest <= self.range * OCTILE_EXCESS:
                nodes = np.nonzero(ways.detour <= self.spacing / 2)
                sectors[nodes] |= _widened(self._downhill(ways.behind, nodes), _SECTORS_ASIDE)
        goals = self.goals > 0
        ends = self.starts | (sectors > 0) & (goals | np.roll(goals, 1, axis=0))
        sectors[ends] = ALL
        corridor = self._around(sectors, _STAGES_ASIDE * self.stride)
        if self.room > _STAGES_ASIDE * self.stride:
            # A shortest way bends only where a task begins or ends, and beside an obstacle.
            bends = ends | (self.holds < self.stride + self.drift + self.spacing)
            near_bends = self._near(bends & (sectors > 0), self.room)
            corridor.inside[...] |= self._around(sectors * near_bends, self.room).inside
        return corridor

    def wide(self, share: float = math.inf) -> Corridor:
        """About every way that is short enough, and at most a share longer than the shortest."""
        allowed = min(share * self.shortest + 2 * self.room, self.spare)
        centre = (self.detour <= allowed) | self.starts
        return self._around(centre * np.uint16(ALL), self.room / 2)

    def along(self, tube: ReachableTube) -> Corridor:
        """Near where a policy can be, and heading much as it does there."""
        sectors = np.zeros(self.holds.shape, np.uint16)
        nodes = self._nodes(tube.places, tube.tasks)
        np.bitwise_or.at(sectors, nodes, _widened(tube.sectors, 1))
        return self._around(sectors, self.stride / 2)

    @property
    def spare(self) -> float:
        """How much longer than the shortest a way may be. Below 0, none is short enough."""
        ends = 2 * self.spacing * len(self.holds)
        return -math.inf if self.late else (self.range + ends) * OCTILE_EXCESS - self.shortest

    def _around(self, sectors: Shorts, room: float) -> Corridor:
        """The corridor of all within `room` of the nodes that have some sector set."""
        inside, known = np.zeros_like(sectors), dict[bytes, Flags]()
        for sector in 1 << np.arange(SECTORS, dtype=np.uint16):
            marked = sectors & sector > 0
            if (key := marked.tobytes()) not in known:
                known[key] = self._near(marked, room)
            inside |= known[key] * sector
        # A way ends at a goal's edge, but a stage may end further in.
        ends = (self.goals > -self.tolerance) & inside.any(axis=0)
        inside[self.starts | self._near(ends, self.stride) & (self.goals > -self.tolerance)] = ALL
        inside[:, [0, -1]] = inside[:, :, [0, -1]] = 0
        return Corridor(inside, self.way, self.corner, self.spacing)

    def _near(self, marked: Flags, distance: float) -> Flags:
        lengths = np.where(marked, 0.0, _NEVER)
        for length, hold in zip(lengths, self.holds, strict=True):
            spread_lengths(length, hold > -self.tolerance, self.spacing)
        return lengths <= distance

    def _nodes(self, points: Floats, tasks: Ints) -> tuple[Ints, Ints, Ints]:
        nodes = np.rint((points[:, :2] - self.corner) / self.spacing).astype(int)
        columns, rows = np.clip(nodes, 1, np.array(self.holds.shape[:0:-1]) - 2).T
        return tasks, rows, columns

    def _downhill(self, behind: Floats, nodes: tuple[Ints, ...]) -> Shorts:
        """The two sectors beside the direction in which a way leaves each node."""
        angles = np.arange(8) * math.tau / 8
        task, row, column = (each[:, None] for each in nodes)
        along, up = np.rint([np.cos(angles), np.sin(angles)]).astype(int)
        rows, columns = (row + up) % behind.shape[1], (column + along) % behind.shape[2]
        way = behind[task, rows, columns] + np.hypot(along, up) * self.spacing
        border = (angles[way.argmin(axis=1)] - self.first_heading) / math.tau * SECTORS
        sectors = sum(1 << np.floor(border + side).astype(int) % SECTORS for side in (-0.5, 0.5))
        return np.asarray(sectors | _turned(sectors, SECTORS // 2) * self.reverses, np.uint16)

    def _ways(self, passable: Flags, depth: float) -> _Ways:
        """The shortest ways over the passable nodes, through goals that are deeper than `depth`."""
        ahead, behind = np.where(self.starts, 0.0, _NEVER), np.empty(self.holds.shape)
        goals, count = self.goals > depth, len(self.goals)
        for task in range(count):
            if task:
                ended = np.where(goals[task - 1], ahead[task - 1], _NEVER)
                ahead[task] = np.minimum(ahead[task], ended)
            spread_lengths(ahead[task], passable[task], self.spacing)
        for task in reversed(range(count)):
            behind[task] = np.where(
                goals[task], behind[task + 1] if task + 1 < count else 0, _NEVER
            )
            spread_lengths(behind[task], passable[task], self.spacing)
        # Of many starts, each that can finish must be served.
        lengths = behind[self.starts]
        shortest = float(lengths.min())
        longest = float(lengths[lengths < _NEVER].max(initial=0))
        return _Ways(shortest, ahead + behind - longest, ahead, behind)


def _turned(sectors: Any, by: int) -> Any:
    return (sectors << by % SECTORS | sectors >> -by % SECTORS) & ALL


def _widened(sectors: Shorts, by: int) -> Shorts:
    return np.asarray(np.bitwise_or.reduce([_turned(sectors, n) for n in range(-by, by + 1)]))


def box_in_reach(
    field: DistanceField, points: Floats, reach: float, room: float
) -> tuple[Floats, Floats]:
    """The corners of what is in reach and in the workspace, or else near the regions and points."""
    least, most = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    if field.scenario.workspace is None:
        corners = np.vstack([shapely.get_coordinates(field.shapes), least, most])
        low, high = corners.min(axis=0) - room, corners.max(axis=0) + room
    else:
        low, high = shapely.bounds(field.scenario.workspace).reshape(2, 2)
    reach = 1.1 * reach + room
    return np.clip(low, least - reach, least), np.clip(high, most, most + reach)
