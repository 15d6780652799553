"""Each update rule on each task, held against a solve from scratch and against a checker."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pctlbridge.checkers.comparison import CheckResult, Finding, compare_figure
from pctlbridge.checkers.task_check import direction_of, result_of
from pctlbridge.execution.controller import execution_of
from pctlbridge.logic.specification import Threshold
from pctlbridge.logic.updates import RAISE, Update, applicable_updates
from pctlbridge.negotiation.candidates import clause_relaxations, clause_tightenings, open_tasks
from pctlbridge.planning.checking import Checker, check, open_checker
from pctlbridge.planning.plan import Plan
from pctlbridge.runtime.progress import working
from pctlbridge.synthesis.readings import Driven, Reading, as_reading
from pctlbridge.world.vehicle import arc_end


def check_updates(plan: Plan, checker: str | Checker = "storm") -> CheckResult:
    """One update for each rule and task, at the start and from two states of a run.

    A threshold of `>0` cannot be lowered, so there rule 5 takes back rule 6.
    """
    cases = [
        (here, finished, update)
        for here, finished in _places(plan)
        for update in _one_per_rule_and_task(here)
    ]
    details, notes = list[Finding](), list[str]()
    with open_checker(checker) as tool, working("Checking updates", len(cases)) as advance:
        for before, finished, update in cases:
            moves = [update]
            if before.specification.tasks[update.task - 1].threshold == Threshold():
                moves += [update.inverse(before.specification)] if update.rule == RAISE else []
            for move in moves:
                after = before.revised(move.apply(before.specification))
                name = f"stage {len(before.history)}: {replace(move, task=move.task + finished)}"
                details += _summed(name, list(update_findings(before, move, after, tool)))
                if before.statistics.ended_by or after.statistics.ended_by:
                    notes.append(f"{name}: the work was cut short, so only its policy was checked.")
                before = after
            advance()
        return result_of(tool, details, notes)


def update_findings(before: Plan, update: Update, after: Plan, tool: Checker) -> Iterator[Finding]:
    """`after` is the incremental result. Its task numbers, like the update's, are its own."""
    yield from check(after, tool, format=tool.quickest_format, unmerged=False).details
    if before.statistics.ended_by or after.statistics.ended_by:
        return
    new, old = np.array([[after.probability], [before.probability]], object)
    yield direction_of("probability", update.relaxes, new, old, 1, None)
    yield from after.mission.variants.compared_with(before.specification, update.relaxes)
    # Only two solves that are both proved best must agree.
    if after.complete and (fresh := after.from_scratch()).complete:
        subject = "incremental against a solve from scratch, in the checker's place"
        yield compare_figure(subject, "probability", after.probability, fresh.probability, True)
        if after.value is not None and fresh.value is not None:
            yield compare_figure(subject, "value", after.value, fresh.value, True)


def _summed(name: str, findings: list[Finding]) -> list[Finding]:
    """One row for all that agrees, showing the probability, and one for each disagreement."""
    wrong = [replace(f, subject=f"{name}: {f.subject}") for f in findings if not f.agreed]
    if wrong:
        return wrong
    policy = next(each for each in findings if each.subject == "policy: reaches done")
    return [replace(policy, subject=name, compared=sum(each.compared for each in findings))]


def _places(plan: Plan) -> Iterator[tuple[Plan, int]]:
    """The plan, and the plans a third and two thirds into a run, with their finished tasks.

    The run takes the least promising reading that leaves a chance, where updates matter most.
    """
    yield plan, 0
    if plan.scenario is None:
        return
    execution, run = execution_of(plan.engine), []
    while execution.is_under_way:
        if not (going := [each for each in execution.following() if each.is_under_way]):
            break
        execution = min(going, key=lambda each: each.probability)
        run.append(execution)
    for index in sorted({len(run) // 3, 2 * len(run) // 3} if run else ()):
        yield Plan(run[index].here), run[index].finished
    if not (run or plan.scenario.tracking) and len(plan.history) + 1 < plan.scenario.vehicle.stages:
        # No policy gets anywhere, so the middle control without noise stands for a run.
        vehicle = plan.scenario.vehicle
        move = len(vehicle.controls) // 2
        reading: Reading = vehicle.controls[move]
        if plan.scenario.fix is not None:
            pose = plan.history[-1].reading if plan.history else vehicle.start
            moved = vehicle.controls[move], vehicle.speeds[move], vehicle.stage_duration
            reading = as_reading(arc_end(pose, *moved))
        yield plan.advanced([Driven(move, reading)]), 0


def _one_per_rule_and_task(plan: Plan) -> list[Update]:
    """Those that a user would be offered come before the rest."""
    offered = [*reversed(clause_relaxations(plan)), *clause_tightenings(plan)]
    chosen: dict[tuple[int, int], Update] = {}
    for update in (*offered, *applicable_updates(plan.specification)):
        chosen.setdefault((update.task, update.rule), update)
    numbers = [number for number, _ in open_tasks(plan)]
    return [chosen[key] for key in sorted(chosen) if key[0] in numbers]
