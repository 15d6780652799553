"""The state of a run of a robot that follows paths."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count

import numpy as np

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update
from pctlbridge.synthesis.changes import NOTHING_LEFT, Event, after_events
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.path_engine import PathEngine
from pctlbridge.synthesis.paths import DrivenPath, PathPolicy, PathStep
from pctlbridge.world.quantities import read_number
from pctlbridge.world.vehicle import read_pose


@dataclass(frozen=True, eq=False)
class PathExecution(ExecutionState):
    """A run on a roadmap. Its engine is always the solve from the present state.

    That keeps the whole mission, with the progress through it, so no task is renumbered.
    """

    _engine: PathEngine

    @property
    def engine(self) -> PathEngine:
        return self._engine

    @cached_property
    def policy(self) -> PathPolicy:
        return self.engine.policy()

    @property
    def solved(self) -> PathEngine:
        return self.engine

    @property
    def here(self) -> PathEngine:
        return self.engine

    @property
    def specification(self) -> Specification:
        return self.engine.specification

    @property
    def stage(self) -> int:
        return len(self.engine.history)

    @property
    def probability(self) -> Fraction:
        return self.engine.probability

    @property
    def is_under_way(self) -> bool:
        return self.policy.step is not None

    @property
    def complete(self) -> bool:
        return not self.is_under_way and self.probability == 1

    @property
    def lost(self) -> bool:
        return not self.is_under_way and self.probability < 1

    @property
    def finished(self) -> int:
        return 0

    @property
    def closed_tasks(self) -> frozenset[int]:
        return self.engine.views.finished

    @property
    def has_ended(self) -> bool:
        return self.complete and self.stage > 0

    @property
    def step(self) -> PathStep:
        """The step that the robot is to take next."""
        if self.policy.step is None:
            state = "is complete" if self.complete else "can no longer be guaranteed"
            raise InputError(f"the mission {state}, so there is no path to drive")
        return self.policy.step

    def arrived(
        self, seen: Mapping[str, bool] | None = None, time: float | None = None
    ) -> "PathExecution":
        """At the end of the step's path. `seen` says of each region to look at if it is there."""
        step, seen = self.step, {} if seen is None else seen
        if not isinstance(seen, Mapping):
            raise InputError('seen must name each region, as in {"north": false}')
        for name, answer in seen.items():
            if name not in (known := self.engine.scenario.chance):
                hint = nearest_hint(str(name), known) if known else "There are none."
                raise InputError(f"seen: {reprlib.repr(name)} is no chance region. {hint}")
            if not isinstance(answer, bool | np.bool_):
                raise InputError(f"seen: {name!r} must be true if it is there, or else false")
            if self.policy.known.get(name, answer) != answer:
                raise InputError(
                    f"seen: {name!r} was reported otherwise before, and the guarantee assumes that "
                    "a chance region does not change. Send the change as an update of the map"
                )
        if missing := [name for name in step.look if name not in seen]:
            raise InputError(f"seen must say whether {missing[0]!r} is there")
        answers = tuple(bool(seen[name]) for name in step.look)
        return self.after(DrivenPath(step, answers, _mission_time(time)))

    def relocated(self, pose: object, time: float | None = None) -> "PathExecution":
        """Replanned from a pose, at which the robot has left off following its path."""
        if self.has_ended:
            raise InputError("the mission is complete, so there is no path left to plan")
        with located("the pose"):
            x, y, heading = read_pose(pose)
        return self.after(DrivenPath(self.policy.step, (), _mission_time(time), (x, y, heading)))

    def after(self, driven: DrivenPath) -> "PathExecution":
        """After a step that need not be the policy's."""
        return PathExecution(self.engine.advanced([driven], 0))

    def following(self) -> list["PathExecution"]:
        """After arriving, for each way in which the look can turn out."""
        outcomes = (each for each in self.policy.outcomes if each.chance)
        return [self.after(DrivenPath(self.step, outcome.seen)) for outcome in outcomes]

    @property
    def leading_tasks_done(self) -> int:
        if not self.specification.is_chain:
            return 0
        return next(task for task in count() if task not in self.closed_tasks)

    def changed(self, events: Iterable[Event]) -> "PathExecution":
        if self.has_ended:
            raise InputError(NOTHING_LEFT)
        events, before = list(events), self.engine.scenario
        for event in events:
            if isinstance(event, Update) and event.task - 1 in self.closed_tasks:
                raise InputError(f"task {event.task} is finished, so it can no longer be changed")
        scenario, mission = after_events(
            before, self.specification, events, self.leading_tasks_done, self.stage > 0
        )
        if scenario is None or scenario is before:
            return PathExecution(self.engine.revised(mission))
        return PathExecution(self.engine.revised(replace(scenario, specification=mission)))


def _mission_time(time: object) -> float | None:
    if time is None:
        return None
    with located("time"):
        if not 0 <= (seconds := read_number(time)) < math.inf:
            raise InputError(f"expected seconds since the mission began, not {seconds:g}")
    return seconds


def on_paths(execution: ExecutionState) -> PathExecution:
    """The same state, for work that makes sense only for a robot that follows paths."""
    if not isinstance(execution, PathExecution):
        raise InputError("only a robot with [tracking] follows paths; this one reads each stage")
    return execution
