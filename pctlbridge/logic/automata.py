"""A deterministic automaton for Boolean combinations of safety and co-safety formulas of LTL.

A state is what the rest of the word must satisfy, as `progression.py` works it out. The conjuncts
of the formula progress apart, since their alternatives would multiply. States are made only when a
step first reaches them.

The automaton is weak: the states of a cycle are all accepting, or none is. A word satisfies the
formula exactly if its run stays among accepting states from some point on.
"""

from collections.abc import Iterable, Sequence

from pctlbridge.logic.pctl import PathFormula
from pctlbridge.logic.progression import Progression, Residual, too_large
from pctlbridge.logic.residuals import SATISFIED, VIOLATED

MAX_STATES = 100_000


class LtlAutomaton:
    """The automaton of a path formula. States are integers, and the `initial` one has read nothing.

    A letter is an integer, whose bit i says that `propositions[i]` holds. A negated state formula
    is a proposition of its own, so more bits never make a word worse.
    """

    initial = 0

    def __init__(self, formula: PathFormula) -> None:
        self.formula = formula
        self._progression = Progression(formula)
        self.propositions = self._progression.propositions
        self._residuals: list[frozenset[Residual]] = []
        self._states: dict[frozenset[Residual], int] = {}
        self._steps: dict[tuple[int, int], int] = {}
        self._state(self._progression.start)

    @property
    def states(self) -> int:
        """How many states have been reached so far."""
        return len(self._residuals)

    @property
    def is_co_safety(self) -> bool:
        """Whether each word that satisfies the formula does so after finitely many letters."""
        return not any(operator.may_stay_open for operator in self._progression.operators)

    def step(self, state: int, letter: int) -> int:
        """Read one position of a word. Bounds count positions."""
        if (state, letter) not in self._steps:
            progressed = self._progression.successor
            following = (progressed(each, letter) for each in self._residuals[state])
            self._steps[state, letter] = self._state(following)
        return self._steps[state, letter]

    def table(self, letters: Sequence[int]) -> list[list[int]]:
        """`table[state][i]` follows on `letters[i]`, for all the states that they can reach."""
        rows: list[list[int]] = []
        while len(rows) < self.states:
            rows.append([self.step(len(rows), letter) for letter in letters])
        return rows

    def is_accepting(self, state: int) -> bool:
        """Whether nothing is left to do but to violate no safety formula."""
        operators = self._progression.operators
        return all(
            any(all(operators[owed.operator].may_stay_open for owed in each) for each in residual)
            for residual in self._residuals[state]
        )

    def is_satisfied(self, state: int) -> bool:
        """Whether this is the accepting sink, where no obligation is left.

        A reward until a co-safety formula stops here. So each X takes its step, even in `X true`,
        as it does in PRISM.
        """
        return not self._residuals[state]

    def is_violated(self, state: int) -> bool:
        """Whether this is the rejecting sink."""
        return VIOLATED in self._residuals[state]

    def remaining(self, state: int) -> PathFormula:
        """The formula that the rest of the word must satisfy."""
        return self._progression.as_formula(self._residuals[state])

    def _state(self, conjuncts: Iterable[Residual]) -> int:
        owed = frozenset(conjuncts) - {SATISFIED}
        if VIOLATED in owed:
            owed = frozenset({VIOLATED})
        if owed not in self._states:
            if self.states >= MAX_STATES:
                raise too_large(self.formula, f"{MAX_STATES:,} states")
            self._states[owed] = self.states
            self._residuals.append(owed)
        return self._states[owed]
