"""pos(), CNF and DNF.

Nothing here uses `a | !a = true` or `a & !a = false`: near the edge of a region neither holds.
"""

from collections.abc import Callable

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.formulas import And, Clause, Clauses, Formula, Literal, Not, Or

MAX_CLAUSES = 2048

Spelling = Callable[[Literal], str]


def pos(formula: Formula, negated: bool = False) -> Formula:
    """The paper's pos() of the negation normal form: no `Not` is left.

    Negations move inwards and end in literals, which count as propositions of their own.
    """
    match formula:
        case Literal():
            return ~formula if negated else formula
        case Not(operand):
            return pos(operand, not negated)
        case And(operands) | Or(operands):
            parts = tuple(pos(operand, negated) for operand in operands)
            return And(parts) if isinstance(formula, And) != negated else Or(parts)


def to_cnf(formula: Formula) -> Clauses:
    return _clauses(pos(formula), And)


def to_dnf(formula: Formula) -> Clauses:
    return _clauses(pos(formula), Or)


def _clauses(formula: Formula, outer: type[And] | type[Or]) -> Clauses:
    """Distribute a negation-free formula. One that is already in form keeps its order."""
    if isinstance(formula, Literal):
        return ((formula,),)
    assert not isinstance(formula, Not)
    clauses: list[Clause] = [] if isinstance(formula, outer) else [()]
    for operand in formula.operands:
        part = _clauses(operand, outer)
        if isinstance(formula, outer):
            _require_small(len(clauses) + len(part), outer)
            clauses += part
            continue
        _require_small(len(clauses) * len(part), outer)
        distinct: dict[frozenset[Literal], Clause] = {}
        for left in clauses:
            for right in part:
                clause = tuple(dict.fromkeys(left + right))
                distinct.setdefault(frozenset(clause), clause)
        clauses = list(distinct.values())
    return tuple(clauses)


def _require_small(count: int, outer: type[And] | type[Or]) -> None:
    if count > MAX_CLAUSES:
        form = "conjunctive normal form (CNF)" if outer is And else "disjunctive normal form (DNF)"
        raise TooLargeError(
            f"the {form} of this formula has more than {MAX_CLAUSES} clauses. "
            "Simplify it, or put regions that always go together under one name."
        )


def format_cnf(clauses: Clauses, spell: Spelling = str) -> str:
    return _format(clauses, spell, (" & ", "true"), (" | ", "false"))


def format_dnf(clauses: Clauses, spell: Spelling = str) -> str:
    return _format(clauses, spell, (" | ", "false"), (" & ", "true"))


def _format(
    clauses: Clauses, spell: Spelling, outer: tuple[str, str], inner: tuple[str, str]
) -> str:
    """`outer` and `inner` are each a connective and its value on no operands."""
    texts = []
    for clause in clauses:
        text = inner[0].join(map(spell, clause)) or inner[1]
        texts.append(f"({text})" if len(clause) > 1 and len(clauses) > 1 else text)
    return outer[0].join(texts) or outer[1]
