"""What the rules for expressions and properties build. Lark calls these methods as it parses."""

from contextvars import ContextVar
from itertools import pairwise
from typing import Any, NamedTuple

from lark import Token, Transformer

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.logic.pctl import STEP_REWARD
from pctlbridge.logic.syntax import (
    ASCII,
    Declaration,
    Source,
    Statement,
    Syntax,
    node,
    parse_number,
)

READING: ContextVar[tuple[Source, int]] = ContextVar("reading")
"""The source, and where in it the text that is being parsed begins."""

Parts = list[Any]

_FUNCTIONS = ("min", "max", "floor", "ceil", "round", "pow", "mod", "log")
_FILTERS = {"+": "sum", "&": "forall", "|": "exists"}


def leaf(operator: str, token: Any, value: Any) -> Syntax:
    source, offset = READING.get()
    start = offset + token.start_pos
    return Syntax(operator, (), value, source, start, start + len(token))


def name_leaf(token: Token) -> Syntax:
    """A quoted name keeps its quotes, which are made straight."""
    is_quoted = token.type == "QUOTED"
    return leaf("name", token, f'"{token[1:-1]}"' if is_quoted else str(token))


def spanning(first: Any, last: Any, operator: str, operands: Any, value: Any = None) -> Syntax:
    source, offset = READING.get()
    start = first.start if isinstance(first, Syntax) else offset + first.start_pos
    stop = last.stop if isinstance(last, Syntax) else offset + last.start_pos + len(last)
    return node(operator, tuple(operands), source, start, stop, value)


def joined(operator: str, parts: Parts, value: Any = None) -> Syntax:
    return spanning(parts[0], parts[-1], operator, operands_in(parts), value)


def operands_in(parts: Parts) -> list[Syntax]:
    return [each for each in parts if isinstance(each, Syntax)]


def _from_the_left(parts: Parts) -> Syntax:
    left: Syntax = parts[0]
    for sign, right in zip(parts[1::2], parts[2::2], strict=True):
        left = joined(ASCII.get(sign, str(sign)), [left, right])
    return left


class ExpressionBuilder(Transformer[Token, Any]):
    def number(self, parts: Parts) -> Syntax:
        if parts[0].isdecimal() and len(parts[0]) < 20:
            return leaf("literal", parts[0], int(parts[0]))
        try:
            value = parse_number(parts[0])
        except InputError as error:
            raise name_leaf(parts[0]).error(str(error)) from None
        return leaf("literal", parts[0], int(value) if parts[0].isdecimal() else value)

    def truth(self, parts: Parts) -> Syntax:
        return leaf("literal", parts[0], parts[0] == "true")

    def name(self, parts: Parts) -> Syntax:
        return name_leaf(parts[0])

    def bracketed(self, parts: Parts) -> Syntax:
        inner: Syntax = parts[1]
        start, stop = name_leaf(parts[0]).start, name_leaf(parts[2]).stop
        return inner._replace(start=start, stop=stop, bracketed=True)

    def call(self, parts: Parts) -> Syntax:
        return joined(str(parts[0]), parts)

    def old_call(self, parts: Parts) -> Syntax:
        if (name := str(parts[2])) not in _FUNCTIONS:
            raise name_leaf(parts[2]).error(
                f"unknown function {name}. {nearest_hint(name, _FUNCTIONS)}"
            )
        return joined(name, parts, "func")

    def signed(self, parts: Parts) -> Syntax:
        return joined("negative", parts)

    def power(self, parts: Parts) -> Syntax:
        return joined("pow", parts, "^")

    def remainder(self, parts: Parts) -> Syntax:
        made = joined("mod", parts, "%")
        if parts[0].operator == "negative" and not parts[0].bracketed:
            raise made.error(f"{made.brief} can be read in two ways. Write it with mod( )")
        return made

    def product(self, parts: Parts) -> Syntax:
        return _from_the_left(parts)

    relation = equality = equivalence = product

    def sum(self, parts: Parts) -> Syntax:
        terms = zip(parts[1::2], parts[2::2], strict=True)
        rest = [term if sign == "+" else joined("negative", [sign, term]) for sign, term in terms]
        return joined("+", [parts[0], *rest])

    def negation(self, parts: Parts) -> Syntax:
        return joined("!", parts)

    def conjunction(self, parts: Parts) -> Syntax:
        return joined("&", parts)

    def disjunction(self, parts: Parts) -> Syntax:
        return joined("|", parts)

    def implication(self, parts: Parts) -> Syntax:
        return joined("=>", parts)

    def conditional(self, parts: Parts) -> Syntax:
        return joined("?", parts)


class _IntervalEnd(NamedTuple):
    """One side of an interval of steps, or of the reward of a `structure`."""

    relation: str
    bound: Syntax
    structure: Syntax | None = None


class PropertyBuilder(ExpressionBuilder):
    def statement(self, parts: Parts) -> Any:
        return parts[0]

    def property(self, parts: Parts) -> Statement:
        return Statement(parts[0] and name_leaf(parts[0]), parts[1])

    def constant(self, parts: Parts) -> Declaration:
        return Declaration(parts[0].split()[-1], name_leaf(parts[1]), parts[2])

    label = constant

    def question(self, parts: Parts) -> tuple[str, str | None, list[Syntax]]:
        """The `min` of `P min=?`, the relation, and the threshold."""
        optimum = str(parts[0]) if parts[0] in ("min", "max") else ""
        if isinstance(parts[-1], Token):
            return optimum, None, []
        return optimum, ASCII.get(parts[-2], str(parts[-2])), parts[-1:]

    def reward(self, parts: Parts) -> Any:
        return parts[0]

    def operator(self, parts: Parts) -> Syntax:
        word, structure, (optimum, relation, threshold), _, path, selection, end = parts
        if word[1:] and optimum:
            raise name_leaf(word).error(
                "interval models are not supported, so write one min or max"
            )
        head = (word[1:] or optimum or None, relation)
        if word[0] == "T" and structure is None:
            asked = spanning(word, end, "reward", [path, *threshold], (*head, STEP_REWARD))
        elif word[0] == "R":
            asked = spanning(word, end, "reward", [path, *threshold], (*head, structure))
        elif structure is None:
            asked = spanning(word, end, "P", [path, *threshold], head)
        else:
            raise name_leaf(word).error("only R takes a reward structure")
        if selection is None:
            return asked
        states, *wanted = selection
        if str(states).startswith("discount"):
            raise asked.error("discounted rewards are not supported")
        if wanted and (relation or not {*wanted} <= {"min", "max"}):
            raise asked.error("only a query can take {min} and {max} after its filter")
        kind = "range" if len(set(wanted)) > 1 else str(wanted[0]) if wanted else "state"
        return spanning(word, end, "filter", [asked, states], "forall" if relation else kind)

    def selection(self, parts: Parts) -> Parts:
        return parts

    def filter(self, parts: Parts) -> Syntax:
        operand, *states = operands_in(parts)
        operands = [operand, *(states or [operand.made("literal", value=True)])]
        kind = ASCII.get(parts[2], str(parts[2]))
        return spanning(parts[0], parts[-1], "filter", operands, _FILTERS.get(kind, kind))

    def interval(self, parts: Parts) -> list[_IntervalEnd]:
        relations = (">=", "<=") if parts[0] == "[" else (ASCII.get(parts[0], str(parts[0])),)
        return list(map(_IntervalEnd, relations, operands_in(parts)))

    def on_reward(self, parts: Parts) -> list[_IntervalEnd]:
        return [limit._replace(structure=parts[0]) for limit in parts[1]]

    def limits(self, parts: Parts) -> list[_IntervalEnd]:
        for word, following in pairwise(parts):
            if isinstance(word, Token) and word != ("rew" if following[0].structure else "steps"):
                raise name_leaf(word).error('a limit is on steps, or on a reward as in rew{"name"}')
        return [limit for part in parts if isinstance(part, list) for limit in part]

    def prefixed(self, parts: Parts) -> Syntax:
        *before, word, limits, after = parts
        if before and word not in ("U", "W", "R"):
            raise name_leaf(word).error(f"syntax error: {word[:40]!r} is not U, W or R")
        operands = [*before, after, *(limit.bound for limit in limits or ())]
        relations = tuple(
            relation if structure is None else (relation, structure)
            for relation, _, structure in limits or ()
        )
        return spanning(parts[0], after, str(word), operands, relations)

    infixed = prefixed
