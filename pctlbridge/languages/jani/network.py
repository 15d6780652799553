"""The automata of a JANI system, each with its own names."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.languages.jani.expressions import JaniFunction, Translator
from pctlbridge.logic.syntax import Syntax


class JaniAutomaton(NamedTuple):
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

    def edge_place(self, number: int) -> str:
        return f"automaton {self.name}, edge {number}"


@contextmanager
def reading(place: str) -> Iterator[None]:
    """Turns what JSON of the wrong shape raises into an error that names the place."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{place}: the entry {error} is missing") from None
    except (TypeError, AttributeError, IndexError, ValueError) as error:
        raise InputError(f"{place}: this is not valid JANI ({error})") from None


def assignments_of(edge: Any, destination: Any) -> list[Any]:
    """Storm writes the assignments that all destinations share on the edge itself."""
    return [*edge.get("assignments", ()), *destination.get("assignments", ())]


def automata_of(model: Any, translate: Translator) -> list[JaniAutomaton]:
    """The system's elements. A local name that is not unique gets its automaton's name in front."""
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
            each["name"]: JaniFunction(f"{name}_{each['name']}", each, names)
            for each in written.get("functions", ())
        }
        inside = replace(translate, names=names, functions={**translate.functions, **functions})
        locations = {each["name"]: number for number, each in enumerate(written["locations"])}
        location = f"{name}_location" if uses[name] else name
        automata.append(
            JaniAutomaton(name, written, inside.at(f"automaton {name}"), location, locations)
        )
    return automata
