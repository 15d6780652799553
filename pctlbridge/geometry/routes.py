"""Shortest distances round obstacles, on a grid."""

import math

from pctlbridge.runtime.arrays import Flags, Floats
from pctlbridge.runtime.kernels import kernel


@kernel
def spread_lengths(length: Floats, passable: Flags, step: float) -> None:
    """Lower each passable node's `length` to that of its shortest path from the given lengths.

    It sweeps the grid back and forth until nothing changes. `step` is the distance between nodes.
    """
    rows, columns = length.shape
    direction, quiet_sweeps = 1, 0
    while quiet_sweeps < 2:
        quiet_sweeps += 1
        for i in range(1, rows - 1):
            row = i if direction > 0 else rows - 1 - i
            for j in range(1, columns - 1):
                column = j if direction > 0 else columns - 1 - j
                if not passable[row, column]:
                    continue
                behind = row - direction
                straight = min(length[behind, column], length[row, column - direction])
                slanted = min(length[behind, column - 1], length[behind, column + 1])
                best = min(straight + step, slanted + step * math.sqrt(2))
                if best < length[row, column]:
                    length[row, column], quiet_sweeps = best, 0
        direction = -direction
