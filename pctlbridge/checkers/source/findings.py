"""Rows for a checker that reads the user's own file. Our export cannot show that we misread it."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import CheckResult, Disagreement, Finding
from pctlbridge.checkers.formula_check import compared
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.source.asking import check_original, reads_original
from pctlbridge.checkers.support import has_filters, obstacle_to
from pctlbridge.errors import CheckerError
from pctlbridge.formats.detection import format_of
from pctlbridge.logic.pctl import (
    AnyQuery,
    CumulativeReward,
    Filter,
    InstantaneousReward,
    Pctl,
    RewardBoundedQuery,
    RewardQuery,
    parts_of,
    rewards_of,
)
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.modelcheck.exported_properties import untied
from pctlbridge.modelcheck.model_evaluation import TRANSPARENT_FILTERS, ModelEvaluation
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.runtime.progress import working

_MOST_FOR_EXACT_PRISM = 5000
_ONLY_OURS = "so only our reading of it was checked"


def with_original(
    result: CheckResult, problem: Problem, evaluation: ModelEvaluation, checker: Checker
) -> CheckResult:
    """The result, with the property at every state of the file, and the count of its states."""
    source = problem.source
    if source is None:
        return result
    format = format_of(source.path) if source.path else None
    if not reads_original(source, checker) or (
        format == "explicit" and rewards_of(problem.formula)
    ):
        return result.extended(notes=[f"{checker.name} cannot read this format, {_ONLY_OURS}."])
    formula = problem.formula if checker.exact else untied(evaluation, problem.formula)
    asked, notes = _askable(formula, problem, checker)
    if not asked:
        return result.extended(notes=notes)
    # JANI's rewards are expressions, for which the text of a property has no name.
    has_jani_rewards = format == "jani" and bool(rewards_of(formula))
    name = problem.name if has_jani_rewards and problem.property and len(asked) == 1 else None
    try:
        with working(f"Checking the original file with {checker.name}"):
            wants_exact = problem.mdp.states <= _MOST_FOR_EXACT_PRISM
            reader = checker.made_exact() if isinstance(checker, Prism) and wants_exact else checker
            original = check_original(source, reader, asked, name)
    except CheckerError as error:
        # Tables come in dialects, and hold no expression to misread. Nor does the fault lie in
        # the model if it is only the property that we cannot put into the checker's words.
        if source.program_scope and not has_jani_rewards and not has_filters(asked[0]):
            raise
        return result.extended(notes=[f"{checker.name} refused the file, {_ONLY_OURS}: {error}"])
    details, same_numbers = [], np.arange(problem.mdp.states, dtype=np.int32)
    for part, text, answer in zip(asked, original.properties, original.answers, strict=True):
        row = compared(
            "original file", text, evaluation, part, answer, same_numbers, original.exact
        )
        if row.disagreement and source.variables:
            state = row.disagreement.state
            row = replace(row, note=f"State {state} is ({problem.describe(state)}).")
        details.append(row)
    if source.program_scope and original.states != problem.mdp.states:
        counts = Fraction(problem.mdp.states), Fraction(original.states)
        wrong = Disagreement(0, "", *counts)
        details.append(Finding("original file: states", "their number", 1, *counts, wrong))
    return result.extended(details, (*notes, *map(str, original.differences)))


def _askable(formula: Pctl, problem: Problem, checker: Checker) -> tuple[list[Pctl], list[str]]:
    """The property if the checker can take it. Otherwise those operators in it that it can."""
    while isinstance(formula, Filter) and formula.kind in ("range", *TRANSPARENT_FILTERS):
        formula = formula.operand
    obstacle = obstacle_to(formula, problem.mdp, checker)
    bounded = (each for each in parts_of(formula) if isinstance(each, RewardBoundedQuery))
    keys = (limit.reward for each in bounded for limit in each.limits)
    if not obstacle and not all(find_rewards(problem.mdp.rewards, key).name for key in keys):
        return [], [f"Storm has no bound on a reward without a name, {_ONLY_OURS}."]
    if checker.name == "Storm" and _earns_in_deadlock(formula, problem):
        return [], [f"Storm gives no reward in a deadlock state, as PRISM and we do, {_ONLY_OURS}."]
    if not obstacle:
        return [formula], []
    inner = dict.fromkeys(each for each in parts_of(formula) if isinstance(each, AnyQuery))
    asked: list[Pctl] = [each for each in inner if not obstacle_to(each, problem.mdp, checker)]
    if not asked:
        return [], [f"{obstacle}. The file was not given to it, {_ONLY_OURS}."]
    what = "the filter or the arithmetic" if has_filters(formula) else "the whole property"
    return asked, [f"{obstacle}, so it checked the operators inside, but not {what}."]


def _earns_in_deadlock(formula: Pctl, problem: Problem) -> bool:
    """Whether the formula counts the state reward of a state that has no command."""
    source = problem.source
    if not source or not source.program_scope or "deadlock" not in source.labels:
        return False
    structures = (
        find_rewards(problem.mdp.rewards, each.reward)
        for each in parts_of(formula)
        if isinstance(each, RewardQuery)
        and isinstance(each.objective, CumulativeReward | InstantaneousReward)
    )
    stuck = source.labels["deadlock"]
    return any(each.positive(each.state_reward_of[stuck]).any() for each in structures)
