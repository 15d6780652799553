"""The smaller cases that shrinking tries in place of a case."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TypeVar

from pctlbridge.crossval.cases import ATOMS, Case
from pctlbridge.crossval.differences import FORMULA, Quantity
from pctlbridge.crossval.graphs import Choice, State, known_in, model_of, states_of
from pctlbridge.crossval.simpler_formulas import simpler_formulas
from pctlbridge.crossval.verdicts import isolated
from pctlbridge.logic.formulas import Clauses, Literal
from pctlbridge.logic.pctl import AnyQuery, Bound, parts_of
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.solvers.task_chain import solve_mdp

Item = TypeVar("Item")


def focused(case: Case, quantity: Quantity, state: int) -> list[Case]:
    """Guesses at the core of a disagreement, smallest first. They spare a slow solver many tries.

    Each starts at that state and asks only for that quantity. For a task, the first keeps only the
    sums that make up its value.
    """
    alone = isolated(case, quantity, state)[0]
    if quantity.kind == FORMULA:
        return [alone]
    mdp, specification = alone.mdp, alone.specifications[0]
    evaluation, query, goal = alone.evaluation, task_queries(specification)[0], Literal(ATOMS[0])
    gate, best = evaluation.truth(query.path.goal), evaluation.reach(query).choice.tolist()
    sums = [
        State(frozenset([goal] if ends else []), (tuple(mdp.branches_of(choice)),) * (choice >= 0))
        for ends, choice in zip(gate, best, strict=True)
    ]
    reach = Specification((Task((), ((goal,),), specification.tasks[0].threshold),))
    return [Case(model_of(sums, frozenset([goal])), (reach,)), alone]


def smaller_cases(case: Case) -> Iterator[Case]:
    """Each has fewer steps, operators, branches, literals, labels, rewards or thresholds."""
    steps, states, known = case.specifications, states_of(case.mdp), known_in(case.mdp)
    if len(steps) + len(case.formulas) > 1:
        yield from (Case(case.mdp, (specification,)) for specification in steps)
        yield from (Case(case.mdp, (), formulas=(formula,)) for formula in case.formulas)
    if len(steps) > 2:
        yield Case(case.mdp, steps[1:], case.updates[1:])
        yield Case(case.mdp, steps[:-1], case.updates[:-1])
    alone = steps[0] if len(steps) == 1 else None
    if alone and len(tasks := alone.tasks) > 1:
        parts = [(task,) for task in tasks] + [tasks[1:], tasks[:-1]]
        parts.append((replace(tasks[0], goal=tasks[-1].goal),))
        for part in dict.fromkeys(parts):
            yield from _with_ties(Case(case.mdp, (Specification(part),)))
    for formula in case.formulas if len(case.formulas) == 1 else ():
        inner = [each for each in parts_of(formula) if isinstance(each, AnyQuery | Bound)]
        for each in dict.fromkeys((*inner, *simpler_formulas(formula))):
            if each != formula and any(isinstance(part, AnyQuery) for part in parts_of(each)):
                yield replace(case, formulas=(each,))
    for smaller, root in _smaller_models(states):
        yield from _with_ties(replace(case, mdp=model_of(smaller, known, root)))
    for simpler in _simpler_specifications(alone) if alone else ():
        yield from _with_ties(Case(case.mdp, (simpler,)))
    for index, state in enumerate(states):
        for literal in sorted(state.label, key=str):
            plainer = _changed(states, index, state._replace(label=state.label - {literal}))
            yield replace(case, mdp=model_of(plainer, known))
    for plainer in _plainer_rewards(states):
        yield replace(case, mdp=model_of(plainer, known))
    for index, task in enumerate(alone.tasks if alone else ()):
        if alone and task.threshold.bound:
            yield Case(case.mdp, (alone.with_task(index, replace(task, threshold=Threshold())),))


def _with_ties(case: Case) -> Iterator[Case]:
    """A smaller case has other values, so its threshold must follow them to stay a tie."""
    yield case
    match case.specifications, case.formulas:
        case [specification], [] if (task := specification.tasks[0]).threshold.bound:
            value = solve_mdp(case.mdp, specification).value
            for tie in (Threshold(value), Threshold(value, strict=True)):
                if 0 < value < 1 and tie != task.threshold:
                    tied = specification.with_task(0, replace(task, threshold=tie))
                    yield Case(case.mdp, (tied,))
        case [], [Bound(query, relation, threshold)]:
            number = case.evaluation.values(query).extended(0)
            if isinstance(number, Fraction) and number != threshold:
                yield replace(case, formulas=(Bound(query, relation, number),))


def _smaller_models(states: list[State]) -> Iterator[tuple[list[State], int]]:
    """Each with its root, and with fewer branches that the root reaches. Large cuts come first."""
    size = len(states) // 2
    while size > 16:
        for start in reversed(range(0, len(states), size)):
            part = [state._replace(choices=()) for state in states[start : start + size]]
            if part != states[start : start + size]:
                yield [*states[:start], *part, *states[start + size :]], 0
        size //= 2
    for index, state in enumerate(states):
        if not state.choices:
            continue
        yield _changed(states, index, state._replace(choices=())), 0
        for heir in sorted({target for choice in state.choices for target, _ in choice} - {index}):
            yield [_redirected(each, index, heir) for each in states], 0 if index else heir
        for position in range(len(state.choices)) if state.choices[1:] else ():
            yield _changed(states, index, _without_choice(state, position)), 0
        for choices in _fewer_branches(state.choices):
            yield _changed(states, index, state._replace(choices=choices)), 0


def _changed(items: list[Item], index: int, item: Item) -> list[Item]:
    return [*items[:index], item, *items[index + 1 :]]


def _redirected(state: State, old: int, new: int) -> State:
    choices = (tuple((new if to == old else to, p) for to, p in each) for each in state.choices)
    return state._replace(choices=tuple(choices))


def _without_choice(state: State, position: int) -> State:
    def rest(items: tuple[Item, ...]) -> tuple[Item, ...]:
        return items[:position] + items[position + 1 :]

    rewards = tuple(each._replace(choices=rest(each.choices)) for each in state.rewards)
    return State(state.label, rest(state.choices), rewards)


def _plainer_rewards(states: list[State]) -> Iterator[list[State]]:
    """With one reward made 0, or else 1."""
    for index, state in enumerate(states):
        for at, rewards in enumerate(state.rewards):
            amounts = [rewards.state, *rewards.choices[: len(state.choices)]]
            for position, amount in enumerate(amounts):
                for plainer in (0, 1)[: 0 if not amount else 1 if amount == 1 else 2]:
                    own, *by_choice = _changed(amounts, position, Fraction(plainer))
                    changed = rewards._replace(state=own, choices=tuple(by_choice))
                    earned = tuple(_changed(list(state.rewards), at, changed))
                    yield _changed(states, index, state._replace(rewards=earned))


def _fewer_branches(choices: tuple[Choice, ...]) -> Iterator[tuple[Choice, ...]]:
    for index, choice in enumerate(choices):
        before, after = choices[:index], choices[index + 1 :]
        for dropped, (_, chance) in enumerate(choice):
            rest = choice[:dropped] + choice[dropped + 1 :]
            for heir, (target, own) in enumerate(rest):
                yield (*before, (*rest[:heir], (target, own + chance), *rest[heir + 1 :]), *after)


def _simpler_specifications(specification: Specification) -> Iterator[Specification]:
    for index, task in enumerate(specification.tasks):
        for hold in _shorter(task.hold):
            yield specification.with_task(index, replace(task, hold=hold))
        for goal in _shorter(task.goal):
            yield specification.with_task(index, replace(task, goal=goal))


def _shorter(clauses: Clauses) -> Iterator[Clauses]:
    for index, clause in enumerate(clauses):
        before, after = clauses[:index], clauses[index + 1 :]
        yield before + after
        for position in range(len(clause)):
            yield (*before, clause[:position] + clause[position + 1 :], *after)
