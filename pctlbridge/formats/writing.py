"""Model files in each format. Every writer streams, in time linear in the model."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.formats.drn_writer import write_drn
from pctlbridge.formats.explicit_writer import reward_files, write_explicit
from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.prism_writer import write_language
from pctlbridge.formats.umb_writer import write_umb

MODEL_FILES = {
    "prism": ("model.prism",),
    "explicit": ("model.tra", "model.exact.tra", "model.lab", "model.sta"),
    "umb": ("model.umb", "model.double.umb"),
    "drn": ("model.drn",),
}


def model_files(folder: Path, format: str) -> tuple[Path, ...]:
    """The files that hold a model, the main one first. Explicit rewards add `reward_files`."""
    if format not in MODEL_FILES:
        raise InputError(f"unknown format {format!r}. {nearest_hint(format, MODEL_FILES)}")
    return tuple(folder / name for name in MODEL_FILES[format])


def write_model(
    model: NamedModel,
    folder: Path,
    format: str,
    notes: Sequence[str] = (),
    *,
    for_prism: bool = True,
) -> tuple[Path, ...]:
    """Write the model into the folder, and return its files, the main one first.

    `notes` are lines of ASCII for the head of the file, where the format has one.
    PRISM refuses an exact UMB file unless run with -exact, so `for_prism` adds one of doubles.
    """
    files = model_files(folder, format)
    if format == "explicit":
        return *files, *write_explicit(model, *files)
    writer = {"prism": write_language, "umb": write_umb, "drn": write_drn}[format]
    writer(model, files[0], notes)
    if format == "umb" and for_prism:
        write_umb(model, files[1], notes, exact=False)
        return files
    return files[:1]


def model_arguments(path: Path, *, exact: bool = False, rewards: Iterable[str] = ()) -> list[str]:
    """How PRISM is told to load a model that we wrote, whose reward structures have these names."""
    if path.suffix == ".prism":
        return [str(path)]
    if path.suffix == ".umb":
        return ["-importmodel", str(path if exact else path.with_suffix(".double.umb"))]
    transitions = path.with_suffix(".exact.tra") if exact else path
    arguments = ["-importmodel", f"{path},sta,lab"]
    if exact:
        arguments = ["-importtrans", str(transitions)]
        arguments += ["-importstates", str(path.with_suffix(".sta"))]
        arguments += ["-importlabels", str(path.with_suffix(".lab"))]
    for name in rewards:
        of_states, of_transitions = map(str, reward_files(transitions, name))
        arguments += ["-importstaterewards", of_states, "-importtransrewards", of_transitions]
    return arguments
