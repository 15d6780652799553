"""A result's model as files, with the property and what a checker should find for it."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pctlbridge.errors import InputError, TooLargeError
from pctlbridge.formats.naming import quoted, reachable_part
from pctlbridge.logic.pctl import (
    AnyQuery,
    CoSafetyReward,
    LtlQuery,
    Pctl,
    RewardBoundedQuery,
    RewardQuery,
    parts_of,
)
from pctlbridge.logic.printing import format_pctl
from pctlbridge.mdp.histories import state_after
from pctlbridge.mdp.model import Mdp
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.modelcheck.export import (
    ExpectedResult,
    Export,
    Tool,
    description,
    policy_note,
    write_files,
    write_task_export,
)
from pctlbridge.modelcheck.exported_properties import model_for, property_writer, untied
from pctlbridge.modelcheck.model_evaluation import ModelEvaluation
from pctlbridge.modelcheck.optimal_policy import counts_steps, under_policy
from pctlbridge.modelcheck.policy_table import policy_csv
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.storage.files import write_text

POLICY_FILE = "policy.csv"
PARTIAL_REMARK = "The model in these files ends at the states that decide the property."


def export_result(
    result: ModelResult, folder: Path, format: str, merge: bool, history: str, policy: str | None
) -> Export:
    """The arguments are those of `pctlbridge.export`."""
    formula, notes, remarks = result.problem.plain_formula("an export"), [], []
    try:
        result = result.whole()
    except TooLargeError as error:
        remarks.append(f"{PARTIAL_REMARK} As a whole, {error}")
    as_tasks = result.maximises_tasks
    result = result.as_tasks if as_tasks else result
    if history:
        problem = _after_history(result.problem, history)
        result = ModelResult.of_tasks(problem) if as_tasks else ModelResult(problem)
        notes.append(f"State 0 is the end of the history {quoted(history)}.")
    table = policy_csv(list(result.decisions(policy))) if policy else None
    if as_tasks:
        notes += [policy_note(policy)] if policy else []
        source = result.tasks.chain(policy) if policy else result.problem.mdp
        tasks = result.specification
        written = write_task_export(folder, source, tasks, format, merge=merge, notes=notes)
    else:
        evaluation = result.evaluation
        if policy and isinstance(formula, AnyQuery) and not counts_steps(formula):
            chain, formula = under_policy(evaluation, formula)
            evaluation, notes = ModelEvaluation(chain), [*notes, policy_note(policy)]
        elif policy:
            remarks.append(f"The model is written whole. The policy is in {POLICY_FILE}.")
        written = _write_formula_export(folder, evaluation, formula, format, merge, notes)
    if table is not None:
        write_text(folder / POLICY_FILE, table)
        written = replace(written, files=(*written.files, folder / POLICY_FILE))
    return replace(written, remarks=tuple(remarks))


def _after_history(problem: Problem, history: str) -> Problem:
    """The problem whose initial state is the end of the history."""
    mdp, number_of = reachable_part(problem.mdp, state_after(problem.mdp, history))
    if (source := problem.source) is None:
        return replace(problem, mdp=mdp)
    kept = np.flatnonzero(number_of >= 0)
    origin = source.origin[kept[np.argsort(number_of[kept])]]
    imported = replace(
        source.imported, initial=np.arange(len(source.imported.initial)) == origin[0]
    )
    return replace(
        problem, mdp=mdp, source=replace(source, mdp=mdp, origin=origin, imported=imported)
    )


def _write_formula_export(
    folder: Path,
    evaluation: ModelEvaluation,
    formula: Pctl,
    format: str,
    merge: bool,
    notes: Sequence[str],
) -> Export:
    _require_rewards_by_choice(evaluation.mdp, formula)
    model, _ = model_for(evaluation.mdp, formula, merge=merge)
    asked = untied(evaluation, formula)
    comments = ["The result at the initial state."]
    comments += ["Thresholds that tie with values were moved beside them."] * (asked != formula)
    (result,) = evaluation.column(formula, np.zeros(1, np.int64)).tolist()
    return write_files(
        folder,
        model,
        format,
        format_pctl(formula),
        [*notes, *description(model, merge)],
        [ExpectedResult(tuple(comments), property_writer(model, format)(asked), result)],
        property_writer(model, as_variables=True)(formula),
        tools=_tools_for(formula),
    )


def _require_rewards_by_choice(mdp: Mdp, formula: Pctl) -> None:
    queries = (part for part in parts_of(formula) if isinstance(part, RewardBoundedQuery))
    for limit in (limit for query in queries for limit in query.limits):
        if find_rewards(mdp.rewards, limit.reward).branch_reward_of is not None:
            raise InputError(
                "a bounded reward depends on the branch that is taken, and these formats have one "
                "reward for each choice. Export with --certificate, whose files keep it."
            )


def _tools_for(formula: Pctl) -> set[Tool]:
    """Those that can answer the formula on an exported model."""
    tools = set(Tool)
    for part in parts_of(formula):
        if isinstance(part, RewardBoundedQuery):
            tools &= {Tool.STORM}
        elif isinstance(part, RewardQuery) and isinstance(part.objective, CoSafetyReward):
            tools &= {Tool.PRISM}
        elif isinstance(part, LtlQuery | RewardQuery):
            tools -= {Tool.EXACT_PRISM}
    return tools
