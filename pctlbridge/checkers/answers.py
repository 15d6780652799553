"""What a checker answers: a value for each state."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pctlbridge.errors import CheckerError
from pctlbridge.runtime.arrays import Indices, Ints

_WORDS: dict[str, Fraction | float] = {
    "true": Fraction(1),
    "false": Fraction(0),
    "inf": math.inf,
    "infinity": math.inf,
}


@dataclass(frozen=True, eq=False)
class Answer:
    """State `s` has `values[value_of[s]]`, or no value if that index is -1.

    True is 1 and false is 0. The only float is the infinity of an expected reward.
    With `is_initial_only`, the checker cannot give the other states' values.
    """

    values: tuple[Fraction | float, ...]
    value_of: Indices
    is_initial_only: bool = False

    @classmethod
    def from_texts(cls, texts: Iterable[str]) -> "Answer":
        index: dict[str, int] = {}
        value_of = np.array([index.setdefault(text, len(index)) for text in texts], np.int32)
        return cls(tuple(map(parse_value, index)), value_of)

    def at(self, state: int) -> Fraction:
        """A value that is known to be finite, such as a probability."""
        return Fraction(self.extended(state))

    def extended(self, state: int) -> Fraction | float:
        return self.values[int(self.value_of[state])]

    def renumbered(self, new_of: Indices | Ints) -> "Answer":
        """The same answer, where state `s` is called `new_of[s]`."""
        value_of = np.full(new_of.max() + 1, -1, np.int32)
        value_of[new_of] = self.value_of
        return replace(self, value_of=value_of)


@dataclass(frozen=True, eq=False)
class FileAnswers:
    """The answers for a file that the checker read itself, in its own numbering of the states.

    `variables` has the columns that the checker tells, and `initial` its initial states.
    """

    answers: Sequence[Answer]
    variables: Mapping[str, Ints]
    initial: Sequence[int]
    exact: bool

    @property
    def at_start(self) -> list[Fraction | float]:
        """The value of each property in the first initial state."""
        return [each.extended(self.initial[0]) for each in self.answers]


def parse_value(text: str) -> Fraction | float:
    """A truth, infinity, a fraction or a decimal such as 2.9E-5, as either checker prints it."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        # Decimal has no limit on digits, where int and Fraction do.
        top, *bottom = (Fraction(Decimal(part)) for part in text.split("/"))
        return top / math.prod(bottom)
    except (ArithmeticError, ValueError):
        raise CheckerError(f"the checker's value {text[:60]!r} is not a number") from None
