"""The value of a term in one state, and in many states at once."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.operators import RELATIONS, Undefined, Value, apply
from pctlbridge.languages.expressions.terms import Term
from pctlbridge.logic.syntax import Syntax
from pctlbridge.runtime.arrays import Ints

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
    """The term's value in a state. As in PRISM, `&`, `|` and `?` skip operands that they can."""
    operands = term.operands
    match term.operator:
        case "literal":
            return term.value  # type: ignore[no-any-return]
        case "variable":
            return state[term.value]
        case "undefined":
            raise InputError(term.value)
        case "element":
            return value_of(operands[1 + int(value_of(operands[0], state))], state)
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
    """The value as a fraction. A double counts as its shortest decimal."""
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
    if term.operator in ("&", "|"):
        return _connective(term, columns, states)
    if term.operator in ("?", "element"):
        result = np.empty(len(states), dtype)
        for operand, where in _cases(term, columns, states):
            result[where] = values_of(operand, columns, states[where])
        return result
    if term.operator == "!":
        return ~values_of(term.operands[0], columns, states)
    if term.range and term.operator in _ON_ARRAYS:
        operands = (
            np.int64(each.value) if each.is_literal else values_of(each, columns, states)
            for each in term.operands
        )
        return np.asarray(reduce(_ON_ARRAYS[term.operator], operands))
    if term.range and term.operator == "negative":
        return -values_of(term.operands[0], columns, states)
    index_of, values = _by_combinations(term, columns, states)
    return np.array(values, dtype)[index_of]


def tabulated(term: Term, columns: Columns, states: NDArray[Any]) -> tuple[Ints, list[Value]]:
    """`values_of` as a short list of values, and each state's index into it."""
    if term.is_literal or not len(states):
        return np.zeros(len(states), np.int64), [term.value] if len(states) else []
    if term.range or term.operator in ("variable", "&", "|", "!"):
        return factorised(values_of(term, columns, states))
    if term.operator not in ("?", "element"):
        return _by_combinations(term, columns, states)
    index_of, values = np.empty(len(states), np.int64), list[Value]()
    for operand, where in _cases(term, columns, states):
        inner, found = tabulated(operand, columns, states[where])
        index_of[where] = inner + len(values)
        values += found
    return index_of, values


def factorised(array: NDArray[Any]) -> tuple[Ints, list[Any]]:
    """Each item's index among the distinct items, and those. The array must not be empty."""
    if array.dtype == object:
        numbers: dict[Any, int] = {}
        indices = [numbers.setdefault(each, len(numbers)) for each in array.tolist()]
        return np.array(indices, np.int64), list(numbers)
    least = int(array.min())
    if int(array.max()) - least > len(array):
        distinct, index_of = np.unique(array, return_inverse=True)
        return index_of, distinct.tolist()
    shifted = array.astype(np.int64) - least
    used = np.bincount(shifted) > 0
    found = (np.flatnonzero(used) + least).astype(array.dtype)
    return (np.cumsum(used) - 1)[shifted], found.tolist()


def _by_combinations(
    term: Term, columns: Columns, states: NDArray[Any]
) -> tuple[Ints, list[Value]]:
    """Apply the operator once to each combination of its operands' values that occurs."""
    if term.operator == "undefined":
        raise InputError(term.value)
    combination_of, combinations = np.zeros(len(states), np.int64), list[tuple[Value, ...]]([()])
    for operand in term.operands:
        index_of, values = tabulated(operand, columns, states)
        combination_of, used = factorised(combination_of * len(values) + index_of)
        pairs = (divmod(each, len(values)) for each in used)
        combinations = [(*combinations[before], values[last]) for before, last in pairs]
    return combination_of, [_applied(term, *each) for each in combinations]


def _connective(term: Term, columns: Columns, states: NDArray[Any]) -> NDArray[Any]:
    """An `&` or `|`, whose operands are evaluated only where the earlier ones left it open."""
    decisive = term.operator == "|"
    result, undecided = np.full(len(states), decisive), np.arange(len(states))
    for operand in term.operands:
        still_open = values_of(operand, columns, states) != decisive
        if not still_open.all():
            states, undecided = states[still_open], undecided[still_open]
    result[undecided] = not decisive
    return result


def _cases(term: Term, columns: Columns, states: NDArray[Any]) -> Iterator[tuple[Term, Ints]]:
    """Each value of a "?" or an "element", with the positions in `states` where it applies."""
    operands = term.operands
    if term.operator == "element":
        index_of, indices = factorised(values_of(operands[0], columns, states))
        for position, index in enumerate(indices):
            yield operands[1 + index], np.flatnonzero(index_of == position)
        return
    undecided = np.arange(len(states))
    for condition, value in zip(operands[:-1:2], operands[1::2], strict=True):
        holds = values_of(condition, columns, states[undecided])
        yield value, undecided[holds]
        undecided = undecided[~holds]
    yield operands[-1], undecided


def _applied(term: Term, *values: Value) -> Value:
    try:
        return apply(term.operator, *values)
    except Undefined as error:
        raise term.syntax.error(f"{term.syntax.brief} {error}") from None
