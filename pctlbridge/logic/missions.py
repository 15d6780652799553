"""Missions that need not be chains: which formulas of LTL are such, and what their tasks are."""

from fractions import Fraction

from pctlbridge.logic.chains import (
    FragmentError,
    conjuncts,
    is_task,
    opened,
    proposition,
    require_greatest_probability,
)
from pctlbridge.logic.formulas import FALSE, And, Literal, Not, Or
from pctlbridge.logic.normal_forms import to_cnf, to_dnf
from pctlbridge.logic.pctl import (
    AnyQuery,
    Bound,
    LtlQuery,
    LtlUntil,
    PathFormula,
    Pctl,
    Query,
    as_ltl,
    is_state_formula,
    parts_of,
)
from pctlbridge.logic.specification import (
    Arrangement,
    Specification,
    Task,
    TaskNode,
    Threshold,
    leaves_of,
)


def mission(formula: Pctl) -> Specification:
    """The mission of `Pmax=? [ path ]` or `P>0 [ path ]`. A `FragmentError` says why there is none.

    A nested `P>0 [ path ]` is read as its path, as it is for the probability of a chain.
    """
    reader = _MissionReader()
    if isinstance(formula, AnyQuery):
        require_greatest_probability(formula, formula)
        arrangement = reader.arranged(_path_of(formula))
    elif is_task(formula):
        arrangement = reader.arranged(formula)
    else:
        raise FragmentError("expected one task, such as P>0 [ hold U goal ]", formula)
    return Specification(tuple(reader.tasks), arrangement)


class _MissionReader:
    """Gathers the tasks in reading order."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self._depth = 0

    def arranged(self, path: PathFormula, negated: bool = False) -> Arrangement:
        if is_task(path):
            query, threshold = opened(Not(path) if negated else path)
            if threshold != Threshold():
                raise FragmentError(
                    "only the tasks of a chain take a threshold other than >0", path
                )
            return self.arranged(_path_of(query))
        if isinstance(path, Not):
            return self.arranged(path.operand, not negated)
        if isinstance(path, And | Or):
            parts = [self.arranged(each, negated) for each in path.operands]
            return _joined(isinstance(path, And) != negated, parts)
        if not isinstance(path, LtlUntil):
            literal = proposition(path)
            assert isinstance(literal, Literal)
            return ~literal if negated else literal
        if path.first:
            raise FragmentError("a mission has no X, and no bound but <=T in seconds", path)
        within = None if path.last is None else Fraction(path.last)
        return self._weak_task(path, within) if negated else self._task(path, within)

    def _task(self, path: LtlUntil, within: Fraction | None) -> TaskNode:
        self._depth += 1
        hold, during = self._side(path.hold)
        inside = (each for each in leaves_of(during) if isinstance(each, TaskNode))
        if any(self.tasks[each.index].within is not None for each in inside):
            raise FragmentError("a time bound to the left of U is not supported", path)
        index = len(self.tasks)
        self.tasks.append(Task((), ()))
        goal, then = self._side(path.goal)
        self.tasks[index] = Task(
            to_cnf(proposition(hold)), to_dnf(proposition(goal)), within=within
        )
        self._depth -= 1
        return TaskNode(index, then, during)

    def _weak_task(self, path: LtlUntil, within: Fraction | None) -> TaskNode:
        """The negation of the until, which must be how the formula tree writes G or W."""
        hold: PathFormula
        goal: PathFormula
        match path:
            case LtlUntil(And(()), failure):
                hold, goal = Not(failure), FALSE
            case LtlUntil(Not(goal), And((Not(hold), Not(again)))) if again == goal:
                pass
            case _:
                raise FragmentError("a mission has no R and no negated U", path)
        if _is_temporal(hold) or _is_temporal(goal):
            raise FragmentError(
                "in a mission, G takes a Boolean formula. It reaches as far right as it can, so "
                "bracket it, as in (G rule) & (F goal)",
                path,
            )
        if within is None and self._depth:
            raise FragmentError(
                "a G with no time bound is a rule for the whole run, so it cannot stand inside "
                "another task. Write (G rule) & (..), or rule U goal",
                path,
            )
        self.tasks.append(
            Task(to_cnf(proposition(hold)), to_dnf(proposition(goal)), within=within, weak=True)
        )
        return TaskNode(len(self.tasks) - 1)

    def _side(self, side: PathFormula) -> tuple[PathFormula, Arrangement]:
        """The Boolean conjuncts of a hold or a goal, and the arrangement of the others."""
        parts = list(conjuncts(side))
        own = [part for part in parts if not _is_temporal(part)]
        nested = [self.arranged(part) for part in parts if _is_temporal(part)]
        return own[0] if len(own) == 1 else And(tuple(own)), _joined(True, nested)


def _path_of(query: AnyQuery) -> PathFormula:
    assert isinstance(query, Query | LtlQuery)
    return as_ltl(query.path) if isinstance(query, Query) else query.path


def _is_temporal(path: PathFormula) -> bool:
    return not is_state_formula(path) or any(isinstance(part, Bound) for part in parts_of(path))


def _joined(conjoin: bool, parts: list[Arrangement]) -> Arrangement:
    """Flat, so that a mission has one arrangement however it is bracketed."""
    flat: list[Arrangement] = []
    for part in parts:
        is_same = isinstance(part, And | Or) and isinstance(part, And) == conjoin
        flat += part.operands if is_same and isinstance(part, And | Or) else [part]
    if len(flat) == 1:
        return flat[0]
    return And(tuple(flat)) if conjoin else Or(tuple(flat))
