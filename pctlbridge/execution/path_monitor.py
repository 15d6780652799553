"""Judges the true paths of a robot that follows paths, against the whole mission.

Like the monitor of stages, it is a witness for the guarantee: it shares neither geometry nor
automaton with the planner. A true path is a polyline with a time at each corner. It is cut exactly
where the body or the centre meets a region, which gives a timed word.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pctlbridge.execution.collision_geometry import (
    CollisionGeometry,
    CollisionScratch,
    collision_geometry,
    cut,
    locate,
)
from pctlbridge.execution.monitor import SLIVER, WORKSPACE
from pctlbridge.execution.simulation_result import Failure
from pctlbridge.execution.timed_words import ConstantInterval, TimedWord
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.time import time_window
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.kernels import kernel
from pctlbridge.world.scenario import Scenario

_CELL_SIZE = 0.25  # Metres: about the length of a segment of a true path.


class _TrueLetter(NamedTuple):
    """The literals that are true, and whether the whole body is in the workspace."""

    literals: frozenset[Literal]
    is_on_map: bool
    truths: int  # As in `ConstantInterval`.


class _Changes(NamedTuple):
    """Each change of a run's situation: when, and the regions as bits from then on."""

    runs: Ints
    times: Floats
    inside: Ints
    touched: Ints


class TraceLabeller:
    """The letters along true paths, under one version of the map and the mission.

    A labeller of the past is given the tasks that count as `reached`. It takes every hold as kept,
    since the map may have changed behind the robot.
    """

    def __init__(self, scenario: Scenario, reached: frozenset[int] | None = None) -> None:
        self.scenario, self._reached = scenario, reached
        self._names = scenario.region_names
        shapes = [scenario.regions[name] for name in self._names]
        shapes += [] if scenario.workspace is None else [scenario.workspace]
        radii = np.full(len(shapes), float(scenario.vehicle.body_radius))
        start = scenario.vehicle.start
        self._geometry = collision_geometry(shapes, radii, start, math.inf, _CELL_SIZE)
        literals = scenario.specification.literals
        self._windows = {each: window for each in literals if (window := time_window(each))}
        bounds = (each for window in self._windows.values() for each in (window.low, window.high))
        self.instants = sorted({each for each in bounds if each is not None})
        # One moment for each instant that is named, and one for each time between them.
        around = [-Fraction(1), *self.instants, max(self.instants, default=Fraction(0)) + 1]
        self._moments = [at for a, b in pairwise(around) for at in ((a + b) / 2, b)]
        self._marks = list(map(float, self.instants))
        self._letters: dict[tuple[int, int, int], _TrueLetter] = {}

    def words(
        self, times: Floats, points: Floats, present: Mapping[str, Flags]
    ) -> list[list[tuple[float, float, _TrueLetter]]]:
        """For each run, each letter with its start and end. `present` is for chance regions."""
        changes, kept = self._changes(times, points), np.full(len(times), -1, np.int64)
        for bit, name in enumerate(self._names):
            if name in self.scenario.chance:
                kept[~present[name]] &= ~(1 << bit)
        is_last = np.append(np.diff(changes.runs) != 0, True)
        ends = np.where(is_last, times[changes.runs, -1], np.roll(changes.times, -1))
        masks = (each & kept[changes.runs] for each in (changes.inside, changes.touched))
        columns = (each.tolist() for each in (changes.runs, changes.times, ends, *masks))
        words: list[list[tuple[float, float, _TrueLetter]]] = [[] for _ in times]
        for run, start, end, inside, touched in zip(*columns, strict=True):
            for first, last, moment in self._by_moment(start, end):
                key = inside, touched, moment
                words[run].append((first, last, self._letters.get(key) or self._letter(*key)))
        return words

    def _changes(self, times: Floats, points: Floats) -> _Changes:
        regions, room = len(self._geometry.radii), 64 * len(times)
        times, points = np.ascontiguousarray(times), np.ascontiguousarray(points)
        while True:
            runs, inside, touched = np.empty((3, room), np.int64)
            changes = _Changes(runs, np.empty(room), inside, touched)
            scratch = CollisionScratch.fresh(self._geometry)
            located = np.empty(regions, np.bool_), np.empty(regions)
            count = _find_changes(self._geometry, times, points, changes, scratch, *located)
            if count <= room:
                return _Changes(
                    runs[:count], changes.times[:count], inside[:count], touched[:count]
                )
            room = count

    def _by_moment(self, start: float, end: float) -> Iterator[tuple[float, float, int]]:
        """A time cut at the instants that the mission names, each part with its moment's index."""
        for number, mark in enumerate(self._marks):
            if start < mark:
                yield start, min(mark, end), 2 * number
            if start <= mark <= end:
                yield mark, mark, 2 * number + 1
            if mark >= end:
                return
            start = max(start, mark)
        yield start, end, 2 * len(self._marks)

    def _letter(self, inside: int, touched: int, moment: int) -> _TrueLetter:
        mission, regions = self.scenario.specification, len(self._names)
        true = {each for each, window in self._windows.items() if self._moments[moment] in window}
        for bit, name in enumerate(self._names):
            if inside >> bit & 1 or not touched >> bit & 1:
                true.add(Literal(name, negated=not inside >> bit & 1))
        is_on_map = self.scenario.workspace is None or bool((inside & ~touched) >> regions & 1)
        is_past, truths = self._reached is not None, []
        for number, task in enumerate(mission.tasks):
            is_reached = task.goal_in(true) or number in (self._reached or ())
            truths += [task.holds_in(true) or is_past, is_reached]
        truths += [each in true or is_past for each in mission.literals]
        bits = sum(truth << number for number, truth in enumerate(truths))
        letter = _TrueLetter(frozenset(true), is_on_map or is_past, bits)
        return self._letters.setdefault((inside, touched, moment), letter)


class TrueLeg(NamedTuple):
    """A part of several runs under one version: `times[run, i]` goes with `points[run, i]`."""

    labeller: TraceLabeller
    times: Floats
    points: Floats


def judged(legs: Sequence[TrueLeg], present: Mapping[str, Flags]) -> list[Failure | None]:
    """For each run, None if its legs, one after another, meet the mission."""
    mission = legs[-1].labeller.scenario.specification
    is_timed = any(task.within is not None for task in mission.tasks)
    words = [leg.labeller.words(leg.times, leg.points, present) for leg in legs]
    known: dict[object, Failure | None] = {}
    verdicts = []
    for run, parts in enumerate(zip(*words, strict=True)):
        # Without bounds on tasks, only the order of the letters counts.
        key = run if is_timed else tuple(tuple(id(each) for *_, each in part) for part in parts)
        if key not in known:
            known[key] = _verdict(legs, parts)
        verdicts.append(known[key])
    return verdicts


def _verdict(
    legs: Sequence[TrueLeg], parts: Sequence[list[tuple[float, float, _TrueLetter]]]
) -> Failure | None:
    missions = [leg.labeller.scenario.specification for leg in legs]
    word = [
        (*each, mission) for mission, part in zip(missions, parts, strict=True) for each in part
    ]
    on_map = next((at for at, each in enumerate(word) if not each[2].is_on_map), len(word))
    tasks, spans = 2 * len(missions[-1].tasks), []
    for start, end, letter, mission in word[:on_map]:
        truths = letter.truths
        if mission.literals != missions[-1].literals:  # A rule has renumbered them.
            loose = (each in letter.literals for each in missions[-1].literals)
            truths = truths % (1 << tasks) | sum(on << bit for bit, on in enumerate(loose, tasks))
        spans.append(ConstantInterval(start, end, truths))
    shortfall = TimedWord(missions[-1], spans, rests=on_map == len(word)).shortfall()
    if shortfall is None:
        return None
    if shortfall.span is None:
        return Failure(shortfall.task + 1, None if on_map == len(word) else WORKSPACE)
    *_, letter, mission = word[shortfall.span]
    hold = mission.tasks[shortfall.task].hold
    broken = next(clause for clause in hold if letter.literals.isdisjoint(clause))
    return Failure(shortfall.task + 1, str(broken[0].atom) if broken else None)


@kernel
def _find_changes(
    geometry: CollisionGeometry,
    times: Floats,
    points: Floats,
    changes: _Changes,
    scratch: CollisionScratch,
    inside: Flags,
    gaps: Floats,
) -> int:
    """Fill `changes` as far as it has room, and count them all. Each run begins with one."""
    cuts, count, number = scratch.cuts, 0, 0
    for run in range(len(times)):
        last_inside = last_touched = -1
        for corner in range(times.shape[1] - 1):
            x, y = points[run, corner, 0], points[run, corner, 1]
            dx, dy = points[run, corner + 1, 0] - x, points[run, corner + 1, 1] - y
            length, number = math.hypot(dx, dy), number + 1
            start = x, y, math.atan2(dy, dx)
            parts = cut(geometry, start, (x + dx, y + dy), 0.0, length, number, scratch) - 1
            for part in range(parts):
                if cuts[part + 1] - cuts[part] < SLIVER * length:
                    continue
                share = cuts[part] / length if length else 0.0
                middle = (cuts[part] + cuts[part + 1]) / 2 / length if length else 0.0
                locate(geometry, x + middle * dx, y + middle * dy, inside, gaps)
                now_inside = now_touched = 0
                for region in range(len(inside)):
                    now_inside |= int(inside[region]) << region
                    now_touched |= int(gaps[region] <= geometry.radii[region]) << region
                if now_inside == last_inside and now_touched == last_touched:
                    continue
                last_inside, last_touched = now_inside, now_touched
                if count < len(changes.runs):
                    seconds = times[run, corner + 1] - times[run, corner]
                    changes.runs[count] = run
                    changes.times[count] = times[run, corner] + share * seconds
                    changes.inside[count], changes.touched[count] = now_inside, now_touched
                count += 1
    return count
