"""Our solution of a chain of tasks against a model checker's, on the files that we export."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pctlbridge.checkers.answers import Answer
from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import (
    CheckResult,
    Disagreement,
    Finding,
    compare_figure,
    compare_states,
    same,
)
from pctlbridge.digits import exact_text
from pctlbridge.formats.naming import named_model
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.graph.quotient import tree_size, unfold
from pctlbridge.mdp.histories import history_to
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.policies import Chain, induced_chain
from pctlbridge.mdp.solvers.task_chain import Solution, solve_mdp
from pctlbridge.modelcheck.exported_properties import (
    MOST_TASKS_IN_LTL,
    ExportedProperties,
    without_ties,
)
from pctlbridge.modelcheck.task_products import (
    hand_over_model,
    hindsight_probability,
    holds_and_gates,
)
from pctlbridge.runtime.arrays import Indices
from pctlbridge.runtime.progress import working

TIES_NOTE = "A threshold that ties with a value was moved into the gap beside it."

_MOST_UNFOLDED = 20_000_000
_MOST_UNFOLDED_INTERPRETED = 500_000


@dataclass(frozen=True, eq=False)
class _ComparedSolution:
    """A solution of ours, and the number of each of its states in the checker's model."""

    name: str
    solution: Solution
    number_of: Indices


def cross_check(
    solution: Solution,
    checker: Checker,
    format: str = "prism",
    *,
    chain: Chain | None = None,
    unfolded: bool = False,
) -> CheckResult:
    """Compare each task's value, satisfaction set and chance to finish, and then the policy.

    The checker gets the quotient. With `unfolded`, we also solve the tree that the solution's
    model stands for and compare each of its states, which puts the merging to the test.
    """
    checker.require_format(format)
    specification, notes = solution.specification, []
    model, number_of = named_model(solution.mdp, specification.literals)
    asked = specification if checker.exact else without_ties(solution)
    if asked != specification:
        notes.append(TIES_NOTE)
    subjects = [_ComparedSolution("", solution, number_of)]
    if unfolded:
        limit = _MOST_UNFOLDED if solution.values[0].dtype != object else _MOST_UNFOLDED_INTERPRETED
        if (states := tree_size(solution.mdp)[0]) <= limit:
            with working("Solving the unmerged tree"):
                tree, merged_of = unfold(solution.mdp)
                resolved = solve_mdp(tree, specification)
            subjects.append(_ComparedSolution(" (unmerged tree)", resolved, number_of[merged_of]))
        else:
            notes.append(
                f"The tree has {states:,.0f} states, so only its merged form was compared."
            )
    if not _uses_ltl(checker, len(specification.tasks)):
        notes.append(f"The LTL forms were left out: they are beyond {checker.name} here.")
    with working(f"Checking {model.mdp.states:,} states with {checker.name}"):
        details = list(_findings(subjects, ExportedProperties(model, asked, format), checker))
        chain = chain or induced_chain(solution)
        details += check_chain(chain, specification, solution.probability, checker, format)
    return result_of(checker, details, notes)


def result_of(checker: Checker, details: list[Finding], notes: list[str]) -> CheckResult:
    """The rows and notes, under the checker's name and version."""
    return CheckResult(checker.name, tuple(details), checker.exact, checker.version, tuple(notes))


def check_chain(
    chain: Chain,
    specification: Specification,
    claimed: Fraction,
    checker: Checker,
    format: str = "prism",
    subject: str = "policy",
) -> list[Finding]:
    """A policy's chain must reach `done` with the claimed chance, on paths that keep each task."""
    model, _ = named_model(chain, specification.literals)
    properties = ExportedProperties(model, specification, format)
    formulas = {f"{subject}: reaches done": properties.done()}
    if _uses_ltl(checker, len(specification.tasks)):
        formulas[f"{subject}: keeps every task"] = properties.done_by_the_rules()
    with working(f"Checking the {subject} with {checker.name}"):
        answers = checker.evaluate(model, list(formulas.values()), format)
    return [
        compare_figure(name, formula, claimed, answer.at(0), checker.exact)
        for (name, formula), answer in zip(formulas.items(), answers, strict=True)
    ]


def direction_of(
    quantity: str,
    relaxed: bool,
    news: NDArray[Any],
    olds: NDArray[Any],
    scale: int,
    mdp: Mdp | None,
) -> Finding:
    """Whether each of the numerators moved as a relaxation, or a tightening, promises."""
    states = np.flatnonzero(news < olds if relaxed else news > olds)
    state = int(states[-1]) if len(states) else 0
    new, old = Fraction(news.item(state)) / scale, Fraction(olds.item(state)) / scale
    wrong = None
    if len(states):
        wrong = Disagreement(state, history_to(mdp, state) if mdp else "", new, old, len(states))
    formula = f"{quantity} never {'falls' if relaxed else 'rises'}"
    subject = "direction, with the old value in the checker's place"
    return Finding(subject, formula, len(news), new, old, wrong)


def direction_findings(
    solution: Solution, before: Specification, relaxed: bool
) -> Iterator[Finding]:
    """Whether each task's value and chance to finish moved the promised way at every state."""
    earlier, scale = solve_mdp(solution.mdp, before), solution.scale
    for name, ours, theirs in (
        ("value", solution.values, earlier.values),
        ("probability", solution.probabilities, earlier.probabilities),
    ):
        for task, (news, olds) in enumerate(zip(ours, theirs, strict=True), 1):
            if scale != earlier.scale:
                olds = olds.astype(object) * (scale // earlier.scale)
            yield direction_of(f"{name} of task {task}", relaxed, news, olds, scale, solution.mdp)


def _uses_ltl(checker: Checker, tasks: int) -> bool:
    return checker.knows_ltl and tasks <= MOST_TASKS_IN_LTL


def _findings(
    subjects: list[_ComparedSolution], properties: ExportedProperties, checker: Checker
) -> Iterator[Finding]:
    """For each task three rows, and one for the mission's LTL form."""
    model, tasks = properties.model, len(properties.specification.tasks)
    formulas = [*map(properties.value, range(tasks)), *map(properties.satisfied, range(tasks))]
    formulas += [properties.mission()] if _uses_ltl(checker, tasks) else []
    answers = checker.evaluate(model, formulas, properties.format)
    satisfied = [
        np.array(each.values, np.bool_)[each.value_of] for each in answers[tasks : 2 * tasks]
    ]
    holds, gates = holds_and_gates(model.mdp, properties.specification, satisfied)
    product = hand_over_model(model.mdp, holds, gates)
    done = ExportedProperties(product, properties.specification, checker.quickest_format).done()
    (finishing,) = checker.evaluate(product, [done], checker.quickest_format)

    for subject in subjects:
        solution = subject.solution
        for task in range(tasks):
            compare = partial(_compare, subject, checker, f"task {task + 1}")
            yield compare("value", formulas[task], solution.values[task], answers[task])
            at = tasks + task
            yield compare("satisfied", formulas[at], solution.satisfying(task), answers[at])
            onward = replace(finishing, value_of=finishing.value_of[task:-1:tasks])
            formula = f"{done} with hand-over actions"
            yield compare("probability", formula, solution.probabilities[task], onward)
    if _uses_ltl(checker, tasks):
        ours, theirs = subjects[0].solution.probability, answers[-1].at(0)
        name, note = "probability, LTL form", ""
        if theirs > ours and not same(ours, theirs, checker.exact):
            hindsight = hindsight_probability(model.mdp, holds, gates)
            if hindsight is not None and hindsight > ours:
                note = (
                    f"The LTL form is {exact_text(hindsight)} where the probability is "
                    f"{exact_text(ours)}: it may choose "
                    "in hindsight where each task ended, while the vehicle must decide on the spot."
                )
                ours = hindsight
        yield compare_figure(name, formulas[-1], ours, theirs, checker.exact, note)


def _compare(
    subject: _ComparedSolution,
    checker: Checker,
    task: str,
    quantity: str,
    formula: str,
    ours: NDArray[Any],
    answer: Answer,
) -> Finding:
    name, solution = f"{task}: {quantity}{subject.name}", subject.solution
    history = partial(history_to, solution.mdp)
    return compare_states(
        name, formula, ours, solution.scale, answer, subject.number_of, checker.exact, history
    )
