"""A distance field, which answers most questions about a disc without visiting any edges."""

import math
from typing import NamedTuple

import numpy as np

from pctlbridge.geometry.edges import (
    EdgeIndex,
    box_distance_squared,
    contains,
    edge_distance_squared,
    nearest_edge,
    sample_distances,
)
from pctlbridge.runtime.arrays import Floats, Ints, Records, record
from pctlbridge.runtime.kernels import inlined
from pctlbridge.world.vehicle import Vehicle

NEITHER, INSIDE, OUTSIDE = 0, 1, 2

_CELLS_PER_STAGE = 16
_MAX_CELLS_PER_SIDE = 384
_GRID = record(first_node=int, columns=int, rows=int, left=float, bottom=float, cell=float)


class Field(NamedTuple):
    """The signed distance to each region, on a grid over the area that the vehicle can reach."""

    edges: EdgeIndex
    distance: Floats  # [node], negative inside
    nearest: Ints  # [node]
    grid: Records  # [region]


def build_field(index: EdgeIndex, vehicle: Vehicle) -> Field:
    start, stage_length = np.array(vehicle.start[:2]), vehicle.stage_length
    distances, nearest, grids = [np.empty(0)], [np.empty(0, np.int64)], []
    for region, box in enumerate(index.box[index.layout["first_box"]].tolist()):
        low = np.maximum(box[:2], start - vehicle.range) - stage_length
        high = np.minimum(box[2:], start + vehicle.range) + stage_length
        cell = max(stage_length / _CELLS_PER_STAGE, float((high - low).max()) / _MAX_CELLS_PER_SIDE)
        if (high <= low).any():
            grids.append((0, 0, 0, 0, 0, stage_length / _CELLS_PER_STAGE))
            continue
        columns, rows = ((high - low) / cell).astype(int) + 2
        grids.append((sum(map(len, distances)), columns, rows, low[0], low[1], cell))
        distance, edge = np.empty((rows, columns)), np.empty((rows, columns), np.int64)
        sample_distances(index, region, (low[0], low[1]), cell, distance, edge)
        distances.append(distance.ravel())
        nearest.append(edge.ravel())
    return Field(index, np.concatenate(distances), np.concatenate(nearest), np.array(grids, _GRID))


@inlined
def locate_disc(
    field: Field, region: int, x: float, y: float, radius: float
) -> tuple[int, float, int]:
    """Whether the disc is INSIDE or OUTSIDE the region, or NEITHER, with evidence.

    The evidence is a lower bound on the centre's distance to the boundary; for NEITHER it is
    the distance to an edge that meets the disc, and that edge. The lower bound comes from the
    four corners cᵢ around the centre p, with bilinear weights: d(p)² >= Σ wᵢ (d(cᵢ)² − |p − cᵢ|²).
    Close calls go to the edges themselves.
    """
    grid, tree = field.grid[region], field.edges.layout[region]
    cell, columns = grid.cell, grid.columns
    u, v = (x - grid.left) / cell, (y - grid.bottom) / cell
    tolerance, corner = cell / 32, 0.0
    if 0 <= u < columns - 1 and 0 <= v < grid.rows - 1:
        node = grid.first_node + int(v) * columns + int(u)
        u, v = u - int(u), v - int(v)
        below = (1 - u) * field.distance[node] ** 2 + u * field.distance[node + 1] ** 2
        above = (1 - u) * field.distance[node + columns] ** 2
        above += u * field.distance[node + columns + 1] ** 2
        squared = (1 - v) * below + v * above - cell * cell * (u * (1 - u) + v * (1 - v))
        node += (u > 0.5) + columns * (v > 0.5)
        corner = field.distance[node]
        if squared > (radius + tolerance) ** 2 and abs(corner) > 0.75 * cell:
            return INSIDE if corner < 0 else OUTSIDE, math.sqrt(squared), 0
        edge = field.nearest[node]
        distance = math.sqrt(edge_distance_squared(field.edges.edge[edge], x, y))
        if distance < radius - tolerance:
            return NEITHER, distance, edge
    else:
        squared = box_distance_squared(field.edges.box[tree.first_box], x, y)
        if squared > (radius + tolerance) ** 2:
            return OUTSIDE, math.sqrt(squared), 0
        edge = tree.first_edge
    distance, edge = nearest_edge(field.edges, region, x, y, edge)
    if distance <= radius:
        return NEITHER, distance, edge
    inside = corner < 0 if abs(corner) > 0.75 * cell else contains(field.edges, region, x, y)
    return INSIDE if inside else OUTSIDE, distance, 0
