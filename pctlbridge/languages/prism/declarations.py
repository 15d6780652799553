"""The parts of a model file, as they were written."""

from typing import NamedTuple

from pctlbridge.languages.expressions.scope import Definition
from pctlbridge.languages.expressions.terms import Type
from pctlbridge.logic.syntax import Syntax


class ModelType(NamedTuple):
    """A keyword such as `mdp`."""

    word: Syntax


class Declared(NamedTuple):
    """A variable. `bounds` are empty for a Boolean and for an `int`."""

    name: Syntax
    type: Type
    bounds: tuple[Syntax, ...]
    initial: Syntax | None


class Weighted(NamedTuple):
    """`probability : (x'=..) & ..`. A command's only update needs no probability."""

    probability: Syntax | None
    assignments: tuple[tuple[Syntax, Syntax], ...]


class Guarded(NamedTuple):
    """A command, `[action] guard -> updates;`."""

    action: str
    guard: Syntax
    updates: tuple[Weighted, ...]


class Module(NamedTuple):
    """A module with its own variables and commands."""

    name: Syntax
    variables: tuple[Declared, ...]
    commands: tuple[Guarded, ...]


class Renamed(NamedTuple):
    """`module name = base [old=new, ..] endmodule`."""

    name: Syntax
    base: Syntax
    pairs: tuple[tuple[Syntax, Syntax], ...]


class InitialStates(NamedTuple):
    """`init condition endinit`."""

    condition: Syntax


class System(NamedTuple):
    """A `system` block. The value of a node of `process` has the actions that it names."""

    name: str | None
    process: Syntax


class RewardItem(NamedTuple):
    """`[action] guard : value;`. A state reward has the action None, and `[]` the action ""."""

    action: str | None
    guard: Syntax
    value: Syntax


class RewardBlock(NamedTuple):
    """A reward structure, with its name in quotes if it has one. `keyword` gives its place."""

    name: Syntax | None
    keyword: Syntax
    items: tuple[RewardItem, ...]


Item = ModelType | Definition | Declared | Module | Renamed | InitialStates | System | RewardBlock
