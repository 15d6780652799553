"""From a program to the arrays that the search reads. Nothing here becomes Python code."""

from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from pctlbridge.languages.builder import bytecode
from pctlbridge.languages.builder.breadth_first import Code
from pctlbridge.languages.builder.program import Command, Program, Variable
from pctlbridge.languages.expressions.terms import MACHINE_LIMIT, Term
from pctlbridge.runtime.arrays import Ints

_WORD_BITS = 62
_SHARED_SIZE = 24
_MOST_KEYS = 8
_ANY = (-MACHINE_LIMIT, MACHINE_LIMIT)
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


class Compiled:
    """`sites` are what the machine may ask for: a term's value, or a command's distribution."""

    def __init__(self, program: Program) -> None:
        self.position = {each.name: index for index, each in enumerate(program.variables)}
        self.sites: list[Term | Command] = []
        self.first_update: dict[Command, int] = {}
        self.assigned: list[tuple[Command, str]] = []
        self._instructions: list[list[int]] = []
        self._routines: dict[int, tuple[Term, int]] = {}
        self._calls: list[tuple[list[int], Term]] = []
        self._assignments: list[tuple[int, ...]] = []
        self._first_assignment = [0]

        together = program.synchronisations
        parties = [party for each in together for party in each.parties]
        uses = [(each.action, c) for each in together for party in each.parties for c in party]
        rows = {command: self._command(command) for command in dict.fromkeys(c for _, c in uses)}
        while self._calls:
            call, term = self._calls.pop()
            call[1] = self._routine(term)
        is_chain = program.kind == "dtmc"
        names = ["" if is_chain else action or command.name for action, command in uses]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self.actions = list(numbers)
        self.code = Code(
            _array(self._instructions, 4),
            _array(list(_fields(program.variables)), 5),
            _starts([len(each.parties) for each in together]),
            _starts([len(party) for party in parties]),
            _array([rows[command] for _, command in uses], 5),
            np.array([numbers[name] for name in names], np.int64),
            np.array(self._first_assignment, np.int64),
            _array(self._assignments, 4),
            is_chain,
        )

    def _command(self, command: Command) -> tuple[int, ...]:
        self.first_update[command] = len(self._first_assignment) - 1
        for update in command.updates:
            for name, term in update.assignments:
                self._assignments.append((self.position[name], *self._new_value(term)))
                self.assigned.append((command, name))
            self._first_assignment.append(len(self._assignments))
        distribution = len(self._instructions)
        self._ask(command, [update.probability for update in command.updates])
        self._emit(bytecode.RETURN)
        leading = command.guard
        while leading.operator == "&":
            leading = leading.operands[0]
        return self._routine(command.guard), distribution, *(self._test(leading) or (0, *_ANY))

    def _new_value(self, term: Term) -> tuple[int, int, int]:
        """The value after the last variable is always 0."""
        if term.range and term.is_literal:
            return -1, len(self.position), int(term.value)
        if term.range and [each.operator for each in term.operands] == ["variable", "literal"]:
            copied, added = term.operands
            if term.operator == "+":
                return -1, self.position[copied.value], added.value
        return self._routine(term), 0, 0

    def _test(self, term: Term) -> tuple[int, int, int] | None:
        """A variable and a range, if the term says just that the one is in the other."""
        shape = [each.operator for each in term.operands]
        if term.operator == "variable" and term.type == "bool":
            return self.position[term.value], 1, 1
        if term.operator == "!" and shape == ["variable"]:
            return self.position[term.operands[0].value], 0, 0
        if term.range and shape == ["variable", "literal"]:
            number, (low, high) = int(term.operands[1].value), _ANY
            within = {
                "=": (number, number),
                "<": (low, number - 1),
                "<=": (low, number),
                ">": (number + 1, high),
                ">=": (number, high),
            }.get(term.operator)
            return within and (self.position[term.operands[0].value], *within)
        return None

    def _routine(self, term: Term) -> int:
        if id(term) not in self._routines:
            self._routines[id(term)] = term, len(self._instructions)
            self._evaluate(term)
            self._emit(bytecode.RETURN)
        return self._routines[id(term)][1]

    def _push(self, term: Term) -> None:
        """A large term may be a formula with many uses, so it gets one routine."""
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
        elif test := self._test(term):
            self._emit(bytecode.WITHIN, *test)
        elif operator in ("&", "|", "?"):
            self._cases(term)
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
                skip[1] = len(self._instructions)
            else:
                exits.append(self._emit(bytecode.AND if term.operator == "&" else bytecode.OR))
        self._push(operands[-1])
        for jump in exits:
            jump[1] = len(self._instructions)

    def _ask(self, site: Term | Command, terms: Sequence[Term]) -> None:
        """The question is known by the machine's parts of the terms, or else by their variables."""
        parts = _machine_parts(terms)
        names = sorted(frozenset[str]().union(*(each.reads for each in terms)))
        for part in parts or ():
            self._push(part)
        for name in () if parts else names:
            self._emit(bytecode.LOAD, self.position[name])
        if not names:
            self._emit(bytecode.PUSH)
        self._emit(bytecode.ASK, len(self.sites), len(parts or names) or 1)
        self.sites.append(site)

    def _emit(self, operation: int, first: int = 0, second: int = 0, third: int = 0) -> list[int]:
        self._instructions.append([operation, first, second, third])
        return self._instructions[-1]


def _machine_parts(terms: Sequence[Term]) -> list[Term] | None:
    """The largest parts that vary and that the machine can evaluate, if they are few."""
    parts: dict[int, Term] = {}
    pending = list(terms)
    while pending and len(parts) <= _MOST_KEYS:
        term = pending.pop()
        if term.reads and term.range:
            parts[id(term)] = term
        elif term.reads:
            pending += term.operands
    return list(parts.values()) if len(parts) <= _MOST_KEYS else None


def _fields(variables: Sequence[Variable]) -> Iterator[tuple[int, ...]]:
    word = shift = 0
    for variable in variables:
        bits = (variable.high - variable.low).bit_length()
        if shift + bits > _WORD_BITS:
            word, shift = word + 1, 0
        yield word, shift, 2**bits - 1, variable.low, variable.high
        shift += bits


def _array(rows: Sequence[Any], width: int) -> Ints:
    return np.array(rows, np.int64).reshape(-1, width)


def _starts(counts: list[int]) -> Ints:
    return np.array([0, *accumulate(counts)], np.int64)
