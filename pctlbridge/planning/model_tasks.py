"""A chain of tasks on an imported model, as a mission that can be negotiated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Atom, Clauses
from pctlbridge.logic.specification import Specification, Task
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.planning.model_statistics import statistics_of
from pctlbridge.runtime.memory import memory_limited_to
from pctlbridge.synthesis.interface import SolvedMission
from pctlbridge.synthesis.statistics import Statistics
from pctlbridge.synthesis.variants import Variants
from pctlbridge.synthesis.views import Action, Fragment, Outcome

if TYPE_CHECKING:
    from pctlbridge.checkers.comparison import Finding

_BUILT_IN_LABELS = ("init", "deadlock")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelTasks(SolvedMission):
    """A model's `result` in the paper's reading, where each bound asks for some policy."""

    result: ModelResult

    @property
    def specification(self) -> Specification:
        return self.result.specification

    @property
    def probability(self) -> Fraction:
        return self.result.probability

    @property
    def statistics(self) -> Statistics:
        return statistics_of(self.result)

    @property
    def variants(self) -> Variants:
        return _ModelVariants(self)

    def revised(self, change: Specification) -> "ModelTasks":
        with memory_limited_to(self.settings.memory_limit):
            return replace(self, result=self.result.revised(change))

    def from_scratch(self) -> "ModelTasks":
        return replace(self, result=self.result.from_scratch())

    def can_hold(self, goal: Clauses, hold: Clauses) -> bool:
        """Whether both are true in some state."""
        both, mdp = Task(hold, goal), self.result.whole().problem.mdp
        labels = mdp.labels_over(Specification((both,)).literals)
        used = (labels[number] for number in set(mdp.label_of.tolist()))
        return any(both.goal_in(label) and both.holds_in(label) for label in used)

    def fragment(self, stage: int | None) -> Fragment:
        """The initial state with its actions, for a picture."""
        if stage not in (None, 1):
            raise InputError("the stage must be from 1 to 1")
        tasks, mdp = self.result.tasks, self.result.problem.mdp
        actions = [
            Action(
                mdp.actions[mdp.action_of[choice]],
                tuple(
                    Outcome(chance, (mdp.labels[mdp.label_of[target]],), tasks.chance_at(target, 0))
                    for target, chance in mdp.branches_of(choice)
                ),
            )
            for choice in mdp.choices_of(0)
        ]
        return Fragment("The initial state", mdp.labels[mdp.label_of[0]], actions, mdp.two_valued)


@dataclass(frozen=True, eq=False)
class _ModelVariants(Variants):
    mission: ModelTasks

    @property
    def names(self) -> list[Atom]:
        labels = self.mission.result.problem.mdp.labels
        atoms = {literal.atom for label in labels for literal in label}
        return sorted(atoms.difference(_BUILT_IN_LABELS), key=str)

    def values_at_handover(self, specification: Specification, task: int) -> list[Fraction]:
        mission = self.mission
        if specification != mission.specification:
            mission = mission.revised(specification)
        return mission.result.tasks.values_at_handover(task)

    def compared_with(self, before: Specification, relaxed: bool) -> Iterable["Finding"]:
        from pctlbridge.checkers.task_check import direction_findings

        return direction_findings(self.mission.result.tasks.solution, before, relaxed)
