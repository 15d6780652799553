"""Other people's models: the PRISM language, JANI, PRISM's explicit files, UMB, DRN and stormpy."""

from collections.abc import Iterable
from dataclasses import replace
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
    """Whether the file's suffix, or else its content, is that of a model."""
    return format_of(path) is not None


def open_model(
    path: StrPath,
    constants: str | None = None,
    properties: StrPath | None = None,
    *,
    spec: str | None = None,
    only: str | int | None = None,
    every_property: bool = False,
) -> "ImportedModel":
    """An MDP or DTMC with its variables, and with the properties of a file or else its own.

    `constants`, such as "N=3,p=0.5", gives values to those that either file leaves open.

    The model is whole, unless it is opened for a `spec`, `only` for the property with that name or
    position, or for `every_property`. Then it may be cut at the states that decide those.
    """
    from pctlbridge.formats.opening import AskedProperties, opened

    file = None if properties is None else Path(properties)
    return opened(Path(path), constants, file, AskedProperties(spec, only, every_property))


def read_model(path: StrPath, constants: str | None = None, atoms: Iterable[Atom] = ()) -> "Mdp":
    """An MDP or DTMC with one initial state, in the format that its suffix names.

    `constants`, such as "N=3,p=0.5", completes a model in the PRISM language or JANI. The result
    has the file's rewards and labels, and a label for each expression or Boolean variable among
    `atoms`.
    """
    model = open_model(path, constants)
    with located(path):
        mdp = _with_one_start(model).labelled(atoms)
    return replace(mdp, rewards=model.all_rewards())


def from_stormpy(model: Any, atoms: Iterable[Atom] = ()) -> "Mdp":
    """A sparse stormpy MDP or DTMC, over doubles or rationals. `atoms` are as in `read_model`."""
    from pctlbridge.formats.stormpy_reader import imported_from
    from pctlbridge.languages.model import assembled

    imported = _with_one_start(assembled(imported_from(model)))
    return replace(imported.labelled(atoms), rewards=imported.all_rewards())


def _with_one_start(model: "ImportedModel") -> "ImportedModel":
    if len(model.initial) > 1:
        first, second = (model.describe(state)[:200] for state in model.initial[:2])
        raise InputError(
            f"the model has {len(model.initial):,} initial states, among them ({first}) and "
            f"({second}). It must have exactly one."
        )
    return model
