"""A checker's word on a whole result: its values, and for a chain of tasks its policies too."""

from dataclasses import replace

from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import TOLERANCE, CheckResult
from pctlbridge.checkers.formula_check import check_formula
from pctlbridge.checkers.source.findings import with_original
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.task_check import check_chain, cross_check
from pctlbridge.logic.pctl import Query
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.modelcheck.solved_tasks import SolvedTasks

# Bounds are asked for where fractions grow too long, and then they do in Storm too.
_MOST_FOR_EXACT_BOUNDS = 20_000


def check_result(result: ModelResult, checker: Checker, format: str) -> CheckResult:
    """On our export of an imported model, and on the user's own file."""
    result = replace(result, problem=result.problem.whole()) if result.precision else result.whole()
    if result.precision and isinstance(checker, Storm) and result.states > _MOST_FOR_EXACT_BOUNDS:
        with Storm(checker.time_limit, exact=False, precision=TOLERANCE / 10) as rounding:
            return _checked(result, rounding, format)
    return _checked(result, checker, format)


def _checked(result: ModelResult, checker: Checker, format: str) -> CheckResult:
    formula, starts = result.problem.formula, result.problem.starts()
    if result.is_task_chain and isinstance(formula, Query):
        result = result.as_tasks
        checked = check_tasks(result.tasks, checker, format)
    else:
        checked = check_formula(result.evaluation, formula, checker, format, starts)
        if result.is_task_chain:
            tasks = check_tasks(result.tasks, checker, format)
            checked = checked.extended(tasks.details, tasks.notes)
    return with_original(checked, result.problem, result.evaluation, checker)


def check_tasks(
    tasks: SolvedTasks, checker: Checker, format: str, unmerged: bool = False
) -> CheckResult:
    """Each task's values at every state, and the chance that each of the two policies finishes."""
    checked = cross_check(tasks.solution, checker, format, chain=tasks.chain(), unfolded=unmerged)
    chain, claimed = tasks.chain("paper"), tasks.paper.probability
    specification = tasks.solution.specification
    return checked.extended(
        check_chain(chain, specification, claimed, checker, format, "paper's policy")
    )
