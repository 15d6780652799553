"""What the PRISM language and JANI have in common: variables, and commands that act together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pctlbridge.languages.expressions.scope import Scope
from pctlbridge.languages.expressions.syntax import Syntax
from pctlbridge.languages.expressions.terms import MACHINE_LIMIT, Term, Type

UNBOUNDED = (-(2**31), 2**31 - 1)


class Variable(NamedTuple):
    """Without an `initial` value it may start with any. `value_names` name a JANI location."""

    name: str
    type: Type
    low: int
    high: int
    initial: int | None
    value_names: tuple[str, ...] = ()


class WeightedUpdate(NamedTuple):
    probability: Term
    assignments: tuple[tuple[str, Term], ...]


@dataclass(frozen=True, eq=False)
class Command:
    """`name` is for a choice that has no action."""

    guard: Term
    updates: tuple[WeightedUpdate, ...]
    place: str
    name: str


class Synchronisation(NamedTuple):
    """Gives a choice for each way to pick one enabled command from every party."""

    action: str
    parties: tuple[tuple[Command, ...], ...]


@dataclass(frozen=True, eq=False)
class Program:
    kind: str
    scope: Scope
    variables: Sequence[Variable]
    synchronisations: Sequence[Synchronisation]
    initial_condition: Term | None
    labels: Mapping[str, Term]


def checked_variable(
    name: Syntax, type: Type, low: int, high: int, initial: int | None
) -> Variable:
    if max(abs(low), abs(high), abs(initial or 0)) >= MACHINE_LIMIT:
        raise name.error(f"the values of {name.value} pass the limit of 2^61")
    if low > high:
        raise name.error(f"the range {low}..{high} of {name.value} is empty")
    if initial is not None and not low <= initial <= high:
        raise name.error(f"{name.value} starts at {initial}, outside its range {low}..{high}")
    return Variable(name.value, type, low, high, initial)
