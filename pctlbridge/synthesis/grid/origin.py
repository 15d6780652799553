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
    """At `stage`, the state is within `error` of one pose, and one move must serve for all of that.

    Or else the poses are the centres of cells `of` a lattice, in any of which the state may be, in
    that pose's task. Then there is a reading to go by.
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
        """`cells` are those of each task."""
        tasks = np.repeat(np.arange(len(cells)), list(map(len, cells)))
        error = PoseError(grid.cell / 2, float(grid.size[2]) / 2)
        return cls(stage, grid.centres(np.concatenate(cells)), tasks, error, grid)

    def cells(self, grid: PoseGrid) -> Ints:
        """[pose, cell, axis]."""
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
