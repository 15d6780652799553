"""An imported model, solved as it stands."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import Clauses
from pctlbridge.logic.pctl import Bound, Pctl, Query
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.policies import Chain, PaperFigures
from pctlbridge.mdp.values import Values
from pctlbridge.modelcheck import decisions
from pctlbridge.modelcheck.ambiguity import other_readings
from pctlbridge.modelcheck.decisions import Decision
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.progress import working
from pctlbridge.synthesis.interface import Engine
from pctlbridge.synthesis.model.imported import ImportedEngine
from pctlbridge.synthesis.model.tasks import TasksEngine
from pctlbridge.synthesis.settings import Settings
from pctlbridge.synthesis.solved import require_policy_name
from pctlbridge.synthesis.views import Fragment

if TYPE_CHECKING:
    from pctlbridge.checkers.checker import Checker
    from pctlbridge.checkers.comparison import CheckResult, Finding
    from pctlbridge.modelcheck.export import Export

Result = bool | Fraction | tuple[Fraction, Fraction]
"""Several initial states can give a range."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelEngine(ImportedEngine):
    """Answers any property. What only a chain of tasks has comes from `as_mission`."""

    @classmethod
    def solved(cls, problem: Problem, settings: Settings) -> Self:
        engine = cls(None, settings, (), problem=problem)
        _ = engine.result
        return engine

    @cached_property
    def result(self) -> Result:
        problem = self.problem
        with working(f"Solving {self.states:,} states"):
            if problem.formula is None:
                from pctlbridge.modelcheck.filters import answer

                assert problem.source and problem.property
                return answer(problem.source, problem.property)
            if isinstance(problem.formula, Query) and self._is_solved_as_mission:
                return self.as_mission().value
            return self._result_of(problem.formula)

    @property
    def formula(self) -> str:
        return self.problem.text

    @property
    def specification(self) -> Specification:
        if self.problem.tasks is None:
            raise InputError(
                f"this needs a chain of tasks such as Pmax=? [ hold U goal ], on a model with one "
                f"initial state. {self.formula[:200]} can be solved, checked and exported."
            )
        return self.problem.tasks

    @property
    def is_mission(self) -> bool:
        return self.problem.tasks is not None

    def as_mission(self) -> TasksEngine:
        return self._mission

    @cached_property
    def _mission(self) -> TasksEngine:
        return TasksEngine.solved(self.problem.revised(self.specification), self.settings)

    @property
    def _is_solved_as_mission(self) -> bool:
        """One task needs no W, and only the backward pass gains from a common denominator."""
        tasks = self.problem.tasks
        return bool(tasks and (len(tasks.tasks) > 1 or self.problem.mdp.has_short_values))

    @property
    def _maximises_tasks(self) -> bool:
        """Not so under a bound for every policy, which the worst one decides."""
        return self.is_mission and (self.query is None or self.query.maximise)

    @property
    def query(self) -> Query | None:
        """The outermost operator, if there is just one."""
        formula = self.problem.formula
        top = formula.query if isinstance(formula, Bound) else formula
        return top if isinstance(top, Query) else None

    @cached_property
    def value(self) -> Fraction | None:
        if isinstance(self.result, Fraction):
            return self.result
        if self.is_mission and (self._is_solved_as_mission or self.query is None):
            return self.as_mission().value
        if self.query is None:
            return None
        found = self._result_of(
            replace(self.query, maximise=self.query.maximise or self.is_mission)
        )
        return found if isinstance(found, Fraction) else None

    @property
    def has_probability(self) -> bool:
        return self.value is not None

    @property
    def probability(self) -> Fraction:
        if self.is_mission and len(self.specification.tasks) > 1:
            return self.as_mission().probability
        if self.value is None:
            raise InputError(
                f"{self.formula[:200]} gives {shown(self.result)}, not one probability"
            )
        return self.value

    @property
    def paper(self) -> PaperFigures | None:
        if not self.is_mission:
            return None
        if len(self.specification.tasks) > 1:
            return self.as_mission().paper
        return PaperFigures(*[self.probability] * 3)

    @property
    def satisfied(self) -> bool | None:
        if isinstance(self.result, bool):
            return self.result
        return super().satisfied if self.is_mission else None

    @property
    def details(self) -> dict[str, Any]:
        result, query = self.result, self.query
        deciding = self._result_of(query) if query and isinstance(result, bool) else None
        return {
            "name": self.problem.name,
            "range": list(map(exact_text, result)) if isinstance(result, tuple) else None,
            "decided_by": exact_text(deciding) if isinstance(deciding, Fraction) else None,
            "warnings": self.remarks,
        }

    @property
    def remarks(self) -> list[str]:
        return [*(self.problem.source.notes if self.problem.source else ()), *self._ambiguities]

    @cached_property
    def _ambiguities(self) -> list[str]:
        problem, found = self.problem, []
        if problem.formula and problem.mdp.choices > problem.mdp.states:
            for sentence, formula in other_readings(problem.formula, problem.property is None):
                with contextlib.suppress(TooLargeError):
                    if (other := self._result_of(formula)) != self.result:
                        found.append(f"{sentence} {shown(other)}. Write Pmin or Pmax to say which.")
        return found

    def _result_of(self, formula: Pctl) -> Result:
        found, starts = self.evaluation.of(formula), self.problem.starts()
        if not isinstance(found, Values):
            return bool(found[starts].all())
        low, high = found.extremes(starts)
        return low if low == high else (low, high)

    def decisions(self, name: str = "optimal", forced: bool = True) -> Iterator[Decision]:
        require_policy_name(name)
        self.problem.plain_formula("a policy")
        if not forced and self.problem.mdp.choices == self.states:
            return iter(())
        if self._maximises_tasks:
            return self.as_mission().decisions(name, forced)
        if self.query is None or name != "optimal":
            raise InputError(f"{self.formula[:200]} has no {name} policy")
        return decisions.decisions_of(
            self.problem, decisions.query_rules(self.evaluation, self.query), forced
        )

    def check(self, checker: "Checker", format: str, unmerged: bool) -> "CheckResult":
        from pctlbridge.checkers.formula_check import check_formula, with_original

        formula = self.problem.formula or self.problem.plain_formula("a check")
        if self.is_mission and isinstance(formula, Query):
            return self.as_mission().check(checker, format, unmerged)
        result = check_formula(self.evaluation, formula, checker, format)
        if self.is_mission:
            tasks = self.as_mission().check_export(checker, format)
            result = result.extended(tasks.details, tasks.notes)
        return with_original(result, self.problem, self.evaluation, checker)

    def export(
        self, folder: Path, format: str, merge: bool, history: str, policy: str | None
    ) -> "Export":
        from pctlbridge.modelcheck.problem_export import after_history, export_formula, with_policy

        self.problem.plain_formula("an export")
        if self._maximises_tasks:
            return self.as_mission().export(folder, format, merge, history, policy)
        problem, notes = after_history(self.problem, history)
        engine = replace(self, problem=problem) if history else self
        rows = list(engine.decisions(policy)) if policy else []
        written = export_formula(
            engine.evaluation, problem, folder, format, merge, notes, bool(policy)
        )
        return with_policy(written, folder, rows) if policy else written

    def from_scratch(self) -> Engine:
        return self.solved(self.problem, self.settings)

    def revised(self, specification: Specification) -> Engine:
        if self.is_mission:
            return self.as_mission().revised(specification)
        return TasksEngine.solved(self.problem.revised(specification), self.settings)

    def values_at_handover(self, task: int) -> list[Fraction]:
        return self.as_mission().values_at_handover(task)

    def chain(self, name: str = "optimal") -> Chain:
        return self.as_mission().chain(name)

    def compared_with(self, before: Specification, relaxed: bool) -> Iterable["Finding"]:
        return self.as_mission().compared_with(before, relaxed)

    def fragment(self, stage: int | None) -> Fragment:
        return self.as_mission().fragment(stage)

    def can_hold(self, goal: Clauses, hold: Clauses) -> bool:
        return self.as_mission().can_hold(goal, hold)


def shown(result: Result) -> str:
    if isinstance(result, tuple):
        return " to ".join(map(shown, result))
    if isinstance(result, bool):
        return str(result).lower()
    return str(result) if result.denominator < 10**20 else f"about {float(result):.10g}"
