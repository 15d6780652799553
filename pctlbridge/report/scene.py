"""What a picture is of: the map as it is now, the way driven so far, and the updates on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from pctlbridge.execution.events import as_event
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import ADD_HOLD, Update
from pctlbridge.logic.wording import describe_update
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.plan import Plan
from pctlbridge.report.branches import likeliest_run
from pctlbridge.report.paths import path_trail, trail_of
from pctlbridge.report.roles import Progress
from pctlbridge.runtime.arrays import Floats
from pctlbridge.synthesis.changes import Event, MapChange, NewTasks, after_change, whole_mission
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.path_execution import PathExecution
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.stage_execution import StageExecution, in_stages
from pctlbridge.world.scenario import Scenario

Subject = Scenario | Plan | Negotiation


class UpdateMark(NamedTuple):
    """All that changed after so many steps, with the map and whole mission before and after."""

    stage: int
    words: str
    before: Scenario
    after: Scenario


@dataclass(frozen=True)
class Scene:
    """A mission as it stands. A *step* is a stage, or a path of a robot that follows paths."""

    scenario: Scenario  # With the whole mission.
    history: tuple[Any, ...] = ()  # The steps driven.
    finished: int = 0  # How many leading tasks the plan leaves out.
    progress: Progress = field(default_factory=Progress)
    marks: tuple[UpdateMark, ...] = ()
    ending: str | None = None  # "complete" or "lost", once the run is over.
    abandoned: Floats | None = None  # How a typical run would have gone but for the last update.

    @property
    def step_name(self) -> str:
        return "path" if self.scenario.tracking else "stage"

    @cached_property
    def trail(self) -> Sequence[Floats]:
        """The way of each step driven, as rows of x, y and heading."""
        return _trail(self.scenario, self.history)

    def pose_after(self, steps: int) -> Floats:
        return self.trail[steps - 1][-1] if steps else np.array(self.scenario.vehicle.start)


def scene_of(subject: Subject) -> Scene:
    if isinstance(subject, Scenario):
        return Scene(subject)
    if isinstance(subject, Plan):
        engine = subject.engine
        progress = _progress(PathExecution(engine)) if engine.scenario.tracking else Progress()
        return Scene(engine.scenario, engine.history, progress=progress)
    execution, marks, abandoned = subject.execution, [], None
    deployed = next((n for n, step in enumerate(subject.steps) if step.kind == "deploy"), None)
    steps = pairwise(() if deployed is None else subject.steps[deployed:])
    changes = [(before.execution, step) for before, step in steps if step.events]
    for stage, group in groupby(changes, lambda change: change[1].stage):
        befores, made = zip(*group, strict=True)
        events = [event for step in made for event in step.events]
        before, after = _whole_scenario(befores[0]), _whole_scenario(made[-1].execution)
        marks.append(UpdateMark(stage, _words(events, before), before, after))
        last = befores[0]
    if marks and len(ahead := _trail(before, _typical_run(last))[last.stage :]):
        abandoned = np.vstack(ahead)[:, :2]
    return Scene(
        _whole_scenario(execution),
        _history(execution),
        execution.finished,
        _progress(execution),
        tuple(marks),
        ending_of(execution),
        abandoned,
    )


def with_schedule(scene: Scene, updates: Iterable[tuple[int, Event | str]]) -> Scene:
    """The scene with the updates of a simulation, which has found them valid."""
    scenario, marks = scene.scenario, list(scene.marks)
    for stage, group in groupby(sorted(updates, key=lambda each: each[0]), lambda each: each[0]):
        before, events = scenario, list[Event]()
        for event in (as_event(written) for _, written in group):
            if isinstance(event, Specification | NewTasks):
                mission = whole_mission(scenario.specification, scene.finished, event)
                scenario = replace(scenario, specification=mission)
            elif isinstance(event, Update | MapChange):
                scenario = after_change(scenario, event)
            events.append(event)
        marks.append(UpdateMark(stage, _words(events, before), before, scenario))
    return replace(scene, scenario=scenario, marks=tuple(marks))


def ending_of(execution: ExecutionState) -> str | None:
    """How a run ended, if it has set off and goes no further."""
    if execution.is_under_way or not execution.stage:
        return None
    return "complete" if execution.complete else "lost"


def last_open(negotiation: Negotiation, *, moving: bool = False) -> ExecutionState:
    """The present execution, unless the last step ended the run: then the one before that step.

    With `moving`, an execution that an update left with no move is passed over too.
    """

    def is_open(execution: ExecutionState) -> bool:
        if isinstance(execution, StageExecution):
            has_ended = bool(execution.driven)
        else:
            has_ended = execution.has_ended
        return execution.is_under_way or not (has_ended or (moving and execution.stage))

    executions = [step.execution for step in reversed(negotiation.steps)]
    return next(filter(is_open, executions), executions[-1])


def _progress(execution: ExecutionState) -> Progress:
    done = range(len(execution.specification.tasks)) if execution.complete else ()
    if isinstance(execution, PathExecution):
        return Progress(execution.closed_tasks, execution.policy.known)
    return Progress(execution.closed_tasks | frozenset(done))


def _whole_scenario(execution: ExecutionState) -> Scenario:
    return replace(execution.engine.scenario, specification=execution.specification)


def _history(execution: ExecutionState) -> tuple[Any, ...]:
    since = execution.driven if isinstance(execution, StageExecution) else ()
    return (*execution.engine.history, *since)


def _trail(scenario: Scenario, history: tuple[Any, ...]) -> Sequence[Floats]:
    vehicle = scenario.vehicle
    return path_trail(vehicle, history) if scenario.tracking else list(trail_of(vehicle, history))


def _typical_run(execution: ExecutionState) -> tuple[Any, ...]:
    """The steps of a whole run, with the middle reading or the likeliest look from here on."""
    if isinstance(execution, PathExecution):
        ahead = (DrivenPath(state.step) for state in likeliest_run(execution.policy) if state.step)
        return (*execution.engine.history, *ahead)
    staged = in_stages(execution)
    while staged.node >= 0:
        readings = staged.steering.likely_readings(staged.place)
        staged = staged.read(readings[len(readings) // 2])
    return _history(staged)


def _words(events: Sequence[Event], before: Scenario) -> str:
    """The label of an update. That a new region is to be avoided shows on the map without it."""
    changed = {event.region for event in events if isinstance(event, MapChange)}
    avoided = [(Literal(name, True),) for name in changed]
    mission, parts = before.specification, []
    for event in events:
        if isinstance(event, MapChange):
            verb = "goes" if event.shape is None else "grows" if event.add else "moves"
            parts.append(f"{event.region} {verb if event.region in before.regions else 'appears'}")
        elif not isinstance(event, Update):
            return "a new mission"
        else:
            if event.rule != ADD_HOLD or event.clause not in avoided:
                parts.append(describe_update(event, mission))
            mission = event.apply(mission)
    return "; ".join(dict.fromkeys(parts))
