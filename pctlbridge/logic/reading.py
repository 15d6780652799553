"""From a syntax tree to the formula tree, with checks of types and of the supported fragment."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import NamedTuple, cast

from pctlbridge.errors import InputError, TooLargeError, nearest_hint
from pctlbridge.logic import pctl
from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.formulas import And, Not, Or
from pctlbridge.logic.limits import read_limits, reward_key, step_count
from pctlbridge.logic.pctl import AnyQuery, Bound, PathFormula, Pctl, StateFormula
from pctlbridge.logic.syntax import ASCII, Syntax
from pctlbridge.logic.vocabulary import CONNECTIVES, Vocabulary

MAX_PARTS = 200_000

PATH_OPERATORS = ("X", "F", "G", "U", "W", "R")
OPERATORS = ("P", "reward", "filter")

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_ON_NUMBERS = ("min", "max", "sum", "avg", "range", "argmin", "argmax")
_ON_TRUTHS = ("forall", "exists", "count")
_FILTERS = (*_ON_NUMBERS, *_ON_TRUTHS, "state", "first", "print", "printall", "store")


class _Survey(NamedTuple):
    """`parts` is the size of a node's formula, in which some operands stand twice."""

    has_operator: bool
    parts: int


class FormulaReader:
    """Reads a property as PRISM does: a plain bound must hold under every policy.

    Afterwards, `open_queries` has each `P=?` and `R=?` that named neither min nor max.
    """

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        self.open_queries: list[Syntax] = []
        # By the id of a node. Each entry keeps its node, or another could take over the id.
        self._surveys: dict[int, tuple[Syntax, _Survey]] = {}
        self._values: dict[int, tuple[Syntax, Pctl]] = {}
        self._open_names: list[str] = []

    def value(self, syntax: Syntax) -> Pctl:
        """A truth or a number."""
        if id(syntax) not in self._values:
            self._values[id(syntax)] = syntax, self._value(syntax)
        return self._values[id(syntax)][1]

    def _value(self, syntax: Syntax) -> Pctl:
        operator = syntax.operator
        if not self.has_operator(syntax):
            is_number = self.vocabulary.is_number(syntax)
            return self._calculation(syntax) if is_number else self.state(syntax)
        if operator in PATH_OPERATORS:
            raise syntax.error(f"a path formula must stand inside P [ ]: {syntax.brief}")
        if operator == "name":
            return self._defined(syntax)
        if operator == "filter":
            return self._filter(syntax)
        if operator in OPERATORS:
            return self.operator(syntax)
        if operator in CONNECTIVES and not self._chooses_number(syntax):
            return self.state(syntax)
        return self._compared(syntax) or self._calculation(syntax)

    def state(self, syntax: Syntax) -> StateFormula:
        formula = self.path(syntax)
        if not pctl.is_state_formula(formula):
            raise syntax.error(f"a path formula must stand inside P [ ]: {syntax.brief}")
        return formula

    def path(self, syntax: Syntax) -> PathFormula:
        """A truth, which may depend on more than the first state."""
        is_plain = not self.has_operator(syntax)
        if syntax.operator in CONNECTIVES and (self.vocabulary.splits_connectives or not is_plain):
            return self._connective(syntax)
        if is_plain:
            return self.vocabulary.atom(syntax)
        if syntax.operator in PATH_OPERATORS:
            return self.temporal(syntax)
        if not pctl.is_boolean(formula := self.value(syntax)):
            raise syntax.error(
                f"{syntax.brief} is a number, not a formula. Compare it with another"
            )
        return cast(StateFormula, formula)

    def temporal(self, syntax: Syntax) -> PathFormula:
        path, limits = self._limited(syntax)
        if limits:
            raise syntax.error(
                "a reward bound inside LTL is not supported: it needs a P of its own"
            )
        return path

    def operator(self, syntax: Syntax) -> AnyQuery | Bound:
        """P or R."""
        optimum, relation = syntax.value[:2]
        maximise = self.maximises(syntax) if optimum is None else optimum == "max"
        query = self.query(syntax, maximise)
        if relation is None:
            return query
        if relation not in pctl.RELATIONS:
            raise syntax.error("the relation of a bound is one of >=, >, <= and <")
        threshold = self.number(syntax.operands[1])
        with _placed(syntax.operands[1]):
            if threshold < 0 and syntax.operator == "reward":
                raise InputError("a bound on a reward must not be negative")
            return Bound(query, relation, threshold)

    def query(self, syntax: Syntax, maximise: bool) -> AnyQuery:
        """What stands between the brackets of P or R."""
        implied = syntax.value[0] is None
        if syntax.operator == "P":
            return self._probability_query(syntax, maximise, implied)
        structure = reward_key(syntax.value[2], self.number)
        return pctl.RewardQuery(maximise, self._objective(syntax.operands[0]), structure, implied)

    def maximises(self, syntax: Syntax) -> bool:
        """What an operator means that names neither min nor max."""
        relation = syntax.value[1]
        if relation is None:
            self.open_queries.append(syntax)
        return relation in (None, "<", "<=")

    def require_supported(self, path: PathFormula, syntax: Syntax) -> None:
        with _placed(syntax):
            LtlAutomaton(path)

    def number(self, syntax: Syntax, whole: bool = False) -> Fraction:
        if self.has_operator(syntax):
            raise syntax.error(f"the bound {syntax.brief} must be constant")
        return self.vocabulary.number(syntax, whole)

    def has_operator(self, syntax: Syntax) -> bool:
        """Whether it takes more than the values of the state's variables to evaluate."""
        return self._survey(syntax).has_operator

    def _survey(self, syntax: Syntax) -> _Survey:
        if id(syntax) in self._surveys:
            return self._surveys[id(syntax)][1]
        if syntax.operator == "name" and (definition := self.vocabulary.definition(syntax)):
            with self._inside(syntax, definition[1]):
                survey = self._survey(definition[0])
        else:
            survey = self._joined(syntax, list(map(self._survey, syntax.operands)))
        if survey.parts > MAX_PARTS:
            raise TooLargeError(
                f"{syntax.place}: with each `<=>`, `?`, W and named property written out, the "
                f"formula has more than {MAX_PARTS:,} parts"
            )
        self._surveys[id(syntax)] = syntax, survey
        return survey

    def _joined(self, syntax: Syntax, inner: list[_Survey]) -> _Survey:
        is_split = syntax.operator in CONNECTIVES and self.vocabulary.splits_connectives
        found = syntax.operator in (*OPERATORS, *PATH_OPERATORS)
        found = found or any(each.has_operator for each in inner)
        twice = {"<=>": inner, "?": inner[:-1:2], "W": inner[1:2]}.get(syntax.operator, [])
        return _Survey(found, 1 + sum(each.parts for each in inner + twice) * (found or is_split))

    def _connective(self, syntax: Syntax) -> PathFormula:
        operands = syntax.operands
        match syntax.operator:
            case "!":
                return Not(self.path(operands[0]))
            case "&" | "|":
                parts = tuple(map(self.path, operands))
                return And(parts) if syntax.operator == "&" else Or(parts)
            case "=>":
                return self._implication(*operands)
            case "<=>":
                return And((self._implication(*operands), self._implication(*operands[::-1])))
        test, chosen, *rest = operands
        otherwise = rest[0] if len(rest) == 1 else syntax.made("?", *rest)
        return And((self._implication(test, chosen), Or((self.path(test), self.path(otherwise)))))

    def _implication(self, premise: Syntax, conclusion: Syntax) -> PathFormula:
        return Or((Not(self.path(premise)), self.path(conclusion)))

    def _chooses_number(self, syntax: Syntax) -> bool:
        return syntax.operator == "?" and not pctl.is_boolean(self.value(syntax.operands[1]))

    def _limited(self, syntax: Syntax) -> tuple[PathFormula, tuple[pctl.RewardLimit, ...]]:
        """A path operator with its steps, and apart from it its limits on rewards."""
        sides = syntax.operands[: len(syntax.operands) - len(syntax.value)]
        first, last, limits = read_limits(syntax, self.number)
        operands = map(self.path, sides)
        return pctl.ltl_operator(syntax.operator, *operands, first=first, last=last), limits

    def _probability_query(self, syntax: Syntax, maximise: bool, implied: bool) -> AnyQuery:
        written = inner = syntax.operands[0]
        negated = False
        while inner.operator == "!":
            inner, negated = inner.operands[0], not negated
        if inner.operator in PATH_OPERATORS and any(isinstance(x, tuple) for x in inner.value):
            path, limits = self._limited(inner)
            if (until := pctl.as_until(Not(path) if negated else path)) is None:
                raise inner.error("a reward bound on an LTL formula is not supported")
            return pctl.RewardBoundedQuery(maximise, until, limits, implied)
        query = pctl.probability_query(maximise, self.path(written), implied)
        if isinstance(query, pctl.LtlQuery):
            self.require_supported(query.path, written)
        return query

    def _objective(self, syntax: Syntax) -> pctl.RewardObjective:
        # In a text, `C<=k` and `I=k` have been parsed as comparisons.
        head, *steps = syntax.operands if syntax.operator in ("<=", "=") else (syntax,)
        word = head.value if head.operator == "name" else None
        if syntax.operator in ("C", "I"):
            word, steps = syntax.operator, list(syntax.operands)
        counts = (step_count(each, self.number) for each in steps)
        if word == "C" and syntax.operator != "=":
            return pctl.CumulativeReward(*counts)
        if word == "I" and steps and syntax.operator != "<=":
            return pctl.InstantaneousReward(*counts)
        if word in ("S", "LRA"):
            raise syntax.error("long-run rewards are not supported")
        if word in ("C", "I"):
            raise syntax.error("expected F goal, C<=k, C, I=k or a co-safety formula")
        path = self.path(syntax)
        until = pctl.as_until(path)
        if until and until == pctl.eventually(until.goal):
            return pctl.ReachabilityReward(until.goal)
        with _placed(syntax):
            if not LtlAutomaton(path).is_co_safety:
                raise InputError(
                    f"{syntax.brief} is not a co-safety formula: R needs one with no unbounded "
                    "G, W or R, so that it is met after finitely many steps"
                )
        return pctl.CoSafetyReward(path)

    def _filter(self, syntax: Syntax) -> pctl.Filter:
        kind, (written, states) = syntax.value, syntax.operands
        if kind not in (*_FILTERS, "values"):
            raise syntax.error(f"unknown filter {kind!r}. {nearest_hint(kind, _FILTERS)}")
        operand = self.value(written)
        is_boolean = pctl.is_boolean(operand)
        if kind == "values":
            kind = "forall" if is_boolean else "range"
        if kind in (_ON_NUMBERS if is_boolean else _ON_TRUTHS):
            found, wanted = ("a Boolean", "a number")[:: 1 if is_boolean else -1]
            raise written.error(f"{written.brief} is {found}, but must be {wanted}")
        return pctl.Filter(kind, operand, self.state(states))

    def _compared(self, syntax: Syntax) -> Bound | None:
        """JANI's way to write a bound: a query compared with a number."""
        if syntax.operator not in _MIRRORED:
            return None
        relation, (asked, number) = syntax.operator, syntax.operands
        if not self.has_operator(asked):
            relation, asked, number = _MIRRORED[relation], number, asked
        if isinstance(query := self.value(asked), AnyQuery):
            # With a variable, or with a probability above 1, it is a calculation.
            with suppress(InputError):
                return Bound(query, relation, self.number(number))
        return None

    def _calculation(self, syntax: Syntax) -> pctl.Calculation:
        holes: list[Syntax] = []

        def hollowed(part: Syntax) -> Syntax:
            if not self.has_operator(part):
                return part
            if part.operator not in ("name", *OPERATORS, *PATH_OPERATORS):
                return part._replace(operands=tuple(map(hollowed, part.operands)))
            holes.append(part)
            return part._replace(
                operator="name", operands=(), value=pctl.placeholder(len(holes) - 1)
            )

        expression = hollowed(syntax)
        text = _with_placeholders(expression, holes)
        return self.vocabulary.calculation(expression, text, list(map(self.value, holes)))

    def _defined(self, name: Syntax) -> Pctl:
        definition = self.vocabulary.definition(name)
        assert definition
        with self._inside(name, definition[1]):
            return self.value(definition[0])

    @contextmanager
    def _inside(self, name: Syntax, vocabulary: Vocabulary) -> Iterator[None]:
        """While the definition of a name is read."""
        if name.value in self._open_names:
            cycle = [*self._open_names[self._open_names.index(name.value) :], name.value]
            raise name.error(f"{name.value} is defined through itself: {' -> '.join(cycle)[:200]}")
        outer, self.vocabulary = self.vocabulary, vocabulary
        self._open_names.append(name.value)
        try:
            yield
        finally:
            self.vocabulary = outer
            self._open_names.pop()


def _with_placeholders(expression: Syntax, holes: list[Syntax]) -> str:
    """The text of the expression. One that is not from a text has its placeholders already."""
    if not expression.stop:
        return str(expression)
    text, start = "", expression.start
    for index, hole in enumerate(holes):
        text += expression.source.text[start : hole.start] + pctl.placeholder(index)
        start = hole.stop
    text += expression.source.text[start : expression.stop]
    return " ".join(re.sub("//.*", "", text).translate(str.maketrans(ASCII)).split())


@contextmanager
def _placed(syntax: Syntax) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(str(syntax.error(str(error)))) from None
