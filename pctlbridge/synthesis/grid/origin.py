"""Where a game begins."""

from typing import NamedTuple

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.synthesis.grid.cells import Frame, PoseGrid, cells_between
from pctlbridge.synthesis.grid.policy_evaluation import InitialCells, Opening, distinct
from pctlbridge.world.vehicle import PoseError

_MOST_CELLS = 20_000_000


class Origin(NamedTuple):
    """The poses from which a game is solved, after `stage` stages.

    Mostly there is one pose, the true state is within `error` of it, and one first move must serve
    for all of that. Where one policy takes over from another, the poses are instead the centres of
    cells of the earlier `grid`, each in its task. The first move then has a reading to go by.
    """

    stage: int
    poses: Floats
    tasks: Ints
    error: PoseError
    grid: PoseGrid | None = None

    @classmethod
    def at(cls, stage: int, pose: Floats, error: PoseError) -> "Origin":
        return cls(stage, np.array([pose], np.float64), np.zeros(1, np.int64), error)

    @classmethod
    def in_cells(cls, stage: int, grid: PoseGrid, cells: list[Ints]) -> "Origin":
        """The origin in any of the cells of each task."""
        tasks = np.repeat(np.arange(len(cells)), list(map(len, cells)))
        error = PoseError(grid.cell / 2, float(grid.size[2]) / 2)
        return cls(stage, grid.centres(np.concatenate(cells)), tasks, error, grid)

    def cells(self, grid: PoseGrid) -> Ints:
        """The cells of a grid that each pose may be in, as [pose, cell, axis]."""
        first, last = grid.spans(self.poses, PoseError() if grid == self.grid else self.error)
        if len(first) * np.prod((last - first).max(axis=0) + 1.0) > _MOST_CELLS:
            raise TooLargeError("the vehicle may be in too many cells")
        return cells_between(first, last)

    def start(
        self, grid: PoseGrid, frame: Frame, tasks: int, opening: Opening | None
    ) -> InitialCells:
        numbers = frame.numbers(self.cells(grid)).astype(np.int32)
        task_of = self.tasks if opening is None else np.full(1, opening.task)
        return InitialCells(
            [distinct(numbers[task_of == task].ravel()) for task in range(tasks)], opening
        )
