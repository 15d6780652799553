"""What a checker found, in its own numbering of the states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np

from pctlbridge.checkers.checker import Answer
from pctlbridge.runtime.arrays import Ints


@dataclass(frozen=True, eq=False)
class SourceResults:
    """`variables` has the columns that the checker tells. `initial` is one initial state."""

    answers: Sequence[Answer]
    variables: Mapping[str, Ints]
    initial: int
    exact: bool


def answer_from(texts: Sequence[str]) -> Answer:
    numbers: dict[str, int] = {}
    value_of = np.array([numbers.setdefault(text, len(numbers)) for text in texts], np.int32)
    # Decimal has no limit on digits, where int and Fraction do.
    parts = ([Fraction(Decimal(part)) for part in text.split("/")] for text in numbers)
    return Answer(tuple(top / math.prod(bottom) for top, *bottom in parts), value_of)
