"""The mission as a vehicle without any error would drive it: a beam search over its moves."""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Geometry

from pctlbridge.diagnosis.distances import Distances
from pctlbridge.diagnosis.explanation import Line
from pctlbridge.diagnosis.places import FreeSpace
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.time import stage_end, time_window
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.world.vehicle import Vehicle, arc_end

MOST_STAGES = 400
_BEAM = 500
_CHORDS = 4  # Of a stage.
_CELLS_PER_MOVE = 4
_MOMENT = Fraction(1, 10**12)


class NominalPath(NamedTuple):
    """The quickest path that was found to finish. Or else the one that got furthest."""

    finished: bool
    points: Floats  # [stage, the ends of its chords, x/y]
    tasks: Ints  # How many are done before each stage, and after the last.

    @property
    def stages(self) -> int:
        return len(self.points)

    @property
    def way(self) -> Floats:
        """[point, x/y/stages driven]."""
        line = np.vstack([self.points[0, :1], *self.points[:, 1:]])
        return np.column_stack([line, np.arange(len(line)) / _CHORDS])

    @property
    def line(self) -> Line:
        return tuple((x, y) for x, y in np.round(self.way[:, :2], 6).tolist())

    def ends(self, task: int) -> int:
        """After how many stages a task is done."""
        return int(np.searchsorted(self.tasks, task + 1))


def rehearse(
    places: FreeSpace, distances: Distances, vehicle: Vehicle, stage: int, *, deadlines: bool = True
) -> NominalPath:
    """From a stage on, whatever the horizon. A time atom counts if it holds in part of one."""
    specification, duration = places.scenario.specification, vehicle.stage_duration
    windows = {each: window for each in specification.literals if (window := time_window(each))}
    opening = max((float(each.low or 0) for each in windows.values()), default=0) / duration
    turns = [abs(rate) * duration for rate in vehicle.controls if rate] or [math.tau]
    least_move = min(abs(speed) for speed in vehicle.speeds if speed) * duration
    cell = np.array([least_move / _CELLS_PER_MOVE] * 2 + [min(0.25, min(turns) / 2)])
    last = 2 * distances.shortest / vehicle.stage_length + max(opening - stage, 0) + 8
    last += (len(specification.tasks) + 1) * math.tau / max(turns)
    times = np.linspace(0, duration, _CHORDS + 1)
    rates, speeds = (np.array(each)[:, None] for each in (vehicle.controls, vehicle.speeds))

    @cache
    def ground(false: frozenset[Literal]) -> list[tuple[Geometry, Geometry]]:
        shapes = [
            (places.everywhere - places.hold(task.hold, false), places.goal(task.goal, false))
            for task in specification.tasks
        ]
        shapely.prepare(shapes)
        return shapes

    poses, tasks, seen = np.array([places.pose]), np.zeros(1, np.int64), set[tuple[int, ...]]()
    levels: list[tuple[Ints, Floats, Ints]] = []
    furthest = (-1, 0.0, 0, 0)
    for now in range(stage, stage + min(math.ceil(last), MOST_STAGES)):
        stop_if_cancelled()
        first, final = stage_end(now, duration) + _MOMENT, stage_end(now + 1, duration)
        late = {
            x for x, w in windows.items() if w.high is not None and first not in w and deadlines
        }
        early = {x for x, w in windows.items() if w.low is not None and final not in w}
        if not any(map(late.isdisjoint, specification.tasks[-1].goal)):
            break
        arcs = arc_end(poses[:, None, None], rates, speeds, times).reshape(-1, len(times), 3)
        parents = np.arange(len(arcs)) // len(rates)
        safe, tasks = _driven(arcs[..., :2], tasks[parents], ground(frozenset(late | early)))
        left = distances.at(arcs[:, -1, :2], tasks)
        keys = np.c_[arcs[:, -1, :2], arcs[:, -1, 2] % math.tau] // cell
        keys = np.c_[keys, tasks].astype(np.int64).tolist()
        # While a door is yet to open, it may pay to come back to a pose.
        seen, kept = set() if early else seen, list[int]()
        done = tasks == len(specification.tasks)
        for index in np.lexsort((left, ~done)).tolist():
            if safe[index] and len(kept) < _BEAM and (key := tuple(keys[index])) not in seen:
                seen.add(key)
                kept.append(index)
        if not kept:
            break
        poses, tasks = arcs[kept, -1], tasks[kept]
        levels.append((parents[kept], arcs[kept, :, :2], tasks))
        best = int(tasks.argmax())
        furthest = max(furthest, (int(tasks[best]), -left[kept[best]], -len(levels), best))
        if done[kept[0]]:
            break
    return _traced(levels[: -furthest[2]], furthest[3], places)


def _driven(
    points: Floats, tasks: Ints, ground: list[tuple[Geometry, Geometry]]
) -> tuple[Flags, Ints]:
    """Whether each line keeps the holds, and how many tasks are done after it."""
    points, safe, steps = points.copy(), np.ones(len(tasks), np.bool_), np.arange(_CHORDS + 1)
    for index, (barred, goal) in enumerate(ground):
        own = np.flatnonzero(safe & (tasks == index))
        lines = np.asarray(shapely.linestrings(points[own]))
        arrives = shapely.intersects(goal, lines)
        safe[own[~arrives]] = ~shapely.intersects(barred, lines[~arrives])
        if len(own := own[arrives]):
            chords = shapely.linestrings(np.stack([points[own, :-1], points[own, 1:]], axis=2))
            chord = shapely.intersects(goal, chords).argmax(axis=1)
            approach = shapely.shortest_line(goal, shapely.points(points[own, chord]))
            entry = shapely.get_coordinates(approach)[::2, None]
            before = (steps <= chord[:, None])[..., None]
            at_once = shapely.intersects_xy(goal, *points[own, 0].T)
            lines = np.asarray(shapely.linestrings(np.where(before, points[own], entry)))
            safe[own] = at_once | ~shapely.intersects(barred, lines)
            points[own], tasks[own] = np.where(before, entry, points[own]), index + 1
    return safe, tasks


def _traced(levels: list[tuple[Ints, Floats, Ints]], index: int, places: FreeSpace) -> NominalPath:
    arcs, done = [], []
    for parents, points, tasks in reversed(levels):
        arcs.append(points[index])
        done.append(tasks[index])
        index = parents[index]
    if not arcs:
        return NominalPath(
            False, np.tile(places.pose[:2], (1, _CHORDS + 1, 1)), np.zeros(2, np.int64)
        )
    finished = done[0] == len(places.scenario.specification.tasks)
    return NominalPath(bool(finished), np.array(arcs[::-1]), np.array([0, *done[::-1]]))
