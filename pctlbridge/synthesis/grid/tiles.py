"""A frame cut into tiles, and which of them a change can affect.

A tile whose inputs are those of the stage before gives the same result, so it is not worked out.
"""

from typing import NamedTuple

import numpy as np

from pctlbridge.runtime.arrays import Flags, Ints
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.synthesis.grid.backup import TILE, TileRuns
from pctlbridge.synthesis.grid.cells import Frame, PoseGrid
from pctlbridge.synthesis.grid.reach import ReachSets
from pctlbridge.synthesis.grid.simd import (
    LANES,
    equal,
    greater,
    lane_bits,
    load,
    minimum,
    not_,
    select,
    splat_row,
    store,
)
from pctlbridge.synthesis.grid.stencil import Bytes, Shorts, Stencil, margin_for

_LONGEST_RUN = 45
_LANE_NUMBERS = np.arange(LANES, dtype=np.uint16)
_FAR = 2**30


class Tiling(NamedTuple):
    """Tiles of `inner` × `inner` cells, from `margin` cells inside the frame.

    Flags of tiles are [tile row, tile column, heading].
    """

    rows: int
    columns: int
    inner: int
    margin: int
    rim: int
    spread: Ints  # [end heading, start heading, least x/least y/most x/most y of the offsets]


class TileBackups(NamedTuple):
    """The backups of one stage, a slot for each heading of a tile."""

    tile: Ints  # [slot, tile row/tile column/heading]
    values: Shorts
    choices: Bytes


def tiled(first: Ints, last: Ints, reach: ReachSets, grid: PoseGrid) -> tuple[Frame, Tiling]:
    """A frame for the cells from `first` to `last`."""
    rim, count = grid.window - 1, grid.headings
    inner, margin = LANES - max(2 * rim, 1), margin_for(reach, grid)
    across, down = ((last - first) // inner + 1).tolist()
    column, row = (first - margin).tolist()
    # A row of lanes that begins at the last inner cell must fit too.
    size = across * inner + 2 * margin + LANES, down * inner + 2 * margin
    spread = np.tile([_FAR, _FAR, -_FAR, -_FAR], (count, count, 1))
    start = np.arange(count)[:, None]
    for extra in range(min(int((reach.last - reach.first)[..., 2].max()) + 1, count)):
        end = (start + np.minimum(reach.first[..., 2] + extra, reach.last[..., 2])) % count
        np.minimum.at(spread[..., :2], (end, start), reach.first[..., :2])
        np.maximum.at(spread[..., 2:], (end, start), reach.last[..., :2])
    return Frame(column, row, *size, count), Tiling(down, across, inner, margin, rim, spread)


def tiles_near(marked: Flags, tiling: Tiling, distance: int) -> Flags:
    """[tile row, tile column, 1]: those with a marked cell of a plane within the distance."""
    for axis, count in enumerate((tiling.rows, tiling.columns)):
        starts = tiling.margin + np.arange(count) * tiling.inner - distance
        spans = (slice(max(start, 0), start + tiling.inner + 2 * distance) for start in starts)
        lines = np.moveaxis(marked, axis, 0)
        marked = np.stack([lines[span].any(axis=0) for span in spans], axis)
    return marked[..., None]


def runs_over(tile: Ints, tiling: Tiling, columns: int) -> TileRuns:
    """Runs for tiles that are listed in order."""
    follows = (np.diff(tile, axis=0, prepend=[[-1, -1, -1]]) == (0, 0, 1)).all(axis=1)
    slot = np.flatnonzero(~follows | (tile[:, 2] % _LONGEST_RUN == 0))
    row, column = (tiling.margin - tiling.rim + tile[slot, :2] * tiling.inner).T
    return TileRuns(row * columns + column, tile[slot, 2], np.diff(slot, append=len(tile)), slot)


@kernel
def commit(
    stencil: Stencil,
    tiling: Tiling,
    results: TileBackups,
    value: Shorts,
    changed: Flags,
    affected: Flags,
    share: tuple[int, int],
) -> None:
    """Copy the values into the frame, and flag the tiles that `changed` and those `affected`.

    A row's store spills into the next tile, so threads `share` the work by heading.
    """
    inside = greater(tiling.inner, load(_LANE_NUMBERS, 0))
    for slot in range(len(results.tile)):
        down, across, heading = results.tile[slot]
        if heading % share[1] != share[0]:
            continue
        corner, lanes, rows = _corner(stencil, tiling, down, across, heading), 0, 0
        for row in range(tiling.inner):
            old = load(value, corner + row * stencil.columns)
            new = select(inside, load(results.values, slot * TILE + row * LANES), old)
            differing = lane_bits(not_(equal(old, new)))
            if differing:
                store(value, corner + row * stencil.columns, new)
                lanes, rows = lanes | differing, rows | 1 << row
        if rows:
            changed[down, across, heading] = True
            x, y = _extent(tiling, across, lanes), _extent(tiling, down, rows)
            _flag_sources(tiling, heading, x, y, affected)


@kernel
def exchange_choices(
    stencil: Stencil, tiling: Tiling, results: TileBackups, choice: Bytes, differed: Flags
) -> None:
    """Swap the slots' choices with the frame's. Doing it again takes it back."""
    inside = greater(tiling.inner, load(_LANE_NUMBERS, 0))
    for slot in range(len(results.tile)):
        down, across, heading = results.tile[slot]
        corner, lanes = _corner(stencil, tiling, down, across, heading), 0
        for row in range(tiling.inner):
            old = load(choice, corner + row * stencil.columns)
            new = select(inside, load(results.choices, slot * TILE + row * LANES), old)
            store(choice, corner + row * stencil.columns, new)
            store(results.choices, slot * TILE + row * LANES, old)
            lanes |= lane_bits(not_(equal(old, new)))
        differed[slot] = lanes != 0


@kernel
def renew_blocks(stencil: Stencil, tiling: Tiling, tile: Ints, value: Shorts) -> None:
    """The least of each 2 × 2 × 2 block that has an inner cell of a tile, from its heading."""
    for down, across, heading in tile:
        corner = _corner(stencil, tiling, down, across, heading) - stencil.columns - 1
        turned = ((heading + 1) % stencil.headings - heading) * stencil.plane
        blocks, upper = stencil.headings * stencil.plane, splat_row(0)
        for row in range(tiling.inner + 2):
            at = corner + row * stencil.columns
            lower = minimum(load(value, at), load(value, at + 1))
            lower = minimum(lower, minimum(load(value, at + turned), load(value, at + turned + 1)))
            if row:
                store(value, blocks + at - stencil.columns, minimum(upper, lower))
            upper = lower


@inlined
def _corner(stencil: Stencil, tiling: Tiling, down: int, across: int, heading: int) -> int:
    row, column = tiling.margin + down * tiling.inner, tiling.margin + across * tiling.inner
    return heading * stencil.plane + row * stencil.columns + column


@inlined
def _flag_sources(
    tiling: Tiling, heading: int, x: tuple[int, int], y: tuple[int, int], affected: Flags
) -> None:
    """Flag each tile with a cell that can reach the changed ones, within `x` and `y`."""
    (x0, x1), (y0, y1) = x, y
    for start in range(len(tiling.spread)):
        spread = tiling.spread[heading, start]
        if spread[0] == _FAR:
            continue
        left, right = (x0 - spread[2]) // tiling.inner, (x1 - spread[0]) // tiling.inner
        top, bottom = (y0 - spread[3]) // tiling.inner, (y1 - spread[1]) // tiling.inner
        for down in range(max(top, 0), min(bottom + 1, tiling.rows)):
            for across in range(max(left, 0), min(right + 1, tiling.columns)):
                affected[down, across, start] = True


@inlined
def _extent(tiling: Tiling, tile: int, mask: int) -> tuple[int, int]:
    """The first and last marked cell from the first tile's corner, widened by the rim."""
    first, last = 0, LANES - 1
    while not mask >> first & 1:
        first += 1
    while not mask >> last & 1:
        last -= 1
    return tile * tiling.inner + first - tiling.rim, tile * tiling.inner + last + tiling.rim
