"""An imported model as files: for a checker, or with a certificate for the verifier."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pctlbridge.formats.naming import quoted, reachable_part
from pctlbridge.logic.pctl import AnyQuery
from pctlbridge.mdp.histories import state_after
from pctlbridge.modelcheck.decisions import AnyDecision
from pctlbridge.modelcheck.export import Export, policy_note, write_formula_export
from pctlbridge.modelcheck.model_evaluation import ModelEvaluation
from pctlbridge.modelcheck.optimal_policy import counts_steps, under_policy
from pctlbridge.modelcheck.policy_table import policy_csv
from pctlbridge.modelcheck.problem import Problem
from pctlbridge.storage.files import write_text

POLICY_FILE = "policy.csv"


def after_history(problem: Problem, history: str) -> tuple[Problem, list[str]]:
    """The problem from the end of the history on, and a note for the files that says so."""
    if not history:
        return problem, []
    mdp, number_of = reachable_part(problem.mdp, state_after(problem.mdp, history))
    kept = np.flatnonzero(number_of >= 0)
    source = problem.source and replace(
        problem.source, mdp=mdp, origin=problem.source.origin[kept[np.argsort(number_of[kept])]]
    )
    notes = [f"State 0 is the end of the history {quoted(history)}."]
    return replace(problem, mdp=mdp, source=source), notes


def export_formula(
    evaluation: ModelEvaluation,
    problem: Problem,
    folder: Path,
    format: str,
    merge: bool,
    notes: list[str],
    policy: bool,
) -> Export:
    formula, remarks = problem.plain_formula("an export"), []
    if policy and isinstance(formula, AnyQuery) and not counts_steps(formula):
        chain, formula = under_policy(evaluation, formula)
        evaluation, notes = ModelEvaluation(chain), [*notes, policy_note("optimal")]
    elif policy:
        remarks.append(f"The model is written whole. The policy is in {POLICY_FILE}.")
    written = write_formula_export(folder, evaluation, formula, format, merge=merge, notes=notes)
    return replace(written, remarks=tuple(remarks))


def with_policy(written: Export, folder: Path, decisions: list[AnyDecision]) -> Export:
    write_text(folder / POLICY_FILE, policy_csv(decisions))
    return replace(written, files=(*written.files, folder / POLICY_FILE))
