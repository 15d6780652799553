"""Making a case smaller for as long as it still shows a disagreement."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from time import monotonic

from pctlbridge.crossval.cases import ATOMS, Case
from pctlbridge.crossval.graphs import Choice, State, known_in, model_of, rooted_at, states_of
from pctlbridge.crossval.solvers import FORMULA, Quantity
from pctlbridge.logic.formulas import TRUE, And, Clauses, Literal, Not, Or
from pctlbridge.logic.pctl import Bound, Pctl, Query, StateFormula, parts_of, task_queries
from pctlbridge.logic.specification import Specification, Task, Threshold
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.task_chain import solve_mdp


def shrink(case: Case, disagrees: Callable[[Case], bool], seconds: float) -> Case:
    """Take the first smaller case that still disagrees, until none does or the time is up."""
    deadline = monotonic() + seconds
    while True:
        for candidate in _smaller_cases(case):
            if monotonic() > deadline:
                return case
            if disagrees(candidate):
                case = candidate
                break
        else:
            return case


def focused(case: Case, figure: Quantity, state: int) -> list[Case]:
    """Guesses at the core of a disagreement, smallest first. They spare a slow solver many tries.

    Each starts at that state and asks only for that figure. For a task, the first keeps only the
    sums that make up its value.
    """
    mdp = rooted_at(case.mdp, state)
    if figure.quantity == FORMULA:
        return [Case(mdp, (), formulas=(case.formulas[figure.task],))]
    specification = case.specifications[figure.step].after(figure.task)
    evaluation, query, goal = Evaluation(mdp), task_queries(specification)[0], Literal(ATOMS[0])
    gate, best = evaluation.truth(query.path.goal), evaluation.reach(query).choice.tolist()
    sums = [
        State(frozenset([goal] if ends else []), (tuple(mdp.branches_of(choice)),) * (choice >= 0))
        for ends, choice in zip(gate, best, strict=True)
    ]
    reach = Specification((Task((), ((goal,),), specification.tasks[0].threshold),))
    return [Case(model_of(sums, frozenset([goal])), (reach,)), Case(mdp, (specification,))]


def _smaller_cases(case: Case) -> Iterator[Case]:
    """Each has fewer steps, operators, branches, literals, labels or nonzero thresholds."""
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
        inner = [each for each in parts_of(formula) if isinstance(each, Query | Bound)]
        for each in dict.fromkeys((*inner, *_simpler_formulas(formula))):
            if each != formula and any(isinstance(part, Query) for part in parts_of(each)):
                yield replace(case, formulas=(each,))
    for smaller, root in _smaller_models(states):
        yield from _with_ties(replace(case, mdp=model_of(smaller, known, root)))
    for simpler in _simpler_specifications(alone) if alone else ():
        yield from _with_ties(Case(case.mdp, (simpler,)))
    for index, state in enumerate(states):
        for literal in sorted(state.label, key=str):
            plainer = _changed(states, index, state._replace(label=state.label - {literal}))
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
            if (value := Evaluation(case.mdp).values(query)[0]) != threshold:
                yield replace(case, formulas=(Bound(query, relation, value),))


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
        for choices in _fewer_branches(state.choices):
            yield _changed(states, index, state._replace(choices=choices)), 0


def _changed(states: list[State], index: int, state: State) -> list[State]:
    return [*states[:index], state, *states[index + 1 :]]


def _redirected(state: State, old: int, new: int) -> State:
    choices = (tuple((new if to == old else to, p) for to, p in each) for each in state.choices)
    return state._replace(choices=tuple(choices))


def _fewer_branches(choices: tuple[Choice, ...]) -> Iterator[tuple[Choice, ...]]:
    for index, choice in enumerate(choices):
        before, after = choices[:index], choices[index + 1 :]
        if before or after:
            yield before + after
        for dropped, (_, chance) in enumerate(choice):
            rest = choice[:dropped] + choice[dropped + 1 :]
            for heir, (target, own) in enumerate(rest):
                yield (*before, (*rest[:heir], (target, own + chance), *rest[heir + 1 :]), *after)


def _simpler_formulas(formula: Pctl) -> Iterator[Pctl]:
    if isinstance(formula, Query):
        return _simpler_queries(formula)
    return _simpler_operands(formula)


def _simpler_queries(query: Query) -> Iterator[Query]:
    path = query.path
    paths = [replace(path, hold=hold) for hold in (TRUE, *_simpler_operands(path.hold))]
    paths += [replace(path, goal=goal) for goal in _simpler_operands(path.goal)]
    paths += [replace(path, first=0), replace(path, negated=False)]
    paths += [replace(path, last=(path.first + path.last) // 2)] if path.last else []
    return (replace(query, path=each) for each in paths if each != path)


def _simpler_operands(formula: StateFormula) -> Iterator[StateFormula]:
    match formula:
        case Not(operand):
            yield operand
            yield from map(Not, _simpler_operands(operand))
        case And(operands) | Or(operands):
            yield from operands
            for index, operand in enumerate(operands):
                for each in _simpler_operands(operand):
                    yield type(formula)((*operands[:index], each, *operands[index + 1 :]))
        case Bound(query):
            yield from (replace(formula, query=each) for each in _simpler_queries(query))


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
