"""Where the waypoints of the search graph lie.

A square lattice covers the open floor. Narrow gaps get waypoints on their ridge, the line along
which the margin is greatest. Goals and chance regions get a ring of their own.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely import Geometry

from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, Condition, bits_in
from pctlbridge.synthesis.roadmap.clearances import Clearances

_FEWEST_POINTS, _USUAL_POINTS, _MOST_POINTS = 1500, 10_000, 250_000
_USUAL_SPACING = 0.25
_RIDGE_BISECTIONS = 5
_RIDGE_REFINEMENTS = 2
_LEAST_KINK = 0.3  # In the slope of the margin. Less comes from the steps of a rastered wall.
_MOST_PARTS = 64


class Lattice:
    """A square lattice over the workspace, with each literal's margin at its points.

    The spacing is the body's radius plus the least tracking error, if the size of the map allows.
    Then every gap that the robot can pass has points of the lattice on both sides of its ridge.
    """

    def __init__(self, clearances: Clearances, bounds: Floats) -> None:
        self.clearances, (low, high) = clearances, bounds
        side = math.sqrt(np.prod(high - low))
        finest = min(_USUAL_SPACING, side / math.sqrt(_USUAL_POINTS))
        spacing = min(clearances.body + clearances.radii[0], side / math.sqrt(_FEWEST_POINTS))
        longest = (high - low).max() / _MOST_POINTS * 4
        self.spacing = float(max(spacing, finest, side / math.sqrt(_MOST_POINTS), longest))
        xs, ys = (
            np.arange(*ends, self.spacing) for ends in zip(low, high + self.spacing, strict=True)
        )
        self.points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        self.most = clearances.widest + 2 * self.spacing
        self._margins = {
            bit: clearances.margins(frozenset({bit}), self.points, self.points, self.most)
            for bit in {IN_WORKSPACE, *clearances.shapes}
        }
        number = np.arange(len(self.points)).reshape(len(ys), len(xs))
        self._first = np.concatenate([number[:, :-1].ravel(), number[:-1].ravel()])
        self._second = np.concatenate([number[:, 1:].ravel(), number[1:].ravel()])

    def margins(self, condition: Condition) -> Floats:
        least = np.full(len(self.points), self.most)
        for clause in condition:
            least = np.minimum(least, np.max([self._margins[b] for b in bits_in(clause)], axis=0))
        return least

    def ridge(self, condition: Condition, known: Condition | None = None) -> Floats:
        """Points on the ridge of narrow gaps, leaving out those of the `known` condition."""
        clearances, margins = self.clearances, self.margins(condition)
        first, second = margins[self._first], margins[self._second]
        highest = (first + second + self.spacing) / 2
        wanted = (highest > clearances.radii[0]) & (np.abs(first - second) < 0.99 * self.spacing)
        wanted &= np.maximum(first, second) < clearances.widest + self.spacing
        if known is not None:
            differs = margins < self.margins(known)
            wanted &= differs[self._first] | differs[self._second]
        starts, ends = self.points[self._first[wanted]], self.points[self._second[wanted]]
        found = self._peaks(condition, starts, ends, np.array([first[wanted], second[wanted]]))
        for _ in range(_RIDGE_REFINEMENTS):
            found = np.vstack([found, self._between(condition, found)])
        return found

    def _between(self, condition: Condition, ridge: Floats) -> Floats:
        """More points where a curved ridge has a higher level than its chord."""
        clearances = self.clearances
        first, second = KDTree(ridge).query_pairs(1.5 * self.spacing, output_type="ndarray").T
        starts, ends = ridge[first], ridge[second]
        levels = clearances.levels(condition, ridge, ridge)
        dips = clearances.levels(condition, starts, ends) < np.minimum(
            levels[first], levels[second]
        )
        middles, along = (starts + ends)[dips] / 2, (ends - starts)[dips]
        across = along[:, ::-1] * [0.25, -0.25]
        sides = middles - across, middles + across
        at_sides = np.array([self._margins_at(condition, each) for each in sides])
        peaks = self._peaks(condition, *sides, at_sides)
        gaps, _ = KDTree(ridge).query(peaks)
        return distinct(peaks[gaps > self.spacing / 8], self.spacing / 4)

    def _margins_at(self, condition: Condition, points: Floats) -> Floats:
        return self.clearances.margins(condition, points, points, self.most)

    def _peaks(self, condition: Condition, starts: Floats, ends: Floats, at_ends: Floats) -> Floats:
        """Where the margin peaks along each segment, given its values at the starts and the ends.

        The slope in the middle tells which half may have a peak. Bisection on the slope closes in
        on it, and then the two tangents meet at it. A tangent is a position, a value and a slope.
        """
        lengths = np.hypot(*(ends - starts).T)
        direction, step = (ends - starts) / lengths[:, None], self.spacing * 1e-5

        def tangent(at: Floats, value: Floats | None = None) -> Floats:
            here = starts + at[:, None] * direction
            value = self._margins_at(condition, here) if value is None else value
            slope = (self._margins_at(condition, here + step * direction) - value) / step
            return np.array([at, value, slope])

        middle = tangent(lengths / 2)
        rises = middle[2] >= 0
        outer = tangent(rises * lengths, np.where(rises, at_ends[1], at_ends[0]))
        rising, falling = np.where(rises, [middle, outer], [outer, middle])
        peaked = (rising[2] >= 0) & (falling[2] < 0) & (rising[2] - falling[2] > _LEAST_KINK)
        starts, direction = starts[peaked], direction[peaked]
        rising, falling = rising[:, peaked], falling[:, peaked]
        for _ in range(_RIDGE_BISECTIONS):
            middle = tangent((rising[0] + falling[0]) / 2)
            rising, falling = np.where(middle[2] >= 0, [middle, falling], [rising, middle])
        (left, left_value, left_slope), (right, right_value, right_slope) = rising, falling
        rise = right_value - left_value - right_slope * (right - left)
        at = np.clip(left + rise / (left_slope - right_slope), left, right)
        peaks = starts + at[:, None] * direction
        return np.asarray(peaks[self.clearances.levels(condition, peaks, peaks) > 0])


def floor_bounds(clearances: Clearances, start: tuple[float, float]) -> Floats:
    """The lowest and the highest corner of the area in which paths are sought."""
    if IN_WORKSPACE in clearances.shapes:
        return np.reshape(shapely.bounds(clearances.shapes[IN_WORKSPACE].polygon), (2, 2))
    boxes = [
        (*start, *start),
        *(shapely.bounds(each.polygon) for each in clearances.shapes.values()),
    ]
    corners = np.array(boxes, np.float64).reshape(-1, 2)
    low, high = np.nanmin(corners, axis=0), np.nanmax(corners, axis=0)
    room = 3 * (clearances.body + clearances.widest) + 0.1 * (high - low).max() + _USUAL_SPACING
    return np.array([low - room, high + room])


def inner_points(region: Geometry, depths: Iterable[float], spacing: float) -> Iterator[Floats]:
    """The centre of each part of a region, and a ring at the first depth that fits."""
    parts = shapely.get_parts(region)
    for part in parts[np.argsort(-shapely.area(parts), kind="stable")][:_MOST_PARTS]:
        if part.is_empty:
            continue
        tolerance = max(spacing / 500, math.sqrt(part.area) / 1000, part.length / 20_000)
        circle = shapely.maximum_inscribed_circle(part, tolerance)
        yield shapely.get_coordinates(circle)[:1]
        if (depth := next((each for each in depths if each < circle.length), None)) is not None:
            yield ring(part, -depth, spacing)


def ring(region: Geometry, distance: float, spacing: float) -> Floats:
    """Points at about that distance outside a region, or inside it if it is negative."""
    # A chord lies further inside. That does no harm in a goal, but may be too near to a door.
    tolerance = spacing / (8 if distance < 0 else 500)
    outline = shapely.simplify(shapely.buffer(region, distance, quad_segs=8), tolerance)
    step = max(spacing, outline.length / _USUAL_POINTS)
    lines = shapely.get_rings(shapely.get_parts(shapely.segmentize(outline, step)))
    return np.asarray(shapely.get_coordinates(lines))


def distinct(points: Floats, cell: float) -> Floats:
    """The first of the points in each square of that size."""
    cells = np.floor(points / cell).view(np.complex128).ravel()
    return points[np.sort(np.unique(cells, return_index=True)[1])]
