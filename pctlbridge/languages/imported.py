"""What every reader produces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.evaluation import Columns
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.building import Transitions
from pctlbridge.runtime.arrays import Flags

MAX_FILE_BYTES = 2 * 2**30 - 2

ValueNames = Mapping[str, tuple[str, ...]]
"""For a variable that stands for a JANI automaton's location, the name of each value."""


@dataclass(frozen=True, eq=False)
class Imported:
    """A model in its file's numbering. `variables` are decoded only when something needs them."""

    transitions: Transitions
    labels: Mapping[Atom, Flags]
    initial: Flags
    variables: Callable[[], Columns]
    notes: tuple[str, ...] = ()
    value_names: ValueNames = field(default_factory=dict)


def shown_values(variables: Columns, state: int, names: ValueNames, most: int | None = 12) -> str:
    """The state as `s=2, b=true`, with at most so many variables."""

    def shown(name: str) -> str:
        value = variables[name][state]
        return f"{name}={names[name][value] if name in names else str(value).lower()}"

    listed = list(variables)[:most]
    return ", ".join([*map(shown, listed), *["..."] * (len(listed) < len(variables))])


def require_supported(model_type: str) -> None:
    if model_type.upper() not in ("MDP", "DTMC"):
        raise InputError(
            f"the model's type is {model_type[:40]!r}; only MDP and DTMC are supported"
        )


def require_count(what: str, found: int, declared: int) -> None:
    if found != declared:
        cut = ". Is the file cut short?" if found < declared else ""
        raise InputError(f"it declares {declared:,} {what} but holds {found:,}{cut}")
