"""What the page may ask of a negotiation. Each action is one step that the dialogue knows too."""

from abc import abstractmethod
from dataclasses import replace
from itertools import count
from typing import Any

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Clause, Comparison, Literal
from pctlbridge.logic.specification import Task, format_number
from pctlbridge.logic.syntax import parse_number
from pctlbridge.logic.time import TIME, time_window
from pctlbridge.logic.updates import (
    ADD_GOAL,
    ADD_HOLD,
    LOWER,
    RAISE,
    REMOVE_HOLD,
    Update,
    update_from,
    updates_between,
)
from pctlbridge.negotiation.candidates import is_locked
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.storage.stored_json import Stored
from pctlbridge.synthesis.changes import Event, MapChange

MAX_NAME_LENGTH = 200


class PageAction(Stored):
    @abstractmethod
    def apply(self, negotiation: Negotiation) -> Negotiation: ...


class ApplyEvents(PageAction):
    """Events as the dialogue writes them."""

    events: list[str]

    def apply(self, negotiation: Negotiation) -> Negotiation:
        return negotiation.update(*self.events)


class SetThreshold(PageAction):
    """Rule 5 or rule 6, whichever leads to `chance`."""

    task: int
    chance: str

    def apply(self, negotiation: Negotiation) -> Negotiation:
        update = update_from(LOWER, self.task, self.chance)
        if update.threshold and update.threshold > _task(negotiation, self.task).threshold:
            update = replace(update, rule=RAISE)
        return negotiation.update(update)


class SetDeadline(PageAction):
    """Rules 1 and 2 give each goal clause this deadline in place of its own, or none."""

    task: int
    seconds: str | None

    def apply(self, negotiation: Negotiation) -> Negotiation:
        mission, task, due = negotiation.specification, _task(negotiation, self.task), Clause()
        if self.seconds is not None:
            if (seconds := parse_number(self.seconds)) < 0:
                raise InputError("a deadline is a number of seconds from 0")
            due = (Literal(Comparison((TIME,), "<=", (format_number(seconds),))),)
        goal = [(*(each for each in old if not is_deadline(each)), *due) for old in task.goal]
        edited = mission.with_task(self.task - 1, replace(task, goal=tuple(goal)))
        return negotiation.update(*updates_between(mission, edited))


class Draw(PageAction):
    """A region appears or grows. With no `name`, it is a new pallet.

    Every unfinished task may be made to `avoid` it, and it may become a goal of task `goal_of`.
    """

    shape: Any
    name: str | None = None
    avoid: bool = False
    goal_of: int | None = None

    def apply(self, negotiation: Negotiation) -> Negotiation:
        known = negotiation.execution.engine.scenario.regions
        free = (name for number in count(1) if (name := f"pallet{number}") not in known)
        name = next(free) if self.name is None else self.name
        if not (0 < len(name) <= MAX_NAME_LENGTH or name in known) or self.shape is None:
            raise InputError(
                f"a region needs a shape, and a name of 1 to {MAX_NAME_LENGTH} letters"
            )
        events: list[Event] = [MapChange(name, self.shape, add=True)]
        outside = (Literal(name, True),)
        for number, task in _unfinished(negotiation):
            if self.avoid and outside not in task.hold:
                events.append(Update(ADD_HOLD, number, outside))
        if self.goal_of is not None:
            clause = (*shared_conditions(_task(negotiation, self.goal_of)), Literal(name))
            events.append(Update(ADD_GOAL, self.goal_of, clause))
        return negotiation.update(*events)


class MoveRegion(PageAction):
    name: str
    dx: float
    dy: float

    def apply(self, negotiation: Negotiation) -> Negotiation:
        return negotiation.update(MapChange(self.name, shift=(self.dx, self.dy)))


class Remove(PageAction):
    """A region goes, and with it the demands to keep out of it that are not locked."""

    name: str

    def apply(self, negotiation: Negotiation) -> Negotiation:
        outside, world = (Literal(self.name, True),), negotiation.execution.engine.scenario
        idle = [
            Update(REMOVE_HOLD, number, outside)
            for number, task in _unfinished(negotiation)
            if outside in task.hold and not is_locked(world, outside)
        ]
        return negotiation.update(MapChange(self.name), *idle)


class Drive(PageAction):
    """One stage with random noise, after deploying the vehicle if need be."""

    def apply(self, negotiation: Negotiation) -> Negotiation:
        if negotiation.deployed:
            return negotiation.drive()
        deployed = negotiation.deploy()
        return deployed if deployed.execution.complete else deployed.drive()


class Undo(PageAction):
    steps: int = 1

    def apply(self, negotiation: Negotiation) -> Negotiation:
        for _ in range(max(self.steps, 1)):
            negotiation = negotiation.undo()
        return negotiation


ACTIONS: dict[str, type[PageAction]] = {
    "change": ApplyEvents,
    "threshold": SetThreshold,
    "deadline": SetDeadline,
    "draw": Draw,
    "move": MoveRegion,
    "remove": Remove,
    "drive": Drive,
    "undo": Undo,
}


def is_deadline(literal: Literal) -> bool:
    window = time_window(literal)
    return window is not None and window.high is not None


def shared_conditions(task: Task) -> Clause:
    """The regions to be out of and the times that all goal clauses ask for, as a new one should."""
    return tuple(
        literal
        for literal in (task.goal[0] if task.goal else ())
        if (literal.negated or time_window(literal)) and all(literal in each for each in task.goal)
    )


def _task(negotiation: Negotiation, number: int) -> Task:
    tasks = negotiation.specification.tasks
    if not 1 <= number <= len(tasks):
        raise InputError(f"there is no task {number}; the last is task {len(tasks)}")
    return tasks[number - 1]


def _unfinished(negotiation: Negotiation) -> list[tuple[int, Task]]:
    return list(enumerate(negotiation.specification.tasks, 1))[negotiation.execution.finished :]
