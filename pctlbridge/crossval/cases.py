"""Small random trees and specifications, with thresholds that tie with values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from random import Random

import numpy as np

from pctlbridge.logic.formulas import Atom, Clause, Clauses, Literal
from pctlbridge.logic.pctl import Pctl
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.updates import LOWER, RAISE, Update, applicable_updates
from pctlbridge.mdp.model import Graph, Mdp, offsets
from pctlbridge.mdp.policies import SINK_ACTION
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.task_chain import solve_mdp

ATOMS = ("a", "b", "c", "d")

DENOMINATORS = (3, 3, 3, 9, 10, 10, 7, 6, 4, 100)
_MOST_STATES = 60


@dataclass(frozen=True, eq=False)
class Case:
    """A model, the specification at the start and after each update, and other formulas."""

    mdp: Mdp
    specifications: tuple[Specification, ...]
    updates: tuple[Update, ...] = ()
    formulas: tuple[Pctl, ...] = ()

    @cached_property
    def evaluation(self) -> Evaluation:
        """Shared, so that what a generator has solved is not solved again."""
        return Evaluation(self.mdp)

    def asking(self, question: Specification | Pctl) -> "Case":
        """The same model with only that question."""
        if isinstance(question, Specification):
            case = Case(self.mdp, (question,))
        else:
            case = Case(self.mdp, (), formulas=(question,))
        vars(case)["evaluation"] = self.evaluation
        return case


def random_case_with_updates(seed: int, most_updates: int) -> Case:
    """`random_case(seed)`, followed by up to that many updates."""
    mdp, specification = random_case(seed)
    return with_updates(Case(mdp, (specification,)), Random(f"updates {seed}"), most_updates)


def with_updates(case: Case, random: Random, most: int, atoms: Sequence[Atom] = ATOMS) -> Case:
    """The case, followed by up to `most` random updates of its specification."""
    specifications, updates = list(case.specifications), []
    for _ in range(random.randint(0, most)):
        updates.append(_random_update(random, case.mdp, specifications[-1], atoms))
        specifications.append(updates[-1].apply(specifications[-1]))
    return replace(case, specifications=tuple(specifications), updates=tuple(updates))


def _random_update(
    random: Random, mdp: Mdp, specification: Specification, atoms: Sequence[Atom]
) -> Update:
    index = random.randrange(len(specification.tasks))
    old, new = (
        specification.tasks[index].threshold,
        tied_threshold(random, mdp, specification, index),
    )
    if new != old and random.random() < 0.5:
        return Update(LOWER if new < old else RAISE, index + 1, threshold=new)
    updates = list(applicable_updates(specification, atoms))
    rule = random.choice(sorted({update.rule for update in updates}))
    return random.choice([update for update in updates if update.rule == rule])


def random_case(seed: int, two_valued: bool = True) -> tuple[Mdp, Specification]:
    """A tree and a specification whose value is mostly strictly between 0 and 1.

    Unless `two_valued`, some states carry neither an atom nor its negation, as near an edge.
    """
    random = Random(seed)
    # A few cases are taken as they come, so that the values 0 and 1 stay covered.
    for _ in range(1 if random.random() < 0.1 else 12):
        mdp = random_tree(random, two_valued)
        specification = _random_specification(random, mdp)
        if 0 < solve_mdp(mdp, specification).value < 1:
            break
    return mdp, specification


def random_tree(random: Random, two_valued: bool = True) -> Mdp:
    """Numbered breadth first, with up to three choices of up to three branches."""
    denominators = random.sample(DENOMINATORS, random.choice((1, 1, 2)))
    horizon = random.randint(2, 5)
    depths = [0]
    choice_counts, branch_counts, targets, chances, names = [], [], [], [], []
    for state, depth in enumerate(depths):
        if depth == horizon or len(depths) > _MOST_STATES or (depth and random.random() < 0.2):
            choice_counts.append(1)
            branch_counts.append(1)
            targets.append(state)
            chances.append(Fraction(1))
            names.append(SINK_ACTION)
            continue
        choice_counts.append(random.choice((1, 1, 2, 2, 3)))
        for choice in range(choice_counts[-1]):
            whole = random.choice(denominators)
            cuts = sorted(random.sample(range(1, whole), random.choice((0, 1, 1, 2, 2))))
            branch_counts.append(len(cuts) + 1)
            names.append(f"c{choice}")
            for low, high in pairwise((0, *cuts, whole)):
                targets.append(len(depths))
                chances.append(Fraction(high - low, whole))
                depths.append(depth + 1)
    marks = [_random_label(random, two_valued) for _ in depths]
    probabilities, actions = tuple(dict.fromkeys(chances)), tuple(dict.fromkeys(names))
    # The last label keeps an atom known even if it holds nowhere.
    labels = tuple(dict.fromkeys((*marks, frozenset(map(Literal, ATOMS)))))
    graph = Graph(
        offsets(np.array(choice_counts)),
        offsets(np.array(branch_counts)),
        np.array(targets, np.int32),
        np.array([probabilities.index(chance) for chance in chances], np.int32),
    )
    action_of = np.array([actions.index(name) for name in names], np.int32)
    label_of = np.array([labels.index(mark) for mark in marks], np.int32)
    return Mdp(graph, probabilities, action_of, actions, label_of, labels, two_valued)


def random_clause(random: Random, sizes: tuple[int, ...], atoms: Sequence[Atom] = ATOMS) -> Clause:
    """Literals of distinct atoms, as many as one of the `sizes`."""
    chosen = random.sample(atoms, min(len(atoms), random.choice(sizes)))
    return tuple(Literal(atom, random.random() < 0.4) for atom in chosen)


def tied_threshold(random: Random, mdp: Mdp, specification: Specification, task: int) -> Threshold:
    """Mostly a value that the task takes at some state, at times a hair beside one."""
    solution = solve_mdp(mdp, specification)
    values = solution.values[task]
    if task:
        # A threshold decides something only where the previous task can end.
        ends = solve_mdp(mdp, Specification((replace(specification.tasks[task - 1], hold=()),)))
        values = values[ends.gate(0)]
    inner = sorted({int(value) for value in values} - {0, solution.scale})
    if not inner or random.random() < 0.15:
        return Threshold(Fraction(random.randint(0, 4), 4), random.random() < 0.3)
    bound = Fraction(random.choice(inner), solution.scale)
    if not task and 0 < solution.value < 1:
        bound = solution.value
    if random.random() < 0.1:
        bound += Fraction(random.choice((-1, 1)), 1000 * solution.scale)
    # Checkers read thresholds from text, and not at any length.
    return Threshold(bound.limit_denominator(10**100), random.random() < 0.5)


def _random_label(random: Random, two_valued: bool) -> frozenset[Literal]:
    if two_valued:
        return frozenset(Literal(atom) for atom in ATOMS if random.random() < 0.5)
    return frozenset(
        Literal(atom, random.random() < 0.5) for atom in ATOMS if random.random() < 0.9
    )


def random_task(random: Random, atoms: Sequence[Atom] = ATOMS) -> Task:
    """A hold of up to two clauses, and a goal of one or two. It has no threshold yet."""

    def clauses(least: int) -> Clauses:
        count = random.randint(least, 2)
        return tuple(random_clause(random, (1, 2, 2, 3), atoms) for _ in range(count))

    return Task(clauses(0), clauses(1))


def _random_specification(random: Random, mdp: Mdp) -> Specification:
    count = random.choice((1, 2, 2, 2, 3, 3, 4))
    specification = Specification(tuple(random_task(random) for _ in range(count)))
    for index, task in reversed(list(enumerate(specification.tasks))):
        threshold = tied_threshold(random, mdp, specification, index)
        specification = specification.with_task(index, replace(task, threshold=threshold))
    return specification
