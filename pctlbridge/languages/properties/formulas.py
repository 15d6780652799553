"""From a property as it was written to a PCTL formula, where a bound holds for every policy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.scope import Scope
from pctlbridge.languages.expressions.syntax import bounded_recursion
from pctlbridge.languages.expressions.temporal import OperatorHead
from pctlbridge.languages.expressions.terms import SOLVED, Term
from pctlbridge.languages.properties.file import PropertyEntry
from pctlbridge.logic import pctl
from pctlbridge.logic.formulas import FALSE, TRUE, And, Expression, Literal, Not, Or

MAX_SOLVED_SIZE = 100_000

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
# Over a single state, these filters give that state's value.
_TRANSPARENT = ("state", "first", "min", "max", "sum", "avg", "forall", "exists", "range")


@dataclass(frozen=True)
class BoundExpression(Expression):
    """An atom whose names are resolved already."""

    term: Term = field(compare=False, repr=False)


@dataclass(frozen=True, eq=False)
class ModelProperty:
    """With a `refusal` it cannot be answered. It has a `formula` if it is plain PCTL."""

    name: str | None
    text: str
    line: int | None
    refusal: str | None = None
    term: Term | None = None
    formula: pctl.Pctl | None = None


class _NotPlain(Exception):
    """The term holds a filter, or arithmetic on a probability."""


def bound_property(
    entry: PropertyEntry, scope: Scope, chooses: bool, one_start: bool
) -> ModelProperty:
    """`chooses` says whether the model has a choice anywhere."""
    about = entry.name and entry.name.value[1:-1], entry.text, entry.line
    if entry.body is None:
        return ModelProperty(*about, entry.refusal)
    try:
        with bounded_recursion():
            term = scope.term(entry.body)
            if term.type == "path":
                raise entry.body.error("a path formula must stand inside P [ ]")
            if SOLVED in term.reads and term.size > MAX_SOLVED_SIZE:
                raise entry.body.error(f"the property has more than {MAX_SOLVED_SIZE:,} parts")
            if chooses:
                _require_optima(term)
            return ModelProperty(*about, None, term, _plain(term, one_start))
    except InputError as error:
        return ModelProperty(*about, str(error))


def operator_formula(term: Term, state_formula: Callable[[Term], pctl.StateFormula]) -> pctl.Pctl:
    """A P operator, with its operands as `state_formula` gives them."""
    question: OperatorHead = term.value
    path = _path(term.operands[0], state_formula)
    query = pctl.Query(question.optimum != "min", path, implied=question.optimum is None)
    if question.relation is None:
        return query
    if question.optimum is None:
        return pctl.for_every_policy(question.relation, question.bound, path)
    return pctl.Bound(query, question.relation, question.bound)


def _require_optima(term: Term) -> None:
    if term.operator == "P" and term.value.optimum is None and term.value.relation is None:
        raise term.syntax.error("the model is an MDP, so P=? must be Pmin=? or Pmax=?")
    for each in term.operands:
        if SOLVED in each.reads:
            _require_optima(each)


def _plain(term: Term, one_start: bool) -> pctl.Pctl | None:
    if term.operator == "filter" and one_start and term.value in _TRANSPARENT:
        states = term.operands[1]
        if (states.operator, states.value) == ("variable", '"init"'):
            term = term.operands[0]
    try:
        if term.operator == "P":
            return operator_formula(term, _state_formula)
        return _state_formula(term) if term.type == "bool" else None
    except _NotPlain:
        return None


def _state_formula(term: Term) -> pctl.StateFormula:
    if term.is_literal:
        return TRUE if term.value else FALSE
    if term.operator == "variable" and term.value.startswith('"'):
        return Literal(term.value[1:-1])
    if SOLVED not in term.reads:
        return Literal(BoundExpression(str(term.syntax), term))
    if term.operator == "P":
        bound = operator_formula(term, _state_formula)
        assert isinstance(bound, pctl.Bound)
        return bound
    if term.operator in _MIRRORED:
        return _compared(term)
    if term.operator == "filter" or any(each.type != "bool" for each in term.operands):
        raise _NotPlain
    operands = tuple(map(_state_formula, term.operands))
    if term.operator in ("&", "|"):
        return And(operands) if term.operator == "&" else Or(operands)
    if term.operator == "!":
        return Not(operands[0])
    raise _NotPlain


def _compared(term: Term) -> pctl.Bound:
    """JANI's way to write a bound: a query compared with a number."""
    relation, (asked, number) = term.operator, term.operands
    if asked.is_literal:
        relation, asked, number = _MIRRORED[relation], number, asked
    exact = number.is_literal and not isinstance(number.value, float)
    if asked.operator != "P" or not exact or not 0 <= number.value <= 1:
        raise _NotPlain
    query = operator_formula(asked, _state_formula)
    assert isinstance(query, pctl.Query)
    return pctl.Bound(query, relation, Fraction(number.value))


def _path(term: Term, state_formula: Callable[[Term], pctl.StateFormula]) -> pctl.Until:
    if term.type == "bool":
        return pctl.eventually(state_formula(term), 0, 0)
    if term.operator == "!":
        return ~_path(term.operands[0], state_formula)
    operands = list(map(state_formula, term.operands))
    if term.operator == "X":
        return pctl.following(operands[0])
    builders: dict[str, Callable[..., pctl.Until]] = {
        "F": pctl.eventually,
        "G": pctl.always,
        "U": pctl.Until,
        "W": pctl.weak_until,
        "R": pctl.release,
    }
    return builders[term.operator](*operands, *term.value)
