"""The exact probability of variants of one plan, and the thresholds at which it changes."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.logic.deadlines import deadlines_of, extension
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.time import TimeWindow, stage_end
from pctlbridge.logic.updates import ADD_GOAL, LOWER, RAISE, Update, apply_all
from pctlbridge.negotiation.candidates import open_tasks
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.progress import Work
from pctlbridge.runtime.time_limit import current_time_limit, time_share

_MOST_SECONDS_LATER = 3600  # For a deadline on a roadmap, which has no horizon.
_SHARE_OF_THE_TIME = 1 / 3  # Of what a time limit leaves, for one appraisal.


class Extension(NamedTuple):
    """A deadline that is put off to the end of a stage, or on a roadmap to a whole second.

    It takes an update or two for each clause.
    """

    deadline: TimeWindow
    stage: int


Step = Update | Extension
Updates = tuple[Step, ...]


class Appraiser:
    """Works out, and remembers, what updates would give.

    `finished` are the tasks before the plan's own. Updates count them in their task numbers.
    """

    def __init__(self, plan: Plan, finished: tuple[Task, ...], advance: Work) -> None:
        self.plan, self.finished, self._advance = plan, len(finished), advance
        self.whole = replace(plan.specification, tasks=finished + plan.specification.tasks)
        self.open = [number for number, _ in open_tasks(plan, len(finished))]
        self.known = {plan.specification: plan.probability}
        self._verdicts: dict[tuple[Specification, Fraction], bool] = {}
        self._variants = self._grown = plan.mission.variants
        self.hurried = False  # Whether the time limit cut an appraisal short.

    def prepare(self, updates: Iterable[Step]) -> None:
        """Grow the tree once for these relaxations, so that no subset of them needs more."""
        self._grown = self._grown.covering(self.left_after(updates))

    def prepare_goals(self, steps: Sequence[Step]) -> None:
        """New goals of one task revive much the same branches. Other updates share too little."""
        goals = [each for each in steps if isinstance(each, Update) and each.rule == ADD_GOAL]
        for task in {update.task for update in goals}:
            self.prepare(each for each in goals if each.task == task)

    def as_updates(self, steps: Iterable[Step]) -> tuple[Update, ...]:
        """Extensions come last, so that they also cover the clauses that the others add."""
        steps = list(steps)
        updates = [each for each in steps if isinstance(each, Update)]
        for deadline, stage in (each for each in steps if isinstance(each, Extension)):
            world, mission = self.plan.engine.scenario, apply_all(updates, self.whole)
            later = extension(mission, deadline, self._end_of(stage), self.finished, world.locked)
            updates += (each for each in later if each.task in self.open)
        return tuple(updates)

    def left_after(self, updates: Iterable[Step]) -> Specification:
        return apply_all(self.as_updates(updates), self.whole).after(self.finished)

    def probability(self, updates: Iterable[Step]) -> Fraction:
        specification = self.left_after(updates)
        if specification not in self.known:
            tighter = specification.demands_as_much_as(self.plan.specification)
            variants = self._variants if tighter else self._grown
            with self._timed():
                self.known[specification] = variants.probability_of(specification)
            self._advance()
        return self.known[specification]

    def reaches(self, updates: Iterable[Step], target: Fraction) -> bool:
        specification = self.left_after(updates)
        if specification in self.known:
            return self.known[specification] >= target
        if (specification, target) not in self._verdicts:
            with self._timed():
                self._verdicts[specification, target] = self._grown.reaches(specification, target)
            self._advance()
        return self._verdicts[specification, target]

    def is_free(self, tightening: Update) -> bool:
        with self._timed():
            free = self._variants.can_afford(specification := self.left_after((tightening,)))
        if free:
            self.known[specification] = self.plan.probability
        self._advance()
        return free

    @property
    def appraisals(self) -> int:
        return len(self.known) + len(self._verdicts)

    def later_tasks(self) -> list[int]:
        """The tasks whose thresholds gate another. The first task's decides only `satisfied`."""
        return self.open[1:] if self.whole.is_chain else []

    def lowerings(self, task: int, others: Updates = ()) -> list[Update]:
        """Each way to lower a threshold that lets more states through, the mildest first."""
        present = self.whole.tasks[task - 1].threshold
        ladder = self._ladder(task, others)
        if ladder is None:
            ladder = [Threshold()]
        return [Update(LOWER, task, threshold=step) for step in reversed(ladder) if step < present]

    def raisings(self, task: int) -> list[Update]:
        present = self.whole.tasks[task - 1].threshold
        ladder = self._ladder(task, ()) or [Threshold(Fraction(1))]
        return [Update(RAISE, task, threshold=step) for step in ladder if step > present]

    def furthest_extensions(self) -> list[Extension]:
        """Each deadline that ends before the horizon and is not locked, put off until then."""
        if self.plan.scenario is None:
            return []
        deadlines = filter(self._stages_after, deadlines_of(self.plan.specification))
        furthest = (Extension(deadline, self._stages_after(deadline)[-1]) for deadline in deadlines)
        return [each for each in furthest if self.as_updates((each,))]

    def least_extension(
        self, deadline: TimeWindow, wanted: Threshold, others: Updates = ()
    ) -> Extension | None:
        def variant(stage: int) -> Specification:
            self._advance()
            return self.left_after((*others, Extension(deadline, stage)))

        stages = self._stages_after(deadline)
        with self._timed():
            fewest = self._grown.fewest_stages(variant, stages, wanted)
        # On a grid, an update may come out a little lower than the solve from scratch did.
        steps = (Extension(deadline, n) for n in stages if fewest is not None and n >= fewest)
        return next((x for x in steps if wanted.met_by(self.probability((*others, x)))), None)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        if current_time_limit().is_due:
            raise current_time_limit().error()
        with time_share(_SHARE_OF_THE_TIME) as deadline:
            yield
        self.hurried |= deadline.is_due

    def _stages_after(self, deadline: TimeWindow) -> range:
        """Those that end too late for it, and are not over."""
        scenario = self.plan.engine.scenario
        if scenario.tracking:
            stages = range(math.ceil(deadline.high or 0) + _MOST_SECONDS_LATER + 1)
        else:
            stages = range(len(self.plan.history), scenario.vehicle.stages + 1)
        return stages[bisect_left(stages, True, key=lambda n: self._end_of(n) not in deadline) :]

    def _end_of(self, stage: int) -> Fraction:
        scenario = self.plan.engine.scenario
        return stage_end(stage, 1 if scenario.tracking else scenario.vehicle.stage_duration)

    def first_where(
        self, steps: Sequence[Step], passes: Callable[[Fraction], bool], others: Updates = ()
    ) -> int:
        """By bisection, since the probability is monotone along the steps."""
        return bisect_left(steps, True, key=lambda step: passes(self.probability((*others, step))))

    def _ladder(self, task: int, others: Updates) -> list[Threshold] | None:
        """The values that a task has where the one before it may end, ascending.

        Between two of them, all thresholds decide alike. Not every engine keeps values.
        """
        variants = self._grown if others else self._variants
        values = variants.values_at_handover(self.left_after(others), task - self.finished - 1)
        return None if values is None else list(map(Threshold, values))
