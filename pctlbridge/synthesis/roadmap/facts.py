"""The state of a run after what really happened, which need not be what the policy wanted."""

import math
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.synthesis.paths import DrivenPath, PathStep
from pctlbridge.synthesis.roadmap.alphabet import TICKS_PER_SECOND, Label, Span, is_true
from pctlbridge.synthesis.roadmap.dynamics import Dynamics, Place, Situation, ticks_of
from pctlbridge.synthesis.roadmap.following import begins_at
from pctlbridge.synthesis.roadmap.progress import NOT_BEGUN, Alternative, Progress
from pctlbridge.world.vehicle import MAX_COORDINATE

_LATEST_TIME = 1e12


class RunState(NamedTuple):
    """Where a run stands. Both situations have a clock.

    `planned` has only the alternatives that the policy has committed itself to. On a timetable, it
    also takes it that an early robot rests until its latest arrival time. `so_far` relies on
    neither, and is what is left to a robot for which the plan has gone wrong.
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
    if now is not None and now.latest < (since := clock_of(state.so_far).earliest):
        raise InputError(f"time {driven.time:g} is in the past: it was {_seconds(since)} already")
    if (step := driven.step) is not None and not begins_at(step, state.so_far.place):
        raise InputError("the path does not begin where the robot is")
    is_early = now is not None and now.latest < clock_of(state.planned).earliest
    planned, so_far = state.so_far if is_early else state.planned, state.so_far
    if driven.pose is not None:
        return RunState(*(_moved(dynamics, each, driven, now) for each in (planned, so_far)))
    if step is None:
        raise InputError("the robot has no path to arrive by")
    if len(driven.seen) != len(step.look):
        raise InputError(f"the path has {len(step.look)} regions to report")
    if now is not None and now.latest < (not_before := ticks_of(step.not_before)):
        raise InputError(f"the path was not to be started before {_seconds(not_before)}")
    if now is None and dynamics.has_timetable:
        departure = max(clock_of(planned).latest, ticks_of(step.not_before))
        planned = dynamics.after(planned, step.path, departure, step.task)
    else:
        planned = _arrived(dynamics, planned, step, now, commits=True)
    knowledge = so_far.knowledge.with_seen(step.look, driven.seen)
    so_far = _arrived(dynamics, so_far, step, now, commits=False)
    return RunState(*(each._replace(knowledge=knowledge) for each in (planned, so_far)))


def _arrived(
    dynamics: Dynamics, here: Situation, step: PathStep, now: Span | None, commits: bool
) -> Situation:
    (earliest, latest), not_before = clock_of(here), ticks_of(step.not_before)
    arrival = max(latest, not_before) + ticks_of(step.path.seconds) if now is None else now.latest
    travel = Span(max(earliest, not_before), arrival)
    letters = dynamics.letters(here, step.path, travel)
    progress, clock = dynamics.read(here.progress, letters), now or travel
    ended = dynamics.arrived(progress, letters[-1][0], clock, step.task)
    if not commits:
        ended = dynamics.automaton.any_of(
            [ended, dynamics.read(progress, [(letters[-1][0], clock)])]
        )
    return Situation(
        Place(step.path.corners[-1], step.path.end_radius), here.knowledge, ended, clock
    )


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
    place = dynamics.place_at((float(x), float(y)))
    label = dynamics.label_at(Place(place.point, dynamics.clearances.radii[0]), here.knowledge)
    progress = frozenset(each for each in progress if _keeps_waiting(dynamics, each, label))
    return Situation(place, here.knowledge, progress, clock)


def _keeps_waiting(dynamics: Dynamics, alternative: Alternative, label: Label) -> bool:
    """A later pose may take back one that breaks a hold, but an interrupted `G<=T` starts anew."""
    automaton, label = dynamics.automaton, label | dynamics.alphabet.time_bits
    waits = (each.task for each in alternative if each.due is not None)
    return all(
        is_true(automaton.holds[task], label) for task in waits if automaton.tasks[task].weak
    )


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
