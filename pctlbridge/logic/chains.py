"""The paper's fragment of PCTL: which formulas are chains of tasks, and why others are not."""

from collections.abc import Iterator
from typing import cast

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import And, Formula, Not, Or
from pctlbridge.logic.normal_forms import to_cnf, to_dnf
from pctlbridge.logic.pctl import (
    AnyQuery,
    Bound,
    Calculation,
    Filter,
    LtlQuery,
    LtlUntil,
    PathFormula,
    Pctl,
    Query,
    parts_of,
)
from pctlbridge.logic.printing import format_path
from pctlbridge.logic.specification import Specification, Task, Threshold


class FragmentError(InputError):
    """A formula is not of the kind that is needed, because of this `part` of it."""

    def __init__(self, cause: str, part: object = None) -> None:
        super().__init__(cause)
        self.part = part


def as_task_chain(formula: Pctl) -> Specification | None:
    """The chain of tasks that the formula is, or None. Every operator of a chain maximises."""
    try:
        return task_chain(formula)
    except InputError:
        return None


def task_chain(formula: Pctl) -> Specification:
    """As `as_task_chain`, but a `FragmentError` says why the formula is none."""
    if isinstance(formula, AnyQuery):
        return Specification(tuple(_tasks(formula, Threshold())))
    if not is_task(formula):
        raise FragmentError("expected one task, such as P>0 [ hold U goal ]", formula)
    return Specification(tuple(_tasks(*opened(formula))))


def is_task(formula: PathFormula) -> bool:
    while isinstance(formula, Not):
        formula = formula.operand
    return isinstance(formula, Bound)


def opened(task: PathFormula) -> tuple[AnyQuery, Threshold]:
    """The query and the lower bound of `P>=p [..]` or `!(P<p [..])`."""
    negated = False
    while isinstance(task, Not):
        task, negated = task.operand, not negated
    assert isinstance(task, Bound)
    require_greatest_probability(task.query, task)
    strictness = {"<": False, "<=": True} if negated else {">=": False, ">": True}
    if task.relation not in strictness:
        raise FragmentError("a task needs a lower bound: P>=p, P>p or !(P<p [..])", task)
    return task.query, Threshold(task.threshold, strictness[task.relation])


def require_greatest_probability(query: AnyQuery, part: object) -> None:
    if not isinstance(query, Query | LtlQuery):
        raise FragmentError("rewards can be asked of an imported model, but are no task", part)
    if not query.maximise:
        raise FragmentError("probabilities are maximised, so Pmin is not supported", part)


def proposition(formula: PathFormula) -> Formula:
    """The formula, which must be Boolean."""
    for part in parts_of(formula):
        if isinstance(part, Bound):
            cause = (
                "a nested task may only be joined to a goal by &, as in hold U (goal & P>0 [..])"
            )
            raise FragmentError(cause, part)
        if isinstance(part, Filter | Calculation):
            raise FragmentError("a filter can be asked of an imported model, but is no task", part)
    return cast(Formula, formula)


def conjuncts(formula: PathFormula) -> Iterator[PathFormula]:
    if isinstance(formula, And):
        for operand in formula.operands:
            yield from conjuncts(operand)
    else:
        yield formula


def _tasks(query: AnyQuery, threshold: Threshold) -> Iterator[Task]:
    require_greatest_probability(query, query)
    if not isinstance(query, Query) or query.path.negated or query.path.first:
        path = query.path if isinstance(query, LtlQuery) else None
        if isinstance(path, LtlUntil) and path.last is not None and not path.first:
            cause = f"in a chain, U and F take no time bound. Add time<={path.last} to the goal"
            raise FragmentError(cause, path)
        raise FragmentError("in a chain, each P has one path operator, U or F", query)
    if query.path.last is not None:
        raise FragmentError("in a chain, U and F take no time bound", query)
    hold = to_cnf(proposition(query.path.hold))
    refuse_loose_disjunction(query.path.goal)
    parts = list(conjuncts(query.path.goal))
    following = list(filter(is_task, parts))
    if len(following) > 1:
        raise FragmentError("a goal can be followed by only one task", following[1])
    goal = [proposition(part) for part in parts if not is_task(part)]
    yield Task(hold, to_dnf(goal[0] if len(goal) == 1 else And(tuple(goal))), threshold)
    if following:
        yield from _tasks(*opened(following[0]))


class LooseGoalError(FragmentError):
    """`a | b & P>0 [..]`, as in the paper's Example 1, where `(a | b) & P>0 [..]` is meant."""


def refuse_loose_disjunction(target: PathFormula) -> None:
    if not isinstance(target, Or) or not target.operands:
        return
    *earlier, last = target.operands
    if not isinstance(last, And) or len(last.operands) < 2:
        return
    *goal, task = last.operands
    if is_task(task) and not any(isinstance(x, Bound) for x in parts_of(And((*earlier, *goal)))):
        last_clause = " & ".join(map(format_path, goal))
        clauses = " | ".join([*map(format_path, earlier), last_clause])
        raise LooseGoalError(
            f"& binds tighter than |, so the next task is tied to {last_clause} alone. "
            f"Bracket the goal: ({clauses}) & P{opened(task)[1]} [..]",
            task,
        )
