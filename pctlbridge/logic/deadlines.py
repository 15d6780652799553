"""Deadlines: the time atoms that stop being true, and how the six rules move them."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Clause, Clauses
from pctlbridge.logic.specification import Specification, Task, deadline_literal
from pctlbridge.logic.time import TimeWindow, time_window
from pctlbridge.logic.updates import ADD_GOAL, ADD_HOLD, REMOVE_HOLD, Update


def deadlines_in(clauses: Clauses) -> list[TimeWindow]:
    """The deadlines of the clauses: each once, however it is spelled."""
    windows = (time_window(literal) for clause in clauses for literal in clause)
    return list(dict.fromkeys(each for each in windows if each and each.high is not None))


def deadlines_of(specification: Specification) -> list[TimeWindow]:
    """The deadlines that bind. An extension by rule 1 leaves behind one that does not."""
    tasks = specification.tasks
    return deadlines_in(tuple(each for task in tasks for each in (*task.hold, *task.weakest_goals)))


def moved(specification: Specification, deadline: TimeWindow, seconds: Fraction) -> Specification:
    """The specification as if it had been written with `seconds` for that deadline."""

    def rewritten(clauses: Clauses) -> Clauses:
        return tuple(_moved(clause, deadline, seconds) for clause in clauses)

    tasks = (
        replace(task, hold=rewritten(task.hold), goal=rewritten(task.goal))
        for task in specification.tasks
    )
    return replace(specification, tasks=tuple(tasks))


def with_deadline(
    specification: Specification, seconds: Fraction, task: int | None = None
) -> Specification:
    """Move the deadline of a task, counted from 1, or give its goal one if it has none.

    The T of `F<=T` is such a deadline. By default the task is the last that has one, or else the
    last that has a goal to reach.
    """
    tasks = specification.tasks
    found = [deadlines_in(each.weakest_goals) or deadlines_in(each.hold) for each in tasks]
    if task is None:
        reaching = [at for at, each in enumerate(tasks, 1) if not each.weak]
        timed = [at for at in reaching if found[at - 1] or tasks[at - 1].within is not None]
        task = max(timed or reaching, default=len(tasks))
    if not 1 <= task <= len(tasks):
        raise InputError(f"there is no task {task}; the last is task {len(tasks)}")
    if seconds < 0:
        raise InputError("a deadline must not be negative")
    if not tasks[task - 1].weak and tasks[task - 1].within is not None:
        return specification.with_task(task - 1, replace(tasks[task - 1], within=seconds))
    match found[task - 1]:
        case [] if tasks[task - 1].weak:
            raise InputError(f"task {task} has no goal to reach, so it can have no deadline")
        case []:
            goal = tuple((*clause, deadline_literal(seconds)) for clause in tasks[task - 1].goal)
            return specification.with_task(task - 1, replace(tasks[task - 1], goal=goal))
        case [deadline]:
            bare = replace(tasks[task - 1], goal=tasks[task - 1].weakest_goals)
            return moved(specification.with_task(task - 1, bare), deadline, seconds)
    raise InputError(f"task {task} has several deadlines, so it is not clear which to vary")


def extension(
    specification: Specification,
    deadline: TimeWindow,
    seconds: Fraction,
    finished: int = 0,
    locked: Clauses = (),
) -> Iterator[Update]:
    """The updates that put off a deadline in all unfinished tasks.

    A goal gains the later clause, by rule 1. A hold gains it by rule 4, which costs nothing since
    the old clause implies it, and then loses the old one by rule 3.
    """
    for number, task in enumerate(specification.tasks[finished:], finished + 1):
        for clause in task.weakest_goals:
            later = _moved(clause, deadline, seconds)
            if not Task((), (later,)).demands_as_much_as(Task((), task.goal)):
                task = replace(task, goal=(*task.goal, later))
                yield Update(ADD_GOAL, number, later)
        for clause in task.hold:
            later = _moved(clause, deadline, seconds)
            if later != clause and set(clause) not in map(set, locked):
                if set(later) not in map(set, task.hold):
                    task = replace(task, hold=(*task.hold, later))
                    yield Update(ADD_HOLD, number, later)
                yield Update(REMOVE_HOLD, number, clause)


def _moved(clause: Clause, deadline: TimeWindow, seconds: Fraction) -> Clause:
    later = deadline_literal(seconds)
    return tuple(dict.fromkeys(later if time_window(each) == deadline else each for each in clause))
