"""The states at which exploration may stop, because they decide the question.

`P=? [ a U b ]` has the value 1 wherever `b` holds, and 0 wherever neither does. What follows such a
state cannot change the answer, so the builder need not look at it.
"""

from collections.abc import Iterable, Iterator, Mapping

from pctlbridge.languages.builder.program import Program
from pctlbridge.languages.expressions.scope import Scope, quoted
from pctlbridge.languages.expressions.terms import Term, folded, substituted
from pctlbridge.languages.model import atom_term
from pctlbridge.languages.properties.formulas import BoundExpression
from pctlbridge.logic import pctl
from pctlbridge.logic.formulas import And, Literal, Not, Or
from pctlbridge.logic.syntax import Source, Syntax

_NOWHERE = Syntax("name", (), "the question", Source(name="the question"))
_INITIAL = Literal("init")


class _NeedsWholeModel(Exception):
    """The answer may depend on any reachable state."""


def deciding_states(formulas: Iterable[pctl.Pctl], program: Program, scope: Scope) -> Term | None:
    """A condition on the program's variables under which a state decides all the formulas.

    It is None if there is no such condition. In `scope`, each label is a variable.
    """
    labels = {quoted(name): term for name, term in program.labels.items()}
    try:
        decided = []
        for formula in formulas:
            queries = list(_at_initial_states(formula, scope))
            if not queries:
                raise _NeedsWholeModel  # So that the number of states keeps its meaning.
            decided += [_deciding(each, scope, labels) for each in queries]
    except _NeedsWholeModel:
        return None
    term = folded("&", decided, "bool", _NOWHERE)
    return None if term.is_literal and not term.value else term


def _at_initial_states(formula: pctl.Pctl, scope: Scope) -> Iterator[pctl.AnyQuery]:
    """The outermost queries, if all that the formula asks is about initial states."""
    match formula:
        case pctl.Bound(query):
            yield query
        case Not(operand):
            yield from _at_initial_states(operand, scope)
        case And(operands) | Or(operands) | pctl.Calculation(operands=operands):
            if isinstance(formula, pctl.Calculation):
                expression = formula.expression
                if not isinstance(expression, BoundExpression) or _reads_deadlock(expression.term):
                    raise _NeedsWholeModel
            for operand in operands:
                yield from _at_initial_states(operand, scope)
        case pctl.Filter(kind, operand, states):
            if states != _INITIAL or kind in ("print", "printall", "store"):
                raise _NeedsWholeModel
            yield from _at_initial_states(operand, scope)
        case Literal(atom):
            if _reads_deadlock(atom_term(atom, scope)):
                raise _NeedsWholeModel
        case _:
            yield formula


def _reads_deadlock(term: Term) -> bool:
    """Only exploring a state tells whether it is a deadlock."""
    return quoted("deadlock") in term.reads


def _deciding(query: pctl.AnyQuery, scope: Scope, labels: Mapping[str, Term]) -> Term:
    if isinstance(query, pctl.RewardQuery):
        if not isinstance(query.objective, pctl.ReachabilityReward):
            raise _NeedsWholeModel
        return _condition(query.objective.goal, scope, labels)
    if isinstance(query, pctl.LtlQuery):
        raise _NeedsWholeModel
    limits = query.limits if isinstance(query, pctl.RewardBoundedQuery) else ()
    path = query.path
    arrives, fails = (_condition(each, scope, labels) for each in (path.goal, Not(path.hold)))
    # Under a lower bound, a path may come to the goal too early, and then it must go on.
    if path.first or any(each.relation not in ("<", "<=") for each in limits):
        return fails
    return folded("|", [arrives, fails], "bool", _NOWHERE)


def _condition(formula: pctl.StateFormula, scope: Scope, labels: Mapping[str, Term]) -> Term:
    """The formula over the program's variables, if it has no nested operator."""
    match formula:
        case Not(operand):
            return folded("!", [_condition(operand, scope, labels)], "bool", _NOWHERE)
        case And(operands) | Or(operands):
            terms = [_condition(each, scope, labels) for each in operands]
            return folded("&" if isinstance(formula, And) else "|", terms, "bool", _NOWHERE)
        case Literal(atom, negated):
            term = atom_term(atom, scope)
            if not term.reads.isdisjoint(map(quoted, ("init", "deadlock"))):
                raise _NeedsWholeModel
            term = substituted(term, labels.keys(), lambda label: labels[label.value])
            return folded("!", [term], "bool", _NOWHERE) if negated else term
    raise _NeedsWholeModel
