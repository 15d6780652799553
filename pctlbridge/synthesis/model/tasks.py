"""A chain of tasks on an imported model, in the paper's reading: what a negotiation works on."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Clauses
from pctlbridge.logic.specification import Specification, Task
from pctlbridge.mdp.solvers.task_chain import Solution, solve_mdp
from pctlbridge.modelcheck.decisions import Decision, decisions_of, task_rules
from pctlbridge.modelcheck.export import policy_note
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.progress import stop_if_cancelled
from pctlbridge.synthesis.model.imported import ImportedEngine
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.solved import SolvedEngine, require_policy_name
from pctlbridge.synthesis.views import Action, Fragment, Outcome

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult
    from pctlbridge.modelcheck.export import Export


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TasksEngine(ImportedEngine, SolvedEngine):
    @classmethod
    def solved(cls, problem: Problem, settings: Settings, reuse: Solution | None = None) -> Self:
        assert problem.tasks
        stop_if_cancelled()
        solution = solve_mdp(problem.mdp, problem.tasks, reuse)
        return cls(None, settings, (), problem=problem, solution=solution)

    def revised(self, specification: Specification) -> Self:
        return self.solved(self.problem.revised(specification), self.settings, self.solution)

    def from_scratch(self) -> Self:
        return self.solved(self.problem, self.settings)

    def decisions(self, name: str = "optimal", forced: bool = True) -> Iterator[Decision]:
        require_policy_name(name)
        return decisions_of(self.problem, task_rules(self.solution, name), forced)

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.checkers.formula_check import with_original

        result = self.check_export(checker, format)
        return with_original(result, self.problem, self.evaluation, checker)

    def check_export(self, checker: "Checker", format: str) -> "CheckResult":
        return super().check(checker, format, unmerged=False)

    def export(
        self, folder: Path, format: str, merge: bool, history: str, policy: str | None
    ) -> "Export":
        from pctlbridge.modelcheck.export import write_bundle
        from pctlbridge.modelcheck.problem_export import after_history, with_policy

        problem, notes = after_history(self.problem, history)
        engine = self.solved(problem, self.settings) if history else self
        notes += [policy_note(policy)] if policy else []
        source = engine.chain(policy) if policy else problem.mdp
        written = write_bundle(folder, source, self.specification, format, merge=merge, notes=notes)
        return with_policy(written, folder, list(engine.decisions(policy))) if policy else written

    def fragment(self, stage: int | None) -> Fragment:
        if stage not in (None, 1):
            raise InputError("the stage must be from 1 to 1")
        mdp = self.solution.mdp
        actions = [
            Action(
                mdp.actions[mdp.action_of[choice]],
                tuple(
                    Outcome(chance, (mdp.labels[mdp.label_of[target]],), self.chance_at(target, 0))
                    for target, chance in mdp.branches_of(choice)
                ),
            )
            for choice in mdp.choices_of(0)
        ]
        return Fragment("The initial state", mdp.labels[mdp.label_of[0]], actions, mdp.two_valued)

    def can_hold(self, goal: Clauses, hold: Clauses) -> bool:
        both, mdp = Task(hold, goal), self.solution.mdp
        labels = mdp.labels_over(Specification((both,)).literals)
        used = (labels[number] for number in set(mdp.label_of.tolist()))
        return any(both.goal_in(label) and both.holds_in(label) for label in used)
