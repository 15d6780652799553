"""The result of a property on an imported model."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from pctlbridge.digits import exact_text
from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.pctl import Bound, Pctl, Query
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.policies import PaperFigures
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.task_chain import Solution, solve_mdp
from pctlbridge.mdp.values import Values
from pctlbridge.modelcheck.ambiguity import other_readings
from pctlbridge.modelcheck.decisions import Decision, decisions_of, query_rules, task_rules
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.modelcheck.solved_tasks import SolvedTasks, require_policy_name
from pctlbridge.runtime.progress import stop_if_cancelled, working

Verdict = bool | Fraction | tuple[Fraction, Fraction]
"""What a property comes to. Several initial states can give a range."""


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult:
    """A property's result, with the policy that attains it.

    If the property is a chain of tasks, it can also be solved in the paper's reading, where every
    bound asks for some policy. A result that was made in that reading has its `solved_tasks`.
    """

    problem: Problem
    solved_tasks: SolvedTasks | None = None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        result = cls(problem)
        _ = result.verdict
        return result

    @classmethod
    def of_tasks(cls, problem: Problem, reuse: Solution | None = None) -> Self:
        """In the paper's reading. `reuse` is a solution of other tasks on the same model."""
        assert problem.tasks
        stop_if_cancelled()
        return cls(problem, SolvedTasks(solve_mdp(problem.mdp, problem.tasks, reuse)))

    @cached_property
    def evaluation(self) -> Evaluation:
        return Evaluation(self.problem.mdp)

    @property
    def states(self) -> int:
        return self.problem.mdp.states

    @property
    def formula(self) -> str:
        return self.problem.text

    @property
    def query(self) -> Query | None:
        """The outermost operator, if there is just one."""
        formula = self.problem.formula
        top = formula.query if isinstance(formula, Bound) else formula
        return top if isinstance(top, Query) else None

    @cached_property
    def verdict(self) -> Verdict:
        problem = self.problem
        with working(f"Solving {self.states:,} states"):
            if problem.formula is None:
                from pctlbridge.modelcheck.filters import answer

                assert problem.source and problem.property
                return answer(problem.source, problem.property)
            if isinstance(problem.formula, Query) and self._is_solved_as_tasks:
                return self.tasks.solution.value
            return self._verdict_of(problem.formula)

    @cached_property
    def value(self) -> Fraction | None:
        """None for a property that gives only a truth value, or a range."""
        if isinstance(self.verdict, Fraction):
            return self.verdict
        if self.is_task_chain and (self._is_solved_as_tasks or self.query is None):
            return self.tasks.solution.value
        if self.query is None:
            return None
        maximise = self.query.maximise or self.is_task_chain
        found = self._verdict_of(replace(self.query, maximise=maximise))
        return found if isinstance(found, Fraction) else None

    @property
    def has_probability(self) -> bool:
        return self.value is not None

    @property
    def probability(self) -> Fraction:
        """The value, or for several tasks the best chance to finish them all."""
        if self.is_task_chain and len(self.specification.tasks) > 1:
            return self.tasks.solution.probability
        if self.value is None:
            raise InputError(
                f"{self.formula[:200]} gives {shown(self.verdict)}, not one probability"
            )
        return self.value

    @property
    def paper(self) -> PaperFigures | None:
        if not self.is_task_chain:
            return None
        if len(self.specification.tasks) > 1:
            return self.tasks.paper
        return PaperFigures(*[self.probability] * 3)

    @property
    def satisfied(self) -> bool | None:
        if isinstance(self.verdict, bool):
            return self.verdict
        if self.is_task_chain and self.value is not None:
            return self.specification.tasks[0].threshold.met_by(self.value)
        return None

    @property
    def details(self) -> dict[str, Any]:
        """The keys of `--json` that only a model has."""
        verdict, query = self.verdict, self.query
        deciding = self._verdict_of(query) if query and isinstance(verdict, bool) else None
        return {
            "name": self.problem.name,
            "range": list(map(exact_text, verdict)) if isinstance(verdict, tuple) else None,
            "decided_by": exact_text(deciding) if isinstance(deciding, Fraction) else None,
            "warnings": self.warnings,
        }

    @property
    def warnings(self) -> list[str]:
        return [*(self.problem.source.notes if self.problem.source else ()), *self._ambiguities]

    def decisions(self, policy: str = "optimal", forced: bool = True) -> Iterator[Decision]:
        """The policy, state by state. Without `forced`, only at states that offer a choice."""
        require_policy_name(policy)
        self.problem.plain_formula("a policy")
        if not forced and self.problem.mdp.choices == self.states:
            return iter(())
        if self.maximises_tasks:
            rules = task_rules(self.tasks.solution, policy)
            return decisions_of(self.as_tasks.problem, rules, forced)
        if self.query is None or policy != "optimal":
            raise InputError(f"{self.formula[:200]} has no {policy} policy")
        return decisions_of(self.problem, query_rules(self.evaluation, self.query), forced)

    def from_scratch(self) -> "ModelResult":
        return self.of_tasks(self.problem) if self.solved_tasks else self.of(self.problem)

    # As a chain of tasks.

    @property
    def is_task_chain(self) -> bool:
        return self.problem.tasks is not None

    @property
    def maximises_tasks(self) -> bool:
        """Not so under a bound for every policy, which the worst one decides."""
        return self.is_task_chain and (self.query is None or self.query.maximise)

    @property
    def specification(self) -> Specification:
        if self.problem.tasks is None:
            raise InputError(
                f"this needs a chain of tasks such as Pmax=? [ hold U goal ], on a model with one "
                f"initial state. {self.formula[:200]} can be solved, checked and exported."
            )
        return self.problem.tasks

    @property
    def as_tasks(self) -> "ModelResult":
        """The result in the paper's reading."""
        return self if self.solved_tasks else self._in_papers_reading

    @property
    def tasks(self) -> SolvedTasks:
        return self.solved_tasks or self._in_papers_reading.tasks

    def revised(self, specification: Specification) -> "ModelResult":
        """The result of a chain of tasks on the same model."""
        if not self.is_task_chain:
            return self.of_tasks(self.problem.revised(specification))
        return self.of_tasks(self.as_tasks.problem.revised(specification), self.tasks.solution)

    @cached_property
    def _in_papers_reading(self) -> "ModelResult":
        return self.of_tasks(self.problem.revised(self.specification))

    @property
    def _is_solved_as_tasks(self) -> bool:
        """One task needs no W, and only the backward pass gains from a common denominator."""
        if self.solved_tasks or (tasks := self.problem.tasks) is None:
            return self.solved_tasks is not None
        return len(tasks.tasks) > 1 or self.problem.mdp.has_short_values

    @cached_property
    def _ambiguities(self) -> list[str]:
        problem, found = self.problem, []
        if problem.formula and problem.mdp.choices > problem.mdp.states and not self.solved_tasks:
            for sentence, formula in other_readings(problem.formula, problem.property is None):
                with contextlib.suppress(TooLargeError):
                    if (other := self._verdict_of(formula)) != self.verdict:
                        found.append(f"{sentence} {shown(other)}. Write Pmin or Pmax to say which.")
        return found

    def _verdict_of(self, formula: Pctl) -> Verdict:
        found, starts = self.evaluation.of(formula), self.problem.starts()
        if not isinstance(found, Values):
            return bool(found[starts].all())
        low, high = found.extremes(starts)
        return low if low == high else (low, high)


def shown(verdict: Verdict) -> str:
    if isinstance(verdict, tuple):
        return " to ".join(map(shown, verdict))
    if isinstance(verdict, bool):
        return str(verdict).lower()
    return str(verdict) if verdict.denominator < 10**20 else f"about {float(verdict):.10g}"
