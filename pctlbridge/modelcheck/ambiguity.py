"""The other readings of a plain P or R on an MDP, which can mean some policy or every policy."""

from collections.abc import Iterator
from dataclasses import replace

from pctlbridge.logic.formulas import And, Not, Or
from pctlbridge.logic.pctl import AnyQuery, Bound, Pctl, StateFormula, rewritten
from pctlbridge.modelcheck.verdicts import is_reward


def other_readings(formula: Pctl, nested_is_some: bool) -> Iterator[tuple[str, Pctl]]:
    """Each with a warning that says how the formula was read, and has `{}` for the other answer."""
    letter = "R" if is_reward(formula) else "P"
    advice = f"gives {{}}. Write {letter}min or {letter}max to say which."
    if isinstance(formula, AnyQuery):
        if formula.implied:
            warning = f"{letter}=? was read as {letter}max=?. {letter}min=? {advice}"
            yield warning, replace(formula, maximise=False)
        inner: Pctl = _nested_flipped(formula)
    else:
        if (top := _flipped(formula, at_top=True)) != formula:
            yield f'The bound at the top was read as "every policy". "Some policy" {advice}', top
        inner = _flipped(formula, at_top=False)
    if inner != formula:
        ours, other = ("some", "Every") if nested_is_some else ("every", "Some")
        advice = "gives {}. Write Pmin or Pmax to say which."
        yield f'A nested bound was read as "{ours} policy". "{other} policy" {advice}', inner


def _flipped(formula: StateFormula, at_top: bool) -> StateFormula:
    """With the other reading of the outermost bounds, or else of all bounds inside them."""
    match formula:
        case Not(operand):
            flipped = _flipped(operand, at_top)
            return _negation(operand, flipped) if at_top else Not(flipped)
        case And(operands) | Or(operands):
            return replace(formula, operands=tuple(_flipped(each, at_top) for each in operands))
        case Bound(query):
            if at_top:
                return _other_optimum(formula)
            return replace(formula, query=_nested_flipped(query))
    return formula


def _nested_flipped(query: AnyQuery) -> AnyQuery:
    def change(part: StateFormula) -> StateFormula:
        if isinstance(part, Not) and isinstance(part.operand, Bound):
            # The operand was flipped already, and a second flip gives it back as it was written.
            return _negation(_other_optimum(part.operand), part.operand)
        return _other_optimum(part) if isinstance(part, Bound) else part

    return rewritten(query, change)


def _other_optimum(bound: Bound) -> Bound:
    query = bound.query
    return replace(bound, query=replace(query, maximise=query.maximise != query.implied))


def _negation(written: StateFormula, flipped: StateFormula) -> StateFormula:
    """`!(P<p [..])` is how all tools say "some policy", so it has no other reading."""
    return Not(written if isinstance(written, Bound) and written.relation[0] == "<" else flipped)
