"""V and W of a chain of tasks, in a model that may have cycles."""

import math
from typing import NamedTuple

from pctlbridge.logic.specification import Specification
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.arithmetic import Numerators
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.reachability import Reachability, best_stop


class SolvedTask(NamedTuple):
    """V and W of one task."""

    value: Reachability
    probability: Reachability


def solve_tasks(evaluation: Evaluation, specification: Specification) -> list[SolvedTask]:
    """V is an until. W may stop at any gate, where it is paid the next task's W."""
    solved: list[SolvedTask] = []
    for query in reversed(task_queries(specification)):
        value = probability = evaluation.reach(query)
        if solved:
            hold, gate = evaluation.truth(query.path.hold), evaluation.truth(query.path.goal)
            probability = best_stop(evaluation.mdp, hold, gate, solved[0].probability.values)
        solved.insert(0, SolvedTask(value, probability))
    return solved


def over_one_scale(
    tasks: list[SolvedTask],
) -> tuple[int, tuple[Numerators, ...], tuple[Numerators, ...]]:
    """A common denominator, and the numerators of V and of W for each task."""
    reaches = {each for task in tasks for each in task}
    scale = math.lcm(*(each.values.denominator() for each in reaches))
    over = {each: each.values.over(scale) for each in reaches}
    return (
        scale,
        tuple(over[task.value] for task in tasks),
        tuple(over[task.probability] for task in tasks),
    )
