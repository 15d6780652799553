"""What solvers answer, how precisely they claim to, and where two answers differ."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from pctlbridge.crossval.cases import Case
from pctlbridge.digits import exact_text
from pctlbridge.logic.pctl import is_boolean
from pctlbridge.logic.printing import format_pctl

VALUE, SATISFIED, PROBABILITY = QUANTITIES = ("value", "satisfied", "probability")
FORMULA = "formula"

TOLERANCE = 1e-6
# A method is not blamed for the rounding of its doubles, or of the model's numbers.
_ROUNDING, _ROUNDING_NEAR_ZERO = 1e-8, 1e-15

Number = Fraction | float
"""A fraction is exact. A float is an approximation, or infinity. Truth is 0 or 1."""


@dataclass(frozen=True)
class Quantity:
    """One of the `QUANTITIES` of a task (from 0) after `step` updates.

    Or, if `kind` is `FORMULA`, the case's formula number `index`.
    """

    step: int
    index: int
    kind: str

    def is_truth_in(self, case: Case) -> bool:
        if self.kind == FORMULA:
            return is_boolean(case.formulas[self.index])
        return self.kind == SATISFIED

    def described(self, case: Case) -> str:
        if self.kind == FORMULA:
            return f"`{format_pctl(case.formulas[self.index])}`"
        after = f" after update {self.step}" if self.step else ""
        return f"`{self.kind}` of task {self.index + 1}{after}"


Figures = dict[Quantity, Sequence[Number]]
"""A number for each state. A solver may leave out quantities, and all states but the first."""


@dataclass(frozen=True)
class PrecisionClaim:
    """The error that a solver's floats may have: the greater of a relative and an absolute one.

    Unless the claim is `binding`, a greater error is counted apart, and is no fault.
    """

    text: str
    relative: float = 0.0
    absolute: float = 0.0
    binding: bool = True

    @classmethod
    def of_method(cls, precision: float | None) -> "PrecisionClaim":
        """For a relative precision. None is no claim, and 0 is exactness."""
        if precision == 0:
            return EXACT
        text = "none" if precision is None else f"{precision:g} relative"
        allowed = TOLERANCE if precision is None else precision
        return cls(text, allowed + min(_ROUNDING, allowed), _ROUNDING_NEAR_ZERO, bool(precision))

    def excludes(self, right: Number, given: Number) -> bool:
        """Whether `given` is too far from `right`. Two fractions must be equal."""
        if right == given:
            return False
        if math.inf in (right, given) or not any(isinstance(x, float) for x in (right, given)):
            return True
        return errors_of(right, given)[0] > max(self.absolute, self.relative * right)


EXACT = PrecisionClaim("exact")
DEFAULT_CLAIM = PrecisionClaim(f"{TOLERANCE:g}", TOLERANCE, TOLERANCE)


def errors_of(right: Number, given: Number) -> tuple[float, float]:
    """The absolute and the relative error. Where 0 is right, the two are the same."""
    if right == given:
        return 0.0, 0.0
    try:
        error = abs(Fraction(right) - Fraction(given))
        return float(error), float(error / (Fraction(right) or 1))
    except OverflowError:  # One of them is infinite.
        return math.inf, math.inf


@dataclass(frozen=True)
class Difference:
    """The reference and another solver, on one quantity at one state."""

    quantity: Quantity
    state: int
    expected: Number
    found: Number

    def described(self, case: Case, reference: str, solver: str) -> str:
        truth = self.quantity.is_truth_in(case)
        return (
            f"{self.quantity.described(case)} at state {self.state}: {reference} says "
            f"{number_text(self.expected, truth)}, {solver} says {number_text(self.found, truth)}"
        )


def number_text(number: Number, truth: bool = False) -> str:
    if truth:
        return str(bool(number)).lower()
    return exact_text(number) if isinstance(number, Fraction) else str(number)


def pairs_of(expected: Figures, found: Figures) -> Iterator[tuple[Quantity, int, Number, Number]]:
    """All that both give. Later tasks come first, since an error there spreads to earlier ones."""
    shared, order = expected.keys() & found.keys(), (*QUANTITIES, FORMULA)
    for quantity in sorted(shared, key=lambda q: (q.step, -q.index, order.index(q.kind))):
        for state, pair in enumerate(zip(expected[quantity], found[quantity], strict=False)):
            yield quantity, state, *pair


def first_difference(
    expected: Figures, found: Figures, claim: PrecisionClaim = DEFAULT_CLAIM
) -> Difference | None:
    """The first pair of numbers that are further apart than the claim allows."""
    differing = (each for each in pairs_of(expected, found) if claim.excludes(*each[2:]))
    return next((Difference(*each) for each in differing), None)
