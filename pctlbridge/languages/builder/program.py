"""What the PRISM language and JANI have in common: variables, commands and rewards."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pctlbridge.languages.expressions.operators import Value
from pctlbridge.languages.expressions.scope import Scope
from pctlbridge.languages.expressions.terms import MACHINE_LIMIT, Term, Type
from pctlbridge.logic.syntax import Syntax

UNBOUNDED = (-(2**31), 2**31 - 1)

STEP_MARK = "'"
"""Follows the name of a variable, to mean the value that a step gives it."""

REAL_CODES = (0, 2**21 - 1)
"""The range of a real variable. A state holds its value's position in a list of reals."""


class Variable(NamedTuple):
    """A variable of the model. Without an `initial` value it may start with any.

    If it stands for the location of a JANI automaton, `value_names` has the locations' names.
    """

    name: str
    type: Type
    low: int
    high: int
    initial: Value | None
    value_names: tuple[str, ...] = ()


class Assignment(NamedTuple):
    """Gives `value` to a variable: the only one in `targets`, or the one at position `chosen`.

    Assignments of the same `level` happen at once, and see the results of all lower levels.
    """

    targets: tuple[str, ...]
    value: Term
    chosen: Term | None = None
    level: int = 0

    @property
    def reads(self) -> frozenset[str]:
        return self.value.reads | self.chosen.reads if self.chosen else self.value.reads


class WeightedUpdate(NamedTuple):
    """One outcome of a command."""

    probability: Term
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True, eq=False)
class Command:
    """A guarded command, or an edge in JANI. A choice that has no action is called `name`."""

    guard: Term
    updates: tuple[WeightedUpdate, ...]
    place: str
    name: str


class Synchronisation(NamedTuple):
    """Commands that act together: each way to pick an enabled one of every module is a choice."""

    action: str
    modules: tuple[tuple[Command, ...], ...]


class RewardTerm(NamedTuple):
    """One summand of a reward structure, which is earned in states or else `on_steps`.

    With an `action`, only steps with that action earn it. The action "" is that of `[]`.
    PRISM reads the variables before the step, and JANI `after_step`.
    """

    value: Term
    on_steps: bool = False
    action: str | None = None
    after_step: bool = False


class RewardDefinition(NamedTuple):
    """A reward structure. Its `terms` are typed on demand, so a fault harms only its own users."""

    name: str
    terms: Callable[[], Sequence[RewardTerm]]


@dataclass(frozen=True, eq=False)
class Program:
    """A DTMC or MDP as guarded commands.

    `transients` are no part of a state. Each step begins with their initial values, and may assign
    them to pass a value to a higher level, or to give a reward. `rewarded_actions` has the actions
    that a `RewardTerm` names.
    """

    kind: str
    scope: Scope
    variables: Sequence[Variable]
    synchronisations: Sequence[Synchronisation]
    initial_condition: Term | None
    labels: Mapping[str, Term]
    rewards: Sequence[RewardDefinition] = ()
    rewarded_actions: frozenset[str] = frozenset()
    transients: Sequence[Variable] = ()


def checked_variable(
    name: Syntax, type: Type, low: int, high: int, initial: int | None
) -> Variable:
    """An integer or Boolean variable whose range fits a machine word and holds its start."""
    if max(abs(low), abs(high), abs(initial or 0)) >= MACHINE_LIMIT:
        raise name.error(f"the values of {name.value} pass the limit of 2^61")
    if low > high:
        raise name.error(f"the range {low}..{high} of {name.value} is empty")
    if initial is not None and not low <= initial <= high:
        raise name.error(f"{name.value} starts at {initial}, outside its range {low}..{high}")
    return Variable(name.value, type, low, high, initial)
