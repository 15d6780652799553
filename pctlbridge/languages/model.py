"""An imported model that still knows its variables, constants, formulas and properties."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.languages.expressions.evaluation import Columns, exact_number, values_of
from pctlbridge.languages.expressions.scope import Scope, quoted
from pctlbridge.languages.expressions.syntax import Source, Syntax, bounded_recursion
from pctlbridge.languages.expressions.terms import Term
from pctlbridge.languages.imported import Imported, shown_values
from pctlbridge.languages.prism.parsing import parse_expression
from pctlbridge.languages.properties.formulas import BoundExpression, ModelProperty
from pctlbridge.logic.formulas import Atom, Literal
from pctlbridge.mdp.building import assemble
from pctlbridge.mdp.model import Mdp
from pctlbridge.runtime.arrays import Flags, Indices

_WORD = re.compile(r'"[^"]*"|[\d.]+(?:[eE][+-]?\d+)?|\w+')


@dataclass(frozen=True, eq=False, repr=False)
class ImportedModel:
    """States are numbered as in `mdp`. `origin` gives each one's number in the file."""

    mdp: Mdp
    origin: Indices
    imported: Imported
    program_scope: Scope | None = None
    """The names of a model in the PRISM language or JANI."""
    path: Path | None = None
    constants: Mapping[str, str] = field(default_factory=dict)
    property_scope: Scope | None = None
    properties: tuple[ModelProperty, ...] = ()

    @property
    def kind(self) -> str:
        """Whether any state has a choice to make, whatever the file calls itself."""
        return "mdp" if self.mdp.choices > self.mdp.states else "dtmc"

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the model or its properties are not exact."""
        of_properties = self.property_scope.notes() if self.property_scope else []
        return tuple(dict.fromkeys((*self.imported.notes, *of_properties)))

    @cached_property
    def initial(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.imported.initial[self.origin])

    @cached_property
    def variables(self) -> Columns:
        return _Renumbered(self.imported.variables(), self.origin)

    @cached_property
    def labels(self) -> Columns:
        return _Renumbered({str(k): v for k, v in self.imported.labels.items()}, self.origin)

    @cached_property
    def model_scope(self) -> Scope:
        """With labels as variables, since their states are known by now."""
        scope = Scope(self.constants, self.program_scope)
        for label in self.labels:
            scope.declare(_name(quoted(label)), "bool", (0, 1))
        for name, column in () if self.program_scope else self.variables.items():
            bounds = int(column.min()), int(column.max())
            scope.declare(_name(name), "bool" if column.dtype == np.bool_ else "int", bounds)
        return scope

    def describe(self, state: int) -> str:
        """The state as `s=2, b=true`, or its number in the file if there are no variables."""
        values = shown_values(self.variables, state, self.imported.value_names, None)
        return values or str(self.origin[state])

    def where(self, atom: Atom) -> Flags:
        """A name is a label or else a Boolean. Any other atom is an expression."""
        if isinstance(atom, str) and atom in self.labels:
            return self.labels[atom]
        with bounded_recursion():
            return self.values(self._term(atom), {})

    def values(self, term: Term, more: Columns) -> NDArray[Any]:
        """The term at every state. `more` has the columns of variables that we made up."""
        columns = {
            name: self.labels[name[1:-1]] if name.startswith('"') else self.variables[name]
            for name in term.reads - more.keys()
        }
        return values_of(term, {**columns, **more}, np.arange(self.mdp.states))

    def labelled(self, atoms: Iterable[Atom]) -> Mdp:
        """The model with the atoms among its labels."""
        new = [atom for atom in dict.fromkeys(atoms) if atom not in self.imported.labels]
        return with_labels(self.mdp, {atom: self.where(atom) for atom in new})

    def number(self, text: str) -> Fraction:
        """The value of an expression over the constants."""
        with bounded_recursion():
            syntax = parse_expression(text)
            return exact_number(self._scope.constant(syntax, "double"), syntax)

    def spelled(self, atom: Atom) -> str:
        """The atom for a checker that has the model's file but not the properties file."""
        if isinstance(atom, str):
            return self._written_out(quoted(atom) if quoted(atom) in self._scope else atom)
        return f"({self._written_out(str(atom))})"

    def __repr__(self) -> str:
        return f"<ImportedModel with {self.mdp.states:,} states>"

    @property
    def _scope(self) -> Scope:
        return self.property_scope or self.model_scope

    def _term(self, atom: Atom) -> Term:
        if isinstance(atom, BoundExpression):
            return atom.term
        if not isinstance(atom, str):
            return self._scope.term(parse_expression(str(atom)), "bool", casual=True)
        name = next((each for each in (quoted(atom), atom) if each in self._scope), None)
        if name is None:
            known = [each.strip('"') for each in self._scope.names()]
            raise InputError(f"unknown label {atom!r}. {nearest_hint(atom, known)}")
        if (term := self._scope.named(_name(name))).type != "bool":
            raise InputError(f"{atom} is a number, not a label. Compare it, as in {atom}=1")
        return term

    def _written_out(self, text: str) -> str:
        definitions = self.property_scope.definitions if self.property_scope else {}

        def replacement(word: re.Match[str]) -> str:
            if word[0] not in definitions:
                return word[0]
            body = definitions[word[0]].body
            return f"({self._written_out(str(body)) if body else self.constants[word[0]]})"

        return _WORD.sub(replacement, text)

    def property(self, wanted: str | int) -> ModelProperty:
        """By its name, or by its position counted from 1."""
        for position, each in enumerate(self.properties, 1):
            if str(wanted).strip('"') in (each.name, str(position)):
                return each
        names = [each.name or str(at) for at, each in enumerate(self.properties, 1)]
        raise InputError(f"unknown property {wanted!r}. {nearest_hint(str(wanted), names)}")


def assembled(imported: Imported) -> ImportedModel:
    variables, table = cache(imported.variables), imported.transitions

    def describe(state: int) -> str:
        values = shown_values(variables(), state, imported.value_names)
        return f"{state} ({values})" if values else str(state)

    if not imported.initial.any():
        raise InputError("no state is marked as initial")
    labels = {**imported.labels, "init": imported.initial}
    if "deadlock" not in labels:
        labels["deadlock"] = np.isin(np.arange(table.states), table.source, invert=True)
    mdp, origin = assemble(table, labels, np.flatnonzero(imported.initial).tolist(), describe)
    return ImportedModel(mdp, origin, replace(imported, labels=labels, variables=variables))


def with_labels(mdp: Mdp, masks: Mapping[Atom, Flags]) -> Mdp:
    label_of, labels = mdp.label_of, list(mdp.labels)
    known = frozenset[Literal]().union(*labels, map(Literal, masks))
    for atom, mask in masks.items():
        split, added = 2 * label_of + mask, frozenset((Literal(atom),))
        used = np.bincount(split, minlength=2 * len(labels)) > 0
        labels = [part for label in labels for part in (label, label | added)]
        labels = [labels[index] for index in np.flatnonzero(used)]
        label_of = (np.cumsum(used, dtype=np.int32) - 1)[split]
    # A label that no state has keeps the atoms that hold nowhere known.
    nowhere = known.difference(*labels)
    return replace(mdp, label_of=label_of, labels=(*labels, *[nowhere] * bool(nowhere)))


class _Renumbered(Mapping[str, NDArray[Any]]):
    def __init__(self, columns: Columns, origin: Indices) -> None:
        self._columns, self._origin = columns, origin
        self._read: dict[str, NDArray[Any]] = {}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._read:
            self._read[name] = self._columns[name][self._origin]
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _name(name: str) -> Syntax:
    return Syntax("name", (), name, Source(name=name[:100]))
