"""The result of a property on an imported model."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.pctl import AnyQuery, Bound, Pctl, Query
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.policies import PaperFigures
from pctlbridge.mdp.solvers.task_chain import Solution, solve_mdp
from pctlbridge.mdp.values import Extended
from pctlbridge.modelcheck.ambiguity import other_readings
from pctlbridge.modelcheck.decisions import AnyDecision, query_decisions, task_decisions
from pctlbridge.modelcheck.model_evaluation import ModelEvaluation
from pctlbridge.modelcheck.problem import Problem, posed
from pctlbridge.modelcheck.solved_tasks import SolvedTasks, require_policy_name
from pctlbridge.modelcheck.verdicts import (
    Enclosure,
    Verdict,
    as_json,
    differ,
    is_reward,
    shown,
    verdict_of,
)
from pctlbridge.runtime.progress import stop_if_cancelled, working

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel
    from pctlbridge.languages.properties.formulas import ModelProperty


@dataclass(frozen=True, eq=False, repr=False)
class ModelResult:
    """A property's result, with the policy that attains it.

    If the property is a chain of tasks, it can also be solved in the paper's reading, where every
    bound asks for some policy. A result that was made in that reading has its `solved_tasks`.
    With a `precision`, a number is enclosed by proved bounds. A policy, and the chance to finish
    several tasks, are still solved exactly, but only on demand.
    """

    problem: Problem
    solved_tasks: SolvedTasks | None = None
    precision: float | None = None

    @classmethod
    def of(cls, problem: Problem, precision: float | None = None) -> Self:
        result = cls(problem, precision=precision)
        _ = result.verdict
        return result

    @classmethod
    def of_tasks(cls, problem: Problem, reuse: Solution | None = None) -> Self:
        """In the paper's reading. `reuse` is a solution of other tasks on the same model."""
        assert problem.tasks
        stop_if_cancelled()
        return cls(problem, SolvedTasks(solve_mdp(problem.mdp, problem.tasks, reuse)))

    @cached_property
    def evaluation(self) -> ModelEvaluation:
        if self.precision is None:
            return ModelEvaluation(self.problem.mdp, self.problem.source)
        from pctlbridge.modelcheck.precision import IntervalEvaluation

        return IntervalEvaluation(self.problem.mdp, self.problem.source, self.precision)

    @property
    def states(self) -> int:
        return self.problem.mdp.states

    @property
    def formula(self) -> str:
        return self.problem.text

    @property
    def query(self) -> AnyQuery | None:
        """The outermost operator, if there is just one."""
        formula = self.problem.formula
        top = formula.query if isinstance(formula, Bound) else formula
        return top if isinstance(top, AnyQuery) else None

    @cached_property
    def verdict(self) -> Verdict:
        problem = self.problem
        with working(f"Solving {self.states:,} states"):
            if isinstance(problem.formula, Query) and self._is_solved_as_tasks:
                return self.tasks.solution.value
            return self._verdict_of(problem.formula)

    @cached_property
    def number(self) -> Verdict | None:
        """The verdict if that is no truth, and else the value of the operator that it bounds."""
        if not isinstance(self.verdict, bool):
            return self.verdict
        if self.is_task_chain and (self._is_solved_as_tasks or self.query is None):
            return self.tasks.solution.value
        if self.query is None:
            return None
        maximise = self.query.maximise or self.problem.tasks is not None
        return self._verdict_of(replace(self.query, maximise=maximise))

    @property
    def deciding_number(self) -> Verdict | None:
        """For a bound, the value that is compared with its threshold."""
        return (
            self._verdict_of(self.query) if self.query and isinstance(self.verdict, bool) else None
        )

    @property
    def value(self) -> Extended | None:
        """The exact number. None for a truth alone, for a range, and for bounds that differ."""
        if isinstance(self.number, Enclosure):
            return self.number.lower if self.number.lower == self.number.upper else None
        return self.number if isinstance(self.number, Fraction | float) else None

    @property
    def bounds(self) -> tuple[Extended, Extended] | None:
        """A lower and an upper bound on the number. Without a `precision`, both are the value."""
        if isinstance(self.number, Enclosure):
            return self.number.lower, self.number.upper
        return None if self.value is None else (self.value, self.value)

    @property
    def has_probability(self) -> bool:
        """Whether `probability` is at hand. The bounds of a precision are not on several tasks."""
        if self.precision and self._has_several_tasks:
            return False
        is_finite = self.bounds is not None and math.inf not in self.bounds
        return is_finite and not is_reward(self.problem.formula)

    @property
    def probability(self) -> Fraction:
        """The value or its lower bound, or for several tasks the best chance to finish them all."""
        if self._has_several_tasks:
            return self.tasks.solution.probability
        return self._probability_bounds[0]

    @property
    def upper_bound(self) -> Fraction:
        return self.probability if self._has_several_tasks else self._probability_bounds[1]

    @property
    def _probability_bounds(self) -> tuple[Fraction, Fraction]:
        if not self.bounds or not self.has_probability:
            raise InputError(
                f"{self.formula[:200]} gives {shown(self.verdict)}, not one probability"
            )
        return Fraction(self.bounds[0]), Fraction(self.bounds[1])

    @property
    def paper(self) -> PaperFigures | None:
        if not self.is_task_chain:
            return None
        if self._has_several_tasks:
            return self.tasks.paper
        return PaperFigures(*[self.probability] * 3)

    @property
    def satisfied(self) -> bool | None:
        if isinstance(self.verdict, bool):
            return self.verdict
        if self.problem.tasks is None or self.bounds is None:
            return None
        met_by = self.problem.tasks.tasks[0].threshold.met_by
        at_lower, at_upper = (met_by(Fraction(end)) for end in self.bounds)
        return at_lower if at_lower == at_upper else self.of(self.problem).satisfied

    @property
    def details(self) -> dict[str, Any]:
        """The keys of `--json` that only a model has."""
        verdict, deciding = self.verdict, self.deciding_number
        return {
            "name": self.problem.name,
            "range": as_json(verdict) if isinstance(verdict, tuple) else None,
            "decided_by": as_json(deciding) if isinstance(deciding, Fraction | float) else None,
            "warnings": self.warnings,
        }

    @property
    def warnings(self) -> list[str]:
        return [*(self.problem.source.notes if self.problem.source else ()), *self._ambiguities]

    def decisions(self, policy: str = "optimal", forced: bool = True) -> Iterator[AnyDecision]:
        """The policy, state by state. Without `forced`, only at states that offer a choice."""
        require_policy_name(policy)
        if not forced and self.problem.mdp.choices == self.states:
            return iter(())
        if self.maximises_tasks:
            return task_decisions(self.as_tasks.problem, self.tasks.solution, policy, forced)
        if self.query is None or policy != "optimal":
            raise InputError(f"{self.formula[:200]} has no {policy} policy")
        return query_decisions(self.problem, self.evaluation, self.query, forced)

    def from_scratch(self) -> "ModelResult":
        if self.solved_tasks:
            return self.of_tasks(self.problem)
        return self.of(self.problem, self.precision)

    def whole(self) -> "ModelResult":
        """The exact result on the whole model, also beyond the states that decide the property."""
        return self._on_whole_model if self.problem.is_partial() or self.precision else self

    @cached_property
    def _on_whole_model(self) -> "ModelResult":
        problem = self.problem.whole()
        return self.of_tasks(problem) if self.solved_tasks else self.of(problem)

    # As a chain of tasks.

    @property
    def is_task_chain(self) -> bool:
        """Whether it is reported as one. That takes the exact solver, which a precision spares."""
        return self.problem.tasks is not None and self.precision is None

    @property
    def maximises_tasks(self) -> bool:
        """Not so under a bound for every policy, which the worst one decides."""
        return self.problem.tasks is not None and (self.query is None or self.query.maximise)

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
        if self.problem.is_partial():
            return self.whole().revised(specification)
        if not self.is_task_chain:
            return self.of_tasks(self.problem.revised(specification))
        return self.of_tasks(self.as_tasks.problem.revised(specification), self.tasks.solution)

    @cached_property
    def _in_papers_reading(self) -> "ModelResult":
        return self.of_tasks(self.problem.revised(self.specification))

    @property
    def _has_several_tasks(self) -> bool:
        return self.problem.tasks is not None and len(self.problem.tasks.tasks) > 1

    @property
    def _is_solved_as_tasks(self) -> bool:
        """One task needs no W, and only the backward pass gains from a common denominator."""
        if self.solved_tasks or not self.is_task_chain:
            return self.solved_tasks is not None
        return self._has_several_tasks or self.problem.mdp.has_short_values

    @cached_property
    def _ambiguities(self) -> list[str]:
        problem, found = self.problem, []
        if problem.mdp.choices > problem.mdp.states and not self.solved_tasks:
            for sentence, formula in other_readings(problem.formula, problem.property is None):
                with contextlib.suppress(TooLargeError):
                    if differ(other := self._verdict_of(formula), self.verdict):
                        found.append(sentence.format(shown(other)))
        return found

    def _verdict_of(self, formula: Pctl) -> Verdict:
        return verdict_of(self.evaluation, formula, self.problem.starts(), self.precision)


def answer(model: "ImportedModel", property: "ModelProperty") -> Verdict:
    """What one of a model's properties comes to."""
    return ModelResult(replace(posed(model, property), tasks=None)).verdict
