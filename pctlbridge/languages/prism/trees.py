"""What each rule of the two grammars builds. Lark calls these while it parses."""

from contextvars import ContextVar
from typing import Any

from lark import Token, Transformer

from pctlbridge.errors import located, nearest_hint
from pctlbridge.languages.expressions.scope import Definition
from pctlbridge.languages.expressions.syntax import Source, Syntax, node
from pctlbridge.languages.expressions.terms import Type
from pctlbridge.languages.expressions.types import FUNCTIONS
from pctlbridge.languages.prism import declarations
from pctlbridge.logic.syntax import parse_number

READING: ContextVar[tuple[Source, int]] = ContextVar("reading")
"""The file, and where in it the text that is being parsed begins."""

Parts = list[Any]

_CONSTANT_TYPES: dict[str, Type] = {"const": "int", "rate": "double", "prob": "double"}
_FILTERS = {"+": "sum", "&": "forall", "|": "exists"}


def _leaf(operator: str, token: Any, value: Any) -> Syntax:
    source, offset = READING.get()
    start = offset + token.start_pos
    return Syntax(operator, (), value, source, start, start + len(token))


def _name(token: Token) -> Syntax:
    return _leaf("name", token, str(token))


def _spanning(first: Any, last: Any, operator: str, operands: Any, value: Any = None) -> Syntax:
    source, offset = READING.get()
    start = first.start if isinstance(first, Syntax) else offset + first.start_pos
    stop = last.stop if isinstance(last, Syntax) else offset + last.start_pos + len(last)
    return node(operator, tuple(operands), source, start, stop, value)


def _joined(operator: str, parts: Parts, value: Any = None) -> Syntax:
    return _spanning(parts[0], parts[-1], operator, _operands(parts), value)


def _operands(parts: Parts) -> list[Syntax]:
    return [each for each in parts if isinstance(each, Syntax)]


def _from_the_left(parts: Parts) -> Syntax:
    left: Syntax = parts[0]
    for sign, right in zip(parts[1::2], parts[2::2], strict=True):
        left = _joined(str(sign), [left, right])
    return left


class Expressions(Transformer[Token, Any]):
    def number(self, parts: Parts) -> Syntax:
        if parts[0].isdecimal() and len(parts[0]) < 20:
            return _leaf("literal", parts[0], int(parts[0]))
        with located(_name(parts[0]).place):
            value = parse_number(parts[0])
        return _leaf("literal", parts[0], int(value) if parts[0].isdecimal() else value)

    def truth(self, parts: Parts) -> Syntax:
        return _leaf("literal", parts[0], parts[0] == "true")

    def name(self, parts: Parts) -> Syntax:
        return _name(parts[0])

    def bracketed(self, parts: Parts) -> Syntax:
        inner: Syntax = parts[1]
        start, stop = _name(parts[0]).start, _name(parts[2]).stop
        return inner._replace(start=start, stop=stop, bracketed=True)

    def table(self, parts: Parts) -> Syntax:
        (opening, chosen, _, otherwise, closing), (source, offset) = parts, READING.get()
        name, number = opening[1:-2].split("<")
        start = offset + opening.start_pos + 1
        middle, stop = start + len(name), start + len(opening) - 3
        sides = (
            Syntax("name", (), name, source, start, middle),
            Syntax("literal", (), int(number), source, middle + 1, stop),
        )
        condition = Syntax("<", sides, None, source, start, stop, 1)
        made = _spanning(opening, closing, "?", (condition, chosen, otherwise))
        return made._replace(bracketed=True)

    def call(self, parts: Parts) -> Syntax:
        return _joined(str(parts[0]), parts)

    def old_call(self, parts: Parts) -> Syntax:
        if (name := str(parts[2])) not in FUNCTIONS:
            raise _name(parts[2]).error(f"unknown function {name}. {nearest_hint(name, FUNCTIONS)}")
        return _joined(name, parts, "func")

    def signed(self, parts: Parts) -> Syntax:
        return _joined("negative", parts)

    def power(self, parts: Parts) -> Syntax:
        return _joined("pow", parts, "^")

    def remainder(self, parts: Parts) -> Syntax:
        made = _joined("mod", parts, "%")
        if parts[0].operator == "negative" and not parts[0].bracketed:
            raise made.error(f"{made.brief} can be read in two ways. Write it with mod( )")
        return made

    def product(self, parts: Parts) -> Syntax:
        return _from_the_left(parts)

    relation = equality = equivalence = product

    def sum(self, parts: Parts) -> Syntax:
        terms = zip(parts[1::2], parts[2::2], strict=True)
        rest = [term if sign == "+" else _joined("negative", [sign, term]) for sign, term in terms]
        return _joined("+", [parts[0], *rest])

    def negation(self, parts: Parts) -> Syntax:
        return _joined("!", parts)

    def conjunction(self, parts: Parts) -> Syntax:
        return _joined("&", parts)

    def disjunction(self, parts: Parts) -> Syntax:
        return _joined("|", parts)

    def implication(self, parts: Parts) -> Syntax:
        return _joined("=>", parts)

    def conditional(self, parts: Parts) -> Syntax:
        return _joined("?", parts)

    def constant_type(self, parts: Parts) -> str:
        return str(parts[-1])

    def constant(self, parts: Parts) -> Definition:
        word, name, body = parts
        return Definition(_name(name), body, _CONSTANT_TYPES.get(word, word), word)

    def formula(self, parts: Parts) -> Definition:
        return Definition(_name(parts[0]), parts[1])

    label = formula


class Models(Expressions):
    def model(self, parts: Parts) -> Parts:
        return parts

    def model_type(self, parts: Parts) -> declarations.ModelType:
        return declarations.ModelType(_name(parts[0]))

    def initial_states(self, parts: Parts) -> declarations.InitialStates:
        return declarations.InitialStates(parts[0])

    def domain(self, parts: Parts) -> tuple[Type, tuple[Syntax, ...]]:
        return "bool" if parts[0] == "bool" else "int", tuple(_operands(parts))

    def variable(self, parts: Parts) -> declarations.Declared:
        name, (type, bounds), initial = parts
        return declarations.Declared(_name(name), type, bounds, initial)

    def module(self, parts: Parts) -> declarations.Module:
        variables = tuple(each for each in parts if isinstance(each, declarations.Declared))
        return declarations.Module(_name(parts[0]), variables, tuple(parts[1 + len(variables) :]))

    def renamed_module(self, parts: Parts) -> declarations.Renamed:
        name, base, *words = map(_name, parts)
        return declarations.Renamed(name, base, tuple(zip(words[::2], words[1::2], strict=True)))

    def command(self, parts: Parts) -> declarations.Guarded:
        return declarations.Guarded(str(parts[0] or ""), parts[1], tuple(parts[2:]))

    def weighted(self, parts: Parts) -> declarations.Weighted:
        return declarations.Weighted(parts[0], parts[1].assignments)

    def update(self, parts: Parts) -> declarations.Weighted:
        return declarations.Weighted(None, tuple(parts))

    def assignment(self, parts: Parts) -> tuple[Syntax, Syntax]:
        return _leaf("name", parts[0], parts[0][:-1].strip()), parts[1]

    def reward_block(self, parts: Parts) -> declarations.RewardBlock:
        keyword, name, *items, _ = parts
        return declarations.RewardBlock(name and _name(name), _name(keyword), tuple(items))

    def reward_item(self, parts: Parts) -> declarations.RewardItem:
        return declarations.RewardItem(*parts)

    def reward_action(self, parts: Parts) -> str:
        return str(parts[0] or "")

    def system(self, parts: Parts) -> declarations.System:
        return declarations.System(parts[0] and str(parts[0]), parts[1])

    def interleaved(self, parts: Parts) -> Syntax:
        return _joined("|||", parts, ())

    def synchronised(self, parts: Parts) -> Syntax:
        return _joined("||", parts, ())

    def restricted(self, parts: Parts) -> Syntax:
        return _joined("|[]|", parts, tuple(map(str, parts[1:-1])))

    def hidden(self, parts: Parts) -> Syntax:
        return _joined("hide", parts, tuple(map(str, parts[1:])))

    def relabelled(self, parts: Parts) -> Syntax:
        return _joined("rename", parts, tuple(map(str, parts[1:])))


class PropertyTrees(Expressions):
    def statements(self, parts: Parts) -> Parts:
        return parts

    def property(self, parts: Parts) -> declarations.Statement:
        return declarations.Statement(None, parts[0])

    def named_property(self, parts: Parts) -> declarations.Statement:
        return declarations.Statement(_name(parts[0]), parts[1])

    def question(self, parts: Parts) -> tuple[str, str | None, list[Syntax]]:
        """What follows the P in `P min=?`, the relation, and the bound."""
        if parts[-1] == "?":
            return str(parts[0]).strip("="), None, []
        return "", str(parts[0]), parts[1:]

    def probability(self, parts: Parts) -> Syntax:
        word, (optimum, relation, bound), _, path, selection, end = parts
        asked = _spanning(word, end, "P", [path, *bound], (word[1:] or optimum or None, relation))
        if selection is None:
            return asked
        states, *wanted = selection
        for each in wanted:
            if each not in ("min", "max") or relation:
                raise asked.error("only a query can take {min} and {max} after its filter")
        kind = "range" if len(set(wanted)) > 1 else str(wanted[0]) if wanted else "state"
        return _spanning(word, end, "filter", [asked, states], "forall" if relation else kind)

    def selection(self, parts: Parts) -> Parts:
        return parts

    def filter(self, parts: Parts) -> Syntax:
        operand, *states = _operands(parts)
        operands = [operand, *(states or [operand.made("literal", value=True)])]
        kind = _FILTERS.get(parts[2], str(parts[2]))
        return _spanning(parts[0], parts[-1], "filter", operands, kind)

    def steps(self, parts: Parts) -> tuple[tuple[str, ...], list[Syntax]]:
        return (">=", "<=") if parts[0] == "[" else (str(parts[0]),), _operands(parts)

    def path_operator(self, parts: Parts) -> Syntax:
        *before, word, steps, after = parts
        relations, bounds = steps or ((), [])
        return _spanning(parts[0], after, str(word), [*before, after, *bounds], relations)

    prefixed = infixed = path_operator
