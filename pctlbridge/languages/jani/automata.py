"""From a JANI network of automata to a program, with its properties."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pctlbridge.errors import InputError
from pctlbridge.languages.builder.program import Command, Program, Synchronisation, WeightedUpdate
from pctlbridge.languages.expressions.scope import Scope
from pctlbridge.languages.expressions.syntax import Source
from pctlbridge.languages.expressions.terms import Term, Type
from pctlbridge.languages.imported import require_supported
from pctlbridge.languages.jani.expressions import Translator
from pctlbridge.languages.jani.variables import (
    Automaton,
    automata_of,
    declare_variables,
    define_constants,
)
from pctlbridge.languages.properties.file import PropertiesFile, PropertyEntry
from pctlbridge.logic.syntax import parse_number

VERSION = 1


def read_jani(text: str, scope: Scope) -> tuple[Program, PropertiesFile]:
    try:
        model = json.loads(text, parse_float=parse_number, parse_int=_whole)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    with _reading("the model"):
        if model["jani-version"] != VERSION:
            raise InputError(f"only JANI version {VERSION} can be read")
        require_supported(model["type"])
        defined = model.get("functions", ())
        functions: Any = {each["name"]: (each["name"], each, {}) for each in defined}
        translate = Translator(scope, Source(name="the model"), {}, functions)
        program = _program(model, translate)
        entries = [_entry(each, translate) for each in model.get("properties", ())]
    return program, PropertiesFile(tuple(entries))


def _whole(text: str) -> int:
    return int(text) if len(text) < 20 else int(parse_number(text))


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{place}: the entry {error} is missing") from None
    except (TypeError, AttributeError, IndexError, ValueError) as error:
        raise InputError(f"{place}: this is not valid JANI ({error})") from None


def _program(model: Any, translate: Translator) -> Program:
    scope = translate.scope
    define_constants(model, translate)
    scope.require_known_constants()
    automata = automata_of(model, translate)
    variables, labels = declare_variables(model, translate, automata)
    types = {each.name: each.type for each in variables}
    edges = [_edges(each, types) for each in automata]
    together = [Synchronisation("", (tuple(each[None]),)) for each in edges if None in each]
    vectors = model["system"].get("syncs", ())
    if "syncs" not in model["system"] and any(action for each in edges for action in each):
        if len(automata) > 1:
            raise InputError("edges have actions, but the system has no syncs that lets them act")
        # As in Storm, an automaton that stands alone needs none.
        vectors = [{"synchronise": [action], "result": action} for action in edges[0] if action]
    for vector in vectors:
        actions = vector["synchronise"]
        if len(actions) != len(automata) or not any(actions):
            raise InputError(f"the sync {str(actions)[:100]} does not fit the system's elements")
        parties = [tuple(at.get(each, ())) for at, each in zip(edges, actions, strict=True) if each]
        together.append(Synchronisation(str(vector.get("result") or ""), tuple(parties)))

    conditions = [translate(model.get("restrict-initial", {"exp": True})["exp"])]
    for each in automata:
        starts = map(each.is_at, each.written["initial-locations"])
        conditions.append(translate.made("|", translate(False), *starts))
        conditions.append(
            each.translate(each.written.get("restrict-initial", {"exp": True})["exp"])
        )
    initial = scope.term(translate.at("restrict-initial").made("&", *conditions), "bool")
    return Program(model["type"].lower(), scope, variables, together, initial, labels)


def _edges(automaton: Automaton, types: Mapping[str, Type]) -> dict[str | None, list[Command]]:
    by_action: dict[str | None, list[Command]] = {}
    for number, edge in enumerate(automaton.written["edges"], 1):
        place = f"automaton {automaton.name}, edge {number}"
        here = automaton._replace(translate=automaton.translate.at(place))
        translate, scope = here.translate, here.translate.scope
        with _reading(place):
            if "rate" in edge:
                raise translate.error("rates are not supported")
            guard = translate(edge.get("guard", {"exp": True})["exp"])
            enabled = scope.term(translate.made("&", here.is_at(edge["location"]), guard), "bool")
            updates = tuple(_update(each, here, types) for each in edge["destinations"])
            if not updates:
                raise translate.error("it has no destination")
            command = Command(enabled, updates, place, f"{automaton.name}:{number}")
            by_action.setdefault(edge.get("action"), []).append(command)
    return by_action


def _update(destination: Any, automaton: Automaton, types: Mapping[str, Type]) -> WeightedUpdate:
    """What an edge gives to a transient variable is a reward, and is left out."""
    translate, scope = automaton.translate, automaton.translate.scope
    assignments: list[tuple[str, Term]] = []
    written: Sequence[Any] = destination.get("assignments", ())
    for each in written:
        target = translate(each["ref"])
        if target.value in types:
            if any(other.get("index", 0) for other in written):
                raise translate.error("assignments with an index are not supported")
            value = scope.term(translate(each["value"]), types[target.value])
            assignments.append((target.value, value))
        elif target.value not in scope.definitions or scope.definitions[target.value].type:
            raise translate.error(f"{target.brief} is assigned, but is not a variable")
    location = automaton.number(destination["location"])
    if len(automaton.locations) > 1:
        assignments.append((automaton.location, scope.term(translate(location))))
    probability = translate(destination.get("probability", {"exp": 1})["exp"])
    return WeightedUpdate(scope.term(probability, "double"), tuple(assignments))


def _entry(written: Any, translate: Translator) -> PropertyEntry:
    place = f"property {written['name']}"
    translate = replace(translate.at(place), in_property=True)
    name = translate.label(written["name"])
    try:
        with _reading(place):
            body = translate(written["expression"])
    except InputError as error:
        return PropertyEntry(name, "", None, None, str(error))
    return PropertyEntry(name, str(body), None, body)
