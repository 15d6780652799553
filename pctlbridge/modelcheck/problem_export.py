"""An imported model as files: for a checker, or with a certificate for the verifier."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.formats.naming import quoted, reachable_part
from pctlbridge.logic.pctl import Query
from pctlbridge.mdp.histories import state_after
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.modelcheck.certificate_folder import write_certificate
from pctlbridge.modelcheck.decisions import Decision, as_csv
from pctlbridge.modelcheck.export import STATE_MAP_FILE, Export, policy_note, write_formula_bundle
from pctlbridge.modelcheck.induced_chain import under_policy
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
    evaluation: Evaluation,
    problem: Problem,
    folder: Path,
    format: str,
    merge: bool,
    notes: list[str],
    policy: bool,
) -> Export:
    formula, remarks = problem.plain_formula("an export"), []
    if (
        policy
        and isinstance(formula, Query)
        and formula.path.last is None
        and not formula.path.first
    ):
        chain, formula = under_policy(evaluation, formula)
        evaluation, notes = Evaluation(chain), [*notes, policy_note("optimal")]
    elif policy:
        remarks.append(f"The model is written whole. The policy is in {POLICY_FILE}.")
    written = write_formula_bundle(folder, evaluation, formula, format, merge=merge, notes=notes)
    return replace(written, remarks=tuple(remarks))


def with_policy(written: Export, folder: Path, decisions: list[Decision]) -> Export:
    write_text(folder / POLICY_FILE, as_csv(decisions))
    return replace(written, files=(*written.files, folder / POLICY_FILE))


def certify(problem: Problem, folder: Path) -> Export:
    """States keep their numbers, so that a table can give their variables."""
    formula, source = problem.plain_formula("a certificate"), problem.source
    if problem.mdp.states != len(reachable_part(problem.mdp)[0].label_of):
        raise InputError("a certificate needs a model whose initial state reaches all others")
    written = write_certificate(folder, problem.mdp, formula, problem.tasks)
    if source is None:
        return written
    columns = {"state": np.arange(problem.mdp.states), "in_file": source.origin, **source.variables}
    rows = zip(*(np.asarray(each, np.int64).tolist() for each in columns.values()), strict=True)
    lines = (",".join(map(str, row)) + "\n" for row in (columns, *rows))
    write_text(folder / STATE_MAP_FILE, "".join(lines))
    return replace(written, files=(*written.files, folder / STATE_MAP_FILE))
