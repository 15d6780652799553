"""Tasks and updates in plain English."""

from collections.abc import Iterable, Sequence

from pctlbridge.logic.formulas import TRUE, And, Clause, Clauses, Literal, Or
from pctlbridge.logic.specification import (
    Arrangement,
    Specification,
    Task,
    TaskNode,
    Threshold,
    format_number,
)
from pctlbridge.logic.time import TimeWindow, time_window
from pctlbridge.logic.updates import ADD_GOAL, ADD_HOLD, LOWER, REMOVE_GOAL, REMOVE_HOLD, Update


def describe_tasks(specification: Specification) -> list[str]:
    """Each task of any mission, with what is nested in it. A chain's order goes without saying."""
    sentences = list(map(describe_task, specification.tasks))
    for node in () if specification.is_chain else specification.nodes:
        if node.during != TRUE:
            sentences[node.index] += f", and from each moment until then, {_arranged(node.during)}"
        if node.then != TRUE:
            sentences[node.index] += f", and from there {_arranged(node.then)}"
    return sentences


def describe_arrangement(specification: Specification) -> str:
    """How the tasks are combined, such as "do tasks 1 and 2, in any order"."""
    if specification.is_chain:
        return "do the tasks in order"
    structure = specification.structure
    parts = structure.operands if isinstance(structure, And) else (structure,)
    rules = [
        part
        for part in parts
        if isinstance(part, TaskNode) and specification.tasks[part.index].weak
    ]
    others = tuple(part for part in parts if part not in rules)
    sentence = _arranged(others[0] if len(others) == 1 else And(others))
    if len(others) > 1:
        sentence += ", in any order"
    if not rules:
        return sentence
    kept = listed(f"task {rule.index + 1}" for rule in rules)
    return f"{sentence}, while keeping to {kept}" if others else f"keep to {kept}"


def describe_task(task: Task) -> str:
    """Such as "reach pickup by 20 s, staying out of unsafe and test1"."""
    avoided = [clause[0] for clause in task.hold if _is_avoidance(clause)]
    timed = any(map(_windows, task.goal))
    goals = " or ".join(
        _place(clause, avoided) for clause in (task.weakest_goals if timed else task.goal)
    )
    stays = [f"out of {listed(map(_name, avoided))}"] if avoided else []
    if task.weak:
        stays += [_position(clause) for clause in task.hold if not _is_avoidance(clause)]
        ending = f", or until reaching {goals}" if goals else ""
        return f"stay {' and '.join(stays) or 'anywhere'} {_duration(task)}{ending}"
    parts = [f"reach {goals or 'a goal that never holds'}"]
    if task.within is not None:
        parts[0] += f" within {format_number(task.within)} s"
    parts += [f"staying {each}" for each in stays]
    for clause in task.hold:
        if _is_deadline(clause):
            parts.append(f"finishing {_times(clause)}")
        elif not _is_avoidance(clause):
            parts.append(f"staying {_position(clause)}")
    if task.threshold != Threshold():
        parts.append(f"with {_chance(task.threshold)}")
    return ", ".join(parts)


def describe_update(update: Update, specification: Specification) -> str:
    """Such as "allow test1 before pickup". `specification` is the whole mission before it."""
    task = specification.tasks[update.task - 1]
    if task.weak and update.clause is not None:
        return _weak_update(update, specification)
    is_named = any(task.goal) or specification.is_chain
    goal = (is_named and _goal_names(task.goal)) or f"the end of task {update.task}"
    if update.threshold is not None:
        verb = "settle for" if update.rule == LOWER else "demand"
        return f"{verb} {_chance(update.threshold)} of reaching {goal} (was {task.threshold})"
    clause = update.clause or ()
    if update.rule == ADD_GOAL:
        shared = [each for each in clause if each.negated and any(each in old for old in task.goal)]
        for old in task.weakest_goals:
            if _windows(old) and _windows(clause) and _regions(old) == _regions(clause):
                return f"accept {_place(clause, shared)} (was {_times(old)})"
        return f"accept {_place(clause, shared)} in place of {goal}"
    if update.rule == REMOVE_GOAL:
        clause = update.inverse(specification).clause or ()
        shared = [each for each in clause if each.negated and all(each in old for old in task.goal)]
        return f"no longer accept {_place(clause, shared)} as the goal of task {update.task}"
    if _is_deadline(clause):
        verb = "no longer have to reach" if update.rule == REMOVE_HOLD else "reach"
        return f"{verb} {goal} {_times(clause)}"
    if _is_avoidance(clause):
        verb = "allow" if update.rule == REMOVE_HOLD else "avoid"
        return f"{verb} {_name(clause[0])} before {goal}"
    verb = "no longer stay" if update.rule == REMOVE_HOLD else "stay"
    return f"{verb} {_position(clause)}{',' if _windows(clause) else ''} before {goal}"


def describe_updates(updates: Sequence[Update], specification: Specification) -> str:
    """Two updates that only move a time in a hold are told as one."""
    parts, rest = [], list(updates)
    while rest:
        update, *rest = rest
        parts.append(describe_update(update, specification))
        if rest and (update.rule, rest[0].rule, update.task) == (
            ADD_HOLD,
            REMOVE_HOLD,
            rest[0].task,
        ):
            new, old = update.clause or (), rest[0].clause or ()
            if _windows(new) and _windows(old) and _regions(new) == _regions(old):
                parts[-1] += f" (was {_times(old)})"
                del rest[0]
    return "; ".join(parts)


def describe_time(window: TimeWindow) -> str:
    if window.high is not None:
        return f"{'before' if window.high_strict else 'by'} {format_number(window.high)} s"
    assert window.low is not None
    low = format_number(window.low)
    return f"after {low} s" if window.low_strict else f"from {low} s on"


def listed(names: Iterable[str]) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def _weak_update(update: Update, specification: Specification) -> str:
    """An update of a G, such as "allow wet for the whole run"."""
    task, clause = specification.tasks[update.task - 1], update.clause or ()
    if update.rule == ADD_GOAL:
        return f"let task {update.task} end on reaching {_place(clause, ())}"
    if update.rule == REMOVE_GOAL:
        clause = update.inverse(specification).clause or ()
        return f"no longer let task {update.task} end on reaching {_place(clause, ())}"
    is_whole_run = task.within is None and not task.goal
    when = _duration(task) if is_whole_run else f"during task {update.task}"
    if _is_avoidance(clause):
        return f"{'allow' if update.relaxes else 'avoid'} {_name(clause[0])} {when}"
    verb = "no longer stay" if update.relaxes else "stay"
    return f"{verb} {_position(clause)}{',' if _windows(clause) else ''} {when}"


def _duration(task: Task) -> str:
    return "for the whole run" if task.within is None else f"for {format_number(task.within)} s"


def _arranged(part: Arrangement) -> str:
    """Such as "be in a and do task 2 or 3"."""
    if isinstance(part, TaskNode):
        return f"do task {part.index + 1}"
    if isinstance(part, Literal):
        return f"be there {_times((part,))}" if time_window(part) else f"be {_position((part,))}"
    if not part.operands:
        return "do nothing" if isinstance(part, And) else "do the impossible"
    if all(isinstance(each, TaskNode) for each in part.operands):
        numbers = [str(each.index + 1) for each in part.operands if isinstance(each, TaskNode)]
        return (
            f"do tasks {listed(numbers)}"
            if isinstance(part, And)
            else f"do task {' or '.join(numbers)}"
        )
    texts = [
        f"({_arranged(each)})" if isinstance(each, And | Or) else _arranged(each)
        for each in part.operands
    ]
    return listed(texts) if isinstance(part, And) else " or ".join(texts)


def _windows(clause: Clause) -> list[TimeWindow]:
    return [window for literal in clause if (window := time_window(literal))]


def _regions(clause: Clause) -> set[Literal]:
    return {literal for literal in clause if not time_window(literal)}


def _times(clause: Clause) -> str:
    return " and ".join(map(describe_time, _windows(clause)))


def _is_avoidance(clause: Clause) -> bool:
    return len(clause) == 1 and clause[0].negated and not _windows(clause)


def _is_deadline(clause: Clause) -> bool:
    return len(clause) == 1 and any(window.high is not None for window in _windows(clause))


def _name(literal: Literal) -> str:
    return str(Literal(literal.atom))


def _place(clause: Clause, understood: Iterable[Literal]) -> str:
    """A goal clause, without those of its regions that go without saying."""
    regions = [literal for literal in clause if not time_window(literal)]
    inside = " within ".join(_name(literal) for literal in regions if not literal.negated)
    unsaid = set(understood) if inside else set()
    outside = [_name(literal) for literal in regions if literal.negated and literal not in unsaid]
    place = (inside or "any place") + (f" outside {listed(outside)}" if outside else "")
    return f"{place} {_times(clause)}".rstrip()


def _position(clause: Clause) -> str:
    regions = (literal for literal in clause if not time_window(literal))
    sides = " or ".join(("out of " if each.negated else "in ") + _name(each) for each in regions)
    times = " or ".join(map(describe_time, _windows(clause)))
    return (sides or "nowhere") + (f" except {times}" if times else "")


def _goal_names(goal: Clauses) -> str:
    untimed = (tuple(each for each in clause if not time_window(each)) for clause in goal)
    return " or ".join(dict.fromkeys(_place(clause, understood=clause) for clause in untimed))


def _chance(threshold: Threshold) -> str:
    if threshold == Threshold():
        return "any chance"
    relation = "above" if threshold.strict else "of at least"
    return f"a chance {relation} {format_number(threshold.bound)}"
