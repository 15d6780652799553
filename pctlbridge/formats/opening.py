"""From the files and the constants to an imported model with its properties."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.formats.detection import FORMATS, format_of
from pctlbridge.languages.builder.exploration import explored
from pctlbridge.languages.builder.program import Program
from pctlbridge.languages.expressions.scope import Scope, given_constants
from pctlbridge.languages.expressions.terms import Term
from pctlbridge.languages.model import ImportedModel, assembled, scope_with_labels
from pctlbridge.languages.prism.modules import program_of
from pctlbridge.languages.prism.parsing import parse_model, read_source
from pctlbridge.languages.properties.file import PropertiesFile, read_properties
from pctlbridge.languages.properties.formulas import bound_property, file_property, spec_property
from pctlbridge.languages.stopping import deciding_states
from pctlbridge.logic.syntax import bounded_recursion
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import without_packing

_LANGUAGES = ("prism", "jani")


class AskedProperties(NamedTuple):
    """What the model is opened for: a `--spec`, one property of its file, or all of those."""

    spec: str | None = None
    only: str | int | None = None
    every_property: bool = False


class _ModelInput(NamedTuple):
    """The files, their properties, and the scope with the constants and a program's names."""

    path: Path
    properties: Path | None
    file: PropertiesFile
    scope: Scope


def opened(
    path: Path, constants: str | None, properties: Path | None, asked: AskedProperties
) -> ImportedModel:
    """The model with its properties. A program is explored only as far as `asked` needs."""
    format = format_of(path)
    if format is None:
        suffix = without_packing(path).suffix
        cause = f"{suffix!r} is no model format, nor does the file hold a model"
        raise InputError(f"{path}: {cause}. {nearest_hint(suffix, FORMATS)}")
    if constants and format not in _LANGUAGES and properties is None:
        raise InputError(f"{path}: only a model in the PRISM language or JANI takes constants")
    file, in_jani = _properties_file(properties, format) if properties else (PropertiesFile(), None)
    with located(path):
        scope = Scope(given_constants(constants))
    scope.other_constants = [each for each in file.definitions if each.type]
    if format not in _LANGUAGES:
        return _read_table(_ModelInput(path, properties, file, scope), format)
    with working("Reading the model"):
        source = read_source(path)
        with located(path), bounded_recursion(), _collector_paused():
            if not source.text.strip():
                raise InputError("the file is empty")
            if format == "prism":
                program = program_of(parse_model(source), scope)
            else:
                from pctlbridge.languages.jani.automata import read_jani

                program, own = read_jani(source.text, scope, in_jani)
                file = file if properties and in_jani is None else own
    given = _ModelInput(path, properties, file, scope)
    model = _built(given, program, _stop_condition(given, program, asked))
    return replace(model, build_whole=cache(partial(_built, given, program, None)))


def _properties_file(path: Path, model_format: str) -> tuple[PropertiesFile, Any]:
    """A file of PRISM's properties, or else the content of a JANI file, which needs its model."""
    text = read_source(path).text
    if not text.lstrip().startswith("{"):
        return read_properties(path), None
    from pctlbridge.languages.jani.automata import parse_properties

    with located(path):
        if model_format != "jani":
            raise InputError("properties in JANI need a model in JANI. Write them as PRISM does")
        return PropertiesFile(), parse_properties(text)


def _read_table(given: _ModelInput, format: str) -> ImportedModel:
    with working("Reading the model"):
        imported = import_module(f"pctlbridge.formats.{format}_reader").read(given.path)
        with located(given.path):
            given.scope.require_known_constants()
            model = assembled(imported)
    return _with_properties(model, given)


def _built(given: _ModelInput, program: Program, stop: Term | None) -> ImportedModel:
    with working("Reading the model"), located(given.path), bounded_recursion():
        model = replace(assembled(explored(program, stop)), program_scope=given.scope)
    return _with_properties(model, given)


def _stop_condition(given: _ModelInput, program: Program, asked: AskedProperties) -> Term | None:
    """Where the builder may stop. What is wrong with the question is reported after the build."""
    if asked == AskedProperties():
        return None
    with suppress(InputError), bounded_recursion():
        labels = dict.fromkeys(("init", "deadlock", *program.labels))
        scope = _property_scope(
            given.file, scope_with_labels(labels, given.scope.given, given.scope)
        )
        if asked.spec is not None:
            properties = [spec_property(asked.spec, scope)]
        else:
            wanted = str(asked.only).strip('"')
            properties = [
                file_property(entry, scope)
                for position, entry in enumerate(given.file.entries, 1)
                if asked.only is None
                or wanted in (entry.name and entry.name.value[1:-1], str(position))
            ]
        formulas = [each.formula for each in properties if each.formula is not None]
        return deciding_states(formulas, program, scope)
    return None


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Syntax trees have no cycles, and searching large ones for them takes a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _with_properties(model: ImportedModel, given: _ModelInput) -> ImportedModel:
    model = replace(model, path=given.path, constants=given.scope.given)
    if not (given.properties or given.file.entries):
        return model
    with located(given.properties or given.path):
        scope = _property_scope(given.file, model.model_scope)
        chooses, one_start = model.kind == "mdp", len(model.initial) == 1
        properties = [
            bound_property(each, scope, chooses, one_start) for each in given.file.entries
        ]
    return replace(model, property_scope=scope, properties=tuple(properties))


def _property_scope(file: PropertiesFile, model_scope: Scope) -> Scope:
    """The model's names, with the constants, labels and named properties of the file."""
    scope = Scope(model_scope.given, model_scope)
    for definition in file.definitions:
        scope.define(definition)
    for name, cause in file.unusable:
        if name.value not in scope:
            scope.reserve(name, f"cannot be used: {cause}")
    for entry in file.entries:
        # A property may share its name with a label, which then is what the name means.
        if entry.definition and entry.definition.name.value not in scope:
            scope.define(entry.definition)
    return scope
