"""Expressions whose names are resolved and whose types are known, with constant parts folded."""

from collections.abc import Callable, Mapping, Sequence, Set
from contextlib import suppress
from itertools import accumulate
from typing import Any, Literal, NamedTuple

from pctlbridge.errors import TooLargeError
from pctlbridge.languages.expressions.operators import RELATIONS, Undefined, Value, apply
from pctlbridge.logic.syntax import MAX_DEPTH, TOO_DEEP, Syntax

Type = Literal["bool", "int", "double"]
Range = tuple[int, int]

MAX_SIZE = 5_000_000
MACHINE_LIMIT = 2**61


class Term(NamedTuple):
    """A typed expression. `value` is that of a literal, or the name of a variable.

    A term has a `range` if machine integers can evaluate all of it without overflow. It can then
    fail only if it `checks_index` of an array. `reads` has the names of its variables.
    """

    operator: str
    operands: tuple["Term", ...]
    value: Any
    type: Type
    syntax: Syntax
    range: Range | None = None
    reads: frozenset[str] = frozenset()
    size: int = 1
    depth: int = 0
    checks_index: bool = False

    @property
    def is_literal(self) -> bool:
        return self.operator == "literal"

    def __repr__(self) -> str:
        return repr(self.syntax)


def literal(value: Value, type: Type, syntax: Syntax) -> Term:
    fits = type != "double" and -MACHINE_LIMIT < value < MACHINE_LIMIT
    return Term("literal", (), value, type, syntax, (int(value), int(value)) if fits else None)


def variable(name: str, type: Type, syntax: Syntax, range: Range | None) -> Term:
    return Term("variable", (), name, type, syntax, _if_small(range), frozenset((name,)))


def undefined(message: str, type: Type, syntax: Syntax) -> Term:
    """A term that could not be read. Evaluating it raises the message, so only its users fail."""
    return Term("undefined", (), message, type, syntax)


def compound(
    operator: str, operands: Sequence[Term], type: Type, syntax: Syntax, value: Any = None
) -> Term:
    """An operator applied to its operands, with nothing simplified."""
    size = 1 + sum([each.size for each in operands])
    depth = 1 + max([each.depth for each in operands])
    if depth > MAX_DEPTH:
        raise TooLargeError(f"{syntax.place}: with its formulas written out, {TOO_DEEP}")
    if size > MAX_SIZE:
        raise TooLargeError(
            f"{syntax.place}: with its formulas written out, an expression has more than the "
            f"limit of {MAX_SIZE:,} parts"
        )
    reads = frozenset[str]().union(*[each.reads for each in operands])
    ranges = [each.range for each in operands if each.range]
    range = _if_small(_range(operator, type, ranges)) if len(ranges) == len(operands) else None
    checks = operator == "index" or any(each.checks_index for each in operands)
    return Term(operator, tuple(operands), value, type, syntax, range, reads, size, depth, checks)


def folded(operator: str, operands: Sequence[Term], type: Type, syntax: Syntax) -> Term:
    """Like `compound`, with constant parts folded. An error waits until a state runs into it."""
    if operator in ("&", "|"):
        decisive = operator == "|"
        if any(each.is_literal and each.value == decisive for each in operands):
            return literal(decisive, "bool", syntax)
        operands = [each for each in operands if not each.is_literal]
        if len(operands) < 2:
            return operands[0] if operands else literal(not decisive, "bool", syntax)
    elif operator == "?":
        operands = _open_cases(operands)
        if len(operands) == 1 and operands[0].is_literal:
            return literal(operands[0].value, type, syntax)
        if len(operands) == 1 and operands[0].type == type:
            return operands[0]
    elif operator == "element" and operands[0].is_literal:
        chosen = operands[1 + int(operands[0].value)]
        if chosen.type == type:
            return chosen
    elif operator == "index" and (known := operands[0].range):
        if known[0] >= 0 and known[1] < operands[1].value:
            return operands[0]
    elif all(each.is_literal for each in operands):
        with suppress(Undefined):
            return literal(apply(operator, *(each.value for each in operands)), type, syntax)
    elif operator == "floor" and operands[0].operator == "/":
        top, bottom = operands[0].operands
        if top.range and bottom.range and bottom.range[0] > 0:
            operator, operands = "//", (top, bottom)
    term = compound(operator, operands, type, syntax)
    if term.range and term.range[0] == term.range[1]:
        return literal(bool(term.range[0]) if type == "bool" else term.range[0], type, syntax)
    return term


def substituted(term: Term, names: Set[str], replacement: Callable[[Term], Term]) -> Term:
    """The term with each of the named variables replaced, and folded again."""
    if term.reads.isdisjoint(names):
        return term
    if term.operator == "variable":
        return replacement(term)
    operands = [substituted(each, names, replacement) for each in term.operands]
    return folded(term.operator, operands, term.type, term.syntax)


def narrowed(term: Term, ranges: Mapping[str, Range]) -> Term:
    """The term for states whose variables lie in the given ranges."""

    def within_range(variable: Term) -> Term:
        low, high = ranges[variable.value]
        if low < high:
            return variable._replace(range=(low, high))
        return literal(
            bool(low) if variable.type == "bool" else low, variable.type, variable.syntax
        )

    return substituted(term, ranges.keys(), within_range)


def _open_cases(operands: Sequence[Term]) -> list[Term]:
    kept: list[Term] = []
    for condition, value in zip(operands[:-1:2], operands[1::2], strict=True):
        if not condition.is_literal:
            kept += condition, value
        elif condition.value:
            return [*kept, value]
    return [*kept, operands[-1]]


def _if_small(range: Range | None) -> Range | None:
    return range if range and range[0] > -MACHINE_LIMIT and range[1] < MACHINE_LIMIT else None


def _range(operator: str, type: Type, ranges: list[Range]) -> Range | None:
    """Interval arithmetic. Each partial sum or product must fit as well."""
    if type not in ("bool", "int"):
        return None
    if operator in RELATIONS:
        low, high = ranges[0][0] - ranges[1][1], ranges[0][1] - ranges[1][0]
        differences = (low, high, 0) if low <= 0 <= high else (low, high)
        outcomes = [int(RELATIONS[operator](each, 0)) for each in differences]
        return min(outcomes), max(outcomes)
    lows, highs = zip(*ranges, strict=True)
    match operator:
        case "!" | "&" | "|":
            return 0, 1
        case "?":
            return min((*lows[1::2], lows[-1])), max((*highs[1::2], highs[-1]))
        case "element":
            return min(lows[1:]), max(highs[1:])
        case "index":
            # Never a single value, which would be folded to a literal and lose the check.
            return 0, max(1, highs[1] - 1)
        case "negative":
            return -highs[0], -lows[0]
        case "+":
            sums = list(zip(accumulate(lows), accumulate(highs), strict=True))
            return sums[-1] if all(map(_if_small, sums)) else None
        case "*":
            low = high = 1
            for factor in ranges:
                corners = [side * end for side in (low, high) for end in factor]
                low, high = min(corners), max(corners)
                if not _if_small((low, high)):
                    return None
            return low, high
        case "min":
            return min(lows), min(highs)
        case "max":
            return max(lows), max(highs)
        case "mod" if lows[1] > 0:
            return 0, highs[1] - 1
        case "//":
            corners = [top // bottom for top in ranges[0] for bottom in ranges[1]]
            return min(corners), max(corners)
    return None
