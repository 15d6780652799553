"""The page's changes to the tasks: their terms, and the list of them."""

from dataclasses import replace

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Clause, Clauses, Literal
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Task, deadline_literal
from pctlbridge.logic.syntax import parse_number
from pctlbridge.logic.time import time_window
from pctlbridge.logic.updates import LOWER, RAISE, update_from, updates_between
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.synthesis.changes import NewTasks
from pctlbridge.web.actions import PageAction
from pctlbridge.web.task_list import TaskList


class SetThreshold(PageAction):
    """Rule 5 or rule 6, whichever leads to `chance`."""

    task: int
    chance: str

    def apply(self, negotiation: Negotiation) -> Negotiation:
        update = update_from(LOWER, self.task, self.chance)
        if update.threshold and update.threshold > task_of(negotiation, self.task).threshold:
            update = replace(update, rule=RAISE)
        return negotiation.update(update)


class SetDeadline(PageAction):
    """Rules 1 and 2 give each goal clause this deadline in place of its own, or none."""

    task: int
    seconds: str | None

    def apply(self, negotiation: Negotiation) -> Negotiation:
        mission, task, due = negotiation.specification, task_of(negotiation, self.task), Clause()
        if self.seconds is not None:
            if (seconds := parse_number(self.seconds.strip())) < 0:
                raise InputError("a deadline is a number of seconds from 0")
            due = (deadline_literal(seconds),)
        goal = ((*(each for each in old if not is_deadline(each)), *due) for old in task.goal)
        edited = mission.with_task(self.task - 1, replace(task, goal=tuple(dict.fromkeys(goal))))
        return negotiation.update(*updates_between(mission, edited))


class AddTask(PageAction):
    """A further task, to reach `place`."""

    place: str

    def apply(self, negotiation: Negotiation) -> Negotiation:
        return negotiation.update(task_added(negotiation, self.place))


class RemoveTask(PageAction):
    """The task of this number goes."""

    task: int

    def apply(self, negotiation: Negotiation) -> Negotiation:
        tasks = _task_list(negotiation)
        errands = list(tasks.errands)
        del errands[_open_position(negotiation, tasks, self.task)]
        return _changed_to(negotiation, replace(tasks, errands=tuple(errands)))


class SwapTasks(PageAction):
    """Two tasks change places."""

    task: int
    other: int

    def apply(self, negotiation: Negotiation) -> Negotiation:
        tasks = _task_list(negotiation)
        errands = list(tasks.errands)
        a, b = (_open_position(negotiation, tasks, each) for each in (self.task, self.other))
        errands[a], errands[b] = errands[b], errands[a]
        return _changed_to(negotiation, replace(tasks, errands=tuple(errands)))


class SetOrder(PageAction):
    """The tasks are to be done as listed, or in the order that the planner finds best."""

    in_order: bool

    def apply(self, negotiation: Negotiation) -> Negotiation:
        return _changed_to(negotiation, replace(_task_list(negotiation), in_order=self.in_order))


class SetFormula(PageAction):
    """The whole mission, as text."""

    text: str

    def apply(self, negotiation: Negotiation) -> Negotiation:
        return negotiation.update(NewTasks(parse_specification(self.text), whole=True))


def task_added(negotiation: Negotiation, place: str) -> NewTasks:
    scenario = negotiation.execution.solved.scenario
    tasks = _task_list(negotiation).with_errand(place, scenario.locked if scenario else ())
    return tasks.as_event(negotiation.execution)


def task_of(negotiation: Negotiation, number: int) -> Task:
    tasks = negotiation.specification.tasks
    if not 1 <= number <= len(tasks):
        raise InputError(f"there is no task {number}; the last is task {len(tasks)}")
    return tasks[number - 1]


def is_deadline(literal: Literal) -> bool:
    window = time_window(literal)
    return window is not None and window.high is not None


def goals_in_force(task: Task) -> Clauses:
    """The goal's clauses, less the one with the old deadline that an extension leaves behind."""
    is_timed = any(time_window(literal) for clause in task.goal for literal in clause)
    return task.weakest_goals if is_timed else task.goal


def shared_conditions(task: Task) -> Clause:
    """The regions to be out of and the times that all goal clauses ask for, as a new one should."""
    goals = goals_in_force(task)
    return tuple(
        literal
        for literal in (goals[0] if goals else ())
        if (literal.negated or time_window(literal)) and all(literal in each for each in goals)
    )


def _task_list(negotiation: Negotiation) -> TaskList:
    if (tasks := TaskList.of(negotiation.specification)) is None:
        raise InputError("this mission is not a plain list of tasks, so edit its formula instead")
    return tasks


def _open_position(negotiation: Negotiation, tasks: TaskList, number: int) -> int:
    if number - 1 in negotiation.execution.closed_tasks:
        raise InputError(f"task {number} is finished, so it can no longer be changed")
    return tasks.position_of(number)


def _changed_to(negotiation: Negotiation, tasks: TaskList) -> Negotiation:
    return negotiation.update(tasks.as_event(negotiation.execution))
