"""The monitor's geometry: where an arc meets the outlines of regions, and what a disc touches.

It shares no code with the labeller. Nothing is sampled or buffered: a disc begins or ends touching
a region only where its centre meets an edge moved sideways by the radius, or a circle of that
radius about a corner.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.kernels import inlined
from pctlbridge.world.vehicle import Pose

_MOST_CELLS_ACROSS, _MOST_STRIPS, _MOST_CELLS_ALONG_EDGES = 512, 4096, 2e6
_CUTS_PER_EDGE = 8  # Two each on the edge, on its two moved copies and about its first corner.


class _Cells(NamedTuple):
    """Cell c of a grid, row by row, lists the edges listed[first[c]:first[c + 1]].

    The outermost cells reach to infinity.
    """

    left: float
    bottom: float
    size: float
    columns: int
    rows: int
    first: Ints
    listed: Ints


class CollisionGeometry(NamedTuple):
    """Edges (x0, y0, x1, y1) with their regions. `radii` is the body that each region feels.

    `cells` lists an edge wherever the body could touch it, so an arc in the clear meets empty
    cells only. `strips` lists it wherever a horizontal ray could cross it.
    """

    edges: Floats
    region_of: Ints
    radii: Floats
    cells: _Cells
    strips: _Cells


class CollisionScratch(NamedTuple):
    """Room for the cuts of an arc. `seen` holds, for each edge, the last arc tried against it."""

    cuts: Floats
    seen: Ints

    @classmethod
    def fresh(cls, geometry: CollisionGeometry) -> "CollisionScratch":
        count = len(geometry.edges)
        return cls(np.empty(_CUTS_PER_EDGE * count + 2), np.zeros(count, np.int64))


def collision_geometry(
    shapes: Sequence[shapely.Geometry], radii: Floats, pose: Pose, reach: float, step: float
) -> CollisionGeometry:
    """The indexed outlines of the shapes.

    The cells are fine within `reach` of `pose`, and suit arcs of the length `step`. That affects
    only the speed.
    """
    parts, shape_of_part = shapely.get_parts(np.array(shapes, object), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    joined = (ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1)
    edges = np.hstack([points[:-1], points[1:]])[joined]
    region_of = shape_of_part[part_of_ring[ring[:-1][joined]]].astype(np.int64)

    start = np.array(pose[:2])
    near = np.clip(np.vstack([points, start]), start - reach, start + reach)
    corner, extent = near.min(axis=0), np.maximum(np.ptp(near, axis=0), step)
    spans = np.minimum(np.abs(edges[:, 2:] - edges[:, :2]), extent).sum(axis=0)
    size = max(
        step / 4,
        radii.max(initial=0),
        extent.max() / _MOST_CELLS_ACROSS,
        spans.sum() / _MOST_CELLS_ALONG_EDGES,
    )
    rounding = 1e-6 * size + 1e-14 * np.abs(points).max(initial=0)
    cells = _index(edges, radii[region_of] + rounding, corner, size, np.ceil(extent / size))
    # So many strips that an edge lies in a few, on average.
    strips = int(min(4 * len(edges) * extent[1] / max(spans[1], extent[1]), _MOST_STRIPS)) + 1
    rays = _index(edges, np.zeros(len(edges)), corner, extent[1] / strips, np.array([1, strips]))
    return CollisionGeometry(edges, region_of, radii, cells, rays)


def _index(edges: Floats, margins: Floats, corner: Floats, size: float, shape: Floats) -> _Cells:
    """List each edge in every cell that comes within its margin."""
    (left, bottom), (columns, rows) = map(float, corner), map(int, shape)

    def spread(low: Floats, high: Floats, origin: float, count: int) -> tuple[Ints, Ints]:
        """Each stretch's number, once for each slot that it meets, and those slots."""
        first, last = (
            np.clip((at - origin) / size, 0, count - 1).astype(int) for at in (low, high)
        )
        counts = last - first + 1
        owner = np.repeat(np.arange(len(first)), counts)
        return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts - first)[owner]

    low, high = np.sort(edges[:, 1::2]).T
    edge, row = spread(low - margins, high + margins, bottom, rows)
    (x0, y0, x1, y1), margin = edges[edge].T, margins[edge]
    floor = np.where(row > 0, bottom + row * size - margin, -np.inf)
    ceiling = np.where(row < rows - 1, bottom + (row + 1) * size + margin, np.inf)
    with np.errstate(all="ignore"):
        shares = np.where(y0 == y1, [[0], [1]], (np.stack([floor, ceiling]) - y0) / (y1 - y0))
    low, high = np.sort(x0 + np.clip(shares, 0, 1) * (x1 - x0), axis=0)
    entry, column = spread(low - margin, high + margin, left, columns)
    cell = row[entry] * columns + column
    first = np.append(0, np.cumsum(np.bincount(cell, minlength=rows * columns)))
    return _Cells(left, bottom, float(size), columns, rows, first, edge[entry[cell.argsort()]])


@inlined
def _row(cells: _Cells, y: float) -> int:
    return int(min(max((y - cells.bottom) / cells.size, 0.0), cells.rows - 1))


@inlined
def _column(cells: _Cells, x: float) -> int:
    return int(min(max((x - cells.left) / cells.size, 0.0), cells.columns - 1))


@inlined
def along(x: float, y: float, heading: float, curvature: float, s: float) -> tuple[float, float]:
    half = curvature * s / 2
    chord = s * math.sin(half) / half if half else s
    return x + chord * math.cos(heading + half), y + chord * math.sin(heading + half)


@inlined
def cut(
    geometry: CollisionGeometry,
    pose: tuple[float, float, float],
    end: tuple[float, float],
    k: float,
    length: float,
    number: int,
    scratch: CollisionScratch,
) -> int:
    """Count the lengths, ascending from 0 to `length` in `scratch.cuts`, where a letter may change.

    The arc has the curvature k, turns by less than π, and so lies within k·length²/8 of its chord.
    Seen from the vehicle, it is k(x² + y²) = 2y. Each arc needs a `number` of its own, from 1.
    """
    (x, y, heading), cells, cuts = pose, geometry.cells, scratch.cuts
    cuts[0], cuts[1], count = 0.0, length, 2
    cos, sin, bulge = math.cos(heading), math.sin(heading), abs(k) * length * length / 8
    left, right = _column(cells, min(x, end[0]) - bulge), _column(cells, max(x, end[0]) + bulge)
    for row in range(_row(cells, min(y, end[1]) - bulge), _row(cells, max(y, end[1]) + bulge) + 1):
        cell = row * cells.columns
        for entry in range(cells.first[cell + left], cells.first[cell + right + 1]):
            edge = cells.listed[entry]
            if scratch.seen[edge] == number:
                continue
            scratch.seen[edge] = number
            x0, y0 = geometry.edges[edge, 0], geometry.edges[edge, 1]
            x1, y1 = geometry.edges[edge, 2], geometry.edges[edge, 3]
            px, py = (x0 - x) * cos + (y0 - y) * sin, (y0 - y) * cos - (x0 - x) * sin
            dx, dy = (x1 - x0) * cos + (y1 - y0) * sin, (y1 - y0) * cos - (x1 - x0) * sin
            count = _meet_segment(px, py, dx, dy, k, cuts, count)
            radius = geometry.radii[geometry.region_of[edge]]
            if radius > 0:
                count = _meet_circle(px, py, radius, k, cuts, count)
                share = radius / math.sqrt(dx * dx + dy * dy)
                for side in (share, -share):
                    count = _meet_segment(px - side * dy, py + side * dx, dx, dy, k, cuts, count)
    return count


@inlined
def _meet_segment(
    px: float, py: float, dx: float, dy: float, k: float, cuts: Floats, count: int
) -> int:
    """Insert the arc's crossings with the segment p + u·d, on which its equation is quadratic in u.

    This form of the roots stays accurate for small k.
    """
    a, b = k * (dx * dx + dy * dy), k * (px * dx + py * dy) - dy
    c = k * (px * px + py * py) - 2 * py
    if b * b >= a * c:
        q = -b - math.copysign(math.sqrt(b * b - a * c), b)
        for u in (q / a, c / q):
            if -1e-9 <= u <= 1 + 1e-9:
                count = _insert(px + u * dx, py + u * dy, k, cuts, count)
    return count


@inlined
def _meet_circle(px: float, py: float, radius: float, k: float, cuts: Floats, count: int) -> int:
    """Insert the arc's crossings with the circle about p.

    Two circles meet on a line. It has the normal n = k·p − (0, 1), and the distance d from p.
    """
    nx, ny = k * px, k * py - 1
    norm = math.sqrt(nx * nx + ny * ny)
    d = (py - k * (px * px + py * py + radius * radius) / 2) / norm
    if abs(d) <= radius:
        half = math.sqrt(radius * radius - d * d)
        for h in (half, -half):
            ahead, aside = px + (d * nx - h * ny) / norm, py + (d * ny + h * nx) / norm
            count = _insert(ahead, aside, k, cuts, count)
    return count


@inlined
def _insert(ahead: float, aside: float, k: float, cuts: Floats, count: int) -> int:
    """Sort in a point of the arc's circle, if it lies on the arc."""
    # Under half a turn the arc lies ahead, and no further off than it is long.
    if ahead < 0 or ahead * ahead + aside * aside > (1.001 * cuts[count - 1]) ** 2:
        return count
    s = math.atan2(k * ahead, 1 - k * aside) / k if k else ahead
    if not 0 < s < cuts[count - 1]:
        return count
    slot = count
    while cuts[slot - 1] > s:
        cuts[slot], slot = cuts[slot - 1], slot - 1
    cuts[slot] = s
    return count + 1


@inlined
def locate(geometry: CollisionGeometry, x: float, y: float, inside: Flags, gaps: Floats) -> None:
    """Whether each region holds the point, by the even-odd rule, and how far its outline is.

    A gap that is wider than the region's radius may be given as infinite.
    """
    edges, region_of, _, cells, strips = geometry
    for region in range(len(geometry.radii)):
        inside[region], gaps[region] = False, math.inf
    strip = _row(strips, y)
    for entry in range(strips.first[strip], strips.first[strip + 1]):
        edge = strips.listed[entry]
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        if (y0 > y) != (y1 > y) and x < x0 + (y - y0) / (y1 - y0) * (x1 - x0):
            inside[region_of[edge]] = not inside[region_of[edge]]
    cell = _row(cells, y) * cells.columns + _column(cells, x)
    for entry in range(cells.first[cell], cells.first[cell + 1]):
        edge = cells.listed[entry]
        if geometry.radii[region_of[edge]] > 0:
            px, py = x - edges[edge, 0], y - edges[edge, 1]
            dx, dy = edges[edge, 2] - edges[edge, 0], edges[edge, 3] - edges[edge, 1]
            u = min(max((px * dx + py * dy) / (dx * dx + dy * dy), 0.0), 1.0)
            gap = math.sqrt((px - u * dx) ** 2 + (py - u * dy) ** 2)
            gaps[region_of[edge]] = min(gaps[region_of[edge]], gap)
