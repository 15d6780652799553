"""Tasks and updates in plain English."""

from collections.abc import Iterable

from pctlbridge.logic.formulas import Clause, Clauses, Literal
from pctlbridge.logic.specification import Specification, Task, Threshold, format_number
from pctlbridge.logic.updates import ADD_GOAL, LOWER, REMOVE_GOAL, REMOVE_HOLD, Update


def describe_task(task: Task) -> str:
    """Such as "reach pickup, staying out of unsafe and test1"."""
    avoided = [clause[0] for clause in task.hold if _is_avoidance(clause)]
    goals = (_place(clause, understood=avoided) for clause in task.goal)
    parts = [f"reach {' or '.join(goals) or 'a goal that never holds'}"]
    if avoided:
        parts.append(f"staying out of {_listed(map(_name, avoided))}")
    parts += [f"staying {_position(clause)}" for clause in task.hold if not _is_avoidance(clause)]
    if task.threshold != Threshold():
        parts.append(f"with {_chance(task.threshold)}")
    return ", ".join(parts)


def describe_update(update: Update, specification: Specification) -> str:
    """Such as "allow test1 before pickup". `specification` is the whole mission before it."""
    task = specification.tasks[update.task - 1]
    goal = _goal_names(task.goal) or f"the end of task {update.task}"
    if update.threshold is not None:
        verb = "settle for" if update.rule == LOWER else "demand"
        return f"{verb} {_chance(update.threshold)} of reaching {goal} (was {task.threshold})"
    clause = update.clause or ()
    if update.rule == ADD_GOAL:
        shared = [each for each in clause if each.negated and any(each in old for old in task.goal)]
        return f"accept {_place(clause, shared)} in place of {goal}"
    if update.rule == REMOVE_GOAL:
        clause = update.inverse(specification).clause or ()
        shared = [each for each in clause if each.negated and all(each in old for old in task.goal)]
        return f"no longer accept {_place(clause, shared)} as the goal of task {update.task}"
    if update.rule == REMOVE_HOLD:
        if _is_avoidance(clause):
            return f"allow {_name(clause[0])} before {goal}"
        return f"no longer stay {_position(clause)} before {goal}"
    if _is_avoidance(clause):
        return f"avoid {_name(clause[0])} before {goal}"
    return f"stay {_position(clause)} before {goal}"


def _is_avoidance(clause: Clause) -> bool:
    return len(clause) == 1 and clause[0].negated


def _name(literal: Literal) -> str:
    return str(Literal(literal.atom))


def _place(clause: Clause, understood: Iterable[Literal]) -> str:
    """A goal clause, without those of its literals that go without saying."""
    inside = " within ".join(_name(literal) for literal in clause if not literal.negated)
    unsaid = set(understood) if inside else set()
    outside = [_name(literal) for literal in clause if literal.negated and literal not in unsaid]
    return (inside or "any place") + (f" outside {_listed(outside)}" if outside else "")


def _position(clause: Clause) -> str:
    sides = (("out of " if literal.negated else "in ") + _name(literal) for literal in clause)
    return " or ".join(sides) or "nowhere"


def _goal_names(goal: Clauses) -> str:
    return " or ".join(dict.fromkeys(_place(clause, understood=clause) for clause in goal))


def _chance(threshold: Threshold) -> str:
    if threshold == Threshold():
        return "any chance"
    relation = "above" if threshold.strict else "of at least"
    return f"a chance {relation} {format_number(threshold.bound)}"


def _listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last
