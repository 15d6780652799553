"""From the files and the constants to an imported model with its properties."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.formats import drn_reader, explicit_reader, umb_reader
from pctlbridge.formats.detection import FORMATS, format_of
from pctlbridge.languages.builder.exploration import explored
from pctlbridge.languages.expressions.scope import Scope, given_constants
from pctlbridge.languages.expressions.syntax import bounded_recursion
from pctlbridge.languages.jani.automata import read_jani
from pctlbridge.languages.model import ImportedModel, assembled
from pctlbridge.languages.prism.modules import program_of
from pctlbridge.languages.prism.parsing import parse_model, read_source
from pctlbridge.languages.properties.file import PropertiesFile, read_properties
from pctlbridge.languages.properties.formulas import bound_property
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import without_packing

_TABLES = {"explicit": explicit_reader.read, "umb": umb_reader.read, "drn": drn_reader.read}


def opened(path: Path, constants: str | None, properties: Path | None) -> ImportedModel:
    format = format_of(path)
    if format is None:
        suffix = without_packing(path).suffix
        raise InputError(f"{path}: {suffix!r} is no model format. {nearest_hint(suffix, FORMATS)}")
    if constants and format in _TABLES and properties is None:
        raise InputError(f"{path}: only a model in the PRISM language or JANI takes constants")
    file = read_properties(properties) if properties else PropertiesFile()
    with located(path):
        scope = Scope(given_constants(constants))
    scope.other_constants = [each for each in file.definitions if each.type]
    with working("Reading the model"):
        if format in _TABLES:
            imported = _TABLES[format](path)
            with located(path):
                scope.require_known_constants()
                model = assembled(imported)
        else:
            source = read_source(path)
            with located(path), bounded_recursion(), _collector_paused():
                if not source.text.strip():
                    raise InputError("the file is empty")
                if format == "prism":
                    program = program_of(parse_model(source), scope)
                else:
                    program, own = read_jani(source.text, scope)
                    file = file if properties else own
                model = replace(assembled(explored(program)), program_scope=scope)
    model = replace(model, path=path, constants=scope.given)
    with located(properties or path):
        return _with_properties(model, file) if properties or file.entries else model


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


def _with_properties(model: ImportedModel, file: PropertiesFile) -> ImportedModel:
    scope = Scope(model.constants, model.model_scope)
    for definition in file.definitions:
        scope.define(definition)
    for name, cause in file.unusable:
        if name.value not in scope:
            scope.reserve(name, f"cannot be used: {cause}")
    for entry in file.entries:
        # A property may share its name with a label, which then is what the name means.
        if entry.definition and entry.definition.name.value not in scope:
            scope.define(entry.definition)
    chooses, one_start = model.kind == "mdp", len(model.initial) == 1
    properties = [bound_property(each, scope, chooses, one_start) for each in file.entries]
    return replace(model, property_scope=scope, properties=tuple(properties))
