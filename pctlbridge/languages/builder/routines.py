"""From terms to routines of the stack machine. Nothing here becomes Python code."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pctlbridge.languages.builder import bytecode
from pctlbridge.languages.builder.program import Assignment, Command
from pctlbridge.languages.expressions.terms import MACHINE_LIMIT, Term
from pctlbridge.runtime.arrays import Ints

Site = Term | Command | Assignment
"""What the machine may ask Python for: a value, a distribution, or the code of a real value."""

_SHARED_SIZE = 24
_MOST_KEYS = 8
_BINARY = {
    "+": (bytecode.ADD,),
    "*": (bytecode.MULTIPLY,),
    "//": (bytecode.DIVIDE,),
    "mod": (bytecode.MODULO,),
    "min": (bytecode.MINIMUM,),
    "max": (bytecode.MAXIMUM,),
    "=": (bytecode.EQUAL,),
    "<": (bytecode.LESS,),
    "<=": (bytecode.AT_MOST,),
    "!=": (bytecode.EQUAL, bytecode.NOT),
    ">=": (bytecode.LESS, bytecode.NOT),
    ">": (bytecode.AT_MOST, bytecode.NOT),
}


class RangeTest(NamedTuple):
    """The condition `low <= variable <= high`."""

    variable: str
    low: int
    high: int


def as_range_test(term: Term) -> RangeTest | None:
    """The test, if the term says just that a variable lies in a range."""
    shape = [each.operator for each in term.operands]
    if term.operator == "variable" and term.type == "bool":
        return RangeTest(term.value, 1, 1)
    if term.operator == "!" and shape == ["variable"]:
        return RangeTest(term.operands[0].value, 0, 0)
    if term.range and shape == ["variable", "literal"]:
        number = int(term.operands[1].value)
        within = {
            "=": (number, number),
            "<": (-MACHINE_LIMIT, number - 1),
            "<=": (-MACHINE_LIMIT, number),
            ">": (number + 1, MACHINE_LIMIT),
            ">=": (number, MACHINE_LIMIT),
        }.get(term.operator)
        return within and RangeTest(term.operands[0].value, *within)
    return None


class Assembler:
    """Collects routines. A routine is known by the position of its first instruction."""

    def __init__(self, position: Mapping[str, int]) -> None:
        self.position = position
        self.sites: list[Site] = []
        self._instructions: list[list[int]] = []
        self._routines: dict[int, tuple[Term, int]] = {}
        self._calls: list[tuple[list[int], Term]] = []

    def routine(self, term: Term) -> int:
        """A routine that gives the value of an integer or Boolean term."""
        if id(term) not in self._routines:
            self._routines[id(term)] = term, len(self._instructions)
            self._evaluate(term)
            self._emit(bytecode.RETURN)
        return self._routines[id(term)][1]

    def question(self, site: Site, terms: Sequence[Term]) -> int:
        """A routine that gives Python's answer for a site, which depends only on the terms."""
        start = len(self._instructions)
        self._ask(site, terms)
        self._emit(bytecode.RETURN)
        return start

    def instructions(self) -> Ints:
        """All routines, with those that they call."""
        while self._calls:
            call, term = self._calls.pop()
            call[1] = self.routine(term)
        return np.array(self._instructions, np.int64).reshape(-1, 4)

    def _push(self, term: Term) -> None:
        # A large term may be a formula with many uses, so it gets one routine.
        if term.size > _SHARED_SIZE:
            self._calls.append((self._emit(bytecode.CALL), term))
        else:
            self._evaluate(term)

    def _evaluate(self, term: Term) -> None:
        operator, operands = term.operator, term.operands
        if not term.range and not (term.type == "bool" and operator in ("!", "&", "|", "?")):
            self._ask(term, [term])
        elif operator == "literal":
            self._emit(bytecode.PUSH, int(term.value))
        elif operator == "variable":
            self._emit(bytecode.LOAD, self.position[term.value])
        elif test := as_range_test(term):
            self._emit(bytecode.WITHIN, self.position[test.variable], test.low, test.high)
        elif operator in ("&", "|", "?"):
            self._cases(term)
        elif operator == "element":
            self._element(term)
        elif operator == "index":
            self._push(operands[0])
            self._emit(bytecode.CHECK, operands[1].value)
            self._emit_ask(term, 1)  # Python reports the error.
        else:
            self._push(operands[0])
            if operator in ("!", "negative"):
                self._emit(bytecode.NOT if operator == "!" else bytecode.NEGATE)
            for operand in operands[1:]:
                self._push(operand)
                for operation in _BINARY[operator]:
                    self._emit(operation)

    def _cases(self, term: Term) -> None:
        exits, operands = [], term.operands
        for position in range(0, len(operands) - 1, 2 if term.operator == "?" else 1):
            self._push(operands[position])
            if term.operator == "?":
                skip = self._emit(bytecode.UNLESS)
                self._push(operands[position + 1])
                exits.append(self._emit(bytecode.JUMP))
                self._jump_here([skip])
            else:
                exits.append(self._emit(bytecode.AND if term.operator == "&" else bytecode.OR))
        self._push(operands[-1])
        self._jump_here(exits)

    def _element(self, term: Term) -> None:
        index, *elements = term.operands
        self._push(index)
        self._emit(bytecode.SWITCH)
        entries, exits = [self._emit(bytecode.JUMP) for _ in elements], []
        for entry, element in zip(entries, elements, strict=True):
            self._jump_here([entry])
            self._push(element)
            exits.append(self._emit(bytecode.JUMP))
        self._jump_here(exits)

    def _jump_here(self, jumps: list[list[int]]) -> None:
        for jump in jumps:
            jump[1] = len(self._instructions)

    def _ask(self, site: Site, terms: Sequence[Term]) -> None:
        """The question is known by the machine's parts of the terms, or else by their variables."""
        parts = _machine_parts(terms)
        names = sorted(frozenset[str]().union(*(each.reads for each in terms)))
        for part in parts or ():
            if part.range:
                self._push(part)
            else:
                self._emit(bytecode.LOAD, self.position[part.value])
        for name in () if parts else names:
            self._emit(bytecode.LOAD, self.position[name])
        if not names:
            self._emit(bytecode.PUSH)
        self._emit_ask(site, len(parts or names) or 1)

    def _emit_ask(self, site: Site, keys: int) -> None:
        self._emit(bytecode.ASK, len(self.sites), keys)
        self.sites.append(site)

    def _emit(self, operation: int, first: int = 0, second: int = 0, third: int = 0) -> list[int]:
        self._instructions.append([operation, first, second, third])
        return self._instructions[-1]


def _machine_parts(terms: Sequence[Term]) -> list[Term] | None:
    """The largest parts that vary and that the machine can evaluate safely, if they are few."""
    parts: dict[int, Term] = {}
    pending = list(terms)
    while pending and len(parts) <= _MOST_KEYS:
        term = pending.pop()
        if term.operator == "variable" or (term.reads and term.range and not term.checks_index):
            parts[id(term)] = term
        elif term.reads:
            pending += term.operands
    return list(parts.values()) if len(parts) <= _MOST_KEYS else None
