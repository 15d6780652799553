"""What the names in an expression stand for."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.languages.expressions.evaluation import value_of
from pctlbridge.languages.expressions.operators import TRANSCENDENTAL, Value
from pctlbridge.languages.expressions.terms import Range, Term, Type, literal, variable
from pctlbridge.languages.expressions.types import FUNCTIONS, require_type, typed
from pctlbridge.logic.reading import OPERATORS, PATH_OPERATORS
from pctlbridge.logic.syntax import Syntax, parse_number


class Definition(NamedTuple):
    """A constant, formula or label. Only a constant has a `type`, and it may have no `body`.

    The name of a label has its quotes.
    """

    name: Syntax
    body: Syntax | None
    type: Type | None = None
    keyword: str = ""


Watcher = Callable[[Syntax, Sequence[Term], Term], Term]
"""Sees each node with its operands and its term, and gives the term to use."""


def quoted(label: str) -> str:
    """The name under which a label is in a scope."""
    return f'"{label}"'


def given_constants(text: str | None) -> dict[str, str]:
    """The names and values of a text such as `N=3,p=0.5`."""
    values: dict[str, str] = {}
    for item in filter(str.strip, (text or "").split(",")):
        name, equals, value = (part.strip() for part in item.partition("="))
        if not (name and equals and value):
            raise InputError(f"write constants as N=3,p=0.5, not {item.strip()[:40]!r}")
        if name in values:
            raise InputError(f"the constant {name!r} is given twice")
        values[name] = value
    return values


class Scope:
    """A table of names. They are declared in any order, and resolved when they are first used.

    `given` has the values that the user gave to constants.
    """

    def __init__(self, given: Mapping[str, str], outer: "Scope | None" = None) -> None:
        self.given, self.outer = given, outer
        self.definitions: dict[str, Definition] = {}
        self.rounded: list[Syntax] = outer.rounded if outer else []
        """The expressions that are computed in floating point."""
        self.watcher: Watcher | None = outer.watcher if outer else None
        self.other_constants: Sequence[Definition] = ()
        """Those of a properties file, which take their values from `given` too."""
        self._terms: dict[str, Term | str] = {}
        self._open: list[str] = []

    def __contains__(self, name: str) -> bool:
        return self._owner(name) is not None

    def names(self) -> Iterator[str]:
        yield from {**self._terms, **self.definitions}
        yield from self.outer.names() if self.outer else ()

    def define(self, definition: Definition) -> None:
        self._require_new(definition.name)
        self.definitions[definition.name.value] = definition

    def declare(self, name: Syntax, type: Type, range: Range | None) -> None:
        self._terms[name.value] = variable(name.value, type, name, range)

    def reserve(self, name: Syntax, objection: str) -> None:
        """Take a name whose use is an error, until it is declared as a variable."""
        self._require_new(name)
        self._terms[name.value] = objection

    def notes(self) -> list[str]:
        """A warning for each expression that is not exact."""
        said = (f"{at.place}: {at.brief} is computed in floating point." for at in self.rounded)
        return list(dict.fromkeys(said))

    def undefined(self) -> list[str]:
        return [name for name, each in self.definitions.items() if each.body is None]

    def require_known_constants(self) -> None:
        """Refuse a given value unless its constant is declared without one."""
        constants = [each for each in self.definitions.values() if each.type]
        bodies = {each.name.value: each.body for each in (*constants, *self.other_constants)}
        for name in self.given:
            if bodies.get(name):
                raise InputError(f"the constant {name} already has a value in the file")
            if name not in bodies:
                hint = nearest_hint(name, [each for each, body in bodies.items() if not body])
                raise InputError(f"unknown constant {name!r}. {hint}")

    def require_values(self) -> None:
        self.require_known_constants()
        if missing := [name for name in self.undefined() if name not in self.given]:
            raise _without_values(missing)

    def term(self, syntax: Syntax, type: Type | None = None, *, casual: bool = False) -> Term:
        """The expression with its names resolved and its types checked. See `typed`."""
        term = self._bound(syntax, casual)
        return require_type(term, type, syntax) if type else term

    def constant(self, syntax: Syntax, type: Type) -> Value:
        term = self.term(syntax, type)
        if term.reads:
            raise syntax.error(f"{syntax.brief} must be constant, but depends on the state")
        return value_of(term, {})

    def named(self, use: Syntax) -> Term:
        owner = self._owner(use.value)
        if owner is None:
            raise self._unknown(use)
        if use.value not in owner._terms:
            owner._resolve(owner.definitions[use.value])
        found = owner._terms[use.value]
        if isinstance(found, str):
            raise use.error(f"{use.value} {found}")
        return found

    def function(self, name: str) -> str:
        return name

    def _bound(self, syntax: Syntax, casual: bool) -> Term:
        if syntax.operator in (*OPERATORS, *PATH_OPERATORS):
            raise syntax.error(f"{syntax.brief} cannot stand here: a plain expression is needed")
        operands = [self._bound(each, casual) for each in syntax.operands]
        term = self._combined(syntax, operands, casual)
        return self.watcher(syntax, operands, term) if self.watcher else term

    def _combined(self, syntax: Syntax, operands: list[Term], casual: bool) -> Term:
        operator, value = syntax.operator, syntax.value
        if operator == "name":
            return self.named(syntax)
        if operator == "literal":
            self.rounded += [syntax] if isinstance(value, float) else []
            whole: Type = "bool" if isinstance(value, bool) else "int"
            return literal(value, whole if isinstance(value, int) else "double", syntax)
        term = typed(self.function(operator), operands, syntax, casual)
        is_root = operator == "pow" and not _is_whole(operands[1])
        if is_root or operator == "log" or operator in TRANSCENDENTAL:
            self.rounded.append(syntax)
        return term

    def _owner(self, name: str) -> "Scope | None":
        if name in self._terms or name in self.definitions:
            return self
        return self.outer._owner(name) if self.outer else None

    def _require_new(self, name: Syntax) -> None:
        if name.value in self:
            raise name.error(f"the name {name.value} is already in use")

    def _resolve(self, definition: Definition) -> None:
        name, body, type, _ = definition
        if name.value in self._open:
            cycle = " -> ".join([*self._open[self._open.index(name.value) :], name.value])
            raise name.error(f"{name.value} is defined through itself: {cycle[:200]}")
        self._open.append(name.value)
        try:
            if type is None:
                assert body is not None
                term = self.term(body)
            else:
                value = self._given(name.value, type) if body is None else self.constant(body, type)
                term = literal(value, type, name)
            self._terms[name.value] = term
        finally:
            self._open.pop()

    def _given(self, name: str, type: Type) -> Value:
        if name not in self.given:
            raise _without_values([each for each in self.undefined() if each not in self.given])
        text = self.given[name]
        with located(f"constant {name}"):
            if type == "bool":
                if text.lower() not in ("true", "false"):
                    raise InputError(f"expected true or false, not {text[:40]!r}")
                return text.lower() == "true"
            number, *divisors = map(parse_number, text.split("/"))
            if not all(divisors):
                raise InputError(f"{text[:40]} divides by zero")
            number /= math.prod(divisors)
            if type == "int" and number.denominator != 1:
                raise InputError(f"expected a whole number, not {text[:40]}")
            return number.numerator if type == "int" else number

    def _unknown(self, use: Syntax) -> InputError:
        is_label = use.value.startswith('"')
        known = [name.strip('"') for name in self.names() if name.startswith('"') == is_label]
        name = use.value.strip('"')
        # A name with a prime is ours, for a transient variable's value during a step.
        hint = nearest_hint(name, [each for each in known if not each.endswith("'")])
        if quoted(name) in self:
            hint = f"Write the label as {quoted(name)}"
        unknown = f"unknown {'label' if is_label else 'variable'} {name!r}"
        if use.source.name and use.source.text:
            return InputError(f"{unknown} in {use.source.name}. {hint}")
        return use.error(f"{unknown}. {hint}")


class RenamedScope(Scope):
    """A renamed module's view. As in PRISM, formulas are written out before names are replaced."""

    def __init__(self, outer: Scope, renaming: Mapping[str, str]) -> None:
        super().__init__(outer.given, outer)
        self.renaming = renaming
        self.definitions = {
            name: each for name, each in outer.definitions.items() if each.type is None
        }

    def named(self, use: Syntax) -> Term:
        assert self.outer
        if use.value in self.definitions:
            return super().named(use)
        return self.outer.named(use._replace(value=self.renaming.get(use.value, use.value)))

    def function(self, name: str) -> str:
        renamed = self.renaming.get(name, name)
        return renamed if name in FUNCTIONS and renamed in FUNCTIONS else name


def _without_values(names: list[str]) -> InputError:
    example = ",".join(f"{name}=..." for name in names)
    return InputError(f"constants without a value: {', '.join(names)}. Use --constants {example}")


def _is_whole(term: Term) -> bool:
    return term.type == "int" or (term.is_literal and term.value % 1 == 0)
