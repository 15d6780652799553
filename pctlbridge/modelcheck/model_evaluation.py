"""The evaluation of any property: also of filters, and of arithmetic on the values of operators."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.logic.pctl import (
    Calculation,
    Filter,
    Pctl,
    StateFormula,
    is_boolean,
    placeholder,
)
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.syntax import bounded_recursion
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.values import INFINITY, Extended, Values, as_extended, as_rational
from pctlbridge.runtime.arrays import Flags, Ints

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel

TRANSPARENT_FILTERS = ("print", "printall", "store")
"""These only display in PRISM, and leave the value as it is."""

Column = NDArray[Any]
"""A truth, or an exact number, for each of some states."""


def _total(numbers: list[Any]) -> Extended:
    return math.inf if math.inf in numbers else Fraction(sum(numbers))


_FOLDS: dict[str, Callable[[list[Any]], Any]] = {
    "min": min,
    "max": max,
    "forall": all,
    "exists": any,
    "sum": _total,
    "count": _total,
    "avg": lambda numbers: _total(numbers) / len(numbers),
}


class ModelEvaluation(Evaluation):
    """An evaluation of any property. `source` has the model's variables, if it has any."""

    def __init__(self, mdp: Mdp, source: "ImportedModel | None" = None) -> None:
        super().__init__(mdp)
        self.source = source

    def on(self, mdp: Mdp) -> Self:
        return type(self)(mdp)

    def of(self, formula: Pctl, states: Ints | None = None) -> Values | Flags:
        if not isinstance(formula, Filter | Calculation) or is_boolean(formula):
            return super().of(formula, states)
        numbers: dict[Extended, int] = {}
        column = self.column(formula, states).tolist()
        value_of = np.array([numbers.setdefault(each, len(numbers)) for each in column], np.int32)
        exact = [INFINITY if isinstance(each, float) else as_rational(each) for each in numbers]
        return Values(exact, value_of)

    def truth(self, formula: StateFormula, states: Ints | None = None) -> Flags:
        if isinstance(formula, Filter | Calculation):
            return self.column(formula, states)
        return super().truth(formula, states)

    def column(self, formula: Pctl, states: Ints | None) -> Column:
        wanted = np.arange(self.mdp.states) if states is None else states
        if isinstance(formula, Calculation):
            return self._calculated(formula, wanted)
        if isinstance(formula, Filter):
            return self._filtered(formula, wanted)
        found = self.of(formula, states)
        return as_column(found) if isinstance(found, Values) else found

    def selected(self, filter: Filter) -> Ints:
        """The states that the filter ranges over. For `first`, that is one."""
        states = np.flatnonzero(self.truth(filter.states))
        if not len(states):
            raise InputError(f"no state passes the filter of {_brief(filter)}")
        if filter.kind == "state" and len(states) > 1:
            raise InputError(
                f"{len(states):,} states pass the filter of {_brief(filter)}, which needs one"
            )
        if filter.kind != "first":
            return states
        if self.source is None:
            return states[:1]
        # PRISM orders the states that it builds by the values of their variables.
        variables = list(self.source.variables.values()) if self.source.program_scope else []
        order = np.lexsort([each[states] for each in (self.source.origin, *variables[::-1])])
        return states[order[:1]]

    def _filtered(self, filter: Filter, states: Ints) -> Column:
        if filter.kind in TRANSPARENT_FILTERS:
            return self.column(filter.operand, states)
        if filter.kind == "range":
            raise InputError(f"a range cannot be computed with: {_brief(filter)}")
        selected = self.selected(filter)
        values = self.column(filter.operand, selected)
        if filter.kind in ("argmin", "argmax"):
            return np.isin(states, selected[values == folded(filter.kind[3:], values)])
        dtype = np.bool_ if is_boolean(filter) else object
        return np.full(len(states), folded(filter.kind, values), dtype)

    def _calculated(self, calculation: Calculation, states: Ints) -> Column:
        from pctlbridge.languages.expressions.evaluation import exact_number, values_of
        from pctlbridge.languages.properties.formulas import BoundExpression

        assert isinstance(calculation.expression, BoundExpression)
        term = calculation.expression.term
        operands = enumerate(calculation.operands)
        columns = {placeholder(at): self.column(each, states) for at, each in operands}
        for name in term.reads - columns.keys():
            assert self.source
            is_label = name.startswith('"')
            whole = self.source.labels[name[1:-1]] if is_label else self.source.variables[name]
            columns[name] = whole[states]
        with bounded_recursion():
            found = values_of(term, columns, np.arange(len(states)))
        if calculation.is_boolean:
            return found
        distinct = set(found.tolist())
        exact = {x: math.inf if x == math.inf else exact_number(x, term.syntax) for x in distinct}
        return np.array([exact[each] for each in found.tolist()], object)


def as_column(values: Values) -> Column:
    return np.array(list(map(as_extended, values.numbers)), object)[values.value_of]


def folded(kind: str, values: Column) -> Any:
    """What a filter of that kind makes of the values of its states."""
    return _FOLDS[kind](values.tolist()) if kind in _FOLDS else values[0]


def _brief(filter: Filter) -> str:
    text = format_pctl(filter)
    return text if len(text) <= 80 else text[:77] + "..."
