"""The steps and the policy of a robot that follows paths."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.runtime.arrays import Floats
from pctlbridge.world.scenario import Scenario
from pctlbridge.world.vehicle import Pose

Point = tuple[float, float]

_ROUNDING = 1e-12  # Of a sum of lengths, relative to it.


class Stretch(NamedTuple):
    """The part of a path from `start` to `end`, in metres along it.

    The plan holds if the tracking error stays within `radius` there. It passes that with a chance
    of at most `risk`.
    """

    start: float
    end: float
    radius: float
    risk: Fraction


@dataclass(frozen=True)
class TrackedPath:
    """A polyline, cut into stretches, that takes at most `seconds`.

    At its end the robot rests within `end_radius` of the last corner. Two equal corners mean that
    the robot stays where it is, to wait or to look. That needs no stretch, and has no risk.
    """

    corners: tuple[Point, ...]
    stretches: tuple[Stretch, ...]
    end_radius: float
    seconds: Fraction

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        return hash((self.corners, self.end_radius))

    @cached_property
    def distances(self) -> Floats:
        """The metres along the path to each corner."""
        return distances_along(np.array(self.corners))

    @property
    def length(self) -> float:
        return float(self.distances[-1])

    @cached_property
    def success(self) -> Fraction:
        """The least chance that the error stays within the radius of every stretch."""
        return math.prod((1 - each.risk for each in self.stretches if each.risk), start=Fraction(1))

    def points_at(self, distances: Floats) -> Floats:
        """The points at so many metres along the path, as rows of x and y."""
        return points_along(np.array(self.corners), self.distances, distances)

    def between(self, start: float, end: float) -> Floats:
        """The corners of a part of the path, such as a stretch."""
        inner = self.distances[(start < self.distances) & (self.distances < end)]
        return self.points_at(np.concatenate([[start], inner, [end]]))


class PathStep(NamedTuple):
    """Follow `path`, starting at the mission time `not_before` or at once if that is past.

    Then report whether each region in `look` is there. `task`, counted from 0, is the task that
    the step is meant to finish.
    """

    path: TrackedPath
    look: tuple[str, ...] = ()
    not_before: Fraction = Fraction(0)
    task: int | None = None


class DrivenPath(NamedTuple):
    """What became of a step. `time`, if known, is the mission time at which it ended.

    Either the robot arrived, and `seen` has an answer for each region of the step's `look`. Or it
    left off at any point, and is now at `pose`. Only then may `step` be None, for a robot that
    had no path to follow.
    """

    step: PathStep | None
    seen: tuple[bool, ...] = ()
    time: float | None = None
    pose: Pose | None = None


class PathOutcome(NamedTuple):
    """One way in which a look can turn out, given that the robot arrives."""

    seen: tuple[bool, ...]
    chance: Fraction
    policy: "PathPolicy"


@dataclass(frozen=True, eq=False)
class PathPolicy:
    """A state of a policy, with all that follows from it. Different runs may share a state.

    The robot rests at `position`, and `known` says of each chance region seen so far whether it
    is there. Without a `step` the run is over: the mission is finished if `probability` is 1, and
    given up if it is 0.
    """

    position: Point
    known: Mapping[str, bool]
    probability: Fraction
    expected_time: Fraction  # Seconds from here until the run ends.
    step: PathStep | None = None
    outcomes: tuple[PathOutcome, ...] = field(default=(), repr=False)
    version: int = 0  # In a `Schedule`, the map and mission that are in force in this state.

    def after(self, seen: Mapping[str, bool]) -> "PathPolicy":
        """The state after arriving. `seen` must answer for each region of the step's `look`."""
        if self.step is None:
            raise InputError("the run is over, so there is no path to arrive by")
        if missing := [name for name in self.step.look if name not in seen]:
            raise InputError(f"say whether {missing[0]!r} is there")
        answers = tuple(bool(seen[name]) for name in self.step.look)
        return next(each.policy for each in self.outcomes if each.seen == answers)

    def states(self) -> Iterator[tuple["PathPolicy", Fraction]]:
        """Each state once, before all that follow it, with the chance that a run gets there."""
        finished: dict[PathPolicy, None] = {}

        def visit(state: PathPolicy) -> None:
            if state not in finished:
                for outcome in reversed(state.outcomes):
                    visit(outcome.policy)
                finished[state] = None

        visit(self)
        reached = dict.fromkeys(finished, Fraction(0)) | {self: Fraction(1)}
        for state in reversed(finished):
            yield state, reached[state]
            arrives = reached[state] * (state.step.path.success if state.step else 0)
            for outcome in state.outcomes:
                reached[outcome.policy] += arrives * outcome.chance


def travel_seconds(length: float, scenario: Scenario) -> Fraction:
    """The longest that a path of this length takes, rounded up to a millisecond."""
    assert scenario.tracking is not None
    seconds = Fraction(length * (1 + _ROUNDING) / scenario.vehicle.speed)
    return Fraction(math.ceil(1000 * (seconds + Fraction(str(scenario.tracking.delay)))), 1000)


def distances_along(corners: Floats) -> Floats:
    steps = corners[1:] - corners[:-1]
    return np.concatenate([[0.0], np.hypot(steps[:, 0], steps[:, 1]).cumsum()])


def points_along(corners: Floats, to_corners: Floats, distances: Floats) -> Floats:
    return np.array([np.interp(distances, to_corners, axis) for axis in corners.T]).T
