"""True runs of a robot that follows paths, with errors as bad as its `[tracking]` table allows.

On each stretch, the largest error is drawn from the table. A third of the runs are pushed that far
toward the nearest wall, a third keep to one direction, and a third wander with smaller errors.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from pctlbridge.execution.path_monitor import TraceLabeller, TrueLeg, judged
from pctlbridge.execution.simulation_result import Failure, PathSample
from pctlbridge.logic.formulas import Literal
from pctlbridge.runtime.arrays import Flags, Floats, Ints
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.changes import Schedule
from pctlbridge.synthesis.path_engine import PathEngine
from pctlbridge.synthesis.paths import PathPolicy, TrackedPath
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.tracking import Tracking

MAX_TRACES = 1000

_PUSHED, _STEADY, _WANDERING = range(3)
_KNOT_SPACING, _MOST_KNOTS_PER_STRETCH = 0.2, 16
_KNOTS_AT_ONCE = 300_000
_JUST_WITHIN = 1 - 1e-9  # A bound is met, but never passed through rounding.


class _Knots(NamedTuple):
    """The points of a path at which the error is drawn. In between it changes linearly.

    Knot i ends the stretch `before[i]` and begins `after[i]`, which differ only at a border.
    `to_wall` is the angle toward the nearest wall.
    """

    distances: Floats
    points: Floats
    before: Ints
    after: Ints
    to_wall: Floats


class PathSimulator:
    """Draws batches of runs under one policy. Batches may be drawn on several threads at once."""

    def __init__(self, engine: PathEngine, schedule: Schedule[PathPolicy]) -> None:
        self._versions, self._root = schedule.versions, schedule.policy
        self._labellers = [TraceLabeller(version) for version in self._versions]
        self._clock = float(engine.views.clock)
        self._past = _past_of(engine, self._root.position, self._clock)
        first = self._versions[0]
        assert first.tracking is not None
        self._tracking, self._speed = first.tracking, first.vehicle.speed
        walls = [_walls(version) for version in self._versions]
        self._knots: dict[tuple[TrackedPath, int], _Knots] = {}
        for state, _ in self._root.states():
            if state.step and (key := (state.step.path, state.version)) not in self._knots:
                self._knots[key] = _knots_of(state.step.path, walls[state.version])

    def __call__(self, count: int, generator: np.random.Generator) -> PathSample:
        chances = {
            name: each for version in self._versions for name, each in version.chance.items()
        }
        present = {
            name: generator.random(count) < float(self._root.known.get(name, each.probability))
            for name, each in chances.items()
        }
        causes, promised = np.full(count, None, object), np.zeros(count, np.bool_)
        traces = [np.empty((0, 2))] * min(count, MAX_TRACES)
        for route, together in _routes((self._root,), np.arange(count), present):
            knots = sum(len(self._knots_at(state).distances) for state in route[:-1])
            for runs in np.array_split(together, len(together) * knots // _KNOTS_AT_ONCE + 1):
                if not len(runs):
                    continue
                stop_if_cancelled()
                legs, is_within = self._driven(route, runs, generator)
                own = {name: flags[runs] for name, flags in present.items()}
                verdicts = judged([*self._past_legs(len(runs)), *legs], own)
                causes[runs] = np.fromiter(verdicts, object, len(runs))
                promised[runs] = is_within & (route[-1].probability == 1)
                for row in np.flatnonzero(runs < len(traces)):
                    traces[runs[row]] = np.vstack([leg.points[row] for leg in legs])
        failures: tuple[Failure | None, ...] = tuple(causes)
        succeeded = np.array([cause is None for cause in failures])
        return PathSample(tuple(traces), succeeded, promised, failures, present)

    def _knots_at(self, state: PathPolicy) -> _Knots:
        assert state.step is not None
        return self._knots[state.step.path, state.version]

    def _past_legs(self, count: int) -> Iterator[TrueLeg]:
        if self._past is not None:
            labeller, times, points = self._past
            yield TrueLeg(labeller, times.repeat(count, axis=0), points.repeat(count, axis=0))

    def _driven(
        self, route: Sequence[PathPolicy], runs: Ints, generator: np.random.Generator
    ) -> tuple[list[TrueLeg], Flags]:
        """The true legs of runs that take one route, and whether each kept within every radius."""
        steps = [state.step for state in route if state.step]
        radii = np.array([each.radius for step in steps for each in step.path.stretches])
        manner = runs[:, None] % 3
        largest = _largest_errors(self._tracking, (len(runs), len(radii)), generator)
        largest *= np.where(manner == _WANDERING, generator.uniform(0.3, 1, largest.shape), 1)
        # The error is continuous, so at a border it is within the bounds of both sides.
        bounds = np.hstack([largest, np.full((len(runs), 1), np.inf)])
        habit = generator.uniform(-np.pi, np.pi, (len(runs), 1))
        now, here = (
            np.full((len(runs), 1), self._clock),
            np.tile(route[0].position, (len(runs), 1, 1)),
        )
        parts, first = [], 0
        for state, step in zip(route, steps, strict=False):
            knots, stretches = self._knots_at(state), len(step.path.stretches)
            times = np.maximum(now, float(step.not_before)) + self._seconds(knots, runs, generator)
            points = here.repeat(len(knots.distances), axis=1)
            if stretches:
                size = np.minimum(bounds[:, first + knots.before], bounds[:, first + knots.after])
                points = knots.points + _errors(size, knots, manner, habit, generator)
                points[:, :1] = here
            parts.append((state.version, np.hstack([now, times]), np.hstack([here, points])))
            now, here, first = times[:, -1:], points[:, -1:], first + stretches
        parts.append((route[-1].version, now.repeat(2, axis=1), here.repeat(2, axis=1)))
        legs = []
        for version, same in groupby(parts, key=lambda part: part[0]):
            _, all_times, all_points = zip(*same, strict=True)
            legs.append(
                TrueLeg(self._labellers[version], np.hstack(all_times), np.hstack(all_points))
            )
        return legs, np.asarray((largest <= radii).all(axis=1))

    def _seconds(self, knots: _Knots, runs: Ints, generator: np.random.Generator) -> Floats:
        """From a path's start to each knot. Runs take the longest time, very little, or any.

        Only the time for the whole path is bounded, so a run may dawdle early or late on it.
        """
        length, pace = knots.distances[-1], runs[:, None] // 3 % 3
        any_share = generator.uniform(0.05, 1, pace.shape)
        share = np.select([pace == 0, pace == 1], [_JUST_WITHIN, 0.05], any_share)
        done = knots.distances / length if length else np.linspace(0, 1, len(knots.distances))
        bend = generator.uniform(-1, 1, pace.shape)
        longest = length / self._speed + self._tracking.delay
        return np.asarray(share * longest * (done + bend * done * (1 - done)))


def _routes(
    route: tuple[PathPolicy, ...], runs: Ints, present: Mapping[str, Flags]
) -> Iterator[tuple[tuple[PathPolicy, ...], Ints]]:
    """Each sequence of states to an end, with the runs that see what leads along it."""
    if (step := route[-1].step) is None:
        yield route, runs
        return
    seen = np.zeros(len(runs), np.int64)
    for bit, name in enumerate(step.look):
        seen |= present[name][runs].astype(np.int64) << bit
    for bits in np.unique(seen).tolist():
        following = route[-1].after({name: bits >> bit & 1 for bit, name in enumerate(step.look)})
        yield from _routes((*route, following), runs[seen == bits], present)


def _largest_errors(
    tracking: Tracking, shape: tuple[int, int], generator: np.random.Generator
) -> Floats:
    """Errors that pass each radius of the table just as often as it allows, and by as much.

    Past the last radius the table says nothing, and they are up to twice that.
    """
    pairs = [(radius, float(chance)) for radius, chance in tracking.risk]
    pairs += [] if tracking.position is None else [(tracking.position, 0.0)]
    drawn, errors = generator.random(shape), np.full(shape, np.inf)
    for radius, chance in pairs:
        errors = np.where(drawn >= chance, np.minimum(errors, radius), errors)
    beyond = max(max(radius for radius, _ in pairs), 0.01) * generator.uniform(1.01, 2, shape)
    return np.where(np.isinf(errors), beyond, errors * _JUST_WITHIN)


def _errors(
    size: Floats, knots: _Knots, manner: Ints, habit: Floats, generator: np.random.Generator
) -> Floats:
    """The error at each knot of each run, as x and y."""
    angles = np.where(manner == _PUSHED, knots.to_wall, habit)
    wandering = manner[:, 0] == _WANDERING
    angles[wandering] += generator.normal(0, 0.6, angles[wandering].shape).cumsum(axis=1)
    return np.stack([size * np.cos(angles), size * np.sin(angles)], axis=2)


def _knots_of(path: TrackedPath, walls: shapely.Geometry) -> _Knots:
    corners = np.array(path.corners)
    to_corners = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    marks = [to_corners]
    for start, end, *_ in path.stretches:
        parts = min(int((end - start) / _KNOT_SPACING) + 2, _MOST_KNOTS_PER_STRETCH)
        marks.append(np.linspace(start, end, parts + 1))
    distances = np.unique(np.concatenate(marks)) if path.stretches else np.zeros(2)
    points = np.column_stack([np.interp(distances, to_corners, axis) for axis in corners.T])
    ends, last = [each.end for each in path.stretches], len(path.stretches) - 1
    before = np.minimum(np.searchsorted(ends, distances, side="left"), last)
    after = np.minimum(np.searchsorted(ends, distances, side="right"), last)
    after[-1] = last + 1  # The robot rests there, and begins its next path with the same error.
    to_wall = np.zeros(len(points))
    if not shapely.is_empty(walls):
        lines = shapely.shortest_line(walls, shapely.points(points))
        dx, dy = (shapely.get_coordinates(lines)[::2] - points).T
        to_wall = np.arctan2(dy, dx)
    return _Knots(distances, points, before, after, to_wall)


def _walls(scenario: Scenario) -> shapely.Geometry:
    """The outlines of the workspace, and of the sure regions that the mission avoids."""
    literals = scenario.specification.literals
    avoided = (name for name in scenario.region_names if Literal(name, True) in literals)
    shapes = [scenario.regions[name] for name in avoided if name not in scenario.chance]
    shapes += [] if scenario.workspace is None else [scenario.workspace]
    walls = shapely.MultiLineString(
        list(shapely.get_rings(shapely.get_parts(np.array(shapes, object))))
    )
    shapely.prepare(walls)
    return walls


def _past_of(engine: PathEngine, position: tuple[float, float], clock: float) -> TrueLeg | None:
    """The paths behind the robot as they were planned, to tell the monitor what is done.

    A goal that has been moved since it was reached still counts.
    """
    if not engine.history:
        return None
    times, points, now = [0.0], [engine.scenario.vehicle.start[:2]], 0.0
    reached = set()
    for step, _, time, pose in engine.history:
        start = max(now, float(step.not_before)) if step else now
        now = min(
            start + (float(step.path.seconds) if step else 0) if time is None else time, clock
        )
        start = min(start, now)
        if step and pose is None:
            reached.add(step.task)
            times += (
                start + (now - start) * step.path.distances / (step.path.length or 1)
            ).tolist()
            points += step.path.corners
        elif pose is not None:
            times, points = [*times, now], [*points, pose[:2]]
    finished = engine.views.finished
    # Of other missions, the alternatives that were not taken are among the finished too.
    done = finished if engine.specification.is_chain else finished & reached
    labeller = TraceLabeller(engine.scenario, frozenset(done))
    return TrueLeg(labeller, np.array([[*times, clock]]), np.array([[*points, position]], float))
