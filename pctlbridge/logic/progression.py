"""Formula progression for LTL: what the rest of a word owes, once a letter has been read.

What is owed is a residual, whose obligations are untils and releases with the steps that they have
left.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import FALSE, TRUE, And, Literal, Not, Or
from pctlbridge.logic.pctl import LtlUntil, PathFormula, StateFormula, is_state_formula
from pctlbridge.logic.printing import format_path
from pctlbridge.logic.residuals import SATISFIED, VIOLATED, Residuals


class _Obligation(NamedTuple):
    """A temporal operator, by its number, with what is left of its interval."""

    operator: int
    first: int
    last: int | None


_Node = int | _Obligation | And["_Node"] | Or["_Node"]
"""A formula in negation normal form. An integer is the number of a proposition."""
Residual = frozenset[frozenset[_Obligation]]


class _Operator(NamedTuple):
    """`left U right`, or its dual `left R right`.

    It `may_stay_open` if it is part of a safety formula, which holds unless it is violated.
    """

    is_release: bool
    left: _Node
    right: _Node
    may_stay_open: bool


class Progression:
    """The formula in negation normal form, with its `propositions` and `operators` numbered.

    `start` has a residual for each conjunct of the formula, before the first letter.
    """

    def __init__(self, formula: PathFormula) -> None:
        residuals = Residuals(self._is_harder, partial(too_large, formula))
        self._any, self._all = residuals.any_of, residuals.all_of
        self._propositions: dict[StateFormula, int] = {}
        self.operators: list[_Operator] = []
        self._operator_numbers: dict[_Operator, int] = {}
        root = self._compiled(formula, negated=False, enclosing=None)
        self.start = list(map(self._owed, _conjuncts(root)))
        self._successors: dict[tuple[Residual, int], Residual] = {}
        self.propositions = tuple(self._propositions)

    def successor(self, residual: Residual, letter: int) -> Residual:
        if (residual, letter) not in self._successors:
            self._successors[residual, letter] = self._any(
                self._all(self._progressed(each, letter) for each in conjunction)
                for conjunction in residual
            )
        return self._successors[residual, letter]

    def as_formula(self, residuals: Iterable[Residual]) -> PathFormula:
        """The conjunction of the residuals, in an order that does not depend on hashing."""
        factors = sorted(
            (
                sorted((sorted(each, key=_order) for each in residual), key=_orders)
                for residual in residuals
            ),
            key=lambda factor: list(map(_orders, factor)),
        )
        parts = [_joined(Or, [_joined(And, each) for each in factor]) for factor in factors]
        return self._formula(_joined(And, parts))

    def _compiled(self, path: PathFormula, negated: bool, enclosing: PathFormula | None) -> _Node:
        """`enclosing` is the outermost unbounded operator around the path, with its negation."""
        if is_state_formula(path):
            proposition = _negation_normal_form(path, negated)
            if proposition in (TRUE, FALSE):
                return And(()) if proposition == TRUE else Or(())
            return self._propositions.setdefault(proposition, len(self._propositions))
        if isinstance(path, Not):
            return self._compiled(path.operand, not negated, enclosing)
        if isinstance(path, And | Or):
            parts = tuple(self._compiled(each, negated, enclosing) for each in path.operands)
            return And(parts) if isinstance(path, And) != negated else Or(parts)
        assert isinstance(path, LtlUntil)
        if path.last is None:
            enclosing = enclosing or (Not(path) if negated else path)
            if isinstance(enclosing, Not) != negated:
                raise _outside_the_fragment(enclosing)
        left, right = (self._compiled(each, negated, enclosing) for each in (path.hold, path.goal))
        operator = _Operator(negated, left, right, isinstance(enclosing, Not))
        last = None if path.last is None else math.floor(path.last)
        return _Obligation(self._numbered(operator), path.first, last)

    def _numbered(self, operator: _Operator) -> int:
        if operator not in self._operator_numbers:
            self._operator_numbers[operator] = len(self.operators)
            self.operators.append(operator)
        return self._operator_numbers[operator]

    def _owed(self, node: _Node) -> Residual:
        """The node as a residual. A proposition p is owed as `true U<=0 p`."""
        if isinstance(node, int):
            node = _Obligation(self._numbered(_Operator(False, And(()), node, False)), 0, 0)
        if isinstance(node, _Obligation):
            return frozenset({frozenset({node})})
        return (self._all if isinstance(node, And) else self._any)(map(self._owed, node.operands))

    def _progressed(self, node: _Node, letter: int) -> Residual:
        """What the rest of the word owes, if the node is to hold at this letter."""
        if isinstance(node, int):
            return SATISFIED if letter >> node & 1 else VIOLATED
        if not isinstance(node, _Obligation):
            parts = (self._progressed(each, letter) for each in node.operands)
            return self._all(parts) if isinstance(node, And) else self._any(parts)
        is_release, left, right, _ = self.operators[node.operator]
        # l U r = r | (l & X (l U r)), and l R r = r & (l | X (l R r)).
        outer, inner = (self._all, self._any) if is_release else (self._any, self._all)
        later = inner([self._progressed(left, letter), _aged(node, is_release)])
        return later if node.first else outer([self._progressed(right, letter), later])

    def _is_harder(self, ours: _Obligation, theirs: _Obligation) -> bool:
        """Of two copies of an operator, the earlier deadline or the longer wait is harder."""
        if ours.first != theirs.first or ours.last is None or theirs.last is None:
            return False
        if self.operators[ours.operator].is_release:
            return ours.last >= theirs.last
        return ours.last <= theirs.last

    def _formula(self, node: _Node) -> PathFormula:
        if isinstance(node, int):
            return self.propositions[node]
        if not isinstance(node, _Obligation):
            operands = tuple(map(self._formula, node.operands))
            return And(operands) if isinstance(node, And) else Or(operands)
        operator = self.operators[node.operator]
        left, right = self._formula(operator.left), self._formula(operator.right)
        if node.last == 0:
            return right
        if operator.is_release:
            return Not(LtlUntil(TRUE if left == FALSE else Not(left), Not(right), *node[1:]))
        return LtlUntil(left, right, node.first, node.last)


def _aged(owed: _Obligation, is_release: bool) -> Residual:
    """The obligation one letter later. With no step left, an until fails and a release is met."""
    if owed.last == 0:
        return SATISFIED if is_release else VIOLATED
    last = None if owed.last is None else owed.last - 1
    return frozenset({frozenset({_Obligation(owed.operator, max(owed.first - 1, 0), last)})})


def _order(owed: _Obligation) -> tuple[int, int, int]:
    return owed.operator, owed.first, -1 if owed.last is None else owed.last


def _orders(conjunction: list[_Obligation]) -> list[tuple[int, int, int]]:
    return list(map(_order, conjunction))


def _conjuncts(node: _Node) -> list[_Node]:
    if isinstance(node, And):
        return [each for operand in node.operands for each in _conjuncts(operand)]
    return [node]


def _joined(connective: Callable[[tuple[_Node, ...]], _Node], parts: Sequence[_Node]) -> _Node:
    return parts[0] if len(parts) == 1 else connective(tuple(parts))


def _negation_normal_form(formula: StateFormula, negated: bool) -> StateFormula:
    match formula:
        case Literal():
            return ~formula if negated else formula
        case Not(operand):
            return _negation_normal_form(operand, not negated)
        case And(operands) | Or(operands):
            parts = tuple(_negation_normal_form(each, negated) for each in operands)
            return And(parts) if isinstance(formula, And) != negated else Or(parts)
    return Not(formula) if negated else formula


def too_large(formula: PathFormula, limit: str) -> TooLargeError:
    return TooLargeError(
        f"the automaton of {_brief(formula)} has more than {limit}. "
        "Use fewer temporal operators, or smaller bounds"
    )


def _outside_the_fragment(path: PathFormula) -> InputError:
    kinds = ("F or U", "G, W or R") if isinstance(path, Not) else ("G, W or R", "F or U")
    return InputError(
        f"the LTL formula {_brief(path)} is not supported: it has an unbounded {kinds[0]} inside "
        f"an unbounded {kinds[1]}. "
        "We check Boolean combinations of safety and co-safety formulas only"
    )


def _brief(path: PathFormula) -> str:
    text = format_path(path)
    return text if len(text) <= 100 else text[:97] + "..."
