"""A specification as a formula: PCTL for the tasks of a chain, and LTL for any mission."""

from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import FALSE, TRUE, And, Clauses, Literal, Or
from pctlbridge.logic.pctl import Bound, PathFormula, Query, StateFormula, Until, ltl_operator
from pctlbridge.logic.specification import Arrangement, Specification, TaskNode, Threshold


def task_queries(specification: Specification) -> tuple[Query, ...]:
    """For each task of a chain, the query whose value is its V."""
    if not specification.is_chain:
        raise InputError(f"a chain of tasks is needed here, and this is none: {specification}")
    queries: list[Query] = []
    onward: tuple[StateFormula, ...] = ()
    for task in reversed(specification.tasks):
        goal = _joined(And, (_normal_form(task.goal, Or, And), *onward))
        queries.insert(0, Query(True, Until(_normal_form(task.hold, And, Or), goal)))
        onward = (task_bound(queries[0], task.threshold),)
    return tuple(queries)


def mission_path(specification: Specification) -> PathFormula:
    """The mission in LTL: the paths that finish it. A chain's thresholds play no part."""

    def path(part: Arrangement) -> PathFormula:
        if isinstance(part, Literal):
            return part
        if not isinstance(part, TaskNode):
            operands = tuple(map(path, part.operands))
            return And(operands) if isinstance(part, And) else Or(operands)
        task = specification.tasks[part.index]
        hold = _both(_normal_form(task.hold, And, Or), path(part.during))
        goal = _both(_normal_form(task.goal, Or, And), path(part.then))
        if task.weak and goal == FALSE:
            return ltl_operator("G", hold, last=task.within)
        return ltl_operator("W" if task.weak else "U", hold, goal, last=task.within)

    return path(specification.structure)


def _both(left: PathFormula, right: PathFormula) -> PathFormula:
    return left if right == TRUE else right if left == TRUE else And((left, right))


def task_bound(query: Query, threshold: Threshold) -> Bound:
    return Bound(query, ">" if threshold.strict else ">=", threshold.bound)


_Connective = type[And[StateFormula] | Or[StateFormula]]


def _normal_form(clauses: Clauses, outer: _Connective, inner: _Connective) -> StateFormula:
    return _joined(outer, tuple(_joined(inner, clause) for clause in clauses))


def _joined(connective: _Connective, operands: tuple[StateFormula, ...]) -> StateFormula:
    return operands[0] if len(operands) == 1 else connective(operands)
