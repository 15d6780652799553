"""An imported model with the question that is put to it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pctlbridge.errors import InputError, located
from pctlbridge.logic.chains import as_task_chain
from pctlbridge.logic.formulas import Atom, Literal, Not
from pctlbridge.logic.parser import parse_proposition
from pctlbridge.logic.pctl import (
    Bound,
    Calculation,
    Filter,
    Pctl,
    StateFormula,
    atoms_of,
    parts_of,
    probability_query,
    rewards_of,
    rewritten,
)
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.specification import Specification
from pctlbridge.logic.task_formulas import mission_path, task_queries
from pctlbridge.mdp.arranging import with_labels
from pctlbridge.mdp.building import require_atoms
from pctlbridge.mdp.model import Mdp
from pctlbridge.runtime.arrays import Ints

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel
    from pctlbridge.languages.properties.formulas import ModelProperty


@dataclass(frozen=True, eq=False)
class Problem:
    """A formula, and a model `mdp` that has a label for each of its atoms.

    `source` is None for a model that came as a value. `tasks` is the same question as a chain of
    tasks, if it is one. `property` is set if the question is from a file of properties.
    """

    mdp: Mdp
    source: "ImportedModel | None"
    formula: Pctl
    tasks: Specification | None
    text: str
    name: str | None = None
    property: "ModelProperty | None" = None

    def starts(self) -> Ints:
        return self.source.initial if self.source else np.zeros(1, np.int64)

    def is_partial(self) -> bool:
        """Whether the model was built only up to the states that decide the question."""
        return self.source is not None and self.source.is_partial

    def whole(self) -> "Problem":
        """The same question on all of the model."""
        if self.source is None or not self.source.is_partial:
            return self
        source = self.source.whole()
        return replace(self, mdp=_prepared(source.mdp, source, self.formula), source=source)

    def plain_formula(self, purpose: str) -> Pctl:
        """The formula, for a purpose that needs one initial state and nothing but operators."""
        if any(isinstance(each, Filter | Calculation) for each in parts_of(self.formula)):
            raise InputError(f"{purpose} needs a property without filters, or arithmetic on P or R")
        if len(self.starts()) > 1:
            raise InputError(f"{purpose} needs one initial state, not {len(self.starts()):,}")
        return self.formula

    def describe(self, state: int) -> str:
        return self.source.describe(state) if self.source else str(state)

    def revised(self, tasks: Specification) -> "Problem":
        """Another chain of tasks on the same model."""
        if len(self.starts()) > 1:
            raise InputError("a chain of tasks needs a model with one initial state")
        # A property's atoms may name constants of its own file, which a saved negotiation lacks.
        mdp = self.source.mdp if self.source and self.property else self.mdp
        mdp = labelled(mdp, self.source, tasks.atoms)
        return Problem(mdp, self.source, task_queries(tasks)[0], tasks, str(tasks))


def posed(model: "ImportedModel | Mdp", asked: "Specification | str | ModelProperty") -> Problem:
    """The problem of a specification, of the text of `--spec`, or of a file's property."""
    mdp, source = (model, None) if isinstance(model, Mdp) else (model.mdp, model)
    if isinstance(asked, Specification):
        problem = _of_specification(mdp, source, asked)
    elif isinstance(asked, str):
        with located("--spec"):
            read = _read(asked, mdp, source)
        assert read.formula is not None
        problem = Problem(mdp, source, read.formula, read.tasks, read.text, read.name)
    elif asked.formula is None:
        raise InputError(asked.refusal)
    else:
        assert source
        tasks = _tasks_of(asked.formula, source)
        problem = Problem(mdp, source, asked.formula, tasks, asked.text, asked.name, asked)
    if len(problem.starts()) > 1:
        problem = replace(problem, tasks=None)
    return replace(problem, mdp=_prepared(mdp, source, problem.formula))


def _prepared(mdp: Mdp, source: "ImportedModel | None", formula: Pctl) -> Mdp:
    """The model with the labels and the rewards that the formula needs."""
    if source and (keys := rewards_of(formula)):
        mdp = replace(mdp, rewards=source.rewards_for(keys))
    return labelled(mdp, source, atoms_of(formula))


def labelled(mdp: Mdp, source: "ImportedModel | None", atoms: tuple[Atom, ...]) -> Mdp:
    """The model with a label for each atom. It is the same object if it had them all."""
    if source is None:
        if mdp.two_valued:
            require_atoms(mdp, atoms)
        return mdp
    known = {literal.atom for label in mdp.labels for literal in label}
    with located(source.path):
        masks = {atom: np.asarray(source.where(atom)) for atom in atoms if atom not in known}
    return with_labels(mdp, masks) if masks else mdp


def _of_specification(mdp: Mdp, source: "ImportedModel | None", asked: Specification) -> Problem:
    if asked.is_chain:
        return Problem(mdp, source, task_queries(asked)[0], asked, str(asked))
    formula = probability_query(True, mission_path(asked))
    return Problem(mdp, source, formula, None, format_pctl(formula))


def _read(text: str, mdp: Mdp, source: "ImportedModel | None") -> "ModelProperty":
    from pctlbridge.languages.properties.formulas import spec_property

    scope = (source.property_scope or source.model_scope) if source else None
    one_start = source is None or len(source.initial) == 1
    read = spec_property(text, scope).on_model(mdp.choices > mdp.states, one_start)
    if read.refusal:
        raise InputError(read.refusal)
    return read


def _tasks_of(formula: Pctl, source: "ImportedModel") -> Specification | None:
    """In terms of the model's file alone. None unless a chain of tasks means just the same."""

    def spelled_out(part: StateFormula) -> StateFormula:
        if not isinstance(part, Literal):
            return part
        proposition = parse_proposition(source.spelled(part.atom))
        return Not(proposition) if part.negated else proposition

    bounds = [part for part in parts_of(formula) if isinstance(part, Bound)]
    if any(not bound.threshold and bound.relation in (">=", "<") for bound in bounds):
        return None
    try:
        # A bare name would be taken for the label of that name.
        names = {source.spelled(atom).strip("()") for atom in atoms_of(formula)}
        if names & source.labels.keys() or as_task_chain(formula) is None:
            return None
        return as_task_chain(rewritten(formula, spelled_out))
    except InputError:
        return None
