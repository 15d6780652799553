"""What every reader produces."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.evaluation import Columns
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.arranging import ArrangedModel, ExactRows
from pctlbridge.mdp.building import Transitions
from pctlbridge.mdp.probabilities import Probability
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Flags
from pctlbridge.runtime.memory import require_memory
from pctlbridge.storage.files import read_unpacked

MAX_FILE_BYTES = 2 * 2**30 - 2

_PEAK_PER_FILE_BYTE = 8

ValueNames = Mapping[str, tuple[str, ...]]
"""For a variable that stands for a JANI automaton's location, the name of each value."""


class TransitionSummary(NamedTuple):
    """What is kept of a reader's transitions once a model has been made of them."""

    states: int
    probabilities: Sequence[Probability]


class RewardSource(NamedTuple):
    """A reward structure of a file. It is read only on demand, by state and branch of the model."""

    name: str
    read: Callable[[ArrangedModel], WrittenRewards]


@dataclass(frozen=True, eq=False)
class Imported:
    """A model in its file's numbering. `variables` are decoded only when something needs them.

    It `is_partial` if some states were not explored, because they decide the question.
    `unusable_variables` has, for each variable that no formula can use, the reason.
    """

    transitions: Transitions | ExactRows | TransitionSummary
    labels: Mapping[Atom, Flags]
    initial: Flags
    variables: Callable[[], Columns]
    notes: tuple[str, ...] = ()
    value_names: ValueNames = field(default_factory=dict)
    rewards: Sequence[RewardSource] = ()
    is_partial: bool = False
    unusable_variables: Mapping[str, str] = field(default_factory=dict)


def table_rewards(name: str, read: Callable[[], WrittenRewards]) -> RewardSource:
    """A reward structure that `read` gives by the states and rows of a table of transitions."""
    return RewardSource(name, lambda model: read().on(model))


def shown_values(variables: Columns, state: int, names: ValueNames, most: int | None = 12) -> str:
    """The state as `s=2, b=true`, with at most so many variables."""

    def shown(name: str) -> str:
        value = variables[name][state]
        return f"{name}={names[name][value] if name in names else str(value).lower()}"

    listed = list(variables)[:most]
    return ", ".join([*map(shown, listed), *["..."] * (len(listed) < len(variables))])


def read_table_bytes(path: Path) -> bytes:
    """The content of a file that lists a model's states, if reading it fits the memory limit."""
    data = read_unpacked(path, MAX_FILE_BYTES)
    require_memory(_PEAK_PER_FILE_BYTE * len(data), f"{path}: reading it")
    return data


def require_supported(model_type: str) -> None:
    """Refuse any type of model but MDP and DTMC."""
    if model_type.upper() not in ("MDP", "DTMC"):
        raise InputError(
            f"the model's type is {model_type[:40]!r}; only MDP and DTMC are supported"
        )


def require_count(what: str, found: int, declared: int) -> None:
    """Refuse a file that holds more or fewer things than its header says."""
    if found != declared:
        cut = ". Is the file cut short?" if found < declared else ""
        raise InputError(f"it declares {declared:,} {what} but holds {found:,}{cut}")
