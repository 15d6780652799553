"""The nominal path: the mission as a vehicle without any error would drive it.

It is found by a beam search over the vehicle's moves, whatever the horizon. Each stage is cut at
the instants that time atoms name, so a deadline inside a stage is judged at its own time.
"""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.distances import Distances
from pctlbridge.diagnosis.explanation import Line
from pctlbridge.diagnosis.free_space import FreeSpace
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.time import TimeWindow, stage_end
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.world.vehicle import Vehicle, arc_end

MOST_STAGES = 400
_BEAM = 500
_CHORDS = 4  # An arc is taken as so many straight lines.
_CELLS_PER_MOVE = 4  # Of poses in one such cell, only the first is kept.

_Windows = Mapping[Literal, TimeWindow]


class NominalPath(NamedTuple):
    """The quickest path that was found to finish, or else the one that got furthest."""

    points: Floats  # [stage, the ends of its chords, x/y/seconds of mission time]
    tasks: Ints  # How many are done before each stage, and after the last.
    end_times: Floats  # [task]: when it is done, or infinity

    @property
    def finished(self) -> bool:
        return bool(np.isfinite(self.end_times[-1]))

    @property
    def stages(self) -> int:
        return len(self.points)

    @property
    def way(self) -> Floats:
        """[point, x/y/seconds]."""
        return np.vstack([self.points[0, :1], *self.points[:, 1:]])

    @property
    def line(self) -> Line:
        return tuple((x, y) for x, y in np.round(self.way[:, :2], 6).tolist())

    def ends(self, task: int) -> int:
        """After how many stages a task is done."""
        return int(np.searchsorted(self.tasks, task + 1))


class _TaskShapes(NamedTuple):
    barred: Geometry  # Where the hold is false.
    goal: Geometry  # Where the task may end.


class _Level(NamedTuple):
    """The paths that the beam keeps after one more stage."""

    parents: Ints
    points: Floats
    end_times: Floats


def nominal_path(
    space: FreeSpace,
    distances: Distances,
    vehicle: Vehicle,
    stage: int,
    ignored: frozenset[Literal] = frozenset(),
) -> NominalPath:
    """From the pose of `space` after so many stages. The `ignored` time literals count as true."""
    tasks, duration = space.scenario.specification.tasks, vehicle.stage_duration
    windows = {each: window for each, window in space.windows.items() if each not in ignored}
    turns = [abs(rate) * duration for rate in vehicle.controls if rate] or [math.tau]
    least_move = min(abs(speed) for speed in vehicle.speeds if speed) * duration
    cell = np.array([least_move / _CELLS_PER_MOVE] * 2 + [min(0.25, min(turns) / 2)])
    # Twice the way, the wait for the last door to open, and a full turn for each task.
    opening = max((each.low or 0 for each in windows.values()), default=0)
    allowed = 2 * distances.shortest / vehicle.stage_length + max(opening / duration - stage, 0) + 8
    allowed += (len(tasks) + 1) * math.tau / max(turns)
    rates, speeds = (np.array(each)[:, None] for each in (vehicle.controls, vehicle.speeds))
    shapes_when = cache(lambda false: _task_shapes(space, false))

    def arcs_between(poses: Floats, now: Fraction, first: Fraction, last: Fraction) -> Floats:
        """[pose and move, point, x/y/heading/seconds] of the stage that begins `now`."""
        times = np.linspace(float(first - now), float(last - now), _CHORDS + 1)
        arcs = arc_end(poses[:, None, None], rates, speeds, times).reshape(-1, len(times), 3)
        return np.dstack([arcs, np.broadcast_to(times + float(now), arcs.shape[:2])])

    poses, end_times = np.array([space.pose]), np.full((1, len(tasks)), math.inf)
    levels, seen = list[_Level](), set[tuple[int, ...]]()
    furthest = (-1, 0.0, 0, 0)  # The tasks done, and minus the way left and the stages; the index.
    for count in range(stage, stage + min(math.ceil(allowed), MOST_STAGES)):
        stop_if_cancelled()
        now, then = stage_end(count, duration), stage_end(count + 1, duration)
        past = {x for x, window in windows.items() if window.high is not None and now not in window}
        if not any(map(past.isdisjoint, tasks[-1].goal)):
            break
        arcs = arcs_between(poses, now, now, then)
        parents = np.arange(len(arcs)) // len(rates)
        safe, end_times = np.ones(len(arcs), np.bool_), end_times[parents]
        for first, last, false in _pieces(now, then, windows):
            points = arcs_between(poses, now, first, last)[..., [0, 1, 3]]
            _drive(points, shapes_when(false), safe, end_times)
        done = np.isfinite(end_times).sum(axis=1)
        left = distances.at(arcs[:, -1, :2], done)
        cells = np.c_[arcs[:, -1, :2], arcs[:, -1, 2] % math.tau] // cell
        keys = np.c_[cells, done].astype(np.int64).tolist()
        # While a door is yet to open, it may pay to come back to a pose.
        seen, kept = set() if now < opening else seen, list[int]()
        for index in np.lexsort((left, end_times[:, -1])).tolist():
            if safe[index] and len(kept) < _BEAM and (key := tuple(keys[index])) not in seen:
                seen.add(key)
                kept.append(index)
        if not kept:
            break
        poses, end_times = arcs[kept, -1, :3], end_times[kept]
        levels.append(_Level(parents[kept], arcs[kept][..., [0, 1, 3]], end_times))
        best = int(done[kept].argmax())
        furthest = max(furthest, (int(done[kept[best]]), -left[kept[best]], -len(levels), best))
        if np.isfinite(end_times[0, -1]):
            break
    if not levels:
        standing = np.tile([*space.pose[:2], stage * duration], (1, _CHORDS + 1, 1))
        return NominalPath(standing, np.zeros(2, np.int64), np.full(len(tasks), math.inf))
    return _traced(levels[: -furthest[2]], furthest[3])


def _pieces(
    start: Fraction, end: Fraction, windows: _Windows
) -> Iterator[tuple[Fraction, Fraction, frozenset[Literal]]]:
    """The parts of a stage, with the time literals that are false in each.

    An instant that a literal names is a part of its own.
    """
    named = {bound for each in windows.values() for bound in (each.low, each.high)}
    instants = sorted({start, end, *(x for x in named if x is not None and start < x < end)})
    parts = [*pairwise(instants), *((each, each) for each in instants if each in named)]
    for first, last in sorted(parts):
        middle = (first + last) / 2
        yield first, last, frozenset(x for x, window in windows.items() if middle not in window)


def _task_shapes(space: FreeSpace, false: frozenset[Literal]) -> list[_TaskShapes]:
    """A task ends only where the next one can go on, or end too."""
    shapes, onward = list[_TaskShapes](), None
    for task in reversed(space.scenario.specification.tasks):
        hold, goal = space.hold(task.hold, false), space.goal(task.goal, false)
        goal = goal if onward is None else shapely.intersection(goal, onward)
        shapes.insert(0, _TaskShapes(space.everywhere - hold, goal))
        onward = shapely.union(shapely.buffer(hold, -space.tolerance, quad_segs=1), goal)
    shapely.prepare(shapes)
    return shapes


def _drive(points: Floats, shapes: list[_TaskShapes], safe: Flags, end_times: Floats) -> None:
    """Follow lines of [point, x/y/seconds]. Note which break a hold, and when tasks end.

    Once a task has ended, the points before that are moved up to where it did.
    """
    for index, (barred, goal) in enumerate(shapes):
        own = np.flatnonzero(safe & (np.isfinite(end_times).sum(axis=1) == index))
        lines = np.asarray(shapely.linestrings(points[own, :, :2]))
        arrives = shapely.intersects(goal, lines)
        safe[own[~arrives]] = ~shapely.intersects(barred, lines[~arrives])
        if len(own := own[arrives]):
            chord, entry = _entries(points[own], goal)
            before = (np.arange(_CHORDS + 1) <= chord[:, None])[..., None]
            approach = shapely.linestrings(np.where(before, points[own], entry[:, None])[..., :2])
            at_once = shapely.intersects_xy(goal, *points[own, 0, :2].T)
            safe[own] = at_once | ~shapely.intersects(barred, approach)
            points[own] = np.where(before, entry[:, None], points[own])
            end_times[own, index] = entry[:, 2]


def _entries(points: Floats, goal: Geometry) -> tuple[Ints, Floats]:
    """For lines that meet the goal: the chord in which each first does, and x, y and seconds."""
    chords = np.stack([points[:, :-1], points[:, 1:]], axis=2)
    first = shapely.intersects(goal, shapely.linestrings(chords[..., :2])).argmax(axis=1)
    chords = chords[np.arange(len(points)), first]
    lines = shapely.linestrings(chords[..., :2])
    outside = shapely.distance(shapely.points(chords[:, 0, :2]), shapely.intersection(lines, goal))
    # A vehicle that stands still has a chord without length, and is in the goal from its start.
    share = np.nan_to_num(outside / np.maximum(shapely.length(lines), 1e-300))
    return first, chords[:, 0] + np.minimum(share, 1)[:, None] * (chords[:, 1] - chords[:, 0])


def _traced(levels: list[_Level], index: int) -> NominalPath:
    arcs, done, end_times = [], [], levels[-1].end_times[index]
    for level in reversed(levels):
        arcs.append(level.points[index])
        done.append(np.isfinite(level.end_times[index]).sum())
        index = level.parents[index]
    return NominalPath(np.array(arcs[::-1]), np.array([0, *done[::-1]]), end_times)
