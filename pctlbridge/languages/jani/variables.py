"""JANI's constants, variables and locations. A transient variable becomes a formula."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pctlbridge.languages.builder.program import UNBOUNDED, Variable, checked_variable
from pctlbridge.languages.expressions.scope import Definition
from pctlbridge.languages.expressions.syntax import Syntax
from pctlbridge.languages.expressions.terms import Term, Type
from pctlbridge.languages.jani.expressions import Translator

_TYPES: dict[str, Type] = {"bool": "bool", "int": "int", "real": "double"}


class Automaton(NamedTuple):
    """One element of the system. `location` is the name of the variable that says where it is."""

    name: str
    written: Any
    translate: Translator
    location: str
    locations: dict[str, int]

    def number(self, location: str) -> int:
        if location not in self.locations:
            raise self.translate.error(f"unknown location {location!r}")
        return self.locations[location]

    def is_at(self, location: str) -> Syntax:
        translate, number = self.translate, self.number(location)
        if len(self.locations) == 1:
            return translate(True)
        return translate.made("=", translate.name(self.location), translate(number))


def define_constants(model: Any, translate: Translator) -> None:
    for each in model.get("constants", ()):
        here = translate.at(f"constant {each['name']}")
        value = here(each["value"]) if "value" in each else None
        translate.scope.define(Definition(here.name(each["name"]), value, _type(each, here)))


def automata_of(model: Any, translate: Translator) -> list[Automaton]:
    """A local name that is not the only one of its kind gets its automaton's name in front."""
    by_name = {each["name"]: each for each in model["automata"]}
    wanted = [element["automaton"] for element in model["system"]["elements"]]
    for element in model["system"]["elements"]:
        if element["automaton"] not in by_name:
            raise translate.error(f"unknown automaton {element['automaton']!r}")
        if element.get("input-enable"):
            raise translate.error("input-enable is not supported")
    owners = [model, *(by_name[name] for name in wanted)]
    uses = Counter(each["name"] for owner in owners for each in owner.get("variables", ()))
    uses.update(each["name"] for each in model.get("constants", ()))
    automata = []
    for position, base in enumerate(wanted):
        written = by_name[base]
        name = base if wanted.count(base) == 1 else f"{base}{wanted[: position + 1].count(base)}"
        local = [each["name"] for each in written.get("variables", ())]
        names = {each: f"{name}_{each}" for each in local if uses[each] > 1}
        functions = {
            each["name"]: (f"{name}_{each['name']}", each, names)
            for each in written.get("functions", ())
        }
        inside = replace(translate, names=names, functions={**translate.functions, **functions})
        locations = {each["name"]: number for number, each in enumerate(written["locations"])}
        location = f"{name}_location" if uses[name] else name
        automata.append(
            Automaton(name, written, inside.at(f"automaton {name}"), location, locations)
        )
    return automata


def declare_variables(
    model: Any, translate: Translator, automata: Sequence[Automaton]
) -> tuple[list[Variable], dict[str, Term]]:
    """The variables of a state, and the transient Booleans as labels."""
    scope, variables, transient = translate.scope, [], []
    for here, each in _declarations(model, translate, automata):
        name = here(here.name(each["name"]).value)
        if each.get("transient"):
            cases = list(_transient_cases(name.value, automata))
            otherwise = here(each["initial-value"])
            scope.define(
                Definition(name, here.made("?", *cases, otherwise) if cases else otherwise)
            )
            transient += [name] if each["type"] == "bool" else []
        else:
            scope.reserve(name, "is a variable, but a constant is needed here")
            variables.append(_variable(name, each, here))
    for automaton in automata:
        if len(automaton.locations) > 1:
            scope.reserve(automaton.translate.name(automaton.location), "is a location")
            last, names = len(automaton.locations) - 1, tuple(automaton.locations)
            variables.append(Variable(automaton.location, "int", 0, last, None, names))
    for variable in variables:
        scope.declare(translate.name(variable.name), variable.type, (variable.low, variable.high))
    return variables, {name.value: scope.term(name, "bool") for name in transient}


def _declarations(
    model: Any, translate: Translator, automata: Sequence[Automaton]
) -> Iterator[tuple[Translator, Any]]:
    for owner, inside in [(model, translate), *((at.written, at.translate) for at in automata)]:
        for each in owner.get("variables", ()):
            yield inside.at(f"variable {each['name']}"), each


def _transient_cases(name: str, automata: Sequence[Automaton]) -> Iterator[Syntax]:
    setters = set()
    for automaton in automata:
        for location in automaton.written["locations"]:
            for each in location.get("transient-values", ()):
                if automaton.translate(each["ref"]).value == name:
                    setters.add(automaton.name)
                    yield from (
                        automaton.is_at(location["name"]),
                        automaton.translate(each["value"]),
                    )
        if len(setters) > 1:
            raise automaton.translate.error(f"another automaton gives {name} a transient value too")


def _type(written: Any, translate: Translator) -> Type:
    about = written["type"]
    name = about
    if isinstance(about, dict):
        name = about["base"] if about["kind"] == "bounded" else about["kind"]
    if name not in _TYPES:
        raise translate.error(f"the type {name!r} is not supported")
    return _TYPES[name]


def _variable(name: Syntax, written: Any, translate: Translator) -> Variable:
    def constant(holder: Any, key: str, type: Type) -> int | None:
        return (
            int(translate.scope.constant(translate(holder[key]), type)) if key in holder else None
        )

    type = _type(written, translate)
    if type == "double":
        raise translate.error("a real variable is supported only if it is transient")
    low, high = (0, 1) if type == "bool" else UNBOUNDED
    if isinstance(written["type"], dict):
        lower, upper = (
            constant(written["type"], f"{end}-bound", "int") for end in ("lower", "upper")
        )
        low, high = low if lower is None else lower, high if upper is None else upper
    return checked_variable(name, type, low, high, constant(written, "initial-value", type))
