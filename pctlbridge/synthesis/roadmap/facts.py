"""The state of a run after what really happened, which need not be what the policy wanted."""

import math
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.synthesis.paths import DrivenPath, PathStep
from pctlbridge.synthesis.roadmap.alphabet import TICKS_PER_SECOND, Span
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Place, Situation, ticks_of
from pctlbridge.synthesis.roadmap.following import begins_at
from pctlbridge.synthesis.roadmap.progress import NOT_BEGUN, Progress
from pctlbridge.world.vehicle import MAX_COORDINATE

_LATEST_TIME = 1e12


class RunState(NamedTuple):
    """Where a run stands. Both situations have a clock.

    On a timetable, `planned` takes it that an early robot rests until its latest arrival time.
    `so_far` does not, and is for a robot that reports again before then.
    """

    planned: Situation
    so_far: Situation

    @classmethod
    def at(cls, situation: Situation) -> "RunState":
        return cls(situation, situation)


def clock_of(situation: Situation) -> Span:
    assert situation.clock is not None
    return situation.clock


def after_driving(dynamics: Dynamics, state: RunState, driven: DrivenPath) -> RunState:
    """Raises if the report cannot be true of this run."""
    now = None if driven.time is None else _reported(driven.time)
    is_early = now is not None and now.latest < clock_of(state.planned).earliest
    here = state.so_far if is_early else state.planned
    if now is not None and now.latest < (since := clock_of(here).earliest):
        raise InputError(f"time {driven.time:g} is in the past: it was {_seconds(since)} already")
    if driven.step is not None and not begins_at(driven.step, here.place):
        raise InputError("the path does not begin where the robot is")
    if driven.pose is not None:
        return RunState.at(_moved(dynamics, here, driven, now))
    if driven.step is None:
        raise InputError("the robot has no path to arrive by")
    if len(driven.seen) != len(driven.step.look):
        raise InputError(f"the path has {len(driven.step.look)} regions to report")
    return _arrived(dynamics, here, driven.step, driven.seen, now)


def _arrived(
    dynamics: Dynamics, here: Situation, step: PathStep, seen: tuple[bool, ...], now: Span | None
) -> RunState:
    (earliest, latest), not_before = clock_of(here), ticks_of(step.not_before)
    departure = max(latest, not_before)
    travel = Span(max(earliest, not_before), departure + ticks_of(step.path.seconds))
    if now is not None:
        if now.latest < not_before:
            raise InputError(f"the path was not to be started before {_seconds(not_before)}")
        travel = Span(travel.earliest, now.latest)
    letters = dynamics.letters(here, step.path, travel)
    progress = dynamics.read(here.progress, letters)
    ended = dynamics.arrived(progress, letters[-1][0], now or travel, step.task)
    place = Place(step.path.corners[-1], step.path.end_radius)
    knowledge = here.knowledge.with_seen(step.look, seen)
    so_far = Situation(place, knowledge, ended or progress, now or travel)
    if now is not None or not dynamics.has_timetable:
        return RunState.at(so_far)
    planned = dynamics.after(here, step.path, departure, step.task)._replace(knowledge=knowledge)
    return RunState(planned, so_far) if planned.progress else RunState.at(so_far)


def _moved(dynamics: Dynamics, here: Situation, driven: DrivenPath, now: Span | None) -> Situation:
    assert driven.pose is not None
    x, y, _ = driven.pose
    if not (abs(x) <= MAX_COORDINATE and abs(y) <= MAX_COORDINATE):
        raise InputError("pose: x and y must be finite, and at most 1e9 in size")
    progress, clock = here.progress, now or clock_of(here)
    if (step := driven.step) is not None:
        if now is None:
            if step.not_before:
                raise InputError('this mission keeps a timetable, so send "time" with a pose')
            clock = Span(clock.earliest, clock.latest + ticks_of(step.path.seconds))
        progress = _left_off(dynamics, here, step, clock.latest)
    elif progress == NOT_BEGUN:
        clock = Span(clock_of(here).earliest, clock.latest)  # Time bounds count from the start.
    return Situation(dynamics.place_at((float(x), float(y))), here.knowledge, progress, clock)


def _left_off(dynamics: Dynamics, here: Situation, step: PathStep, now: int) -> Progress:
    """Nobody knows how far the robot came. So all of the path can break a hold, and none of it
    reaches a goal.
    """
    automaton, (earliest, latest) = dynamics.automaton, clock_of(here)
    clock, departure = Span(earliest, min(latest, now)), max(earliest, ticks_of(step.not_before))
    first, *others = dynamics.word(here.place, step.path, here.knowledge)
    at_rest = dynamics.label_at(here.place, here.knowledge)
    waited, everything = here.progress, frozenset(range(len(automaton.tasks)))
    for label, span in dynamics.waiting(first, clock, min(departure, now)):
        waited = automaton.read(waited, label, span, everything)
    rested = dynamics.read(here.progress, [*dynamics.waiting(at_rest, clock, min(departure, now))])
    progress = automaton.any_of([waited, rested])
    for label in others if now > departure or not step.not_before else ():
        progress = automaton.read(progress, label, Span(departure, max(departure, now)), everything)
    return progress


def _reported(time: float) -> Span:
    if not 0 <= time <= _LATEST_TIME:
        raise InputError(f"time must be the seconds since the mission began, not {time}")
    ticks = Fraction(repr(float(time))) * TICKS_PER_SECOND
    return Span(math.floor(ticks), math.ceil(ticks))


def _seconds(ticks: int) -> str:
    return f"{ticks / TICKS_PER_SECOND:g} s"
