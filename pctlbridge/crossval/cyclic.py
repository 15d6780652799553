"""Small random models with cycles, and formulas over all of PCTL."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from operator import gt, lt
from random import Random

import numpy as np

from pctlbridge.crossval.cases import ATOMS, DENOMINATORS, Case, random_task, with_updates
from pctlbridge.crossval.graphs import Choice, State, model_of
from pctlbridge.logic import pctl
from pctlbridge.logic.formulas import TRUE, And, Atom, Literal, Not, Or
from pctlbridge.logic.pctl import AnyQuery, Bound, Pctl, Query, StateFormula, Until
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.solvers.evaluation import Evaluation

_TRIES = 6
# Checkers read thresholds from text, and not at any length.
_LONGEST = 10**15


def random_cyclic_case(seed: int, most_updates: int, formulas: int) -> Case:
    """A model with cycles, a chain of tasks with its updates, and that many other formulas."""
    random = Random(f"cyclic {seed}")
    for _ in range(_tries(random)):
        evaluation = Evaluation(random_cyclic_model(random))
        tasks = random_tasks(random, evaluation, random.choice((1, 2, 2, 3)))
        if 0 < evaluation.values(task_queries(tasks)[0])[0] < 1:
            break
    others = tuple(random_formula(random, evaluation) for _ in range(formulas))
    return with_updates(Case(evaluation.mdp, (tasks,), formulas=others), random, most_updates)


def random_tasks(
    random: Random, evaluation: Evaluation, count: int, atoms: Sequence[Atom] = ATOMS
) -> Specification:
    """From the last task to the first. Each mostly ends where the next one can still fail."""
    tasks: tuple[Task, ...] = ()
    unsure = np.ones(evaluation.mdp.states, np.bool_)
    for _ in range(count):
        for _ in range(_TRIES):
            task = random_task(random, atoms)
            query = task_queries(Specification((task, *tasks)))[0]
            if (evaluation.truth(query.path.goal) & unsure).any() and (
                0 < evaluation.values(query)[0] < 1
            ):
                break
        values = evaluation.values(query)
        unsure = values.compared(gt, Fraction(0)) & values.compared(lt, Fraction(1))
        tie = values[random.choice(np.flatnonzero(unsure).tolist() or [0])]
        threshold = Threshold(tie.limit_denominator(_LONGEST), random.random() < 0.3)
        tasks = (replace(task, threshold=threshold), *tasks)
    return Specification(tasks)


def random_cyclic_model(random: Random, sizes: tuple[int, int] = (3, 12)) -> Mdp:
    """A model of `random_states` in which the initial state reaches a cycle."""
    while True:
        if (mdp := model_of(random_states(random, sizes), frozenset(map(Literal, ATOMS)))).cyclic:
            return mdp


def random_states(random: Random, sizes: tuple[int, int] = (3, 12)) -> list[State]:
    """With self-loops, end components and a few sinks at the end. One in five is a Markov chain."""
    size, most = random.randint(*sizes), random.choice((1, 2, 2, 3, 3))
    whole, sinks = random.choice(DENOMINATORS), random.randint(2, 3)
    return [
        State(
            frozenset(Literal(atom) for atom in ATOMS if random.random() < 0.5),
            tuple(
                _random_choice(random, size, sinks, whole)
                for _ in range(random.randint(1, most) if state < size else 0)
            ),
        )
        for state in range(size + sinks)
    ]


def random_formula(random: Random, evaluation: Evaluation, atoms: Sequence[Atom] = ATOMS) -> Pctl:
    """Mostly a query whose value is strictly between 0 and 1, or a bound that ties with it."""
    for _ in range(_tries(random)):
        query = _random_query(random, evaluation, atoms, random.choice((0, 0, 1, 1, 2)))
        if 0 < evaluation.values(query)[0] < 1:
            break
    return tied_bound(random, evaluation, query) if random.random() < 0.2 else query


def _tries(random: Random) -> int:
    """A few cases are taken as they come, so that the values 0 and 1 stay covered."""
    return 1 if random.random() < 0.1 else _TRIES


def _random_choice(random: Random, size: int, sinks: int, whole: int) -> Choice:
    cuts = sorted(random.sample(range(1, whole), random.choice((0, 1, 1, 2, 2))))
    # A sure step never ends in a sink, so that such steps form end components.
    targets = size + sinks * bool(cuts)
    return tuple(
        (random.randrange(targets), Fraction(high - low, whole))
        for low, high in pairwise((0, *cuts, whole))
    )


def _random_query(
    random: Random, evaluation: Evaluation, atoms: Sequence[Atom], depth: int
) -> Query:
    def literal() -> Literal:
        return Literal(random.choice(atoms), random.random() < 0.4)

    def operand(connective: type[And[StateFormula] | Or[StateFormula]]) -> StateFormula:
        if not depth or random.random() < 0.3:
            return connective((literal(), literal()))
        inner = tied_bound(random, evaluation, _random_query(random, evaluation, atoms, depth - 1))
        return connective((literal(), Not(inner) if random.random() < 0.2 else inner))

    last = random.choice((None, None, random.randint(0, 6)))
    first = random.randint(0, last) if last and random.random() < 0.3 else 0
    match random.choice("XFFGUUUW"):
        case "X":
            path = pctl.following(operand(And))
        case "G":
            path = pctl.always(operand(Or), first, last)
        case "W":
            path = pctl.weak_until(operand(Or), operand(And), first, last)
        case kind:
            path = Until(TRUE if kind == "F" else operand(Or), operand(And), first, last)
    return Query(random.random() < 0.5, path)


def tied_bound(random: Random, evaluation: Evaluation, query: AnyQuery) -> Bound:
    """A bound whose threshold is the query's value at some state. That value must be finite."""
    values = evaluation.values(query)
    threshold = values[random.choice((0, random.randrange(evaluation.mdp.states)))]
    return Bound(query, random.choice(list(pctl.RELATIONS)), threshold.limit_denominator(_LONGEST))
