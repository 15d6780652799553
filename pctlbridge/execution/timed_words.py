"""A mission's truth on a timed word, by the sets of instants at which each part of it holds.

It is read off the formula's definition, and shares nothing with the planner's automaton. Sets are
lists of closed intervals, so a difference of one instant is not seen.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pctlbridge.logic.formulas import And, Literal
from pctlbridge.logic.specification import Arrangement, Specification, TaskNode

Intervals = list[tuple[float, float]]

_ROUNDING = 1e-7  # Seconds.


class ConstantInterval(NamedTuple):
    """A time in which nothing changes. Bit i of `truths` says that formula i holds throughout.

    Formula 2j is the hold of task j and 2j + 1 its goal. Then come the mission's `literals`.
    """

    start: float
    end: float
    truths: int


class Shortfall(NamedTuple):
    """The task, from 0, that a run did not finish, and the span that broke its hold, if one did."""

    task: int
    span: int | None


class TimedWord:
    """The spans of one run. If it `rests`, the robot stays for ever as it is in the last span.

    Otherwise the run was cut short after it, and no hold lasts beyond.
    """

    def __init__(
        self, mission: Specification, spans: Sequence[ConstantInterval], rests: bool
    ) -> None:
        self._mission, self._spans, self._rests = mission, spans, rests
        self._start, self._end = (spans[0].start, spans[-1].end) if spans else (0.0, -1.0)

    def shortfall(self) -> Shortfall | None:
        """None if the mission is met."""
        whole = self._mission.structure
        if _interval_at(self._when(whole), self._start):
            return None
        return self._blamed(whole, self._start) or Shortfall(0, None)

    def _when(self, part: Arrangement) -> Intervals:
        if isinstance(part, Literal):
            return self._of_formula(
                2 * len(self._mission.tasks) + self._mission.literals.index(part)
            )
        if isinstance(part, TaskNode):
            return self._of_task(part)
        if not isinstance(part, And):
            return _union([each for operand in part.operands for each in self._when(operand)])
        common = [(self._start, self._end)] if self._spans else []
        for operand in part.operands:
            common = _intersection(common, self._when(operand))
        return common

    def _of_formula(self, number: int) -> Intervals:
        intervals: Intervals = []
        held = False
        for start, end, truths in self._spans:
            if (holds := bool(truths >> number & 1)) and held:
                intervals[-1] = intervals[-1][0], end
            elif holds:
                intervals.append((start, end))
            held = holds
        return intervals

    def _of_task(self, node: TaskNode) -> Intervals:
        """`hold U<=T goal` holds up to T before a goal, as far back as the hold is unbroken."""
        task = self._mission.tasks[node.index]
        within = math.inf if task.within is None else float(task.within)
        holds = _intersection(self._of_formula(2 * node.index), self._when(node.during))
        goals = _intersection(self._of_formula(2 * node.index + 1), self._when(node.then))
        found = list(goals)
        for first, last in holds:
            found += [
                (max(first, start - within - _ROUNDING), min(last, end))
                for start, end in goals
                if first <= end and start <= last
            ]
            if task.weak and self._rests and last == self._end and self._holds_at_end(node):
                found.append((first, last))
            elif task.weak and last - within + _ROUNDING >= first:
                found.append((first, last - within + _ROUNDING))
        return _union(found)

    def _holds_at_end(self, node: TaskNode) -> bool:
        return bool(self._spans[-1].truths >> 2 * node.index & 1)

    def _blamed(self, part: Arrangement, at: float) -> Shortfall | None:
        """Why a part is false at an instant. A broken hold comes before a goal that was missed."""
        if isinstance(part, Literal):
            return None
        if not isinstance(part, TaskNode):
            false = [each for each in part.operands if not _interval_at(self._when(each), at)]
            causes = [cause for each in false if (cause := self._blamed(each, at))]
            return min(causes, key=lambda cause: cause.span is None, default=None)
        within = self._mission.tasks[part.index].within
        deadline = math.inf if within is None else at + float(within)
        _, until = _interval_at(self._of_formula(2 * part.index), at) or (at, at)
        goals = _intersection(self._of_formula(2 * part.index + 1), [(at, min(until, deadline))])
        if goals and (later := self._blamed(part.then, goals[-1][0])):
            return later
        breaks = (
            number
            for number, span in enumerate(self._spans)
            if until <= span.end
            and span.start <= deadline
            and not span.truths >> 2 * part.index & 1
        )
        return Shortfall(part.index, next(breaks, None))


def _interval_at(intervals: Intervals, instant: float) -> tuple[float, float] | None:
    return next((each for each in intervals if each[0] <= instant <= each[1]), None)


def _intersection(ours: Intervals, theirs: Intervals) -> Intervals:
    return [(max(a, c), min(b, d)) for a, b in ours for c, d in theirs if a <= d and c <= b]


def _union(intervals: Intervals) -> Intervals:
    joined: Intervals = []
    for start, end in sorted(intervals):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined
