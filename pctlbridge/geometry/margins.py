"""The margin of a straight segment: how far every point of it may stray and keep a formula true.

The formula is a conjunction of clauses, each a disjunction of literals "inside this region" and
"outside it". Distances are to the polygons' own edges.
"""

import math

from pctlbridge.geometry.edges import EDGES_PER_LEAF, EdgeIndex, contains, edge_distance_squared
from pctlbridge.runtime.arrays import Floats, Record, Records, record
from pctlbridge.runtime.kernels import inlined, kernel

LITERAL = record(region=int, offset=float, inside=bool, ends_clause=bool)
"""One literal of a formula. `offset` is the distance from the boundary at which its margin is 0."""

Segment = tuple[float, float, float, float]


@inlined
def _point_distance_squared(segment: Segment, x: float, y: float) -> float:
    x0, y0, x1, y1 = segment
    dx, dy, ex, ey = x - x0, y - y0, x1 - x0, y1 - y0
    along = min(1.0, max(0.0, (dx * ex + dy * ey) / (ex * ex + ey * ey + 1e-300)))
    return (dx - along * ex) ** 2 + (dy - along * ey) ** 2


@inlined
def _segments_distance_squared(edge: Record, segment: Segment) -> float:
    """Segments that do not cross are nearest at an end of one of them."""
    x0, y0, x1, y1 = segment
    dx, dy, ex, ey = x1 - x0, y1 - y0, edge.x1 - edge.x0, edge.y1 - edge.y0
    if dx == 0 and dy == 0:
        return edge_distance_squared(edge, x0, y0)
    edge_side, own_side = dx * (edge.y0 - y0) - dy * (edge.x0 - x0), ex * (y0 - edge.y0)
    own_side -= ey * (x0 - edge.x0)
    turn = dx * ey - dy * ex
    if edge_side * (edge_side + turn) < 0 and own_side * (own_side - turn) < 0:
        return 0.0
    return min(
        edge_distance_squared(edge, x0, y0),
        edge_distance_squared(edge, x1, y1),
        _point_distance_squared(segment, edge.x0, edge.y0),
        _point_distance_squared(segment, edge.x1, edge.y1),
    )


@inlined
def _box_is_within(box: Record, segment: Segment, squared: float) -> bool:
    """False only if the box is at least √squared away: along the axes, or across the segment."""
    x0, y0, x1, y1 = segment
    gap_x = max(box.left - max(x0, x1), min(x0, x1) - box.right, 0.0)
    gap_y = max(box.bottom - max(y0, y1), min(y0, y1) - box.top, 0.0)
    if gap_x * gap_x + gap_y * gap_y >= squared:
        return False
    dx, dy = x1 - x0, y1 - y0
    across = abs(dx * (box.bottom + box.top - 2 * y0) - dy * (box.left + box.right - 2 * x0))
    across -= abs(dx) * (box.top - box.bottom) + abs(dy) * (box.right - box.left)
    return bool(across <= 0 or across * across < 4 * squared * (dx * dx + dy * dy))


@kernel
def boundary_distance(index: EdgeIndex, region: int, segment: Segment, most: float) -> float:
    """The distance from the segment to the region's boundary, or `most` if that is less."""
    tree, best, node = index.layout[region], most * most, 1
    while node and best > 0:
        if _box_is_within(index.box[tree.first_box + node], segment, best):
            if node < tree.leaves:
                node *= 2
                continue
            start = tree.first_edge + (node - tree.leaves) * EDGES_PER_LEAF
            for edge in range(start, start + EDGES_PER_LEAF):
                best = min(best, _segments_distance_squared(index.edge[edge], segment))
        while node & 1:
            node >>= 1
        node += node > 0
    return math.sqrt(best)


@kernel
def margin(index: EdgeIndex, formula: Records, segment: Segment, most: float) -> float:
    """The least over the clauses of the greatest margin of their literals, up to `most`.

    A literal's margin is the segment's distance to the boundary less the offset. On the wrong
    side of the boundary, the distance counts as negative.
    """
    least, greatest = most, -math.inf
    for number in range(len(formula)):
        literal = formula[number]
        distance = boundary_distance(index, literal.region, segment, most + literal.offset)
        if distance and contains(index, literal.region, segment[0], segment[1]) != literal.inside:
            distance = -distance
        greatest = max(greatest, distance - literal.offset)
        if literal.ends_clause:
            least, greatest = min(least, greatest), -math.inf
    return least


@kernel
def fill_margins(
    index: EdgeIndex, formula: Records, starts: Floats, ends: Floats, most: float, margins: Floats
) -> None:
    """The `margin` of each segment from a row of `starts` to the same row of `ends`."""
    for row in range(len(margins)):
        segment = starts[row, 0], starts[row, 1], ends[row, 0], ends[row, 1]
        margins[row] = margin(index, formula, segment, most)
