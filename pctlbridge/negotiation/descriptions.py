"""The steps of a negotiation in words, for its history."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import shapely

from pctlbridge.logic.deadlines import deadlines_in
from pctlbridge.logic.formulas import TRUE, Clauses, Literal
from pctlbridge.logic.specification import Specification, format_number
from pctlbridge.logic.updates import (
    ADD_GOAL,
    ADD_HOLD,
    REMOVE_GOAL,
    REMOVE_HOLD,
    Update,
    apply_all,
    direction,
    updates_between,
)
from pctlbridge.logic.wording import (
    describe_arrangement,
    describe_task,
    describe_time,
    describe_update,
    listed,
)
from pctlbridge.negotiation.setting_changes import NewSetting
from pctlbridge.synthesis.changes import Event, MapChange, NewStart, whole_mission
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.paths import DrivenPath
from pctlbridge.synthesis.readings import Reading
from pctlbridge.world.scenario import Scenario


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


def describe_change(
    execution: ExecutionState, events: Sequence[Event], settings: Sequence[NewSetting] = ()
) -> str:
    """One line for all that a step changes."""
    before, parts = execution.specification, list[str]()
    if not settings and (words := _describe_new_deadline(before, events)):
        return words
    regions = [each.region for each in events if isinstance(each, MapChange)]
    for event in events:
        if isinstance(event, MapChange):
            parts.append(_describe_map_change(event, execution.solved.scenario))
        elif isinstance(event, NewStart):
            facing = (
                "" if event.heading is None else f", facing {np.degrees(event.heading):.6g} deg"
            )
            parts.append(f"the start moves to ({event.x:.9g}, {event.y:.9g}){facing}")
        elif isinstance(event, Update):
            alike = _alike(event, events) if regions else [event]
            if event is alike[0]:
                parts.append(f"{_describe_rule(alike, before)} (rule {event.rule})")
            before = event.apply(before)
        else:
            after = whole_mission(execution.specification, execution.leading_tasks_done, event)
            rearranging = _describe_rearranging(before, after, execution.closed_tasks)
            parts.append(rearranging or _describe_edit(before, after))
            before = after
    parts += [f"set {each.key} to {each.text[:60]}" for each in settings]
    return "; ".join(parts)


def _describe_new_deadline(before: Specification, events: Sequence[Event]) -> str | None:
    """Words for the pairs of rules 1 and 2 that only change when one task's goal is due."""
    updates = [each for each in events if isinstance(each, Update)]
    is_pair = {each.rule for each in updates} == {ADD_GOAL, REMOVE_GOAL}
    if not is_pair or len(updates) < len(events) or len({each.task for each in updates}) > 1:
        return None
    number = updates[0].task
    old, new = (each.tasks[number - 1].goal for each in (before, apply_all(updates, before)))
    deadlines = deadlines_in(new)
    if _without_deadlines(old) != _without_deadlines(new) or len(deadlines) > 1:
        return None
    if not deadlines:
        return f"drop the deadline of task {number} (rules 1 and 2)"
    if not all(deadlines_in((clause,)) for clause in new):
        return None
    return f"finish task {number} {describe_time(deadlines[0])} (rules 1 and 2)"


def _without_deadlines(goal: Clauses) -> set[frozenset[Literal]]:
    return {frozenset(x for x in clause if not deadlines_in(((x,),))) for clause in goal}


def _describe_map_change(change: MapChange, scenario: Scenario | None) -> str:
    old = None if scenario is None else scenario.regions.get(change.region)
    if change.shift is not None:
        verb = "moves by ({:.9g}, {:.9g})".format(*change.shift)
    elif change.shape is None:
        verb = "goes"
    elif old is None or shapely.is_empty(old):
        verb = "appears"
    else:
        verb = "grows" if change.add else "takes a new shape"
    if change.chance:
        verb += f", and is there with a chance of {format_number(change.chance.probability)}"
    return f"region {change.region} {verb}"


def _alike(update: Update, events: Sequence[Event]) -> list[Update]:
    """The updates that start or stop avoiding the same region as this one, in any task."""
    if update.rule not in (ADD_HOLD, REMOVE_HOLD) or not _avoided_by(update):
        return [update]
    updates = (each for each in events if isinstance(each, Update))
    return [each for each in updates if (each.rule, each.clause) == (update.rule, update.clause)]


def _avoided_by(update: Update) -> str | None:
    match update.clause:
        case (Literal(str(name), True),):
            return name
    return None


def _describe_rule(alike: Sequence[Update], before: Specification) -> str:
    first = alike[0]
    if len(alike) > 1:
        tasks = listed(str(each.task) for each in alike)
        return f"{'allow' if first.relaxes else 'avoid'} {_avoided_by(first)} in tasks {tasks}"
    words = describe_update(first, before)
    goal, stands_in, _ = words.partition(" in place of ")
    # An offer says what may be given up. Once it is taken, the old goal still counts.
    return f"also {goal} for task {first.task}" if first.rule == ADD_GOAL and stands_in else words


def _describe_rearranging(
    before: Specification, after: Specification, done: frozenset[int]
) -> str | None:
    """Words for an edit that only adds, removes or reorders tasks. Those `done` may be left out."""
    old, new = Counter(before.tasks), Counter(after.tasks)
    finished = Counter(before.tasks[index] for index in done)
    added, removed = list((new - old).elements()), list((old - new - finished).elements())
    if len(added) == 1 and not removed:
        return f"add a task: {describe_task(added[0])}"
    if len(removed) == 1 and not added:
        return f"drop a task: {describe_task(removed[0])}"
    if added or removed or (before.tasks, before.structure) == (after.tasks, after.structure):
        return None
    if before.structure != after.structure:
        if (
            sum(node.then != TRUE for node in after.nodes)
            == sum(not x.weak for x in after.tasks) - 1
        ):
            return "do the tasks in order"
        return describe_arrangement(after)
    moved = [n for n, task in enumerate(after.tasks, 1) if task != before.tasks[n - 1]]
    return f"{'swap' if len(moved) == 2 else 'reorder'} tasks {listed(map(str, moved))}"


def _describe_edit(before: Specification, after: Specification) -> str:
    if len(before.tasks) != len(after.tasks):
        return "a new specification, which no rules lead to: the number of tasks differs"
    if before.structure != after.structure:
        return "a new specification, which no rules lead to: its tasks are arranged differently"
    if [(x.within, x.weak) for x in before.tasks] != [(x.within, x.weak) for x in after.tasks]:
        return "a new specification, which no rules lead to: a task has another time bound or kind"
    rules = ", ".join(f"rule {each.rule} ({each})" for each in updates_between(before, after))
    kind = direction(before, after)
    named = {"mixed": "a mixed change", "equivalent": "an equivalent specification"}
    return named.get(kind, f"a {kind}") + (f", by {rules}" if rules else "")
