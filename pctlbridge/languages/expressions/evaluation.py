"""The value of a term in one state, and in many states at once."""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.languages.expressions.operators import RELATIONS, Undefined, Value, apply
from pctlbridge.languages.expressions.syntax import Syntax
from pctlbridge.languages.expressions.terms import Term

Columns = Mapping[str, NDArray[Any]]
"""The values of each variable, by state."""

_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **RELATIONS,
    "+": np.add,
    "*": np.multiply,
    "//": np.floor_divide,
    "mod": np.mod,
    "min": np.minimum,
    "max": np.maximum,
}


def value_of(term: Term, state: Mapping[str, Value]) -> Value:
    """As in PRISM, `&`, `|` and `?` evaluate only the operands that they need."""
    operands = term.operands
    match term.operator:
        case "literal":
            return term.value  # type: ignore[no-any-return]
        case "variable":
            return state[term.value]
        case "&":
            return all(value_of(each, state) for each in operands)
        case "|":
            return any(value_of(each, state) for each in operands)
        case "?":
            for position in range(0, len(operands) - 1, 2):
                if value_of(operands[position], state):
                    return value_of(operands[position + 1], state)
            return value_of(operands[-1], state)
    return _applied(term, *[value_of(each, state) for each in operands])


def exact_number(value: Value, syntax: Syntax) -> Fraction:
    """A double counts as its shortest decimal."""
    if isinstance(value, float) and not math.isfinite(value):
        raise syntax.error(f"{syntax.brief} is not a finite number")
    return Fraction(repr(value) if isinstance(value, float) else value)


def values_of(term: Term, columns: Columns, states: NDArray[Any]) -> NDArray[Any]:
    """`value_of` at the given states: flags, machine integers, or else Python's numbers."""
    dtype = np.bool_ if term.type == "bool" else np.int64 if term.range else object
    if term.is_literal or not len(states):
        return np.full(len(states), term.value if term.is_literal else 0, dtype)
    if term.operator == "variable":
        return np.asarray(columns[term.value][states], dtype)
    if term.operator in ("&", "|", "?"):
        return _by_cases(term, columns, states, np.empty(len(states), dtype))
    operands = [values_of(each, columns, states) for each in term.operands]
    if term.operator == "!":
        return ~operands[0]
    if term.range:
        if term.operator == "negative":
            return -operands[0]
        return reduce(_ON_ARRAYS[term.operator], operands)
    once = cache(lambda *values: _applied(term, *values))
    return np.array(list(map(once, *(each.tolist() for each in operands))), dtype)


def _by_cases(
    term: Term, columns: Columns, states: NDArray[Any], result: NDArray[Any]
) -> NDArray[Any]:
    undecided, operands = np.arange(len(states)), term.operands
    for position in range(0, len(operands) - 1, 2 if term.operator == "?" else 1):
        decided = values_of(operands[position], columns, states[undecided]) != (
            term.operator == "&"
        )
        now, undecided = undecided[decided], undecided[~decided]
        if term.operator == "?":
            result[now] = values_of(operands[position + 1], columns, states[now])
        else:
            result[now] = term.operator == "|"
    result[undecided] = values_of(operands[-1], columns, states[undecided])
    return result


def _applied(term: Term, *values: Value) -> Value:
    try:
        return apply(term.operator, *values)
    except Undefined as error:
        raise term.syntax.error(f"{term.syntax.brief} {error}") from None
