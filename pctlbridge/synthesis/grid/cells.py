"""Cells of the pose, and the frame that numbers a box of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pctlbridge.errors import InputError
from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.world.vehicle import Pose, PoseError, Vehicle

FINEST = 80  # Cells along a stage.
FEWEST_HEADINGS, MAX_HEADINGS = 19, 720
LARGEST_FRAME = 2**30 - 2**20  # Cells and blocks are numbered in 32 bits.
MAX_WINDOW = 6
MAX_HEADING = 1e6  # How far a reported heading may be from the start's, for `rounding` to hold.
MAX_ROUNDING = 1e-3  # In cells. More would widen a window.
_CLEAR_OF_A_BORDER = 1.002
_STRETCH = 0.15  # Of a cell: by so much an error may pass whole cells, for them to be enlarged.


@dataclass(frozen=True)
class PoseGrid:
    """A partition of the poses into square cells and `headings` equal angles.

    `anchor` is the centre of cell (0, 0, 0). A *report* is a reading rounded to the grid: report m
    stands for the true cells m to m + window - 1, on each axis. `rounding` is far more, in cells,
    than floating point can misplace a pose.
    """

    anchor: Pose
    cell: float
    headings: int
    window: int
    heading_window: int
    rounding: float

    @property
    def size(self) -> Floats:
        return np.array([self.cell, self.cell, math.tau / self.headings])

    @property
    def windows(self) -> Ints:
        return np.array([self.window, self.window, self.heading_window])

    def scaled(self, poses: ArrayLike) -> Floats:
        """Poses in cells: cell i reaches from i to i + 1."""
        return np.asarray((np.asarray(poses, np.float64) - self.anchor) / self.size + 0.5)

    def centres(self, cells: Ints) -> Floats:
        return np.asarray(cells * self.size + self.anchor)

    def reports(self, poses: Floats) -> Ints:
        return np.floor(self.scaled(poses) - (self.windows - 1) / 2).astype(np.int64)

    def spans(self, poses: Floats, error: PoseError) -> tuple[Ints, Ints]:
        """The first and the last cell, on each axis, that a pose within the error can be in."""
        radius = np.array([error.position, error.position, min(error.heading, math.pi)]) / self.size
        radius += self.rounding * (radius > 0)
        scaled = self.scaled(poses)
        return np.floor(scaled - radius).astype(np.int64), np.floor(scaled + radius).astype(
            np.int64
        )


def grid_for(vehicle: Vehicle, fix: PoseError | None, cell: float, headings: int) -> PoseGrid:
    """Cells of about the given size, made larger where that narrows the window of a report."""
    fix = fix or PoseError(0, 0)
    cell = _fitted(cell, fix.position)
    angle = _fitted(math.tau / headings, fix.heading)
    if (headings := math.floor(math.tau / angle + 1e-9)) < FEWEST_HEADINGS:
        raise InputError(
            "fix: a heading that may be off by more than 45 degrees cannot be steered by"
        )
    return exact_grid(vehicle, fix, cell, headings)


def exact_grid(vehicle: Vehicle, fix: PoseError | None, cell: float, headings: int) -> PoseGrid:
    """Cells of exactly this size, centred on the start."""
    x, y, heading = vehicle.start
    fix, angle = fix or PoseError(0, 0), math.tau / headings
    extent = (abs(x) + abs(y) + 2 * vehicle.range) / cell + (abs(heading) + MAX_HEADING) / angle
    rounding = 1e-7 + 16 * math.ulp(extent)
    windows = [
        1 + math.ceil(2 * (error / size + 2 * rounding)) if error else 1
        for error, size in ((fix.position, cell), (min(fix.heading, math.pi), angle))
    ]
    return PoseGrid(vehicle.start, cell, headings, windows[0], windows[1], rounding)


def _fitted(size: float, error: float) -> float:
    """The size, enlarged so that twice the error just fits a whole number of cells."""
    if not error:
        return size
    spanned = min(max(1, math.ceil(2 * error / size - _STRETCH)), MAX_WINDOW - 1)
    return max(size, 2 * error / spanned * _CLEAR_OF_A_BORDER)


class Frame(NamedTuple):
    """A box of the grid with all its headings, numbered by heading, then row, then column."""

    column: int
    row: int
    columns: int
    rows: int
    headings: int

    @property
    def plane(self) -> int:
        return self.rows * self.columns

    @property
    def size(self) -> int:
        return self.headings * self.plane

    def numbers(self, cells: Ints, margin: int = 0) -> Ints:
        """The number of each cell, or -1 if it is outside, or within `margin` of the edge."""
        column, row = cells[..., 0] - self.column, cells[..., 1] - self.row
        inside = (margin <= column) & (column < self.columns - margin)
        inside &= (margin <= row) & (row < self.rows - margin)
        number = cells[..., 2] % self.headings * self.plane + row * self.columns + column
        return np.where(inside, number, -1)

    def cells(self, numbers: ArrayLike) -> Ints:
        heading, place = np.divmod(np.asarray(numbers, np.int64), self.plane)
        row, column = np.divmod(place, self.columns)
        return np.stack([column + self.column, row + self.row, heading], axis=-1)


def cells_between(first: Ints, last: Ints) -> Ints:
    """[box, cell, axis]: every cell of each box. Smaller boxes repeat some."""
    offsets = np.indices((last - first).max(axis=0, initial=0) + 1).reshape(3, -1).T
    return np.asarray(np.minimum(first[:, None] + offsets, last[:, None]))
