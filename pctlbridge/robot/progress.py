"""The point of progress: where on its path a robot counts as being."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from pctlbridge.errors import InputError
from pctlbridge.synthesis.paths import Point as Point

# How far ahead along the path a nearer point is sought, as a multiple of the robot's distance from
# the last one. It is enough to round the inside of a turn of 140°, and too little to skip a loop.
_SEARCH_AHEAD = 3.0


class Polyline:
    """A path of straight segments. `starts[i]` is the distance along it to corner i."""

    def __init__(self, corners: Iterable[Sequence[float]]) -> None:
        try:
            points = [(float(x), float(y)) for x, y in corners]
        except (TypeError, ValueError):
            raise InputError("a path is a list of corners [x, y]") from None
        if not points or not all(math.isfinite(x + y) for x, y in points):
            raise InputError("a path needs at least one corner, and finite coordinates")
        self.corners = points[:1] + [b for a, b in pairwise(points) if a != b]
        lengths = [math.dist(a, b) for a, b in pairwise(self.corners)]
        self.starts = [0.0, *accumulate(lengths)]
        self.length = self.starts[-1]
        self.directions = [
            ((b[0] - a[0]) / length, (b[1] - a[1]) / length)
            for (a, b), length in zip(pairwise(self.corners), lengths, strict=True)
        ]

    def segment_at(self, distance: float) -> int:
        """The segment that holds this distance. A corner belongs to the segment after it."""
        return min(bisect_right(self.starts, distance), len(self.directions)) - 1

    def point_on(self, segment: int, distance: float) -> Point:
        """The point at this distance along the path, were the segment's line to go on for ever."""
        (x, y), (dx, dy) = self.corners[segment], self.directions[segment]
        along = distance - self.starts[segment]
        return x + along * dx, y + along * dy

    def nearest_on(self, segment: int, x: float, y: float) -> float:
        """The distance along the path of the segment's point that is nearest to (x, y)."""
        (corner_x, corner_y), (dx, dy) = self.corners[segment], self.directions[segment]
        start, end = self.starts[segment], self.starts[segment + 1]
        return min(max(start + (x - corner_x) * dx + (y - corner_y) * dy, start), end)

    def nearest(self, x: float, y: float, start: float = 0.0) -> tuple[float, Point]:
        """The point nearest to (x, y) from `start` on, with its distance along the path."""
        if not self.directions:
            return 0.0, self.corners[0]
        segments = range(self.segment_at(start), len(self.directions))
        found = ((each, max(self.nearest_on(each, x, y), start)) for each in segments)
        points = ((along, self.point_on(segment, along)) for segment, along in found)
        return min(points, key=lambda each: math.dist(each[1], (x, y)))


class PathProgress:
    """A point that moves along a path as the robot does, and never back.

    It is the nearest point ahead. The follower and the reader of bags share it, so both measure
    the same tracking error.
    """

    def __init__(self, path: Polyline) -> None:
        self.path, self.distance, self.point = path, 0.0, path.corners[0]
        self._segment, self._position = 0, path.corners[0]

    @property
    def is_at_end(self) -> bool:
        return self.distance >= self.path.length

    def advance(self, x: float, y: float) -> Point:
        """Move on for a robot that believes itself at (x, y)."""
        path, moved = self.path, math.dist((x, y), self._position)
        self._position = x, y
        if self.is_at_end:
            return self.point
        segment, distance = self._nearest_ahead(x, y)
        # On the inside of a turn the nearest point leaps past the corner. The error is largest at
        # the corner itself, so the point stops there for one sample.
        if segment > self._segment and distance - self.distance > 2 * moved:
            passed = range(self._segment + 1, segment + 1)
            gap, corner = max((math.dist((x, y), path.corners[each]), each) for each in passed)
            if gap > math.dist((x, y), self.point):
                segment, distance = corner, path.starts[corner]
        self._segment, self.distance = segment, distance
        self.point = path.point_on(segment, distance)
        return self.point

    def _nearest_ahead(self, x: float, y: float) -> tuple[int, float]:
        path, least = self.path, math.dist((x, y), self.point)
        best, horizon = (self._segment, self.distance), self.distance + _SEARCH_AHEAD * least
        for segment in range(self._segment, len(path.directions)):
            if path.starts[segment] > horizon:
                break
            along = max(path.nearest_on(segment, x, y), self.distance)
            gap = math.dist((x, y), path.point_on(segment, along))
            if gap < least:
                least, best = gap, (segment, along)
        return best
