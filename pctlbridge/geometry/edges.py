"""Exact distance to a region's boundary, through a tree of bounding boxes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from shapely import Geometry

from pctlbridge.runtime.arrays import Floats, Ints, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel
from pctlbridge.world.regions import edges_of

EDGES_PER_LEAF = 4
_NOWHERE = 1e30
_EDGE = record(x0=float, y0=float, x1=float, y1=float)
_BOX = record(left=float, bottom=float, right=float, top=float)
_LAYOUT = record(first_edge=int, first_box=int, leaves=int)


class EdgeIndex(NamedTuple):
    """A bounding volume hierarchy over the edges of each region.

    Each is a complete binary tree of boxes in heap order, with its root at 1.
    """

    edge: Records
    box: Records
    layout: Records  # [region]


def build_edge_index(regions: Sequence[Geometry]) -> EdgeIndex:
    edges, boxes, layout = [np.empty((0, 4))], [np.empty((0, 4))], []
    for region in regions:
        ordered = _median_order(edges_of(region))
        leaves = len(ordered) // EDGES_PER_LEAF
        layout.append((sum(map(len, edges)), sum(map(len, boxes)), leaves))
        edges.append(ordered)
        boxes.append(_boxes(ordered, leaves))
    edge, box = np.vstack(edges).ravel(), np.vstack(boxes).ravel()
    return EdgeIndex(edge.view(_EDGE), box.view(_BOX), np.array(layout, _LAYOUT))


def _median_order(edges: Floats) -> Floats:
    """The edges in the order of the tree's leaves, by median splits along the longer side.

    Edges of no length pad their number to a power of two.
    """
    if not len(edges):
        edges = np.full((1, 4), _NOWHERE)
    size = max(EDGES_PER_LEAF, 1 << (len(edges) - 1).bit_length())
    vertices = edges[np.linspace(0, len(edges) - 1, size - len(edges)).astype(int), :2]
    edges = np.vstack([edges, np.hstack([vertices, vertices])])
    middles, order = (edges[:, :2] + edges[:, 2:]).T.copy(), np.arange(size)
    while size > EDGES_PER_LEAF:
        xs, ys = groups = middles.take(order, axis=1).reshape(2, -1, size)
        width, height = np.ptp(groups, axis=2, keepdims=True)
        within = np.where(width >= height, xs, ys).argsort(axis=1, kind="stable")
        order = order[(within + np.arange(0, len(order), size)[:, None]).ravel()]
        size //= 2
    return edges[order]


def _boxes(edges: Floats, leaves: int) -> Floats:
    points = edges.reshape(leaves, -1, 2)
    levels = [np.hstack([points.min(axis=1), points.max(axis=1)])]
    while len(levels[0]) > 1:
        pairs = levels[0].reshape(-1, 2, 4)
        levels.insert(0, np.hstack([pairs[..., :2].min(axis=1), pairs[..., 2:].max(axis=1)]))
    return np.vstack([levels[0], *levels])


@inlined
def edge_distance_squared(edge: Record, x: float, y: float) -> float:
    dx, dy, ex, ey = x - edge.x0, y - edge.y0, edge.x1 - edge.x0, edge.y1 - edge.y0
    along = min(1.0, max(0.0, (dx * ex + dy * ey) / (ex * ex + ey * ey + 1e-300)))
    return float((dx - along * ex) ** 2 + (dy - along * ey) ** 2)


@inlined
def box_distance_squared(box: Record, x: float, y: float) -> float:
    dx, dy = max(box.left - x, x - box.right, 0.0), max(box.bottom - y, y - box.top, 0.0)
    return float(dx * dx + dy * dy)


@kernel
def nearest_edge(
    index: EdgeIndex, region: int, x: float, y: float, guess: int
) -> tuple[float, int]:
    """The distance to the boundary, and the edge at that distance. `guess` is any of its edges."""
    tree = index.layout[region]
    best, nearest = edge_distance_squared(index.edge[guess], x, y), guess
    node, pending = 1, 0  # Bit k of `pending`: the sibling k levels up is still to be visited.
    while True:
        if node >= tree.leaves:
            start = tree.first_edge + (node - tree.leaves) * EDGES_PER_LEAF
            for edge in range(start, start + EDGES_PER_LEAF):
                squared = edge_distance_squared(index.edge[edge], x, y)
                if squared < best:
                    best, nearest = squared, edge
        else:
            left = box_distance_squared(index.box[tree.first_box + 2 * node], x, y)
            right = box_distance_squared(index.box[tree.first_box + 2 * node + 1], x, y)
            if min(left, right) < best:
                node = 2 * node + (right < left)
                pending = 2 * pending + (max(left, right) < best)
                continue
        while True:
            if not pending:
                return math.sqrt(best), nearest
            while not pending & 1:
                node, pending = node >> 1, pending >> 1
            node, pending = node ^ 1, pending ^ 1
            if box_distance_squared(index.box[tree.first_box + node], x, y) < best:
                break


@kernel
def contains(index: EdgeIndex, region: int, x: float, y: float) -> bool:
    """Whether a ray to the right crosses the boundary an odd number of times."""
    tree, inside, node = index.layout[region], False, 1
    while node:
        box = index.box[tree.first_box + node]
        if box.bottom <= y <= box.top and x <= box.right:
            if node < tree.leaves:
                node *= 2
                continue
            start = tree.first_edge + (node - tree.leaves) * EDGES_PER_LEAF
            for number in range(start, start + EDGES_PER_LEAF):
                edge = index.edge[number]
                if (edge.y0 > y) != (edge.y1 > y):
                    along = (y - edge.y0) / (edge.y1 - edge.y0)
                    inside ^= x < edge.x0 + along * (edge.x1 - edge.x0)
        while node & 1:
            node >>= 1
        node += node > 0
    return inside


@kernel
def sample_distances(
    index: EdgeIndex,
    region: int,
    corner: tuple[float, float],
    cell: float,
    distance: Floats,
    nearest: Ints,
) -> None:
    """Fill a grid with the signed distance, negative inside, and with the nearest edge."""
    edge = index.layout[region].first_edge
    for row in range(distance.shape[0]):
        previous = 0.0
        for column in range(distance.shape[1]):
            x, y = corner[0] + column * cell, corner[1] + row * cell
            here, edge = nearest_edge(index, region, x, y, edge)
            # Two overlapping discs that are clear of the boundary lie on one side of it.
            same_side = min(abs(previous), here) > 0.1 * cell and abs(previous) + here > 1.1 * cell
            inside = previous < 0 if same_side else contains(index, region, x, y)
            previous = -here if inside else here
            distance[row, column], nearest[row, column] = previous, edge
