"""An exact probability or expected reward for each state."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq

from pctlbridge.errors import TooLargeError
from pctlbridge.mdp.arithmetic import Numerators
from pctlbridge.runtime.arrays import Flags, Indices

ZERO, ONE = fmpq(0), fmpq(1)

INFINITY: Any = math.inf
"""The one entry of `Values.numbers` that is no `fmpq`. Test for it with `is`."""

Extended = Fraction | float
"""An exact number, or `math.inf`."""

MAX_VALUE_BYTES = 2 * 2**30


@dataclass(frozen=True, eq=False)
class Values:
    """An exact number for each state: `numbers[value_of[state]]`. One may be listed twice.

    An expected reward may be `INFINITY`. Only `extended`, `infinite` and `compared` accept that.
    """

    numbers: Sequence[fmpq]
    value_of: Indices

    @classmethod
    def indicating(cls, flags: Flags) -> "Values":
        """1 where the flag is set, and 0 elsewhere."""
        return cls((ZERO, ONE), flags.astype(np.int32))

    @classmethod
    def from_numerators(cls, numerators: Numerators, scale: int) -> "Values":
        index: dict[int, int] = {}
        value_of = [index.setdefault(each, len(index)) for each in numerators.tolist()]
        return cls([fmpq(each, scale) for each in index], np.array(value_of, np.int32))

    def __getitem__(self, state: int) -> Fraction:
        return as_fraction(self.numbers[self.value_of[state]])

    def extended(self, state: int) -> Extended:
        """The value of a state, which may be infinite."""
        return as_extended(self.numbers[self.value_of[state]])

    @property
    def infinite(self) -> Flags:
        return np.array([each is INFINITY for each in self.numbers], np.bool_)[self.value_of]

    def fractions(self) -> list[Fraction]:
        return list(map(as_fraction, self.numbers))

    def compared(self, relation: Callable[[fmpq, fmpq], bool], threshold: Fraction) -> Flags:
        """The states at which `relation(value, threshold)` holds."""
        bound = as_rational(threshold)
        beyond = relation(bound + 1, bound)
        truths = [beyond if each is INFINITY else relation(each, bound) for each in self.numbers]
        return np.array(truths, np.bool_)[self.value_of]

    def complement(self) -> "Values":
        return Values([1 - each for each in self.numbers], self.value_of)

    def denominator(self) -> int:
        """The least common denominator of all values."""
        scale = 1
        for each in {int(number.q) for number in self.numbers}:
            scale = math.lcm(scale, each) if scale % each else scale
            require_room(len(self.numbers), scale.bit_length())
        return scale

    def over(self, scale: int) -> Numerators:
        """The numerators over a multiple of `denominator()`."""
        numerators = [int(each.p * (scale // each.q)) for each in self.numbers]
        return np.array(numerators, object)[self.value_of]


def as_rational(number: Fraction) -> fmpq:
    return fmpq(number.numerator, number.denominator)


def as_fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def as_extended(number: fmpq) -> Extended:
    return math.inf if number is INFINITY else as_fraction(number)


def parse_exact(text: str) -> Fraction:
    """A whole number or a fraction, of any length."""
    return as_fraction(fmpq(text))


def require_room(count: int, bits: int) -> None:
    """Refuse to go on with so many values of so many bits."""
    if count * bits > 8 * MAX_VALUE_BYTES:
        raise TooLargeError(
            f"the exact values of {count:,} states have over {bits * 3 // 10:,} digits each, "
            f"which passes the limit of {MAX_VALUE_BYTES // 2**30} GB"
        )
