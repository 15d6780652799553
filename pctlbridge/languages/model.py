"""An imported model that still knows its variables, constants, formulas and properties."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.errors import InputError, located, nearest_hint
from pctlbridge.languages.expressions.evaluation import Columns, exact_number, values_of
from pctlbridge.languages.expressions.scope import Scope, quoted
from pctlbridge.languages.expressions.terms import Term
from pctlbridge.languages.imported import Imported, RewardSource, TransitionSummary, shown_values
from pctlbridge.languages.prism.parsing import parse_expression
from pctlbridge.languages.properties.formulas import BoundExpression, ModelProperty
from pctlbridge.logic.formulas import Atom, Expression
from pctlbridge.logic.pctl import STEP_REWARD, RewardKey
from pctlbridge.logic.syntax import Source, Syntax, bounded_recursion
from pctlbridge.mdp.arranging import ArrangedModel, arranged, with_labels
from pctlbridge.mdp.building import Transitions, exact_rows
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.rewards import RewardStructure, find_rewards
from pctlbridge.mdp.written_rewards import WrittenRewards, exact_rewards
from pctlbridge.runtime.arrays import Flags, Indices

_WORD = re.compile(r'"[^"]*"|[\d.]+(?:[eE][+-]?\d+)?|\w+')


@dataclass(frozen=True, eq=False, repr=False)
class ImportedModel:
    """A model from a file or from stormpy, with its names.

    States are numbered as in `mdp`, and `origin` gives each one's number in the file. `mdp` has no
    rewards: they are read on demand, with the help of each branch's tag.
    """

    mdp: Mdp
    origin: Indices
    tag_of: Indices
    imported: Imported
    program_scope: Scope | None = None
    """The names of a model in the PRISM language or JANI."""
    path: Path | None = None
    constants: Mapping[str, str] = field(default_factory=dict)
    property_scope: Scope | None = None
    properties: tuple[ModelProperty, ...] = ()
    build_whole: "Callable[[], ImportedModel] | None" = None
    _rewards: dict[int, RewardStructure] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        """Whether any state has a choice to make, whatever the file calls itself."""
        return "mdp" if self.mdp.choices > self.mdp.states else "dtmc"

    @property
    def notes(self) -> tuple[str, ...]:
        """Where the model, its rewards or its properties are not exact."""
        scope = self.property_scope or self.program_scope
        return tuple(dict.fromkeys((*self.imported.notes, *(scope.notes() if scope else ()))))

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
        """The model's names, with labels as variables, since their states are known by now."""
        scope = scope_with_labels(self.labels, self.constants, self.program_scope)
        for name, column in () if self.program_scope else self.variables.items():
            if isinstance(column[0], Fraction):
                scope.declare(_name(name), "double", None)
            else:
                bounds = int(column.min()), int(column.max())
                scope.declare(_name(name), "bool" if column.dtype == np.bool_ else "int", bounds)
        for name, cause in self.imported.unusable_variables.items():
            scope.reserve(_name(name), cause)
        return scope

    @property
    def is_partial(self) -> bool:
        """Whether states that decide the question were left unexplored. They are sinks."""
        return self.imported.is_partial

    def whole(self) -> "ImportedModel":
        """The model with every reachable state, which any question may be asked of."""
        return self.build_whole() if self.build_whole and self.is_partial else self

    def reward(self, key: RewardKey) -> RewardStructure:
        """The structure with that name or number. Raises if it is negative or undefined."""
        position = self._position(key)
        if position not in self._rewards:
            with located(self.path or "the model"):
                written = self._reward_sources[position].read(
                    ArrangedModel(self.mdp, self.origin, self.tag_of)
                )
                self._rewards[position] = exact_rewards(written, self.mdp, self.describe)
        return self._rewards[position]

    def rewards_for(self, keys: Iterable[RewardKey]) -> tuple[RewardStructure, ...]:
        """A value for `Mdp.rewards` in which each key finds its structure. Only those are read."""
        wanted = {self._position(key): self.reward(key) for key in keys}
        before_last = self._unread_rewards[: max(wanted, default=-1) + 1]
        return tuple(wanted.get(position, each) for position, each in enumerate(before_last))

    def all_rewards(self) -> tuple[RewardStructure, ...]:
        """Every structure. One that cannot be read has the reason as its `refusal`."""
        found = []
        for number, unread in enumerate(self._unread_rewards[:-1], 1):
            try:
                found.append(self.reward(number))
            except InputError as error:
                found.append(replace(unread, refusal=str(error)))
        return tuple(found)

    def describe(self, state: int) -> str:
        """The state as `s=2, b=true`, or its number in the file if there are no variables."""
        values = shown_values(self.variables, state, self.imported.value_names, None)
        return values or str(self.origin[state])

    def where(self, atom: Atom) -> Flags:
        """The states in which the atom holds."""
        if isinstance(atom, str) and atom in self.labels:
            return self.labels[atom]
        with bounded_recursion():
            return self.values(atom_term(atom, self._scope), {})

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
        text = f"({self._written_out(str(atom))})"
        # JANI's % and pow have values where those of the PRISM language have none.
        is_doubtful = isinstance(atom, BoundExpression) and re.search(r"\b(mod|pow)\(", text)
        if is_doubtful and not np.array_equal(self.where(Expression(text)), self.where(atom)):
            raise InputError(f"{atom} has another meaning in the PRISM language")
        return text

    def __repr__(self) -> str:
        return f"<ImportedModel with {self.mdp.states:,} states>"

    @property
    def _scope(self) -> Scope:
        return self.property_scope or self.model_scope

    @property
    def _reward_sources(self) -> list[RewardSource]:
        """The file's structures, and last the one that counts steps."""
        return [*self.imported.rewards, RewardSource(STEP_REWARD, _one_in_each_state)]

    @cached_property
    def _unread_rewards(self) -> list[RewardStructure]:
        """A stand-in of zeros for each structure, which keeps its name and its position."""
        zeros = [np.broadcast_to(np.int32(0), size) for size in (self.mdp.states, self.mdp.choices)]
        refusal = "this reward structure was not read, since the question does not use it"
        return [
            RewardStructure(each.name, (Fraction(0),), zeros[0], zeros[1], refusal=refusal)
            for each in self._reward_sources
        ]

    def _position(self, key: RewardKey) -> int:
        structures = [replace(each, refusal=None) for each in self._unread_rewards]
        if key != STEP_REWARD:
            structures.pop()
        with located(self.path or "the model"):
            return structures.index(find_rewards(structures, key))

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
    """The reader's model, checked and renumbered as the solvers want it."""
    variables, rows = cache(imported.variables), imported.transitions
    assert not isinstance(rows, TransitionSummary)
    summary = TransitionSummary(rows.states, rows.probabilities)

    def describe(state: int) -> str:
        values = shown_values(variables(), state, imported.value_names)
        return f"{state} ({values})" if values else str(state)

    if not imported.initial.any():
        raise InputError("no state is marked as initial")
    labels = {**imported.labels, "init": imported.initial}
    if isinstance(rows, Transitions):
        table, rows = rows, exact_rows(rows, describe, bool(imported.rewards))
        if "deadlock" not in labels:
            labels["deadlock"] = np.bincount(table.source, minlength=table.states) == 0
    if not imported.rewards:
        rows = replace(rows, tag_of=rows.tag_of[:0])
    model = arranged(rows, labels, np.flatnonzero(imported.initial).astype(np.int32))
    kept = replace(imported, transitions=summary, labels=labels, variables=variables)
    return ImportedModel(*model, kept)


def scope_with_labels(
    labels: Iterable[str], given: Mapping[str, str], outer: Scope | None
) -> Scope:
    """A scope in which each label is a Boolean variable, whose name has quotes."""
    scope = Scope(given, outer)
    for label in labels:
        scope.declare(_name(quoted(label)), "bool", (0, 1))
    return scope


def atom_term(atom: Atom, scope: Scope) -> Term:
    """A name is a label or else a Boolean. Any other atom is an expression."""
    if isinstance(atom, BoundExpression):
        return atom.term
    if not isinstance(atom, str):
        return scope.term(parse_expression(str(atom)), "bool", casual=True)
    name = next((each for each in (quoted(atom), atom) if each in scope), None)
    if name is None:
        known = [each.strip('"') for each in scope.names()]
        raise InputError(f"unknown label {atom!r}. {nearest_hint(atom, known)}")
    if (term := scope.named(_name(name))).type != "bool":
        raise InputError(f"{atom} is a number, not a label. Compare it, as in {atom}=1")
    return term


class _Renumbered(Mapping[str, NDArray[Any]]):
    """Columns in the file's numbering, each put in the model's when it is first read."""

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


def _one_in_each_state(model: ArrangedModel) -> WrittenRewards:
    return WrittenRewards(STEP_REWARD, [1], np.zeros(model.mdp.states, np.int32))


def _name(name: str) -> Syntax:
    return Syntax("name", (), name, Source(name=name[:100]))
