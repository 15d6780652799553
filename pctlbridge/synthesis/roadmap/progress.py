"""The progress of a mission, by formula progression over its numbered tasks.

Unlike a state of `logic.automata`, a progress names the tasks that are under way. So it keeps its
meaning when a rule changes a task during a run, and tells the planner which goals to aim for.
"""

import math
from collections.abc import Iterator
from functools import cache, reduce
from operator import or_
from typing import NamedTuple

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.formulas import TRUE, And, Literal
from pctlbridge.logic.residuals import SATISFIED, VIOLATED, Residuals
from pctlbridge.logic.specification import Arrangement, Specification, TaskNode, leaves_of
from pctlbridge.synthesis.roadmap.alphabet import (
    IN_WORKSPACE,
    TICKS_PER_SECOND,
    Alphabet,
    Condition,
    Label,
    Span,
    is_true,
)

WHOLE_MISSION = -1


class OpenTask(NamedTuple):
    """A task under way. `due` is the tick by which `F<=T` must end, or until which `G<=T` lasts."""

    task: int
    due: int | None = None


Alternative = frozenset[OpenTask]
Progress = frozenset[Alternative]
"""The mission succeeds if all the tasks of any one alternative do."""

NOT_BEGUN: Progress = frozenset({frozenset({OpenTask(WHOLE_MISSION)})})
FAILED: Progress = VIOLATED


class _Reading(NamedTuple):
    label: Label
    span: Span | None
    barred: frozenset[int]  # The tasks whose goals do not count.


class TaskAutomaton:
    """Reads labels, and tells what is left of a mission."""

    def __init__(self, specification: Specification, alphabet: Alphabet) -> None:
        self.specification, self.alphabet = specification, alphabet
        self.tasks, self.nodes = specification.tasks, specification.nodes
        self.holds = [frozenset(map(alphabet.clause, task.hold)) for task in self.tasks]
        self.goals = [tuple(map(alphabet.clause, task.goal)) for task in self.tasks]
        residuals = Residuals(self._is_harder, _too_many_alternatives)
        self.any_of, self._all_of = residuals.any_of, residuals.all_of
        self.read = cache(self._read)
        self._only_holds = cache(self._holds_short_of_goal)
        self.remaining = cache(self._remaining)
        self.committed = cache(self._committed)
        self.is_finished = cache(self._is_finished)
        self.without_deadlines = cache(self._without_deadlines)

    def _read(
        self, progress: Progress, label: Label, span: Span | None, barred: frozenset[int]
    ) -> Progress:
        """The progress after a label that holds for some part of the span.

        With no span, time is ignored: each time literal holds, and each time bound is met. The
        goals of the `barred` tasks do not count.
        """
        if not label & IN_WORKSPACE:
            return FAILED
        reading = _Reading(label | self.alphabet.during(span), span, barred)
        parts = [self._read_by(alternative, reading) for alternative in progress]
        return parts[0] if len(parts) == 1 else self.any_of(parts)

    def _read_by(self, alternative: Alternative, reading: _Reading) -> Progress:
        """Most labels leave most tasks as they are, and those are set aside first."""
        moving = [each for each in alternative if not self._is_idle(each, reading)]
        idle = frozenset({alternative.difference(moving)})
        return (
            self._all_of([idle, *(self._continued(e, reading) for e in moving)]) if moving else idle
        )

    def _is_idle(self, owed: OpenTask, reading: _Reading) -> bool:
        (task, due), (label, span, _) = owed, reading
        if task == WHOLE_MISSION or not self._only_holds(task, label):
            return False
        if due is None or span is None:
            return not self.tasks[task].weak or self.tasks[task].within is None
        return span.earliest < due if self.tasks[task].weak else span.latest <= due

    def _holds_short_of_goal(self, task: int, label: Label) -> bool:
        reached = any(goal & label == goal for goal in self.goals[task])
        return not reached and self.nodes[task].during == TRUE and is_true(self.holds[task], label)

    def _begun(self, part: Arrangement, reading: _Reading) -> Progress:
        if isinstance(part, Literal):
            return SATISFIED if self.alphabet.bit[part] & reading.label else FAILED
        if not isinstance(part, TaskNode):
            operands = (self._begun(each, reading) for each in part.operands)
            return self._all_of(operands) if isinstance(part, And) else self.any_of(operands)
        task, due = self.tasks[part.index], None
        if task.within is not None and (span := reading.span) is not None:
            ticks = task.within * TICKS_PER_SECOND
            due = span.latest + math.ceil(ticks) if task.weak else span.earliest + math.floor(ticks)
        return self._continued(OpenTask(part.index, due), reading, is_new=True)

    def _continued(self, owed: OpenTask, reading: _Reading, is_new: bool = False) -> Progress:
        """hold U goal = goal | (hold & X (hold U goal))."""
        if owed.task == WHOLE_MISSION:
            return self._begun(self.specification.structure, reading)
        task, node, (label, span, _) = self.tasks[owed.task], self.nodes[owed.task], reading
        later: Progress = frozenset({frozenset({owed})})
        if task.weak and task.within is not None:
            if span is None or owed.due is None or span.earliest >= owed.due:
                later = SATISFIED
        elif span is not None and owed.due is not None and span.latest > owed.due:
            later = FAILED
        ways = []
        in_time = is_new or bool(later)
        reached = any(goal & label == goal for goal in self.goals[owed.task])
        if reached and in_time and owed.task not in reading.barred:
            ways.append(self._begun(node.then, reading))
        if is_true(self.holds[owed.task], label):
            ways.append(self._all_of([later, self._begun(node.during, reading)]))
        return ways[0] if len(ways) == 1 else self.any_of(ways)

    def _is_harder(self, ours: OpenTask, theirs: OpenTask) -> bool:
        if ours.due is None or theirs.due is None:
            return False
        return ours.due > theirs.due if self.tasks[ours.task].weak else ours.due < theirs.due

    def _is_finished(self, progress: Progress) -> bool:
        """Whether some alternative has nothing left but rules for the whole run."""
        return any(all(self._is_rule(each.task) for each in owed) for owed in progress)

    def _is_rule(self, task: int) -> bool:
        return task != WHOLE_MISSION and self.tasks[task].weak and self.tasks[task].within is None

    def _committed(self, progress: Progress, task: int) -> Progress:
        """Only the alternatives that have the task behind them."""
        return frozenset(each for each in progress if task not in self.remaining(frozenset({each})))

    def _remaining(self, progress: Progress) -> frozenset[int]:
        """The tasks that are under way or still to come."""
        under_way = {owed.task for alternative in progress for owed in alternative}
        return frozenset(node.index for task in under_way for node in tasks_in(self.part(task)))

    def remaining_bits(self, progress: Progress) -> int:
        """The literals that still matter."""
        under_way = {owed.task for alternative in progress for owed in alternative}
        leaves = (leaf for task in under_way for leaf in leaves_of(self.part(task)))
        bits = (
            (self.alphabet.bit[leaf],)
            if isinstance(leaf, Literal)
            else (*self.holds[leaf.index], *self.goals[leaf.index])
            for leaf in leaves
        )
        return reduce(or_, (clause for clauses in bits for clause in clauses), 0)

    def part(self, task: int) -> Arrangement:
        return self.specification.structure if task == WHOLE_MISSION else self.nodes[task]

    def hold_of(self, alternative: Alternative) -> Condition:
        """What must stay true while all its tasks are under way."""
        holds = (self.holds[each.task] for each in alternative if each.task != WHOLE_MISSION)
        return frozenset({IN_WORKSPACE}).union(*holds)

    def _without_deadlines(self, progress: Progress) -> Progress:
        return self.any_of(
            frozenset({frozenset(OpenTask(each.task) for each in owed)}) for owed in progress
        )


def _too_many_alternatives(limit: str) -> TooLargeError:
    return TooLargeError(
        f"the mission has more than {limit}. Join goals with | inside one F, as in F (a | b), in "
        "place of (F a) | (F b)"
    )


def tasks_in(part: Arrangement) -> Iterator[TaskNode]:
    return (each for each in leaves_of(part) if isinstance(each, TaskNode))


def in_order(progress: Progress) -> list[list[OpenTask]]:
    """The alternatives in an order that is the same in every process."""

    def key(owed: OpenTask) -> tuple[int, int]:
        return owed.task, owed.due or 0

    alternatives = (sorted(each, key=key) for each in progress)
    return sorted(alternatives, key=lambda each: list(map(key, each)))
