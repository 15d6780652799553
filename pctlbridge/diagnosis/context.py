"""What the search for a cause works with: the mission, its free space, and a budget of trials."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce

from pctlbridge.diagnosis.explanation import LOW, Bottleneck, Explanation, Remedy, names_in
from pctlbridge.diagnosis.free_space import FreeSpace, Leg
from pctlbridge.diagnosis.remedies import dropping, respects_locks, without_hold
from pctlbridge.errors import InputError, OutOfTimeError
from pctlbridge.logic.formulas import Clause
from pctlbridge.logic.normal_forms import format_cnf, format_dnf
from pctlbridge.logic.specification import Task
from pctlbridge.logic.time import stage_end
from pctlbridge.runtime.time_limit import current_time_limit
from pctlbridge.synthesis.interface import Engine, SolvedMission, StageEngine
from pctlbridge.synthesis.variants import Trial
from pctlbridge.world.scenario import Scenario


class DiagnosisContext:
    """One search for the cause of a low figure.

    A task's *index* counts from 0 among those left. Its *number*, which the user is told, counts
    from 1 and includes the `finished` ones.
    """

    most_trials = 10

    def __init__(self, mission: SolvedMission, finished: int) -> None:
        self.mission, self._finished, self._trials = mission, finished, 0
        self.stage = len(mission.history) if isinstance(mission, Engine) else 0
        self.out_of_time = False
        self.last_trial: Trial | None = None

    @property
    def engine(self) -> StageEngine:
        """The mission, for the causes that need a map."""
        assert isinstance(self.mission, Engine)
        return self.mission

    @property
    def scenario(self) -> Scenario:
        return self.engine.scenario

    @property
    def tasks(self) -> tuple[Task, ...]:
        return self.mission.specification.tasks

    @property
    def now(self) -> Fraction:
        """The mission time."""
        return stage_end(self.stage, self.scenario.vehicle.stage_duration)

    @cached_property
    def free_space(self) -> FreeSpace:
        return FreeSpace(self.scenario, self.engine.views.pose)

    @cached_property
    def legs(self) -> list[Leg]:
        return self.free_space.legs()

    def number(self, index: int) -> int:
        return self._finished + index + 1

    def never_finished(self, index: int, *findings: str) -> tuple[str, ...]:
        """The findings, after a headline for a task whose goal is out of reach."""
        goal, number = format_dnf(self.tasks[index].goal), self.number(index)
        return f"Task {number} is never finished: no path surely reaches {goal}.", *findings

    def hardest(self, index: int) -> str:
        """A headline that claims less."""
        verdict = "The probability is low" if self.mission.probability else "No path is sure"
        return f"{verdict}, and the hardest part is in task {self.number(index)}."

    def contradiction(self, index: int) -> str:
        before, task = self.tasks[index - 1 : index + 1]
        return (
            f"The goal of task {self.number(index - 1)}, {format_dnf(before.goal)}, contradicts "
            f"the hold of task {self.number(index)}, {format_cnf(task.hold)}."
        )

    def dropping(self, clauses: Iterable[tuple[int, Clause]]) -> Remedy:
        """The change that takes each clause from the hold of the task at its index."""
        changes, specification = [], self.mission.specification
        for index, clause in clauses:
            index, number = self._owner(index, clause)
            if clause in specification.tasks[index].hold:
                changes.append(dropping(specification, clause, index, number))
                specification = without_hold(specification, clause, index)
        return reduce(Remedy.plus, changes)

    def dropping_sides(self, index: int, gap: Bottleneck) -> Iterator[Remedy]:
        """Under way the vehicle is what it is, so a gap is widened by allowing one of its sides."""
        for clause in self.tasks[index].hold:
            if set(names_in((clause,))) & set(gap.regions):
                yield self.dropping([(index, clause)])

    def with_remedy(self, found: Explanation, changes: Iterable[Remedy]) -> Explanation:
        """The explanation with the first change that ends the low figure, or else with the best.

        A change that would break a lock is passed over. If none gains, it gets the first whose
        trial told nothing, which has no figure, or else the last that was tried.
        """
        best, untried, gains_above = found, None, self.mission.probability
        for change in changes:
            if not respects_locks(change, self.engine.scenario):
                continue
            trial = self.last_trial = self._trial(change)
            if trial is None or not (trial.final or trial.probability > gains_above):
                untried = untried or replace(found, change=change)
            elif trial.probability > gains_above or not best.figure:
                best = replace(found, change=change, figure=trial.probability, final=trial.final)
                gains_above = max(gains_above, trial.probability)
            if trial is None or gains_above >= LOW:
                break
        if self.gains(best):
            return best
        return untried or (found if self.mission.probability else best)

    def gains(self, found: Explanation) -> bool:
        return (found.figure or Fraction(0)) > self.mission.probability

    def _owner(self, index: int, clause: Clause) -> tuple[int, int]:
        """The index and the number, in the engine's mission, of the task that has a hold clause."""
        return index, self.number(index)

    def _trial(self, change: Remedy) -> Trial | None:
        self._trials += 1
        trial = None
        if self._trials <= self.most_trials and not current_time_limit().is_due:
            with suppress(InputError, OutOfTimeError):
                trial = self.mission.variants.trial(change.apply(self.engine.scenario))
        self.out_of_time = current_time_limit().is_due
        return None if self.out_of_time else trial
