"""Formulas put to a checker that reads the model's file itself."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any, cast

import numpy as np

from pctlbridge.checkers.answers import Answer, FileAnswers
from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.source.differences import DialectDifference, differences
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.storm_child import JANI_PROPERTY, evaluate_table
from pctlbridge.errors import CheckerError
from pctlbridge.formats.detection import format_of
from pctlbridge.formats.explicit_reader import sibling
from pctlbridge.languages.imported import MAX_FILE_BYTES
from pctlbridge.languages.model import ImportedModel
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.pctl import (
    AnyQuery,
    Bound,
    Pctl,
    RewardBoundedQuery,
    RewardLimit,
    RewardQuery,
    atoms_of,
    is_boolean,
    rewritten,
)
from pctlbridge.logic.printing import prism_text
from pctlbridge.runtime.arrays import Indices
from pctlbridge.storage.files import read_text, read_unpacked

_FORMATS = {"Storm": ("prism", "jani", "umb", "drn"), "PRISM": ("prism", "explicit", "umb")}


@dataclass(frozen=True, eq=False)
class SourceAnswers:
    """The checker's answers in our numbering, with -1 for a state that we cannot find there.

    `states` counts the checker's. Unless `exact`, it had doubles where we have fractions.
    """

    properties: tuple[str, ...]
    answers: tuple[Answer, ...]
    states: int
    exact: bool
    differences: tuple[DialectDifference, ...]


def reads_original(model: ImportedModel, checker: Checker) -> bool:
    """Whether the model has a file, in a format that the checker reads."""
    return model.path is not None and format_of(model.path) in _FORMATS[checker.name]


def check_original(
    model: ImportedModel, checker: Checker, formulas: Sequence[Pctl], name: str | None = None
) -> SourceAnswers:
    """The checker's answers for the model's own file.

    Its refusal is a `CheckerError` that names the expressions at fault.
    `name` is that of a property in a JANI file, for Storm to take in place of the one formula.
    """
    if model.path is None or not reads_original(model, checker):
        raise CheckerError(f"{checker.name} cannot read the format of {model.path}")
    found = differences(model)
    refusals = [each for each in found if each.refused and each.checker == checker.name]
    with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
        files = _plain_copies(model.path, Path(folder))
        try:
            if isinstance(checker, Storm):
                texts, results = _ask_storm(model, checker, files[0], formulas, name)
            else:
                assert isinstance(checker, Prism)
                texts, results = _ask_prism(model, checker, files, formulas)
        except CheckerError as error:
            message = f"{model.path}: {error}".replace(str(files[0]), model.path.name)
            raise CheckerError("\n".join([message, *map(str, refusals[:10])])) from None
    states, theirs = len(results.answers[0].value_of), _their_numbers(model, results)
    answers = (
        replace(each, value_of=np.append(each.value_of, -1)[theirs]) for each in results.answers
    )
    exact = results.exact and _is_literal(model)
    standing = tuple(each for each in found if each not in refusals)
    return SourceAnswers(tuple(texts), tuple(answers), states, exact, standing)


def _plain_copies(path: Path, folder: Path) -> list[Path]:
    """The same content without compression or a code page, under names that need no quoting."""
    format = format_of(path)
    sources = {f".{format}": path}
    if format == "explicit":
        found = {suffix: sibling(path, suffix) for suffix in (".tra", ".sta", ".lab")}
        sources = {suffix: source for suffix, source in found.items() if source}
    for suffix, source in sources.items():
        if format == "umb":
            data = read_unpacked(source, MAX_FILE_BYTES)
        else:
            text = read_text(source, MAX_FILE_BYTES, fallback="latin-1").replace("\xa0", " ")
            data = (text + "\n").encode("ascii" if format == "prism" else "utf-8", "replace")
        (folder / f"model{suffix}").write_bytes(data)
    return [folder / f"model{suffix}" for suffix in sources]


def _own_constants(model: ImportedModel) -> str:
    """Those of a properties file are written out in the formulas."""
    open_ones = model.program_scope.undefined() if model.program_scope else []
    return ",".join(f"{name}={text}" for name, text in model.constants.items() if name in open_ones)


def _ask_storm(
    model: ImportedModel, storm: Storm, path: Path, formulas: Sequence[Pctl], name: str | None
) -> tuple[list[str], FileAnswers]:
    formulas = [_with_reward_names(each, model) for each in formulas]
    if model.program_scope:
        texts = [prism_text(each, model.spelled) for each in formulas]
        texts = [f"{JANI_PROPERTY}{name}"] if name else texts
        return texts, storm.evaluate_program(path, texts, _own_constants(model))
    names: dict[Atom, str] = {}
    labels = {}
    for atom in (atom for each in formulas for atom in atoms_of(each)):
        flags = np.zeros(model.imported.transitions.states, np.bool_)
        flags[model.origin] = model.where(atom)
        if atom in model.labels and atom != "deadlock" and str(atom).isidentifier() and flags.any():
            names[atom] = str(atom)
        else:
            labels[names.setdefault(atom, f"pctlbridge_atom_{len(names)}")] = flags
    texts = [prism_text(each, lambda atom: f'"{names[atom]}"') for each in formulas]
    return texts, storm.call(evaluate_table, path, labels, texts, storm.arithmetic)


def _with_reward_names(formula: Pctl, model: ImportedModel) -> Pctl:
    """Storm knows a reward structure only by its name."""

    def renamed(part: Any) -> Any:
        if isinstance(part, Bound):
            return replace(part, query=renamed(part.query))
        if isinstance(part, RewardBoundedQuery):
            return replace(part, limits=tuple(map(renamed, part.limits)))
        if isinstance(part, RewardQuery | RewardLimit):
            return replace(part, reward=model.reward(part.reward).name or None)
        return part

    return cast(Pctl, renamed(rewritten(formula, renamed)))


def _ask_prism(
    model: ImportedModel,
    prism: Prism,
    files: list[Path],
    formulas: Sequence[Pctl],
) -> tuple[list[str], FileAnswers]:
    arguments = [files[0].name]
    if not model.program_scope:
        arguments = ["-importmodel", "model." + ",".join(each.suffix[1:] for each in files)]
    elif constants := _own_constants(model):
        arguments += ["-const", constants]
    texts = [prism_text(each, model.spelled) for each in formulas]
    numbers = [  # This tells `Prism` that a filter or a calculation is no truth.
        text if is_boolean(each) or isinstance(each, AnyQuery) else f"1*{text}"
        for each, text in zip(formulas, texts, strict=True)
    ]
    # The exact engine cannot see imported labels.
    on_labels = any(atom in model.labels for each in formulas for atom in atoms_of(each))
    exact = prism.exact and _is_literal(model) and bool(model.program_scope or not on_labels)
    return texts, prism.evaluate_source(files[0].parent, arguments, numbers, exact)


def _their_numbers(model: ImportedModel, results: FileAnswers) -> Indices:
    """A table keeps its numbering. Other states are known by their variables, if those suffice."""
    if not model.program_scope:
        return model.origin
    names = [name for name in model.variables if name in results.variables]
    ours = list(zip(*(model.variables[name].tolist() for name in names), strict=True))
    theirs = list(zip(*(results.variables[name].tolist() for name in names), strict=True))
    number_of = {row: number for number, row in enumerate(theirs)}
    numbers = np.full(model.mdp.states, -1, np.int32)
    if names and len(set(ours)) == len(ours) and len(number_of) == len(theirs):
        numbers[:] = [number_of.get(row, -1) for row in ours]
    if len(model.initial) == 1:
        numbers[model.initial] = results.initial[0]
    return numbers


def _is_literal(model: ImportedModel) -> bool:
    """Whether we took each probability as it stands, as an exact checker does."""
    if model.imported.notes:
        return False
    written, used = model.imported.transitions.probabilities, {0, *model.mdp.probabilities}
    return bool(model.program_scope) or all(Fraction(each) in used for each in written)
