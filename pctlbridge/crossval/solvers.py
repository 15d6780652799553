"""What a solver answers, and the built-in ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from pctlbridge.checkers.answers import Answer
from pctlbridge.checkers.checker import Checker
from pctlbridge.crossval.cases import Case
from pctlbridge.formats.naming import NamedModel, named_model
from pctlbridge.logic.pctl import literals_of
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.graph.quotient import quotient
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.mdp.values import Values
from pctlbridge.modelcheck.exported_properties import ExportedProperties, property_writer
from pctlbridge.modelcheck.task_products import hand_over_model, holds_and_gates

VALUE, SATISFIED, PROBABILITY = QUANTITIES = ("value", "satisfied", "probability")
FORMULA = "formula"

Number = Fraction | float
"""A float is compared within a tolerance. Truth is 0 or 1."""


@dataclass(frozen=True)
class Quantity:
    """One quantity of one task (from 0), after `step` updates. Or the `FORMULA` of that number."""

    step: int
    task: int
    quantity: str


Figures = dict[Quantity, Sequence[Number]]
"""A number for each state. A solver may leave out figures, and all states but the first."""


class Solver(ABC):
    name: str
    format = "prism"

    @abstractmethod
    def solve(self, case: Case) -> Figures:
        """Raises `CheckerError` if the solver fails."""

    @property
    def version(self) -> str:
        return ""

    def close(self) -> None:  # noqa: B027 (not every solver keeps a process)
        """End any process that is still running."""


class Ours(Solver):
    """As in a negotiation: on the quotient, and reusing the last solution after an update."""

    name = "ours"

    def solve(self, case: Case) -> Figures:
        merged, merged_of = quotient(case.mdp)
        figures: Figures = {}
        solution = None
        for step, specification in enumerate(case.specifications):
            solution = solve_mdp(merged, specification, solution)
            for task in range(len(specification.tasks)):
                for quantity, numerators, scale in (
                    (VALUE, solution.values[task], solution.scale),
                    (SATISFIED, solution.satisfying(task), 1),
                    (PROBABILITY, solution.probabilities[task], solution.scale),
                ):
                    column = numerators[merged_of].tolist()
                    fractions = {each: Fraction(each, scale) for each in set(column)}
                    figures[Quantity(step, task, quantity)] = [fractions[each] for each in column]
        evaluation = Evaluation(case.mdp)
        for index, found in enumerate(map(evaluation.of, case.formulas)):
            values = found if isinstance(found, Values) else Values.indicating(found)
            numbers = values.fractions()
            figures[Quantity(0, index, FORMULA)] = [numbers[at] for at in values.value_of.tolist()]
        return figures

    @property
    def version(self) -> str:
        from importlib.metadata import version

        return f"pctlbridge {version('pctlbridge')}"


@dataclass(eq=False)
class ModelChecker(Solver):
    """Storm or PRISM, asked for the thresholds as they are, ties included.

    `probability` takes one more request for each step. If `slow_to_start`, only the last is made.
    """

    name: str = field()
    checker: Checker
    format: str = "prism"
    slow_to_start: bool = False

    def solve(self, case: Case) -> Figures:
        model = checker_model(case)
        questions = {}
        for step, specification in enumerate(case.specifications):
            properties = ExportedProperties(model, specification, self.format)
            for task in range(len(specification.tasks)):
                questions[Quantity(step, task, VALUE)] = properties.value(task)
                questions[Quantity(step, task, SATISFIED)] = properties.satisfied(task)
        for index, text in enumerate(map(property_writer(model, self.format), case.formulas)):
            questions[Quantity(0, index, FORMULA)] = text
        texts = list(dict.fromkeys(questions.values()))
        answers = dict(zip(texts, self.checker.evaluate(model, texts, self.format), strict=True))
        figures: Figures = {key: self._numbers(answers[text]) for key, text in questions.items()}
        steps = list(enumerate(case.specifications))
        for step, specification in steps[-1:] if self.slow_to_start else steps:
            tasks = len(specification.tasks)
            satisfied = [figures[Quantity(step, task, SATISFIED)] for task in range(tasks)]
            finishing = self._finishing(model, specification, satisfied)
            for task in range(tasks):
                figures[Quantity(step, task, PROBABILITY)] = finishing[task:-1:tasks]
        return figures

    def _finishing(
        self, model: NamedModel, specification: Specification, satisfied: list[Sequence[Number]]
    ) -> Sequence[Number]:
        """W as plain reachability, with gates from the checker's own satisfaction sets."""
        meets = [np.array(each, np.bool_) for each in satisfied]
        product = hand_over_model(model.mdp, *holds_and_gates(model.mdp, specification, meets))
        format = self.checker.quickest_format
        done = ExportedProperties(product, specification, format).done()
        return self._numbers(self.checker.evaluate(product, [done], format)[0])

    def _numbers(self, answer: Answer) -> Sequence[Number]:
        values = answer.values if self.checker.exact else list(map(float, answer.values))
        return [values[index] for index in answer.value_of.tolist()]

    @property
    def version(self) -> str:
        return self.checker.version

    def close(self) -> None:
        self.checker.close()


def checker_model(case: Case) -> NamedModel:
    """The model itself, so that states keep their numbers."""
    used = [*(each.literals for each in case.specifications), *map(literals_of, case.formulas)]
    literals = dict.fromkeys(each for group in used for each in group)
    return named_model(case.mdp, literals, merge=False)[0]
