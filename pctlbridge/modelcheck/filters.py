"""The result of any property: with filters, arithmetic on probabilities and several starts."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.evaluation import exact_number
from pctlbridge.languages.expressions.syntax import bounded_recursion
from pctlbridge.languages.expressions.terms import SOLVED, Term, compound, variable
from pctlbridge.languages.model import ImportedModel, with_labels
from pctlbridge.languages.properties.formulas import ModelProperty, operator_formula
from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.mdp.solvers.evaluation import evaluate

Answer = bool | Fraction | tuple[Fraction, Fraction]


def answer(model: ImportedModel, property: ModelProperty) -> Answer:
    """As in PRISM, a truth must hold in every initial state, and differing numbers give a range."""
    if property.term is None:
        raise InputError(property.refusal)
    term, states, solver = property.term, model.initial, _FilterEvaluator(model)
    with bounded_recursion():
        if term.operator == "filter" and term.value == "range":
            term, states = term.operands[0], solver.selected(term)
        values = solver.values(term)[states]
    if term.type == "bool":
        return bool(values.all())
    distinct = {exact_number(each, term.syntax) for each in set(values.tolist())}
    return (min(distinct), max(distinct)) if len(distinct) > 1 else distinct.pop()


class _FilterEvaluator:
    """Each P operator and filter becomes a variable of its own, the innermost first."""

    def __init__(self, model: ImportedModel) -> None:
        self.model = model
        self.columns: dict[str, NDArray[Any]] = {}

    def values(self, term: Term) -> NDArray[Any]:
        return self.model.values(self._solved(term), self.columns)

    def selected(self, filter: Term) -> NDArray[np.intp]:
        states = np.flatnonzero(self.values(filter.operands[1]))
        if not len(states):
            raise filter.syntax.error(f"no state passes the filter of {filter.syntax.brief}")
        return states

    def _solved(self, term: Term) -> Term:
        if SOLVED not in term.reads:
            return term
        if term.operator not in ("P", "filter"):
            operands = [self._solved(each) for each in term.operands]
            return compound(term.operator, operands, term.type, term.syntax)
        name = f"<{id(term)}>"
        if name not in self.columns:
            column = self._probability(term) if term.operator == "P" else self._filtered(term)
            self.columns[name] = np.broadcast_to(column, self.model.mdp.states)
        return variable(name, term.type, term.syntax, None)

    def _probability(self, term: Term) -> NDArray[Any]:
        masks: dict[Atom, NDArray[Any]] = {}

        def as_label(operand: Term) -> Literal:
            masks[name := str(len(masks))] = self.values(operand)
            return Literal(name)

        formula, mdp = operator_formula(term, as_label), self.model.mdp
        bare = replace(mdp, label_of=np.zeros_like(mdp.label_of), labels=(frozenset(),))
        result: Any = evaluate(with_labels(bare, masks), formula)
        if term.type == "bool":
            return np.asarray(result)
        return np.array(result.fractions(), object)[result.value_of]  # type: ignore[no-any-return]

    def _filtered(self, term: Term) -> NDArray[Any]:
        kind, everywhere = term.value, self.values(term.operands[0])
        if kind in ("print", "printall", "store"):
            return everywhere
        states = self.selected(term)
        values = everywhere[states].tolist()
        if kind in ("argmin", "argmax"):
            best = everywhere == (min if kind == "argmin" else max)(values)
            return np.isin(np.arange(len(everywhere)), states) & np.asarray(best, np.bool_)
        if kind == "range":
            raise term.syntax.error(f"a range cannot be computed with: {term.syntax.brief}")
        if kind == "state" and len(values) > 1:
            raise term.syntax.error(
                f"{len(values):,} states pass the filter of {term.syntax.brief}, which needs one"
            )
        if kind in ("state", "first"):
            result = values[self._first(states)]
        elif kind == "avg":
            result = sum(values) / Fraction(len(values))
        else:
            folds: Any = {"min": min, "max": max, "forall": all, "exists": any}
            result = folds.get(kind, sum)(values)
        return np.array(result, np.bool_ if term.type == "bool" else object)

    def _first(self, states: NDArray[np.intp]) -> int:
        """PRISM orders the states that it builds by the values of their variables."""
        columns = list(self.model.variables.values()) if self.model.program_scope else []
        return int(np.lexsort([each[states] for each in (self.model.origin, *columns[::-1])])[0])
