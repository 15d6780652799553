"""From a JANI network of automata to a program, with its properties."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pctlbridge.errors import InputError
from pctlbridge.languages.builder.program import (
    Assignment,
    Command,
    Program,
    Synchronisation,
    WeightedUpdate,
)
from pctlbridge.languages.expressions.scope import Scope
from pctlbridge.languages.expressions.terms import Term, folded, literal, undefined
from pctlbridge.languages.expressions.types import as_integer, require_type
from pctlbridge.languages.imported import require_supported
from pctlbridge.languages.jani.arrays import element_assignments
from pctlbridge.languages.jani.expressions import JaniFunction, Translator
from pctlbridge.languages.jani.network import JaniAutomaton, assignments_of, automata_of, reading
from pctlbridge.languages.jani.properties import JaniRewards, property_entry
from pctlbridge.languages.jani.variables import (
    DeclaredType,
    JaniVariables,
    declare_variables,
    define_constants,
)
from pctlbridge.languages.properties.file import PropertiesFile
from pctlbridge.logic.syntax import Source, Syntax, parse_number

VERSION = 1

_Edges = dict[str | None, list[Command]]


def _parse_json(text: str) -> Any:
    """A JANI file's content, with exact numbers."""
    try:
        return json.loads(text, parse_float=parse_number, parse_int=_whole)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None


def parse_properties(text: str) -> Any:
    """The content of a JANI file that is given for its properties."""
    content = _parse_json(text)
    with reading("the file"):
        if not [each["name"] for each in content.get("properties", ())]:
            raise InputError("the file holds no property")
    return content


def read_jani(text: str, scope: Scope, other: Any = None) -> tuple[Program, PropertiesFile]:
    """The model with its own properties, or with those of `other`, a second file's content."""
    model = _parse_json(text)
    with reading("the model"):
        if "automata" not in model and "properties" in model:
            raise InputError("it holds only properties. Pass it with --properties, beside a model")
        if model["jani-version"] != VERSION:
            raise InputError(f"only JANI version {VERSION} can be read")
        require_supported(model["type"])
        functions = {
            each["name"]: JaniFunction(each["name"], each, {})
            for each in _with_those_of(other, model, "functions")
        }
        translate = Translator(scope, Source(name="the model"), functions=functions)
        define_constants(_with_those_of(other, model, "constants"), translate)
        scope.require_known_constants()
        automata = automata_of(model, translate)
        variables = declare_variables(model, translate, automata)
        steps = variables.during_steps(translate)
        edges = [_edges(each, steps, variables) for each in automata]
        rewards = JaniRewards(translate, variables)
        asked = (other or model).get("properties", ())
        entries = [property_entry(each, translate, rewards) for each in asked]
        program = Program(
            model["type"].lower(),
            scope,
            variables.of_state,
            _synchronisations(model["system"], edges),
            _initial_condition(model, translate, automata),
            variables.labels,
            rewards.definitions,
            transients=list(variables.transients.values()),
        )
    return program, PropertiesFile(tuple(entries))


def _whole(text: str) -> int:
    return int(text) if len(text) < 20 else int(parse_number(text))


def _with_those_of(other: Any, model: Any, key: str) -> list[Any]:
    """The model's declarations of one kind, and those of a properties file that are new."""
    own = list(model.get(key, ()))
    names = {each["name"] for each in own}
    return own + [each for each in (other or {}).get(key, ()) if each["name"] not in names]


def _synchronisations(system: Any, edges: Sequence[_Edges]) -> list[Synchronisation]:
    found = [Synchronisation("", (tuple(each[None]),)) for each in edges if None in each]
    vectors = system.get("syncs", ())
    if "syncs" not in system and any(action for each in edges for action in each):
        if len(edges) > 1:
            raise InputError("edges have actions, but the system has no syncs that lets them act")
        # As in Storm, an automaton that stands alone needs none.
        vectors = [{"synchronise": [action], "result": action} for action in edges[0] if action]
    for vector in vectors:
        actions = vector["synchronise"]
        if len(actions) != len(edges) or not any(actions):
            raise InputError(f"the sync {str(actions)[:100]} does not fit the system's elements")
        modules = [tuple(at.get(each, ())) for at, each in zip(edges, actions, strict=True) if each]
        found.append(Synchronisation(str(vector.get("result") or ""), tuple(modules)))
    return found


def _initial_condition(
    model: Any, translate: Translator, automata: Sequence[JaniAutomaton]
) -> Term:
    conditions = [translate(_wrapped(model, "restrict-initial", True))]
    for each in automata:
        starts = map(each.is_at, each.written["initial-locations"])
        conditions.append(translate.made("|", translate(False), *starts))
        conditions.append(each.translate(_wrapped(each.written, "restrict-initial", True)))
    return translate.scope.term(translate.at("restrict-initial").made("&", *conditions), "bool")


def _wrapped(holder: Any, key: str, default: object) -> Any:
    """An expression that JANI puts in an object of its own, as it does a guard."""
    return default if holder.get(key) is None else holder[key]["exp"]


def _edges(automaton: JaniAutomaton, steps: Translator, variables: JaniVariables) -> _Edges:
    by_action: _Edges = {}
    for number, edge in enumerate(automaton.written["edges"], 1):
        place = automaton.edge_place(number)
        here = automaton._replace(translate=automaton.translate.at(place))
        translate, scope = here.translate, here.translate.scope
        in_step = replace(translate, scope=steps.scope, in_step=steps.in_step)
        with reading(place):
            if "rate" in edge:
                raise translate.error("rates are not supported")
            if "priority" in edge:
                raise translate.error("priorities on edges are not supported")
            guard = translate(_wrapped(edge, "guard", True))
            enabled = scope.term(translate.made("&", here.is_at(edge["location"]), guard), "bool")
            updates = []
            for destination in edge["destinations"]:
                written = assignments_of(edge, destination)
                assignments = [
                    at for each in written for at in _assignments(each, in_step, variables)
                ]
                location = here.number(destination["location"])
                if len(here.locations) > 1:
                    assignments.append(
                        Assignment((here.location,), literal(location, "int", guard))
                    )
                probability = scope.term(
                    translate(_wrapped(destination, "probability", 1)), "double"
                )
                updates.append(WeightedUpdate(probability, tuple(assignments)))
            if not updates:
                raise translate.error("it has no destination")
            command = Command(enabled, tuple(updates), place, f"{automaton.name}:{number}")
            by_action.setdefault(edge.get("action"), []).append(command)
    return by_action


def _assignments(
    written: Any, translate: Translator, variables: JaniVariables
) -> Iterator[Assignment]:
    """One JANI assignment, as one for each single value."""
    level, reference = written.get("index", 0), written["ref"]
    if type(level) is not int:
        raise translate.error(f"the index of an assignment must be an integer, not {level}")
    name = translate.full_name(reference) if isinstance(reference, str) else ""
    try:
        for targets, chosen, value in element_assignments(
            reference, translate.nested(written["value"]), translate
        ):
            if targets[0] not in variables.types:
                raise translate.error(f"{targets[0]} is assigned, but is not a variable")
            declared = variables.types[targets[0]]
            term = _assigned_value(value or declared.default(translate), declared, translate.scope)
            if targets[0] in variables.transients:
                targets = tuple(variables.transients[each].name for each in targets)
            position = chosen and translate.scope.term(chosen, "int")
            if position and position.is_literal:
                targets, position = (targets[position.value],), None
            yield Assignment(targets, term, position, level)
    except InputError as error:
        if name not in variables.transients:
            raise
        # Most transients are rewards, and a fault in one should harm only the questions about it.
        transient = variables.transients[name]
        value_term = undefined(str(error), transient.type, translate.name(name))
        yield Assignment((transient.name,), value_term, None, level)


def _assigned_value(value: Syntax, declared: DeclaredType, scope: Scope) -> Term:
    term = scope.term(value)
    term = require_type(
        as_integer(term, value) if declared.base == "int" else term, declared.base, value
    )
    if declared.base != "double":
        return term
    for relation, bound in (("<", declared.lower), (">", declared.upper)):
        if bound:
            outside = folded(relation, (term, scope.term(bound, "double")), "bool", value)
            cause = f"{value.place}: {value.brief} passes its variable's bound {bound.brief}"
            term = folded("?", (outside, undefined(cause, "double", value), term), "double", value)
    return term
