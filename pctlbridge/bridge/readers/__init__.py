"""Other people's models: the PRISM language, PRISM's explicit files, UMB, DRN and stormpy."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.files import StrPath
from pctlbridge.logic.formulas import Atom
from pctlbridge.progress import working

if TYPE_CHECKING:
    from pctlbridge.mdp.model import Mdp

_LANGUAGE = "prism_language"
_READERS = {
    **dict.fromkeys((".prism", ".nm", ".pm", ".sm"), _LANGUAGE),
    **dict.fromkeys((".tra", ".lab", ".sta"), "explicit"),
    **dict.fromkeys((".umb", ".umb.gz", ".umb.xz"), "umb"),
    ".drn": "drn",
}


def is_model_file(path: StrPath) -> bool:
    return _reader_of(path) is not None


def read_model(path: StrPath, constants: str | None = None, atoms: Iterable[Atom] = ()) -> "Mdp":
    """An acyclic MDP or DTMC, in the format that its suffix names.

    `constants`, such as "N=3,p=0.5", completes a model in the PRISM language. The result has the
    file's labels, and one for each comparison or Boolean variable among `atoms`.
    """
    reader, atoms = _reader_of(path), tuple(atoms)
    if reader is None:
        suffix = Path(path).suffix
        raise InputError(f"{path}: {suffix!r} is no model format. {nearest_hint(suffix, _READERS)}")
    if constants and reader != _LANGUAGE:
        raise InputError(f"{path}: only a model in the PRISM language takes constants")
    with working("Reading the model"):
        read = import_module(f"{__name__}.{reader}").read
        imported = read(Path(path), constants, atoms) if reader == _LANGUAGE else read(Path(path))
        with located(path):
            mdp: Mdp = imported.assembled(atoms)
    return mdp


def from_stormpy(model: Any, atoms: Iterable[Atom] = ()) -> "Mdp":
    """A sparse stormpy MDP or DTMC, over doubles or rationals. `atoms` are as in `read_model`."""
    from pctlbridge.bridge.readers.stormpy_model import imported_from

    return imported_from(model).assembled(tuple(atoms))


def _reader_of(path: StrPath) -> str | None:
    name = Path(path).name.lower()
    return next((reader for suffix, reader in _READERS.items() if name.endswith(suffix)), None)
