"""A plain P on an MDP can mean some policy or every policy. Does it matter which?"""

from collections.abc import Iterator
from dataclasses import replace

from pctlbridge.logic.formulas import And, Not, Or
from pctlbridge.logic.pctl import Bound, Pctl, Query, StateFormula, rewritten


def other_readings(formula: Pctl, nested_is_some: bool) -> Iterator[tuple[str, Pctl]]:
    """Each with a sentence that says how the formula was read, and lacks the other answer."""
    if isinstance(formula, Query) and formula.implied:
        yield "P=? was read as Pmax=?. Pmin=? gives", replace(formula, maximise=False)
    if not isinstance(formula, Query) and (top := _at_top(formula, True)) != formula:
        yield 'The bound at the top was read as "every policy". "Some policy" gives', top
    inner = _turned(formula) if isinstance(formula, Query) else _at_top(formula, False)
    if inner != formula:
        ours, other = ("some", "Every") if nested_is_some else ("every", "Some")
        yield f'A nested bound was read as "{ours} policy". "{other} policy" gives', inner


def _at_top(formula: StateFormula, turn: bool) -> StateFormula:
    """Turn the outermost bounds, or else all bounds inside them."""
    match formula:
        case Not(operand):
            return (
                _negated(operand, _at_top(operand, turn)) if turn else Not(_at_top(operand, turn))
            )
        case And(operands) | Or(operands):
            return replace(formula, operands=tuple(_at_top(each, turn) for each in operands))
        case Bound(query):
            return _turn(formula) if turn else replace(formula, query=_turned(query))
    return formula


def _turned(query: Query) -> Query:
    def change(part: StateFormula) -> StateFormula:
        if isinstance(part, Not) and isinstance(part.operand, Bound):
            return _negated(_turn(part.operand), part.operand)
        return _turn(part) if isinstance(part, Bound) else part

    return rewritten(query, change)


def _turn(bound: Bound) -> Bound:
    query = bound.query
    return replace(bound, query=replace(query, maximise=query.maximise != query.implied))


def _negated(written: StateFormula, turned: StateFormula) -> StateFormula:
    """`!(P<p [..])` is how all tools say "some policy", so it has no other reading."""
    return Not(written if isinstance(written, Bound) and written.relation[0] == "<" else turned)
