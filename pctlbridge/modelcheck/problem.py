"""An imported model with the question that is put to it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pctlbridge.errors import InputError, located
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.pctl import Bound, Pctl, Query, atoms_of, parts_of, task_queries
from pctlbridge.logic.printing import format_pctl
from pctlbridge.logic.properties import parse_question
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.building import require_atoms
from pctlbridge.mdp.model import Mdp

if TYPE_CHECKING:
    from pctlbridge.languages.model import ImportedModel
    from pctlbridge.languages.properties.formulas import ModelProperty


@dataclass(frozen=True, eq=False)
class Problem:
    """`mdp` has a label for each atom. `source` is None for a model that came as a value.

    `formula` is None for a `property` that is more than PCTL, such as a filter. `tasks` is the
    same question as a chain of tasks, if it is one.
    """

    mdp: Mdp
    source: "ImportedModel | None"
    formula: Pctl | None
    tasks: Specification | None
    text: str
    name: str | None = None
    property: "ModelProperty | None" = None

    def starts(self) -> list[int]:
        return self.source.initial.tolist() if self.source else [0]

    def plain_formula(self, purpose: str) -> Pctl:
        if self.formula is None:
            raise InputError(f"{purpose} needs plain PCTL, with no filter and no arithmetic on P")
        if len(self.starts()) > 1:
            raise InputError(f"{purpose} needs one initial state, not {len(self.starts()):,}")
        return self.formula

    def describe(self, state: int) -> str:
        return self.source.describe(state) if self.source else str(state)

    def revised(self, tasks: Specification) -> "Problem":
        if len(self.starts()) > 1:
            raise InputError("a chain of tasks needs a model with one initial state")
        # A property's atoms may name constants of its own file, which a saved negotiation lacks.
        mdp = self.source.mdp if self.source and self.property else self.mdp
        mdp = _labelled(mdp, self.source, tasks.atoms)
        return Problem(mdp, self.source, task_queries(tasks)[0], tasks, str(tasks))


def posed(model: "ImportedModel | Mdp", asked: "Specification | str | ModelProperty") -> Problem:
    mdp, source = (model, None) if isinstance(model, Mdp) else (model.mdp, model)
    if isinstance(asked, Specification):
        problem = Problem(mdp, source, task_queries(asked)[0], asked, str(asked))
    elif isinstance(asked, str):
        with located("--spec"):
            question = parse_question(asked, source.number if source else None)
        queries = (part for part in parts_of(question.formula) if isinstance(part, Query))
        as_in_paper = question.tasks and all(query.maximise for query in queries)
        text = str(question.tasks) if as_in_paper else format_pctl(question.formula)
        problem = Problem(mdp, source, question.formula, question.tasks, text, question.name)
    elif asked.refusal:
        raise InputError(asked.refusal)
    else:
        assert source
        tasks = _tasks_of(asked.formula, source) if asked.formula else None
        problem = Problem(mdp, source, asked.formula, tasks, asked.text, asked.name, asked)
    if len(problem.starts()) > 1:
        problem = replace(problem, tasks=None)
    atoms = atoms_of(problem.formula) if problem.formula else ()
    return replace(problem, mdp=_labelled(mdp, source, atoms))


def _labelled(mdp: Mdp, source: "ImportedModel | None", atoms: tuple[Atom, ...]) -> Mdp:
    """The same object if it has them all, so that a solution of it can be reused."""
    if source is None:
        if mdp.two_valued:
            require_atoms(mdp, atoms)
        return mdp
    from pctlbridge.languages.model import with_labels

    known = {literal.atom for label in mdp.labels for literal in label}
    with located(source.path):
        masks = {atom: np.asarray(source.where(atom)) for atom in atoms if atom not in known}
    return with_labels(mdp, masks) if masks else mdp


def _tasks_of(formula: Pctl, source: "ImportedModel") -> Specification | None:
    """In terms of the model's file alone. None unless a chain of tasks means just the same."""
    bounds = [part for part in parts_of(formula) if isinstance(part, Bound)]
    if any(not bound.threshold and bound.relation in (">=", "<") for bound in bounds):
        return None
    try:
        # A bare name would be taken for the label of that name.
        names = {source.spelled(atom).strip("()") for atom in atoms_of(formula)}
        if names & source.labels.keys():
            return None
        return parse_question(format_pctl(formula, source.spelled)).tasks
    except InputError:
        return None
