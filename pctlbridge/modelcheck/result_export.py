"""A result's model as files, with the property and what a checker should find for it."""

from pathlib import Path

from pctlbridge.modelcheck.export import Export, policy_note, write_task_export
from pctlbridge.modelcheck.problem_export import after_history, export_formula, with_policy
from pctlbridge.modelcheck.result import ModelResult


def export_result(
    result: ModelResult, folder: Path, format: str, merge: bool, history: str, policy: str | None
) -> Export:
    """The arguments are those of `pctlbridge.export`."""
    result.problem.plain_formula("an export")
    result = result.whole()
    if result.maximises_tasks:
        problem, notes = after_history(result.as_tasks.problem, history)
        result = ModelResult.of_tasks(problem) if history else result.as_tasks
        notes += [policy_note(policy)] if policy else []
        source = result.tasks.chain(policy) if policy else problem.mdp
        tasks = result.specification
        written = write_task_export(folder, source, tasks, format, merge=merge, notes=notes)
        return with_policy(written, folder, list(result.decisions(policy))) if policy else written
    problem, notes = after_history(result.problem, history)
    result = ModelResult(problem) if history else result
    rows = list(result.decisions(policy)) if policy else []
    written = export_formula(result.evaluation, problem, folder, format, merge, notes, bool(policy))
    return with_policy(written, folder, rows) if policy else written
