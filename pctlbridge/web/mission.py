"""A negotiation as the page tells it: the figure, the tasks and the history."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from pctlbridge.diagnosis.roadmap.context import whole_run_rules
from pctlbridge.digits import exact_text, floored
from pctlbridge.logic.formulas import Clause, Literal
from pctlbridge.logic.normal_forms import format_cnf, format_dnf
from pctlbridge.logic.specification import Specification, Task, TaskNode, Threshold, format_number
from pctlbridge.logic.time import time_window
from pctlbridge.logic.wording import describe_arrangement, describe_tasks
from pctlbridge.negotiation.candidates import is_locked
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.stage_execution import StageExecution
from pctlbridge.web.task_actions import goals_in_force, is_deadline, shared_conditions
from pctlbridge.web.task_list import TaskList
from pctlbridge.world.scenario import Scenario

View = dict[str, Any]


def figure(probability: Fraction, places: int = 4) -> View:
    """A probability for the page. `text` is rounded down, and `share` is only for bars."""
    exact = exact_text(probability)
    return {"text": floored(probability, places), "exact": exact, "share": float(probability)}


def phase_of(negotiation: Negotiation) -> str:
    """How far the run is. `stopped` is a declared stop. After `broken`, a hold may have failed."""
    execution = negotiation.execution
    if not negotiation.deployed:
        return "planning"
    if execution.is_under_way:
        return "driving"
    return "complete" if execution.complete else "broken" if execution.beyond_repair else "stopped"


def done_tasks(negotiation: Negotiation) -> frozenset[int]:
    """The tasks, from 0, that no longer matter."""
    if phase_of(negotiation) == "complete":
        return frozenset(range(len(negotiation.specification.tasks)))
    return negotiation.execution.closed_tasks


def mission_view(negotiation: Negotiation) -> View:
    execution, solved = negotiation.execution, negotiation.execution.solved
    scenario, mission, done = solved.scenario, execution.specification, done_tasks(negotiation)
    tasks, rules = TaskList.of(mission), whole_run_rules(mission)
    return {
        "figure": figure(execution.probability),
        "claim": "model" if scenario is None else solved.settings.radius,
        "phase": phase_of(negotiation),
        "stage": execution.stage,
        "formula": str(mission),
        "is_chain": mission.is_chain,
        "order": tasks and ("listed" if tasks.in_order else "any"),
        "arrangement": None if tasks else _arrangement(mission),
        "tasks": [
            _task_view(task, scenario)
            | {"number": index + 1, "done": index in done, "is_rule": index in rules}
            for index, task in enumerate(mission.tasks)
        ],
        "places": [
            {"name": str(atom), "in": str(Literal(atom)), "out": str(Literal(atom, True))}
            for atom in solved.variants.names
            if not time_window(Literal(atom))
        ],
        "remarks": list(solved.statistics.remarks),
        "warnings": list(_warnings(negotiation)),
        "steps": [
            {
                "kind": step.kind,
                "description": step.description,
                "stage": step.stage,
                "figure": floored(step.probability),
            }
            for step in negotiation.steps
        ],
    }


def _arrangement(mission: Specification) -> list[str]:
    """In words, how tasks that are no plain list hang together."""
    sentences = describe_tasks(mission)
    nesting = [node.index for node in mission.nodes if node != TaskNode(node.index)]
    return [describe_arrangement(mission), *(f"task {n + 1}: {sentences[n]}" for n in nesting)]


def _warnings(negotiation: Negotiation) -> Iterator[str]:
    first = negotiation.steps[0].execution
    yield from _unmet_threshold(negotiation.execution)
    if scenario := first.solved.scenario:
        for clause in scenario.locked:
            if _always_holds(first, clause) and not _always_holds(negotiation.execution, clause):
                yield f"The mission no longer keeps the locked rule {format_cnf((clause,))}."
        yield from scenario.warnings
    yield from negotiation.differences


def _always_holds(execution: ExecutionState, clause: Clause) -> bool:
    mission = execution.specification
    has_it = [set(clause) in map(set, task.hold) for task in mission.tasks]
    is_rule = any(has_it[index] for index in whole_run_rules(mission))
    return is_rule or all(
        x for index, x in enumerate(has_it) if index not in execution.closed_tasks
    )


def _unmet_threshold(execution: ExecutionState) -> Iterator[str]:
    """If the guarantee is below the first task's threshold, what that is compared with."""
    solved, number = execution.solved, execution.finished + 1
    threshold = solved.specification.tasks[0].threshold
    has_moved_on = isinstance(execution, StageExecution) and execution.driven
    if has_moved_on or number - 1 in execution.closed_tasks:
        return
    if not execution.probability or threshold.met_by(execution.probability):
        return
    asks = f"Task {number} asks for a chance of {format_number(threshold.bound)}"
    if (value := solved.statistics.value) in (None, execution.probability):
        yield f"{asks}, and the guarantee falls short of that."
    else:
        assert value is not None
        verdict = "meets it" if threshold.met_by(value) else "falls short"
        yield (
            f"{asks}. That is compared with the task's value, {floored(value)}, which {verdict}. "
            "The value is above the guarantee, since it counts a run as soon as this task ends "
            "where the next one has the chance that it asks for."
        )


def _task_view(task: Task, scenario: Scenario | None) -> View:
    """Each clause has its `words` for the reader, and its text for a rule."""
    avoided = {clause[0] for clause in task.hold if len(clause) == 1 and clause[0].negated}
    shared = shared_conditions(task)
    deadline = next(filter(is_deadline, shared), None)
    window = time_window(deadline) if deadline else None
    return {
        "goals": [
            {
                "texts": [format_dnf((each,)) for each in _with_outdated(task, clause)],
                "words": _goal_words(clause, {*avoided, deadline}),
                "places": [str(each.atom) for each in _places(clause)],
            }
            for clause in goals_in_force(task)
        ],
        "holds": [
            {
                "text": format_cnf((clause,)),
                "words": " or ".join(map(_words, clause)) or "nowhere",
                "locked": is_locked(scenario, clause),
            }
            for clause in task.hold
        ],
        "shared": [{"text": str(literal), "words": _words(literal)} for literal in shared],
        "deadline": format_number(window.high) if window and window.high is not None else None,
        "threshold": None if task.threshold == Threshold() else format_number(task.threshold.bound),
        "strict": task.threshold.strict,
        "weak": task.weak,
        "within": None if task.within is None else format_number(task.within),
    }


def _with_outdated(task: Task, clause: Clause) -> list[Clause]:
    """A goal clause, and those that it has outdated, which must go when it goes."""
    hidden = (each for each in task.goal if each not in goals_in_force(task))
    alone = replace(task, goal=(clause,))
    return [clause, *(x for x in hidden if replace(task, goal=(x,)).demands_as_much_as(alone))]


def _places(clause: Clause) -> list[Literal]:
    return [each for each in clause if not each.negated and not time_window(each)]


def _goal_words(clause: Clause, unsaid: set[Literal | None]) -> str:
    places = _places(clause)
    others = [_words(each) for each in clause if each not in places and each not in unsaid]
    return ", ".join([" within ".join(str(each.atom) for each in places) or "any place", *others])


def _words(literal: Literal) -> str:
    if (window := time_window(literal)) is None:
        return f"{'out of' if literal.negated else 'in'} {literal.atom}"
    if window.high is not None:
        return f"{'before' if window.high_strict else 'by'} {format_number(window.high)} s"
    return f"{'after' if window.low_strict else 'from'} {format_number(window.low or Fraction())} s"
