"""Propositional formulas as immutable values."""

import json
import re
from dataclasses import dataclass
from typing import Generic, TypeVar

RESERVED_WORDS = frozenset({"P", "Pmax", "Pmin", "U", "F", "G", "X", "true", "false"})


@dataclass(frozen=True)
class Comparison:
    """A test on the variables of an imported model, such as `s=2`. Each side is a token list."""

    left: tuple[str, ...]
    relation: str
    right: tuple[str, ...]

    def __str__(self) -> str:
        return "".join((*self.left, self.relation, *self.right))


@dataclass(frozen=True)
class Expression:
    """An expression over a model's variables that is no plain comparison, in PRISM's language."""

    text: str

    def __str__(self) -> str:
        return self.text


Atom = str | Comparison | Expression
Operand = TypeVar("Operand", covariant=True)


@dataclass(frozen=True)
class Literal:
    """An atom or its negation.

    After pos(), the two are independent propositions: "surely in" and "surely out".
    """

    atom: Atom
    negated: bool = False

    def __invert__(self) -> "Literal":
        return Literal(self.atom, not self.negated)

    def __str__(self) -> str:
        if isinstance(self.atom, Comparison):
            return f"!({self.atom})" if self.negated else str(self.atom)
        if isinstance(self.atom, Expression):
            return f"{'!' if self.negated else ''}({self.atom})"
        return ("!" if self.negated else "") + format_name(self.atom)


@dataclass(frozen=True)
class Not(Generic[Operand]):
    operand: Operand


@dataclass(frozen=True)
class And(Generic[Operand]):
    """A conjunction. With no operands, it is `true`."""

    operands: tuple[Operand, ...]


@dataclass(frozen=True)
class Or(Generic[Operand]):
    """A disjunction. With no operands, it is `false`."""

    operands: tuple[Operand, ...]


Formula = Literal | Not["Formula"] | And["Formula"] | Or["Formula"]
Clause = tuple[Literal, ...]
Clauses = tuple[Clause, ...]

TRUE: And[Literal] = And(())
FALSE: Or[Literal] = Or(())


def format_name(name: str) -> str:
    """The name as the parser reads it: bare where that is possible, else quoted."""
    if re.fullmatch(r"[^\W\d]\w*", name) and name not in RESERVED_WORDS:
        return name
    return json.dumps(name, ensure_ascii=not name.isprintable())
