"""The types of what only a property may hold: P operators, paths and filters."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.errors import nearest_hint
from pctlbridge.languages.expressions.evaluation import exact_number, value_of
from pctlbridge.languages.expressions.terms import SOLVED, Term, Type, compound
from pctlbridge.languages.expressions.types import require_type
from pctlbridge.logic.syntax import Syntax

PATHS = ("X", "F", "G", "U", "W", "R")
TEMPORAL = frozenset(("P", "filter", *PATHS))

# What each filter takes and gives. None stands for any type, and for the same type.
_FILTERS: dict[str, tuple[Type | None, Type | None]] = {
    **dict.fromkeys(("min", "max", "sum", "range"), ("double", None)),
    **dict.fromkeys(("argmin", "argmax"), ("double", "bool")),
    **dict.fromkeys(("forall", "exists"), ("bool", "bool")),
    **dict.fromkeys(("state", "first", "print", "printall", "store"), (None, None)),
    "avg": ("double", "double"),
    "count": ("bool", "int"),
}
_NOT_PCTL = "is LTL, which is not supported: in PCTL each path operator has a P of its own"


class OperatorHead(NamedTuple):
    """Of a P operator. A query has no `relation`, and a plain P no `optimum`."""

    optimum: str | None
    relation: str | None = None
    bound: Fraction = Fraction(0)


class StepInterval(NamedTuple):
    """The steps at which a path operator looks, both included."""

    first: int = 0
    last: int | None = None


def typed_temporal(operands: Sequence[Term], syntax: Syntax) -> Term:
    """In the syntax, a bound is a last operand. In the term, it is part of the value."""
    if syntax.operator == "P":
        term = _probability(operands, syntax)
    elif syntax.operator == "filter":
        term = _filter(operands, syntax)
    else:
        term = _path(operands, syntax)
    return term._replace(reads=term.reads | {SOLVED})


def _probability(operands: Sequence[Term], syntax: Syntax) -> Term:
    path, question = operands[0], OperatorHead(*syntax.value)
    while path.operator == "!" and path.type == "path":
        path = path.operands[0]
    if path.type != "path":
        require_type(path, "bool", syntax.operands[0])
    elif path.operator not in PATHS:
        raise syntax.error(f"{syntax.operands[0].brief} {_NOT_PCTL}")
    if question.relation is None:
        return compound("P", operands, "double", syntax, question)
    bound = _constant(operands[1], "double", syntax.operands[1])
    if not 0 <= bound <= 1:
        raise syntax.error(f"the bound {syntax.operands[1].brief} is not between 0 and 1")
    question = question._replace(bound=bound)
    return compound("P", operands[:1], "bool", syntax, question)


def _path(operands: Sequence[Term], syntax: Syntax) -> Term:
    """The syntax's value has a relation for each bound: `[2,6]` is (">=", "<=")."""
    count = len(operands) - len(syntax.value)
    for operand, written in zip(operands[:count], syntax.operands, strict=False):
        if operand.type == "path":
            raise syntax.error(f"{syntax.brief} {_NOT_PCTL}")
        require_type(operand, "bool", written)
    if syntax.value and syntax.operator == "X":
        raise syntax.error(f"X takes no step bound: {syntax.brief}")
    first, last = 0, None
    bounds = zip(syntax.value, operands[count:], syntax.operands[count:], strict=True)
    for relation, operand, written in bounds:
        if (step := int(_constant(operand, "int", written))) < 0:
            raise syntax.error(f"the step bound {written.brief} is negative")
        if relation in (">", ">=", "="):
            first = step + (relation == ">")
        if relation in ("<", "<=", "="):
            last = step - (relation == "<")
    if last is not None and last < first:
        raise syntax.error(f"the step bound of {syntax.brief} leaves no step")
    return compound(syntax.operator, operands[:count], "path", syntax, StepInterval(first, last))


def _filter(operands: Sequence[Term], syntax: Syntax) -> Term:
    if syntax.value not in _FILTERS:
        hint = nearest_hint(syntax.value, _FILTERS)
        raise syntax.error(f"unknown filter {syntax.value!r}. {hint}")
    takes, gives = _FILTERS[syntax.value]
    takes = takes or ("bool" if operands[0].type == "bool" else "double")
    require_type(operands[0], takes, syntax.operands[0])
    require_type(operands[1], "bool", syntax.operands[1])
    return compound("filter", operands, gives or operands[0].type, syntax, syntax.value)


def _constant(term: Term, type: Type, written: Syntax) -> Fraction:
    if require_type(term, type, written).reads:
        raise written.error(f"the bound {written.brief} must be constant")
    return exact_number(value_of(term, {}), written)
