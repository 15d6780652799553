"""A mission's literals as bits, so that labels and clauses are integers.

A label has the bit of each literal that is sure. A clause has the bits of its literals, and is
true of a label that shares one with it.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.time import TimeWindow, time_window
from pctlbridge.world.scenario import Scenario

Label = int
Condition = frozenset[int]
"""Clauses that must all be true."""

IN_WORKSPACE = 1
"""The bit that says that the body is inside the workspace. Every condition has it as a clause."""

TICKS_PER_SECOND = 1000


class Span(NamedTuple):
    """The mission times, in ticks, between which something happens."""

    earliest: int
    latest: int


class Knowledge(NamedTuple):
    """The chance regions that have been seen. For an optimistic bound, one may be in both sets."""

    present: frozenset[str] = frozenset()
    absent: frozenset[str] = frozenset()

    def with_seen(self, names: Iterable[str], seen: Iterable[bool]) -> "Knowledge":
        answers = dict(zip(names, seen, strict=True))
        there = {name for name in answers if answers[name]}
        return Knowledge(self.present | there, self.absent | (answers.keys() - there))

    def as_dict(self) -> dict[str, bool]:
        return {name: name in self.present for name in sorted(self.present | self.absent)}


class Alphabet:
    """The bits of one scenario's literals, and how chance and time change a label."""

    def __init__(self, scenario: Scenario) -> None:
        literals = scenario.specification.literals
        self.bit = {literal: 2 << number for number, literal in enumerate(literals)}
        self.windows = {
            bit: _in_ticks(window)
            for each, bit in self.bit.items()
            if (window := time_window(each))
        }
        self.time_bits = sum(self.windows)
        self.avoided_bits = sum(bit for each, bit in self.bit.items() if each.negated)
        self.avoided_bits &= ~self.time_bits
        self.chance_bits = {
            name: bits for name in scenario.chance if (bits := self._bits_of(name, False, True))
        }
        self._masks: dict[Knowledge, tuple[int, int]] = {}

    def _bits_of(self, name: str, *negations: bool) -> int:
        return sum(self.bit.get(Literal(name, negated), 0) for negated in negations)

    def clause(self, literals: Iterable[Literal]) -> int:
        return sum({self.bit[literal] for literal in literals})

    def masks(self, knowledge: Knowledge) -> tuple[int, int]:
        """The bits that the shapes alone can make true, and those that are true everywhere."""
        if knowledge not in self._masks:
            unsure = self.chance_bits.keys() - knowledge.present
            self._masks[knowledge] = (
                ~sum(self._bits_of(name, False) for name in unsure),
                sum(self._bits_of(name, True) for name in knowledge.absent),
            )
        return self._masks[knowledge]

    def under(self, knowledge: Knowledge, label: Label) -> Label:
        """A label of the shapes, corrected for what is known of the chance regions."""
        possible, everywhere = self.masks(knowledge)
        return label & possible | everywhere

    def during(self, span: Span | None) -> Label:
        """The time literals that hold throughout. With no span, all of them do."""
        if span is None:
            return self.time_bits
        return sum(
            bit
            for bit, (opens, closes) in self.windows.items()
            if opens <= span.earliest and span.latest <= closes
        )

    def on_shapes(self, knowledge: Knowledge, condition: Condition) -> Condition:
        """What is left of a condition for the shapes and the clock to make true."""
        possible, everywhere = self.masks(knowledge)
        return frozenset(clause & possible for clause in condition if not clause & everywhere)

    def untimed(self, condition: Condition) -> Condition:
        """Without the clauses that the right time makes true."""
        return frozenset(clause for clause in condition if not clause & self.time_bits)


def bits_in(mask: int) -> Iterator[int]:
    while mask:
        yield (lowest := mask & -mask)
        mask ^= lowest


def is_true(condition: Condition, label: Label) -> bool:
    return all(clause & label for clause in condition)


def _in_ticks(window: TimeWindow) -> tuple[float, float]:
    """The first and the last tick at which it holds. One of them is infinite."""
    if window.low is not None:
        low = window.low * TICKS_PER_SECOND
        return (math.floor(low) + 1 if window.low_strict else math.ceil(low)), math.inf
    high = Fraction(window.high or 0) * TICKS_PER_SECOND
    return -math.inf, math.ceil(high) - 1 if window.high_strict else math.floor(high)
