"""The steps of a negotiation in words, for its history."""

import numpy as np

from pctlbridge.logic.specification import Specification
from pctlbridge.logic.updates import Update, direction, updates_between
from pctlbridge.logic.wording import describe_update
from pctlbridge.synthesis.changes import Event, MapChange, NewStart, whole_mission
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.readings import Reading


def describe_stage(rate: float, reading: Reading) -> str:
    if isinstance(reading, tuple):
        read = "the fix read ({:.4g}, {:.4g}, {:.4g})".format(*reading)
    else:
        read = f"the gyroscope read {reading:.4g}"
    return f"steered {rate:.4g}, and {read}"


def describe_path(driven: DrivenPath) -> str:
    when = "" if driven.time is None else f" at {driven.time:.4g} s"
    if driven.pose or not driven.step:
        return "reported the pose ({:.4g}, {:.4g}, {:.4g})".format(*driven.pose or ()) + when
    path, sights = driven.step.path, zip(driven.step.look, driven.seen, strict=True)
    went = f"drove {path.length:.3g} m to" if path.length else "stayed at"
    seen = " and ".join(f"{name} is {'there' if there else 'not there'}" for name, there in sights)
    where = "({:.4g}, {:.4g})".format(*path.corners[-1])
    return f"{went} {where}{when}" + (f", and saw that {seen}" if seen else "")


def describe_change(execution: ExecutionState, events: tuple[Event, ...]) -> str:
    before, parts = execution.specification, []
    for event in events:
        if isinstance(event, MapChange):
            change = "goes" if event.shape is None else "grows" if event.add else "moves"
            if event.shift is not None:
                change = "moves by ({:.9g}, {:.9g})".format(*event.shift)
            scenario = execution.solved.scenario
            new = scenario is not None and event.region not in scenario.regions
            parts.append(f"region {event.region} {'appears' if new else change}")
        elif isinstance(event, NewStart):
            facing = (
                "" if event.heading is None else f", facing {np.degrees(event.heading):.6g} deg"
            )
            parts.append(f"the start moves to ({event.x:.9g}, {event.y:.9g}){facing}")
        elif isinstance(event, Update):
            parts.append(f"{describe_update(event, before)} (rule {event.rule})")
            before = event.apply(before)
        else:
            after = whole_mission(execution.specification, execution.leading_tasks_done, event)
            parts.append(_describe_edit(before, after))
            before = after
    return "; ".join(parts)


def _describe_edit(before: Specification, after: Specification) -> str:
    if len(before.tasks) != len(after.tasks):
        return "a new specification, which no rules lead to: the number of tasks differs"
    if before.structure != after.structure:
        return "a new specification, which no rules lead to: its tasks are arranged differently"
    rules = ", ".join(f"rule {each.rule} ({each})" for each in updates_between(before, after))
    kind = direction(before, after)
    named = {"mixed": "a mixed change", "equivalent": "an equivalent specification"}
    return named.get(kind, f"a {kind}") + (f", by {rules}" if rules else "")
