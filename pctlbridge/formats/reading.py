"""Other people's models: the PRISM language, JANI, PRISM's explicit files, UMB, DRN and stormpy."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctlbridge.errors import InputError, located
from pctlbridge.formats.detection import format_of
from pctlbridge.logic.formulas import Atom
from pctlbridge.storage.files import StrPath

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel
    from pctlbridge.mdp.model import Mdp


def is_model_file(path: StrPath) -> bool:
    return format_of(path) is not None


def open_model(
    path: StrPath, constants: str | None = None, properties: StrPath | None = None
) -> "ImportedModel":
    """An MDP or DTMC with its variables, and with the properties of a file or else its own.

    `constants`, such as "N=3,p=0.5", gives values to those that either file leaves open.
    """
    from pctlbridge.formats.opening import opened

    return opened(Path(path), constants, None if properties is None else Path(properties))


def read_model(path: StrPath, constants: str | None = None, atoms: Iterable[Atom] = ()) -> "Mdp":
    """An MDP or DTMC with one initial state, in the format that its suffix names.

    `constants`, such as "N=3,p=0.5", completes a model in the PRISM language or JANI. The result
    has the file's labels, and one for each expression or Boolean variable among `atoms`.
    """
    model = open_model(path, constants)
    with located(path):
        return _with_one_start(model).labelled(atoms)


def from_stormpy(model: Any, atoms: Iterable[Atom] = ()) -> "Mdp":
    """A sparse stormpy MDP or DTMC, over doubles or rationals. `atoms` are as in `read_model`."""
    from pctlbridge.formats.stormpy_reader import imported_from
    from pctlbridge.languages.model import assembled

    return _with_one_start(assembled(imported_from(model))).labelled(atoms)


def _with_one_start(model: "ImportedModel") -> "ImportedModel":
    if len(model.initial) > 1:
        first, second = (model.describe(state)[:200] for state in model.initial[:2])
        raise InputError(
            f"the model has {len(model.initial):,} initial states, among them ({first}) and "
            f"({second}). It must have exactly one."
        )
    return model
