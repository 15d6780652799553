"""How long a nominal path relies on each deadline."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.free_space import FreeSpace
from pctlbridge.diagnosis.nominal_path import NominalPath
from pctlbridge.logic.deadlines import deadlines_of
from pctlbridge.logic.time import TimeWindow
from pctlbridge.runtime.arrays import Floats


class TimeNeeded(NamedTuple):
    """A deadline must last until so many seconds of mission time, for this task."""

    task: int
    seconds: Fraction

    def stages(self, stage_duration: float) -> int:
        """The stage in which that instant falls, counted from the mission's start."""
        return math.ceil(self.seconds / Fraction(str(stage_duration)))


def times_needed(space: FreeSpace, path: NominalPath) -> dict[TimeWindow, TimeNeeded]:
    """For each deadline, the last instant at which the path would fail without it."""
    specification, way, needs = space.scenario.specification, path.way, {}
    borders = np.minimum(np.append(way[0, 2], path.end_times), way[-1, 2]).tolist()
    for deadline in deadlines_of(specification):
        false = frozenset(each for each, window in space.windows.items() if window == deadline)
        for index, task in enumerate(specification.tasks[: path.tasks[-1] + 1]):
            begins, ends = borders[index : index + 2]
            if any(map(false.intersection, task.weakest_goals)):
                needs[deadline] = TimeNeeded(index, _rounded_up(ends))
            elif any(map(false.intersection, task.hold)):
                last = _last_outside(_between(way, begins, ends), space.hold(task.hold, false))
                needs |= {} if last is None else {deadline: TimeNeeded(index, _rounded_up(last))}
    return needs


def _between(way: Floats, first: float, last: float) -> Floats:
    times = np.unique(np.clip(way[:, 2], first, last))
    return np.column_stack([np.interp(times, way[:, 2], column) for column in way.T])


def _last_outside(way: Floats, hold: Geometry) -> float | None:
    """The last time at which a line of x, y and seconds is outside a shape."""
    for start, end in zip(way[-2::-1], way[:0:-1], strict=True):
        if not shapely.intersects_xy(hold, *end[:2]):
            return float(end[2])
        chord = shapely.LineString([start[:2], end[:2]])
        if chord.length and (outside := shapely.difference(chord, hold)):
            share = shapely.distance(shapely.Point(end[:2]), outside) / chord.length
            return float(end[2] - share * (end[2] - start[2]))
    return None


def _rounded_up(seconds: float) -> Fraction:
    """To a hundredth of a second, or to three digits if that is finer."""
    unit = Fraction(10) ** min(-2, math.floor(math.log10(seconds or 1)) - 2)
    return math.ceil(Fraction(seconds) / unit - Fraction(1, 1000)) * unit
