"""From where a chance region can be seen."""

from functools import cache

import numpy as np
import shapely

from pctlbridge.runtime.arrays import Flags, Floats
from pctlbridge.synthesis.roadmap.alphabet import IN_WORKSPACE, bits_in
from pctlbridge.synthesis.roadmap.clearances import Clearances

_FEWEST_MARKS, _MOST_MARKS = 8, 48


class SightLines:
    """Straight lines from some points to a chance region, no longer than its `seen_from`.

    They lead to the region's nearest point, and to marks spread along its boundary.
    """

    def __init__(self, clearances: Clearances, name: str, points: Floats) -> None:
        scenario, self._clearances = clearances.scenario, clearances
        region, self._count = scenario.regions[name], len(points)
        reach = scenario.chance[name].seen_from
        reach = max(0.0, reach - clearances.rounding)
        distances = np.asarray(shapely.distance(shapely.points(points), region), np.float64)
        self.distances: Floats = np.nan_to_num(distances, nan=np.inf)  # An empty region gives NaN.
        near = np.flatnonzero(self.distances <= reach)
        self._owner, self._starts, self._ends = near, points[near], points[near]
        if len(near):
            nearest = shapely.shortest_line(shapely.points(points[near]), region)
            marks = _marks(region, clearances.body + float(clearances.radii[0]))
            in_reach = np.linalg.norm(points[near, None] - marks, axis=2) <= reach
            point, mark = np.nonzero(in_reach)
            self._owner = np.concatenate([near, near[point]])
            self._starts = points[self._owner]
            self._ends = np.vstack([shapely.get_coordinates(nearest)[1::2], marks[mark]])
        self._is_clear_of = cache(self._measure)
        self.visible = cache(self._visible)

    def _visible(self, blockers: int) -> Flags:
        """Whether each point has a line that stays in the workspace and out of the blockers."""
        clear = np.ones(len(self._owner), np.bool_)
        for bit in bits_in(blockers | IN_WORKSPACE):
            clear &= self._is_clear_of(bit)
        return np.bincount(self._owner[clear], minlength=self._count) > 0

    def _measure(self, bit: int) -> Flags:
        condition = frozenset({bit})
        return self._clearances.margins(condition, self._starts, self._ends, 1e-3, False) > 0


def _marks(region: shapely.Geometry, spacing: float) -> Floats:
    boundary = shapely.MultiLineString(list(shapely.get_rings(shapely.get_parts(region))))
    count = int(np.clip(boundary.length / max(spacing, 1e-9), _FEWEST_MARKS, _MOST_MARKS))
    shares = (np.arange(count) + 0.5) / count
    return np.asarray(
        shapely.get_coordinates(shapely.line_interpolate_point(boundary, shares, normalized=True))
    )
