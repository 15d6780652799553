"""The holds and the goals of each stage, as planes of a frame."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.synthesis.grid.cells import Frame, PoseGrid
from pctlbridge.synthesis.grid.corridors import Corridor
from pctlbridge.synthesis.grid.distance_field import DistanceField
from pctlbridge.synthesis.grid.simd import ALL, LANES
from pctlbridge.synthesis.grid.stencil import DEPTH_UNIT, Bytes, Shorts
from pctlbridge.synthesis.grid.tiles import Tiling, tiles_near

# The drift is rounded up to this part of a cell, so that the planes seldom change.
_DRIFT_STEPS_PER_CELL = 4


class Planes(NamedTuple):
    """What is sure of one task at one stage, for each place of a frame."""

    hold: Shorts  # Its depth at each cell's centre all through the stage, less the drift.
    goal: Bytes  # 1 where the whole cell is surely in the goal as the stage begins.
    goal_tiles: Flags


class LabelRasters:
    """The holds and goals of a mission on a frame. Depths are capped at `deepest`."""

    def __init__(
        self,
        field: DistanceField,
        grid: PoseGrid,
        frame: Frame,
        tiling: Tiling,
        corridor: Corridor,
        deepest: int,
    ) -> None:
        self.field, self.grid, self.tiling = field, grid, tiling
        self._deepest, margin = min(deepest, ALL), tiling.margin
        x, y, _ = grid.centres(np.array([frame.column, frame.row, 0])).tolist()
        self._depths = field.depths((x, y), grid.cell, (frame.rows, frame.columns))
        xs, ys = (grid.cell * np.arange(count) for count in (frame.columns, frame.rows))
        self.inside, self._way = corridor.sampled(x + xs, y + ys)
        self.inside[:, :margin] = self.inside[:, -margin:] = 0
        self.inside[:, :, :margin] = self.inside[:, :, -margin - LANES :] = 0
        self._latest: dict[int, tuple[object, Planes]] = {}

    def planes(self, number: int, stage: int) -> Planes:
        """A task's planes at a stage. They are the same arrays as long as nothing changes."""
        field, cell = self.field, self.grid.cell
        drifts = [
            math.ceil(field.drift(each) / cell * _DRIFT_STEPS_PER_CELL) / _DRIFT_STEPS_PER_CELL
            for each in (stage + 1, stage)
        ]
        truths = field.truths(stage, stage + 1), field.truths(stage, stage)
        may_move = stage < field.horizon
        key = drifts, truths, may_move
        if number not in self._latest or self._latest[number][0] != key:
            task = field.scenario.specification.tasks[number]
            depth = (self._depths.hold(task, truths[0]) / cell - drifts[0]) * DEPTH_UNIT
            hold = np.clip(depth, 0, self._deepest * may_move).astype(np.uint16)
            depth = self._depths.goal(task, truths[1]) / cell - drifts[1]
            goal = (depth > math.sqrt(0.5) + 2 * self.grid.rounding) & (self.inside[number] == ALL)
            tiles = tiles_near(goal, self.tiling, self.tiling.rim)
            self._latest[number] = key, Planes(hold.ravel(), goal.ravel().view(np.uint8), tiles)
        return self._latest[number][1]

    def stages_to(self, task: int, sectors: Ints) -> Floats:
        """[tile row, tile column, heading]: about the fewest stages to it, inside the corridor."""
        vehicle, inside = self.field.scenario.vehicle, self.inside[task]
        jump = vehicle.stage_length * (1 + vehicle.speed_error) + 1.5 * self.grid.cell
        way = self._by_tile(
            np.where(inside, np.minimum(self._way[task], 1e9), math.inf), np.minimum
        )
        return np.where(self._by_tile(inside, np.bitwise_or) & sectors, way / jump - 1, math.inf)

    def _by_tile(self, plane: NDArray[Any], join: np.ufunc) -> NDArray[Any]:
        rows, columns, inner, margin, *_ = self.tiling
        tiles = plane[margin : margin + rows * inner, margin : margin + columns * inner]
        return np.asarray(
            join.reduce(tiles.reshape(rows, inner, columns, inner), (1, 3))[..., None]
        )
