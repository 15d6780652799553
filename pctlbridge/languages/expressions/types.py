"""PRISM's rules of typing, and those of the operators that only JANI has."""

from collections.abc import Sequence

from pctlbridge.languages.expressions.operators import RELATIONS, TRANSCENDENTAL
from pctlbridge.languages.expressions.terms import Term, Type, folded, literal
from pctlbridge.logic.syntax import Syntax

_NAMES = {"bool": "a Boolean", "int": "an integer", "double": "a double"}
_ARGUMENTS = {"floor": 1, "ceil": 1, "round": 1, "pow": 2, "mod": 2, "log": 2}
_RESULTS: dict[str, Type] = {
    **dict.fromkeys(RELATIONS, "bool"),
    **dict.fromkeys(("floor", "ceil", "round", "mod"), "int"),
    **dict.fromkeys(("/", "log", *TRANSCENDENTAL), "double"),
}
FUNCTIONS = ("min", "max", *_ARGUMENTS)

REAL_POWER = "real"
"""As the value of a "pow" node: an integer may be raised to a negative power, as in JANI."""


def require_type(term: Term, type: Type, syntax: Syntax) -> Term:
    """The term, if it has the type. An integer will do for a double."""
    if term.type != type and (term.type, type) != ("int", "double"):
        wanted = "a number" if type == "double" else _NAMES[type]
        hint = ". Use floor, ceil or round" if (term.type, type) == ("double", "int") else ""
        raise syntax.error(f"{syntax.brief} is {_NAMES[term.type]}, but must be {wanted}{hint}")
    return term


def typed(operator: str, operands: Sequence[Term], syntax: Syntax, casual: bool = False) -> Term:
    """The operator applied to operands that suit it.

    In a `casual` expression a Boolean counts as 0 or 1, and a division by zero is an error.
    """

    def require(type: Type, positions: Sequence[int] = range(len(operands))) -> None:
        for position in positions:
            require_type(operands[position], type, syntax.operands[position])

    if operator in ("!", "&", "|", "=>", "<=>"):
        require("bool")
        return _logical(operator, operands, syntax)
    if operator == "?":
        values = [*range(1, len(operands), 2), len(operands) - 1]
        require("bool", range(0, len(operands) - 1, 2))
        require("bool" if operands[1].type == "bool" else "double", values)
        return folded("?", operands, _widest([operands[at] for at in values]), syntax)
    if operator == "element":
        require("bool" if operands[1].type == "bool" else "double", range(1, len(operands)))
        return folded("element", operands, _widest(operands[1:]), syntax)
    if operator == "index":
        require("double")
        written = syntax.operands[0]
        return folded("index", (as_integer(operands[0], written), operands[1]), "int", written)
    if operator in ("=", "!=") and operands[0].type == operands[1].type == "bool":
        return folded(operator, operands, "bool", syntax)

    if (count := _ARGUMENTS.get(operator, len(operands))) != len(operands):
        raise syntax.error(f"{operator} takes {count} argument{'s' * (count > 1)}: {syntax.brief}")
    if casual:
        operands = [_as_number(each) for each in operands]
    if operator == "mod" and syntax.value == "%":
        on_naturals = operands[0].type == "int" and _is_at_least(operands[1], 1)
        operator = "mod" if on_naturals else "remainder"
    require("int" if operator == "mod" else "double")
    type = _RESULTS.get(operator) or _widest(operands)
    if operator == "pow" and type == "int":
        if syntax.value == REAL_POWER and not _is_at_least(operands[1], 0):
            type = "double"
        else:
            operator = "integer pow"
    return folded("checked /" if casual and operator == "/" else operator, operands, type, syntax)


def as_integer(term: Term, syntax: Syntax) -> Term:
    """A real term where JANI needs an integer. It is an error in a state where it is not whole."""
    return folded("integer", (term,), "int", syntax) if term.type == "double" else term


def _is_at_least(term: Term, least: int) -> bool:
    return term.range is not None and term.range[0] >= least


def _logical(operator: str, operands: Sequence[Term], syntax: Syntax) -> Term:
    if operator == "=>":
        negation = syntax.made("!", syntax.operands[0])
        unless = folded("!", operands[:1], "bool", negation)
        return folded("|", (unless, operands[1]), "bool", syntax)
    return folded("=" if operator == "<=>" else operator, operands, "bool", syntax)


def _as_number(term: Term) -> Term:
    if term.type != "bool":
        return term
    one, zero = (literal(value, "int", term.syntax) for value in (1, 0))
    return folded("?", (term, one, zero), "int", term.syntax)


def _widest(terms: Sequence[Term]) -> Type:
    return "double" if any(each.type == "double" for each in terms) else terms[0].type
