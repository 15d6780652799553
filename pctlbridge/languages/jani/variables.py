"""JANI's constants, variables and locations. In a state, a transient variable is a formula."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pctlbridge.errors import InputError
from pctlbridge.languages.builder.program import (
    REAL_CODES,
    STEP_MARK,
    UNBOUNDED,
    Variable,
    checked_variable,
)
from pctlbridge.languages.expressions.evaluation import exact_number
from pctlbridge.languages.expressions.operators import Value
from pctlbridge.languages.expressions.scope import Definition, Scope
from pctlbridge.languages.expressions.terms import Term, Type
from pctlbridge.languages.jani.arrays import (
    AssignedValue,
    array_shapes,
    assigned_value,
    element_assignments,
    element_names,
    paired,
)
from pctlbridge.languages.jani.expressions import Nested, Translator
from pctlbridge.languages.jani.network import JaniAutomaton, assignments_of, reading
from pctlbridge.logic.syntax import Syntax

_TYPES: dict[str, Type] = {"bool": "bool", "int": "int", "real": "double"}


class DeclaredType(NamedTuple):
    """The type of a single value or of an array's elements, with its bounds if it has any."""

    base: Type
    lower: Syntax | None
    upper: Syntax | None
    is_array: bool

    def default(self, translate: Translator) -> Syntax:
        """The value of an element that an array does not reach: the one nearest to 0."""
        value = translate(False if self.base == "bool" else 0)
        value = translate.made("max", value, self.lower) if self.lower else value
        return translate.made("min", value, self.upper) if self.upper else value


@dataclass(frozen=True, eq=False)
class JaniVariables:
    """All variables of a model, with arrays written out, and the `types` of them all.

    `transients` are under their names during a step. Some are `set_in_states` by locations, and
    some `set_in_steps` by edges. The Boolean ones are `labels` too.
    """

    of_state: list[Variable]
    transients: dict[str, Variable]
    types: dict[str, DeclaredType]
    set_in_states: frozenset[str]
    set_in_steps: frozenset[str]
    labels: dict[str, Term]

    def during_steps(self, translate: Translator) -> Translator:
        """A translator for which the transients mean their values during a step."""
        scope = Scope(translate.scope.given, translate.scope)
        for transient in self.transients.values():
            _declare(transient, translate, scope)
        return replace(translate, scope=scope, in_step=frozenset(self.transients))


def define_constants(constants: Sequence[Any], translate: Translator) -> None:
    """Define them all, and refuse any whose value is known and lies outside its bounds."""
    bounded = []
    for each in constants:
        here = translate.at(f"constant {each['name']}")
        name, type = here.name(each["name"]), _declared_type(each["type"], here)
        if type.is_array and "value" not in each:
            raise here.error("a constant array needs its value in the file")
        value = here.nested(each["value"]) if "value" in each else None
        elements = list[tuple[Syntax, Syntax | None]]()
        if type.is_array and isinstance(value, list):
            here.arrays[name.value] = _named_like(name.value, value, here, elements)
        else:
            elements.append((name, None if value is None else here.single(value)))
        for element, body in elements:
            here.scope.define(Definition(element, body, type.base))
            bounded += [(element, type)] if type.lower or type.upper else []
    for name, type in bounded:
        _require_within_bounds(name, type, translate.scope)


def declare_variables(
    model: Any, translate: Translator, automata: Sequence[JaniAutomaton]
) -> JaniVariables:
    """Put the model's variables, and one for each automaton's location, in the scope."""
    scope, of_state, transients, types = translate.scope, [], {}, {}
    assignments = list(_all_assignments(automata))
    declared = list(_single_variables(model, translate, automata, assignments))
    cases = _transient_cases(automata, {name.value: type for name, type, _, _ in declared})
    for name, _, _, is_transient in declared:
        if not is_transient:
            scope.reserve(name, "is a variable, but a constant is needed here")
    for name, type, initial, is_transient in declared:
        variable, types[name.value] = _variable(name, type, initial, scope), type
        if not is_transient:
            of_state.append(variable)
        elif initial is None:
            raise name.error("a transient variable needs an initial value")
        else:
            own = cases.get(name.value)
            scope.define(Definition(name, name.made("?", *own, initial) if own else initial))
            transients[name.value] = variable._replace(name=name.value + STEP_MARK)
    if others := cases.keys() - transients.keys():
        raise translate.error(f"a location gives a value to {min(others)}, which is not transient")
    for automaton in automata:
        if len(automaton.locations) > 1:
            scope.reserve(automaton.translate.name(automaton.location), "is a location")
            starts, names = automaton.written["initial-locations"], tuple(automaton.locations)
            start = automaton.number(starts[0]) if len(starts) == 1 else None
            of_state.append(Variable(automaton.location, "int", 0, len(names) - 1, start, names))
    for variable in of_state:
        _declare(variable, translate, scope)
    booleans = [name for name, each in transients.items() if each.type == "bool"]
    labels = {name: scope.term(translate.name(name), "bool") for name in booleans}
    assigned = {each.variable for each in assignments}
    in_steps = frozenset(name for name in transients if assigned & {name, name.partition("[")[0]})
    return JaniVariables(of_state, transients, types, frozenset(cases), in_steps, labels)


def _declare(variable: Variable, translate: Translator, scope: Scope) -> None:
    bounds = None if variable.type == "double" else (variable.low, variable.high)
    scope.declare(translate.name(variable.name), variable.type, bounds)


def _all_assignments(automata: Sequence[JaniAutomaton]) -> Iterator[AssignedValue]:
    for automaton in automata:
        for number, edge in enumerate(automaton.written["edges"], 1):
            with reading(automaton.edge_place(number)):
                written = [each for at in edge["destinations"] for each in assignments_of(edge, at)]
                found = [assigned_value(each, automaton.translate) for each in written]
            yield from found


def _single_variables(
    model: Any,
    translate: Translator,
    automata: Sequence[JaniAutomaton],
    assignments: Sequence[AssignedValue],
) -> Iterator[tuple[Syntax, DeclaredType, Syntax | None, bool]]:
    """Each variable or element, with its type, its initial value and whether it is transient."""
    declarations, initial_arrays = [], []
    for owner, inside in [(model, translate), *((at.written, at.translate) for at in automata)]:
        for each in owner.get("variables", ()):
            here = inside.at(f"variable {each['name']}")
            name = here.full_name(here.name(each["name"]).value)
            type = _declared_type(each["type"], here)
            declarations.append((name, type, here, each))
            if type.is_array:
                if "initial-value" not in each:
                    raise here.error("an array needs an initial value, which gives its length")
                initial_arrays.append(AssignedValue(name, 0, each["initial-value"], here))
    shapes = array_shapes(initial_arrays, assignments)
    for name, type, here, each in declarations:
        initial = here.nested(each["initial-value"]) if "initial-value" in each else None
        if type.is_array and not isinstance(initial, list):
            raise here.error("the initial value of an array must be an array")
        names = element_names(name, shapes.get(name, ()), here)
        if type.is_array:
            translate.arrays[name] = names
        for (element,), value in paired([names], initial, here):
            value = value or (type.default(here) if type.is_array else None)
            yield here.name(element), type, value, bool(each.get("transient"))


def _transient_cases(
    automata: Sequence[JaniAutomaton], types: Mapping[str, DeclaredType]
) -> dict[str, list[Syntax]]:
    """For each variable that locations give values to, the pairs of condition and value."""
    cases: dict[str, list[Syntax]] = {}
    setters: dict[str, str] = {}
    for automaton in automata:
        for location in automaton.written["locations"]:
            here = automaton.translate.at(
                f"automaton {automaton.name}, location {location['name']}"
            )
            for each in location.get("transient-values", ()):
                parts = element_assignments(each["ref"], here.nested(each["value"]), here)
                for targets, chosen, value in parts:
                    for position, name in enumerate(targets):
                        if setters.setdefault(name, automaton.name) != automaton.name:
                            raise here.error(
                                f"another automaton gives {name} a transient value too"
                            )
                        applies = automaton.is_at(location["name"])
                        if chosen:
                            applies = here.made(
                                "&", applies, here.made("=", chosen, here(position))
                            )
                        given = value or types[name].default(here)
                        cases.setdefault(name, []).extend((applies, given))
    return cases


def _named_like(
    name: str, value: Nested, translate: Translator, elements: list[tuple[Syntax, Syntax | None]]
) -> Nested:
    """A name for each element of the value. Each name and its element is added to `elements`."""
    if isinstance(value, list):
        return [
            _named_like(f"{name}[{at}]", each, translate, elements) for at, each in enumerate(value)
        ]
    elements.append((translate.name(name), value))
    return elements[-1][0]


def _declared_type(written: Any, translate: Translator) -> DeclaredType:
    is_array, bounds = False, {}
    while isinstance(written, dict) and written["kind"] == "array":
        is_array, written = True, written["base"]
    if isinstance(written, dict):
        bounds, written = written, written["base" if written["kind"] == "bounded" else "kind"]
    if written not in _TYPES:
        raise translate.error(f"the type {written!r} is not supported")
    keys = "lower-bound", "upper-bound"
    lower, upper = (translate(bounds[key]) if key in bounds else None for key in keys)
    return DeclaredType(_TYPES[written], lower, upper, is_array)


def _require_within_bounds(name: Syntax, type: DeclaredType, scope: Scope) -> None:
    found: list[Value | None] = []
    with suppress(InputError):  # A constant without a value is reported where it is used.
        found = [each and scope.constant(each, "double") for each in (name, type.lower, type.upper)]
    if found:
        _require_between(name, *found)


def _require_between(name: Syntax, value: Any, lower: Any, upper: Any) -> None:
    if (lower is not None and value < lower) or (upper is not None and value > upper):
        ends = "..".join("" if each is None else str(each) for each in (lower, upper))
        raise name.error(f"its value {value} is outside its bounds {ends}")


def _variable(name: Syntax, type: DeclaredType, initial: Syntax | None, scope: Scope) -> Variable:
    start, lower, upper = (
        each and scope.constant(each, type.base) for each in (initial, type.lower, type.upper)
    )
    if type.base == "double":
        if start is None:
            raise name.error("a real variable needs an initial value")
        _require_between(name, start, lower, upper)
        return Variable(name.value, "double", *REAL_CODES, exact_number(start, name))
    low, high = (0, 1) if type.base == "bool" else UNBOUNDED
    low, high = low if lower is None else int(lower), high if upper is None else int(upper)
    return checked_variable(name, type.base, low, high, None if start is None else int(start))
