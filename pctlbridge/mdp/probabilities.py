"""From probabilities as they were written to exact distributions.

A double, or a decimal of ten or more digits, may be a rounded fraction. Each choice takes the
first of these readings under which it sums to exactly 1:

1. the simple fractions that round to what was written (0.3333333333333333 is 1/3);
2. the digits as they stand;
3. the simple fractions within floating-point error (0.09999999999999998 is 1/10);
4. the digits, with the largest long entry taking up a remainder that rounding explains.
"""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import format_number
from pctlbridge.logic.syntax import parse_number
from pctlbridge.mdp.model import owners
from pctlbridge.runtime.arrays import Indices

Probability = Fraction | Decimal | int | float | str

LONG_DIGITS = 10
_DOUBLE_DIGITS = range(15, 18)
_LARGEST_ROUNDED = 10**6
_FLOATING_ERROR = Fraction(1, 10**15)
# The share of arbitrary decimals that may lie near enough to a fraction that counts as simple.
_COINCIDENCE = Fraction(1, 10**4)


class _WrittenProbability:
    """One written probability: its first three readings, and how far off it may be."""

    def __init__(self, written: Probability, largest: int = 2) -> None:
        self.literal, digits, unit = _parse(written)
        if self.literal < 0:
            raise InputError(f"the probability {format_number(self.literal)} is negative")
        self.readings = (self.literal,) * 3
        self.slack = Fraction(0)
        if digits < LONG_DIGITS or self.literal > largest:
            return
        floating = digits in _DOUBLE_DIGITS
        self.slack = max(unit, _FLOATING_ERROR) if floating else unit
        rounding = max(unit, Fraction(math.ulp(self.literal))) if floating else unit
        rounded = self._simple_within(rounding / 2)
        if floating and rounded == self.literal:
            near = self._simple_within(rounding)
            rounded = near if float(near) == float(self.literal) else rounded
        self.readings = (rounded, self.literal, self._simple_within(self.slack))

    def _simple_within(self, distance: Fraction) -> Fraction:
        simple = self.literal.limit_denominator(max(1, math.isqrt(int(_COINCIDENCE / distance))))
        # A possible branch must never become impossible.
        return simple if simple and abs(simple - self.literal) <= distance else self.literal


def exact_number(written: Probability) -> Fraction:
    """A number that no sum constrains: the simple fraction that rounds to it, else its digits."""
    literal = _parse(written)[0]
    return literal if literal < 0 else _WrittenProbability(written, _LARGEST_ROUNDED).readings[0]


def _parse(written: Probability) -> tuple[Fraction, int, Fraction]:
    """The number and, for a decimal, its significant digits and the unit of the last one."""
    if isinstance(written, Rational):
        return Fraction(int(written.numerator), int(written.denominator)), 0, Fraction(0)
    text = str(written).strip()
    number = parse_number(text)
    if "/" in text:
        return number, 0, Fraction(0)
    _, digits, exponent = Decimal(text).as_tuple()
    return number, len(digits), Fraction(10) ** int(exponent)


def exact_distributions(
    first_branch: Indices,
    written_of: NDArray[Any],
    written: Sequence[Probability],
    place: Callable[[int], str],
    literal_first: bool = False,
) -> tuple[Indices, tuple[Fraction, ...]]:
    """Each branch's index into the exact probabilities, and those. `place` names a choice."""
    choice_of = owners(first_branch)
    entries = []
    for index, each in enumerate(written):
        try:
            entries.append(_WrittenProbability(each))
        except InputError as error:
            choice = int(choice_of[np.argmax(written_of == index)])
            raise InputError(f"{place(choice)}: {error}") from None

    # Choices with the same entries are summed once. A sum of random codes finds them.
    codes = np.random.default_rng(0).integers(2**64, size=len(entries), dtype=np.uint64)
    sums = np.add.reduceat(codes[written_of], first_branch[:-1])
    _, examples, kind_of = np.unique(sums, return_index=True, return_inverse=True)
    numbers: dict[Fraction, int] = {}
    exact: dict[int, int] = {}
    for choice in np.sort(examples).tolist():
        used = written_of[first_branch[choice] : first_branch[choice + 1]].tolist()
        try:
            distribution = _distribution([entries[index] for index in used], literal_first)
        except InputError as error:
            raise InputError(f"{place(choice)}: {error}") from None
        for index, probability in zip(used, distribution, strict=True):
            key = int(kind_of[choice]) * len(entries) + index
            exact[key] = numbers.setdefault(probability, len(numbers))
    keys = sorted(exact)
    slots = np.searchsorted(keys, kind_of[choice_of] * len(entries) + written_of)
    return np.array([exact[key] for key in keys], np.int32)[slots], tuple(numbers)


def _distribution(entries: list[_WrittenProbability], literal_first: bool) -> Sequence[Fraction]:
    rounded, literal, near = zip(*(entry.readings for entry in entries), strict=True)
    for reading in (literal, rounded, near) if literal_first else (rounded, literal, near):
        if sum(reading) == 1:
            return reading
    total = sum((entry.literal for entry in entries), Fraction(0))
    if abs(1 - total) <= sum(entry.slack for entry in entries):
        largest = max((each for each in entries if each.slack), key=lambda each: each.literal)
        mended = largest.literal + (1 - total) / entries.count(largest)
        if mended > 0:
            return [mended if entry is largest else entry.literal for entry in entries]
    terms = [format_number(entry.literal) for entry in entries[:8]] + ["..."] * (len(entries) > 8)
    shown = f" ({' + '.join(terms)})" if len(terms) > 1 else ""
    raise InputError(f"the probabilities sum to {format_number(total)}, not 1{shown}")
