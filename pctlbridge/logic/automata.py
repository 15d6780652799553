"""A deterministic automaton for Boolean combinations of safety and co-safety formulas of LTL.

It is built by formula progression. A state is what the rest of the word must satisfy: a
disjunction of conjunctions of obligations, each an until or a release with the steps that it has
left. States are made only when a step first reaches them.

The automaton is weak: the states of a cycle are all accepting, or none is. A word satisfies the
formula exactly if its run stays among accepting states from some point on.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import product
from typing import NamedTuple

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.logic.formulas import FALSE, TRUE, And, Literal, Not, Or
from pctlbridge.logic.pctl import LtlUntil, PathFormula, StateFormula, is_state_formula
from pctlbridge.logic.printing import format_path

MAX_STATES = 100_000
MAX_ALTERNATIVES = 1024
MAX_FREE_PROPOSITIONS = 16

Duration = int | Fraction


class _Obligation(NamedTuple):
    """A temporal operator, by its number, with what is left of its interval."""

    operator: int
    first: int
    last: Duration | None


_Node = int | _Obligation | And["_Node"] | Or["_Node"]
"""A formula in negation normal form. An integer is the number of a proposition."""
_Residual = frozenset[frozenset[_Obligation]]
_SATISFIED: _Residual = frozenset({frozenset()})
_VIOLATED: _Residual = frozenset()


class _Operator(NamedTuple):
    """`left U right`, or its dual `left R right`.

    It `may_stay_open` if it is part of a safety formula, which holds unless it is violated.
    """

    is_release: bool
    left: _Node
    right: _Node
    may_stay_open: bool


class LtlAutomaton:
    """The automaton of a path formula. States are integers, and the `initial` one has read nothing.

    A letter is an integer, whose bit i says that `propositions[i]` holds. A negated state formula
    is a proposition of its own. So more bits never make a word worse, and a letter may leave a
    region and its negation both unsure.
    """

    initial = 0

    def __init__(self, formula: PathFormula) -> None:
        self.formula = formula
        self._propositions: dict[StateFormula, int] = {}
        self._operators: list[_Operator] = []
        self._operator_numbers: dict[_Operator, int] = {}
        root = self._compiled(formula, negated=False, enclosing=None)
        self.propositions = tuple(self._propositions)
        self._residuals: list[_Residual] = []
        self._states: dict[_Residual, int] = {}
        self._steps: dict[tuple[int, int, tuple[Duration, Duration] | None], int] = {}
        self._good: dict[int, bool] = {}
        self._state(self._owed(root))

    @property
    def states(self) -> int:
        """How many states have been reached so far."""
        return len(self._residuals)

    @property
    def is_co_safety(self) -> bool:
        """Whether each word that satisfies the formula does so after finitely many letters."""
        return not any(operator.may_stay_open for operator in self._operators)

    def letter(self, label: Container[Literal]) -> int:
        """The letter of a place at which just these literals are sure."""
        return sum(_holds(each, label) << bit for bit, each in enumerate(self.propositions))

    def step(self, state: int, letter: int) -> int:
        """Read one position of a word. Bounds count positions."""
        return self._successor(state, letter, None)

    def elapse(self, state: int, letter: int, least: Duration, most: Duration) -> int:
        """Read a span of `least` to `most` seconds, throughout which the letter holds.

        Bounds count seconds, and both err to the safe side: `F<=T` is charged `most`, and `G<=T`
        is credited `least`. Goals are tested at the start of the span, so read a span of no
        length to test them at its end.
        """
        return self._successor(state, letter, (least, most))

    def table(self, letters: Sequence[int]) -> list[list[int]]:
        """`table[state][i]` follows on `letters[i]`, for all the states that they can reach."""
        rows: list[list[int]] = []
        while len(rows) < self.states:
            rows.append([self.step(len(rows), letter) for letter in letters])
        return rows

    def is_accepting(self, state: int) -> bool:
        """Whether nothing is left to do but to violate no safety formula."""
        return any(
            all(self._operators[each.operator].may_stay_open for each in conjunction)
            for conjunction in self._residuals[state]
        )

    def is_satisfied(self, state: int) -> bool:
        """Whether this is the accepting sink, where no obligation is left."""
        return self._residuals[state] == _SATISFIED

    def is_violated(self, state: int) -> bool:
        """Whether this is the rejecting sink."""
        return self._residuals[state] == _VIOLATED

    def is_good_prefix(self, state: int) -> bool:
        """Whether every way to go on reaches the accepting sink, as from `(X a) | (X !a)`.

        A reward until a co-safety formula stops here. This may add states.
        """
        path, open_states = [(state, iter(self._two_valued_letters))], {state}
        while state not in self._good:
            current, letters = path[-1]
            letter = next(letters, None)
            if letter is None:
                self._good[current] = True
                open_states.remove(path.pop()[0])
                continue
            successor = self.step(current, letter)
            if self.is_satisfied(successor) or self._good.get(successor):
                continue
            if successor in open_states or successor in self._good:
                self._good.update(dict.fromkeys(open_states, False))
            else:
                path.append((successor, iter(self._two_valued_letters)))
                open_states.add(successor)
        return self._good[state]

    def waits(self, state: int) -> list[Duration]:
        """The times that the `G<=T` under way have left, shortest first."""
        owed = (each for conjunction in self._residuals[state] for each in conjunction)
        releases = (each for each in owed if self._operators[each.operator].is_release)
        return sorted({each.last for each in releases if each.last is not None})

    def remaining(self, state: int) -> PathFormula:
        """The formula that the rest of the word must satisfy."""
        conjunctions = (sorted(each, key=_order) for each in self._residuals[state])
        ordered = sorted(conjunctions, key=lambda each: list(map(_order, each)))
        return self._formula(_joined(Or, [_joined(And, each) for each in ordered]))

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
        return _Obligation(self._numbered(operator), path.first, path.last)

    def _numbered(self, operator: _Operator) -> int:
        if operator not in self._operator_numbers:
            self._operator_numbers[operator] = len(self._operators)
            self._operators.append(operator)
        return self._operator_numbers[operator]

    def _owed(self, node: _Node) -> _Residual:
        """The node as a residual. A proposition p is owed as `true U<=0 p`."""
        if isinstance(node, int):
            node = _Obligation(self._numbered(_Operator(False, And(()), node, False)), 0, 0)
        if isinstance(node, _Obligation):
            return frozenset({frozenset({node})})
        return (self._all if isinstance(node, And) else self._any)(map(self._owed, node.operands))

    def _state(self, residual: _Residual) -> int:
        if residual not in self._states:
            if self.states >= MAX_STATES:
                raise self._too_large(f"{MAX_STATES:,} states")
            self._states[residual] = self.states
            self._residuals.append(residual)
        return self._states[residual]

    def _successor(self, state: int, letter: int, span: tuple[Duration, Duration] | None) -> int:
        if (state, letter, span) not in self._steps:
            residual = self._any(
                self._all(self._progressed(each, letter, span) for each in conjunction)
                for conjunction in self._residuals[state]
            )
            self._steps[state, letter, span] = self._state(residual)
        return self._steps[state, letter, span]

    def _progressed(
        self, node: _Node, letter: int, span: tuple[Duration, Duration] | None
    ) -> _Residual:
        """What the rest of the word owes, if the node is to hold at this letter."""
        if isinstance(node, int):
            return _SATISFIED if letter >> node & 1 else _VIOLATED
        if not isinstance(node, _Obligation):
            parts = (self._progressed(each, letter, span) for each in node.operands)
            return self._all(parts) if isinstance(node, And) else self._any(parts)
        is_release, left, right, _ = self._operators[node.operator]
        # l U r = r | (l & X (l U r)), and l R r = r & (l | X (l R r)).
        outer, inner = (self._all, self._any) if is_release else (self._any, self._all)
        later = inner([self._progressed(left, letter, span), _aged(node, is_release, span)])
        return later if node.first else outer([self._progressed(right, letter, span), later])

    def _any(self, parts: Iterable[_Residual]) -> _Residual:
        return self._weakest({conjunction for part in parts for conjunction in part})

    def _all(self, parts: Iterable[_Residual]) -> _Residual:
        result = _SATISFIED
        for part in parts:
            self._require_few(len(result) * len(part) // 16)
            result = self._weakest({self._strongest(a | b) for a in result for b in part})
        return result

    def _strongest(self, conjunction: frozenset[_Obligation]) -> frozenset[_Obligation]:
        """Without the obligations that others imply."""
        return frozenset(
            each
            for each in conjunction
            if each.last is None
            or not any(other != each and self._implies(other, each) for other in conjunction)
        )

    def _weakest(self, conjunctions: set[frozenset[_Obligation]]) -> _Residual:
        """Without the alternatives that imply others."""
        self._require_few(len(conjunctions))
        if len(conjunctions) < 2:
            return frozenset(conjunctions)
        operators = {each: frozenset(owed.operator for owed in each) for each in conjunctions}

        def implies(ours: frozenset[_Obligation], theirs: frozenset[_Obligation]) -> bool:
            return all(any(self._implies(a, b) for a in ours) for b in theirs - ours)

        return frozenset(
            ours
            for ours, own in operators.items()
            if not any(
                used <= own and theirs is not ours and implies(ours, theirs)
                for theirs, used in operators.items()
            )
        )

    def _implies(self, ours: _Obligation, theirs: _Obligation) -> bool:
        """Of two copies of an operator, the earlier deadline or the longer wait is harder."""
        if ours[:2] != theirs[:2] or ours.last is None or theirs.last is None:
            return ours == theirs
        if self._operators[ours.operator].is_release:
            return ours.last >= theirs.last
        return ours.last <= theirs.last

    def _require_few(self, alternatives: int) -> None:
        if alternatives > MAX_ALTERNATIVES:
            raise self._too_large(f"{MAX_ALTERNATIVES:,} alternatives in one state")

    def _too_large(self, limit: str) -> TooLargeError:
        return TooLargeError(
            f"the automaton of {_brief(self.formula)} has more than {limit}. "
            "Use fewer temporal operators, or smaller bounds"
        )

    def _formula(self, node: _Node) -> PathFormula:
        if isinstance(node, int):
            return self.propositions[node]
        if not isinstance(node, _Obligation):
            operands = tuple(map(self._formula, node.operands))
            return And(operands) if isinstance(node, And) else Or(operands)
        operator = self._operators[node.operator]
        left, right = self._formula(operator.left), self._formula(operator.right)
        if node.last == 0:
            return right
        if operator.is_release:
            return Not(LtlUntil(TRUE if left == FALSE else Not(left), Not(right), *node[1:]))
        return LtlUntil(left, right, node.first, node.last)

    @cached_property
    def _two_valued_letters(self) -> list[int]:
        """All letters in which exactly one of a proposition and its negation holds."""
        choices = []
        for proposition, bit in self._propositions.items():
            opposite = self._propositions.get(_negation_normal_form(proposition, True))
            if opposite is None or bit < opposite:
                choices.append((0 if opposite is None else 1 << opposite, 1 << bit))
        if len(choices) > MAX_FREE_PROPOSITIONS:
            raise self._too_large(f"{MAX_FREE_PROPOSITIONS} propositions")
        return list(map(sum, product(*choices)))


def _aged(owed: _Obligation, is_release: bool, span: tuple[Duration, Duration] | None) -> _Residual:
    """The obligation one letter later. When time is up, an until fails and a release is met."""
    last = owed.last
    if last is not None:
        last -= 1 if span is None else span[0] if is_release else span[1]
        # A span includes its end, so it covers a wait of just its length.
        if last < 0 or (last == 0 and is_release and span is not None):
            return _SATISFIED if is_release else _VIOLATED
    return frozenset({frozenset({_Obligation(owed.operator, max(owed.first - 1, 0), last)})})


def _order(owed: _Obligation) -> tuple[int, int, Duration]:
    return owed.operator, owed.first, -1 if owed.last is None else owed.last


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


def _holds(proposition: StateFormula, label: Container[Literal]) -> bool:
    if isinstance(proposition, And | Or):
        truths = (_holds(each, label) for each in proposition.operands)
        return all(truths) if isinstance(proposition, And) else any(truths)
    assert isinstance(proposition, Literal), "only a model can decide a nested operator"
    return proposition in label


def _outside_the_fragment(path: PathFormula) -> InputError:
    kinds = ("F or U", "G, W or R") if isinstance(path, Not) else ("G, W or R", "F or U")
    return InputError(
        f"the LTL formula {_brief(path)} is not supported: it has an unbounded {kinds[0]} inside "
        f"an unbounded {kinds[1]}. Only Boolean combinations of safety and co-safety formulas are"
    )


def _brief(path: PathFormula) -> str:
    text = format_path(path)
    return text if len(text) <= 100 else text[:97] + "..."
