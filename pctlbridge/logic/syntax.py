"""Syntax trees: expressions and properties as they were written, and errors that say where."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from pctlbridge.errors import InputError, TooLargeError

MAX_DEPTH = 200
TOO_DEEP = f"an expression is nested more than {MAX_DEPTH} levels deep"

ASCII = {"≥": ">=", "≤": "<=", "≠": "!=", "¬": "!", "∧": "&", "∨": "|", "→": "=>", "⇒": "=>"}
ASCII |= {"↔": "<=>", "⇔": "<=>"}

_LONGEST_JOINED = 2000


@dataclass(frozen=True, eq=False)
class Source:
    """A text, or else the `name` of a place in a file that has no useful lines.

    If the text `is_formula`, and so no file, each error shows a caret under its place.
    """

    text: str = ""
    name: str = ""
    is_formula: bool = False

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(found.end() for found in re.finditer("\n", self.text))]

    def line(self, position: int) -> int:
        return bisect_right(self._line_starts, position)


class Syntax(NamedTuple):
    """A node, at `source.text[start:stop]` unless it was made up.

    `value` holds a literal, a name, or how an operator was spelled. A "?" has the operands
    condition, value, condition, value, ..., and last the value for all other cases.

    A "P" has a path and perhaps a threshold, and the value (optimum, relation). A "reward" is the
    same, with its structure as a third item. A path operator has an operand for each of its
    limits, after its own. Its value has a relation for each, or (relation, structure) if the limit
    is on a reward.
    """

    operator: str
    operands: tuple["Syntax", ...]
    value: Any
    source: Source
    start: int = 0
    stop: int = 0
    depth: int = 0
    bracketed: bool = False

    @property
    def line(self) -> int:
        return self.source.line(self.start)

    @property
    def place(self) -> str:
        return self.source.name or f"line {self.line}"

    def __str__(self) -> str:
        if self.stop:
            written = self.source.text[self.start : self.stop]
            return " ".join(re.sub(r"//.*", "", written).split())
        return _spelled(self)

    def __repr__(self) -> str:
        return f"<{self.brief}>"

    @property
    def brief(self) -> str:
        text = "".join(letter if letter.isprintable() else " " for letter in str(self)[:101])
        return text if len(text) <= 100 else text[:97] + "..."

    def error(self, cause: str) -> InputError:
        if self.source.is_formula:
            return pointed(self.source.text, self.start, cause)
        return InputError(f"{self.place}: {cause}")

    def made(self, operator: str, *operands: "Syntax", value: Any = None) -> "Syntax":
        """A node that is not in the text, but belongs to this one's place."""
        return node(operator, operands, self.source, self.start, 0, value)

    def walk(self) -> Iterator["Syntax"]:
        pending = [self]
        while pending:
            yield (current := pending.pop())
            pending += reversed(current.operands)


class Statement(NamedTuple):
    """A property, with its name in quotes if it has one."""

    name: Syntax | None
    body: Syntax


class Declaration(NamedTuple):
    """A constant or a label of a properties file. `keyword` is the last word before its name."""

    keyword: str
    name: Syntax
    body: Syntax | None


def node(
    operator: str,
    operands: tuple[Syntax, ...],
    source: Source,
    start: int = 0,
    stop: int = 0,
    value: Any = None,
) -> Syntax:
    """Chains such as `((a|b)|c)` and `a?1:(b?2:3)` become one node, so they count as one level."""
    if operator in ("&", "|", "+", "?"):
        first, last = operands[0], operands[-1]
        if last.operator == operator and len(last.operands) < _LONGEST_JOINED:
            operands = operands[:-1] + last.operands
        elif first.operator == operator != "?" and len(first.operands) < _LONGEST_JOINED:
            operands = first.operands + operands[1:]
    depth = 1 + max([each.depth for each in operands], default=-1)
    made = Syntax(operator, operands, value, source, start, stop, depth)
    if depth > MAX_DEPTH:
        raise TooLargeError(f"{made.place}: {TOO_DEEP}")
    return made


@contextmanager
def bounded_recursion() -> Iterator[None]:
    """Definitions can refer to each other more deeply than any one of them is nested."""
    try:
        yield
    except RecursionError:
        raise TooLargeError(TOO_DEEP) from None


def _spelled(syntax: Syntax) -> str:
    parts = [f"({each})" if each.operands else str(each) for each in syntax.operands]
    match syntax.operator:
        case "literal":
            text = str(syntax.value).lower()
            return f"({text})" if "/" in text else text
        case "name":
            return str(syntax.value)
        case "!" | "negative":
            return ("!" if syntax.operator == "!" else "-") + parts[0]
        case "?":
            cases = zip(parts[:-1:2], parts[1::2], strict=True)
            return "".join(f"{condition} ? {value} : " for condition, value in cases) + parts[-1]
        case "P":
            return f"P{syntax.value[0]}=? [ {syntax.operands[0]} ]"
        case "reward":
            optimum, _, structure = syntax.value
            return f'R{{"{structure}"}}{optimum}=? [ {syntax.operands[0]} ]'
        case "C" | "I":
            return syntax.operator + "".join(
                ("<=" if syntax.operator == "C" else "=") + each for each in parts
            )
        case "X" | "F" | "G" | "U" | "W" | "R":
            sides = parts[: len(parts) - len(syntax.value)]
            relations = (
                each if isinstance(each, str) else f'{{"{each[1]}"}}{each[0]}'
                for each in syntax.value
            )
            bounds = ",".join(map(str.__add__, relations, parts[len(sides) :]))
            return " ".join([*sides[:-1], syntax.operator + bounds, sides[-1]])
        case "filter":
            return f"filter({syntax.value}, {', '.join(map(str, syntax.operands))})"
        case function if function.isalpha():
            return f"{function}({', '.join(map(str, syntax.operands))})"
    return f" {syntax.operator} ".join(parts)


def pointed(text: str, position: int, cause: str) -> InputError:
    """An error with the line, the column and a caret under `position`."""
    line_start = text.rfind("\n", 0, position) + 1
    line_number, column = text.count("\n", 0, position) + 1, position - line_start
    skipped = max(0, column - 70)
    line = text[line_start:].partition("\n")[0][skipped : skipped + 100]
    shown = "".join(letter if letter.isprintable() else " " for letter in line)
    caret = " " * (column - skipped) + "^"
    return InputError(f"line {line_number}, column {column + 1}: {cause}\n  {shown}\n  {caret}")


def parse_number(text: str) -> Fraction:
    """A decimal or a fraction of decimals, exactly."""
    # Python would try to build 10**999999999.
    if len(text) > 2000 or re.search(r"[eE][+-]?0*[1-9]\d{3}", text):
        raise InputError(f"the number {text[:40]} has too many digits")
    numerator, slash, denominator = text.partition("/")
    try:
        return Fraction(numerator) / (Fraction(denominator) if slash else 1)
    except ZeroDivisionError:
        raise InputError(f"{text} divides by zero") from None
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a decimal or a fraction") from None
