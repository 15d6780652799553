"""Reach sets as offsets into a frame's arrays, for the kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.synthesis.grid.cells import Frame, PoseGrid
from pctlbridge.synthesis.grid.reach import ReachSets
from pctlbridge.synthesis.grid.simd import BAND, LANES

Shorts = NDArray[np.uint16]
Bytes = NDArray[np.uint8]

ONE = 60_000  # Probability 1. Times the whole weight, it fits 32 bits.
DEPTH_UNIT = 64  # Depths are counted in this part of a cell.
SECTORS = 16  # Of the headings, by which a corridor is narrowed.
STOP, HAND_OVER, FIRST_MOVE = range(3)
_BYTES_PER_PROBE = 64  # While they are built.


class Stencil(NamedTuple):
    """The offsets at which a backup reads the values and the depths about a cell.

    An array of values has a frame's cells, and then the least of each block of 2 × 2 × 2. The
    least value in a part's reach set is the least at its *probes*, which are offsets from the
    cell's place in its heading's plane. So are the discs, into a plane of depths.
    """

    first_part: Ints
    weight: Ints
    spare: Ints
    probes: Ints  # [heading, part]: how many
    probe: Ints  # [heading, part, probe]
    first_disc: Ints
    disc: Ints  # [heading, disc]
    depth: Ints  # [heading, disc]: what the hold's depth must exceed there
    sector: Ints  # [heading]: its sector's bit
    headings: int
    columns: int
    plane: int
    window: int
    heading_window: int
    window_in_tile: Ints  # The offsets of a report's cells at one heading.
    window_in_frame: Ints


def build_stencil(reach: ReachSets, grid: PoseGrid, frame: Frame) -> Stencil:
    first, last = reach.first, reach.last
    by_blocks, counts = _probing(reach)
    offsets = np.indices(counts.tolist()).reshape(3, -1).T
    x, y, turn = (
        np.minimum(
            first[..., [axis]] + offsets[:, axis] * (1 + by_blocks), last[..., [axis]] - by_blocks
        )
        for axis in range(3)
    )
    heading = (np.arange(frame.headings)[:, None, None] + turn) % frame.headings
    probe = np.sort(by_blocks * frame.size + heading * frame.plane + y * frame.columns + x)
    repeated = np.diff(probe, prepend=probe[..., :1] - 1) == 0
    window = np.arange(grid.window)
    return Stencil(
        reach.first_part,
        reach.weight,
        reach.spare,
        (~repeated).sum(axis=-1),
        np.take_along_axis(probe, repeated.argsort(kind="stable"), axis=-1),
        reach.first_disc,
        reach.centre[..., 1] * frame.columns + reach.centre[..., 0],
        np.minimum(np.ceil(reach.radius * DEPTH_UNIT), 2**16 - 1).astype(np.int64),
        1 << np.arange(frame.headings) * SECTORS // frame.headings,
        frame.headings,
        frame.columns,
        frame.plane,
        grid.window,
        grid.heading_window,
        np.add.outer(window * LANES, window).ravel(),
        np.add.outer(window * frame.columns, window).ravel(),
    )


def bytes_to_build(reach: ReachSets) -> float:
    return _BYTES_PER_PROBE * reach.first[..., 0].size * float(_probing(reach)[1].prod())


def _probing(reach: ReachSets) -> tuple[Flags, Ints]:
    """Which boxes are probed by blocks, and the most probes that any needs on each axis."""
    by_blocks = np.asarray((reach.last > reach.first).all(axis=-1, keepdims=True))
    return by_blocks, ((reach.last - reach.first) // (1 + by_blocks) + 1).max(axis=(0, 1))


def margin_for(reach: ReachSets, grid: PoseGrid) -> int:
    """How far from a frame's edge the policy must keep, for every offset to stay inside."""
    return reach.farthest + 2 * grid.window + BAND
