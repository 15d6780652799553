"""What a picture is of: the map as it is now, the way driven so far, and the updates on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from typing import NamedTuple

from pctlbridge.execution.events import as_event
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import ADD_HOLD, Update
from pctlbridge.logic.wording import describe_update
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.plan import Plan
from pctlbridge.synthesis.changes import Event, MapChange, NewTasks, after_change, whole_mission
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.readings import History
from pctlbridge.synthesis.stage_execution import StageExecution, in_stages
from pctlbridge.world.scenario import Scenario

Subject = Scenario | Plan | Negotiation


class UpdateMark(NamedTuple):
    """All that changed after so many stages, and the map and whole mission on either side of it."""

    stage: int
    words: str
    before: Scenario
    after: Scenario


@dataclass(frozen=True)
class Scene:
    """`scenario` has the whole mission. `ending` is "complete" or "lost" once the run is over.

    `abandoned` is how a typical run would have gone without the last update, at `abandoned_at`.
    """

    scenario: Scenario
    history: History = ()
    finished: int = 0
    marks: tuple[UpdateMark, ...] = ()
    ending: str | None = None
    abandoned: History = ()
    abandoned_at: int = 0


def scene_of(subject: Subject) -> Scene:
    if isinstance(subject, Scenario):
        return Scene(subject)
    if isinstance(subject, Plan):
        return Scene(subject.engine.scenario, subject.history)
    execution, marks = in_stages(subject.execution), []
    deployed = next((n for n, step in enumerate(subject.steps) if step.kind == "deploy"), None)
    steps = pairwise(() if deployed is None else subject.steps[deployed:])
    changes = [(in_stages(before.execution), step) for before, step in steps if step.events]
    for stage, group in groupby(changes, lambda change: change[1].stage):
        befores, made = zip(*group, strict=True)
        events, before = [event for step in made for event in step.events], _whole_scenario(befores[0])
        marks.append(UpdateMark(stage, _words(events, before), before, _whole_scenario(made[-1].execution)))
        last = befores[0]
    finished = len(execution.specification.tasks) if execution.complete else execution.finished
    scene = Scene(
        _whole_scenario(execution), _history(execution), finished, tuple(marks), ending_of(execution)
    )
    if not marks:
        return scene
    return replace(scene, abandoned=_history(_typical_end(last)), abandoned_at=last.stage)


def with_schedule(scene: Scene, updates: Iterable[tuple[int, Event | str]]) -> Scene:
    """With the updates of a simulation, which has found them valid."""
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
    """How it ended, for a run that has set off and goes no further."""
    if execution.is_under_way or not execution.stage:
        return None
    return "complete" if execution.complete else "lost"


def last_open(negotiation: Negotiation, *, moving: bool = False) -> StageExecution:
    """The present execution, unless the last stage ended the run: then the one before that stage.

    With `moving`, an execution that an update left with no move is passed over too.
    """
    executions = [in_stages(step.execution) for step in reversed(negotiation.steps)]
    found = (x for x in executions if x.node >= 0 or not (x.driven or (moving and x.stage)))
    return next(found, executions[-1])


def _whole_scenario(execution: ExecutionState) -> Scenario:
    return replace(execution.engine.scenario, specification=execution.specification)


def _history(execution: StageExecution) -> History:
    return (*execution.engine.history, *execution.driven)


def _typical_end(execution: StageExecution) -> StageExecution:
    while execution.node >= 0:
        readings = execution.steering.likely_readings(execution.place)
        execution = execution.read(readings[len(readings) // 2])
    return execution


def _words(events: Sequence[Event], before: Scenario) -> str:
    """That a region which has just appeared is to be avoided shows on the map, and is not said."""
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
