"""What every solver is to crossval, our own solver, and Storm and PRISM at every state."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from pctlbridge.checkers.answers import Answer
from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.storm_methods import StormMethod
from pctlbridge.checkers.support import obstacle_to
from pctlbridge.crossval.cases import Case
from pctlbridge.crossval.differences import (
    DEFAULT_CLAIM,
    EXACT,
    FORMULA,
    PROBABILITY,
    SATISFIED,
    VALUE,
    Figures,
    Number,
    PrecisionClaim,
    Quantity,
)
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import NamedModel, named_model
from pctlbridge.logic.pctl import literals_of, rewards_of
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.graph.quotient import quotient
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.mdp.values import Values, as_extended
from pctlbridge.modelcheck.exported_properties import ExportedProperties, property_writer
from pctlbridge.modelcheck.task_products import hand_over_model, holds_and_gates
from pctlbridge.runtime.child_process import SpawnedChild
from pctlbridge.runtime.processes import ProcessLimits


@dataclass(frozen=True, eq=False)
class Reproduction:
    """How a script puts one question to a solver. `settings` fill in its part of the template."""

    tool: str
    model: NamedModel
    property: str
    settings: Mapping[str, Any] = field(default_factory=dict)


class Solver(ABC):
    """One side of a comparison."""

    name: str
    claim: PrecisionClaim = DEFAULT_CLAIM
    version: str = ""

    @abstractmethod
    def solve(self, case: Case, limits: ProcessLimits) -> Figures:
        """Empty if the solver passes. Raises `CheckerError` if it fails."""

    @abstractmethod
    def start(self) -> None:
        """Get ready, outside of any case's time. Raises if the solver cannot run at all."""

    @abstractmethod
    def close(self) -> None:
        """End any process that is still running."""

    def parts_of(self, case: Case) -> Sequence[Case]:
        """Simpler cases that the solver sees in this one. Shrinking tries them first."""
        return ()

    def reproduction(self, case: Case, quantity: Quantity, folder: Path) -> Reproduction:
        """For a case with one question. Files that only this solver needs go in the folder."""
        model = checker_model(case)
        return Reproduction("", model, properties_of(case, model)[_asked_for(quantity)])


class Ours(Solver):
    """Our own solver. With `apart` it runs in a child, where the limits can end it.

    A generated case needs no child, because making it has already solved it.
    """

    name, claim = "ours", EXACT

    def __init__(self, apart: bool = False) -> None:
        self._child = SpawnedChild(self.name) if apart else None
        self.version = f"pctlbridge {version('pctlbridge')}"

    def start(self) -> None:
        """A child starts with its first request, which does not count the time for that."""

    def solve(self, case: Case, limits: ProcessLimits) -> Figures:
        if self._child is None:
            try:
                return our_figures(case)
            except Exception as error:
                raise CheckerError(f"it raised {type(error).__name__}: {error}") from error
        bare = Case(case.mdp, case.specifications, formulas=case.formulas)
        return self._child.call(limits, our_figures, bare)

    def close(self) -> None:
        if self._child:
            self._child.close()


def our_figures(case: Case) -> Figures:
    """Tasks as in a negotiation: on the quotient, reusing the last solution after an update."""
    figures: Figures = {}
    if case.specifications:
        (merged, merged_of), solution = quotient(case.mdp), None
    for step, specification in enumerate(case.specifications):
        solution = solve_mdp(merged, specification, solution)
        for task in range(len(specification.tasks)):
            for kind, numerators, scale in (
                (VALUE, solution.values[task], solution.scale),
                (SATISFIED, solution.satisfying(task), 1),
                (PROBABILITY, solution.probabilities[task], solution.scale),
            ):
                column = numerators[merged_of].tolist()
                fractions = {each: Fraction(each, scale) for each in set(column)}
                figures[Quantity(step, task, kind)] = [fractions[each] for each in column]
    for index, found in enumerate(map(case.evaluation.of, case.formulas)):
        values = found if isinstance(found, Values) else Values.indicating(found)
        numbers = list(map(as_extended, values.numbers))
        figures[Quantity(0, index, FORMULA)] = [numbers[at] for at in values.value_of.tolist()]
    return figures


class ModelChecker(Solver):
    """Storm or PRISM as `check` uses it, but with thresholds as they are, ties included."""

    def __init__(self, name: str, checker: Checker, format: str = "prism") -> None:
        self.name, self.checker, self.format = name, checker, format
        self.claim = EXACT if checker.exact else DEFAULT_CLAIM

    def start(self) -> None:
        self.checker.start()
        self.version = self.checker.version

    def solve(self, case: Case, limits: ProcessLimits) -> Figures:
        self.checker.limit_to(limits)
        model = checker_model(case)
        questions = {
            key: text
            for key, text in properties_of(case, model, self.format).items()
            if key.kind != FORMULA
            or not obstacle_to(case.formulas[key.index], case.mdp, self.checker)
        }
        if not (texts := list(dict.fromkeys(questions.values()))):
            return {}
        answers = dict(zip(texts, self.checker.evaluate(model, texts, self.format), strict=True))
        figures: Figures = {key: self._numbers(answers[text]) for key, text in questions.items()}
        for step, specification in enumerate(case.specifications):
            tasks, format = len(specification.tasks), self.checker.quickest_format
            satisfied = [figures[Quantity(step, task, SATISFIED)] for task in range(tasks)]
            product, done = _finishing(model, specification, satisfied, format)
            finishing = self._numbers(self.checker.evaluate(product, [done], format)[0])
            for task in range(tasks):
                figures[Quantity(step, task, PROBABILITY)] = finishing[task:-1:tasks]
        return figures

    def reproduction(self, case: Case, quantity: Quantity, folder: Path) -> Reproduction:
        model, checker = checker_model(case), self.checker
        if quantity.kind == PROBABILITY:
            solution = solve_mdp(case.mdp, specification := case.specifications[0])
            satisfied = list(map(solution.satisfying, range(len(specification.tasks))))
            model, text = _finishing(model, specification, satisfied, "prism")
        else:
            text = properties_of(case, model)[quantity]
        if isinstance(checker, Prism):
            settings = {"executable": checker.executable, "switches": checker.switches}
            return Reproduction("prism", model, text, settings)
        method = StormMethod("exact" if checker.exact else "sound")
        return Reproduction("storm", model, text, {"method": method})

    def close(self) -> None:
        self.checker.close()

    def _numbers(self, answer: Answer) -> Sequence[Number]:
        values = answer.values if self.checker.exact else list(map(float, answer.values))
        return [values[index] for index in answer.value_of.tolist() if index >= 0]


def _finishing(
    model: NamedModel, specification: Specification, satisfied: Sequence[Any], format: str
) -> tuple[NamedModel, str]:
    """The chance to finish every task as plain reachability, given where each is `satisfied`."""
    meets = [np.array(each, np.bool_) for each in satisfied]
    product = hand_over_model(model.mdp, *holds_and_gates(model.mdp, specification, meets))
    return product, ExportedProperties(product, specification, format).done()


def _asked_for(quantity: Quantity) -> Quantity:
    """No property gives `probability`, so a file shows the one for `value` in its place."""
    return (
        Quantity(quantity.step, quantity.index, VALUE) if quantity.kind == PROBABILITY else quantity
    )


def checker_model(case: Case) -> NamedModel:
    """The model itself, so that states keep their numbers."""
    used = [*(each.literals for each in case.specifications), *map(literals_of, case.formulas)]
    literals = dict.fromkeys(each for group in used for each in group)
    rewards = tuple(dict.fromkeys(key for each in case.formulas for key in rewards_of(each)))
    return named_model(case.mdp, literals, merge=False, rewards=rewards)[0]


def properties_of(case: Case, model: NamedModel, format: str = "prism") -> dict[Quantity, str]:
    """The text of each quantity that one property can ask for."""
    texts = {}
    for step, specification in enumerate(case.specifications):
        properties = ExportedProperties(model, specification, format)
        for task in range(len(specification.tasks)):
            texts[Quantity(step, task, VALUE)] = properties.value(task)
            texts[Quantity(step, task, SATISFIED)] = properties.satisfied(task)
    for index, text in enumerate(map(property_writer(model, format), case.formulas)):
        texts[Quantity(0, index, FORMULA)] = text
    return texts
