"""How tasks advance along labels. Labels and sets of tasks are integers, with a bit for each.

Task j is `P>=p_j [ hold_j U (goal_j & <task j+1>) ]`. The bit after the last task's says that all
are done.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pctlbridge.logic.formulas import Clause
from pctlbridge.logic.specification import Specification
from pctlbridge.runtime.arrays import Ints, Records, record
from pctlbridge.runtime.kernels import inlined

_SPAN = record(hold=int, goal=int, end=int)


class Tasks(NamedTuple):
    """A chain of tasks as arrays, which kernels can read."""

    clause: Ints  # The label bits of each clause's literals.
    span: Records  # [task]: where its hold's clauses begin, then its goal's, and where they end


def compile_tasks(
    specification: Specification, bits: Callable[[Clause], int], workspace: int
) -> Tasks:
    """`bits` gives a clause's label bits. The bit `workspace`, if any, is added to each hold."""
    specification.require_chain("tree")
    clauses: list[int] = []
    spans = []
    for task in specification.tasks:
        hold = [*map(bits, task.hold), *([workspace] if workspace else [])]
        start = len(clauses)
        clauses += [*hold, *map(bits, task.goal)]
        spans.append((start, start + len(hold), len(clauses)))
    return Tasks(np.array(clauses, np.int64), np.array(spans, _SPAN))


@inlined
def holds(tasks: Tasks, task: int, label: int) -> bool:
    for clause in range(tasks.span[task].hold, tasks.span[task].goal):
        if not label & tasks.clause[clause]:
            return False
    return True


@inlined
def at_goal(tasks: Tasks, task: int, label: int) -> bool:
    for clause in range(tasks.span[task].goal, tasks.span[task].end):
        if label & tasks.clause[clause] == tasks.clause[clause]:
            return True
    return False


@inlined
def leaving(tasks: Tasks, arriving: int, label: int, allowed: int) -> int:
    """One step forwards: the tasks that can be under way as a state is left.

    Task j+1 may begin where j is under way, goal_j is true and j+1 is `allowed`. A task goes on
    where its hold is true.
    """
    count, held = len(tasks.span), 0
    for task in range(count):
        if arriving >> task & 1:
            if allowed >> task + 1 & 1 and at_goal(tasks, task, label):
                arriving |= 2 << task
            if holds(tasks, task, label):
                held |= 1 << task
    return held | arriving & 1 << count


@inlined
def leaving_all(tasks: Tasks, arriving: int, labels: Ints) -> int:
    """The tasks that can be under way after a row of states, whatever the thresholds."""
    for index in range(len(labels)):
        arriving = leaving(tasks, arriving, labels[index], -1)
    return arriving


@inlined
def meeting(tasks: Tasks, met_next: int, label: int, wanted: int) -> int:
    """One step backwards: the `wanted` tasks that meet their thresholds at a state.

    With a single successor, met_j = goal_j and met_{j+1}, or hold_j and met_j at the successor.
    """
    met = 1 << len(tasks.span)
    for task in range(len(tasks.span) - 1, -1, -1):
        if wanted >> task & 1 and (
            (met >> task + 1 & 1 and at_goal(tasks, task, label))
            or (met_next >> task & 1 and holds(tasks, task, label))
        ):
            met |= 1 << task
    return met
